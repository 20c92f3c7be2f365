"""Correlated features: the bound beside sanssouci, and correlated copies beside knockoffs.

python -m benchmarks.dependence [--quick] [FOLDER]

benchmarks/questions.py describes FOLDER. Without it, only tables that ship with Python are used.
"""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import sanssouci
from hidimstat import ModelXKnockoff
from scipy import stats
from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import Lasso, LogisticRegression
from sklearn.svm import l1_min_c

from tdfdr_sklearn import TargetDecoySelector, bound_false_discoveries
from tdfdr_sklearn._typing import Array
from tdfdr_sklearn.scorers import Importance

from . import scenarios as make
from .calibration import real_groups
from .common import Row, false_share, make_parser, print_table, repeat, with_error
from .questions import Question, read_questions
from .timing import fit, race


def bound_fails(scenario: make.Scenario, seed: int) -> bool:
    """The bound fails for some set exactly if it fails for the set of all null features."""
    data = scenario(np.random.default_rng(seed))
    bound = bound_false_discoveries(TargetDecoySelector(), data.X, data.y, random_state=seed)
    return bool(bound.max_false(~data.truth) < (~data.truth).sum())


def failures(folder: Path | None, n_runs: int) -> Iterator[Row]:
    scenarios: dict[str, make.Scenario] = {
        f"Splits of {name}, {share:.0%} differ": partial(make.random_split, group[:, :2000], share)
        for name, group in real_groups(folder)
        if name in ("golub", "all_bcrabl")
        for share in (0, 0.1, 0.4)
    }
    for k in (0, 100):
        scenarios[f"One factor of 0.8, {k} differ"] = partial(
            make.normal, 10, k, rho=0.8, n_factors=1
        )
        scenarios[f"Lognormal 5 v 40, {k} differ"] = partial(make.lognormal, 1, k)
    for name, scenario in scenarios.items():
        failed = repeat(partial(bound_fails, scenario), n_runs)
        yield {"Data": name, "The 90% bound fails, %": with_error(100 * np.array(failed), 1)}


def beside_sanssouci(question: Question, n_shuffles: int) -> Row:
    X, y = question.X.to_numpy(), question.y.factorize()[0]
    ours = partial(bound_false_discoveries, TargetDecoySelector(), X, y, n_shuffles=n_shuffles)

    def students_t(labels: Array) -> Array:  # our score, as its own Welch test does worse on Golub
        return stats.ttest_ind(X[labels == 0], X[labels == 1]).pvalue

    rng, bound, pvalues = np.random.default_rng(0), ours(), students_t(y)
    null = np.sort([students_t(rng.permutation(y)) for _ in range(n_shuffles + 1)], axis=1)
    level = np.quantile(sanssouci.get_pivotal_stats(null), 0.1)
    thresholds = sanssouci.linear_template(level, X.shape[1], X.shape[1])
    curve = sanssouci.curve_max_fp(np.sort(pvalues), thresholds)
    default, own = race(fit(TargetDecoySelector(), X, y), ours)
    return {
        "Study": question.name,
        "List": bound.selected.sum(),
        "False, at most": bound.max_false(),
        "sanssouci": int(sanssouci.max_fp(pvalues[bound.selected], thresholds)),
        "Longest list under 10% false": bound.select(0.1).sum(),
        "sanssouci's": 1 + np.flatnonzero(curve <= 0.1 * np.arange(1, len(curve) + 1))[-1],
        "Time / default fit": f"{own / default:.0f}",
    }


def predictor_tables(questions: dict[str, Question]) -> Iterator[tuple[str, Array]]:
    widths = {"qmdiab": 250, "dlbcl_survival": 400, "stabl_covid": 300, "nki_survival": 70}
    for name, width in widths.items():
        if name in questions:
            yield name, questions[name].X.dropna(axis=1).to_numpy()[:, :width]
    cancer = load_breast_cancer().data
    yield "Breast cancer, logged", np.log(cancer + 0.1 * np.median(cancer, axis=0))
    chain = 0.6 ** np.abs(np.subtract.outer(np.arange(150), np.arange(150)))
    yield "A chain of 0.6", np.random.default_rng(0).multivariate_normal(np.zeros(150), chain, 200)


def l1_logistic(X: Array, y: Array) -> Any:
    model = LogisticRegression(solver="liblinear", C=6 * l1_min_c(X, y, loss="log"))
    # scikit-learn 1.8 replaced `penalty` by `l1_ratio`.
    is_old = model.get_params().get("penalty") == "l2"
    return model.set_params(**({"penalty": "l1"} if is_old else {"l1_ratio": 1}))


def panel_trial(X: Array, method: str, seed: int) -> tuple[float, float]:
    """y is the sum of six random features with random signs, plus noise of SD 1."""
    rng = np.random.default_rng(seed)
    truth = np.isin(np.arange(X.shape[1]), rng.choice(X.shape[1], 6, replace=False))
    y = X[:, truth] @ rng.choice([-1, 1], 6) + rng.normal(size=len(X))
    if method == "hidimstat":
        knockoffs = ModelXKnockoff(Lasso(0.05), preconfigure_lasso_path=False, random_state=seed)
        knockoffs.fit_importance(X, y)
        selected = np.asarray(knockoffs.fdr_selection(0.05))
    else:
        model: Any = Lasso(2 / np.sqrt(len(X)))
        if method == "L1 logistic":
            y = (y > np.median(y)).astype(int)
            model = l1_logistic(X, y)
        elif method == "Extra trees":
            model = ExtraTreesRegressor(100, max_features=0.3, min_samples_leaf=5)
        score = Importance(model, copies="shuffled" if "shuffled" in method else "correlated")
        selected = TargetDecoySelector(score, random_state=seed).fit(X, y).get_support()
    return 100 * false_share(selected, truth), 100 * selected[truth].mean()


def panels(questions: dict[str, Question], quick: bool) -> Iterator[Row]:
    runs = {
        "Lasso, shuffled": 40,
        "Lasso": 400,
        "L1 logistic": 400,
        "Extra trees": 100,
        "hidimstat": 10,
    }
    for name, X in predictor_tables(questions):
        row = {"FDR, found, %": f"{name}, {X.shape[0]} x {X.shape[1]}"}
        for method, count in runs.items():
            found = np.array(
                repeat(partial(panel_trial, stats.zscore(X), method), 2 if quick else count)
            )
            row[method] = f"{with_error(found[:, 0], 1)}, {found[:, 1].mean():.0f}"
        yield row


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    questions, quick = {q.name: q for q in read_questions(arguments.folder)}, arguments.quick
    compared = [questions[name] for name in ("golub", "all_bcrabl") if name in questions]
    print_table("The bound at 90%", (beside_sanssouci(q, 99 if quick else 999) for q in compared))
    print_table("How often the bound fails", failures(arguments.folder, 2 if quick else 400))
    print_table("Six true features among correlated ones", panels(questions, quick))


if __name__ == "__main__":
    main()
