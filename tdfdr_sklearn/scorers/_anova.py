"""The share of a feature's variation that each labelling explains, after block means.

Student's t, F, the rank sum, chi-squared and correlation are all increasing functions of it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._design import Design
from .._study import Study
from .._typing import Array, Matrix
from ._base import BlockScores, orient
from ._moments import Centred, centre

# Less than this share of a sum of squares is what rounding leaves of nothing.
NEGLIGIBLE = 1e-13


@dataclass(frozen=True)
class Anova:
    """A least-squares fit of each feature on blocks and each labelling."""

    # The root of the explained share, (n_labellings, n_features). Signed if df_groups is 1.
    correlation: Array
    df_groups: Array | int  # an array if missing values can empty a group
    centred: Centred

    @property
    def df_residual(self) -> Array | int:
        return self.centred.df - self.df_groups

    def root_f(self, correlation: Array) -> Array:
        """Student's t for two groups; the root of F in general."""
        df = np.where(self.df_residual > 0, self.df_residual, np.nan)
        return correlation * np.sqrt(df / self.df_groups / unexplained(correlation))

    def scores(self, formula: Callable[[Array], Array], alternative: str) -> BlockScores:
        keys = orient(self.correlation, alternative)
        if np.ndim(self.df_groups):
            return BlockScores(formula(keys))  # no longer one function for all labellings
        return BlockScores(keys, formula)


def unexplained(correlation: Array) -> Array:
    share = 1 - correlation**2
    return np.where(share < NEGLIGIBLE, 0.0, share)


def fit_anova(X: Matrix, design: Design) -> Anova:
    study = design._study
    centred = centre(X, study)
    if centred.observed is not None:
        return _fit_with_missing(centred, centred.observed, design)
    contrasts = design._cached("contrasts", lambda: _contrasts(study))
    values, scale = centred.values, 1 / np.sqrt(centred.squares)
    # Scale whichever is smaller, the values or their sums.
    scale_first = centred.leftover is None and len(values) < design.n_labellings * len(contrasts)
    if scale_first:
        values *= scale

    def project(weights: Array) -> Array:
        sums = design._dot(values, weights)
        if centred.leftover is not None and study.n_blocks > 1:
            # Without blocks the weights average 0, and there is nothing to subtract.
            sums -= centred.leftover @ (study.composition @ weights / study.block_sizes)
        return sums

    correlation = project(contrasts[0])
    if len(contrasts) > 1:
        correlation *= correlation
        for weights in contrasts[1:]:
            sums = project(weights)
            correlation += np.square(sums, out=sums)
        np.sqrt(correlation, out=correlation)
    if not scale_first:
        correlation *= scale
    return Anova(correlation, len(contrasts), centred)


def _contrasts(study: Study) -> Array:
    """Weights per label that are orthonormal once block means are removed, for any labelling."""
    if study.numeric or study.n_levels == 2:
        weights = study.levels.astype(float) if study.numeric else np.array([0.0, 1.0])
        weights = np.ldexp(weights, -np.frexp(np.abs(weights).max())[1])
        for _ in range(2):  # the second pass removes what rounding left of a large offset
            weights -= weights @ study.group_sizes / study.n_samples
        return weights[None] / np.linalg.norm(study.centre(weights[study.codes, None]))
    counts = study.composition.toarray()
    information = np.diag(study.group_sizes) - counts.T @ (counts / study.block_sizes[:, None])
    sizes, directions = np.linalg.eigh(information)
    kept = sizes > 1e-10 * sizes[-1]
    contrasts = (directions[:, kept] / np.sqrt(sizes[kept])).T
    return contrasts - (contrasts @ study.group_sizes / study.n_samples)[:, None]


def _fit_with_missing(centred: Centred, observed: Array, design: Design) -> Anova:
    """Missing values travel with the labelling, so each has normal equations of its own."""
    study = design._study
    values = centred.values / np.sqrt(centred.squares)
    if study.n_levels == 2:
        information = _information(observed, design)[0, 0]
        information[information < 1e-9] = np.nan
        correlation = design._dot(values, np.array([0.0, 1.0]))
        correlation /= np.sqrt(information, out=information)
        return Anova(correlation, 1, centred)

    sums = design.group_sums(values)
    if study.n_blocks == 1:
        counts = design.group_sums(observed)
        share = (sums**2 / np.maximum(counts, 1)).sum(axis=0)
        df_groups = (counts > 0).sum(axis=0) - 1
    else:
        share, df_groups = _solve(_information(observed, design), sums[1:])
    return Anova(np.where(df_groups > 0, np.sqrt(share), np.nan), df_groups, centred)


def _information(observed: Array, design: Design) -> Array:
    """Cross-products of the block-centred indicators of all groups but the first.

    Returns shape (n_groups - 1, n_groups - 1, n_labellings, n_features).
    """
    study = design._study
    n_free, n_features = study.n_levels - 1, observed.shape[1]
    present = study.block_sums(observed)
    observed = observed.astype(float)
    if study.n_blocks == 1:  # and so two groups
        count = design._dot(observed, np.array([0.0, 1.0]))
        count *= 1 - count / present
        return count[None, None]

    # A block that is complete, or has one value left, adds the same under every labelling.
    complete = present == study.block_sizes[:, None]
    partial = ~complete & (present > 1)
    sizes = study.composition.toarray()[:, 1:]
    fixed = sizes[:, :, None] * (np.eye(n_free) - sizes[:, None] / study.block_sizes[:, None, None])
    information = np.empty((n_free, n_free, n_features, design.n_labellings)).swapaxes(2, 3)
    information[:] = np.tensordot(fixed, complete, axes=(0, 0))[:, :, None]
    for block in np.flatnonzero(partial.any(axis=1) & study.is_mixed):
        samples = np.flatnonzero(study.blocks == block)
        kept = (observed[samples] * partial[block]).T
        counts = [
            (kept @ design._weights_at(indicator, samples)).T
            for indicator in np.eye(study.n_levels)[1:]
        ]
        for group, count in enumerate(counts):
            share = count / np.maximum(present[block], 1)
            information[group, group] += count
            for other, other_count in enumerate(counts):
                information[group, other] -= share * other_count
    return information


def _solve(information: Array, sums: Array) -> tuple[Array, Array]:
    """Return sums' information^- sums and the rank, eliminating in all systems at once.

    NumPy's stacked solvers refuse singular systems, and its pseudo-inverse is far slower.
    """
    share = np.zeros_like(sums[0])
    rank = np.zeros_like(share)
    for group in range(len(sums)):
        usable = information[group, group] > 1e-9
        pivot = np.where(usable, information[group, group], np.inf)
        share += sums[group] ** 2 / pivot
        rank += usable
        later = slice(group + 1, None)
        factors = information[later, group] / pivot
        sums[later] -= factors * sums[group]
        information[later, later] -= factors[:, None] * information[group, later]
    return share, rank
