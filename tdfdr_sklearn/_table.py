"""X, read a few columns at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ._typing import Array, Matrix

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
        return self._X[:, as_slice(columns)]

    def width(self, dense: bool = False) -> int:
        """How many columns make one piece."""
        height = self.n_samples if dense else max(self.stored_per_column, 8)
        return max(1, int(PIECE_CELLS / height))

    def pieces(self, columns: Array) -> Iterator[Matrix]:
        return map(self.take, split(columns, self.width()))

    def views(self) -> Iterator[Matrix]:
        """All columns, in pieces that may be large: for reductions that make no copy."""
        width = self.width() if self.is_sparse else 2**16
        return map(self.take, split(np.arange(self.n_features), width))


def slices(total: int, width: int) -> list[slice]:
    return [slice(start, start + width) for start in range(0, total, width)]


def split(items: Array, width: int) -> list[Array]:
    """Cut the first axis into views."""
    return [items[part] for part in slices(len(items), width)]


def even_width(total: int, most: int) -> int:
    """The width, about `most` or less, that cuts `total` columns into equal parts."""
    width = -(-total // max(1, -(-total // most)))
    return -(-width // 8) * 8 if width > 64 else max(1, width)  # whole cache lines


def as_slice(columns: Array) -> Array | slice:
    """Turn ascending columns into a slice if they are adjacent."""
    first, last = int(columns[0]), int(columns[-1])
    return slice(first, last + 1) if last - first + 1 == len(columns) else columns
