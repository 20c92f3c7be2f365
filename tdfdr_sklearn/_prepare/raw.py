"""Refusing tables that are not raw counts, with the cause."""

import numpy as np

from .._common.params import listing
from .._read.matrix import name_columns, refuse_infinity
from .._read.sparse import stored_values
from .._read.table import Table
from .._typing import Array, Names

# With fewer features, small values or an empty sample are nothing unusual.
_FEWEST_TO_JUDGE = 30
# No logarithm of a count is this large.
_LARGEST_LOG = 35
_SUMMARY_ROWS = {
    *("no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique"),  # HTSeq
    *("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"),  # STAR
}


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
    if not is_whole_study or table.n_features < _FEWEST_TO_JUDGE or n_fractions <= n_seen / 2:
        return
    has_one_total = table.n_samples > 2 and np.ptp(totals) < 1e-3 * totals.max()
    if largest < _LARGEST_LOG or has_one_total:
        sign = "all samples have the same total" if has_one_total else f"none is over {largest:.3g}"
        raise ValueError(
            f"{name} needs raw counts, but X looks logged or normalised already: most values have "
            f"fractions, and {sign}. Pass the raw counts. If you have only logged values, use "
            'the selector with normalize="median" or None.'
        )


def refuse_empty_samples(totals: Array, n_features: int, names: Array | None) -> None:
    if n_features >= _FEWEST_TO_JUDGE and len(empty := np.flatnonzero(totals == 0)):
        raise ValueError(
            f"{len(empty)} sample(s) have no counts at all, so their depth is unknown: "
            f"{listing(empty if names is None else names[empty])}. Drop them from X and y."
        )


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
    flags = [
        [(X < 0).sum(axis=0), (X != X).sum(axis=0), (np.inf == X).sum(axis=0)]
        for X in table.chunks(np.arange(table.n_features))
    ]
    negative, with_nan, infinite = map(np.flatnonzero, np.hstack(flags))
    if len(negative):
        raise ValueError(
            f"Negative values in data passed to {name}, in "
            f"{name_columns(table.column_names, negative)}. It needs raw counts. For logged or "
            'centred values, use the selector with normalize="median" or None.'
        )
    refuse_infinity(table.column_names, infinite)
    raise ValueError(
        f"X contains NaN in {name_columns(table.column_names, with_nan)}, and {name} needs a "
        "count in every cell. If NaN means that no read was seen, pass X.fillna(0). Otherwise "
        "drop those features."
    )
