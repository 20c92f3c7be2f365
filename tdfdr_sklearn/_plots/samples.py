"""The samples themselves: their principal components and their depth."""

from typing import TYPE_CHECKING

import numpy as np

from .._read.labels import factorize
from .._select.view import View
from .._typing import Array
from .style import COLOURS, MARKERS, shortened, shortened_apart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 40


def draw_components(ax: "Axes", view: View, odd: Array) -> None:
    """Colour shows the group or y, and shape the block. `odd` is a mask of the samples to name."""
    (scores, shares), size = view.components, float(np.clip(2500 / len(odd), 6, 55))
    blocks, block = view.blocks_and_codes(most=len(MARKERS))
    colours = _colours(view)
    for code in np.unique(block):
        in_block = block == code
        ax.scatter(
            scores[in_block, 0],
            scores[in_block, 1],
            size,
            colours[in_block],
            marker=MARKERS[code],
            edgecolors="white",
            lw=0.4,
        )
    if fields := view.y.dtype.names:
        censored = scores[~view.y[fields[0]]]
        ax.scatter(censored[:, 0], censored[:, 1], size / 6, "white", lw=0)
        ax.set_title("Hollow points are censored", fontsize="small")
    _explain_colours(ax, view)
    for code, name in enumerate(blocks):
        ax.scatter([], [], 30, "black", marker=MARKERS[code], label=f"Block {shortened(name)}")
    named = np.flatnonzero(odd)[:12]
    for rank, (row, name) in enumerate(
        zip(named, np.array(shortened_apart(view.names))[named], strict=True)
    ):
        is_left = scores[row, 0] < scores[:, 0].mean()
        ax.scatter(scores[row, 0], scores[row, 1], 4 * size, facecolors="none", edgecolors="black")
        ax.annotate(
            name,
            scores[row],
            (9 if is_left else -9, 6 - 14 * (rank % 2)),
            textcoords="offset points",
            horizontalalignment="left" if is_left else "right",
            fontsize="small",
            parse_math=False,
        )
    ax.margins(0.12)
    ax.set_xlabel(f"Principal component 1 ({shares[0]:.0%} of the variance)")
    ax.set_ylabel(f"Principal component 2 ({shares[1]:.0%})")
    _legend(ax)


def draw_depths(ax: "Axes", view: View, odd: Array) -> None:
    """Draw each sample's depth, sorted by group and block, with the odd ones ringed."""
    (word, depths), order = view.depths, view.order
    places = np.arange(len(order))
    ax.scatter(places, depths[order], float(np.clip(2500 / len(odd), 6, 45)), _colours(view)[order])
    ax.scatter(
        places[odd[order]], depths[order][odd[order]], 160, facecolors="none", edgecolors="black"
    )
    if view.is_counts:
        ax.set_ylim(0, 1.08 * depths.max())
        ax.yaxis.set_major_formatter("{x:,.10g}")
    named = places if len(order) <= _MOST_NAMED else places[odd[order]][:12]
    names = shortened_apart(view.names[order[named]], 14)
    ax.set_xticks(named, names, rotation=90, fontsize="x-small", parse_math=False)
    ax.set(xlabel="Samples, sorted by group or outcome", ylabel=word)


def _colours(view: View) -> Array:
    """Return a colour for each sample: its group's, or else its place on a scale of y."""
    from matplotlib import colormaps, colors

    if view.groups is None:
        return colormaps["viridis"](colors.Normalize()(view.numbers))
    palette = COLOURS if len(view.groups) <= len(COLOURS) else colormaps["tab20"](range(20))
    return colors.to_rgba_array(palette)[factorize(view.y)[1] % len(palette)]


def _explain_colours(ax: "Axes", view: View) -> None:
    from matplotlib import cm, colors

    if view.groups is None:
        scale = cm.ScalarMappable(
            colors.Normalize(view.numbers.min(), view.numbers.max()), "viridis"
        )
        ax.figure.colorbar(scale, ax=ax).set_label(view.axis_name, parse_math=False)
        return
    firsts = np.unique(factorize(view.y)[1], return_index=True)[1]
    for name, colour in list(
        zip(shortened_apart(view.groups), _colours(view)[firsts], strict=True)
    )[:20]:
        ax.scatter([], [], 30, color=colour, label=f" {name}")


def _legend(ax: "Axes") -> None:
    if ax.get_legend_handles_labels()[1]:
        legend = ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
