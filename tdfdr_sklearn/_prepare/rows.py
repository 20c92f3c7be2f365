"""Keeping alike many rows of each subject, where their numbers follow y.

A mean of 10 cells is noisier and more skewed than a mean of 200. If the numbers follow the labels,
the means are not exchangeable, and noise is selected.
"""

import numpy as np
from scipy import special

from .._common.params import make_rng
from .._design.study import Study
from .._findings import Finding, report
from .._typing import Array, Seed

# Typical numbers of rows may differ by the first ratio in any case, and by the second by chance.
_ALIKE, _ALIKE_BY_CHANCE = 1.5, 3.0


def rows_to_keep(study: Study, units: Array, random_state: Seed) -> Array | None:
    """Return the rows to keep, drawn at random, or None for all. `study` is that of the units."""
    n_rows = np.bincount(units)
    if n_rows.min() == n_rows.max():
        return None
    explained = study.explained(np.log(n_rows))
    if not _follows_y(study, np.log(n_rows), explained):
        return None
    if study.outcome.is_grouping:
        n_kept = _match_groups(n_rows, study)
    else:
        n_kept = np.ceil(n_rows * np.exp(explained.min() - explained) - 1e-9).astype(np.intp)
    order = np.lexsort((make_rng(random_state, "rows").random(len(units)), units))
    places = np.arange(len(units)) - np.repeat(np.cumsum(n_rows) - n_rows, n_rows)
    rows = np.sort(order[places < np.repeat(n_kept, n_rows)])
    if len(rows) == len(units):
        return None
    message = (
        f"Subjects have {np.exp(np.ptp(explained)):.3g} times as many rows under one label as "
        "under another, and means of fewer rows are noisier. To keep the list valid, "
        f"{len(rows):,} of the {len(units):,} rows were drawn at random, so that the numbers "
        'match. For raw counts, normalize="counts" sums all rows and matches the depths instead.'
    )
    report(Finding("unequal_rows", message))
    return rows


def _follows_y(study: Study, logs: Array, explained: Array) -> bool:
    ratio = np.exp(np.ptp(explained))
    if not _ALIKE * (1 + 1e-9) < ratio <= _ALIKE_BY_CHANCE:
        return ratio > _ALIKE_BY_CHANCE
    left = study.adjustment.residuals(logs[:, None])[0][:, 0]
    share = min(1.0, np.square(study.contrasts @ left).sum() / (left @ left))
    return not special.betainc(study.residual_df / 2, len(study.contrasts) / 2, 1 - share) > 0.01


def _match_groups(n_rows: Array, study: Study) -> Array:
    """Give each unit the fewest rows that any group of its block has at the same quantile.

    In a pair, that is the smaller of the two numbers.
    """
    n_kept, adjustment = n_rows.copy(), study.adjustment
    for block in np.split(adjustment.by_block, np.cumsum(adjustment.block_sizes)[:-1]):
        block = block[np.argsort(n_rows[block], kind="stable")]
        codes = study.outcome.codes[block]
        groups = [block[codes == code] for code in np.unique(codes)]
        for group in groups:
            quantiles = (np.arange(len(group)) + 0.5) / len(group)
            matched = [n_rows[other[(quantiles * len(other)).astype(np.intp)]] for other in groups]
            n_kept[group] = np.min(matched, axis=0)
    return n_kept
