"""decoys="shift": rows in time order, made ready for decoys that are circular shifts of y.

Shifts are fair if a series looks the same wherever it starts, which trends and random walks do not.
So X, y and the covariates each lose a linear trend, and are then filtered by y's own lag-one
coefficient: `v[i] - rho * v[i - 1]`. A slope on y stays what it was. Each block is a series of its
own.
"""

from dataclasses import replace

import numpy as np

from .._design.adjustment import Adjustment
from .._design.moves import InTime
from .._design.outcome import ContrastOutcome, Numbers, Outcome
from .._design.study import Study
from .._read.labels import factorize
from .._read.sparse import as_float, densify
from .._read.table import DerivedTable, Table
from .._typing import Array

_FEWEST_ROWS = 10


class SeriesFilter:
    """Takes the trend and y's memory out of columns, and gives the study of what is left."""

    def __init__(self, study: Study) -> None:
        self._study, self._blocks = study, Adjustment(study.adjustment.blocks)
        self._order = self._blocks.by_block
        self._is_first = np.diff(self._blocks.blocks[self._order], prepend=-1) > 0
        self._time = np.argsort(self._order).astype(float)[:, None]
        if (length := study.n_samples / self._blocks.n_blocks) < _FEWEST_ROWS:
            raise ValueError(
                f'decoys="shift" needs series of at least {_FEWEST_ROWS} rows, and these have '
                f'{length:.3g}. Use decoys="permute", with subjects= if they are repeated visits.'
            )
        y = self._detrend(study.columns)[self._order]
        if np.abs(y).max() < 1e-9 * np.abs(study.columns).max():
            raise ValueError(
                'y is a straight line in time, and decoys="shift" takes every trend for chance. '
                "Nothing is left to test: any series that drifts follows such a y."
            )
        lag_one = (y[1:] * y[:-1])[~self._is_first[1:]].sum() / np.square(y).sum()
        if not isinstance(study.outcome, Numbers):
            # Classes are a coarse view of a series with a longer memory. For a normal series that
            # is cut at its median, this is the correlation before the cut.
            lag_one = np.sin(np.pi / 2 * lag_one)
        # Taking off a trend lowers the estimate by about 4 / n, and too little filtering is unsafe.
        self.rho = float(min(lag_one + 4 / length, 1))

    def _detrend(self, X: Array) -> Array:
        """Take off each series' own line through its observed values. NaN stays NaN."""
        blocks, observed = self._blocks, ~np.isnan(X)
        X, time = blocks.centre(X, observed), blocks.centre(self._time, observed)
        slopes = blocks.block_sums(X * time) / np.maximum(blocks.block_sums(time * time), 1e-12)
        return np.where(observed, X - blocks.per_sample(slopes) * time, np.nan)

    def __call__(self, X: Array) -> Array:
        """After a gap of k rows, the last value that was seen counts with `rho ** k`."""
        values, rows = self._detrend(X)[self._order], np.arange(len(X))[:, None]
        last_seen = np.maximum.accumulate(np.where(np.isnan(values), -1, rows), axis=0)
        previous = np.vstack([np.full(X.shape[1], -1), last_seen[:-1]])
        has_previous = previous >= np.maximum.accumulate(rows * self._is_first[:, None])
        carried = self.rho ** (rows - previous) * np.take_along_axis(values, previous, axis=0)
        # A first value is scaled to the variance of the others (Prais and Winsten).
        filtered = np.where(has_previous, values - carried, values * np.sqrt(1 - self.rho**2))
        sizes = np.fmax.reduce(np.abs(X))
        filtered[:, np.fmax.reduce(np.abs(filtered)) <= 1e-12 * sizes] *= 0  # a line, or a constant
        return filtered[np.argsort(self._order)]

    def table(self, source: Table) -> Table:
        return _FilteredTable(source, self)

    def study(self) -> Study:
        study, given = self._study, self._study.adjustment.covariates
        covariates = given and replace(given, values=self(given.values))
        adjustment = Adjustment(study.adjustment.blocks, covariates)
        return Study(self._outcome(), adjustment, effect=self._effect(), moves=InTime())

    def _outcome(self) -> Outcome:
        if isinstance(outcome := self._study.outcome, Numbers):
            return Numbers(*factorize(self(outcome.axis[:, None])[:, 0]))
        levels, codes = factorize(self(self._study.columns))
        return ContrastOutcome(levels, codes, np.eye(levels.shape[1]), "")

    def _effect(self) -> str:
        outcome = self._study.outcome
        if outcome.is_signed:
            return f"{outcome.describe_effect()}, about the trend"
        return f"the largest gap between a group's mean and that of {outcome.levels[0]}"


class _FilteredTable(DerivedTable):
    def __init__(self, source: Table, series_filter: SeriesFilter) -> None:
        super().__init__(source)
        self._filter, self.is_sparse, self.stored_per_column = series_filter, False, self.n_samples

    def take(self, columns: Array) -> Array:
        X = as_float(densify(self.source.take(columns)))
        is_finite = ~np.isinf(X).any(axis=0)  # an infinity must stay, to be refused by its name
        return np.where(is_finite, self._filter(np.where(is_finite, X, 0)), X)
