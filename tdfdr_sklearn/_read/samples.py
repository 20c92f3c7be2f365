"""Everything that is known about the samples, apart from X."""

from dataclasses import dataclass

import numpy as np

from .._typing import Array, Given
from .covariates import Covariates, read_covariates
from .labels import check_length, read_vector
from .order import check_order, index_of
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
    names: Array | None = None  # if X names its rows

    def take(self, rows: Array) -> "Samples":
        """Return these rows, which keep their numbers as names if they have no others."""
        return Samples(
            self.y[rows],
            None if self.blocks is None else self.blocks[rows],
            self.covariates and self.covariates.take(rows),
            None if self.subjects is None else self.subjects[rows],
            rows if self.names is None else self.names[rows],
        )


def read_samples(
    X: Given, y: Given, blocks: Given = None, covariates: Given = None, subjects: Given = None
) -> Samples:
    check_order(X, y=y, blocks=blocks, covariates=covariates, subjects=subjects)
    index = index_of(X)
    return Samples(
        _read_y(y, X),
        None if blocks is None else read_vector("blocks", blocks, X),
        None if covariates is None else read_covariates(covariates, X),
        None if subjects is None else read_vector("subjects", subjects, X),
        None if index is None else index.to_numpy(),
    )


def _read_y(y: Given, X: Given) -> Array:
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
        return matrix.astype(int)
    return read_vector("y", y, X)
