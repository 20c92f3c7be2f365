"""Trying a search's candidates on the samples set aside for it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.stats import rankdata

from .._compete.qvalues import select
from .._design.columns import inspect_columns
from .._design.holdout import PartTable, Split
from .._design.study import Study
from .._read.params import is_number, make_rng
from .._read.table import Table, slices
from .._score.chunks import Comparison, score_table
from .._score.parallel import progress
from .._warnings import warn
from ..scorers._base import JointScorer
from .run import Options, rescore_all

_MOST_LABELLINGS = 1000
# Each r in a batch keeps an outcome and a final score for every feature.
_MOST_OUTCOMES = 2**21


@dataclass(frozen=True)
class Candidate:
    params: dict[str, Any]
    options: Options
    study: Study  # all samples, with y as this candidate reads it


@dataclass(frozen=True)
class Trial:
    n_selected: int
    r: float
    fit_time: float
    score_time: float


def try_candidates(
    candidates: list[Candidate], table: Table, split: Split, seed: int, verbose: int
) -> list[Trial]:
    """Count each candidate's discoveries. Those that differ only in r share their scores."""
    batches = [
        family[some]
        for family in _differing_only_in_r(candidates)
        for some in slices(len(family), max(8, _MOST_OUTCOMES // table.n_features))
    ]
    part = PartTable(table, split, split.search_rows)
    trials: dict[int, Trial] = {}
    with progress(len(batches) * table.n_features, "Searching", verbose) as report:
        for batch in batches:
            first, rs = candidates[batch[0]], [candidates[i].options.r for i in batch]
            study = first.study.subset(split.search_rows)
            found = _try_batch(first.options, rs, part, study, seed, report)
            trials.update(zip(batch, found, strict=True))
    return [trials[index] for index in range(len(candidates))]


def _differing_only_in_r(candidates: list[Candidate]) -> list[list[int]]:
    families: dict[Any, list[int]] = {}
    for index, candidate in enumerate(candidates):
        # These keep each feature's high scores, and which are high depends on r.
        needs_r = candidate.options.procedure == "pooled" or candidate.options.rescore
        key = frozenset(
            (name, value if np.isscalar(value) else id(value))
            for name, value in candidate.params.items()
            if name != "r" or needs_r
        )
        families.setdefault(key, []).append(index)
    return list(families.values())


def _try_batch(
    options: Options,
    rs: list[Any],
    table: Table,
    study: Study,
    seed: int,
    report: Callable[[int], object],
) -> list[Trial]:
    started = time.perf_counter()
    if not isinstance(options.scorer, JointScorer):
        options = replace(options, n_decoys=_MOST_LABELLINGS - 1)
    try:
        settings = options.settings_for(study, rs)
    except ValueError as error:
        raise ValueError(f"On the samples set aside by search_size: {error}") from error
    # The same draws for every candidate, so that luck decides less between them.
    comparison = Comparison(study, settings, make_rng(seed, "search"))
    columns = inspect_columns(table, study)
    (results,) = score_table(table, columns, options.scorer, [comparison], options.n_jobs, report)
    rescore_all(table, columns.varying, options, [comparison], [results])
    fit_time = (time.perf_counter() - started) / len(rs)

    trials = []
    for row, rule in enumerate(settings.rules):
        started = time.perf_counter()
        qvalues = results.qvalues(row, rule, options.alpha, seed)
        count = int(select(results.outcomes[row], qvalues, options.alpha).sum())
        trials.append(Trial(count, rule.r, fit_time, time.perf_counter() - started))
    return trials


def pick_winner(trials: list[Trial]) -> int:
    counts, rs = np.array([(trial.n_selected, trial.r) for trial in trials]).T
    if counts.any():
        return int(counts.argmax())
    warn(
        f"No candidate found anything on the search part, so the largest r ({rs.max():g}) is "
        "taken, as it can select the shortest list. Try a larger search_size, or "
        'TargetDecoySelector(r="auto") on all samples.'
    )
    return int(rs.argmax())


def tabulate(grid: list[dict[str, Any]], trials: list[Trial]) -> dict[str, Any]:
    """Return `cv_results_` as GridSearchCV would for a single split."""
    counts = np.array([trial.n_selected for trial in trials], dtype=float)
    names = sorted({name for params in grid for name in params})
    return {
        "mean_fit_time": np.array([trial.fit_time for trial in trials]),
        "std_fit_time": np.zeros(len(grid)),
        "mean_score_time": np.array([trial.score_time for trial in trials]),
        "std_score_time": np.zeros(len(grid)),
        **{f"param_{name}": _param_column(name, grid) for name in names},
        "params": grid,
        "split0_test_score": counts.copy(),
        "mean_test_score": counts,
        "std_test_score": np.zeros(len(grid)),
        "rank_test_score": rankdata(-counts, method="min").astype(np.int32),
    }


def _param_column(name: str, grid: list[dict[str, Any]]) -> np.ma.MaskedArray:
    given = {index: params[name] for index, params in enumerate(grid) if name in params}
    is_numeric = all(is_number(v) or isinstance(v, bool | np.bool_) for v in given.values())
    dtype = np.array(list(given.values())).dtype if is_numeric else object
    column = np.ma.masked_all(len(grid), dtype=dtype)
    for index, value in given.items():
        column[index] = value
    return column
