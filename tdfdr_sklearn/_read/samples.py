"""Everything that is known about the samples, apart from X."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array
from .covariates import Covariates, read_covariates
from .labels import check_alignment, check_length, read_vector
from .sparse import densify
from .survival import is_survival, read_survival

# The arguments of `fit` that describe the samples.
SAMPLE_ARGUMENTS = ("blocks", "covariates", "subjects")


@dataclass(frozen=True)
class Samples:
    """Checked arrays that line up with the rows of X."""

    y: Array  # a vector, an indicator matrix, or a structured array of event and time
    blocks: Array | None = None
    covariates: Covariates | None = None
    subjects: Array | None = None


def read_samples(
    X: Any, y: Any, blocks: Any = None, covariates: Any = None, subjects: Any = None
) -> Samples:
    return Samples(
        _read_y(y, X),
        None if blocks is None else read_vector("blocks", blocks, X),
        None if covariates is None else read_covariates(covariates, X),
        None if subjects is None else read_vector("subjects", subjects, X),
    )


def _read_y(y: Any, X: Any) -> Array:
    if y is None:
        raise ValueError(
            "Feature selection requires y to be passed, but the target y is None. "
            "Give one label per sample."
        )
    if is_survival(y):
        return read_survival(y, X)
    matrix = np.asarray(densify(y))
    if (
        matrix.ndim == 2
        and matrix.shape[1] > 1
        and matrix.dtype.kind in "biuf"
        and np.isin(matrix, (0, 1)).all()
    ):
        check_length("y", len(matrix), X)
        check_alignment("y", y, X)
        return matrix.astype(int)
    return read_vector("y", y, X)
