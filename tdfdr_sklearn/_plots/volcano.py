"""Effect against score, or against the mean, with the top features named."""

from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from .._select.record import FitRecord
from .._selector import TargetDecoySelector
from .._typing import Array
from .style import BLUE, GREY, RED, bounded, root_on_y, shortened_apart

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_volcano(
    ax: "Axes",
    selector: TargetDecoySelector,
    selected: Array,
    named: Array,
    names: list[str],
    pvalues: bool,
) -> None:
    """`named` holds the positions of the features to label, and `names` their names."""
    effects = selector._result().shown_effects
    scores = bounded(selector.scores_)
    record = selector._result()
    if record.min_effect:
        scores = np.maximum(scores, 0)  # how far an effect falls short is of no interest
    label, sizes = record.score_name, np.abs(scores[np.abs(scores) > 0])
    if pvalues and record.pooled is not None:
        label, scores = "-log10 of the pooled p-value", -np.log10(record.pooled)
    elif len(sizes) and sizes.max() > 10 * np.quantile(sizes, 0.9):  # a few would squeeze the rest
        label += root_on_y(ax, scores)
    if (selector.scores_ >= 1e300).any() and not pvalues:
        label += "\n(infinite ones at the top)"
    ax.set_ylabel(label, parse_math=False)
    ax.set_xlabel(fill(f"Effect: {record.effect}", 55, max_lines=4), parse_math=False)

    size = _scatter(ax, record, selected, effects, scores)
    if minimum := record.min_effect:
        side = getattr(selector.scorer_, "alternative", "two-sided")
        places = {"greater": [minimum], "less": [-minimum]}.get(side, [-minimum, minimum])
        for place, name in zip(places, [f"Minimum effect, {minimum:g}", None], strict=False):
            ax.axvline(place, color="black", linestyle="--", linewidth=1, label=name)
    ax.legend(loc="lower right", markerscale=np.sqrt(30 / size), fontsize="small")
    if is_range := "effect" in (record.effects or {}):  # which cannot be negative
        ax.set_xlim(left=0)
    _name_points(ax, np.column_stack([effects, scores])[named], names, only_right=is_range)


def draw_ma(
    ax: "Axes",
    selector: TargetDecoySelector,
    selected: Array,
    named: Array,
    names: list[str],
    means: Array,
) -> None:
    """As `draw_volcano`, with each feature's effect against its mean."""
    record = selector._result()
    size = _scatter(ax, record, selected, means, record.shown_effects)
    if "effect" in (record.effects or {}):
        ax.set_ylim(bottom=0)
    else:
        ax.axhline(0, color="black", linewidth=0.8)
    ax.set_xlabel("Mean, normalised" if record.normalization else "Mean")
    ax.set_ylabel(fill(f"Effect: {record.effect}", 42, max_lines=3), parse_math=False)
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.16),
        ncols=3,
        markerscale=np.sqrt(30 / size),
        fontsize="small",
        frameon=False,
        columnspacing=0.8,
        handletextpad=0.1,
    )
    _name_points(ax, np.column_stack([means, record.shown_effects])[named], names, only_right=True)


def _scatter(ax: "Axes", record: FitRecord, selected: Array, x: Array, y: Array) -> float:
    """Draw the tested features, with those that go up and down apart. Return the points' size."""
    size, is_down = float(np.clip(500 / np.sqrt(len(x)), 1, 30)), record.shown_effects < 0
    kinds = [("Not selected", record.tested & ~selected, GREY, "o")]
    if record.signs is None:
        kinds.append(("Selected", selected, BLUE, "D"))
    else:
        up, down = ("Higher risk", "Lower risk") if "hazard" in record.effect else ("Up", "Down")
        kinds += [(up, selected & ~is_down, RED, "^"), (down, selected & is_down, BLUE, "v")]
    for name, shown, colour, marker in kinds:
        label = f"{name}: {shown.sum():,}"
        marker_size = size if marker == "o" else 1.4 * size
        ax.scatter(
            x[shown],
            y[shown],
            marker_size,
            colour,
            marker=marker,
            lw=0,
            label=label,
            rasterized=size < 10,
        )
    return size


def _name_points(ax: "Axes", points: Array, names: list[str], only_right: bool) -> None:
    """Stack the names in a margin on the nearer side, where they cover no point."""
    if not len(drawn := np.flatnonzero(np.isfinite(points).all(axis=1))):
        return
    points, names = points[drawn], shortened_apart([names[k] for k in drawn])
    inches = ax.get_window_extent().width / ax.figure.dpi
    margin = min(0.3, (0.1 + 0.055 * max(map(len, names))) / inches)
    low, high = ax.get_xlim()
    is_left, room = (points[:, 0] < (low + high) / 2) & (not only_right), (high - low) * margin
    room /= 1 - margin * len(set(is_left))
    ax.set_xlim(low - room * is_left.any(), high + room * (~is_left).any())
    ax.get_ylim()  # settles the limits that the transform needs
    places = (ax.transData - ax.transAxes).transform(points)

    anchors = np.empty_like(places)
    for side, x in ((is_left, margin), (~is_left, 1 - margin)):
        if side.any():
            step = min(0.055, 0.8 / side.sum())
            highest = np.clip(places[side, 1].max(), max(0.7, 0.16 + step * side.sum()), 0.96)
            heights = highest - step * np.arange(side.sum())
            free = np.column_stack([np.full(len(heights), x), heights])
            # Two leaders that cross can always be made shorter, so the shortest never cross.
            anchors[side] = free[linear_sum_assignment(cdist(places[side], free))[1]]
    for name, point, anchor, left in zip(names, points, anchors, is_left, strict=True):
        leader = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "patchA": None}
        ax.annotate(
            name,
            point,
            anchor,
            textcoords="axes fraction",
            horizontalalignment="right" if left else "left",
            verticalalignment="center",
            fontsize="x-small",
            parse_math=False,
            arrowprops=leader | {"relpos": (float(left), 0.5), "shrinkA": 0},
        )
