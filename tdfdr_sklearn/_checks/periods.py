"""Series that shifted decoys cannot judge: shuffled rows, long runs of a class, jumps and cycles.

A shift by a whole number of weeks leaves a weekend flag as it was. So a seventh of its decoys score
as high as it does, however strongly it drives y, and it is never selected.
"""

import numpy as np
import pandas as pd
from scipy import fft, stats

from .._common.arrays import split
from .._common.scores import chance_of_share
from .._design.columns import Columns
from .._design.outcome import Numbers
from .._design.study import Study
from .._findings import Finding
from .._read.labels import factorize
from .._read.matrix import name_columns
from .._read.table import Table
from .._typing import Array

# The chance that any feature of white noise correlates with y as strongly as a named one.
_CHANCE = 0.001
# Over all shifts, a named feature's correlations are this many times as wide as white noise's.
_LEAST_WIDENING = 2
_LEAST_PEAK = 10  # times the power of the two slowest waves
_KINDS_OF_TIME = ("integer", "floating", "datetime64", "datetime", "date", "period")
_CLEARLY_MORE = 5  # standard errors of an autocorrelation
_FEWEST_CHANGES = 5
_JUMP, _LEAST_MEMORY = 6, 0.5  # in robust SDs of the filtered y; a lag-one autocorrelation


def find_periodic_features(
    table: Table, columns: Columns, study: Study, selected: Array
) -> Finding | None:
    """Name the unselected features that follow y closely, and follow a shifted y about as well."""
    is_named, chance = np.zeros(table.n_features, dtype=bool), _CHANCE / table.n_features
    with np.errstate(all="ignore"):
        for chunk in split(columns.varying[~selected[columns.varying]], table.width(dense=True)):
            is_named[chunk] = _shares_a_cycle(table.take(chunk), study, chance)
        for column, indicators in columns.categories.items():
            is_named[column] = _shares_a_cycle(indicators, study, chance).any()
    if not len(named := np.flatnonzero(is_named & ~selected)):
        return None
    return Finding.of(
        "periodic_features",
        f"The outcome follows {name_columns(table.column_names, named)}, but does so about as well "
        "after a shift in time. That happens if they share a cycle, such as a week or a year, and "
        "also by chance if both drift slowly. The two cannot be told apart, so such features are "
        "not selected.",
        "If there is a cycle, pass the calendar as covariates=, such as the weekday or the month "
        "as a category. The other features are then judged beyond it. Give the calendar to your "
        "model directly, as the selector no longer tests it.",
    )


def _shares_a_cycle(X: Array, study: Study, chance: float) -> Array:
    observed = ~np.isnan(X)
    left = study.adjustment.residuals(X, None if observed.all() else observed)[0]
    left /= np.abs(left).max(axis=0)  # so that no square overflows
    widening = study.moves.widening(left, study.contrasts, study.adjustment)
    assert widening is not None
    explained = np.square(study.contrasts @ left).sum(axis=0) / np.square(left).sum(axis=0)
    is_strong = chance_of_share(explained, len(study.contrasts), study.residual_df) < chance
    # A random walk has most of its power in the two slowest waves, and a cycle next to none.
    longest = study.adjustment.blocks == study.adjustment.block_sizes.argmax()
    power = np.square(np.abs(fft.rfft(left[longest], axis=0)))
    repeats = power[3:].max(axis=0) > _LEAST_PEAK * power[1:3].max(axis=0)
    return is_strong & repeats & (widening > _LEAST_WIDENING)


def find_shared_jumps(
    table: Table, study: Study, unfiltered: Study, selected: Array
) -> Finding | None:
    """Warn if most of the list follows a smooth y mainly in the few rows in which y jumps.

    Totals that start again each year all fall in the same row, and no shift repeats that.
    """
    if not (isinstance(study.outcome, Numbers) and selected.any()):
        return None
    y = study.contrasts[0]
    jumps = np.abs(y - np.median(y)) > _JUMP * stats.median_abs_deviation(y, scale="normal")
    if not jumps.any() or _lag_one(unfiltered, unfiltered.adjustment.by_block) < _LEAST_MEMORY:
        return None
    X = table.dense(np.arange(len(y)), table.sample(np.flatnonzero(selected), 200))
    products = y[:, None] * study.adjustment.residuals(X, ~np.isnan(X))[0]
    if np.mean(np.abs(products[jumps].sum(axis=0)) > np.abs(products[~jumps].sum(axis=0))) <= 0.5:
        return None
    return Finding.of(
        "shared_jumps",
        f"The outcome jumps in {jumps.sum():,} of its {len(y):,} rows, and most selected features "
        "follow it mainly there. Series that jump at the same time are selected even if they are "
        "otherwise unrelated, as year-to-date totals are when they start again.",
        "If the totals start again each year or month, pass those periods as blocks=.",
    )


def _lag_one(study: Study, order: Array) -> float:
    """The correlation of y with itself one row earlier, if the rows are put in this order."""
    y = study.adjustment.centre(study.columns)
    return float((y[order[1:]] * y[order[:-1]]).sum() / np.square(y).sum())


def find_rows_out_of_time(study: Study, names: Array) -> Finding | None:
    """Warn if y is a series in the order of the rows' index, and not in the order given.

    `study` is the one before filtering. Shifts of shuffled rows are plain permutations.
    """
    if pd.api.types.infer_dtype(names) not in _KINDS_OF_TIME:
        return None
    as_given = _lag_one(study, study.adjustment.by_block)
    by_index = _lag_one(study, np.lexsort((factorize(names)[1], study.adjustment.blocks)))
    if not by_index - abs(as_given) > _CLEARLY_MORE / np.sqrt(study.n_samples):
        return None
    return Finding.of(
        "row_order",
        "The rows seem to be shuffled. Sorted by their index, neighbouring outcomes have a "
        f"correlation of {by_index:.2f}, but as given only {as_given:.2f}. Shifted decoys need the "
        "rows in time order, and otherwise unrelated series are selected.",
        "Sort X and y by time, as with sort_index(). Split them with shuffle=False, or with "
        "TimeSeriesSplit.",
    )


def find_few_changes(study: Study, selected: Array) -> Finding | None:
    """Explain an empty list if y's classes come in a few long runs. `study` is unfiltered."""
    if study.groups is None or selected.any():
        return None
    order = study.adjustment.by_block
    codes, blocks = study.groups.codes[order], study.adjustment.blocks[order]
    n_changes = np.sum((np.diff(codes) != 0) & (np.diff(blocks) == 0))
    if n_changes >= _FEWEST_CHANGES:
        return None
    return Finding.of(
        "few_labellings",
        f"The class changes only {n_changes} time(s) along the rows. Shifted decoys judge a "
        "feature by what it does at those changes, so they can find next to nothing.",
        'If the rows are only sorted by class, and are no series, use decoys="permute".',
    )
