"""Type aliases shared by the package."""

from collections.abc import Hashable, Mapping, Sequence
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
# What users pass, before it is checked: any library's frame, series or matrix, a list or a dict.
Given: TypeAlias = Any
# The names of X's columns, as a pandas Index or a list, or None.
Names: TypeAlias = Any
# Any scikit-learn estimator or splitter. They share no class that has their methods.
Estimator: TypeAlias = Any
Label: TypeAlias = Hashable
Features: TypeAlias = ArrayLike | Sequence[Label]  # names, positions or a boolean mask
Auto: TypeAlias = Literal["auto"]
Alternative: TypeAlias = Literal["two-sided", "greater", "less"]
OneContrast: TypeAlias = tuple[Label, Label] | Mapping[Any, float]
ContrastLike: TypeAlias = OneContrast | Sequence[OneContrast]
Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None
