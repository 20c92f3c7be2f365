"""X, read a few columns at a time, and a first look at what each column holds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ._sparse import Cells, densify
from ._study import Study
from ._typing import Array, Matrix
from ._validation import name_columns

# Of one piece of X in memory: 8 MB in float64.
PIECE_CELLS = 2**20
# Values this close, relative to their size, differ only by rounding: a few units in the last place.
ROUNDING, _ROUNDING_FLOAT32 = 2**-49, 2**-22


class Table:
    """Hands out columns of X, so that X is never copied whole and a memory map is streamed."""

    def __init__(self, X: Matrix, column_names: Any = None) -> None:
        self._X = X
        self.column_names = column_names
        self.n_samples, self.n_features = X.shape
        self.is_sparse = sparse.issparse(X)
        self.stored_per_column = X.nnz / self.n_features if self.is_sparse else self.n_samples
        self.rounding = _ROUNDING_FLOAT32 if X.dtype == np.float32 else ROUNDING

    def take(self, columns: Array) -> Matrix:
        """Return the given ascending columns in X's dtype, as a view if they are adjacent."""
        first, last = int(columns[0]), int(columns[-1])
        if last - first + 1 == len(columns):
            return self._X[:, first : last + 1]
        return self._X[:, columns]

    def width(self, dense: bool = False) -> int:
        """How many columns make one piece."""
        height = self.n_samples if dense else max(self.stored_per_column, 8)
        return max(1, int(PIECE_CELLS / height))

    def pieces(self, columns: Array, dense: bool = False) -> Iterator[Matrix]:
        for part in split(columns, self.width(dense)):
            piece = self.take(part)
            yield densify(piece) if dense else piece


def split(columns: Array, width: int) -> list[Array]:
    return [columns[start : start + width] for start in range(0, len(columns), width)]


@dataclass(frozen=True)
class Survey:
    varying: Array  # the columns that compete
    with_nan: Array
    with_negatives: Array


def survey(table: Table, study: Study) -> Survey:
    """Find the columns that a relabelling could change at all. Refuses infinities."""
    inspect = _inspect_sparse if table.is_sparse else _inspect_dense
    with np.errstate(invalid="ignore", over="ignore"):
        flags = [
            inspect(piece, study, table.rounding)
            for piece in table.pieces(np.arange(table.n_features))
        ]
    varying, with_nan, negative, infinite = map(np.flatnonzero, np.concatenate(flags, axis=1))
    if len(infinite):
        raise ValueError(
            f"X contains infinity in {name_columns(table.column_names, infinite)}. If it comes "
            "from log(0), use log(x + 1), or replace it with NaN to mark the value as missing."
        )
    return Survey(varying, with_nan, negative)


def _differ(low: Array, high: Array, rounding: float) -> Array:
    return high - low > rounding * np.abs(high)


def _inspect_dense(X: Array, study: Study, rounding: float) -> Array:
    low, high = np.fmin.reduce(X).astype(float), np.fmax.reduce(X).astype(float)
    if study.n_blocks == 1:
        varying = _differ(low, high, rounding)
    else:
        varying = np.zeros(X.shape[1], dtype=bool)
        sizes = study.block_sizes
        for size in np.unique(sizes[study.is_mixed]):
            members = study.by_block[np.repeat(study.is_mixed & (sizes == size), sizes)]
            blocks = X[members.reshape(-1, size)].astype(float, copy=False)
            lows, highs = np.fmin.reduce(blocks, axis=1), np.fmax.reduce(blocks, axis=1)
            varying |= _differ(lows, highs, rounding).any(axis=0)
    with_nan = np.isnan(X.max(axis=0))
    return np.array([varying, with_nan, low < 0, np.isinf(low) | np.isinf(high)])


def _inspect_sparse(X: Matrix, study: Study, rounding: float) -> Array:
    cells = Cells(X, study)
    zero = np.where(cells.n_stored < cells.size, 0.0, np.nan)
    low = np.fmin(cells.reduce(np.fmin, cells.values), zero)
    high = np.fmax(cells.reduce(np.fmax, cells.values), zero)
    flags = (
        _differ(low, high, rounding) & study.is_mixed[cells.block],
        cells.reduce(np.logical_or, np.isnan(cells.values)),
        low < 0,
        np.isinf(low) | np.isinf(high),
    )
    return np.array([cells.column_sums(flag) > 0 for flag in flags])
