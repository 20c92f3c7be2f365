"""Colours and axes that the plots share."""

from typing import TYPE_CHECKING

import numpy as np

from .._typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From the colour-blind safe palette of Okabe and Ito.
BLUE, ORANGE, GREY = "#0072B2", "#E69F00", "#999999"


def bounded(scores: Array) -> Array:
    """Bring infinite scores just beyond the others."""
    ordinary = scores[np.abs(scores) < 1e300]
    low, high = (ordinary.min(), ordinary.max()) if len(ordinary) else (0.0, 1.0)
    margin = 0.1 * ((high - low) or abs(high) or 1.0)
    return np.clip(scores, low - margin, high + margin)


def count_on_y(ax: "Axes") -> None:
    ax.locator_params(axis="y", integer=True)
    ax.yaxis.set_major_formatter("{x:,.10g}")


def log_on_y(ax: "Axes", start: float) -> str:
    """Returns words for the axis label."""
    ax.set_yscale("symlog", linthresh=start)
    ax.yaxis.set_major_formatter("{x:,.10g}")
    return f" (log scale above {start:,.10g})"
