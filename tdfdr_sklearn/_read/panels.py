"""Tables whose columns are costly to reach: on disk, or large and stored row by row."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._common.arrays import as_slice, slices
from .._typing import Array, Matrix, Names
from .sparse import canonical_csc
from .table import Table, join_columns, rounding_of

# Each panel costs a pass over X. A fixed number of them keeps the time in proportion to X, until
# one would hold too many values.
PANEL_VALUES, _N_PANELS, _MOST_PANEL_VALUES = 2**24, 8, 2**25


class PanelTable(Table):
    """Holds one panel of adjacent columns in memory at a time.

    X is a CSR matrix, or the dense or sparse data set of a backed AnnData.
    """

    def __init__(self, X: Matrix, column_names: Names = None) -> None:
        self._X, self.column_names, self.rounding = X, column_names, rounding_of(X.dtype)
        self.n_samples, self.n_features = X.shape
        self.is_sparse = hasattr(X, "format")
        n_stored = _count_stored(X)
        self.stored_per_column = n_stored / self.n_features
        n_panels = max(_N_PANELS, n_stored // _MOST_PANEL_VALUES) if n_stored > PANEL_VALUES else 1
        self._panel_width = -(-self.n_features // n_panels)
        self._rows_per_read = max(1, self.n_samples * PANEL_VALUES // max(n_stored, 1))
        self._held: dict[int, Matrix] = {}

    def take(self, columns: Array) -> Matrix:
        panels, places = np.divmod(columns, self._panel_width)
        # Copies, as a view would keep its panel in memory.
        return join_columns(
            [self._panel(k)[:, as_slice(places[panels == k])].copy() for k in np.unique(panels)]
        )

    def sample(self, columns: Array, count: int) -> Array:
        n_nearby = np.searchsorted(columns, self._panel_width)
        return super().sample(columns[: max(n_nearby, count)], count)

    def views(self) -> Iterator[Matrix]:
        return self.chunks(np.arange(self.n_features))

    def _panel(self, index: int) -> Matrix:
        if index not in self._held:
            self._held.clear()
            start = int(index) * self._panel_width
            self._held[index] = self._read(slice(start, start + self._panel_width))
        return self._held[index]

    def _read(self, columns: slice) -> Matrix:
        X = self._X
        if not self.is_sparse:
            return X[:, columns]
        if sparse.issparse(X) or X.format == "csc":
            return canonical_csc(X[:, columns])
        # Asked for columns, a backed CSR would load all of itself.
        parts = (X[rows][:, columns] for rows in slices(self.n_samples, self._rows_per_read))
        return canonical_csc(sparse.vstack(list(parts), format="csr"))


def needs_panels(X: Matrix) -> bool:
    """Whether X is in memory, but turning it into columns would be a large copy."""
    is_csr = sparse.issparse(X) and X.format == "csr" and X.ndim == 2 and X.dtype.kind != "c"
    return is_csr and X.nnz > PANEL_VALUES


def _count_stored(X: Matrix) -> int:
    if sparse.issparse(X):
        return X.nnz
    return X.group["data"].shape[0] if hasattr(X, "group") else X.size
