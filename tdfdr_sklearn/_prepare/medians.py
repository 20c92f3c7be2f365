"""normalize="median": centring the samples of a table of logs, without a copy of it."""

import numpy as np

from .._common.arrays import SCRATCH_VALUES, mean_of_finite, split
from .._findings import report
from .._read.matrix import refuse_infinity
from .._read.table import ROUNDING, DerivedTable, Table
from .._typing import Array
from .peak import PeakModel, choose_witnesses, find_large_correction, shift_logs
from .scales import check_logs, refuse_empty_samples

# A median needs whole rows, so X is read in this many bands of rows, unless it is small.
_N_BANDS = 16


class CentredTable(DerivedTable):
    """Another table less each sample's offset. Features that are set aside are 0 throughout."""

    def __init__(self, source: Table, offsets: Array, floor: float, is_kept: Array) -> None:
        super().__init__(source)
        self._offsets, self._floor, self._is_kept = offsets, floor, is_kept
        self.rounding = ROUNDING

    def take(self, columns: Array) -> Array:
        X = self.source.take(columns)
        X = shift_logs(X if self._floor == -np.inf else X.astype(float), self._offsets, self._floor)
        aside = ~self._is_kept[columns]
        X[:, aside] *= 0  # which leaves NaN as it is
        return X


def centre_samples(
    table: Table, controls: Array | None, model: PeakModel | None, names: Array | None
) -> tuple[Table, dict[str, Array]]:
    """Return the centred table, and each sample's offset with the part that the peak gave.

    An offset starts as the sample's median gap to the features' means. Unlike the median of its
    values, that does not rise when the sample lacks its faintest features.
    """
    check_logs(table)
    lowest, highest, n_at_lowest, means, n_observed = _describe_columns(table)
    refuse_infinity(table.column_names, np.flatnonzero(np.isinf(lowest) | np.isinf(highest)))
    # A constant feature carries no information on the samples' offsets.
    varies = highest > lowest

    # Many values at the table's minimum, in several samples, stand for zeros, as in log2(1 + x).
    floor = lowest[varies].min(initial=np.inf)
    n_at_floor = n_at_lowest * (lowest == floor)
    if n_at_floor[varies].sum() > table.n_samples and n_at_floor[varies].max() > 1:
        with np.errstate(invalid="ignore", divide="ignore"):
            means = floor + (means - floor) * n_observed / (n_observed - n_at_floor)
    else:
        floor, n_at_floor = -np.inf, np.zeros(table.n_features)

    if controls is not None:
        values = table.dense(np.arange(table.n_samples), np.flatnonzero(controls))
        refuse_empty_samples(values > floor, np.ones(controls.sum(), dtype=bool), names)
    anchors = varies if controls is None else controls & np.isfinite(means)
    offsets = _median_gaps(table, np.flatnonzero(anchors), means, floor)
    correction = np.zeros(table.n_samples)
    if controls is None and model is not None:
        share_seen = varies * (n_observed - n_at_floor) / table.n_samples
        witnesses = choose_witnesses(share_seen, means, table.n_samples)
        logs = shift_logs(table.dense(np.arange(table.n_samples), witnesses), offsets, floor)
        correction, doubt = model.correct(logs, floor)
        report(doubt or find_large_correction(correction))
    is_kept = varies if controls is None else varies & ~controls
    centred = CentredTable(table, offsets + correction, floor, is_kept)
    return centred, {"offset": offsets + correction, "peak_shift": correction}


def _describe_columns(table: Table) -> Array:
    """Return each column's lowest and highest value, its count at the lowest, mean and count."""
    parts = []
    for chunk in split(np.arange(table.n_features), max(16, SCRATCH_VALUES // table.n_samples)):
        X = np.asarray(table.take(chunk), dtype=float)
        lowest, n_observed = np.fmin.reduce(X), len(X) - np.isnan(X).sum(axis=0)
        with np.errstate(invalid="ignore"):
            means = mean_of_finite(X, axis=0)
        parts.append([lowest, np.fmax.reduce(X), (lowest == X).sum(axis=0), means, n_observed])
    return np.hstack(parts)


def _median_gaps(table: Table, columns: Array, means: Array, floor: float) -> Array:
    """Return each sample's median gap to the means of these columns, ignoring the floor."""
    offsets = np.zeros(table.n_samples)
    height = max(table.n_samples // _N_BANDS, SCRATCH_VALUES // table.n_features, 1)
    for rows in split(np.arange(table.n_samples), height):
        for row, values in zip(rows, table.dense(rows, columns), strict=True):
            if len(gaps := (values - means[columns])[values > floor]):
                offsets[row] = np.median(gaps)
    return offsets
