"""From the targets' standings to outcomes, final scores and q-values. NumPy only."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._params import check_choice, is_auto, is_number
from ._ranking import Standings, Tolerance, stands_apart
from ._typing import Array

PROCEDURES = ("complete", "standard", "simplified")
TARGET, UNUSED, DECOY = 1, 0, -1
# An estimate that equals alpha selects, so the comparison must outweigh rounding.
_SLACK = 1 + 1e-12
# Keeps the temporaries small when there are millions of features.
_TIES_AT_ONCE = 2**16


@dataclass(frozen=True)
class Rule:
    """A procedure and its r: how many times likelier a null feature is to end as a decoy."""

    procedure: str
    r: float

    @property
    def winning_share(self) -> float:
        """The top share of a feature's scores in which its target must fall to win."""
        return 1 / (self.r + 1) if self.procedure == "complete" else 1 / (2 * self.r)

    def draw_ranks(self, t: int, uniform: Array) -> Array:
        """Winning ranks, from 0, whose scores go to features that lose. Not for "simplified"."""
        return (uniform[:, 1] * (t * self.winning_share)).astype(np.intp)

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


def decide(standings: Standings, rule: Rule, uniform: Array) -> tuple[Array, Array]:
    """Return each feature's outcome and final score, given two draws on [0, 1) for each."""
    t = standings.t
    # One draw both breaks the target's ties and places it within its rank.
    depth = standings.n_above + uniform[:, 0] * standings.n_tied
    own_rank = np.minimum(depth.astype(np.intp), t - 1)
    wins = depth < t * rule.winning_share
    loses = depth >= t / 2 if rule.procedure == "standard" else ~wins
    if rule.procedure == "simplified":
        half = math.ceil(t / 2)
        decoy_rank = np.where(own_rank >= half, own_rank - half, own_rank)
    else:
        decoy_rank = rule.draw_ranks(t, uniform)
    final = standings.score_at(np.where(wins, own_rank, decoy_rank))
    outcomes = wins.astype(np.int8) - loses
    # Whatever could not be scored leaves the competition, target and decoy alike.
    outcomes[final == -np.inf] = UNUSED
    final[outcomes == UNUSED] = -np.inf
    return outcomes, final


def estimate_qvalues(
    outcomes: Array, final: Array, r: float, alpha: float, tolerance: Tolerance, seed: int
) -> Array:
    """Return the lowest estimated FDR at which each target is selected, and 1 for the rest.

    The final score of an unused feature must be -inf.
    """
    # The estimate falls only at a target, so its running minimum needs no other place.
    targets = np.flatnonzero(outcomes == TARGET)
    placed = _place_untied(targets, final, tolerance)
    targets, n_decoys = placed or _place_by_lot(targets, outcomes, final, tolerance, seed)
    estimate = (n_decoys + 1) / (r * np.arange(1, len(targets) + 1))
    estimate[(estimate > alpha) & (estimate <= alpha * _SLACK)] = alpha
    qvalues = np.ones(len(outcomes))
    qvalues[targets] = np.minimum(np.minimum.accumulate(estimate[::-1])[::-1], 1)
    return qvalues


def _place_untied(targets: Array, final: Array, tolerance: Tolerance) -> tuple[Array, Array] | None:
    """Return the targets, best first, and the number of decoys above each; None if one is tied."""
    # Sorting values is much faster than sorting features.
    targets = _best_first(targets, final)
    own, ascending = final[targets], np.sort(final)
    at = np.searchsorted(ascending, own)
    if not stands_apart(ascending, at, at, own, tolerance).all():
        return None
    return targets, len(final) - 1 - at - np.arange(len(targets))


def _place_by_lot(
    targets: Array, outcomes: Array, final: Array, tolerance: Tolerance, seed: int
) -> tuple[Array, Array]:
    keys = _break_ties(final, outcomes != UNUSED, tolerance, seed)
    targets, decoys = _best_first(targets, keys), keys[outcomes == DECOY]
    decoys.sort()
    return targets, len(decoys) - np.searchsorted(decoys, keys[targets])


def _best_first(features: Array, keys: Array) -> Array:
    return features[np.argsort(keys[features])[::-1]]


def _break_ties(final: Array, used: Array, tolerance: Tolerance, seed: int) -> Array:
    """Return a key for each feature: in the order of `final`, and at random where that ties."""
    # A lot follows the feature's column, so rounding within a run changes nothing. Unused features
    # draw none, so a constant one shifts no draw.
    keys, n_used = np.zeros(len(final)), np.count_nonzero(used)
    keys[used] = np.random.default_rng(seed).random(n_used)
    order, last_run = np.argsort(final)[len(final) - n_used :], 0
    for start in range(0, n_used - 1, _TIES_AT_ONCE):
        features = order[start : start + _TIES_AT_ONCE + 1]
        scores = final[features]
        runs = last_run + np.cumsum(~tolerance.ties(scores[:-1], scores[1:]))
        keys[features[1:]] += 2 * runs  # a gap, which rounding cannot close
        last_run = runs[-1]
    return keys


def select(outcomes: Array, qvalues: Array, alpha: float) -> Array:
    return (outcomes == TARGET) & (qvalues <= alpha * _SLACK)


def lowest_selected(final: Array, selected: Array) -> float:
    return float(final[selected].min(initial=np.inf))
