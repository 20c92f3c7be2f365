"""Telling raw counts, relative values and logs apart, and naming the one way in for each."""

from typing import Literal

import numpy as np

from .._common.params import listing
from .._findings import Finding, report
from .._read.features import read_features
from .._read.matrix import name_columns, refuse_infinity
from .._read.sparse import stored_values
from .._read.table import Table
from .._typing import Array, Given, Matrix, Names

# With fewer features, small values or an empty sample are nothing unusual.
_FEWEST_TO_JUDGE = 30
# A logged count never reaches the first of these numbers, and a logged intensity never the second.
_LARGEST_LOG, _LARGEST_LOG_INTENSITY = 35, 100
_SUMMARY_ROWS = {
    *("no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique"),  # HTSeq
    *("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"),  # STAR
}


def scale_of(X: Array) -> Literal["counts", "relative", "logs"]:
    """Say what a dense part of a table looks like. Unlogged values span several decades."""
    positive = X[X > 0]
    if not len(positive) or (X < 0).any():
        return "logs"
    largest, typical = positive.max(), np.median(positive)
    if largest <= typical * (10 if largest > _LARGEST_LOG else 100):
        return "logs"
    return "relative" if (positive % 1).any() or np.isnan(X).any() else "counts"


def sample_of(table: Table) -> Array:
    """Return enough of the table for `scale_of`."""
    rows = np.arange(0, table.n_samples, -(-table.n_samples // 64))
    return table.dense(rows, table.sample(np.arange(table.n_features), 512))


def way_in(table: Table, scale: str | None = None) -> str:
    """Return the sentence that tells how to normalise this table. It is never refused."""
    scale = scale or scale_of(sample_of(table))
    if scale == "counts":
        return 'X looks like raw counts: use normalize="counts".'
    if table.count_layer is not None:
        return (
            f"The layer {table.count_layer!r} holds counts: pass anndata.AnnData(adata.layers"
            f'[{table.count_layer!r}], obs=adata.obs, var=adata.var) with normalize="counts".'
        )
    if scale == "relative":
        advice = (
            'X looks unlogged, as TPM, percentages and intensities are: use normalize="relative"'
        )
    elif table.is_sparse:
        advice = 'X looks logged, and is sparse: pass X.toarray() with normalize="median"'
    else:
        advice = 'X looks logged: use normalize="median"'
    return f'{advice}. If you have the raw counts, those are better, with normalize="counts".'


def check_logs(table: Table) -> None:
    """Refuse what normalize="median" cannot take, and report what it suits badly."""
    if table.is_sparse:
        raise TypeError(f'normalize="median" does not take sparse input. {way_in(table)}')
    if (scale := scale_of(sample_of(table))) == "logs":
        return
    X = table.take(np.arange(table.n_features))
    largest = np.fmax.reduce(X, axis=None)
    refuse_infinity(table.column_names, np.flatnonzero(np.isinf(X).any(axis=0)))
    message = (
        f'normalize="median" needs logged values, but X reaches {largest:,.3g}, far above its '
        f"typical value. {way_in(table, scale)}"
    )
    if largest > _LARGEST_LOG_INTENSITY and np.nanmin(X) >= 0 and largest > 10 * np.nanmedian(X):
        raise ValueError(message)
    report(Finding("unlogged_values", message))


def check_relative(table: Table) -> None:
    """Refuse what normalize="relative" cannot take. It does take NaN."""
    _refuse_summary_rows(table.column_names)
    largest, totals = 0.0, np.zeros(table.n_samples)
    for X in table.chunks(np.arange(table.n_features)):
        values = stored_values(X)
        if (values < 0).any() or np.isinf(values).any():
            _refuse_values(table, 'normalize="relative"')
        largest = max(largest, np.fmax.reduce(values, axis=None, initial=0))
        totals += X.sum(axis=1, dtype=float)
    is_small = table.n_features >= _FEWEST_TO_JUDGE and 1 < largest < _LARGEST_LOG
    if is_small and not _have_one_total(totals) and scale_of(sample_of(table)) == "logs":
        message = (
            f'normalize="relative" takes logs itself, but no value of X is over {largest:.3g}. '
            + way_in(table, "logs")
        )
        report(Finding("logged_values", message))


def _have_one_total(totals: Array) -> bool:
    return bool(len(totals) > 2 and np.ptp(totals) < 1e-3 * totals.max())


def check_counts(table: Table, name: str, is_whole_study: bool = True) -> None:
    """`name` is what needs the counts. A few held-out samples are too few to look logged."""
    _refuse_summary_rows(table.column_names)
    totals, largest, n_fractions, n_seen = np.zeros(table.n_samples), 0.0, 0, 0
    for X in table.chunks(np.arange(table.n_features)):
        values = stored_values(X)
        if not 0 <= values.min(initial=0) <= values.max(initial=0) < np.inf:
            _refuse_values(table, name)
        totals += X.sum(axis=1, dtype=float)
        largest = max(largest, values.max(initial=0))
        if values.dtype.kind == "f":
            n_fractions += int(np.count_nonzero(values != np.rint(values)))
            n_seen += int(np.count_nonzero(values))
    if not is_whole_study or table.n_features < _FEWEST_TO_JUDGE:
        return
    if n_fractions <= n_seen / 2:
        if n_fractions and 900 < largest < 1000:
            message = (
                f"No count reaches 1,000, the largest is {largest:g}, and {n_fractions:,} have "
                'fractions. If 1.234 stands for 1234, read the file with thousands="." and '
                'decimal=",".'
            )
            report(Finding("thousands_points", message))
        return
    if (has_one_total := _have_one_total(totals)) or largest < _LARGEST_LOG:
        sign = "all samples have the same total" if has_one_total else f"none is over {largest:.3g}"
        raise ValueError(
            f"{name} needs raw counts, but X looks logged or normalised already: most values have "
            f"fractions, and {sign}. {way_in(table, 'relative' if has_one_total else None)}"
        )


def refuse_empty_samples(X: Matrix, controls: Array | None, names: Array | None) -> None:
    """Refuse samples without a read, or without one of a control: their depth is unknown."""
    totals = X.sum(axis=1) if controls is None else X @ controls.astype(float)
    is_judged = controls is not None or X.shape[1] >= _FEWEST_TO_JUDGE
    if is_judged and len(empty := np.flatnonzero(totals == 0)):
        what = "no counts at all" if controls is None else "no value for any of the controls"
        raise ValueError(
            f"{len(empty)} sample(s) have {what}, so their depth is unknown: "
            f"{listing(empty if names is None else names[empty])}. Drop them from X and y."
        )


def read_controls(given: Given, table: Table) -> Array | None:
    """Return the parameter `controls` as a mask of the table's columns."""
    if given is None:
        return None
    names = range(table.n_features) if table.column_names is None else table.column_names
    controls = read_features(given, list(names), "controls")
    if controls.all() or not controls.any():
        raise ValueError(
            f"controls names {controls.sum()} of the {len(controls):,} features. Name at least "
            "one, and leave at least one to be tested."
        )
    return controls


def _refuse_summary_rows(names: Names) -> None:
    if names is None:
        return
    spellings = _SUMMARY_ROWS | {f"__{name}" for name in _SUMMARY_ROWS}
    if found := spellings.intersection(names):
        raise ValueError(
            "X holds the summary rows of HTSeq or STAR, which count reads of no gene. "
            f"Pass X.drop(columns={sorted(found)})."
        )


def _refuse_values(table: Table, name: str) -> None:
    """Name the columns that are negative, infinite or missing, in that order."""
    flags = [
        [(X < 0).sum(axis=0), (X != X).sum(axis=0), (np.inf == X).sum(axis=0)]
        for X in table.chunks(np.arange(table.n_features))
    ]
    negative, with_nan, infinite = map(np.flatnonzero, np.hstack(flags))
    if len(negative):
        raise ValueError(
            f"Negative values in data passed to {name}, in "
            f"{name_columns(table.column_names, negative)}. {way_in(table, 'logs')}"
        )
    refuse_infinity(table.column_names, infinite)
    raise ValueError(
        f"X contains NaN in {name_columns(table.column_names, with_nan)}, and {name} needs a "
        "count in every place. If NaN means that no read was seen, pass X.fillna(0). If not: "
        + way_in(table)
    )
