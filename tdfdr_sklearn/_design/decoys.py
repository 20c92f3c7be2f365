"""Decoys by flipped signs, by rotations and by shifts. `labellings` has the permuted ones."""

import math
from functools import cached_property

import numpy as np

from .._common.arrays import SCRATCH_VALUES, slices
from .._typing import Array
from .labellings import Decoys
from .permutations import Draws, PermutationDesign, true_design
from .study import Study

# Beyond this many signs, random sign vectors practically never repeat, so repeats are not checked.
_MOST_COUNTED = 36


class _Unmoved(Draws):
    """Draws in which every sample keeps its label."""

    @cached_property
    def permutations(self) -> PermutationDesign:
        return true_design(self.study)


class FlippedSigns(_Unmoved):
    """Decoy k multiplies each sample's value by `signs[k]`. For dense X."""

    def __init__(self, study: Study, signs: Array) -> None:
        super().__init__(study, len(signs))
        self._signs = signs  # (n_labellings, n_samples)

    def rearrange(self, X: Array, slots: Array) -> Array:
        """Flip column j by the signs in its slot, so that flipping it by them again restores it."""
        return X * self._signs[slots].T

    def dot(self, X: Array, weights: Array) -> Array:
        total, samples = np.zeros((X.shape[1], self.n_labellings)), np.flatnonzero(weights)
        for some in slices(len(samples), max(1, SCRATCH_VALUES // self.n_labellings)):
            rows = samples[some]
            total += X[rows].T @ (self._signs[:, rows] * weights[rows].astype(float)).T
        return total.T


class SignFlips(Decoys):
    """A sign for each sample, or for each subject if those are kept whole.

    To a symmetric score, a vector of signs and its negative are twins.
    """

    words = "signs flipped for each sample"

    def __init__(self, study: Study, symmetric: bool) -> None:
        super().__init__(study, symmetric)
        self._owners = np.arange(study.n_samples)
        if study.moves.keeps_subjects_whole and study.subjects is not None:
            self._owners = np.unique(study.subjects, return_inverse=True)[1]
            self.words = "signs flipped for whole subjects"
        n_signs = int(self._owners.max()) + 1
        self.total = 2**n_signs if n_signs <= _MOST_COUNTED else math.inf
        self._distinct = self.total / (2 if symmetric else 1)

    def draw(self, t: int, rng: np.random.Generator) -> FlippedSigns:
        n_signs = self._owners.max() + 1
        if self.total == math.inf:
            bits = rng.integers(2, size=(t, n_signs), dtype=np.int8)
        else:
            # A sign vector is stored as the bits of an integer. A vector and its negative give the
            # same two-sided score, so both are drawn only when there are too few others.
            numbers = rng.choice(int(self._distinct), min(t, int(self._distinct)), replace=False)
            numbers = np.concatenate([numbers, ~numbers])[:t]
            bits = (numbers[:, None] >> np.arange(n_signs) & 1).astype(np.int8)
        return FlippedSigns(self._study, 2 * bits[:, self._owners] - 1)


class Rotated(_Unmoved):
    """Rotations, whose scores follow from the target's by a formula; see `scorers._scale`.

    So only the true labelling is ever summed, and `dot` returns one row.
    """

    def rearrange(self, X: Array, slots: Array) -> Array:
        return self.permutations.rearrange(X, np.zeros_like(slots))

    def dot(self, X: Array, weights: Array) -> Array:
        return self.permutations.dot(X, weights)


class Rotations(Decoys):
    """Random rotations (Langsrud 2005), which leave the law of normal residuals unchanged."""

    words = "rotated residuals, which assume normal noise"

    def draw(self, t: int, rng: np.random.Generator) -> Rotated:
        return Rotated(self._study, t)


class Shifts(Decoys):
    """y is moved round in time, which keeps the memory of both y and the feature."""

    words = "circular shifts of the outcome in time"

    def __init__(self, study: Study, symmetric: bool) -> None:
        super().__init__(study, symmetric)
        log_total = np.log(study.adjustment.block_sizes).sum()
        self.total = self._distinct = round(math.exp(log_total)) if log_total < 25 else math.inf

    def draw(self, t: int, rng: np.random.Generator) -> PermutationDesign:
        study = self._study
        return PermutationDesign(study, study.moves.draw(study.adjustment.blocks, t, rng))
