"""The covariance of standardised features, from which correlated copies are drawn."""

import numpy as np
from scipy import linalg
from sklearn.base import clone
from sklearn.covariance import ShrunkCovariance, ledoit_wolf_shrinkage
from sklearn.decomposition import FactorAnalysis

from .._typing import Array, Estimator

# The least shrinkage, and the least variance outside the factors. With none, the covariance of
# exact duplicates could not be inverted.
_LEAST_SHARE = 1e-3


def estimate_covariance(standardised: Array, estimator: Estimator | None) -> Array:
    """Return a covariance that can be inverted: the estimator's, or else `shrink_to_factors`."""
    if estimator is None:
        return shrink_to_factors(standardised)
    fitted = clone(estimator).fit(standardised)
    S = fitted.covariance_ if hasattr(fitted, "covariance_") else fitted.get_covariance()
    if linalg.eigvalsh(S, subset_by_index=(0, 0))[0] < 1e-8:
        raise ValueError(
            f"{type(estimator).__name__} gave a singular covariance, as some features are "
            "combinations of others or the samples are too few. Leave covariance out, or use an "
            "estimator that shrinks, such as covariance=sklearn.covariance.ShrunkCovariance()."
        )
    return S


def shrink_to_factors(standardised: Array) -> Array:
    """Shrink the sample covariance towards a factor model F, by Ledoit and Wolf's rule.

    Their rule shrinks towards the identity. It is applied to the table whitened by F = L L', and
    the result is turned back. Omics tables have a few strong factors, and the rule on its own then
    shrinks too little, which leaves each copy nearly equal to its feature.
    """
    L = linalg.cholesky(_factor_model(standardised), lower=True)
    whitened = linalg.solve_triangular(L, standardised.T, lower=True).T
    shrinkage = max(ledoit_wolf_shrinkage(whitened), _LEAST_SHARE)
    shrunk = ShrunkCovariance(shrinkage=shrinkage, store_precision=False).fit(whitened)
    return L @ shrunk.covariance_ @ L.T


def _factor_model(standardised: Array) -> Array:
    """Fit a factor for each eigenvalue above the largest that independent features would give."""
    n_samples, n_features = standardised.shape
    noise_edge = (1 + np.sqrt(n_features / n_samples)) ** 2  # Marchenko and Pastur
    n_factors = (linalg.svdvals(standardised) ** 2 / n_samples > noise_edge).sum()
    if n_factors == 0:
        return np.eye(n_features)
    # A gain in log likelihood of under 1 means nothing, and the last steps are slow.
    model = FactorAnalysis(n_factors, tol=1, random_state=0).fit(standardised)
    own = np.maximum(model.noise_variance_, _LEAST_SHARE)
    return model.components_.T @ model.components_ + np.diag(own)
