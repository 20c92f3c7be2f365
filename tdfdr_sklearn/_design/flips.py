"""decoys="flip": sign vectors in place of labellings. Every sample stays in its group."""

import math

import numpy as np

from .._common.arrays import SCRATCH_CELLS, slices
from .._typing import Array
from .permutations import PermutationDesign
from .study import Study

# With more samples, random draws practically never repeat.
_MOST_COUNTED = 36


class FlipDesign(PermutationDesign):
    """Decoy k multiplies each sample's value by `signs[k]`. For dense X."""

    def __init__(self, study: Study, signs: Array) -> None:
        super().__init__(study, np.arange(study.n_samples))
        self._signs = signs  # (n_labellings, n_samples)

    @property
    def orders(self) -> Array:
        return np.broadcast_to(self._permutations, self._signs.shape)

    def rearrange(self, X: Array, slots: Array) -> Array:
        """Flip column j by the signs in its slot, so that flipping it by them again restores it."""
        return X * self._signs[slots].T

    def dot(self, X: Array, weights: Array) -> Array:
        total, samples = np.zeros((X.shape[1], self.n_labellings)), np.flatnonzero(weights)
        for some in slices(len(samples), max(1, SCRATCH_CELLS // self.n_labellings)):
            rows = samples[some]
            total += X[rows].T @ (self._signs[:, rows] * weights[rows].astype(float)).T
        return total.T


class SignFlips:
    """The sign vectors of a study, as `Labellings` are its labellings.

    To a `symmetric` score, a vector and its negative are twins.
    """

    def __init__(self, study: Study, symmetric: bool) -> None:
        self._study = study
        self.total = 2**study.n_samples if study.n_samples <= _MOST_COUNTED else math.inf
        self._distinct = self.total / (2 if symmetric else 1)

    def share_of_near_twins(self) -> float:
        return 0.0  # a flip that nearly repeats the data also widens the groups' variances

    def resolution(self, t: int) -> float:
        return t / max(1, math.ceil(t / self._distinct))

    def draw_design(self, t: int, rng: np.random.Generator) -> FlipDesign:
        n_samples = self._study.n_samples
        if self.total == math.inf:
            bits = rng.integers(2, size=(t, n_samples), dtype=np.int8)
        else:
            # A vector is the bits of a number. Twins come last, and only if they must.
            numbers = rng.choice(int(self._distinct), min(t, int(self._distinct)), replace=False)
            numbers = np.concatenate([numbers, ~numbers])[:t]
            bits = (numbers[:, None] >> np.arange(n_samples) & 1).astype(np.int8)
        return FlipDesign(self._study, 2 * bits - 1)

    def true_design(self) -> FlipDesign:
        return FlipDesign(self._study, np.ones((1, self._study.n_samples), dtype=np.int8))
