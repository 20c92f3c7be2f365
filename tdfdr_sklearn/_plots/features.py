"""A few features, with a point for each sample."""

from dataclasses import dataclass
from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np

from .._common.arrays import mean_of_finite
from .._recall.view import View
from .._typing import Array
from .chart import Limits, padded, round_ticks, tick_text
from .samples import sample_colours, sample_size
from .style import GREY, shortened_apart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PANELS = 24
_MOST_LINKED = 60


@dataclass(frozen=True)
class SampleAxis:
    """Where the samples stand along x. Matplotlib and the report's script both draw by it."""

    places: Array
    limits: Limits
    ticks: Array
    tick_names: list[str]
    label: str
    members: list[Array]  # the samples of each group, in the order of the ticks
    links: list[Array]  # samples to join by a line, as they are of one pair or subject

    @classmethod
    def of(cls, view: View) -> "SampleAxis":
        if not view.groups:
            limits = padded(view.numbers, 0.05)
            ticks = round_ticks(*limits)
            label = view.axis_name + " (hollow: censored)" * bool(view.is_censored.any())
            return cls(view.numbers, limits, ticks, [*map(tick_text, ticks)], label, [], [])
        order, places, ticks = view.order, view.numbers.astype(float), np.arange(len(view.groups))
        members = [order[view.numbers[order] == code] for code in ticks]
        for rows in members:  # side by side, so that equal values do not hide each other
            places[rows] += min(0.3, 0.06 * (len(rows) - 1)) * np.linspace(-1, 1, len(rows))
        limits, names = (-0.6, len(ticks) - 0.4), shortened_apart(view.groups)
        return cls(places, limits, ticks, names, "", members, _links(view))


def _links(view: View) -> list[Array]:
    """Return the samples of each block or subject, if none has two samples in one group."""
    codes, order = view.pairing, view.order
    is_paired = len(np.unique(np.c_[codes, view.numbers], axis=0)) == len(codes)
    if not is_paired or not 0 < codes.max() < _MOST_LINKED:
        return []
    return [order[codes[order] == code] for code in range(codes.max() + 1)]


def draw_features(
    ax: "Axes", view: View, values: Array, titles: list[str], y_labels: list[str]
) -> list["Axes"]:
    """Draw each column of `values` in a panel of its own, in the place of `ax`."""
    panels, axis = _divide(ax, len(titles)), SampleAxis.of(view)
    colours, size = sample_colours(view), sample_size(view) / min(len(titles), 2)
    for panel, own, title, y_label in zip(panels, values.T, titles, y_labels, strict=True):
        for rows in axis.links:
            panel.plot(axis.places[rows], own[rows], color=GREY, linewidth=0.5, zorder=0)
        fills = np.where(view.is_censored, "#ffffff", colours)
        panel.scatter(axis.places, own, size, fills, edgecolors=colours.tolist(), linewidths=0.8)
        names = list(axis.tick_names)
        for place, rows in enumerate(axis.members):
            if n_missing := np.isnan(own[rows]).sum():
                names[place] += f"\n{n_missing:,} missing"
            if n_missing < len(rows):
                mean = mean_of_finite(own[rows], axis=0)
                panel.hlines(mean, place - 0.35, place + 0.35, "black", linewidth=1.2)
        if axis.members:
            is_crowded = len(names) * max(map(len, axis.tick_names)) > (24 if titles[1:] else 60)
            angle, side = (45, "right") if is_crowded else (0, "center")
            panel.set_xticks(axis.ticks, names, rotation=angle, ha=side, parse_math=False)
        panel.set_xlim(axis.limits)
        panel.tick_params(labelsize="small")
        panel.set_xlabel(fill(axis.label, 30), fontsize="small", parse_math=False)
        panel.set_ylabel(fill(y_label, 26), fontsize="small")
        panel.set_title(title, fontsize="medium", parse_math=False)
    return panels


def grid_for(count: int) -> tuple[int, int]:
    """Return the rows and columns of panels."""
    n_columns = count if count <= 3 else min(4, int(np.ceil(np.sqrt(count))))
    return -(-count // n_columns), n_columns


def _divide(ax: "Axes", count: int) -> list["Axes"]:
    if count == 1:
        return [ax]
    if (place := ax.get_subplotspec()) is None:
        raise ValueError(
            "These axes cannot be divided into a panel for each feature. Pass axes from "
            "plt.subplots, or name one feature."
        )
    grid = place.subgridspec(*grid_for(count))
    panels = [ax.figure.add_subplot(grid[k]) for k in range(count)]
    ax.remove()
    return panels
