"""The tables of docs/results/paper.md: Tables 1 to 5 of He et al. (arXiv:1804.08222)."""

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

from .pages import Row
from .paper_baselines import baseline_levels, one_sided_pvalues
from .running import Run, repeat, standard_error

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
        method: [((found & ~truth).sum() / max(found.sum(), 1), found.sum()) for found in by_alpha]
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
        selections = {
            name: [values[k] <= alpha for alpha in ALPHAS] for name, values in levels.items()
        }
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

    def on_folds(alpha: float) -> TargetDecoySearchCV:
        return TargetDecoySearchCV(select(alpha=alpha), cv=5, random_state=seed)

    def refits(make: Any) -> list[Array]:
        return [make(alpha=alpha).fit(X, y).get_support() for alpha in SMALL_STUDY_ALPHAS]

    simplified = select(procedure="simplified", n_decoys=49).fit(X, y)
    selections = {
        "Simplified": at_levels(simplified, SMALL_STUDY_ALPHAS),
        "Adaptive": refits(adaptive),
        "The search with `cv=5`": refits(on_folds),
        "Our defaults": refits(partial(TargetDecoySelector, random_state=seed)),
        "SelectFdr": refits(SelectFdr),
    }
    return tally(selections, truth)


def collect(trials: list[Any], n_repetitions: int) -> Results:
    """Run each trial on batches of seeds, and put their columns side by side."""
    size = n_repetitions // 2

    def run_all(trial: Any) -> list[Any]:
        batches = repeat(lambda k: trial(range(k * size, (k + 1) * size)), 2)
        return [result for batch in batches for result in batch]

    runs = [run_all(trial) for trial in trials]
    return {
        method: np.concatenate([[result[method] for result in run] for run in runs], axis=1)
        for method in runs[0][0]
    }


def printed(table: str, method: str) -> list[str]:
    """The paper's row, if it has one. Both readings of its pooled p-values share a row."""
    path = Path(__file__).with_name("paper_tables.csv")
    rows = pd.read_csv(path, comment="#", dtype=str).set_index(["table", "method"])["values"]
    return rows.get((table, method.replace("with replacement", "permutations")), "").split()


def agrees(values: Array, theirs: str, measure: int) -> bool:
    # The printed value has a Monte Carlo error too, from 1,000 repetitions, and is rounded.
    error = standard_error(values) * np.sqrt(1 + len(values) / 1000)
    return abs(values.mean() - float(theirs)) <= 3 * error + (0.0005 if measure == FDR else 0.5)


def cell(values: Array, theirs: str | None, measure: int) -> str:
    """Our mean, with the paper's in brackets, in bold if it disagrees."""
    ours = f"{values.mean():.{3 if measure == FDR else 0}f}"
    if theirs is None:
        return ours
    return f"{ours} ({theirs})" if agrees(values, theirs, measure) else f"{ours} (**{theirs}**)"


def paper_large(run: Run) -> Iterator[Row]:
    independent, dependent = (
        collect(
            [
                partial(large_studies, *model, share)
                for model in models.values()
                for share in (1, 10)
            ],
            run.times(40),
        )
        for models in (INDEPENDENT, DEPENDENT)
    )
    tables = {"1": (independent, FDR), "2": (independent, SELECTED)}
    tables |= {"3": (dependent, FDR), "4": (dependent, SELECTED)}
    for method, values in independent.items():
        row: Row = {"Method": method}
        for name, column in (("Normal", 2), ("Gamma", 6)):  # a tenth differ, and alpha is 0.05
            for table, measure, title in (("1", FDR, "FDR"), ("2", SELECTED, "selected")):
                theirs = printed(table, method)
                shown = theirs[column] if theirs else None
                row[f"{name}: {title}"] = cell(values[:, column, measure], shown, measure)
        verdicts = [
            agrees(results[method][:, column, measure], value, measure)
            for table, (results, measure) in tables.items()
            for column, value in enumerate(printed(table, method))
        ]
        yield row | {"Agree, of 40": sum(verdicts) if verdicts else ""}


def paper_small(run: Run) -> Iterator[Row]:
    results = collect([lambda seeds: list(map(small_study, seeds))], run.times(100))
    for method, values in results.items():
        row: Row = {"Selected at `alpha` =": method}
        for column in (0, 1, 4, 9):
            theirs = printed("5 selected", method)
            shown = cell(values[:, column, SELECTED], theirs[column] if theirs else None, SELECTED)
            row[f"{SMALL_STUDY_ALPHAS[column]:.2f}"] = shown
        theirs = printed("5 FDR", method)
        yield row | {"FDR at 0.05": cell(values[:, 4, FDR], theirs[4] if theirs else None, FDR)}


TABLES = (paper_large, paper_small)
