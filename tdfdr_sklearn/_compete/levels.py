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
from .ranking import Ranks
from .tally import Tally, at_or_above

# Lists depend on these. Up to the first number of scores a feature, each is a rung of its own.
# Of more scores, the best twentieth are, up to the second number.
_FEW_SCORES, _MOST_BEST = 80, 150
# Odds count only the top half of the scores, so they tell only shares that are well within it.
_WELL_IN_THE_TOP_HALF = 0.25
_USUAL_LEVEL = 0.05  # fixed, as no adjusted p-value may depend on alpha
_ENOUGH_LABELLINGS = 10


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


def allowance(like_share: float) -> float:
    """Return the factor on the unlisted features' odds, if this share of the labellings are alike.

    The study then has in effect T = 1 / `like_share` labellings, and all features share the T - 1
    wrong ones. So the odds of correlated features are too low together about as often as too high,
    and the list grows more in the first case than it shrinks in the second. Below T = 10, which is
    3 v 3, that raises the FDR. The odds are then raised by T / (T - 1), a measured factor.
    """
    return 1 / (1 - min(like_share, 0.5)) if round(like_share, 9) > 1 / _ENOUGH_LABELLINGS else 1.0


def margin(near_share: float) -> float:
    """Return how many times stricter the test is of whether there is any list at all.

    If over 5% of the labellings may nearly repeat the true one, no feature is significant at 5%
    by itself, and a list rests on the comparison between features. But so few samples often fall
    into their groups along a factor that many features share, and null features then top the
    ranking together. So no adjusted p-value is below the lowest one that results if the unlisted
    features' odds are multiplied by `near_share` / 5%. That factor is measured, not proved.
    """
    return max(1.0, near_share / _USUAL_LEVEL)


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
    `near_share` of the scores may nearly repeat it; see `least_odds` and `margin`.
    """

    def __init__(
        self,
        t: int,
        n_twins: int,
        n_features: int,
        tolerance: Tolerance,
        folds: Array | None,
        near_share: float = 0.0,
    ) -> None:
        self._t, self._n_twins, self._folds, self._near_share = t, n_twins, folds, near_share
        self.tally, edges = Tally(2, tolerance, folds), rung_edges(t)
        # What each rung adds to the number of scores that reach a cutoff, and to the odds there.
        self._weights = np.column_stack([np.diff(edges), np.diff(odds(edges, t, n_twins))])
        self._targets, self._target_odds = np.full((2, n_features), np.nan)
        self._odds_above = np.zeros(n_features)

    def add(self, features: Array, ladder: Ladder) -> None:
        own_odds = odds(np.rint(ladder.pvalues * self._t), self._t, self._n_twins)
        own_odds = np.maximum(own_odds, least_odds(self._t, self._n_twins, self._near_share))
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

        threats *= allowance(max(self._near_share, self._n_twins / self._t))
        estimate = partial(adjusted_pvalues, lengths[::-1], own_odds[::-1], shares)
        of_any_list = estimate(margin(self._near_share) * threats[::-1]).min(initial=1)
        estimates = np.maximum(estimate(threats[::-1]), of_any_list)
        adjusted[winners], pooled[scored] = estimates[::-1][at], shares[::-1][level]
        return adjusted, pooled
