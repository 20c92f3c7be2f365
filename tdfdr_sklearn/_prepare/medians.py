"""normalize="median": centring the samples of a table of logged intensities."""

import numpy as np

from .._common.arrays import mean_of_finite
from .._read.matrix import refuse_infinity
from .._read.table import Table
from .._typing import Array

# No logarithm of an intensity is this large.
_LARGEST_LOG = 100


def centre_samples(table: Table) -> tuple[Table, Array]:
    """Return the table less each sample's offset, and the offsets.

    An offset is the sample's median gap to the features' means. Unlike the median of its values,
    that does not rise when the sample lacks its faintest features.
    """
    if table.is_sparse:
        raise TypeError(
            'normalize="median" does not take sparse input, as centring would fill it. For raw '
            'counts use normalize="counts". If zeros are missing intensities, pass a dense table '
            "with NaN in their place."
        )
    X = np.array(table.take(np.arange(table.n_features)), dtype=float)
    refuse_infinity(table.column_names, np.flatnonzero(np.isinf(X).any(axis=0)))
    if (largest := np.fmax.reduce(X, axis=None)) > _LARGEST_LOG and _spans_decades(X):
        raise ValueError(
            f'normalize="median" needs logged values, but X reaches {largest:,.0f} and looks '
            'unlogged. Pass numpy.log2(X.where(X > 0)), or normalize="counts" for raw counts.'
        )
    # A constant has nothing to say of the samples, and must stay constant to be set aside.
    varies = np.fmax.reduce(X) > np.fmin.reduce(X)
    with np.errstate(invalid="ignore"):
        gaps = X[:, varies] - mean_of_finite(X[:, varies], axis=0)
    seen = (row[~np.isnan(row)] for row in gaps)
    offsets = np.array([np.median(row) if len(row) else 0.0 for row in seen])
    X -= offsets[:, None] * varies
    return Table(X, table.column_names), offsets


def _spans_decades(X: Array) -> bool:
    return bool(np.fmin.reduce(X, axis=None) >= 0 and np.nanmax(X) > 10 * np.nanmedian(X))
