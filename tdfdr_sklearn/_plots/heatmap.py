"""The values of the best selected features, with the samples sorted by group."""

from typing import TYPE_CHECKING

import numpy as np

from .._common.arrays import mean_of_finite, membership
from .._read.sparse import mean_by_group
from .._select.view import View
from .._typing import Array, Label
from .style import shortened_apart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SD, _MOST_NAMED = 2.5, 60


def draw_heatmap(ax: "Axes", view: View, shown: Array, names: list[str]) -> None:
    """`shown` holds the positions of the features to draw, and `names` their names."""
    if not len(shown):
        ax.set_axis_off()
        return
    values, columns = view.values(shown), view.order
    # Without groups, the lower and the upper half of y stand in.
    codes = view.numbers if view.groups else 2 * np.argsort(columns) // len(columns)
    with np.errstate(all="ignore"):
        values -= mean_of_finite(values, axis=0)
        values /= np.sqrt(mean_of_finite(values**2, axis=0))
    # Features that peak in the same group stand together, each in the order given.
    peaks = np.nan_to_num(mean_by_group(membership(codes), values), nan=-np.inf).argmax(axis=0)
    rows = np.argsort(peaks, kind="stable")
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

    labels = shortened_apart(names[row] for row in rows) if len(rows) <= _MOST_NAMED else []
    ax.set_yticks(range(len(labels)), labels, fontsize="x-small", parse_math=False)
    samples = shortened_apart(view.names[columns], 16) if len(columns) <= _MOST_NAMED else []
    ax.set_xticks(range(len(samples)), samples, fontsize="x-small", rotation=90, parse_math=False)
    ax.tick_params(length=0)
    if view.groups:
        _mark_groups(ax, view.groups, np.bincount(codes))
    else:
        ax.set_xlabel(f"Samples, by rising {view.axis_name}", parse_math=False)
    _mark_blocks(ax, view, len(rows))


def _mark_groups(ax: "Axes", groups: list[Label], sizes: Array) -> None:
    """Part the groups by lines, and name them above."""
    ends = np.cumsum(sizes) - 0.5
    for end in ends[:-1]:
        ax.axvline(end, color="black", linewidth=1.5)
    top = ax.secondary_xaxis("top")
    (angle, side) = (45, "left") if len(groups) > 3 else (0, "center")
    top.set_xticks(
        ends - sizes / 2, shortened_apart(groups), parse_math=False, rotation=angle, ha=side
    )
    top.tick_params(length=0)


def _mark_blocks(ax: "Axes", view: View, n_rows: int) -> None:
    """Add a strip below the features, with a colour for each block, and its name if it fits."""
    from matplotlib import colormaps

    blocks, codes = view.blocks_and_codes(most=len(view.y))
    if not blocks:
        return
    codes, height = codes[view.order], max(0.25, n_rows / 25)
    colours = colormaps["tab20"](np.r_[1:20:2, 0:20:2][codes % 20])
    ax.bar(range(len(codes)), height, 1, bottom=n_rows - 0.5, color=colours)
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    for start, end in zip(starts, [*starts[1:], len(codes)], strict=True):
        if len(name := str(blocks[codes[start]])) <= 60 * (end - start) / len(codes):
            place = (start + end - 1) / 2, n_rows - 0.5 + height / 2
            ax.text(*place, name, ha="center", va="center", fontsize="x-small", parse_math=False)
    ax.set(xlim=(-0.5, len(codes) - 0.5), ylim=(n_rows - 0.5 + height, -0.5))
    ax.set_xlabel(f"{ax.get_xlabel() or 'Samples'}; the strip shows their blocks")
