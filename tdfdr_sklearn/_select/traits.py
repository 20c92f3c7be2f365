"""What rescoring may know of a feature: figures that no relabelling changes."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from .._design.adjustment import Adjustment
from .._read.sparse import as_float, densify, split_by_missing
from .._read.table import Table, as_slice, split
from .._typing import Array, Matrix
from ..scorers._base import Scorer
from ..scorers._moments import centre


def find_traits(
    table: Table, columns: Array, adjustment: Adjustment, scorer: Scorer
) -> dict[str, Array]:
    """Return the normal score of each feature's rank, so that no unit or outlier matters."""
    if scorer.tags.flips or not len(columns):
        return {}  # a flip does change the mean and variance, so they could give targets away
    traits = np.zeros((2, table.n_features))
    with np.errstate(all="ignore"):
        for chunk in split(columns, table.width(dense=adjustment.has_covariates)):
            X = table.take(chunk)
            for some in split_by_missing(X, table.width(dense=True)):
                traits[:, chunk[some]] = _moments(X[:, as_slice(some)], adjustment)
    digits, exponents = np.frexp(np.nan_to_num(traits[:, columns]))
    ranks = rankdata(np.ldexp(digits.round(9), exponents), axis=1)  # rounding must break no tie
    traits[:, columns] = ndtri(ranks / (len(columns) + 1))
    return {"mean": traits[0], "variance": traits[1]}


def _moments(X: Matrix, adjustment: Adjustment) -> Array:
    centred = centre(as_float(densify(X) if adjustment.has_covariates else X), adjustment)
    deviation = np.sqrt(centred.squares / centred.df)
    return np.array([centred.mean, deviation]) * centred.unit
