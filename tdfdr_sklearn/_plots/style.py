"""Colours and axes that the plots share."""

from collections.abc import Iterable
from os.path import commonprefix
from typing import TYPE_CHECKING

import numpy as np

from .._common.params import label_text
from .._typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From the colour-blind safe palette of Okabe and Ito.
BLUE, ORANGE, GREY = "#0072B2", "#E69F00", "#999999"
RED = "#D55E00"
COLOURS = [BLUE, RED, "#009E73", ORANGE, "#CC79A7", "#56B4E9", "#000000", GREY]
MARKERS = "os^DvP*X"


def axes_or_new(ax: "Axes | None", size: tuple[float, float] | None = None) -> "Axes":
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install matplotlib") from error
    return plt.subplots(figsize=size, layout="constrained")[1]


def shortened(name: object, longest: int = 20) -> str:
    text = label_text(name)
    return text[: longest - 1] + "\N{HORIZONTAL ELLIPSIS}" if len(text) > longest else text


def shortened_apart(names: Iterable[object], longest: int = 20) -> list[str]:
    """Shorten names so that they still differ, by cutting their ends or their shared start."""
    texts = list(map(label_text, names))
    shared = len(commonprefix(texts))  # noqa: RUF071, as these are no paths
    cut_start = [
        text
        if len(text) <= longest
        else "\N{HORIZONTAL ELLIPSIS}" + text[min(shared, len(text) - longest + 1) :]
        for text in texts
    ]
    for candidates in (texts, cut_start):
        if len(set(short := [shortened(text, longest) for text in candidates])) == len(set(texts)):
            return short
    return [shortened(text, 2 * longest) for text in cut_start]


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


def root_on_y(ax: "Axes", values: Array) -> str:
    """Spread out the low values, with round ticks all along. Returns words for the label."""
    ax.set_yscale("function", functions=(_signed_root, _signed_square))  # no lambdas, to pickle
    low, high = np.nanmin(values), np.nanmax(values)
    roots = np.linspace(0, np.sqrt(max(-low, high)), 7)[1:]
    ticks = np.array([float(f"{root**2:.0e}") for root in roots])  # to one digit
    ticks = np.unique([*-ticks, 0, *ticks])
    ax.set_yticks(ticks[(ticks >= min(low, 0)) & (ticks <= high)])
    ax.yaxis.set_major_formatter("{x:,.6g}")
    return " (square-root scale)"


def _signed_root(y: Array) -> Array:
    return np.sign(y) * np.sqrt(np.abs(y))


def _signed_square(y: Array) -> Array:
    return np.sign(y) * np.square(y)
