"""The length of the list against the FDR level, as far as the fit can tell."""

from typing import TYPE_CHECKING

import numpy as np

from .._compete.qvalues import select
from .._fitted import highest_known_level
from .._selector import TargetDecoySelector
from .._typing import Array
from .style import BLUE, GREY, count_on_y

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_discoveries(ax: "Axes", selector: TargetDecoySelector, selected: Array) -> None:
    right = min(1.0, max(0.2, 2 * selector.alpha))
    end = min(right, highest_known_level(selector))
    within = select(selector.outcomes_, selector.qvalues_, end)
    levels, counts = np.unique(selector.qvalues_[within], return_counts=True)
    totals = np.concatenate([[0], np.cumsum(counts), [counts.sum()]])
    ax.step([0, *levels, end], totals, where="post", color=BLUE, linewidth=2)
    ax.axvline(selector.alpha, color="black", linestyle="--", label=f"alpha = {selector.alpha:g}")
    ax.plot(selector.alpha, selected.sum(), "o", color="black")
    if end < right:
        label = f"Unknown past {end:.2g}: refit"
        ax.axvspan(end, right, color=GREY, alpha=0.2, linewidth=0, label=label)
    count_on_y(ax)
    ax.locator_params(axis="x", nbins=5)
    top = max(totals[-1], 1)
    ax.set(xlim=(0, right), ylim=(-0.03 * top, 1.1 * top))
    ax.set(xlabel="FDR level", ylabel=f"Features selected, with r = {selector.r_:.3g}")
    ax.legend(loc="lower right" if selected.any() else "upper center", fontsize="small")
