"""The one path from a table and its samples to the table that is scored, and its study."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._checks.pairing import find_partly_paired, find_y_between_subjects
from .._common.arrays import membership
from .._design.study import Study, make_study
from .._findings import report
from .._prepare.contrasts import Arms, contrast_study
from .._prepare.counts import normalise_counts, normalise_relative
from .._prepare.medians import centre_samples
from .._prepare.peak import PeakModel
from .._prepare.rows import rows_to_keep
from .._prepare.scales import check_counts, read_controls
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
    given: Table  # before it was normalised
    # What normalize did to each sample, as columns, with their names under "sample".
    normalization: dict[str, list] = field(default_factory=dict)


def prepare(table: Table, samples: Samples, options: Options) -> Prepared:
    """Keep the rows of a contrast, merge each subject's rows, normalise, and make the study.

    The caller's table is never changed. It is returned as it is if nothing is to be done.
    """
    contrast, method = options.contrast, options.normalize
    if contrast and len(rows := contrast.rows(samples.y)) < table.n_samples:
        table, samples = RowsTable(table, rows), samples.take(rows)
    arms = Arms.find(contrast, samples) if contrast else None
    controls = read_controls(options.controls, table)
    if method == "counts":
        check_counts(table, 'normalize="counts"')

    units, unit_of_row = merge_samples(samples)
    labelled = _study_of(units, options, arms)
    directions = labelled.columns
    if contrast and not contrast.pair:
        directions = contrast.weights_of(units.y).T
    blocks = samples.take(np.unique(unit_of_row, return_index=True)[1]).blocks
    is_averaged, kept = samples.subjects is not None and method != "counts", None
    if method == "counts" and samples.subjects is not None:
        table = sum_rows(table, membership(unit_of_row))
    normalised = units if method == "counts" else samples
    if is_averaged:
        directions = directions[unit_of_row]
        if (kept := rows_to_keep(labelled, unit_of_row, options.random_state)) is not None:
            units, unit_of_row = merge_samples(samples.take(kept))
            blocks = samples.take(kept[np.unique(unit_of_row, return_index=True)[1]]).blocks
            labelled = _study_of(units, options, arms)
    study, subtract = labelled, None
    if arms:
        subtract, study = arms.differences(units, blocks)
    elif contrast and not contrast.pair:
        study = contrast_study(labelled, contrast)

    def merge(table: Table) -> tuple[Table, Array]:
        with_nan = np.arange(0)
        if is_averaged:
            rows = table if kept is None else RowsTable(table, kept)
            table, with_nan = average_rows(rows, unit_of_row)
        return table if subtract is None else sum_rows(table, subtract), with_nan

    given, done = table, {}
    if method:
        model = PeakModel(study, lambda table: merge(table)[0], directions)
        if method == "counts":
            seed = options.random_state
            table, sizes = normalise_counts(table, controls, model, labelled, units.names, seed)
        else:
            normalise = centre_samples if method == "median" else normalise_relative
            table, sizes = normalise(table, controls, model, samples.names)
        done = _by_sample(normalised, sizes)
    table, with_nan = merge(table)
    if study is labelled and units.subjects is not None:
        with np.errstate(all="ignore"):
            paired = is_paired(units.subjects)
            report(
                find_y_between_subjects(study, paired) or find_partly_paired(table, study, paired)
            )
    effect = str(contrast) if arms else study.outcome.describe_effect()
    effect += {"counts": " (log2 counts)", "relative": " (log2 values)"}.get(method or "", "")
    if samples.covariates:
        effect += ", adjusted for covariates"
    return Prepared(table, study, with_nan, effect, given, done)


def _study_of(units: Samples, options: Options, arms: Arms | None) -> Study:
    if arms:  # whole subjects will be compared, so their blocks must hide no gap in depth
        units = replace(units, blocks=None, covariates=None)
    pair = options.contrast and options.contrast.pair
    return make_study(units, options.kinds, pair[0] if pair else options.pos_label)


def _by_sample(samples: Samples, columns: dict[str, Array]) -> dict[str, list]:
    names = np.arange(len(samples.y)) if samples.names is None else samples.names
    labels = {"y": samples.y} if samples.y.ndim == 1 and not samples.y.dtype.names else {}
    return {key: values.tolist() for key, values in ({"sample": names} | labels | columns).items()}
