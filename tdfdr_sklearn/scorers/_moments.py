"""Centring and scaling features, safe from any offset or unit. Labels play no part."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .._sparse import Cells, densify
from .._study import Study
from .._typing import Array, Matrix


@dataclass(frozen=True)
class Centred:
    """Features less their block means, in units of `unit`."""

    values: Matrix  # 0 where missing
    observed: Array | None  # None if nothing is missing
    squares: Array  # sums of squares about the block means
    df: Array | int  # their degrees of freedom
    mean: Array
    # Centring would fill a sparse matrix, so its block sums are kept for the caller to subtract.
    leftover: Matrix = None
    unit: Array | float = 1.0


def centre(X: Matrix, study: Study) -> Centred:
    if sparse.issparse(X) and np.isnan(X.data).any():
        X = X.toarray()
    method = _centre_sparse if sparse.issparse(X) else _centre_dense
    centred = method(X, study)
    if centred.squares.min() > 1e-100 and centred.squares.max() < 1e100:
        return centred
    X, unit = rescale(X)
    return replace(method(X, study), unit=unit)


def rescale(X: Matrix) -> tuple[Matrix, Array]:
    """Bring each column near 1 by a power of two, which changes no digit."""
    is_sparse = sparse.issparse(X)
    largest = densify(abs(X).max(axis=0)).ravel() if is_sparse else np.fmax.reduce(np.abs(X))
    exponent = np.frexp(largest)[1] - 1
    if is_sparse:
        values = np.ldexp(X.data, -np.repeat(exponent, np.diff(X.indptr)))
        X = sparse.csc_array((values, X.indices, X.indptr), shape=X.shape)
    else:
        X = np.ldexp(X, -exponent)
    return X, np.ldexp(1.0, exponent)


def column_squares(X: Array) -> Array:
    return np.einsum("ij,ij->j", X, X)


def _centre_dense(X: Array, study: Study) -> Centred:
    mean = np.full(len(X), 1 / len(X)) @ X
    if not np.isnan(mean).any():
        values = X - mean
        squares = column_squares(values)
        # A second pass removes block means, and what rounding left of a large offset.
        if study.n_blocks > 1 or (len(X) * mean**2 > 1e8 * squares).any():
            values = study.centre(values)
            squares = column_squares(values)
        return Centred(values, None, squares, len(X) - study.n_blocks, mean)
    observed = ~np.isnan(X)
    counts = study.block_sums(observed)
    mean = np.where(observed, X, 0.0).sum(axis=0) / counts.sum(axis=0)
    values = study.centre(X - mean, observed)
    df = np.maximum(counts - 1, 0).sum(axis=0)
    return Centred(values, observed, column_squares(values), df, mean)


def _centre_sparse(X: Matrix, study: Study) -> Centred:
    cells = Cells(X, study)
    sums = cells.reduce(np.add, cells.values)
    means = sums / cells.size
    deviations = cells.values - cells.spread(means)
    n_zeros = cells.size - cells.n_stored
    squares = cells.column_sums(cells.reduce(np.add, deviations**2) + n_zeros * means**2)
    mean = cells.column_sums(sums) / study.n_samples
    # Only a cell without zeros can have a large offset, and centring it fills nothing.
    full = n_zeros == 0
    if full.any():
        X = cells.with_values(np.where(cells.spread(full), deviations, cells.values))
        sums[full] = 0
    leftover = sparse.coo_array(
        (sums, (cells.column, cells.block)), shape=(X.shape[1], study.n_blocks)
    )
    return Centred(X, None, squares, study.n_samples - study.n_blocks, mean, leftover.tocsr())
