"""Effect sizes on the scale of the data, whatever the score."""

import numpy as np

from .._common.arrays import CHUNK_VALUES, membership, split
from .._read.sparse import densify, mean_by_group, stored_values
from .._typing import Array, Matrix
from .adjustment import Adjustment

_MOST_INFLATION = 25  # of an effect's variance, by refitting the splines without the missing values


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
        return self.with_errors(X)[0]

    def with_errors(self, X: Matrix) -> tuple[Array, Array]:
        """Return the slopes, and their standard errors for noise with an SD of 1."""
        slopes, errors = X.T @ self._weights, np.full(X.shape[1], np.linalg.norm(self._weights))
        if np.isnan(slopes).any() and np.isnan(stored_values(X)).any():
            for holed in split(
                np.flatnonzero(np.isnan(slopes)), max(1, CHUNK_VALUES // X.shape[0])
            ):
                slopes[holed], errors[holed] = self._with_missing(densify(X[:, holed]))
        return slopes / self._unit, errors / self._unit

    def _with_missing(self, X: Array) -> tuple[Array, Array]:
        observed = ~np.isnan(X)
        axis = self._adjustment.residuals(self._axis, observed)[0]
        spread = np.einsum("ij,ij->j", axis, axis)
        least: Array | float = 1e-20
        if (given := self._adjustment.covariates) and given.curves:
            # Through a feature's few values, a spline can all but fit y. The slope is then wild.
            unadjusted = np.square(self._adjustment.centre(self._axis, observed)).sum(axis=0)
            least = np.maximum(least, unadjusted / _MOST_INFLATION)
        spread[~(spread > least)] = np.nan
        return np.einsum("ij,ij->j", axis / spread, np.where(observed, X, 0.0)), spread**-0.5


class Coefficients:
    """Computes each feature's least-squares coefficients on several `axes`, (n_samples, n_axes).

    Where missing values leave a feature's coefficients undetermined, they are NaN. With
    `shortest`, they are the shortest solution instead.
    """

    def __init__(self, axes: Array, adjustment: Adjustment, shortest: bool = False) -> None:
        self._adjustment, self._shortest = adjustment, shortest
        self._axes = adjustment.residuals(axes)[0]
        self._weights = np.linalg.pinv(self._axes, 1e-9).T

    def __call__(self, X: Matrix) -> Array:
        """Returns shape (n_axes, n_features)."""
        found = (X.T @ self._weights).T
        holed = np.flatnonzero(np.isnan(found[0]))
        for some in split(holed, max(1, CHUNK_VALUES // self._axes.size)):
            found[:, some] = self._with_missing(densify(X[:, some]))
        return found

    def _with_missing(self, X: Array) -> Array:
        observed = ~np.isnan(X)
        axes = np.array([self._adjustment.residuals(a[:, None], observed)[0] for a in self._axes.T])
        products = np.einsum("aij,bij->jab", axes, axes).round(12)
        sums = np.einsum("aij,ij->ja", axes, np.where(observed, X, 0.0))
        found = np.einsum("jab,jb->aj", np.linalg.pinv(products, 1e-9, hermitian=True), sums)
        if not self._shortest:
            found[:, np.linalg.eigvalsh(products)[:, 0] < 1e-9] = np.nan
        return found


class MeanRange:
    """Computes each feature's highest group mean less its lowest, allowing for the adjustment."""

    def __init__(self, codes: Array, adjustment: Adjustment) -> None:
        self._members, self._gaps = membership(codes), None
        if not adjustment.is_mean_only:
            # The minimum-norm solution puts the mean of a group without values between the other
            # means, so it cannot widen their range.
            self._gaps = Coefficients(self._members[1:].toarray().T, adjustment, shortest=True)

    def __call__(self, X: Matrix) -> Array:
        if self._gaps is None:
            means = densify(mean_by_group(self._members, X))
        else:
            means = np.vstack([np.zeros(X.shape[1]), self._gaps(X)])  # relative to the first
        return np.fmax.reduce(means) - np.fmin.reduce(means)
