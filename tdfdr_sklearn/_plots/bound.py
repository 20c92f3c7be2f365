"""The bound on false features against the length of the list."""

from typing import TYPE_CHECKING

import numpy as np

from .._typing import Array
from .style import BLUE, GREY, ORANGE, count_on_y

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_bound(ax: "Axes", bounds: Array, own: tuple[int, int], confidence: float) -> None:
    """`bounds[n]` is for the best n features. `own` is the fit's list: its length and bound."""
    lengths = np.arange(len(bounds))
    mostly_true = np.flatnonzero(bounds <= 0.25 * lengths)[-1]
    end = min(len(bounds) - 1, max(20, int(1.25 * own[0]), mostly_true))
    ax.plot(lengths[: end + 1], bounds[: end + 1], color=BLUE, linewidth=2, label="The top scores")
    ax.plot([0, end], [0, 0.1 * end], color=GREY, linestyle="--", label="10% of the list")
    label = f"The selector's list: at most {own[1]:,} of {own[0]:,}"
    ax.plot(*own, "D", color=ORANGE, markeredgecolor="black", label=label, clip_on=False)
    count_on_y(ax)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlim=(0, end), xlabel="Features in the list", ylabel="False features, at most")
    ax.set_title(f"With {100 * confidence:g}% confidence, for all lists at once")
    ax.legend(loc="upper left", fontsize="small")
