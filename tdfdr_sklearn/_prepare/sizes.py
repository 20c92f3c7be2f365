"""From raw counts to logs on one scale. Labels play no part.

Every function takes float64 counts of shape (n_samples, n_features), dense or CSC.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._read.sparse import densify, stored_values, with_stored
from .._typing import Array, Matrix

# A ratio of counts tells the depth only if the feature has about this many reads in most samples.
_WELL_COUNTED, _SEEN_IN = 10, 0.9
# The fewest features for a median of ratios. A median of fewer is pulled by the features that
# change, as happens in a table of gut microbes.
_FEWEST_FOR_A_MEDIAN = 100
# The medians of many samples rest on at most this many counts. Lists depend on it.
_MOST_RATIOS = 2**21
_FEWEST_READS, _READS_PER_MILLION = 10, 0.5


@dataclass(frozen=True)
class Reference:
    """What a sample of typical depth looks like. Pickles name this class."""

    weights: Array  # (n_features,): a sample's counts times these are 1 at the typical depth
    columns: Array  # steady and well-counted features; none if there are too few
    profile: Array  # their mean counts

    @classmethod
    def learn(cls, X: Matrix, controls: Array | None = None) -> "Reference":
        """Learn it from the samples of X. The typical depth is their geometric mean.

        `controls` is a mask of the only features to go by.
        """
        if controls is not None:
            columns, weights = np.flatnonzero(controls), np.zeros(X.shape[1])
            of_controls = cls.learn(X[:, columns])
            weights[columns] = of_controls.weights
            return cls(weights, columns[of_controls.columns], of_controls.profile)
        totals = X.sum(axis=1)
        typical = float(np.exp(np.log(totals[totals > 0]).mean())) if totals.any() else 1.0
        profile = X.T @ (typical / np.where(totals > 0, totals, 1) / len(totals))
        weights = 1 / np.fmax(_dispersions(X, totals), 1)
        weights /= weights @ profile or 1
        is_seen = (X > 0).sum(axis=0) >= _SEEN_IN * len(totals)
        columns = np.flatnonzero(is_seen & (profile >= _WELL_COUNTED))
        if len(columns) < _FEWEST_FOR_A_MEDIAN:
            return cls(weights, columns[:0], profile[:0])
        # The steadier half, as features that differ between groups would pull a median their way.
        variation = _dispersions(X[:, columns], X @ weights) / profile[columns]
        count = min(len(columns) // 2, max(1000, _MOST_RATIOS // len(totals)))
        columns = np.sort(
            columns[np.argsort(variation, kind="stable")[: max(count, _FEWEST_FOR_A_MEDIAN)]]
        )
        return cls(weights, columns, profile[columns])

    def size_factors(self, X: Matrix) -> Array:
        """Each sample's median ratio to the profile, which a few changed features cannot move.

        Where that is 0, or no profile exists, it is the ratio of the weighted totals.
        """
        totals = X @ self.weights
        by_total = np.where(totals > 0, totals, 1.0)
        if not len(self.columns):
            return by_total
        medians = np.median(densify(X[:, self.columns]) / self.profile, axis=1)
        return np.where(medians > 0, medians, by_total)


def _dispersions(X: Matrix, totals: Array) -> Array:
    """Return each feature's overdispersion: Pearson's chi-squared about its share of the totals.

    Weighing by its inverse keeps a dominant or strongly changed feature from ruling a total.
    """
    shares = np.where(totals > 0, totals, np.inf) / max(totals.sum(), 1)
    sums = X.sum(axis=0)
    # Pearson's chi-squared is the sum of count**2 / expected, less the sum of the counts.
    return ((X * X).T @ (1 / shares) / np.where(sums > 0, sums, 1) - sums) / len(totals)


def is_well_seen(X: Matrix, sizes: Array, n_seen: Array | None = None) -> Array:
    """Whether each feature has reads enough to be worth testing.

    It must be seen in two samples, and in 2% of them. It needs ten reads in all, and on average
    half a read in each million, or five a sample if that is less. `n_seen` is the number of
    samples that show each feature, if X holds expected counts and so cannot tell.
    """
    means = X.T @ (1 / sizes / len(sizes))
    least = max(_FEWEST_READS / len(sizes), min(5, _READS_PER_MILLION * means.sum() / 1e6))
    n_seen = (X > 0).sum(axis=0) if n_seen is None else n_seen
    return (means >= least) & is_often_seen(n_seen, len(sizes))


def is_often_seen(n_seen: Array, n_samples: int) -> Array:
    return n_seen >= max(2, min(0.02 * n_samples, 10))


def log_counts(X: Matrix, sizes: Array) -> Matrix:
    """Return `log2(1 + count / size)`, which keeps zeros and so a sparse X."""
    scaled = stored_values(X) / per_value(X, sizes)
    scaled += 1
    return with_stored(X, np.log2(scaled, out=scaled))


def per_value(X: Matrix, per_sample: Array) -> Array:
    """Spread one number per sample over the `stored_values` of X."""
    return per_sample[X.indices] if sparse.issparse(X) else per_sample[:, None]
