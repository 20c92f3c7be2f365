"""The paper's two baselines, for cases (y = 1) that are higher than controls."""

import numpy as np
from scipy import stats
from statsmodels.stats.multitest import local_fdr

from tdfdr_sklearn._typing import Array

_POOLED_PERMUTATIONS = 10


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
    """Storey's estimate, from the p-values above 0.5."""
    return min(1.0, 2 * float(np.mean(pvalues > 0.5)))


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
