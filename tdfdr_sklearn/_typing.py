"""Type aliases shared by the package."""

from collections.abc import Hashable
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Shaped(Protocol):
    """A data frame, a sparse matrix or an AnnData, named without importing its library."""

    @property
    def shape(self) -> tuple[int, ...]: ...


Array: TypeAlias = NDArray[Any]
# An ndarray or a SciPy CSC array. SciPy ships no types, so a union would add nothing.
Matrix: TypeAlias = Any
TableLike: TypeAlias = ArrayLike | Shaped
Label: TypeAlias = Hashable
Auto: TypeAlias = Literal["auto"]
Alternative: TypeAlias = Literal["two-sided", "greater", "less"]
Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None
