"""Decoy copies of the features, to be fitted beside them in one model."""

import numpy as np
from scipy import linalg, sparse

from .._common.arrays import CHUNK_CELLS, split
from .._design.labellings import shuffle_within
from .._design.permutations import PermutationDesign
from .._design.study import Study
from .._typing import Array, Estimator, Matrix
from ._covariance import estimate_covariance

# The sweeps end when no variance changes by more than this share.
_MOST_SWEEPS, _LEAST_CHANGE = 30, 0.01

# An own part as large as the estimated covariance allows is too large for the true one, and the
# FDR on real tables then reaches 9%. So only this share of its variance is used.
_SAFE_SHARE = 0.8


def with_copies(
    X: Array, own: Array, places: Array, study: Study, rng: np.random.Generator
) -> Array:
    """Return X beside copies of it, in which each column of `own`, a part of X, is shuffled.

    `places`, of shape (n_features, 1 + n_copies), says where each column and its copies go.
    """
    joint, shared = np.empty((len(X), places.size), order="F"), X - own
    joint[:, places[:, 0]] = X
    for copies in places.T[1:]:
        shuffles = shuffle_within(study.adjustment.blocks, X.shape[1], rng)
        shuffled = np.take_along_axis(own, shuffles.T, axis=0)
        joint[:, copies] = shuffled if own is X else shared + shuffled
    return joint


def sparse_with_copies(X: Matrix, places: Array, study: Study, rng: np.random.Generator) -> Matrix:
    """The same for a sparse X, whose whole columns are shuffled."""
    copies = [X]
    for _ in places.T[1:]:
        for chunk in split(np.arange(X.shape[1]), max(1, CHUNK_CELLS // study.n_samples)):
            orders = shuffle_within(study.adjustment.blocks, len(chunk), rng)
            copies.append(
                PermutationDesign(study, orders).rearrange(X[:, chunk], np.arange(len(chunk)))
            )
    joint = sparse.csc_array(sparse.hstack(copies, format="csc"))[:, np.argsort(places.T.ravel())]
    # Trees take only 32-bit indices.
    indices, indptr = joint.indices.astype(np.int32), joint.indptr.astype(np.int32)
    return sparse.csc_array((joint.data, indices, indptr), shape=joint.shape).sorted_indices()


def draw_own_parts(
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
    d = _SAFE_SHARE * np.minimum(own_variances(precision, n_copies), _room_in_pairs(standardised))
    weights = precision * d
    root = linalg.cholesky(np.diag(d) - d[:, None] * weights)
    return (standardised @ weights + rng.standard_normal(X.shape) @ root) * scale


def _room_in_pairs(standardised: Array) -> Array:
    """Return 1 - r for each feature, where r is its largest correlation with another, in size.

    Two features with the correlation r cannot both have larger own parts. Shrinking the covariance
    hides this, and a feature that follows a true one would then beat its copies.
    """
    correlations = np.abs(standardised.T @ standardised) / len(standardised)
    np.fill_diagonal(correlations, 0)
    return np.maximum(1 - correlations.max(axis=0), 1e-6)  # not 0, for exact duplicates


def own_variances(precision: Array, n_copies: int) -> Array:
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
