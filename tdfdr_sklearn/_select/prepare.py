"""The one path from a table and its samples to the table that is scored, and its study."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

import numpy as np

from .._design.columns import Columns, inspect_columns
from .._design.moves import SubjectSigns
from .._design.outcome import Groups, Numbers
from .._design.study import Study, make_study
from .._findings import report
from .._prepare.contrasts import contrast_study
from .._prepare.peak import PeakModel
from .._prepare.scaling import ScaledTable, Scaling
from .._prepare.series import SeriesFilter
from .._prepare.subjects import average_rows, merge_samples, rows_to_keep
from .._prepare.visits import Arms, Summariser, visits_correlate
from .._read.categories import indicators_of
from .._read.codes import find_missing_code
from .._read.labels import factorize
from .._read.samples import SAMPLE_ARGUMENTS, Samples
from .._read.sparse import as_float, stored_values, with_stored
from .._read.table import DerivedTable, RowsTable, Table
from .._typing import Array
from .normalise import NORMALISERS, AllGroups, normalise, sum_counts
from .options import CATEGORY_RULES, Options, enforce


@dataclass(frozen=True)
class Units:
    """The normalised table, once the rows of each subject and label are one."""

    table: Table
    samples: Samples
    study: Study  # with y as it was given
    unit_of_row: Array  # for the rows that have a part in the contrast; -1 for one left out
    average_scaled: Callable[[], tuple[Table, Array]] | None = None  # None without `normalize`

    @cached_property
    def unfiltered(self) -> Table:
        """As `table`, but only scaled and logged: no depth is evened out, and nothing set aside."""
        return self.average_scaled()[0] if self.average_scaled else self.table

    @cached_property
    def names(self) -> Array:
        """What to call each unit. A subject with several units is named with the label."""
        samples = self.samples
        names = np.arange(len(samples.y)) if samples.names is None else samples.names
        if samples.subjects is None or len(set(names.tolist())) == len(names):
            return names
        return np.array([f"{name} ({label})" for name, label in zip(names, samples.y, strict=True)])


@dataclass(frozen=True)
class Prepared:
    """The table that is scored, its study, and how they came about."""

    table: Table
    study: Study
    given: Table  # before it was normalised and merged
    units: Units
    arguments: tuple[str, ...]  # which of blocks, covariates and subjects were given
    with_nan: Array  # columns with missing values that averaging hides, but transform would not
    # What normalize did to each sample, as columns, with their names under "sample".
    normalization: dict[str, list]
    other_groups: Callable[[], Array] | None  # see `Setting`
    categories: Mapping[int, Array] = field(default_factory=dict)  # see `Columns`
    scaling: Scaling | None = None  # of the rows that were normalised

    @property
    def is_random(self) -> bool:
        """Whether rows were left out at random."""
        return bool((self.units.unit_of_row < 0).any())

    def depths(self) -> tuple[Array, str]:
        """How much each unit rests on, with the word for it.

        Of the measures that the study has, it is the one by which some unit falls shortest.
        """
        table, rows = self.units.table, self.units.unit_of_row
        measures: list[tuple[Array, str]] = [(np.bincount(rows[rows >= 0]), "number of rows")]
        if len(sizes := self.normalization.get("size_factor", ())) == table.n_samples:
            measures = [(np.array(sizes), "depth")]
        if len(self.columns.with_nan) and len(self.columns.varying):
            columns = table.sample(self.columns.varying, 500)
            gaps = (with_stored(X, np.isnan(stored_values(X))) for X in table.chunks(columns))
            n_measured = len(columns) - sum(np.ravel(X.sum(axis=1)) for X in gaps)
            measures.append((np.asarray(n_measured), "number of measured features"))
        return min(
            measures, key=lambda measure: measure[0].min() / max(np.median(measure[0]), 1e-9)
        )

    @cached_property
    def columns(self) -> Columns:
        return replace(inspect_columns(self.table, self.study), categories=self.categories)

    def sampled_effects(self, columns: Array) -> tuple[Array, Array]:
        """Return up to 2,000 of these columns and their effects, by which a study is recognised."""
        if not len(columns):
            return columns, np.empty(0)
        columns = self.table.sample(columns, 2000)
        with np.errstate(all="ignore"):
            effects_of = self.study.outcome.effects(self.study.adjustment)
            return columns, np.hstack([effects_of(as_float(X)) for X in self.table.chunks(columns)])

    def of(self, study: Study, columns: Columns | None = None) -> "Prepared":
        """Return the same table, not inspected again, with other labels or competing columns."""
        vars(other := replace(self, study=study))["columns"] = columns or self.columns
        return other


def prepare(table: Table, samples: Samples, options: Options) -> Prepared:
    """Keep the rows of a contrast, make the study, normalise, and merge each subject's rows.

    The caller's table is never changed. It is returned as it is if nothing is to be done.
    """
    levels, everything = table.categories, AllGroups(table, samples, options)
    enforce(CATEGORY_RULES if levels else [], options)
    report(None if options.contrast else find_missing_code("y", samples.y))
    other_groups = None
    if options.contrast and len(rows := options.contrast.rows(samples.y)) < table.n_samples:
        report(options.contrast.find_lone_sample(samples.y))
        other_groups = cache(everything.variances_of_others)
        table, samples = RowsTable(table, rows), samples.take(rows)
        levels = {column: codes[rows] for column, codes in levels.items()}
    given, arguments = table, tuple(n for n in SAMPLE_ARGUMENTS if getattr(samples, n) is not None)
    if options.normalize:
        NORMALISERS[options.normalize].check_values(table)
    table, samples, summed = sum_counts(table, samples, options)

    def prepare_with(arms: Arms | None) -> Prepared:
        layout = _lay_out(samples, options, arms)
        normalised, scaling, done = table, None, dict[str, list]()
        if options.normalize:
            model = PeakModel(layout.study, layout.merge, layout.directions, layout.labelled)
            normalised, scaling, done = normalise(table, samples, model, options, everything)
        averaged, with_nan = layout.average(normalised)
        unit_of_row = np.full(table.n_samples, -1)
        unit_of_row[slice(None) if layout.kept is None else layout.kept] = layout.unit_of_row
        units = Units(
            averaged,
            layout.units,
            layout.labelled,
            unit_of_row[summed],
            None if scaling is None else partial(layout.average, ScaledTable(table, scaling)),
        )
        scored = layout.summarise(averaged) if layout.summarise else averaged
        categories = {
            column: _whole(layout.merge(Table(indicators_of(codes))))
            for column, codes in levels.items()
        }
        return Prepared(
            *(scored, layout.study, given, units, arguments, with_nan),
            *(done, other_groups, categories, scaling),
        )

    if options.decoys == "shift":
        return _as_series(prepare_with(None))

    arms = options.contrast and Arms.find(options.contrast, samples)
    if arms and not _may_move_visits(arms, samples, options):
        return prepare_with(arms)
    prepared = prepare_with(None)
    # Without subjects the columns are not inspected yet, so that several studies can share that.
    if prepared.study.subjects is None or not visits_correlate(
        prepared.table, prepared.study, prepared.columns.varying
    ):
        return prepared
    if arms:
        return prepare_with(arms)
    table = _DenseTable(prepared.table) if prepared.table.is_sparse else prepared.table
    return replace(prepared, table=table, study=replace(prepared.study, moves=SubjectSigns()))


def _whole(table: Table) -> Array:
    return table.take(np.arange(table.n_features))


def _as_series(prepared: Prepared) -> Prepared:
    if "subjects" in prepared.arguments:
        raise ValueError(
            'decoys="shift" keeps the rows in their order, and subjects= would merge them. If each '
            "subject has a series of its own, pass the subjects as blocks=."
        )
    if not isinstance(prepared.study.outcome, Groups | Numbers):
        raise ValueError('decoys="shift" needs classes or one number as y. Use decoys="permute".')
    series = SeriesFilter(prepared.study)
    categories = {column: series(values) for column, values in prepared.categories.items()}
    return replace(
        prepared, table=series.table(prepared.table), study=series.study(), categories=categories
    )


def _may_move_visits(arms: Arms, samples: Samples, options: Options) -> bool:
    """Whether arms can also be compared by permuting within subjects, if the visits allow it."""
    if not (arms.is_within and arms.labels.shape[1] > 2 and options.scorer.tags.linear):
        return False
    if samples.covariates is None or samples.subjects is None:
        return True
    # Within subjects, their own covariates would drop out, and with them their effect on change.
    _, firsts, subject = np.unique(
        factorize(samples.subjects)[1], return_index=True, return_inverse=True
    )
    values = samples.covariates.values
    return bool((values != values[firsts][subject]).any(axis=0).all())


class _DenseTable(DerivedTable):
    """Signs are flipped about each subject's mean, which would fill a sparse table."""

    def __init__(self, source: Table) -> None:
        super().__init__(source)
        self.is_sparse, self.stored_per_column = False, self.n_samples

    def take(self, columns: Array) -> Array:
        return self.source.take(columns).toarray()


@dataclass(frozen=True)
class _Layout:
    """How the rows of X become the samples of the study. It does not depend on their values."""

    kept: Array | None  # the rows that count, if not all do
    unit_of_row: Array  # for those rows
    units: Samples
    labelled: Study  # of the units, with y as it was given
    summarise: Summariser | None  # takes the units to whole subjects, where those are compared
    study: Study
    directions: Array  # the tested columns, for all rows

    def merge(self, table: Table) -> Table:
        """Take a table with the rows of X all the way to the study's samples."""
        table = self.average(table)[0]
        return self.summarise(table) if self.summarise else table

    def average(self, table: Table) -> tuple[Table, Array]:
        """Return the units' table, and the columns whose missing values were averaged away."""
        with_nan = np.arange(0)
        if self.kept is not None:
            table = RowsTable(table, self.kept)
        if self.labelled.n_samples < table.n_samples:
            table, with_nan = average_rows(table, self.unit_of_row)
        return table, with_nan


def _lay_out(samples: Samples, options: Options, arms: Arms | None) -> _Layout:
    """Find the units, match their numbers of rows, and state the question as a study."""
    contrast, summarise = options.contrast, None
    pair = contrast and contrast.pair

    def label(units: Samples) -> Study:
        if arms:  # whole subjects will be compared, so their blocks must hide no gap in depth
            units = Samples(units.y)
        return make_study(units, options.kinds, pair[0] if pair else options.pos_label)

    units, unit_of_row = merge_samples(samples)
    study = labelled = label(units)
    directions = np.empty(0)
    if options.normalize:
        tested = contrast.weights_of(units.y).T if contrast else labelled.columns
        directions = tested[unit_of_row]
    if (kept := rows_to_keep(labelled, unit_of_row, options.random_state)) is not None:
        units, unit_of_row = merge_samples(samples.take(kept))
        study = labelled = label(units)
    if arms and contrast:
        summarise, study = arms.summarise(units, contrast)
    elif contrast and not pair:
        study = contrast_study(labelled, contrast)
    return _Layout(kept, unit_of_row, units, labelled, summarise, study, directions)
