"""What a scorer is given: some features, and the way to hide their true labels among decoys."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._design import Design
from .._sparse import has_long_rows
from .._study import Study
from .._table import even_width, slices
from .._typing import Array, Matrix
from ._moments import Centred, centre


@dataclass(frozen=True)
class Block:
    """Columns of X in float64, with the slots that they drew.

    What owes nothing to the order of the samples, such as a mean or a rank, may be taken from `X`
    as it stands. Whatever meets the design's labellings must be rearranged first.
    """

    X: Matrix  # may be the caller's own data
    design: Design
    slots: Array
    strip_width: int  # less than the width of X only if that is dense and has no NaN

    @property
    def study(self) -> Study:
        return self.design._study

    @property
    def is_wide(self) -> bool:
        return len(self.slots) > self.strip_width

    def rearranged(self) -> Matrix:
        """Return a copy, which the scorer may overwrite."""
        return self.design._rearrange(self.X, self.slots)

    def centre_in_strips(self) -> tuple[Centred, Iterable[Matrix]]:
        """Return the centred features, and their rearranged values a few columns at a time.

        `Centred` is rearranged too, unless the block is wide.
        """
        if not self.is_wide:
            centred = centre(self.rearranged(), self.study)
            return centred, [centred.values]
        # Always by rows, so that the memory order of X changes no digit.
        X = self.X if has_long_rows(self.X) else np.ascontiguousarray(self.X)
        centred, n_features = centre(X, self.study), len(self.slots)
        assert centred.observed is None  # missing values must travel with the labels
        strips = slices(n_features, even_width(n_features, self.strip_width))
        rearrange = self.design._rearrange
        return centred, (rearrange(centred.values[:, s], self.slots[s]) for s in strips)
