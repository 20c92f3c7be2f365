"""decoys="rotate": decoys from the normal law, in place of labellings.

If the noise is normal, a null feature's residuals point in a random direction. So they may be
turned in any other, which keeps their sum of squares. `scorers._rotate` gives the scores.
"""

import math

import numpy as np

from .._typing import Array
from .permutations import PermutationDesign, true_design
from .study import Study


class RotationDesign(PermutationDesign):
    """Stands for t rotations. Their scores follow from a formula, so none is ever drawn."""

    def __init__(self, study: Study, t: int) -> None:
        super().__init__(study, np.arange(study.n_samples))
        self._t = t

    @property
    def orders(self) -> Array:
        return np.broadcast_to(self._permutations, (self._t, self.study.n_samples))


class Rotations:
    """The rotations of a study, as `Labellings` are its labellings. They are countless."""

    total = math.inf

    def __init__(self, study: Study, symmetric: bool) -> None:
        self._study = study

    def resolution(self, t: int) -> float:
        return t

    def share_of_near_twins(self) -> float:
        return 0.0

    def draw_design(self, t: int, rng: np.random.Generator) -> RotationDesign:
        return RotationDesign(self._study, t)

    def true_design(self) -> PermutationDesign:
        return true_design(self._study)
