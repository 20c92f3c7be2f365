"""What is adjusted away before y is looked at. No other module does arithmetic on blocks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._typing import Array, Matrix


@dataclass(frozen=True)
class Adjustment:
    """The blocks of a study. A study without blocks has one, which holds every sample.

    Methods take X of shape (n_samples, n_columns), and `observed`, a mask of that shape or None.
    """

    blocks: Array  # each sample's block, numbered from 0

    @property
    def n_blocks(self) -> int:
        return len(self.block_sizes)

    @property
    def has_blocks(self) -> bool:
        return self.n_blocks > 1

    @property
    def df(self) -> int:
        """The degrees of freedom that a complete feature has left."""
        return len(self.blocks) - self.n_blocks

    @cached_property
    def block_sizes(self) -> Array:
        return np.bincount(self.blocks)

    @cached_property
    def by_block(self) -> Array:
        """The samples in order of block."""
        return np.argsort(self.blocks, kind="stable")

    @cached_property
    def _membership(self) -> Matrix:
        samples = np.arange(len(self.blocks))
        return sparse.csr_array((np.ones(len(samples)), (self.blocks, samples)))

    def block_sums(self, X: Array) -> Array:
        """Returns shape (n_blocks, n_columns)."""
        return self._membership @ X if self.has_blocks else X.sum(axis=0, keepdims=True)

    def per_sample(self, per_block: Array) -> Array:
        """Spread one row per block over the samples, or leave a single row to broadcast."""
        return per_block[self.blocks] if self.has_blocks else per_block

    def centre(self, X: Array, observed: Array | None = None) -> Array:
        """Subtract the block means of the observed values. The others become 0."""
        if observed is None:
            return X - self.per_sample(self.block_sums(X) / self.block_sizes[:, None])
        X = np.where(observed, X, 0.0)
        X -= self.per_sample(self.block_sums(X) / np.maximum(self.block_sums(observed), 1))
        X *= observed
        return X

    def residuals(self, X: Array, observed: Array | None = None) -> tuple[Array, Array | int]:
        """Return what the adjustment leaves of X, and each column's degrees of freedom."""
        if observed is None:
            return self.centre(X), self.df
        return self.centre(X, observed), np.maximum(self.block_sums(observed) - 1, 0).sum(axis=0)

    @property
    def is_mean_only(self) -> bool:
        """Whether nothing but the overall mean is removed."""
        return not self.has_blocks

    def level(self, X: Array) -> Array:
        """Return the residuals plus the overall mean, for scores that need the original scale."""
        if self.is_mean_only:
            return X
        observed = ~np.isnan(X)
        return np.where(observed, self.residuals(X, observed)[0] + np.nanmean(X, axis=0), np.nan)

    def subset(self, rows: Array) -> "Adjustment":
        return Adjustment(np.unique(self.blocks[rows], return_inverse=True)[1])
