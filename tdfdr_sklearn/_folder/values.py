"""What the tables say of a feature beside its statistics: its means, and where it was seen."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common.arrays import membership
from .._common.params import label_text
from .._read.sparse import densify, stored_values, with_stored
from .._recall.view import View
from .._select.record import describe_groups
from .._typing import Array

# An on/off feature is seen in at least this share of one group's samples, and in two. With up to
# four samples in the group, that means all of them.
SHARE_ON = 0.8


class OnOff(NamedTuple):
    """How many features were seen in this group alone."""

    group: str
    found: int
    by_chance: float


class Described(NamedTuple):
    columns: dict[str, Any]  # each has an entry for each feature, in the order of X
    on_off: list[OnOff]  # for each of two groups, if values are missing


def describe_features(view: View, tested: Array) -> Described:
    """Return the columns `mean_<group>`, `n_seen_<group>` and `only_in`.

    If y holds no groups, the columns are `mean` and `n_seen`. Only a comparison of two groups has
    on/off features, and only if some values are missing.
    """
    groups = list(map(label_text, view.groups or ()))
    codes = view.numbers if groups else np.zeros(len(view.y), dtype=np.intp)
    masks = {code: codes == code for code in range(codes.max() + 1)}
    means, seen = _means(view, masks, tested), _count_seen(view, codes)
    endings = [f"_{group}" for group in groups] or [""]
    columns = {f"mean{ending}": mean for ending, mean in zip(endings, means, strict=True)}
    for ending, counts in zip(endings, seen.by_group, strict=True):
        columns[f"n_seen{ending}"] = pd.array(counts, "Int16" if len(codes) < 2**15 else "Int32")
        # The table holds no values for a feature of categories.
        columns[f"n_seen{ending}"][list(view.prepared.categories)] = pd.NA
    has_gaps = np.delete(seen.has_missing, list(view.prepared.categories)).any()
    if len(groups) != 2 or not has_gaps:
        return Described(columns, [])
    only_in, on_off = np.full(len(tested), None), []
    for on, off in ((0, 1), (1, 0)):
        is_on = seen.by_group[on] >= _fewest_seen(masks[on].sum())
        is_only = is_on & (seen.by_group[off] == 0) & seen.has_missing & ~tested
        only_in[is_only] = groups[on]
        on_off.append(OnOff(groups[on], int(is_only.sum()), seen.by_chance[on]))
    return Described(columns | {"only_in": only_in}, on_off)


def _means(view: View, masks: dict[int, Array], tested: Array) -> list[Array]:
    """Means of the values that were scored. Those are 0 for a feature that was set aside."""
    units = view.prepared.units
    scored = plain = describe_groups(units.table, masks)
    if not tested.all() and units.unfiltered is not units.table:
        plain = describe_groups(units.unfiltered, masks)
    return [np.where(tested, scored[f"mean_{code}"], plain[f"mean_{code}"]) for code in masks]


def _fewest_seen(group_size: int) -> int:
    return max(2, int(np.ceil(SHARE_ON * group_size - 1e-9)))


class _Seen(NamedTuple):
    by_group: Array  # (n_groups, n_features): the number of samples
    has_missing: Array
    by_chance: list[float]  # with two groups: the expected number of on/off features in each


def _count_seen(view: View, codes: Array) -> _Seen:
    """A subject has seen a feature if any of its rows has. Of counts and amounts, 0 is not seen."""
    table, units = view.prepared.given, view.prepared.units
    is_kept = units.unit_of_row >= 0
    rows_of_units, members = membership(units.unit_of_row[is_kept]), membership(codes)
    zero_is_unseen = table.is_sparse or view.options.normalize not in (None, "median")
    counts, flags, by_chance = [], [], np.zeros(2)
    for X in table.chunks(np.arange(table.n_features)):
        values = stored_values(X)
        is_missing = values != values
        has_value = ~is_missing & ((values != 0) | (not zero_is_unseen))
        is_seen = rows_of_units @ with_stored(X, has_value.astype(float))[is_kept] > 0
        counts.append(densify(members @ is_seen.astype(float)))
        flags.append(has_missing := with_stored(X, is_missing).sum(axis=0) > 0)
        if codes.max() == 1 and has_missing.any():
            holed, blocks = densify(is_seen[:, has_missing]), units.study.adjustment.blocks
            by_chance += [expected_on_off(holed, codes == code, blocks) for code in (0, 1)]
    return _Seen(np.hstack(counts), np.concatenate(flags), by_chance.tolist())


def expected_on_off(is_seen: Array, in_group: Array, blocks: Array) -> float:
    """Return the mean number of features seen in this group alone, over all relabellings.

    `is_seen` has the shape (n_samples, n_features), and labels move within blocks. If a feature is
    seen in k of a block's n samples, all k fall among the group's g samples with the hypergeometric
    chance C(g, k) / C(n, k). The blocks are independent.
    """
    chances = (is_seen.sum(axis=0) >= _fewest_seen(in_group.sum())).astype(float)
    for block in np.unique(blocks):
        rows = blocks == block
        n, g, earlier = rows.sum(), in_group[rows].sum(), np.arange(rows.sum())
        by_k = np.cumprod([1, *np.maximum(g - earlier, 0) / (n - earlier)])
        chances *= by_k[is_seen[rows].sum(axis=0)]
    return float(chances.sum())
