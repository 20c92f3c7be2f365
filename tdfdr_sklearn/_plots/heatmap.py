"""The values of the best selected features, with the samples sorted by group."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._common.arrays import mean_of_finite, membership
from .._read.sparse import mean_by_group
from .._recall.view import View
from .._typing import Array, Label
from .chart import ColourScale
from .style import BLUE_TO_RED, PALE_COLOURS, shortened_apart

MISSING = "#555555"
_MOST_SD, _MOST_NAMED = 2.5, 60


class Run(NamedTuple):
    """Neighbouring columns of one group or block. `end` is the first column after them."""

    name: str
    start: int
    end: int
    colour: str


@dataclass(frozen=True)
class Heatmap:
    values: Array  # a row for each feature, in SDs from its mean
    title: str
    features: Sequence[str] = ()  # the names are left out where they are too many to read
    samples: Sequence[str] = ()
    groups: Sequence[Run] = ()
    blocks: Sequence[Run] = ()
    x_label: str = ""

    @property
    def scale(self) -> ColourScale:
        label = "SDs from the feature's mean" + " (grey: missing)" * int(
            np.isnan(self.values).any()
        )
        return ColourScale(-_MOST_SD, _MOST_SD, label, BLUE_TO_RED)


def heatmap_of(view: View, shown: Array, names: list[str], title: str) -> Heatmap:
    """`shown` holds the positions of the features to draw, and `names` their names."""
    if not len(shown):
        return Heatmap(np.empty((0, 0)), title)
    values, columns = view.values(shown), view.order
    # Without groups, the lower and the upper half of y stand in.
    codes = view.numbers if view.groups else 2 * np.argsort(columns) // len(columns)
    with np.errstate(all="ignore"):
        values -= mean_of_finite(values, axis=0)
        values /= np.sqrt(mean_of_finite(values**2, axis=0))
    # Features that peak in the same group stand together, each in the order given.
    peaks = np.nan_to_num(mean_by_group(membership(codes), values), nan=-np.inf).argmax(axis=0)
    rows = np.argsort(peaks, kind="stable")
    blocks, block = view.blocks_and_codes(most=len(view.y))
    x_label = "" if view.groups else f"Samples, by rising {view.axis_name}"
    return Heatmap(
        values[columns][:, rows].T,
        title,
        shortened_apart(names[row] for row in rows) if len(rows) <= _MOST_NAMED else [],
        shortened_apart(view.names[columns], 16) if len(columns) <= _MOST_NAMED else [],
        _runs(view.groups or [], codes[columns]),
        _runs(blocks, block[columns]),
        f"{x_label or 'Samples'}; the strip shows their blocks" if blocks else x_label,
    )


def _runs(labels: list[Label], codes: Array) -> list[Run]:
    if not labels:
        return []
    names, starts = shortened_apart(labels), np.flatnonzero(np.diff(codes, prepend=-1))
    return [
        Run(names[code], int(start), int(end), PALE_COLOURS[code % len(PALE_COLOURS)])
        for code, start, end in zip(codes[starts], starts, [*starts[1:], len(codes)], strict=True)
    ]
