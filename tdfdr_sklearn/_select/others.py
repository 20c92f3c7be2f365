"""The variances of the groups that a contrast leaves out, which the tailored score borrows."""

import numpy as np

from .._common.arrays import membership
from .._design.adjustment import Adjustment
from .._findings import recording
from .._prepare.counts import plain_logs
from .._prepare.medians import centre_samples
from .._prepare.scales import read_controls
from .._prepare.subjects import average_rows, merge_samples, sum_rows
from .._read.covariates import Covariates
from .._read.labels import factorize
from .._read.samples import Samples
from .._read.table import Table
from .._typing import Array
from ..scorers._moments import centred_chunks
from .options import Options


def variances_within(table: Table, samples: Samples, options: Options) -> Array:
    """Return each feature's log variance within these groups, and its degrees of freedom.

    The shape is (2, n_features). The samples are normalised among themselves, without labels, so
    nothing here moves when the compared samples are permuted. What cannot be measured has 0 degrees
    of freedom, and that is all features if these samples cannot be normalised.
    """
    found = np.zeros((2, table.n_features))
    try:
        with recording(quiet=True):
            units, unit_of_row = merge_samples(samples)
            table = _normalised_units(table, unit_of_row, options)
    except (TypeError, ValueError):
        return found
    for columns, centred in centred_chunks(table, np.arange(table.n_features), _model(units)):
        found[0, columns], found[1, columns] = centred.log_squares - np.log(centred.df), centred.df
    return np.where(np.isfinite(found[0]), found, 0)


def _normalised_units(table: Table, unit_of_row: Array, options: Options) -> Table:
    controls = read_controls(options.controls, table)
    is_merged = unit_of_row.max() + 1 < len(unit_of_row)
    if options.normalize == "counts":
        return plain_logs(sum_rows(table, membership(unit_of_row)), controls, are_counts=True)
    if options.normalize == "relative":
        table = plain_logs(table, controls, are_counts=False)
    elif options.normalize == "median":
        table = centre_samples(table, controls, None, None)[0]
    return average_rows(table, unit_of_row)[0] if is_merged else table


def _model(units: Samples) -> Adjustment:
    """Take off the groups' means, the covariates, and the blocks or the repeated subjects."""
    labels, blocks = factorize(units.y)[1], units.blocks
    if units.subjects is not None and len(set(units.subjects.tolist())) < len(labels):
        blocks = units.subjects
    columns = np.empty((len(labels), 0)) if units.covariates is None else units.covariates.values
    if blocks is not None:
        columns = np.hstack([columns, membership(labels).toarray().T])
    covariates = Covariates(columns, ["model"] * columns.shape[1])
    return Adjustment(labels if blocks is None else factorize(blocks)[1], covariates)
