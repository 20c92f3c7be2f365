"""Effect sizes on the scale of the data, whatever the score."""

import numpy as np

from ._sparse import densify, stored_values
from ._study import Study
from ._typing import Array, Matrix


class Effects:
    """Computes each feature's least-squares slope on y, allowing for blocks.

    Groups count as 1 for `pos_label` and 0 otherwise, which makes it a difference of means.
    """

    def __init__(self, study: Study) -> None:
        self._study = study
        outcome = (study.y if study.numeric else study.codes == study.n_levels - 1).astype(float)
        self._unit = np.abs(outcome).max()
        outcome = study.centre(outcome[:, None] / self._unit)[:, 0]
        self._weights = outcome / (outcome @ outcome)

    def __call__(self, X: Matrix) -> Array:
        slopes = X.T @ self._weights
        if np.isnan(slopes).any() and np.isnan(stored_values(X)).any():
            holed = np.flatnonzero(np.isnan(slopes))
            slopes[holed] = self._with_missing(densify(X[:, holed]))
        return slopes / self._unit

    def _with_missing(self, X: Array) -> Array:
        observed = ~np.isnan(X)
        outcome = self._study.centre(
            self._weights[:, None] / (self._weights @ self._weights), observed
        )
        spread = np.einsum("ij,ij->j", outcome, outcome)
        outcome /= np.where(spread > 1e-20, spread, np.nan)
        return np.einsum("ij,ij->j", outcome, np.where(observed, X, 0.0))
