"""Null studies made of real counts, with a gap in depth and planted effects if wanted."""

from pathlib import Path

import numpy as np

from tdfdr_sklearn._typing import Array

from .questions import read

# Counts, labels, and which features were changed.
Split = tuple[Array, Array, Array]


def read_pools(folder: Path | None) -> dict[str, tuple[Array, int]]:
    """Return tables of alike samples, each with how many of them make a group."""
    if folder is None:
        rng = np.random.default_rng(0)
        means = np.exp(rng.normal(4, 1.5, 1000) + rng.normal(0, 0.2, (40, 1)))
        return {"Simulated, 5 v 5": (rng.poisson(rng.gamma(20, means / 20)), 5)}
    X, sheet = read(folder, "yeast48", "group")
    yeast = X[sheet["group"] == sheet["group"].iloc[-1]].to_numpy()
    X, sheet = read(
        folder / "clinical", "dietswap", "group", "subject", "sex", "bmi_group", "timepoint"
    )
    gut = X[~sheet["subject"].duplicated()].to_numpy()
    throat = read(folder, "throat_microbiome", "group")[0].to_numpy()
    return {
        "Yeast, 5 v 5": (yeast, 5),
        "Yeast, 12 v 12": (yeast, 12),
        "Gut, 18 v 18": (gut, 18),
        "Throat, 30 v 30": (throat, 30),
    }


def split_counts(
    pool: Array, size: int, thinned: float, planted: bool, seed: int, share: float | None = None
) -> Split:
    """Draw two groups, and keep one read in `thinned` of the second.

    A planted feature keeps only a share of its reads in one of the groups: by default a half if the
    table is deep, and otherwise a fifth.
    One in five of the commoner half of the features is planted.
    """
    rng, y = np.random.default_rng(seed), np.repeat([0, 1], size)
    X = pool[rng.choice(len(pool), 2 * size, replace=False)].astype(np.int64)
    truth = planted & (pool.mean(axis=0) > np.median(pool.mean(axis=0)))
    truth &= rng.random(X.shape[1]) < 0.2
    is_lower = truth & (y[:, None] == rng.integers(2, size=X.shape[1]))
    share = share or (0.5 if np.median(pool) > 100 else 0.2)
    kept = np.where(is_lower, share, 1) / thinned ** y[:, None]
    return rng.binomial(X, kept), y, truth


def unequal_cells(planted: bool, seed: int) -> tuple[Array, Array, Array, Array]:
    """Six donors of 200 cells against six of 10. Also returns each cell's donor."""
    rng, donor = np.random.default_rng(seed), np.repeat(np.arange(12), [200] * 6 + [10] * 6)
    means = np.exp(rng.normal(-1.5, 1.2, 500) + rng.normal(0, 0.15, (12, 500)))
    truth = planted & (np.arange(500) < 25)
    means[6:, truth] *= 3
    return rng.poisson(means[donor]), (donor >= 6).astype(int), truth, donor
