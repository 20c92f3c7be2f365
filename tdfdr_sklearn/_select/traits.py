"""What rescoring may know of a feature: figures that no relabelling changes."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from .._design.adjustment import Adjustment
from .._read.table import Table
from .._typing import Array
from ..scorers._base import Scorer
from ..scorers._moments import centred_chunks


def find_traits(
    table: Table, columns: Array, adjustment: Adjustment, scorer: Scorer
) -> dict[str, Array]:
    """Return the normal score of each feature's rank, so that no unit or outlier matters."""
    if scorer.tags.flips or not len(columns):
        return {}  # a flip does change the mean and variance, so they could give targets away
    traits = np.zeros((2, table.n_features))
    with np.errstate(all="ignore"):
        for some, centred in centred_chunks(table, columns, adjustment):
            deviation = np.sqrt(centred.squares / centred.df)
            traits[:, some] = np.array([centred.mean, deviation]) * centred.unit
    digits, exponents = np.frexp(np.nan_to_num(traits[:, columns]))
    ranks = rankdata(np.ldexp(digits.round(9), exponents), axis=1)  # rounding must break no tie
    traits[:, columns] = ndtri(ranks / (len(columns) + 1))
    return {"mean": traits[0], "variance": traits[1]}
