"""Where each feature's target stands among its own scores, ties included."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array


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
class Ranks:
    """Each feature's t scores in order, and its target's place among them."""

    ascending: Array  # (n_features, t); -inf stands for NaN
    target: Array  # (n_features,), like the two below
    n_above: Array
    n_tied: Array  # the target included

    @property
    def t(self) -> int:
        return self.ascending.shape[1]

    @property
    def pvalues(self) -> Array:
        return (self.n_above + self.n_tied) / self.t

    @property
    def is_flat(self) -> Array:
        """Whether all of a feature's scores tie, so that only lots could make it win."""
        return (self.n_tied == self.t) & (self.t > 2)  # two scores tie by chance

    def score_at(self, ranks: Array) -> Array:
        """Return each feature's score at its entry of `ranks`, where 0 is the best."""
        return self.ascending[np.arange(len(ranks)), self.t - 1 - ranks]


def rank_targets(scores: Array, slots: Array, tolerance: Tolerance) -> Ranks:
    """Place `scores[j, slots[j]]` within row j. May overwrite `scores`."""
    scores, (n_features, t) = np.ascontiguousarray(scores), scores.shape
    features = np.arange(n_features)
    target = scores[features, slots]
    scores.sort(axis=1)
    if (with_nan := np.isnan(scores[:, -1])).any():
        scores[with_nan] = np.sort(np.fmax(scores[with_nan], -np.inf), axis=1)

    # The target's own place, which is its whole run of ties unless a neighbour ties with it.
    own = np.fmax(target, -np.inf)
    first = (scores >= own[:, None]).argmax(axis=1)
    last = first.copy()
    below, above = scores[features, first - 1], scores[features, (first + 1) % t]
    is_tied = (tolerance.ties(below, own) & (first > 0)) | (
        tolerance.ties(own, above) & (first < t - 1)
    )
    if len(tied := np.flatnonzero(is_tied)):
        first[tied], last[tied] = _run_of_ties(
            scores[tied], first[tied], tolerance.of((tied, None))
        )
    return Ranks(scores, target, n_above=t - 1 - last, n_tied=last - first + 1)


def _run_of_ties(ascending: Array, places: Array, tolerance: Tolerance) -> tuple[Array, Array]:
    """Return the first and last place of the run around each row's entry of `places`."""
    # Runs are chained from neighbour to neighbour, not measured from the target, so they are
    # the same whichever score is the target. That keeps a null target's rank exactly uniform.
    n_features, t = ascending.shape
    is_edge = np.ones((n_features, t + 1), dtype=bool)
    is_edge[:, 1:-1] = ~tolerance.ties(ascending[:, :-1], ascending[:, 1:])
    edges = np.flatnonzero(is_edge)
    row_starts = np.arange(n_features) * (t + 1)
    following = np.searchsorted(edges, row_starts + places, side="right")
    return edges[following - 1] - row_starts, edges[following] - 1 - row_starts
