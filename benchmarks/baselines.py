"""The paper's two baselines, for cases (y = 1) that are higher than controls."""

import numpy as np
from scipy import stats
from scipy.interpolate import make_smoothing_spline
from statsmodels.stats.multitest import local_fdr

from tdfdr_sklearn._typing import Array

_POOLED_PERMUTATIONS = 10
_CUTOFFS = np.arange(1, 20) / 20
_SMOOTHING = 0.01572  # gives a spline on these cutoffs three degrees of freedom


def one_sided_pvalues(X: Array, y: Array, rng: np.random.Generator) -> dict[str, Array]:
    def t_test(values: Array) -> tuple[Array, Array]:
        return stats.ttest_ind(values[y == 1], values[y == 0], alternative="greater")

    t, pvalues = t_test(X)
    pool = np.sort([t_test(rng.permuted(X, axis=0))[0] for _ in range(_POOLED_PERMUTATIONS)], None)
    rank_sum = stats.mannwhitneyu(X[y == 1], X[y == 0], alternative="greater", method="exact")
    return {
        "t-test": pvalues,
        "pooled permutations": (1 + len(pool) - np.searchsorted(pool, t)) / (1 + len(pool)),
        "rank sum": rank_sum.pvalue,
    }


def null_share(pvalues: Array) -> float:
    """Storey's estimate at several cutoffs, smoothed as in R's qvalue."""
    shares = np.mean(pvalues >= _CUTOFFS[:, None], axis=1) / (1 - _CUTOFFS)
    return min(1.0, float(make_smoothing_spline(_CUTOFFS, shares, lam=_SMOOTHING)(_CUTOFFS[-1])))


def storey(pvalues: Array) -> Array:
    """Storey's q-values."""
    return null_share(pvalues) * stats.false_discovery_control(pvalues)


def efron(pvalues: Array) -> Array:
    """The lowest level that selects each feature, by the mean local fdr above a threshold.

    This is the local fdr of statsmodels, not the paper's R package locfdr. The null is N(0, 1),
    as the empirical null of statsmodels fits the discrete rank sums badly.
    """
    z = stats.norm.isf(np.clip(pvalues, 1e-300, 1 - 1e-6))
    local = local_fdr(z, null_share(pvalues))
    # A threshold takes all tied values or none.
    _, level, counts = np.unique(-z, return_inverse=True, return_counts=True)
    mean_above = np.cumsum(np.bincount(level, local)) / np.cumsum(counts)
    return np.minimum.accumulate(mean_above[::-1])[::-1][level]
