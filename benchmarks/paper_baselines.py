"""The paper's two baselines, by R's qvalue and locfdr. Cases are higher than controls."""

import numpy as np
from scipy import stats

from tdfdr_sklearn._typing import Array

from .peers import r_qvalues

_POOLED_DRAWS = 10
_EMPIRICAL_NULL = 1  # locfdr's default


def one_sided_pvalues(X: Array, y: Array, rng: np.random.Generator) -> dict[str, Array]:
    """The paper "samples the cases and the controls" for its pool, which has two readings."""

    def t_test(values: Array) -> tuple[Array, Array]:
        return stats.ttest_ind(values[y == 1], values[y == 0], alternative="greater")

    def pooled(draws: list[Array]) -> Array:
        pool = np.sort([t_test(values)[0] for values in draws], axis=None)
        return (1 + len(pool) - np.searchsorted(pool, t)) / (1 + len(pool))

    t, pvalues = t_test(X)
    rank_sum = stats.mannwhitneyu(X[y == 1], X[y == 0], alternative="greater", method="exact")
    rows = rng.integers(len(X), size=(_POOLED_DRAWS, *X.shape))
    return {
        "t-test": pvalues,
        "pooled permutations": pooled([rng.permuted(X, axis=0) for _ in range(_POOLED_DRAWS)]),
        "pooled with replacement": pooled([np.take_along_axis(X, some, axis=0) for some in rows]),
        "rank sum": rank_sum.pvalue,
    }


def baseline_levels(data_sets: list[dict[str, Array]]) -> dict[str, Array]:
    """From each data set's p-values, by method: the lowest level that selects each feature."""
    given = [(np.array(list(found.values())), np.empty((len(found), 0))) for found in data_sets]
    levels: dict[str, Array] = {}
    for name in ("Storey", "Efron"):
        found = r_qvalues(name.lower(), given, _EMPIRICAL_NULL)
        by_test = found.reshape(len(given), len(data_sets[0]), -1).swapaxes(0, 1)
        levels |= {f"{name}, {test}": v for test, v in zip(data_sets[0], by_test, strict=True)}
    return levels
