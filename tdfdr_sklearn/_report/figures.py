"""The report's figures with their captions, and the values from which the page draws a feature."""

import base64
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._base import discoveries_of
from .._common.arrays import split
from .._common.params import label_text
from .._display import DisplayNames, describe
from .._plots.chart import Chart
from .._plots.features import SampleAxis
from .._plots.samples import components_chart, depths_chart, sample_colours
from .._plots.svg import chart_as_svg, heatmap_as_svg
from .._recall.view import View
from .._selector import TargetDecoySelector
from .._typing import Array
from .study import StudyInWords, counted, joined

_MOST_VALUES = 2**21  # which take 11 MB of the page
_MOST_NAMED = 12


class Figure(NamedTuple):
    svg: str
    caption: str


def picture_of_samples(view: View, odd: Array) -> str:
    """Return the samples' principal components as SVG. `odd` is a mask of the samples to ring."""
    return chart_as_svg(components_chart(view, odd))


def draw_figures(
    selector: TargetDecoySelector,
    view: View,
    words: StudyInWords,
    odd: Array,
    names: DisplayNames | None,
) -> dict[str, Figure]:
    has_pvalues = words.record.pooled is not None
    captions = {
        "volcano": "Each feature's effect, and the strength of its evidence."
        + f" The p-value is pooled: {words.pooled_pvalue()}" * has_pvalues,
        "ma": "Each feature's effect, and its mean level.",
    }
    if len(np.setdiff1d(np.flatnonzero(discoveries_of(selector)), list(view.prepared.categories))):
        captions["heatmap"] = "The best of the selected features, in each sample."
    figures = {
        "samples": Figure(picture_of_samples(view, odd), _caption_of_components(view, words)),
        "depth": Figure(chart_as_svg(depths_chart(view, odd)), _caption_of_depths(view)),
    }
    for kind, caption in captions.items():
        plot = describe(kind, selector, view, names, pvalues=has_pvalues)
        if isinstance(plot, Chart) and words.y_name:
            x_label, y_label = (
                label.replace("per unit of y", f"per unit of {words.y_name}")
                for label in (plot.x_label, plot.y_label)
            )
            plot = replace(plot, x_label=x_label, y_label=y_label)
        svg = chart_as_svg(plot) if isinstance(plot, Chart) else heatmap_as_svg(plot)
        left_out = " Categorical features are not drawn." * bool(view.prepared.categories)
        figures[kind] = Figure(svg, caption + left_out)
    return figures


def _caption_of_components(view: View, words: StudyInWords) -> str:
    caption = "Samples that lie close together are alike."
    if adjusted := words.adjusted_for():
        caption += f" This plot is not adjusted for {adjusted}."
    if words.has_missing_values:
        caption += " Here alone, a missing value counts as its feature's mean."
    return caption


def _caption_of_depths(view: View) -> str:
    before = ", before normalising" * bool(view.options.normalize)
    return {
        "Reads": f"The number of reads of each sample{before}.",
        "Mean value": f"The mean value of each sample{before}.",
        "Features seen": "How many features were seen in each sample: those that are "
        + ("neither missing nor 0." if view.zero_is_unseen else "not missing."),
    }[view.depths[0]]


def explain_rings(view: View, words: StudyInWords) -> str:
    """Name the ringed samples, each with the first reason that applies to it."""
    reasons = {
        "Named in a warning above": view.are_odd(words.record),
        "Far fewer features seen than in the others": view.lack_features(),
        f"Far from the others{' of the group' * bool(view.groups)} in the plot": view.lie_far_out(),
    }
    sentences, is_named = [], np.zeros(len(view.y), dtype=bool)
    for reason, applies in reasons.items():
        if names := list(map(label_text, view.names[applies & ~is_named])):
            more = [f"{len(names) - _MOST_NAMED:,} more"] * (len(names) > _MOST_NAMED)
            sentences.append(f"{reason}: {joined(names[:_MOST_NAMED] + more)}.")
        is_named |= applies
    samples, n_rows = counted(len(view.y), "sample"), len(view.prepared.units.unit_of_row)
    merged = ""
    if len(view.y) < n_rows:
        samples = counted(len(view.y), "merged sample")
        merged = f"The {n_rows:,} samples were merged into one for each subject and group. "
    if not sentences:
        return f"{merged}No check singled out any of the {samples}."
    verb = "are" if is_named.sum() > 1 else "is"
    return (
        f"{merged}{is_named.sum():,} of the {samples} {verb} ringed. {' '.join(sentences)} "
        "No sample was dropped for this. Drop or relabel one only if your records confirm a fault."
    )


def values_for_the_page(view: View, words: StudyInWords, order: Array) -> dict[str, Any]:
    """Return what the page's script needs to draw a feature. `order` is that of the table's rows.

    Of a large table, the page holds the best features and those that one group lacks.
    """
    record, axis, rows = words.record, SampleAxis.of(view), np.arange(len(order))
    if is_cut := len(order) * len(view.y) > _MOST_VALUES:
        n_kept = max(1, _MOST_VALUES // len(view.y))
        is_early = (rows < n_kept / 2) | np.isin(order, record.on_off)
        rows = np.argsort(~is_early, kind="stable")[:n_kept]
    values = np.empty((len(rows), len(view.y)), dtype="<f4")
    # In the order of X, so that a table on disk is read in one pass.
    for some in split(np.argsort(order[rows]), view.prepared.given.width(dense=True)):
        with np.errstate(over="ignore"):
            values[some] = view.values_to_show(order[rows[some]], record.tested).T
    low, high = axis.limits
    return {
        "values": base64.b64encode(values.data).decode(),
        "rows": rows.tolist() if is_cut else None,
        "valueNames": {"tested": view.value_name(True), "untested": view.value_name(False)},
        "names": list(map(label_text, view.names)),
        "outcomeName": view.y_name or "Group" if view.groups else view.axis_name,
        "outcomes": [label_text(view.groups[k]) if view.groups else f"{k:g}" for k in view.numbers],
        "order": view.order.tolist(),
        "colours": sample_colours(view).tolist(),
        "censored": np.flatnonzero(view.is_censored).tolist(),
        "places": ((axis.places - low) / (high - low)).round(4).tolist(),
        "ticks": ((axis.ticks - low) / (high - low)).round(4).tolist(),
        "tickNames": axis.tick_names,
        "label": axis.label,
        "members": [own.tolist() for own in axis.members],
        "links": [own.tolist() for own in axis.links],
    }
