"""Mid-ranks within columns. Unlike SciPy's, they tie values that differ only by rounding."""

import numpy as np

from .._read.table import ROUNDING, split
from .._typing import Array

# Ranking holds several copies of what it ranks.
_RANKED_CELLS = 2**17


def mid_ranks(X: Array, tolerance: float | None) -> Array:
    """Rank each column, keeping NaN. Without a `tolerance`, rounding is relative to each value."""
    n_samples = len(X)
    ranks = np.array(X.T, order="C")
    for rows in split(ranks, max(1, _RANKED_CELLS // n_samples)):
        order = rows.argsort(axis=1)
        order += np.arange(0, rows.size, n_samples)[:, None]
        starts = _starts_of_runs(rows.take(order).ravel(), n_samples, tolerance)
        lengths = np.diff(starts, append=rows.size)
        missing = np.isnan(rows)
        rows.ravel()[order.ravel()] = np.repeat(starts % n_samples + (lengths + 1) / 2, lengths)
        rows[missing] = np.nan
    return ranks.T


def _starts_of_runs(ascending: Array, n_samples: int, tolerance: float | None) -> Array:
    limit = ROUNDING * np.abs(ascending[1:]) if tolerance is None else tolerance
    starts_run = np.ones(len(ascending), dtype=bool)
    starts_run[1:] = ~(np.diff(ascending) <= limit)
    starts_run[::n_samples] = True
    return np.flatnonzero(starts_run)
