"""Everything that is known about the samples, apart from X."""

from dataclasses import dataclass
from typing import Any

from .._typing import Array
from .labels import read_vector


@dataclass(frozen=True)
class Samples:
    """Checked arrays that line up with the rows of X."""

    y: Array
    blocks: Array | None = None


def read_samples(X: Any, y: Any, blocks: Any = None) -> Samples:
    if y is None:
        raise ValueError(
            "Feature selection requires y to be passed, but the target y is None. "
            "Give one label per sample."
        )
    labels = read_vector("y", y, X)
    return Samples(labels, None if blocks is None else read_vector("blocks", blocks, X))
