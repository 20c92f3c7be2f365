"""The figure that leads each page of results."""

from itertools import cycle
from pathlib import Path

from matplotlib.figure import Figure

# By panel and method: the FDR in percent, and the power.
Panels = dict[str, dict[str, tuple[float, float]]]

_OUR_COLOURS = ("#0072B2", "#56B4E9", "#009E73", "#332288", "#999933")
_PEER_COLOURS = ("#D55E00", "#E69F00", "#CC79A7", "#000000")


def fdr_against_power(
    panels: Panels, peers: set[str], labels: tuple[str, str], path: Path, n_columns: int = 3
) -> None:
    """Our methods are blue and green circles, and the peers are crosses."""
    n_rows = -(-len(panels) // n_columns)
    figure = Figure((3.6 * n_columns, 3.3 * n_rows), layout="constrained")
    grid = figure.subplots(n_rows, n_columns, squeeze=False)
    for ax, (title, points) in zip(grid.flat, panels.items(), strict=True):
        colours = {True: cycle(_PEER_COLOURS), False: cycle(_OUR_COLOURS)}
        for method, (fdr, power) in points.items():
            colour = next(colours[method in peers])
            style = {"marker": "x"} if method in peers else {"marker": "o", "fillstyle": "none"}
            ax.plot(fdr, power, ls="", ms=9, mew=2, color=colour, label=method, **style)
        ax.axvline(5, color="grey", linestyle="--", linewidth=1, zorder=0)
        most_fdr, most_power = map(max, zip(*points.values(), strict=True))
        ax.set(xlim=(0, 1.12 * max(most_fdr, 9)), ylim=(-0.03 * most_power, 1.1 * most_power))
        ax.set_title(title, fontsize="medium")
        ax.legend(loc="lower right", fontsize="small", framealpha=0.9)
    figure.supxlabel(labels[0])
    figure.supylabel(labels[1])
    figure.savefig(path, dpi=100)
