"""The figure that leads each page of results."""

from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

# By panel and method: the FDR in percent, and the power.
Panels = dict[str, dict[str, tuple[float, float]]]

_OUR_COLOURS = ("#0072B2", "#56B4E9", "#009E73", "#332288", "#999933", "#117733")
_OUR_SHAPES = "os^vDp*<>hd8"  # so that methods with the same result can be told apart
_PEER_COLOURS = ("#D55E00", "#E69F00", "#CC79A7", "#000000")


def fdr_against_power(
    panels: Panels, peers: set[str], labels: tuple[str, str], path: Path, n_columns: int = 3
) -> None:
    """Our methods are open shapes, and the peers are crosses. Each keeps its mark in all panels."""
    ours = dict.fromkeys(m for points in panels.values() for m in points if m not in peers)
    marks = dict(zip(ours, zip(cycle(_OUR_COLOURS), _OUR_SHAPES), strict=False))
    marks |= {
        peer: (colour, "x") for peer, colour in zip(sorted(peers), _PEER_COLOURS, strict=False)
    }
    n_rows = -(-len(panels) // n_columns)
    figure = Figure((3.6 * n_columns, 3.3 * n_rows), layout="constrained")
    grid = figure.subplots(n_rows, n_columns, squeeze=False)
    for ax, (title, points) in zip(grid.flat, panels.items(), strict=True):
        for method, (fdr, power) in points.items():
            colour, shape = marks[method]
            ax.plot(fdr, power, shape, ms=9, mew=1.8, color=colour, mfc="none", label=method)
        ax.axvline(5, color="grey", linestyle="--", linewidth=1, zorder=0)
        most_fdr, most_power = map(max, zip(*points.values(), strict=True))
        ax.set(xlim=np.array([-0.03, 1.12]) * max(most_fdr, 9))
        ax.set(ylim=np.array([-0.04, 1.1]) * most_power)
        ax.set_title(title, fontsize="medium")
        ax.legend(loc="lower right", fontsize="small", framealpha=0.9)
    figure.supxlabel(labels[0])
    figure.supylabel(labels[1])
    figure.savefig(path, dpi=100)


def scoreboard(ratios: dict[str, float], rates: dict[str, tuple[float, float]], path: Path) -> None:
    """Our list over the peer's by real study, and our FDR and the peer's by simulation."""
    figure = Figure((11, 7.5), layout="constrained")
    left, right = figure.subplots(1, 2)
    ratios = dict(sorted(ratios.items(), key=lambda item: item[1]))
    left.barh(list(ratios), 100 * np.array(list(ratios.values())), color=_OUR_COLOURS[0])
    left.axvline(100, color=_PEER_COLOURS[0], linewidth=2)
    left.set(xlabel="Our list, as % of the peer's", title="Real studies")
    rates = dict(sorted(rates.items(), key=lambda item: item[1][1]))
    own, peers = np.array(list(rates.values())).T
    right.plot(
        own, list(rates), "o", mfc="none", mew=1.8, color=_OUR_COLOURS[0], label="The one call"
    )
    right.plot(peers, list(rates), "x", mew=1.8, color=_PEER_COLOURS[0], label="limma or coxph")
    right.axvline(5, color="grey", linestyle="--", linewidth=1, zorder=0)
    right.set(xlabel="False discovery rate, % (asked for: 5)", title="Simulations", xlim=(0, None))
    right.legend(loc="lower right")
    for ax in (left, right):
        ax.tick_params(axis="y", labelsize="small")
        ax.margins(y=0.02)
    figure.savefig(path, dpi=100)
