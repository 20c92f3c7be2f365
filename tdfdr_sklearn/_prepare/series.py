"""decoys="shift": rows in time order, made ready for decoys that are circular shifts of y.

Shifts are fair if a series looks the same wherever it starts, which trends and random walks do not.
So X, y and the covariates each lose a linear trend, and are then filtered by y's own lag-one
coefficient: `v[i] - rho * v[i - 1]`. If y is a running total, it still drifts after that, and both
steps are repeated. A slope on y stays what it was. Each block is a series of its own.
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

_FEWEST_ROWS, _MOST_PASSES = 10, 4
# y may be a running total if its lag-one autocorrelation is within this many times `1 / n` of 1,
# which is about Dickey and Fuller's test at 1%, and is at least this high.
_NEAR_A_WALK, _LEAST_OF_A_WALK = 30, 0.5
# A filtered y still drifts if one of its slowest cosines holds this many times the variance that it
# would in white noise, or this share of all variance in a short series.
_N_SLOWEST, _DRIFT_RATIO, _DRIFT_SHARE = 3, 15, 0.35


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
        y = self._detrend(study.columns)
        if np.abs(y).max() < 1e-9 * np.abs(study.columns).max():
            raise ValueError(
                'y is a straight line in time, and decoys="shift" takes every trend for chance. '
                "Nothing is left to test: any series that drifts follows such a y."
            )
        lag_one = self._lag_one(y)
        if not isinstance(study.outcome, Numbers):
            # Classes are a coarse view of a series with a longer memory. For a normal series that
            # is cut at its median, this is the correlation before the cut.
            lag_one = np.sin(np.pi / 2 * lag_one)
        may_be_total = lag_one > max(1 - _NEAR_A_WALK / length, _LEAST_OF_A_WALK)
        self.rhos: list[float] = []  # one for each pass
        while len(self.rhos) < _MOST_PASSES:
            # Taking off a trend lowers the estimate by about 4 / n, and too little is unsafe.
            self.rhos.append(float(min(lag_one + 4 / length, 1)))
            if not (may_be_total and self._drifts(self._filtered(study.columns), length)):
                break
            self.rhos[-1] = 1.0  # differences undo a running total exactly
            lag_one = self._lag_one(self._detrend(self._filtered(study.columns)))

    def _drifts(self, y: Array, length: float) -> bool:
        """Whether much of y's variance lies in its slowest movements, over all of its series."""
        blocks = self._blocks
        y, starts = (
            blocks.centre(y, ~np.isnan(y)),
            np.cumsum(blocks.block_sizes) - blocks.block_sizes,
        )
        sizes = blocks.block_sizes[blocks.blocks, None]
        angles = np.pi * (self._time - starts[blocks.blocks, None] + 0.5) / sizes
        slowest = max(
            np.square(blocks.block_sums(y * np.cos(k * angles) * np.sqrt(2 / sizes))).sum()
            for k in range(1, _N_SLOWEST + 1)
        )
        return bool(slowest > min(_DRIFT_RATIO / length, _DRIFT_SHARE) * np.square(y).sum())

    def _lag_one(self, y: Array) -> float:
        """The correlation of each row with the one before it in its series, where both are seen."""
        y = np.nan_to_num(y[self._order])
        return float((y[1:] * y[:-1])[~self._is_first[1:]].sum() / (np.square(y).sum() or 1))

    def _detrend(self, X: Array) -> Array:
        """Take off each series' own line through its observed values. NaN stays NaN."""
        blocks, observed = self._blocks, ~np.isnan(X)
        X, time = blocks.centre(X, observed), blocks.centre(self._time, observed)
        slopes = blocks.block_sums(X * time) / np.maximum(blocks.block_sums(time * time), 1e-12)
        return np.where(observed, X - blocks.per_sample(slopes) * time, np.nan)

    def __call__(self, X: Array) -> Array:
        """Filter each column. A missing value stays missing."""
        filtered = self._filtered(X, keeps_first=len(self.rhos) == 1)
        filtered[np.isnan(filtered) & ~np.isnan(X)] = 0
        sizes = np.fmax.reduce(np.abs(X))
        filtered[:, np.fmax.reduce(np.abs(filtered)) <= 1e-12 * sizes] *= 0  # a line, or a constant
        return filtered

    def _filtered(self, X: Array, keeps_first: bool = False) -> Array:
        """Make all passes. After a gap of k rows, the last value seen counts with `rho ** k`.

        A series' first value has none before it. In a single pass, it can be scaled to the variance
        of the others (Prais and Winsten). Otherwise it becomes NaN, as the next pass would turn it
        into a jump at the same row of every column.
        """
        rows = np.arange(len(X))[:, None]
        starts = np.maximum.accumulate(rows * self._is_first[:, None])
        for rho in self.rhos:
            values = self._detrend(X)[self._order]
            last_seen = np.maximum.accumulate(np.where(np.isnan(values), -1, rows), axis=0)
            previous = np.vstack([np.full(X.shape[1], -1), last_seen[:-1]])
            carried = rho ** (rows - previous) * np.take_along_axis(values, previous, axis=0)
            first = values * np.sqrt(1 - rho**2) if keeps_first else np.nan
            X = np.where(previous >= starts, values - carried, first)[np.argsort(self._order)]
        return X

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
        effect = f"the largest gap between a group's mean and that of {outcome.levels[0]}"
        effect = outcome.describe_effect() if outcome.is_signed else effect
        if len(self.rhos) > 1:  # y was taken for a running total
            effect += ", in the series' changes from row to row"
            effect += f" (taken {len(self.rhos) - 1} times)" * (len(self.rhos) > 2)
        return f"{effect}, after removing the trend and {self.rhos[-1]:.2f} times the previous row"


class _FilteredTable(DerivedTable):
    def __init__(self, source: Table, series_filter: SeriesFilter) -> None:
        super().__init__(source)
        self._filter, self.is_sparse, self.stored_per_column = series_filter, False, self.n_samples

    def take(self, columns: Array) -> Array:
        X = as_float(densify(self.source.take(columns)))
        is_finite = ~np.isinf(X).any(axis=0)  # an infinity must stay, to be refused by its name
        return np.where(is_finite, self._filter(np.where(is_finite, X, 0)), X)
