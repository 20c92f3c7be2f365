"""procedure="pooled": every decoy counts, and nothing is drawn. The manual has the argument.

A feature's high scores lie strictly above its (K + 1)th best of t. If it has h of them, each
weighs 1 / (t - h), and its target wins if it is one. The weight of the high scores at or above a
cutoff estimates how many null targets win there.
"""

from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from .._common.arrays import HELD_VALUES
from .._common.scores import Tolerance
from .._typing import Array
from .qvalues import TARGET, tidy_qvalues


def pooled_qvalues(list_lengths: Array, all_weights: Array, unlisted_weights: Array) -> Array:
    """The whole estimator. Each array has an entry for each cutoff s_k, from the highest down.

    `all_weights` is the weight of the high scores that reach s_k. `unlisted_weights` leaves out the
    features whose targets lie above s_k. Over the list's length, they are the step-up estimate A_k
    and the step-down estimate B_k of docs/method.md, and

        q_k = min(lowest A_i for i >= k,  max(q_(k-1), B_k))
    """
    step_up, step_down = all_weights / list_lengths, unlisted_weights / list_lengths
    lowest_step_up = np.minimum.accumulate(step_up[::-1])[::-1]
    return np.maximum.accumulate(np.minimum(lowest_step_up, step_down))


@dataclass(frozen=True)
class Top:
    """The K best of each feature's t scores, and whether its target is among them."""

    target: Array  # (n_features,), like pvalues and wins
    pvalues: Array
    wins: Array
    best: Array  # (K, n_features), in no order
    is_high: Array  # which of those are high scores

    @property
    def is_flat(self) -> Array:
        """Whether all of a feature's scores tie."""
        return ~self.is_high.any(axis=0) & (self.pvalues == 1)


def find_top(scores: Array, slots: Array, n_best: int, tolerance: Tolerance) -> Top:
    """Find the `n_best` highest of each feature's scores, without sorting the others.

    `scores` has shape (n_features, t) and may be overwritten. The target of feature j is
    `scores[j, slots[j]]`. A tie is measured from the (K + 1)th best score, which is the same
    whichever score is the target. So no runs of ties are needed, as they are in `ranking`.
    """
    scores, (n_features, t) = np.ascontiguousarray(scores), scores.shape
    target = scores[np.arange(n_features), slots]
    with np.errstate(invalid="ignore", over="ignore"):
        n_as_good = (scores >= (target - tolerance.at(target))[:, None]).sum(axis=1)
        first = t - 1 - n_best
        scores.partition(first, axis=1)
        if (with_nan := np.isnan(scores[:, first:]).any(axis=1)).any():
            scores[with_nan] = np.partition(np.fmax(scores[with_nan], -np.inf), first, axis=1)
        bar = scores[:, first] + tolerance.at(scores[:, first])
    best, pvalues = scores[:, first + 1 :].T, np.where(target > -np.inf, n_as_good / t, 1.0)
    return Top(target, pvalues, target > bar, best, best > bar)


@dataclass(frozen=True)
class HighScores:
    """The high scores of a chunk of features, on the scale that all features share."""

    scores: Array  # (K, n_features); -inf where a feature has fewer
    weights: Array  # (n_features,)
    winners: Array  # (n_features,): the target if it won, else NaN
    folds: Array  # (n_features,): see `Pool.folds`


@dataclass
class Pool:
    """The high scores of all features, tallied by how many of the targets' scores they reach.

    If those are known beforehand, high scores are tallied and dropped as they come.
    """

    folds: Array | None = None  # each feature's fold, if any is to be left out later
    _held: list[HighScores] = field(default_factory=list)
    _cutoffs: Array | None = None

    def add(self, high: HighScores) -> None:
        self._held.append(high)

    def absorb(self, other: "Pool", columns: Array | slice) -> None:
        """Take in the high scores of a chunk, which holds these columns."""
        for high in other._held:
            self.add(high if self.folds is None else replace(high, folds=self.folds[columns]))
        if self._cutoffs is not None and sum(high.scores.size for high in self._held) > HELD_VALUES:
            self._tally()

    def set_targets(self, targets: Array, tolerance: Tolerance) -> None:
        """Fix the cutoffs at which high scores are tallied. They must include every winner."""
        targets = np.unique(_finite(targets[targets > -np.inf]))
        self._tolerance, self._cutoffs = tolerance, targets - tolerance.at(targets)
        # The weight by fold and level: of all high scores, and of those already selected.
        n_folds = 1 if self.folds is None else self.folds.max() + 1
        self._all, self._selected = np.zeros((2, n_folds, len(targets) + 1))

    def qvalues(
        self, outcomes: Array, final: Array, alpha: float, tolerance: Tolerance, without: int = -1
    ) -> Array:
        """Return each winner's q-value, and 1 for the other features and for the fold `without`."""
        winners = np.flatnonzero(outcomes == TARGET)
        if self._cutoffs is None:
            self.set_targets(final[winners], tolerance)
        self._tally()
        if self.folds is not None:
            winners = winners[self.folds[winners] != without]
        kept = np.arange(len(self._all)) != without
        total, selected = self._all[kept].sum(axis=0), self._selected[kept].sum(axis=0)
        # From the top down. Tied targets share a level, and enter together.
        levels, places, counts = np.unique(
            -self._level(final[winners]), return_inverse=True, return_counts=True
        )
        estimates = pooled_qvalues(
            np.cumsum(counts), _at_or_above(total)[-levels], _at_or_above(total - selected)[-levels]
        )
        qvalues = np.ones(len(outcomes))
        qvalues[winners] = tidy_qvalues(estimates, alpha)[places]
        return qvalues

    def _level(self, scores: Array) -> Array:
        """How many of the cutoffs each score reaches."""
        assert self._cutoffs is not None
        return np.searchsorted(self._cutoffs, scores, side="right")

    def _tally(self) -> None:
        """Add the weights of the high scores that are held to the totals, and drop the scores."""
        if not self._held:
            return
        scores, weights, winners, folds = (
            np.hstack(parts) for parts in zip(*(vars(h).values() for h in self._held), strict=True)
        )
        self._held = []
        self._all += self._weight_by_level(scores, weights, folds)
        # A winner is already selected at every cutoff below its own score.
        won = ~np.isnan(winners)
        targets = _finite(winners[won])
        just_below = np.nextafter(targets - 3 * self._tolerance.at(targets), -np.inf)
        self._selected += self._weight_by_level(
            np.minimum(scores[:, won], just_below), weights[won], folds[won]
        )

    def _weight_by_level(self, scores: Array, weights: Array, folds: Array) -> Array:
        total = np.zeros(self._all.shape)
        # The weights are few, as they differ only through ties.
        for fold, weight in product(range(len(total)), np.unique(weights)):
            # Sorted first, which makes the search many times faster.
            alike = np.sort(scores[:, (weights == weight) & (folds == fold)], axis=None)
            total[fold] += weight * np.bincount(self._level(alike), minlength=total.shape[1])
        return total


def _finite(scores: Array) -> Array:
    return np.minimum(scores, np.finfo(float).max)


def _at_or_above(by_level: Array) -> Array:
    return np.cumsum(by_level[::-1])[::-1]
