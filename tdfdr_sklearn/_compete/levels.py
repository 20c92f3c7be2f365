"""Two p-values that serve at any level: an adjusted one, and one from all features' decoys.

Both count how many of all features' scores reach each target. A feature is summed up by its best
few scores and by a sample of the others, so that memory does not grow with the decoys.
docs/method.md has the formulas.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._common.arrays import HELD_VALUES
from .._common.scores import Tolerance
from .._typing import Array

# Up to this many scores a feature, all are used. Beyond, the sample has about 2**16 in all.
_FEW_SCORES, _SAMPLE_VALUES, _FEWEST_SAMPLED, _MOST_SAMPLED, _MOST_BEST = 80, 2**16, 24, 1000, 150


def n_sampled(t: int, n_features: int) -> int:
    """How many of a feature's t scores stand for those below its best."""
    wanted = int(np.clip(_SAMPLE_VALUES // n_features, _FEWEST_SAMPLED, _MOST_SAMPLED))
    return t if t <= _FEW_SCORES else min(t, wanted)


def odds(n_reaching: Array, t: int, n_twins: int) -> Array:
    """Return a feature's expected contribution to the false positives at a cutoff.

    If h of its t scores reach the cutoff, a null target does so with the chance h / t. The feature
    is counted only when its target does not, so that is divided by the chance (t - h) / t, which
    gives the odds h / (t - h). As in the pooled procedure, the denominator is at most t - K, where
    K is the number of winning ranks at an FDR of 5%. Only the top half of the scores count.
    """
    h = np.minimum(n_reaching, t // 2)
    return h / np.maximum(t - np.maximum(h, max(t // 20, n_twins)), 1)


@dataclass(frozen=True)
class Ladder:
    """A summary of each feature's t scores, best first, on the scale that all features share.

    The best scores are kept one by one, and a random sample stands for the others. Each score that
    is kept is called a rung.
    """

    scores: Array  # (n_rungs, n_features); -inf where there is none
    counts: Array  # (n_rungs,): how many of a feature's t scores each stands for
    ranks: Array  # (n_rungs,): how many of them reach it
    # Whether a rung is in its feature's top half, and above the target if that is there too. Those
    # rungs count against a list that does not hold the feature. The shape is that of `scores`.
    threatens: Array
    targets: Array  # (n_features,)
    n_as_good: Array  # (n_features,): how many of its scores reach the target

    @classmethod
    def of(
        cls,
        best: Array,
        sample: Array,
        target: Array,
        pvalues: Array,
        t: int,
        tolerance: Tolerance,
        to_final: Callable[[Array], Array],
    ) -> "Ladder":
        """`best` and `sample` hold keys, with a row for each feature."""
        n_drawn = sample.shape[1]
        best = best[:, :0] if n_drawn == t else np.sort(best, axis=1)[:, : -_MOST_BEST - 1 : -1]
        sample = np.sort(np.fmax(sample, -np.inf), axis=1)[:, ::-1].T
        best, middle = best.T, sample[min(n_drawn // 2, n_drawn - 1)].copy()
        if len(best):  # the best are counted already, each by itself
            sample[sample >= best[-1]] = -np.inf
        keys = np.vstack([best, sample])
        counts = np.r_[np.ones(len(best)), np.full(n_drawn, t / n_drawn)]
        ranks = np.r_[1 : len(best) + 1, np.arange(1, n_drawn + 1) * t / n_drawn]
        with np.errstate(all="ignore"):
            bar = np.where(pvalues <= 0.5, target, middle)
            threatens = keys > bar + tolerance.at(bar)
            scores = np.where(keys > -np.inf, np.fmax(to_final(keys), -np.inf), -np.inf)
            final = np.where(target > -np.inf, to_final(target), np.nan)
        return cls(scores, counts, ranks, threatens, final, pvalues * t)


@dataclass
class Levels:
    """The ladders of all features, tallied at the targets' scores."""

    t: int
    n_twins: int  # how many of the scores repeat the target, which is one of them
    n_features: int
    tolerance: Tolerance
    _held: list[Ladder] = field(default_factory=list)
    _cutoffs: Array | None = None

    def __post_init__(self) -> None:
        self._targets = np.full(self.n_features, np.nan)
        self._target_odds, self._odds_above = np.zeros((2, self.n_features))

    def set_targets(self, targets: Array) -> None:
        """Fix the cutoffs. From then on, ladders are tallied and dropped as they come."""
        largest = np.finfo(float).max  # also a cutoff itself, so that there always is one
        targets = np.unique(np.minimum(np.append(targets[targets > -np.inf], np.inf), largest))
        self._cutoffs = targets - self.tolerance.at(targets)
        self._n_reaching, self._odds = np.zeros((2, len(targets)))

    def add(self, columns: Array | slice, ladder: Ladder) -> None:
        self._targets[columns] = ladder.targets
        is_candidate = ladder.n_as_good <= self.t / 2 + 1e-6
        target_odds = odds(ladder.n_as_good, self.t, self.n_twins)
        self._target_odds[columns] = np.where(is_candidate, target_odds, np.nan)
        self._odds_above[columns] = self._steps(ladder) @ ladder.threatens
        self._held.append(ladder)
        if self._cutoffs is not None and sum(x.scores.size for x in self._held) > HELD_VALUES:
            self._tally()

    def _steps(self, ladder: Ladder) -> Array:
        """What each rung adds to its feature's odds. Past the top half it adds as the last did."""
        ranks = np.minimum(ladder.ranks, self.t // 2)
        below = np.maximum(ranks - ladder.counts, 0)
        return odds(ranks, self.t, self.n_twins) - odds(below, self.t, self.n_twins)

    def _tally(self) -> None:
        """Add the ladders that are held to the totals at each cutoff, and drop them."""
        ladders, self._held = self._held, []
        if not ladders:
            return
        scores = np.hstack([ladder.scores for ladder in ladders])
        threatens = np.hstack([ladder.threatens for ladder in ladders])
        weights = np.column_stack([ladders[0].counts, self._steps(ladders[0]).round(14)])
        for count, step in np.unique(weights, axis=0):  # rungs that weigh alike go together
            rungs = (weights == (count, step)).all(axis=1)
            high, is_threat = scores[rungs], threatens[rungs]
            n_threats = self._count(high[is_threat])
            self._odds += step * n_threats
            self._n_reaching += count * (n_threats + self._count(high[~is_threat]))

    def _count(self, scores: Array) -> Array:
        """How many of these scores reach each cutoff."""
        assert self._cutoffs is not None
        return len(scores) - np.searchsorted(np.sort(scores), self._cutoffs)

    def pvalues(self, tested: Array) -> tuple[Array, Array]:
        """Return each feature's adjusted and pooled p-value, or NaN where it is not tested."""
        if self._cutoffs is None:
            self.set_targets(self._targets)
        self._tally()
        assert self._cutoffs is not None
        adjusted, pooled = np.where(tested, 1.0, np.nan), np.where(tested, 1.0, np.nan)
        scored = np.flatnonzero(self._targets > -np.inf)
        level = np.maximum(np.searchsorted(self._cutoffs, self._targets[scored], "right") - 1, 0)

        def from_the_top(values: Array | None, among: Array | slice = slice(None)) -> Array:
            by_level = np.bincount(level[among], values, len(self._odds))
            return np.cumsum(by_level[::-1])[::-1]

        n_decoys = np.maximum(self._n_reaching - self.n_twins * from_the_top(None), 0)
        shares = (n_decoys + 1) / (len(scored) * (self.t - self.n_twins) + 1)
        pooled[scored] = np.minimum(np.maximum.accumulate(shares[::-1])[::-1], 1)[level]

        is_in = ~np.isnan(self._target_odds[scored])
        candidates, highest = scored[is_in], np.zeros(len(self._odds))
        np.maximum.at(highest, level[is_in], self._target_odds[candidates])
        estimates = adjusted_pvalues(
            from_the_top(None, is_in)[::-1],
            (self._odds - from_the_top(self._odds_above[candidates], is_in))[::-1],
            highest[::-1],
        )
        adjusted[candidates] = estimates[::-1][level[is_in]]
        return np.where(tested, adjusted, np.nan), np.where(tested, pooled, np.nan)


def adjusted_pvalues(list_lengths: Array, unlisted_odds: Array, target_odds: Array) -> Array:
    """The whole estimator. Each array has an entry for each cutoff s_k, from the highest down.

    `unlisted_odds` sums the odds at s_k of the features that are not in the list. `target_odds` are
    those that a target at s_k has at its own score. The adjusted p-value is the lowest E_i from k
    on:

        E_k = (unlisted odds + the highest target odds in the list) / the length of the list
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        estimates = (
            np.maximum(unlisted_odds, 0) + np.maximum.accumulate(target_odds)
        ) / list_lengths
    return np.minimum.accumulate(np.fmin(estimates, 1)[::-1])[::-1]
