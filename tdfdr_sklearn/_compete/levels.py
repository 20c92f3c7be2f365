"""Two p-values that serve at any level: an adjusted one, and one from all features' decoys.

Both count how many of all features' scores reach each target. A feature is summed up by its best
few scores and by quantiles of the others, so that memory hardly grows with the decoys.
docs/method-lists.md has the formulas.
"""

import math
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from .._common.scores import ChunkScores, Tolerance
from .._typing import Array
from .pooled import Top
from .precautions import Precautions
from .ranking import Ranks
from .tally import Tally, at_or_above

# Lists depend on these. Up to the first number of scores a feature, each is a rung of its own.
# Of more scores, the best twentieth are, up to the second number.
_FEW_SCORES, _MOST_BEST = 80, 150
# Odds count only the top half of the scores, so they tell only shares that are well within it.
_WELL_IN_THE_TOP_HALF = 0.25


def adjusted_pvalues(
    list_lengths: Array, target_odds: Array, pooled: Array, unlisted_odds: Array
) -> Array:
    """The estimator. Each array has an entry for each cutoff s_k, from the highest down.

    `unlisted_odds` sums the odds at s_k of the features that are not in the list. `target_odds` are
    those that a target at s_k has at its own score, and `pooled` is its pooled p-value P_k. The
    result is the lowest max(E_i, P_i) from k on, where

        E_k = (unlisted odds + the highest target odds in the list) / the length of the list

    A list of nearly all features leaves few to be false, so its E is low whatever they show. That
    also happens by chance, if one factor moves them all. Such a list must not vouch for the shorter
    ones, so P is applied to each list before the lowest is taken.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        estimates = (
            np.maximum(unlisted_odds, 0) + np.maximum.accumulate(target_odds)
        ) / list_lengths
    # Rounded, so that an estimate of exactly 0.05 is not put above that level by rounding errors.
    estimates = np.maximum(np.fmin(estimates, 1).round(13), pooled)
    return np.minimum.accumulate(estimates[::-1])[::-1]


def pooled_pvalues(of_all: Array, unlisted_odds: Array, n_unlisted: Array) -> Array:
    """Return the share of null features that reach each cutoff.

    `of_all` is that share among all features' decoys. It is too high where features have large
    effects, as their decoys score high too. The features outside the list, with the one at the
    cutoff, give a second estimate: their odds are the null features expected above the cutoff,
    and their number is those below it. The lower of the two is taken.
    """
    of_unlisted = (unlisted_odds / (unlisted_odds + n_unlisted)).round(15)
    return np.where(of_unlisted < _WELL_IN_THE_TOP_HALF, np.minimum(of_all, of_unlisted), of_all)


def odds(n_reaching: Array | float, t: int, n_twins: int) -> Array:
    """Return a feature's expected contribution to the false positives at a cutoff.

    If h of its t scores reach the cutoff, a null target does so with the chance h / t. The feature
    is counted only when its target does not, so that is divided by the chance (t - h) / t, which
    gives the odds h / (t - h). As in the pooled procedure, the denominator is at most t - K, where
    K is the number of winning ranks at an FDR of 5%. Only the top half of the scores count.
    """
    h = np.minimum(n_reaching, t // 2)
    return h / np.maximum(t - np.maximum(h, max(t // 20, n_twins)), 1)


def least_odds(t: int, n_twins: int, near_share: float = 0.0) -> float:
    """Return the lowest odds that a target counts for, as beating a near twin is no evidence."""
    return float(odds(max(n_twins, near_share * t), t, n_twins))


def is_in_top_half(pvalues: Array) -> Array:
    """Whether a target may be listed at all, judged by its own permutation p-value."""
    return pvalues <= 0.5


@lru_cache(maxsize=16)
def rung_edges(t: int) -> Array:
    """Cut the ranks 0 to t into runs, each of which is summed up by its middle score, or rung.

    Of t random scores, the number that reach a cutoff varies by about its square root. The runs
    are that long, so their rounding adds little to the Monte Carlo error.
    """
    edges = list(range(1 + (t if t <= _FEW_SCORES else min(t // 20, _MOST_BEST))))
    while (rank := edges[-1]) < t:
        edges.append(min(t, rank + 2 * (math.isqrt(rank) // 2) + 1))
    return np.array(edges)


@dataclass(frozen=True)
class Ladder:
    """The rungs of a chunk of features, best first, on the scale that all features share."""

    scores: Array  # (n_rungs, n_features); -inf where there is none
    # Whether a rung is in its feature's top half, and above the target if that is there too. Those
    # rungs count against a list that does not hold the feature. The shape is that of `scores`.
    threatens: Array
    targets: Array  # (n_features,)
    pvalues: Array  # (n_features,): the share of its scores that reach the target

    @classmethod
    def of(cls, scored: ChunkScores, ranked: Ranks | Top) -> "Ladder":
        t, pvalues, target = ranked.ascending.shape[1], ranked.pvalues, ranked.target
        edges = rung_edges(t)
        keys = ranked.ascending.T[t - 1 - (edges[:-1] + edges[1:]) // 2]
        with np.errstate(all="ignore"):
            bar = np.where(is_in_top_half(pvalues), target, ranked.ascending[:, t - 1 - t // 2])
            threatens = keys > bar + scored.tolerance.at(bar)
            scores = np.where(keys > -np.inf, np.fmax(scored.final(keys), -np.inf), -np.inf)
            final = np.where(target > -np.inf, scored.final(target), np.nan)
        return cls(scores, threatens, final, pvalues)


class Levels:
    """The ladders of all features, tallied at the targets' scores.

    `n_twins` is how many of a feature's t scores repeat the target, which is one of them.
    """

    def __init__(
        self,
        t: int,
        n_twins: int,
        n_features: int,
        tolerance: Tolerance,
        folds: Array | None,
        precautions: Precautions,
    ) -> None:
        self._t, self._n_twins, self._folds, self._precautions = t, n_twins, folds, precautions
        self.tally, edges = Tally(2, tolerance, folds), rung_edges(t)
        # What each rung adds to the number of scores that reach a cutoff, and to the odds there.
        self._weights = np.column_stack([np.diff(edges), np.diff(odds(edges, t, n_twins))])
        self._targets, self._target_odds = np.full((2, n_features), np.nan)
        self._odds_above = np.zeros(n_features)

    def add(self, features: Array, ladder: Ladder) -> None:
        own_odds = odds(np.rint(ladder.pvalues * self._t), self._t, self._n_twins)
        least = least_odds(self._t, self._n_twins, self._precautions.near_share)
        own_odds = np.maximum(own_odds, least)
        self._targets[features] = ladder.targets
        self._target_odds[features] = np.where(is_in_top_half(ladder.pvalues), own_odds, np.nan)
        self._odds_above[features] = self._weights[:, 1] @ ladder.threatens
        n_top = np.count_nonzero(self._weights[:, 1])
        threats = np.where(ladder.threatens[:n_top], ladder.scores[:n_top], -np.inf)
        self.tally.add(features, ladder.scores, self._weights * [1, 0])
        self.tally.add(features, threats, self._weights[:n_top] * [0, 1])

    def pvalues(self, without: int | None = None) -> tuple[Array, Array]:
        """Return each feature's adjusted and pooled p-value, leaving out the fold `without`.

        Both are 1 for a feature that has no score or is left out.
        """
        adjusted, pooled, floor = self.estimate(without)
        return np.maximum(adjusted, floor), pooled

    def estimate(self, without: int | None = None) -> tuple[Array, Array, float]:
        """Return the adjusted p-values without their floor, the pooled ones, and that floor.

        The floor comes from the `Precautions`, and `pvalues` applies it.
        """
        self.tally.fix_cutoffs(self._targets)
        n_reaching, threats = self.tally.totals(without)
        is_scored = self._targets > -np.inf
        scored = np.flatnonzero(is_scored & (without is None or self._folds != without))
        level, n_levels = self.tally.level(self._targets[scored]), len(threats)
        adjusted, pooled = np.ones((2, len(self._targets)))

        may_win = ~np.isnan(self._target_odds[scored])
        winners, at, own_odds = scored[may_win], level[may_win], np.zeros(n_levels)
        np.maximum.at(own_odds, at, self._target_odds[winners])
        lengths = at_or_above(np.bincount(at, minlength=n_levels))
        threats = threats - at_or_above(np.bincount(at, self._odds_above[winners], n_levels))

        n_targets = np.bincount(level, minlength=n_levels)
        n_decoys = np.maximum(n_reaching - self._n_twins * at_or_above(n_targets), 0)
        of_all = (n_decoys + 1) / (len(scored) * (self._t - self._n_twins) + 1)
        n_false = np.maximum(threats, 0) + np.maximum(own_odds, least_odds(self._t, self._n_twins))
        shares = pooled_pvalues(of_all, n_false, len(scored) - lengths + 1) * (n_targets > 0)
        shares = np.minimum(np.maximum.accumulate(shares[::-1]), 1)  # from the highest level down

        threats *= self._precautions.allowance(self._n_twins / self._t)
        estimate = partial(adjusted_pvalues, lengths[::-1], own_odds[::-1], shares)
        adjusted[winners], pooled[scored] = estimate(threats[::-1])[::-1][at], shares[::-1][level]
        with_margin = estimate(self._precautions.margin * threats[::-1]).min(initial=1)
        of_any_change = self._precautions.pvalue_of_any_change(self._targets[scored])
        return adjusted, pooled, max(with_margin, of_any_change)
