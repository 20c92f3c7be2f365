"""Mid-ranks within columns. Unlike SciPy's, they tie values that differ only by rounding."""

import numpy as np
from scipy import sparse

from .._common.arrays import split
from .._design.adjustment import Adjustment
from .._read.table import ROUNDING
from .._typing import Array, Matrix

# Ranking holds several copies of what it ranks.
_RANKED_CELLS = 2**17


def mid_ranks(X: Array, tolerance: float | None) -> Array:
    """Rank each column, keeping NaN. Without a `tolerance`, rounding is relative to each value."""
    n_samples = len(X)
    ranks = np.array(X.T, order="C")
    for rows in split(ranks, max(1, _RANKED_CELLS // n_samples)):
        order = rows.argsort(axis=1)
        order += np.arange(0, rows.size, n_samples)[:, None]
        starts = _starts_of_runs(rows.take(order).ravel(), slice(0, None, n_samples), tolerance)
        lengths = np.diff(starts, append=rows.size)
        missing = np.isnan(rows)
        rows.ravel()[order.ravel()] = np.repeat(starts % n_samples + (lengths + 1) / 2, lengths)
        rows[missing] = np.nan
    return ranks.T


def sparse_mid_ranks(X: Matrix, adjustment: Adjustment, tolerance: float | None) -> Matrix:
    """Rank the values less their block means, then subtract the rank of each block's zeros.

    That keeps X sparse, and changes no score. The zeros of one column and block, called a cell
    here, are ranked as one entry that counts many times.
    """
    n_features, n_blocks = X.shape[1], adjustment.n_blocks
    cells = np.repeat(np.arange(n_features) * n_blocks, np.diff(X.indptr))
    cells += adjustment.blocks[X.indices]
    sizes = np.tile(adjustment.block_sizes, n_features)
    means = np.bincount(cells, X.data, len(sizes)) / sizes * adjustment.has_blocks
    values = np.concatenate([X.data - means[cells], -means])
    counts = np.concatenate([np.ones(X.nnz), sizes - np.bincount(cells, minlength=len(sizes))])
    columns = np.concatenate([cells, np.arange(len(sizes))]) // n_blocks

    order = np.argsort(values)  # then by column, in a type small enough for a radix sort
    order = order[np.argsort(columns.astype(np.min_scalar_type(n_features))[order], kind="stable")]
    firsts = X.indptr[:-1] + np.arange(n_features) * n_blocks
    starts = _starts_of_runs(values[order], firsts, tolerance)
    n_tied, ranks = np.add.reduceat(counts[order], starts), np.empty(len(values))
    ranks[order] = np.repeat(np.cumsum(n_tied) - n_tied / 2, np.diff(starts, append=len(values)))
    shifted = ranks[: X.nnz] - ranks[X.nnz :][cells]
    return sparse.csc_array((shifted, X.indices, X.indptr), shape=X.shape)


def _starts_of_runs(ascending: Array, firsts: Array | slice, tolerance: float | None) -> Array:
    """`ascending` holds the columns end to end, and `firsts` says where each begins."""
    limit = ROUNDING * np.abs(ascending[1:]) if tolerance is None else tolerance
    starts_run = np.ones(len(ascending), dtype=bool)
    starts_run[1:] = ~(np.diff(ascending) <= limit)
    starts_run[firsts] = True
    return np.flatnonzero(starts_run)
