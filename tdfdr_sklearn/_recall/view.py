"""The values that a fit scored, made anew from its data, for tables and plots."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base import record_of
from .._common.arrays import mean_of_finite, membership
from .._design.kinds import read_outcome
from .._design.outcome import Groups
from .._findings import Finding, recording, report
from .._read.labels import factorize
from .._read.samples import SampleArguments, read_samples
from .._read.sparse import densify, mean_by_group, stored_values, with_stored
from .._select.options import Options, read_options
from .._select.prepare import Prepared, prepare
from .._select.record import FitRecord, describe_groups
from .._typing import Array, Estimator, Given, Label
from ..scorers._sklearn import FClassif
from .analysis import CHANGED

_MOST_VALUES, _MOST_FEATURES = 2**22, 2000  # for the principal components
_FAR_OUT = 8  # robust SDs


@dataclass(frozen=True)
class View:
    """A normalised table with a row for each sample, or for each subject and label."""

    prepared: Prepared
    options: Options
    y_name: str | None = None  # these are the names of the user's columns, if they had any
    blocks_name: str | None = None

    @classmethod
    def of(cls, selector: Estimator, X: Given, y: Given, given: SampleArguments) -> "View":
        """Prepare X as the selector does. It need not be the fit's, as held-out samples are not.

        A y that the selector could not be fitted to is taken as groups.
        """
        if (record := record_of(selector)).parameters and not record.is_of(selector):
            report(Finding("other_fit", f"The values are not shown as they were scored. {CHANGED}"))
        return cls.read(X, y, given, read_options(selector))

    @classmethod
    def read(cls, X: Given, y: Given, given: SampleArguments, options: Options) -> "View":
        """Prepare X under these options, without a fit."""
        with recording(quiet=True):  # the fit has said what there is to say
            table, samples = options.read_table(X), read_samples(X, y, given)
            try:
                return cls(prepare(table, samples, options), options)
            except ValueError:
                options = replace(options, scorer=FClassif(), contrast=None, pos_label=None)
                return cls(prepare(table, samples, options), options)

    @property
    def y(self) -> Array:
        return self.prepared.units.samples.y

    @property
    def names(self) -> Array:
        return self.prepared.units.names

    @property
    def is_counts(self) -> bool:
        return self.options.normalize == "counts"

    @cached_property
    def groups(self) -> list[Label] | None:
        """The sorted labels, or None if y is a measurement or survival."""
        with recording(quiet=True):
            outcome = read_outcome(self.y, self.options.kinds, None)
        is_few = self.y.ndim == 1 and not self.y.dtype.names and outcome.n_levels <= 2
        levels = (
            list(outcome.levels) if outcome.levels.dtype.kind in "mM" else outcome.levels.tolist()
        )
        return levels if isinstance(outcome, Groups) or is_few else None

    @cached_property
    def numbers(self) -> Array:
        """What the samples are sorted by: the number of the group, y itself, or the time."""
        if self.y.dtype.names:
            return self.y[self.y.dtype.names[1]]
        is_measured = self.groups is None and self.y.ndim == 1
        return self.y.astype(float) if is_measured else factorize(self.y)[1]

    @property
    def axis_name(self) -> str:
        """What to call `numbers`, where y holds no groups."""
        return "time" if self.y.dtype.names else self.y_name or "outcome"

    @property
    def is_censored(self) -> Array:
        fields = self.y.dtype.names
        return ~self.y[fields[0]] if fields else np.zeros(len(self.y), dtype=bool)

    @property
    def pairing(self) -> Array:
        """The number of each sample's subject, or else of its block. Without either it is 0."""
        subjects = self.prepared.units.samples.subjects
        return self.blocks_and_codes(len(self.y))[1] if subjects is None else factorize(subjects)[1]

    def to_ring(self, record: FitRecord) -> Array:
        """Whether a page draws attention to each sample."""
        return self.are_odd(record) | self.lie_far_out() | self.lack_features()

    def are_odd(self, record: FitRecord) -> Array:
        """Whether a finding speaks of each sample. Names may repeat, so places must agree too."""
        is_odd = np.array([name in record.odd_samples for name in self.names.tolist()])
        if record.odd_rows is None or len(set(self.names.tolist())) == len(is_odd):
            return is_odd
        return is_odd & np.isin(np.arange(len(is_odd)), record.odd_rows)

    def lie_far_out(self) -> Array:
        """Whether each sample is far from its own group in the plot of the components."""
        gaps = np.abs(self.components[0] - self._typical(self.components[0]))
        is_far = (gaps > _FAR_OUT * 1.48 * np.median(gaps, axis=0).max()).any(axis=1)
        return is_far & (len(gaps) >= 12) & (is_far.sum() <= 3)

    def lack_features(self) -> Array:
        """Whether each sample shows under half as many features as is usual in its group."""
        usual = self._typical(self.n_seen)
        gaps = usual - self.n_seen
        is_far = gaps > _FAR_OUT * 1.48 * np.median(np.abs(gaps))
        return is_far & (gaps > np.maximum(usual / 2, 10))

    def _typical(self, values: Array) -> Array:
        """Return, for each sample, the median of these values in its group."""
        codes = self.numbers if self.groups else np.zeros(len(values), dtype=np.intp)
        medians = [np.median(values[codes == code], axis=0) for code in range(codes.max() + 1)]
        return np.array(medians)[codes]

    def blocks_and_codes(self, most: int) -> tuple[list[Label], Array]:
        """Return the blocks and each sample's number, or none and zeros if they are too many."""
        if (blocks := self.prepared.units.samples.blocks) is not None:
            names, codes = factorize(blocks)
            if len(names) <= most:
                return names.tolist(), codes
        return [], np.zeros(len(self.y), dtype=np.intp)

    @property
    def order(self) -> Array:
        return np.lexsort((self.blocks_and_codes(len(self.y))[1], self.numbers))

    def values(self, columns: Array) -> Array:
        """Return these columns, in any order, dense."""
        ascending, places = np.unique(columns, return_inverse=True)
        return self.prepared.units.table.dense(np.arange(len(self.y)), ascending)[:, places]

    def values_to_show(self, columns: Array, tested: Array) -> Array:
        """As `values`. Normalising blanks the features that are not tested, so those are as given.

        `tested` is a mask over all features. A categorical feature has no values.
        """
        values = self.values(columns)
        if self.options.normalize and (is_aside := ~tested[columns]).any():
            given = self.prepared.given
            ascending, places = np.unique(columns[is_aside], return_inverse=True)
            rows = given.dense(np.arange(given.n_samples), ascending)[:, places]
            values[:, is_aside] = self._by_unit(rows, are_summed=self.is_counts)
        values[:, np.isin(columns, list(self.prepared.categories))] = np.nan
        return values

    def value_name(self, is_tested: bool) -> str:
        """What to call `values_to_show`."""
        if not self.options.normalize:
            return "Value"
        if not is_tested:
            return "Reads, as given" if self.is_counts else "Value, as given"
        names = {
            "counts": "log2 normalised reads",
            "median": "Normalised value",
            "log": "log2 value",
        }
        return names.get(self.options.normalize, "log2 normalised value")

    def group_means(self) -> dict[Label, Array]:
        """Each group's mean of each feature. It is empty unless y holds groups."""
        codes = factorize(self.y)[1]
        masks = {name: codes == k for k, name in enumerate(self.groups or ())}
        described = describe_groups(self.prepared.units.table, masks) if masks else {}
        return {name: described[f"mean_{name}"] for name in masks}

    def means(self) -> Array:
        return describe_groups(self.prepared.units.table, {"": np.ones(len(self.y))})["mean_"]

    @cached_property
    def components(self) -> tuple[Array, Array]:
        """The samples' first two principal components, and their shares of the variance."""
        count = int(np.clip(_MOST_VALUES // len(self.y), 20, _MOST_FEATURES))
        if not len(varying := self.prepared.columns.varying):
            return np.zeros((len(self.y), 2)), np.zeros(2)
        X = self.values(self.prepared.units.table.sample(varying, count))
        X = np.pad(np.nan_to_num(X - mean_of_finite(X, axis=0)), ((0, 0), (0, 1)))
        directions, sizes, _ = np.linalg.svd(X, full_matrices=False)
        variances = np.square(sizes / (sizes[0] or 1))  # scaled first, so that none overflows
        return directions[:, :2] * sizes[:2], variances[:2] / (variances.sum() or 1)

    @property
    def depths(self) -> tuple[str, Array]:
        """What best tells how much of each sample was measured, and its values.

        A failed run shows only the brightest features, so its mean value would look high.
        """
        has_gaps = np.ptp(self.n_seen) > 0.1 * self.n_seen.max()
        return ("Features seen", self.n_seen) if has_gaps and not self.is_counts else self.levels

    @property
    def levels(self) -> tuple[str, Array]:
        """Each sample's reads or mean value before normalising, and the word for that."""
        totals, n_observed, _ = self._row_sums
        if self.is_counts:
            return "Reads", self._by_unit(totals[:, None], are_summed=True)[:, 0]
        means = totals / np.where(n_observed > 0, n_observed, np.nan)
        return "Mean value", self._by_unit(means[:, None])[:, 0]

    @property
    def zero_is_unseen(self) -> bool:
        """In an assay a 0 says that nothing was detected. In another table it is a value."""
        return self.options.normalize is not None

    @cached_property
    def n_seen(self) -> Array:
        """How many features each sample shows. A subject has the mean of its rows, rounded."""
        n_seen = self._row_sums[2 if self.zero_is_unseen else 1] + len(self.prepared.categories)
        return np.rint(self._by_unit(n_seen[:, None])[:, 0]).astype(int)

    @cached_property
    def _row_sums(self) -> Array:
        """For each given row: its total, its number of values, and the number that are not 0."""
        table = self.prepared.given
        sums = np.zeros((3, table.n_samples))
        for X in table.chunks(np.arange(table.n_features)):
            is_missing = np.isnan(values := stored_values(X).astype(float))
            values[is_missing] = 0
            sums[0] += with_stored(X, values).sum(axis=1)
            sums[1] += X.shape[1] - with_stored(X, is_missing).sum(axis=1)
            sums[2] += with_stored(X, values != 0).sum(axis=1)
        return sums

    def _by_unit(self, rows: Array, are_summed: bool = False) -> Array:
        """Merge the given rows of each subject and label."""
        unit_of_row = self.prepared.units.unit_of_row
        members = membership(unit_of_row[kept := unit_of_row >= 0])
        return members @ rows[kept] if are_summed else densify(mean_by_group(members, rows[kept]))
