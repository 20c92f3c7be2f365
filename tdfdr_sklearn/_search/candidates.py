"""Trying a search's candidates on the samples set aside for it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.stats import rankdata

from .._common.arrays import HELD_VALUES, slices
from .._common.parallel import progress
from .._common.params import is_number, make_rng
from .._compete.qvalues import select
from .._findings import Finding, report
from .._select.analysis import Analysis
from .._select.options import Options
from .._select.prepare import Prepared
from .._typing import Auto
from ..scorers._base import JointScorer
from .holdout import Split, part_of

Params = dict[str, Any]

_MOST_LABELLINGS = 1000


@dataclass(frozen=True)
class Candidate:
    params: Params
    whole: Analysis  # of all samples


@dataclass(frozen=True)
class Trial:
    n_selected: int
    r: float
    fit_time: float
    score_time: float


def try_candidates(
    candidates: list[Candidate], split: Split, seed: int, verbose: int
) -> list[Trial]:
    """Count each candidate's discoveries. Those that differ only in r share their scores."""
    n_features = candidates[0].whole.prepared.table.n_features
    # Each r in a batch keeps an outcome and a final score for every feature.
    batches = [
        family[some]
        for family in _differing_only_in_r(candidates)
        for some in slices(len(family), max(8, HELD_VALUES // n_features))
    ]
    trials: dict[int, Trial] = {}
    parts: dict[int, Prepared] = {}
    with progress(len(batches) * n_features, "Searching", verbose) as advance:
        for batch in batches:
            rs = [candidates[i].whole.options.r for i in batch]
            whole = candidates[batch[0]].whole
            if (key := id(whole.prepared)) not in parts:
                parts[key] = part_of(whole.prepared, split, split.search_rows)
            found = _try_batch(parts[key], whole.options, rs, seed, advance)
            trials.update(zip(batch, found, strict=True))
    return [trials[index] for index in range(len(candidates))]


def _differing_only_in_r(candidates: list[Candidate]) -> list[list[int]]:
    """Group the places of the candidates that can share their scores."""
    families: dict[object, list[int]] = {}
    for index, candidate in enumerate(candidates):
        # These keep each feature's high scores, and which are high depends on r.
        procedure = candidate.whole.options.procedure
        needs_r = procedure is None or procedure.pools or candidate.whole.options.rescore
        key = frozenset(
            (name, value if np.isscalar(value) else id(value))
            for name, value in candidate.params.items()
            if name != "r" or needs_r
        )
        families.setdefault(key, []).append(index)
    return list(families.values())


def _try_batch(
    part: Prepared,
    options: Options,
    rs: list[float | Auto],
    seed: int,
    advance: Callable[[int], object],
) -> list[Trial]:
    """Score the search part once, and count the discoveries under each r."""
    started = time.perf_counter()
    if not isinstance(options.scorer, JointScorer):
        options = replace(options, n_decoys=_MOST_LABELLINGS - 1)
    try:
        analysis = Analysis.of(part, options, rs)
    except ValueError as error:
        # Of the same class, so that shuffle_check still knows a shuffle that lands on a covariate.
        raise type(error)(
            f"On the samples set aside by search_size: {error} If the whole study does not have "
            "this fault, raise search_size."
        ) from error
    # The same draws for every candidate, so that luck decides less between them.
    results = analysis.score(make_rng(seed, "search"), advance)
    fit_time = (time.perf_counter() - started) / len(rs)

    trials = []
    for row, procedure in enumerate(analysis.plan.procedures):
        started = time.perf_counter()
        qvalues = procedure.qvalues(results, row, options.alpha, seed)
        count = int(select(results.outcomes[row], qvalues, options.alpha).sum())
        trials.append(Trial(count, procedure.r, fit_time, time.perf_counter() - started))
    return trials


def pick_winner(trials: list[Trial]) -> int:
    counts, rs = np.array([(trial.n_selected, trial.r) for trial in trials]).T
    if counts.any():
        return int(counts.argmax())
    message = (
        f"No candidate found anything on the search part, so the largest r ({rs.max():g}) is "
        "taken, as it can select the shortest list. Try a larger search_size, or "
        'TargetDecoySelector(r="auto") on all samples.'
    )
    report(Finding("empty_search", message))
    return int(rs.argmax())


def tabulate(grid: list[Params], trials: list[Trial]) -> dict[str, Any]:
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


def _param_column(name: str, grid: list[Params]) -> np.ma.MaskedArray:
    given = {index: params[name] for index, params in enumerate(grid) if name in params}
    is_numeric = all(is_number(v) or isinstance(v, bool | np.bool_) for v in given.values())
    dtype = np.array(list(given.values())).dtype if is_numeric else object
    column = np.ma.masked_all(len(grid), dtype=dtype)
    for index, value in given.items():
        column[index] = value
    return column
