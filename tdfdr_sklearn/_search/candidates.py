"""Counting the discoveries of a search's candidates, and picking the winner."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import rankdata

from .._common.arrays import HELD_VALUES, slices
from .._common.params import is_number, make_rng
from .._compete.qvalues import select
from .._findings import Finding, report
from .._select.analysis import Analysis
from .._typing import Array

Params = dict[str, Any]


@dataclass(frozen=True)
class Trial:
    counts: Array  # discoveries on the search part, or with each fold of features left out
    r: float
    is_coarse: bool  # whether r is too large for the study's labellings
    fit_time: float
    score_time: float


def kind_of(params: Params) -> frozenset:
    """Equal for candidates that differ only in r."""
    others = ((name, value) for name, value in params.items() if name != "r")
    return frozenset((name, value if np.isscalar(value) else id(value)) for name, value in others)


def batches_of(grid: list[Params], analyses: dict[int, Analysis]) -> list[list[int]]:
    """Group the places of the candidates that can share their scores."""
    families: dict[object, list[int]] = {}
    for index, analysis in analyses.items():
        # These keep each feature's high scores, and which are high depends on r.
        options = analysis.options
        needs_r = options.procedure is None or options.procedure.pools or options.rescore
        families.setdefault((kind_of(grid[index]), needs_r and options.r), []).append(index)
    # Each r in a batch keeps an outcome and a final score for every feature.
    most = max(8, HELD_VALUES // next(iter(analyses.values())).prepared.table.n_features)
    return [family[some] for family in families.values() for some in slices(len(family), most)]


def try_batch(
    analysis: Analysis, folds: Array | None, seed: int, advance: Callable[[int], object]
) -> list[Trial]:
    """Score once, and count the discoveries under each r, with each of any folds left out."""
    started, alpha, plan = time.perf_counter(), analysis.options.alpha, analysis.plan
    # The same draws for every candidate, so that luck decides less between them. They are not the
    # final fit's, or the search would pick lucky decoys.
    results = analysis.score(make_rng(seed, "search"), advance, folds)
    fit_time, trials = (time.perf_counter() - started) / len(plan.procedures), []
    for row, procedure in enumerate(plan.procedures):
        started, outcomes = time.perf_counter(), results.outcomes[row]
        by_fold = (
            [procedure.qvalues(results, row, alpha, seed)]
            if folds is None
            else procedure.qvalues_without(results, row, alpha, seed, folds)
        )
        counts = np.array([select(outcomes, qvalues, alpha).sum() for qvalues in by_fold])
        is_coarse = procedure.find_coarseness(plan.resolution) is not None
        trials.append(
            Trial(counts, procedure.r, is_coarse, fit_time, time.perf_counter() - started)
        )
    return trials


def pick_longest(trials: dict[int, Trial]) -> int:
    """The paper's rule: the first candidate with the longest list."""
    if trials[best := max(trials, key=lambda index: trials[index].counts[0])].counts.any():
        return best
    best = max(trials, key=lambda index: trials[index].r)
    message = (
        f"No candidate found anything on the search part, so the largest r ({trials[best].r:g}) is "
        "taken, as it can select the shortest list. Try a larger search_size, or cv=5, which "
        "searches on all samples."
    )
    report(Finding("empty_search", message))
    return best


def pick_by_folds(grid: list[Params], trials: dict[int, Trial]) -> int:
    """Another candidate must beat the fallback with every fold left out, so no one feature decides.

    The fallback is the first candidate, with the largest r of its kind that the study can serve.
    """
    kin = [index for index in trials if kind_of(grid[index]) == kind_of(grid[min(trials)])]
    fallback = max(kin, key=lambda index: trials[index].r * (-1 if trials[index].is_coarse else 1))
    better = [
        index for index, trial in trials.items() if (trial.counts > trials[fallback].counts).all()
    ]
    return max(better, key=lambda index: trials[index].counts.sum(), default=fallback)


def tabulate(grid: list[Params], trials: dict[int, Trial], error_score: float) -> dict[str, Any]:
    """Return `cv_results_` as GridSearchCV would. A candidate without a trial has failed."""
    counts = np.full((len(grid), len(next(iter(trials.values())).counts)), float(error_score))
    times = np.zeros((2, len(grid)))
    for index, trial in trials.items():
        counts[index], times[:, index] = trial.counts, (trial.fit_time, trial.score_time)
    names, means = sorted({name for params in grid for name in params}), counts.mean(axis=1)
    return {
        "mean_fit_time": times[0],
        "std_fit_time": np.zeros(len(grid)),
        "mean_score_time": times[1],
        "std_score_time": np.zeros(len(grid)),
        **{f"param_{name}": _param_column(name, grid) for name in names},
        "params": grid,
        **{f"split{k}_test_score": column.copy() for k, column in enumerate(counts.T)},
        "mean_test_score": means,
        "std_test_score": counts.std(axis=1),
        "rank_test_score": rankdata(-np.fmax(means, -np.inf), method="min").astype(np.int32),
    }


def _param_column(name: str, grid: list[Params]) -> np.ma.MaskedArray:
    given = {index: params[name] for index, params in enumerate(grid) if name in params}
    is_numeric = all(is_number(v) or isinstance(v, bool | np.bool_) for v in given.values())
    dtype = np.array(list(given.values())).dtype if is_numeric else object
    column = np.ma.masked_all(len(grid), dtype=dtype)
    for index, value in given.items():
        column[index] = value
    return column
