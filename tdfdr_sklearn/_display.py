"""Plots of a fitted selector. Matplotlib is imported only when drawing."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ._compete.procedures import DECOY, TARGET
from ._compete.qvalues import select
from ._read.params import check_choice
from ._search import TargetDecoySearchCV
from ._selector import TargetDecoySelector, discoveries, feature_names, record_of
from ._typing import Array

# From the colour-blind safe palette of Okabe and Ito.
_BLUE, _ORANGE, _GREY = "#0072B2", "#E69F00", "#999999"
_N_NAMED = 8


class TargetDecoyDisplay:
    """Plots of a target-decoy selection. Create one with `from_estimator`.

    Parameters
    ----------
    selector : fitted TargetDecoySelector
    kind : {"competition", "discoveries", "volcano"}, default="competition"

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure
    """

    def __init__(self, selector: TargetDecoySelector, *, kind: str = "competition") -> None:
        self.selector = selector
        self.kind = kind

    @classmethod
    def from_estimator(
        cls, selector: Any, kind: str = "competition", ax: Any = None
    ) -> "TargetDecoyDisplay":
        """Plot a fitted selector or search.

        Parameters
        ----------
        selector : fitted TargetDecoySelector or TargetDecoySearchCV
        kind : {"competition", "discoveries", "volcano"}, default="competition"
            - "competition": final scores of targets and of decoys, with the threshold. Decoys
              are weighted 1 / r, so they estimate the false targets at each score.
            - "discoveries": the number selected against the FDR level.
            - "volcano": effect against score, with the top selected features named.
        ax : matplotlib Axes, default=None
            A new figure is made if None.

        Returns
        -------
        TargetDecoyDisplay
        """
        if not isinstance(selector, TargetDecoySelector | TargetDecoySearchCV):
            raise TypeError(
                "Expected a fitted TargetDecoySelector or TargetDecoySearchCV, got "
                f"{type(selector).__name__}. From a Pipeline, pass that step."
            )
        check_is_fitted(selector)
        if isinstance(selector, TargetDecoySearchCV):
            selector = selector.best_estimator_
        return cls(selector, kind=kind).plot(ax)

    def plot(self, ax: Any = None) -> "TargetDecoyDisplay":
        """Draw on `ax`, or on a new figure, and return the display."""
        check_choice("kind", self.kind, _PLOTS)
        if ax is None:
            try:
                import matplotlib.pyplot as plt
            except ImportError as error:
                raise ImportError(
                    "TargetDecoyDisplay needs matplotlib: pip install matplotlib"
                ) from error
            ax = plt.subplots(layout="constrained")[1]
        selected = discoveries(self.selector)
        _PLOTS[self.kind](ax, self.selector, selected)
        ax.set_title(
            f"{selected.sum():,} of {len(selected):,} selected at FDR {self.selector.alpha:g}"
        )
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _bounded(scores: Array) -> tuple[Array, str]:
    """Bring infinite scores just beyond the others. Also returns a note for the axis label."""
    ordinary = scores[np.abs(scores) < 1e300]
    low, high = (ordinary.min(), ordinary.max()) if len(ordinary) else (0.0, 1.0)
    margin = 0.1 * ((high - low) or abs(high) or 1.0)
    note = " (infinite ones at the far end)" if (scores >= 1e300).any() else ""
    return np.clip(scores, low - margin, high + margin), note


def _long_tail_unit(scores: Array) -> float | None:
    """Where to go from a linear to a log axis, if a few scores would squeeze the rest."""
    sizes = np.abs(scores[np.abs(scores) > 0])
    if len(sizes) == 0 or sizes.max() < 20 * np.median(sizes):
        return None
    return 10 ** np.ceil(np.log10(max(np.median(sizes), sizes.max() * 1e-8)))


def _count_axis(ax: Any) -> None:
    ax.yaxis.get_major_locator().set_params(integer=True)
    ax.yaxis.set_major_formatter("{x:,.10g}")


def _competition(ax: Any, selector: TargetDecoySelector, selected: Array) -> None:
    used = selector.outcomes_ != 0
    (final, note), outcomes = _bounded(selector.final_scores_[used]), selector.outcomes_[used]
    if unit := _long_tail_unit(final):
        ax.set_xscale("symlog", linthresh=unit)
        ax.xaxis.set_major_formatter("{x:g}")
    # Bins of equal width as drawn.
    scale = ax.xaxis.get_transform()
    n_bins = int(np.clip(2 * np.sqrt((outcomes == TARGET).sum()), 10, 50))
    drawn = scale.transform(final)
    drawn_edges = np.histogram_bin_edges(drawn, n_bins)
    edges = scale.inverted().transform(drawn_edges)
    targets = np.histogram(drawn[outcomes == TARGET], drawn_edges)[0]
    decoys = np.histogram(drawn[outcomes == DECOY], drawn_edges)[0] / selector.r_
    ax.stairs(targets, edges, fill=True, color=_BLUE, label="Targets")
    label = f"Decoys, weighted 1/{selector.r_:.3g}"
    ax.stairs(decoys, edges, color=_ORANGE, linewidth=2, label=label)
    if selected.any():
        label = f"Threshold, {selector.threshold_:.3g}"
        ax.axvline(final[selected[used]].min(), color="black", linestyle="--", label=label)
    if max(targets.max(), decoys.max()) > 1000:
        ax.set_yscale("symlog", linthresh=10)
        ax.yaxis.set_major_formatter("{x:,.10g}")
        ax.set_ylim(0, 50 * max(targets.max(), decoys.max()))
    else:
        _count_axis(ax)
        ax.set_ylim(0, 1.45 * max(targets.max(), decoys.max(), 1))  # room for the legend
    ax.set(xlabel="Final score" + note, ylabel="Features")
    ax.legend(loc="upper right")


def _discoveries(ax: Any, selector: TargetDecoySelector, selected: Array) -> None:
    highest = min(1.0, max(0.2, 2 * selector.alpha))
    within = select(selector.outcomes_, selector.qvalues_, highest)
    levels, counts = np.unique(selector.qvalues_[within], return_counts=True)
    totals = np.concatenate([[0], np.cumsum(counts), [counts.sum()]])
    ax.step([0, *levels, highest], totals, where="post", color=_BLUE, linewidth=2)
    label = f"alpha = {selector.alpha:g}"
    ax.axvline(selector.alpha, color="black", linestyle="--", label=label)
    ax.plot(selector.alpha, selected.sum(), "o", color="black")
    _count_axis(ax)
    ax.locator_params(axis="x", nbins=5)
    top = max(totals[-1], 1)
    ax.set(xlim=(0, highest), ylim=(-0.03 * top, 1.1 * top))
    ax.set(xlabel="FDR level", ylabel=f"Features selected, with r = {selector.r_:.3g}")
    ax.legend(loc="lower right" if selected.any() else "upper center")


def _volcano(ax: Any, selector: TargetDecoySelector, selected: Array) -> None:
    effects, (scores, note) = selector.effects_, _bounded(selector.scores_)
    if unit := _long_tail_unit(scores):
        ax.set_yscale("symlog", linthresh=unit)
        ax.yaxis.set_major_formatter("{x:g}")
    size = float(np.clip(1000 / np.sqrt(len(scores)) / 2, 1, 30))
    for shown, colour, marker, label in (
        (~selected, _GREY, "o", "Not selected"),
        (selected, _BLUE, "D", "Selected"),
    ):
        style = {"s": size, "color": colour, "marker": marker, "linewidths": 0}
        ax.scatter(effects[shown], scores[shown], label=label, rasterized=size < 10, **style)
    ax.set_xlabel(f"Effect: {record_of(selector).effect}", parse_math=False)
    ax.set_ylabel(record_of(selector).score_name + note, parse_math=False)
    ax.legend(loc="lower right", markerscale=np.sqrt(30 / size), fontsize="small")

    top = np.flatnonzero(selected)
    top = top[np.argsort(-scores[top], kind="stable")[:_N_NAMED]]
    labels = [str(name) for name in feature_names(selector)[top]]
    ax.margins(x=0.45 if len(top) else 0.1)
    _name_points(ax, np.column_stack([effects[top], scores[top]]), labels)


def _name_points(ax: Any, points: Array, labels: list[str]) -> None:
    """Stack the names down the nearer side of the axes, where they cannot overlap."""
    ax.get_xlim(), ax.get_ylim()  # settles the limits that the transform needs
    places = (ax.transData - ax.transAxes).transform(points)
    free = {"left": 0.97, "right": 0.97}
    for point, (x, y), label in zip(points, places, labels, strict=True):
        side = "left" if x < 0.5 else "right"
        height = min(max(y, 0.6), free[side])
        free[side] = height - 0.055
        ax.annotate(
            label if len(label) <= 20 else label[:19] + "\N{HORIZONTAL ELLIPSIS}",
            point,
            (0.02 if side == "left" else 0.98, height),
            textcoords="axes fraction",
            horizontalalignment=side,
            verticalalignment="center",
            fontsize="x-small",
            parse_math=False,
            arrowprops={
                "arrowstyle": "-",
                "color": _GREY,
                "linewidth": 0.5,
                "relpos": (float(side == "left"), 0.5),
            },
        )


_PLOTS = {"competition": _competition, "discoveries": _discoveries, "volcano": _volcano}
