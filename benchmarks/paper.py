"""Tables 1 to 5 of He et al. (arXiv:1804.08222), ours beside the printed values.

python -m benchmarks.paper [--quick] [--figure FILE]
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.feature_selection import SelectFdr

from tdfdr_sklearn import TargetDecoySearchCV, TargetDecoySelector
from tdfdr_sklearn._typing import Array
from tdfdr_sklearn.datasets import make_case_control
from tdfdr_sklearn.scorers import RankSum, StudentT

from .baselines import baseline_levels, one_sided_pvalues
from .common import Row, false_share, make_parser, print_table, repeat, standard_error
from .figures import fdr_against_power

ALPHAS = (0.05, 0.10)
SMALL_STUDY_ALPHAS = np.arange(1, 11) / 100
INDEPENDENT = {"Normal": ("normal", 0.0), "Gamma": ("gamma", 0.0)}
DEPENDENT = {"Normal 0.4": ("normal", 0.4), "Normal 0.8": ("normal", 0.8), "Gamma": ("gamma", 0.8)}
FDR, SELECTED = 0, 1
ONE_SIDED_T = StudentT(alternative="greater")

# By method: the false share and the number selected, of shape (n_repetitions, n_columns, 2).
Results = dict[str, Array]


def tally(selections: dict[str, list[Array]], truth: Array) -> dict[str, list[Any]]:
    return {
        method: [(false_share(selected, truth), selected.sum()) for selected in by_alpha]
        for method, by_alpha in selections.items()
    }


def at_levels(fitted: Any, alphas: Any) -> list[Array]:
    return [fitted.set_params(alpha=alpha).get_support() for alpha in alphas]


def large_studies(
    distribution: str, rho: float, percent: int, seeds: range
) -> list[dict[str, list[Any]]]:
    """Several at a time, as starting R takes longer than a study."""
    make = partial(
        make_case_control, n_informative=100 * percent, distribution=distribution, rho=rho
    )
    studies = {seed: make(random_state=seed) for seed in seeds}
    levels = baseline_levels(
        [
            one_sided_pvalues(X, y, np.random.default_rng(seed))
            for seed, (X, y, _) in studies.items()
        ]
    )
    results = []
    for k, (seed, (X, y, truth)) in enumerate(studies.items()):
        selections = {name: [own[k] <= alpha for alpha in ALPHAS] for name, own in levels.items()}
        results.append(tally(selections | our_selections(X, y, seed), truth))
    return results


def our_selections(X: Array, y: Array, seed: int) -> dict[str, list[Array]]:
    select, selections = partial(TargetDecoySelector, random_state=seed), {}
    for name, scorer in (("t", ONE_SIDED_T), ("rank sum", RankSum(alternative="greater"))):
        for n_decoys in (49, 1):
            fitted = select(scorer, procedure="simplified", n_decoys=n_decoys).fit(X, y)
            selections[f"Target-decoy, {name}, {n_decoys}"] = at_levels(fitted, ALPHAS)
    selections["Our defaults"] = [select(alpha=alpha).fit(X, y).get_support() for alpha in ALPHAS]
    selections["SelectFdr"] = at_levels(SelectFdr().fit(X, y), ALPHAS)
    return selections


def small_study(seed: int) -> dict[str, list[Any]]:
    X, y, truth = make_case_control(n_features=200, effects=[4.0], random_state=seed)
    select = partial(TargetDecoySelector, ONE_SIDED_T, random_state=seed)

    def adaptive(alpha: float) -> TargetDecoySearchCV:
        standard = select(alpha=alpha, procedure="standard", n_decoys=49)
        return TargetDecoySearchCV(standard, search_size=5, random_state=seed)

    def refits(make: Any) -> list[Array]:
        return [make(alpha=alpha).fit(X, y).get_support() for alpha in SMALL_STUDY_ALPHAS]

    simplified = select(procedure="simplified", n_decoys=49).fit(X, y)
    selections = {
        "Simplified": at_levels(simplified, SMALL_STUDY_ALPHAS),
        "Adaptive": refits(adaptive),
        "Our defaults": refits(partial(TargetDecoySelector, random_state=seed)),
        "SelectFdr": refits(SelectFdr),
    }
    return tally(selections, truth)


def collect(trials: list[Any], n_repetitions: int) -> Results:
    """Run each trial on batches of seeds, and put their columns side by side."""
    size = min(n_repetitions, 25)

    def run_all(trial: Any) -> list[Any]:
        batches = repeat(lambda k: trial(range(k * size, (k + 1) * size)), n_repetitions // size)
        return [result for batch in batches for result in batch]

    runs = [run_all(trial) for trial in trials]
    return {
        method: np.concatenate([[result[method] for result in run] for run in runs], axis=1)
        for method in runs[0][0]
    }


def printed_cell(values: Array, printed: str, measure: int) -> str:
    """Bold if it disagrees with our values."""
    # The printed value has a Monte Carlo error too, from 1,000 repetitions, and is rounded.
    error = standard_error(values) * np.sqrt(1 + len(values) / 1000)
    allowed = 3 * error + (0.0005 if measure == FDR else 0.5)
    return printed if abs(values.mean() - float(printed)) <= allowed else f"**{printed}**"


def rows(table: str, results: Results, columns: list[str], measure: int) -> Iterator[Row]:
    path = Path(__file__).with_name("paper_tables.csv")
    printed = pd.read_csv(path, comment="#", dtype=str).set_index(["table", "method"])["values"]
    for method, values in results.items():
        ours = dict(zip(columns, values[:, :, measure].T, strict=True))
        digits = 3 if measure == FDR else 0
        yield {"Method": method} | {name: f"{v.mean():.{digits}f}" for name, v in ours.items()}
        if theirs := printed.get(
            (table, method.replace("with replacement", "permutations")), ""
        ).split():
            cells = map(printed_cell, ours.values(), theirs, [measure] * len(columns))
            yield {"Method": "*in the paper*"} | dict(zip(columns, cells, strict=True))


def draw(results: Results, columns: list[str], path: Path) -> None:
    peers = ["Storey, t-test", "Storey, rank sum", "SelectFdr"]
    shown = ["Target-decoy, t, 49", "Target-decoy, rank sum, 49", "Our defaults", *peers]
    means = {method: results[method].mean(axis=0) for method in shown if method in results}
    panels = {
        name: {method: (100 * m[j, FDR], m[j, SELECTED]) for method, m in means.items()}
        for j, name in enumerate(columns)
        if name.endswith("0.05")
    }
    labels = ("False discovery rate, % (the line is the level asked for)", "Features selected")
    fdr_against_power(panels, set(peers), labels, path, n_columns=2)


def main() -> None:
    arguments = make_parser(__doc__, with_figure=True).parse_args()
    n_repetitions = 2 if arguments.quick else 100
    for first, kind, models in ((1, "independent", INDEPENDENT), (3, "dependent", DEPENDENT)):
        settings = [(name, percent) for name in models for percent in (1, 10)]
        trials = [partial(large_studies, *models[name], percent) for name, percent in settings]
        results = collect(trials, n_repetitions)
        columns = [f"{name}, {p}%, {alpha:.2f}" for name, p in settings for alpha in ALPHAS]
        for measure, title in ((FDR, "FDR"), (SELECTED, "number selected")):
            table = str(first + measure)
            title = f"Table {table}: {title}, {kind} features"
            print_table(title, rows(table, results, columns, measure))
        if arguments.figure and models is INDEPENDENT:
            draw(results, columns, arguments.figure)

    results = collect([lambda seeds: list(map(small_study, seeds))], n_repetitions)
    columns = [f"{alpha:.2f}" for alpha in SMALL_STUDY_ALPHAS]
    print_table("Table 5: FDR by alpha", rows("5 FDR", results, columns, FDR))
    print_table("Table 5: number selected by alpha", rows("5 selected", results, columns, SELECTED))


if __name__ == "__main__":
    main()
