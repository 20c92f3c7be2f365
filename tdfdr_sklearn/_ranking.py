"""Where each feature's target stands among its own scores, ties included. NumPy only."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._typing import Array


@dataclass(frozen=True)
class Tolerance:
    """Scores tie when they differ by at most `relative * max(|score|, floor)`."""

    relative: float = 1e-12
    floor: Array | float = 0.0  # or one for each feature

    def of(self, features: Any) -> "Tolerance":
        """The tolerance for some of the features."""
        if isinstance(self.floor, np.ndarray):
            return Tolerance(self.relative, self.floor[features])
        return self

    def at(self, scores: Array) -> Array:
        size = np.minimum(np.maximum(np.abs(scores), self.floor), sys.float_info.max)
        return self.relative * size

    def ties(self, low: Array, high: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            return (high - low <= self.at(low)) | (high == low)


@dataclass(frozen=True)
class Standings:
    t: int
    target: Array
    n_above: Array
    n_tied: Array  # the target included
    score_at: Callable[[Array], Array]  # a rank for each feature, from 0; -inf stands for NaN

    @property
    def pvalues(self) -> Array:
        return (self.n_above + self.n_tied) / self.t


def rank_targets(scores: Array, slots: Array, tolerance: Tolerance) -> Standings:
    """Place `scores[j, slots[j]]` within row j. May overwrite `scores`."""
    scores, t = np.ascontiguousarray(scores), scores.shape[1]
    row_starts = np.arange(0, scores.size, t)
    target = lowered = scores.take(row_starts + slots)
    if _sort_rows(scores):
        lowered = np.fmax(target, -np.inf)
    last = _bisect_rows(scores, row_starts, lowered)
    n_tied = np.ones(len(scores), dtype=np.intp)
    near = np.flatnonzero(~stands_apart(scores, last, last, lowered, tolerance))
    if len(near):
        first, last[near] = _find_ties(scores, last[near], tolerance.of(near))
        n_tied[near] += last[near] - first
    row_ends = row_starts + (t - 1)
    return Standings(t, target, row_ends - last, n_tied, lambda rank: scores.take(row_ends - rank))


def _sort_rows(scores: Array) -> bool:
    """Sort in place, with NaN as -inf. Returns False only if there was no NaN."""
    if np.signbit(scores[0]).any():
        scores.sort(axis=1)
        redo = np.isnan(scores[:, -1])
    else:
        # Floats without a sign are in the order of their bits. With AVX-512, integers sort faster.
        scores.view(np.int64).sort(axis=1)
        redo = np.signbit(scores[:, 0]) | np.isnan(scores[:, -1])
    if found := bool(redo.any()):
        scores[redo] = np.sort(np.fmax(scores[redo], -np.inf), axis=1)
    return found


def _bisect_rows(ascending: Array, row_starts: Array, values: Array) -> Array:
    """In each row, the last flat place that is at most its value, or else the row's start.

    `searchsorted` takes one row at a time.
    """
    flat, places, span = ascending.ravel(), row_starts.copy(), ascending.shape[1]
    while span > 1:
        half = span // 2
        places += (flat[half:].take(places) <= values) * half
        span -= half
    return places


def stands_apart(
    ascending: Array, first: Array, last: Array, values: Array, tolerance: Tolerance
) -> Array:
    """Whether the scores just outside these flat places are surely too far to tie.

    False where in doubt, and so for an infinite value.
    """
    below, above = ascending.take(first - 1), ascending.take(last + 1, mode="wrap")
    with np.errstate(invalid="ignore", over="ignore"):
        gap = np.minimum(np.abs(values - below), np.abs(above - values))
        return gap > 2 * tolerance.relative * (np.abs(values) + tolerance.floor)


def _find_ties(ascending: Array, places: Array, tolerance: Tolerance) -> tuple[Array, Array]:
    """Return the first and last flat place of the run of ties around each of `places`."""
    t = ascending.shape[1]
    rows, values = places // t, ascending.take(places)
    # Nearly always a run is far tighter than the tolerance, and two searches find its ends.
    with np.errstate(over="ignore"):
        reach = tolerance.at(values) / 4
        below, above = np.nextafter(values - reach, -np.inf), values + reach
    first, last = (_bisect_rows(ascending, rows * t, bound) for bound in (below, above))
    first += ascending.take(first) <= below
    loose = np.flatnonzero(~stands_apart(ascending, first, last, values, tolerance))
    if len(loose):
        ends = _chain_ties(ascending[rows[loose]], places[loose] % t, tolerance.of((loose, None)))
        first[loose], last[loose] = ends + rows[loose] * t
    return first, last


def _chain_ties(ascending: Array, columns: Array, tolerance: Tolerance) -> Array:
    # Runs are chained from neighbour to neighbour, not measured from the target, so they are
    # the same whichever score is the target. That keeps a null target's rank exactly uniform.
    n_features, t = ascending.shape
    is_edge = np.ones((n_features, t + 1), dtype=bool)
    is_edge[:, 1:-1] = ~tolerance.ties(ascending[:, :-1], ascending[:, 1:])
    edges = np.flatnonzero(is_edge)
    row_starts = np.arange(n_features) * (t + 1)
    following = np.searchsorted(edges, row_starts + columns, side="right")
    return np.array([edges[following - 1], edges[following] - 1]) - row_starts
