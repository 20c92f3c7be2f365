"""From target and decoy scores to outcomes, final scores and q-values. NumPy only."""

import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._params import check_choice, is_auto, is_number
from ._typing import Array

PROCEDURES = ("complete", "standard", "simplified")
TARGET, UNUSED, DECOY = 1, 0, -1
# An estimate that equals alpha selects, so the comparison must outweigh rounding.
_SLACK = 1 + 1e-12
_NEIGHBOURS = np.array([[-1], [1]])


@dataclass(frozen=True)
class Tolerance:
    """Scores tie when they differ by at most `relative * max(|score|, floor)`."""

    relative: float = 1e-12
    floor: Array | float = 0.0  # or one for each feature

    def of(self, features: Any) -> "Tolerance":
        """The tolerance for some of the features."""
        if isinstance(self.floor, float):
            return self
        return Tolerance(self.relative, self.floor[features])

    def ties(self, low: Array, high: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            size = np.minimum(np.maximum(np.abs(low), self.floor), sys.float_info.max)
            return (high - low <= self.relative * size) | (high == low)


@dataclass(frozen=True)
class Rule:
    """A procedure and its r: how many times likelier a null feature is to end as a decoy."""

    procedure: str
    r: float

    @property
    def winning_share(self) -> float:
        """The top share of a feature's scores in which its target must fall to win."""
        return 1 / (self.r + 1) if self.procedure == "complete" else 1 / (2 * self.r)

    def shortest_list(self, alpha: float) -> float:
        return float(np.ceil(1 / (self.r * alpha * _SLACK)))


def check_rule(procedure: Any, r: Any) -> None:
    check_choice("procedure", procedure, PROCEDURES)
    if is_auto(r):
        return
    if not is_number(r) or r < 1:
        raise ValueError(f'r must be "auto" or a number of at least 1, got {r!r}.')
    if procedure == "simplified" and r != 1:
        raise ValueError(
            f'procedure="simplified" is defined for r=1 only, got r={r!r}. '
            'Use procedure="standard" or "complete" for a larger r.'
        )


def choose_rule(procedure: str, r: Any, alpha: float, resolution: float = math.inf) -> Rule:
    """Resolve r="auto": 1 / alpha, lowered until the best of `resolution` scores surely wins."""
    if not is_auto(r):
        return Rule(procedure, float(r))
    sure = {"complete": resolution - 1, "standard": resolution / 2, "simplified": 1}[procedure]
    return Rule(procedure, float(max(1, min(1 / alpha, sure))))


@dataclass(frozen=True)
class Standings:
    """Where each feature's target stands among its own scores."""

    ascending: Array  # (n_features, t), NaN replaced by -inf
    target: Array
    n_above: Array
    n_tied: Array  # the target included

    @property
    def pvalues(self) -> Array:
        return (self.n_above + self.n_tied) / self.ascending.shape[1]


def rank_targets(scores: Array, slots: Array, tolerance: Tolerance) -> Standings:
    """Place `scores[j, slots[j]]` within row j. Sorts `scores` in place."""
    n_features, t = scores.shape
    flat, row_starts = scores.ravel(), np.arange(0, n_features * t, t)
    target = lowered = flat.take(row_starts + slots)
    if _sort_rows(scores):
        lowered = np.fmax(target, -np.inf)
    places = _bisect_rows(flat, row_starts, t, lowered)
    n_above = row_starts + (t - 1) - places
    n_tied = np.ones(n_features, dtype=np.intp)
    is_clear = _stands_alone(flat, places, lowered, tolerance)
    if not is_clear.all():
        near = np.flatnonzero(~is_clear)
        start, stop = _run_of_ties(scores[near], t - 1 - n_above[near], tolerance.of((near, None)))
        n_above[near], n_tied[near] = t - stop, stop - start
    return Standings(scores, target, n_above, n_tied)


def _sort_rows(scores: Array) -> bool:
    """Sort in place, with NaN as -inf. Returns whether any row needed a second look."""
    if np.signbit(scores[0]).any():
        scores.sort(axis=1)
        redo = np.isnan(scores[:, -1])
    else:
        # Floats without a sign are in the order of their bits, and integers sort faster.
        scores.view(np.int64).sort(axis=1)
        redo = np.signbit(scores[:, 0]) | np.isnan(scores[:, -1])
    if found := bool(redo.any()):
        scores[redo] = np.sort(np.fmax(scores[redo], -np.inf), axis=1)
    return found


def _bisect_rows(flat: Array, row_starts: Array, t: int, values: Array) -> Array:
    """Find each value in its own ascending row; `searchsorted` takes one row at a time."""
    places = row_starts.copy()
    while t > 1:
        half = t // 2
        places += (flat[half:].take(places) <= values) * half
        t -= half
    return places


def _stands_alone(ascending: Array, places: Array, values: Array, tolerance: Tolerance) -> Array:
    """A generous look at the two neighbours, which spares most values the search for ties."""
    neighbours = ascending.take(places + _NEIGHBOURS, mode="wrap")
    with np.errstate(invalid="ignore", over="ignore"):
        gap = np.minimum(*np.abs(neighbours - values))
        return gap > 2 * tolerance.relative * (np.abs(values) + tolerance.floor)


def _run_of_ties(ascending: Array, place: Array, tolerance: Tolerance) -> tuple[Array, Array]:
    # Runs are chained from neighbour to neighbour, not measured from the target, so they are
    # the same whichever score is the target. That keeps a null target's rank exactly uniform.
    n_features, t = ascending.shape
    is_edge = np.ones((n_features, t + 1), dtype=bool)
    is_edge[:, 1:-1] = ~tolerance.ties(ascending[:, :-1], ascending[:, 1:])
    edges = np.flatnonzero(is_edge)
    row_start = np.arange(n_features) * (t + 1)
    following = np.searchsorted(edges, row_start + place, side="right")
    return edges[following - 1] - row_start, edges[following] - row_start


def decide(standings: Standings, rule: Rule, uniform: Array) -> tuple[Array, Array]:
    """Return each feature's outcome and final score, given two draws on [0, 1) for each."""
    n_features, t = standings.ascending.shape
    # One draw both breaks the target's ties and places it within its rank.
    depth = standings.n_above + uniform[:, 0] * standings.n_tied
    own_rank = np.minimum(depth.astype(np.intp), t - 1)
    cutoff = t * rule.winning_share
    wins = depth < cutoff
    loses = depth >= t / 2 if rule.procedure == "standard" else ~wins
    if rule.procedure == "simplified":
        half = math.ceil(t / 2)
        decoy_rank = np.where(own_rank >= half, own_rank - half, own_rank)
    else:
        decoy_rank = (uniform[:, 1] * cutoff).astype(np.intp)
    rank = np.where(wins, own_rank, decoy_rank)
    final = standings.ascending.take(np.arange(t - 1, n_features * t, t) - rank)
    outcomes = wins.astype(np.int8) - loses
    # Whatever could not be scored leaves the competition, target and decoy alike.
    outcomes[final == -np.inf] = UNUSED
    final[outcomes == UNUSED] = -np.inf
    return outcomes, final


def estimate_qvalues(
    outcomes: Array, final: Array, r: float, alpha: float, tolerance: Tolerance, seed: int
) -> Array:
    """Return the lowest estimated FDR at which each target is selected, and 1 for the rest."""
    used = outcomes != UNUSED
    if not used.all():  # left out first, so that a constant feature shifts no random draw
        qvalues = np.ones(len(outcomes))
        qvalues[used] = estimate_qvalues(outcomes[used], final[used], r, alpha, tolerance, seed)
        return qvalues
    # The estimate falls only at a target, so its running minimum needs no other place.
    targets, places = _place_targets(outcomes == TARGET, final, tolerance, seed)
    n_targets = np.arange(1, len(places) + 1)
    n_decoys = places + 1 - n_targets
    estimate = (n_decoys + 1) / (r * n_targets)
    estimate[(estimate > alpha) & (estimate <= alpha * _SLACK)] = alpha
    qvalues = np.ones(len(outcomes))
    qvalues[targets] = np.minimum(np.minimum.accumulate(estimate[::-1])[::-1], 1)
    return qvalues


def _place_targets(
    is_target: Array, final: Array, tolerance: Tolerance, seed: int
) -> tuple[Array, Array]:
    """Return the targets, best first, and how many features come before each."""
    # Sorting values is much faster than sorting features, and is enough unless a target is tied.
    targets = np.flatnonzero(is_target)
    targets = targets[np.argsort(final[targets])[::-1]]
    own, ascending = final[targets], np.sort(final)
    at = np.searchsorted(ascending, own)
    if _stands_alone(ascending, at, own, tolerance).all():
        return targets, len(final) - 1 - at
    order = _best_first(final, tolerance, seed)
    places = np.flatnonzero(is_target[order])
    return order[places], places


def _best_first(final: Array, tolerance: Tolerance, seed: int) -> Array:
    order = np.argsort(final)
    joined = np.zeros(len(final) + 1, dtype=bool)
    step = 2**16  # keeps the temporaries small when there are millions of features
    for start in range(0, len(final), step):
        part = final[order[start : start + step + 1]]
        joined[start + 1 : start + len(part)] = tolerance.ties(part[:-1], part[1:])
    tied = np.flatnonzero(joined[:-1] | joined[1:])
    if len(tied):
        # A feature's lot follows its column, so rounding within a run changes nothing.
        features = order[tied]
        lots = np.random.default_rng(seed).random(len(final))[features]
        lots += 2 * np.cumsum(~joined[tied])
        order[tied] = features[np.argsort(lots)]
    return order[::-1]


def select(outcomes: Array, qvalues: Array, alpha: float) -> Array:
    return (outcomes == TARGET) & (qvalues <= alpha * _SLACK)


def lowest_selected(final: Array, selected: Array) -> float:
    return float(final[selected].min(initial=np.inf))
