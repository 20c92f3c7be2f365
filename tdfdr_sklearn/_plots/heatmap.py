"""The values of the best selected features, with the samples sorted by group."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .._common.arrays import mean_of_finite, membership
from .._design.kinds import read_groups
from .._findings import recording
from .._read.matrix import read_table
from .._read.samples import Samples
from .._read.sparse import mean_by_group
from .._select.options import read_options
from .._select.prepare import prepare
from .._selector import TargetDecoySelector
from .._typing import Array, Given
from ..scorers._sklearn import FClassif
from .style import shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SD, _MOST_NAMED = 2.5, 60


def draw_heatmap(
    ax: "Axes", selector: TargetDecoySelector, shown: Array, names: list[str], X: Given, y: Given
) -> None:
    """`shown` holds the positions of the features to draw, and `names` their names."""
    groups, codes = read_groups(y, X)
    if not len(shown):
        ax.set_axis_off()
        return
    values = _as_scored(selector, X, codes, shown)
    with np.errstate(all="ignore"):
        values -= mean_of_finite(values, axis=0)
        values /= np.sqrt(mean_of_finite(values**2, axis=0))
    # Features that peak in the same group stand together, each in the order given.
    peaks = np.nan_to_num(mean_by_group(membership(codes), values), nan=-np.inf).argmax(axis=0)
    rows, columns = np.argsort(peaks, kind="stable"), np.argsort(codes, kind="stable")
    ax.set_facecolor("#555555")  # shows through where a value is missing
    image = ax.imshow(
        values[columns][:, rows].T,
        cmap="RdBu_r",
        vmin=-_MOST_SD,
        vmax=_MOST_SD,
        aspect="auto",
        interpolation="nearest",
    )
    missing = " (grey: missing)" if np.isnan(values).any() else ""
    ax.figure.colorbar(image, ax=ax, extend="both", label=f"SDs from the feature's mean{missing}")

    sizes = np.bincount(codes)
    ends = np.cumsum(sizes) - 0.5
    for end in ends[:-1]:
        ax.axvline(end, color="black", linewidth=1.5)
    angle, side = (45, "right") if len(groups) > 3 else (0, "center")
    ax.set_xticks(
        ends - sizes / 2, list(map(shortened, groups)), parse_math=False, rotation=angle, ha=side
    )
    labels = [shortened(names[row]) for row in rows] if len(rows) <= _MOST_NAMED else []
    ax.set_yticks(range(len(labels)), labels, fontsize="x-small", parse_math=False)
    ax.tick_params(length=0)


def _as_scored(selector: TargetDecoySelector, X: Given, codes: Array, shown: Array) -> Array:
    """Return these columns, dense, and normalised as a fit on these groups would."""
    options = replace(read_options(selector), scorer=FClassif(), contrast=None, pos_label=None)
    with recording(quiet=True):
        table, ascending = prepare(read_table(X), Samples(codes), options).table, np.sort(shown)
    return table.dense(np.arange(table.n_samples), ascending)[:, np.searchsorted(ascending, shown)]
