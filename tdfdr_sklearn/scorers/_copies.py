"""Decoy copies of the features, to be fitted beside them in one model."""

import numpy as np
from scipy import linalg, sparse
from sklearn.base import clone
from sklearn.covariance import ShrunkCovariance, ledoit_wolf_shrinkage
from sklearn.decomposition import FactorAnalysis

from .._common.arrays import CHUNK_VALUES, split
from .._design.moves import shuffle_within
from .._design.permutations import PermutationDesign
from .._design.study import Study
from .._typing import Array, Estimator, Matrix

# The sweeps end when no variance changes by more than this share.
_MOST_SWEEPS, _LEAST_CHANGE = 30, 0.01

# The largest unique variance that the estimated covariance allows is too large for the true
# covariance, and the FDR on real tables then reaches 9%. So only this share of it is used.
_SAFE_SHARE = 0.8
# The least shrinkage, and the least variance outside the factors. With none, the covariance of
# exact duplicates could not be inverted.
_LEAST_SHARE = 1e-3


def with_copies(
    X: Array, unique: Array, places: Array, study: Study, rng: np.random.Generator
) -> Array:
    """Return X beside copies of it, in which each column of `unique`, a part of X, is shuffled.

    `places`, of shape (n_features, 1 + n_copies), says where each column and its copies go.
    """
    joint, shared = np.empty((len(X), places.size), order="F"), X - unique
    joint[:, places[:, 0]] = X
    for copies in places.T[1:]:
        shuffles = shuffle_within(study.adjustment.blocks, X.shape[1], rng)
        shuffled = np.take_along_axis(unique, shuffles.T, axis=0)
        joint[:, copies] = shuffled if unique is X else shared + shuffled
    return joint


def sparse_with_copies(X: Matrix, places: Array, study: Study, rng: np.random.Generator) -> Matrix:
    """The same for a sparse X, whose whole columns are shuffled."""
    copies = [X]
    for _ in places.T[1:]:
        for chunk in split(np.arange(X.shape[1]), max(1, CHUNK_VALUES // study.n_samples)):
            orders = shuffle_within(study.adjustment.blocks, len(chunk), rng)
            copies.append(
                PermutationDesign(study, orders).rearrange(X[:, chunk], np.arange(len(chunk)))
            )
    joint = sparse.csc_array(sparse.hstack(copies, format="csc"))[:, np.argsort(places.T.ravel())]
    # Trees take only 32-bit indices.
    indices, indptr = joint.indices.astype(np.int32), joint.indptr.astype(np.int32)
    return sparse.csc_array((joint.data, indices, indptr), shape=joint.shape).sorted_indices()


def draw_unique_parts(
    X: Array, covariance: Estimator | None, n_copies: int, rng: np.random.Generator
) -> Array:
    """Split X as U + E, and return E, whose columns are independent of U and of each other.

    That is exact for normal features with a known covariance S. For a standardised row x, the row
    of E is normal with the mean `x S^-1 D` and the covariance `D - D S^-1 D`, where D is the
    diagonal matrix of E's variances. Shuffling E gives multiple knockoffs (Gimenez and Zou 2019).
    """
    scale = X.std(axis=0)
    standardised = (X - X.mean(axis=0)) / scale
    precision = linalg.inv(estimate_covariance(standardised, covariance))
    d = _SAFE_SHARE * np.minimum(
        largest_unique_variances(precision, n_copies), _room_in_pairs(standardised)
    )
    weights = precision * d
    root = linalg.cholesky(np.diag(d) - d[:, None] * weights)
    return (standardised @ weights + rng.standard_normal(X.shape) @ root) * scale


def _room_in_pairs(standardised: Array) -> Array:
    """Return 1 - r for each feature, where r is its largest correlation with another, in size.

    Two features with the correlation r cannot both have larger unique parts. Shrinking the
    covariance hides this, and a feature that follows a true one would then beat its copies.
    """
    correlations = np.abs(standardised.T @ standardised) / len(standardised)
    np.fill_diagonal(correlations, 0)
    return np.maximum(1 - correlations.max(axis=0), 1e-6)  # not 0, for exact duplicates


def largest_unique_variances(precision: Array, n_copies: int) -> Array:
    """Return the diagonal d that maximises `n_copies * sum(log d) + logdet(S - diag(d))`.

    `precision` is the inverse of S. Each d_j in turn takes its best value given the others. That
    is the share n_copies / (n_copies + 1) of the most that it could be, which is
    `d_j + 1 / inverse_jj`. The inverse of S - diag(d) then changes by a matrix of rank one.
    """
    # An even start, as the first features would otherwise take all that the later ones need.
    d = 1 / np.diag(precision)
    largest = linalg.eigvalsh(precision * np.sqrt(np.outer(d, d)))[-1]
    d *= 0.9 / largest
    inverse = np.asfortranarray(linalg.solve(np.eye(len(d)) - precision * d, precision))
    for _ in range(_MOST_SWEEPS):
        before = d.copy()
        for j in range(len(d)):
            column = inverse[:, j].copy()
            change = n_copies / (n_copies + 1) * (d[j] + 1 / column[j]) - d[j]
            d[j] += change
            factor = change / (1 - change * column[j])
            inverse = linalg.blas.dger(factor, column, column, a=inverse, overwrite_a=True)
        if np.abs(d / before - 1).max() < _LEAST_CHANGE:
            break
    return d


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
    unique_variances = np.maximum(model.noise_variance_, _LEAST_SHARE)
    return model.components_.T @ model.components_ + np.diag(unique_variances)
