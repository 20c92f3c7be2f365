"""The figure that leads each page of results."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

# By panel and method: the FDR in percent, and the power.
Panels = dict[str, dict[str, tuple[float, float]]]

_OUR_COLOURS = ("#0072B2", "#56B4E9", "#009E73", "#332288", "#999933")
_OUR_SHAPES = "os^vD"  # so that methods with the same result can be told apart
_PEER_COLOURS = ("#D55E00", "#E69F00", "#CC79A7", "#000000")


def fdr_against_power(
    panels: Panels, peers: set[str], labels: tuple[str, str], path: Path, n_columns: int = 3
) -> None:
    """Our methods are open shapes, and the peers are crosses."""
    peer_colours = dict(zip(sorted(peers), _PEER_COLOURS, strict=False))
    n_rows = -(-len(panels) // n_columns)
    figure = Figure((3.6 * n_columns, 3.3 * n_rows), layout="constrained")
    grid = figure.subplots(n_rows, n_columns, squeeze=False)
    for ax, (title, points) in zip(grid.flat, panels.items(), strict=True):
        ours = zip(_OUR_COLOURS, _OUR_SHAPES, strict=True)
        for method, (fdr, power) in points.items():
            colour, shape = (peer_colours[method], "x") if method in peers else next(ours)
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
