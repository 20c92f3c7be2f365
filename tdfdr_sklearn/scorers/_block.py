"""What a scorer is given: some features, and the way to hide their true labels among decoys."""

from collections.abc import Iterator
from dataclasses import dataclass

from .._design import Design
from .._study import Study
from .._table import even_width
from .._typing import Array, Matrix


@dataclass(frozen=True)
class Block:
    """Columns of X in float64, with the slots that they drew.

    What owes nothing to the order of the samples, such as a mean or a rank, may be taken from `X`
    as it stands. Whatever meets the design's labellings must be rearranged first.
    """

    X: Matrix  # may be the caller's own data
    design: Design
    slots: Array
    strip_width: int

    @property
    def study(self) -> Study:
        return self.design._study

    def rearrange(self, values: Matrix) -> Matrix:
        """Return a rearranged copy of X, or of a table of its shape."""
        return self.design._rearrange(values, self.slots)

    def rearrange_in_strips(self, values: Matrix) -> Iterator[tuple[slice, Matrix]]:
        """Likewise, a few columns at a time, so that their scores fit in the cache."""
        width = even_width(len(self.slots), self.strip_width)
        if width >= len(self.slots):  # slicing would copy a sparse table
            yield slice(None), self.rearrange(values)
            return
        for start in range(0, len(self.slots), width):
            strip = slice(start, start + width)
            yield strip, self.design._rearrange(values[:, strip], self.slots[strip])
