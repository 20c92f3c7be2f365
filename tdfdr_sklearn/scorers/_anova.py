"""The share of a feature's variation that each labelling explains, after block means.

Student's t, F, the rank sum, chi-squared and correlation are all increasing functions of it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._design import Design
from .._grades import AbsoluteSums
from .._ranking import Tolerance
from .._study import Study
from .._typing import Array, Matrix
from ._base import STANDARDISED, BlockScores, orient
from ._block import Block
from ._moments import Centred

# Less than this share of a sum of squares is what rounding leaves of nothing.
NEGLIGIBLE = 1e-13


@dataclass(frozen=True)
class Anova:
    """A least-squares fit of each feature on blocks and each labelling."""

    # Root of the explained sum of squares, in strips of shape (n_labellings, a few features).
    # Signed if df_groups is 1.
    projections: Iterable[Array]
    df_groups: Array | int  # an array if missing values can empty a group
    centred: Centred
    # Weights per label that give the projections, if `centred` is still to be rearranged.
    contrast: Array | None = None

    @property
    def df_residual(self) -> Array | int:
        return self.centred.df - self.df_groups

    def root_f(self, correlation: Array) -> Array:
        """Student's t for two groups; the root of F in general."""
        return correlation * np.sqrt(self._df_ratio / unexplained(correlation))

    def f(self, correlation: Array) -> Array:
        return correlation**2 * self._df_ratio / unexplained(correlation)

    @property
    def _df_ratio(self) -> Array:
        return np.where(self.df_residual > 0, self.df_residual, np.nan) / self.df_groups

    def scores(self, formula: Callable[[Array], Array], alternative: str) -> BlockScores:
        """Score by an increasing function of the correlation: the root of the explained share."""
        strips = map(partial(orient, alternative=alternative), self.projections)
        norm = np.sqrt(self.centred.squares)
        if isinstance(self.df_groups, np.ndarray):  # no longer one function for all labellings
            return BlockScores([formula(np.hstack(list(strips)) / norm)])
        tolerance = Tolerance(STANDARDISED.relative, floor=norm)
        sums = None
        if self.contrast is not None and alternative == "two-sided":
            sums = AbsoluteSums(self.centred.values, norm, self.contrast)
        return BlockScores(strips, lambda keys: formula(keys / norm), tolerance, sums)


def unexplained(correlation: Array) -> Array:
    share = 1 - correlation**2
    share[share < NEGLIGIBLE] = 0.0
    return share


def fit_anova(block: Block) -> Anova:
    study, design = block.study, block.design
    centred, strips = block.centre_in_strips()
    if centred.observed is not None:
        projection, df_groups = _project_with_missing(centred.values, centred.observed, design)
        return Anova([projection], df_groups, centred)
    contrasts = design._cached("contrasts", lambda: _contrasts(study))

    def weigh(values: Matrix, weights: Array) -> Array:
        sums = design._dot(values, weights)
        if centred.leftover is not None and study.n_blocks > 1:
            # Without blocks the weights average 0, and there is nothing to subtract.
            sums -= centred.leftover @ (study.composition @ weights / study.block_sizes)
        return sums

    def project(values: Matrix) -> Array:
        projection = weigh(values, contrasts[0])
        if len(contrasts) == 1:
            return projection
        projection *= projection
        for weights in contrasts[1:]:
            sums = weigh(values, weights)
            projection += np.square(sums, out=sums)
        return np.sqrt(projection, out=projection)

    contrast = contrasts[0] if block.is_wide and len(contrasts) == 1 else None
    return Anova(map(project, strips), len(contrasts), centred, contrast)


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


def _project_with_missing(
    values: Array, observed: Array, design: Design
) -> tuple[Array, Array | int]:
    """Missing values travel with the labelling, so each has normal equations of its own."""
    study = design._study
    if study.n_levels == 2:
        information = _information(observed, design)[0, 0]
        information[information < 1e-9] = np.nan
        projection = design._dot(values, np.array([0.0, 1.0]))
        projection /= np.sqrt(information, out=information)
        return projection, 1

    sums = design.group_sums(values)
    if study.n_blocks == 1:
        counts = design.group_sums(observed)
        explained = (sums**2 / np.maximum(counts, 1)).sum(axis=0)
        df_groups = (counts > 0).sum(axis=0) - 1
    else:
        explained, df_groups = _solve(_information(observed, design), sums[1:])
    return np.where(df_groups > 0, np.sqrt(explained), np.nan), df_groups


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
    explained = np.zeros_like(sums[0])
    rank = np.zeros_like(explained)
    for group in range(len(sums)):
        usable = information[group, group] > 1e-9
        pivot = np.where(usable, information[group, group], np.inf)
        explained += sums[group] ** 2 / pivot
        rank += usable
        later = slice(group + 1, None)
        factors = information[later, group] / pivot
        sums[later] -= factors * sums[group]
        information[later, later] -= factors[:, None] * information[group, later]
    return explained, rank
