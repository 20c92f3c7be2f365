"""Welch's t under every labelling, from each group's sum and sum of squares."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._common.scores import ChunkScores
from .._design.adjustment import Adjustment
from .._design.permutations import Draws
from .._design.study import Study
from .._read.sparse import StoredByBlock
from .._typing import Array, Matrix
from ._base import orient
from ._moments import NEGLIGIBLE, Centred, centre
from ._scale import Df, match_t


class GroupSums(NamedTuple):
    """Each broadcasts to (n_labellings, n_features)."""

    size: Array
    total: Array
    squares: Array


@dataclass(frozen=True)
class Deviations:
    """Values less their block means, scaled so that each feature's squares sum to 1."""

    centred: Centred
    values: Matrix
    counted: Array  # 1 or 0 for each value, or for each sample if nothing is missing

    @property
    def n_counted(self) -> Array:
        return self.counted.sum(axis=0)

    def in_last_group(self, design: Draws, slots: Array) -> GroupSums:
        last, values = design.study.outcome.codes == 1, design.rearrange(self.values, slots)
        if self.centred.observed is None:
            size = self.counted[last].sum(axis=0)
        else:
            size = design.dot(design.rearrange(self.counted, slots), last)
        return GroupSums(size, design.dot(values, last), design.dot(values * values, last))


@dataclass(frozen=True)
class SparseDeviations(Deviations):
    """Held as differences from what a zero would give, whose sum no labelling changes."""

    squares: Array  # of the stored values
    stored: StoredByBlock
    means: Array  # of each column and block

    def in_last_group(self, design: Draws, slots: Array) -> GroupSums:
        last, stored = design.study.outcome.codes == 1, self.stored
        values = design.rearrange(self.values, slots)
        squares = sparse.csc_array((self.squares, values.indices, values.indptr), values.shape)
        n_last = design.study.composition.toarray()[stored.block, 1]
        return GroupSums(
            self.counted[last].sum(axis=0),
            design.dot(values, last) - stored.column_sums(n_last * self.means),
            design.dot(squares, last) + stored.column_sums(n_last * self.means**2),
        )


def find_deviations(X: Matrix, adjustment: Adjustment) -> Deviations:
    centred = centre(X, adjustment)
    observed = np.ones((X.shape[0], 1)) if centred.observed is None else centred.observed
    # A value alone in its block is centred to 0 and says nothing, so it is not counted.
    counted = observed * adjustment.per_sample(adjustment.block_sums(observed) > 1)
    if not sparse.issparse(centred.values):
        return Deviations(centred, centred.values / np.sqrt(centred.squares), counted)
    stored = StoredByBlock(centred.values, adjustment.blocks, adjustment.block_sizes)
    values = stored.values / stored.spread(np.sqrt(centred.squares)[stored.column])
    means = stored.reduce(np.add, values) / stored.size
    squares = values * (values - 2 * stored.spread(means))
    return SparseDeviations(centred, stored.with_values(values), counted, squares, stored, means)


def welch_scores(
    first: GroupSums,
    last: GroupSums,
    centred: Centred,
    study: Study,
    slots: Array,
    alternative: str,
) -> ChunkScores:
    """Return the gap between the groups' means over its standard error, under each labelling."""
    (low, variance), (gap, other) = _mean_and_variance(first), _mean_and_variance(last)
    at = slots, np.arange(len(slots))
    # Satterthwaite's degrees of freedom on the true labels. Blocks leave fewer.
    sizes = [np.broadcast_to(group.size, gap.shape)[at] for group in (first, last)]
    parts = variance[at], other[at]
    noise_df = sum(parts) ** 2 / sum(v**2 / (n - 1) for v, n in zip(parts, sizes, strict=True))
    noise_df = np.fmin(noise_df, centred.df - 1)
    variance += other
    if study.adjustment.has_blocks:  # block means use up degrees of freedom
        variance *= (first.size + last.size - 2) / np.where(centred.df > 1, centred.df - 1, np.nan)
    gap -= low
    gap /= np.sqrt(variance, out=variance)
    # The SD of one value that would give the target's standard error if the groups shared it.
    noise = variance[at] * np.sqrt(sizes[0] * sizes[1] / sum(sizes) * centred.squares)
    is_up = gap > 0
    scored = ChunkScores(
        orient(gap, alternative), is_up=is_up, noise=noise * centred.unit, noise_df=noise_df
    )
    if centred.observed is None:
        return scored
    df, complete = (_welch_df(d, study) for d in (centred.df, study.adjustment.df))
    return replace(scored, to_common=lambda t: match_t(t, df, complete))


def _mean_and_variance(group: GroupSums) -> tuple[Array, Array]:
    """The group's mean, and the variance of that mean."""
    size = np.where(group.size < 2, np.nan, group.size)
    mean = group.total / size
    within = group.total * mean
    np.subtract(group.squares, within, out=within)
    within[within <= NEGLIGIBLE] = 0.0
    within /= size * (size - 1)
    return mean, within


def _welch_df(df: Array | int, study: Study) -> Df:
    """Satterthwaite's degrees of freedom, if spreads are equal and both groups lose alike."""
    n = np.maximum(df + 1, 4)
    n_last = np.clip(n * study.outcome.sizes[1] / study.n_samples, 2, n - 2)
    sizes = np.array([n - n_last, n_last])
    welch = (1 / sizes).sum(axis=0) ** 2 / (1 / (sizes**2 * (sizes - 1))).sum(axis=0)
    return Df(1, np.clip(df - 1, 1, welch))
