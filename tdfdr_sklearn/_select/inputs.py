"""The one path from a table and its samples to the table that is scored, and its study."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._checks.pairing import find_partly_paired, find_y_between_subjects
from .._common.arrays import membership
from .._design.study import Study, make_study
from .._findings import report
from .._prepare.contrasts import Arms, contrast_study
from .._prepare.counts import normalise_counts
from .._prepare.medians import centre_samples
from .._prepare.raw import check_counts
from .._prepare.rows import rows_to_keep
from .._prepare.subjects import average_rows, is_paired, merge_samples, sum_rows
from .._read.samples import Samples
from .._read.table import RowsTable, Table
from .._typing import Array
from .options import Options


@dataclass(frozen=True)
class Prepared:
    table: Table
    study: Study
    with_nan: Array  # columns with missing values that averaging hides, but transform would not
    effect: str  # what the effect is, in words
    # What normalize did to each sample, as columns, with their names under "sample".
    normalization: dict[str, list] = field(default_factory=dict)


def prepare(table: Table, samples: Samples, options: Options) -> Prepared:
    """Keep the rows of a contrast, merge each subject's rows, normalise, and make the study.

    The caller's table is never changed. It is returned as it is if nothing is to be done.
    """
    contrast, done = options.contrast, {}
    if contrast and len(rows := contrast.rows(samples.y)) < table.n_samples:
        table, samples = RowsTable(table, rows), samples.take(rows)
    arms = Arms.find(contrast, samples) if contrast else None
    if options.normalize == "counts":
        check_counts(table, 'normalize="counts"')
    elif options.normalize == "median":
        table, offsets = centre_samples(table)
        done = _by_sample(samples, {"offset": offsets})

    units, unit_of_row = merge_samples(samples)
    study, with_nan = _study_of(units, options, arms), np.arange(0)
    if options.normalize == "counts":
        if samples.subjects is not None:
            table = sum_rows(table, membership(unit_of_row))
        table, sizes = normalise_counts(table, study, units.names, options.random_state)
        done = _by_sample(units, sizes)
    elif samples.subjects is not None:
        if (kept := rows_to_keep(study, unit_of_row, options.random_state)) is not None:
            table, samples = RowsTable(table, kept), samples.take(kept)
            units, unit_of_row = merge_samples(samples)
            study = _study_of(units, options, arms)
        table, with_nan = average_rows(table, unit_of_row)

    if arms:
        firsts = np.unique(unit_of_row, return_index=True)[1]
        table, study = arms.differences(table, units, samples.take(firsts).blocks)
    elif contrast and not contrast.pair:
        study = contrast_study(study, contrast)
    elif units.subjects is not None:
        with np.errstate(all="ignore"):
            paired = is_paired(units.subjects)
            report(
                find_y_between_subjects(study, paired) or find_partly_paired(table, study, paired)
            )
    effect = str(contrast) if arms else study.outcome.describe_effect()
    if options.normalize == "counts":
        effect += " (log2 counts)"
    if samples.covariates:
        effect += ", adjusted for covariates"
    return Prepared(table, study, with_nan, effect, done)


def _study_of(units: Samples, options: Options, arms: Arms | None) -> Study:
    if arms:  # whole subjects will be compared, so their blocks must hide no gap in depth
        units = replace(units, blocks=None, covariates=None)
    pair = options.contrast and options.contrast.pair
    return make_study(units, options.kinds, pair[0] if pair else options.pos_label)


def _by_sample(samples: Samples, columns: dict[str, Array]) -> dict[str, list]:
    names = np.arange(len(samples.y)) if samples.names is None else samples.names
    labels = {"y": samples.y} if samples.y.ndim == 1 and not samples.y.dtype.names else {}
    return {key: values.tolist() for key, values in ({"sample": names} | labels | columns).items()}
