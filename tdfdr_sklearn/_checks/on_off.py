"""Features that are missing throughout one group, which no score of their values can test."""

import numpy as np

from .._common.arrays import membership
from .._design.study import Study
from .._findings import Finding
from .._read.matrix import name_columns
from .._read.sparse import densify
from .._read.table import Table
from .._typing import Array, Names


def on_off_features(table: Table, study: Study, with_nan: Array) -> Array:
    """Return the features missing throughout a group, and seen in at least half of another."""
    if study.groups is None or not len(with_nan):
        return with_nan[:0]
    members, sizes, found = membership(study.groups.codes), study.groups.sizes[:, None], []
    for X in table.chunks(with_nan):
        seen = sizes - densify(members @ (X != X).astype(float))
        is_off, is_on = (seen == 0) & (sizes > 1), seen >= np.maximum(sizes / 2, 2)
        found.append(is_off.any(axis=0) & is_on.any(axis=0))
    return with_nan[np.concatenate(found)]


def find_on_off(names: Names, on_off: Array) -> Finding | None:
    if not len(on_off):
        return None
    return Finding(
        "on_off",
        f"X is missing throughout one group, and seen in another, in "
        f"{name_columns(names, on_off)}. Such on/off features may be the best markers, but a score "
        'of the values cannot see that. summary().attrs["on_off"] names them all. To test them, '
        "fit a second selector, without normalize, on X.notna().",
    )
