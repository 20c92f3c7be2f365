"""A small part of the table, on which the checks cost next to nothing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._common.arrays import mean_of_finite, membership
from .._design.study import Study
from .._read.table import Table
from .._typing import Array

# Below this many features, nothing can be said of the table as a whole.
FEWEST_FEATURES = 20
_MOST_FEATURES, _MOST_ROWS_PER_GROUP, _MOST_ROWS = 192, 200, 5000
_LEAST_SKEW = 0.5


@dataclass(frozen=True)
class Glimpse:
    values: Array  # (n_rows, n_sampled), dense
    study: Study  # of those rows

    @classmethod
    def of(cls, table: Table, study: Study, columns: Array) -> "Glimpse":
        rows = _rows_enough(study)
        X = table.cells(rows, table.sample(columns, _MOST_FEATURES))
        part = study if len(rows) == study.n_samples else study.subset(rows)
        return cls(X, part)

    @cached_property
    def X(self) -> Array:
        """The values, with each column scaled to at most 1, so that no square overflows."""
        sizes = np.fmax.reduce(np.abs(self.values))
        return self.values / np.where(sizes > 0, sizes, 1)

    @cached_property
    def observed(self) -> Array:
        return ~np.isnan(self.X)

    @cached_property
    def is_above_lowest(self) -> Array:
        """Whether each value is above its feature's lowest, which for counts is usually 0."""
        return np.fmin.reduce(self.X) < self.X

    @property
    def share_above_lowest(self) -> Array:
        """For each feature, among its observed values."""
        return self.is_above_lowest.sum(axis=0) / self.observed.sum(axis=0)

    @cached_property
    def residuals(self) -> Array:
        """What the adjustment leaves, scaled to a sum of squares of 1. Missing values are 0."""
        left = self.study.adjustment.residuals(
            self.X, None if self.observed.all() else self.observed
        )
        sizes = np.linalg.norm(left[0], axis=0)
        return left[0] / np.where(sizes > 1e-12, sizes, np.inf)

    @cached_property
    def noise(self) -> Array:
        """The residuals, less what y explains."""
        return self.study.without_y(self.residuals) * self.observed

    @cached_property
    def is_skewed(self) -> bool:
        """Whether the values within groups clearly lean to one side, in the typical feature."""
        study, X = self.study, self.X
        if study.adjustment.has_covariates:
            X = study.adjustment.level(X)
        if study.groups is None:
            X = np.where(self.observed, self.noise, np.nan)
        else:
            members = membership(study.groups.codes)
            X = X - (members @ np.nan_to_num(X) / (members @ self.observed))[study.groups.codes]
        skews = mean_of_finite(X**3, axis=0) / mean_of_finite(X**2, axis=0) ** 1.5
        skews = skews[np.isfinite(skews)]
        if len(skews) < FEWEST_FEATURES:
            return False
        return bool(abs(skews.mean()) > max(_LEAST_SKEW, 5 * skews.std() / np.sqrt(len(skews))))


def _rows_enough(study: Study) -> Array:
    """Blocks need all of their rows, and count only if they mix the labels."""
    if study.adjustment.has_blocks:
        n_rows = np.cumsum(study.adjustment.block_sizes * study.is_mixed)
        kept = study.is_mixed & (n_rows <= _MOST_ROWS)
        if kept.any():
            return np.flatnonzero(kept[study.adjustment.blocks])
    if study.n_samples <= _MOST_ROWS_PER_GROUP:
        return np.arange(study.n_samples)
    strata = study.groups or study.outcome.strata()
    chance = _MOST_ROWS_PER_GROUP / strata.sizes[strata.codes]
    return np.flatnonzero(np.random.default_rng(0).random(study.n_samples) < chance)
