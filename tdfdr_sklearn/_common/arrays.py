"""Cutting arrays into pieces that fit a memory budget, and summing their rows by group."""

import numpy as np
from scipy import sparse

from .._typing import Array, Matrix

# Budgets count values, of 8 bytes each. No result depends on them.
SCRATCH_VALUES = 2**18  # a temporary that should stay in the processor's cache
CHUNK_VALUES = 2**20  # a chunk of X, or its scores under all labellings
HELD_VALUES = 2**21  # results that are held until a pass over X ends


def slices(total: int, width: int) -> list[slice]:
    return [slice(start, start + width) for start in range(0, total, width)]


def split(items: Array, width: int) -> list[Array]:
    """Cut the first axis into views."""
    return [items[part] for part in slices(len(items), width)]


def as_slice(columns: Array) -> Array | slice:
    """Turn ascending columns into a slice if they are adjacent."""
    first, last = int(columns[0]), int(columns[-1])
    return slice(first, last + 1) if last - first + 1 == len(columns) else columns


def membership(codes: Array) -> Matrix:
    """Return the sparse 0/1 matrix M of shape (n_groups, n_samples), so that M @ X sums by group.

    `codes` holds each sample's group, numbered from 0.
    """
    return sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))


def count_distinct(X: Array, tolerance: float = 0.0) -> Array:
    """Count the values of each column. NaN sorts last and is no step up, so it does not count."""
    return 1 + (np.diff(np.sort(X, axis=0), axis=0) > tolerance).sum(axis=0)


def mean_of_finite(values: Array, axis: int | None = None) -> Array:
    """Like `numpy.nanmean`, without its warning of an empty slice."""
    return np.nansum(values, axis=axis) / np.isfinite(values).sum(axis=axis)
