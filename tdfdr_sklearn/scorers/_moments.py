"""Centring and scaling features, safe from any offset or unit. Labels play no part."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .._common.arrays import as_slice, split
from .._design.adjustment import Adjustment
from .._read.sparse import (
    StoredByBlock,
    as_float,
    dense_if_holed,
    densify,
    split_by_missing,
    with_stored,
)
from .._read.table import Table
from .._typing import Array, Matrix

# Less than this share of a sum of squares is what rounding leaves of nothing.
NEGLIGIBLE = 1e-13


@dataclass(frozen=True)
class Centred:
    """What the adjustment leaves of a chunk of features, in units of `unit`.

    Centring would fill a sparse matrix, so its values keep their block means. Weights that sum
    to 0 in every block do not see them.
    """

    values: Matrix  # (n_samples, n_features); 0 where missing
    observed: Array | None  # None if nothing is missing
    squares: Array  # (n_features,): sums of squares of the residuals
    df: Array | int  # their degrees of freedom
    mean: Array
    unit: Array | float = 1.0

    @property
    def log_squares(self) -> Array:
        """In the units of X, in which the squares themselves could overflow."""
        return np.log(self.squares) + 2 * np.log(self.unit)


def centre(X: Matrix, adjustment: Adjustment) -> Centred:
    """Remove the block means and covariates from a float64 chunk, which is left as it is."""
    X = dense_if_holed(X)
    method = _centre_sparse if sparse.issparse(X) else _centre_dense
    centred = method(X, adjustment)
    if centred.squares.min() > 1e-100 and centred.squares.max() < 1e100:
        return centred
    X, unit = rescale(X)
    return replace(method(X, adjustment), unit=unit)


def rescale(X: Matrix) -> tuple[Matrix, Array]:
    """Bring each column near 1 by a power of two, which changes no digit."""
    is_sparse = sparse.issparse(X)
    largest = densify(abs(X).max(axis=0)).ravel() if is_sparse else np.fmax.reduce(np.abs(X))
    exponent = np.frexp(largest)[1] - 1
    if is_sparse:
        return with_stored(
            X, np.ldexp(X.data, -np.repeat(exponent, np.diff(X.indptr)))
        ), 2.0**exponent
    return np.ldexp(X, -exponent), 2.0**exponent


def column_squares(X: Array) -> Array:
    return np.einsum("ij,ij->j", X, X)


def _centre_dense(X: Array, adjustment: Adjustment) -> Centred:
    """Subtract the mean first and the adjustment second, so a large offset costs no digits."""
    mean, observed, n = np.full(len(X), 1 / len(X)) @ X, None, len(X)
    if np.isnan(mean).any():
        observed = ~np.isnan(X)
        values, n = np.where(observed, X, 0.0), observed.sum(axis=0)
        mean = values.sum(axis=0) / n
        values -= mean
        values *= observed
    else:
        values = X - mean
    if adjustment.is_mean_only:
        squares = column_squares(values)
        # A large offset leaves enough rounding to need the second pass below.
        if not (n * mean**2 > 1e8 * squares).any():
            df = adjustment.df if observed is None else np.maximum(n - 1, 0)
            return Centred(values, observed, squares, df, mean)
    left, df = adjustment.residuals(values, observed)
    squares = column_squares(left)
    if adjustment.has_covariates:
        # Of a feature that they explain fully, only rounding is left. It gets no score.
        squares[squares < 1e-18 * column_squares(values)] = np.nan
    return Centred(left, observed, squares, df, mean)


def _centre_sparse(X: Matrix, adjustment: Adjustment) -> Centred:
    stored = StoredByBlock(X, adjustment.blocks, adjustment.block_sizes)
    sums = stored.reduce(np.add, stored.values)
    means = sums / stored.size
    deviations = stored.values - stored.spread(means)
    n_zeros = stored.size - stored.n_stored
    squares = stored.column_sums(stored.reduce(np.add, deviations**2) + n_zeros * means**2)
    # Only a block without zeros can have a large offset, and centring it fills nothing.
    if (full := n_zeros == 0).any():
        X = stored.with_values(np.where(stored.spread(full), deviations, stored.values))
    return Centred(X, None, squares, adjustment.df, stored.column_sums(sums) / X.shape[0])


def centred_chunks(
    table: Table, columns: Array, adjustment: Adjustment
) -> Iterator[tuple[Array, Centred]]:
    """Go through these columns of a table, and yield a few at a time with their centred values."""
    dense = adjustment.has_covariates  # residuals are dense
    for chunk in split(columns, table.width(dense)):
        X = table.take(chunk)
        for some in split_by_missing(X, table.width(dense=True)):
            values = X[:, as_slice(some)]
            yield chunk[some], centre(as_float(densify(values) if dense else values), adjustment)
