"""Each group's mean, and how often a feature was seen in it. They describe, and decide nothing."""

from dataclasses import dataclass

import numpy as np

from .._common.arrays import membership
from .._read.sparse import densify, stored_values, with_stored
from .._read.table import Table
from .._typing import Array, Matrix


@dataclass(frozen=True)
class GroupTotals:
    sizes: Array  # (n_groups,)
    sums: Array  # (n_groups, n_features), like the two below
    n_missing: Array
    n_seen: Array  # neither missing nor 0

    def describe(self, groups: Array | list[int], name: object) -> dict[str, Array]:
        """Return the columns mean_<name> and seen_<name>, for these groups taken together."""
        size = self.sizes[groups].sum()
        with np.errstate(invalid="ignore"):
            mean = self.sums[groups].sum(axis=0) / (size - self.n_missing[groups].sum(axis=0))
        return {f"mean_{name}": mean, f"seen_{name}": self.n_seen[groups].sum(axis=0) / size}


def total_by_group(table: Table, codes: Array) -> GroupTotals:
    members = membership(codes)
    parts = [
        [densify(members @ counted) for counted in _what_is_counted(X)]
        for X in table.chunks(np.arange(table.n_features))
    ]
    return GroupTotals(np.bincount(codes), *np.concatenate(parts, axis=2))


def _what_is_counted(X: Matrix) -> list[Matrix]:
    missing = np.isnan(stored_values(X))
    values = np.where(missing, 0.0, stored_values(X))
    return [with_stored(X, part.astype(float)) for part in (values, missing, values != 0)]
