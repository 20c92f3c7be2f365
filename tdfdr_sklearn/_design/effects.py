"""Effect sizes on the scale of the data, whatever the score."""

import numpy as np

from .._read.sparse import densify, stored_values
from .._read.table import CHUNK_CELLS, split
from .._typing import Array, Matrix
from .adjustment import Adjustment


class Slopes:
    """Computes each feature's least-squares slope on `axis`, allowing for the adjustment.

    On an axis of 0 and 1, that is a difference of means.
    """

    def __init__(self, axis: Array, adjustment: Adjustment) -> None:
        self._adjustment, axis = adjustment, axis.astype(float)
        self._unit = np.abs(axis).max() or 1.0
        self._axis = adjustment.residuals(axis[:, None] / self._unit)[0]
        self._weights = self._axis[:, 0] / np.square(self._axis).sum()

    def __call__(self, X: Matrix) -> Array:
        slopes = X.T @ self._weights
        if np.isnan(slopes).any() and np.isnan(stored_values(X)).any():
            for holed in split(np.flatnonzero(np.isnan(slopes)), max(1, CHUNK_CELLS // X.shape[0])):
                slopes[holed] = self._with_missing(densify(X[:, holed]))
        return slopes / self._unit

    def _with_missing(self, X: Array) -> Array:
        observed = ~np.isnan(X)
        axis = self._adjustment.residuals(self._axis, observed)[0]
        spread = np.einsum("ij,ij->j", axis, axis)
        axis /= np.where(spread > 1e-20, spread, np.nan)
        return np.einsum("ij,ij->j", axis, np.where(observed, X, 0.0))
