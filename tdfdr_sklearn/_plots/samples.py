"""The samples themselves: their principal components, and how much of each was measured."""

import numpy as np

from .._common.params import label_text
from .._recall.view import View
from .._typing import Array
from .chart import Callouts, Chart, ColourScale, Points
from .style import COLOURS, DARK_TO_LIGHT, MARKERS, PALE_COLOURS, shades, shortened_apart

_MOST_NAMED, _MOST_CALLOUTS, _MOST_IN_A_LEGEND = 40, 12, 20
_NONE = np.empty(0)


def components_chart(view: View, odd: Array, title: str = "") -> Chart:
    """Colour shows the group or y, and shape the block. `odd` is a mask of the samples to name."""
    (scores, shares), size, colours = view.components, sample_size(view), sample_colours(view)
    x, y = scores.T
    blocks, block = view.blocks_and_codes(most=len(MARKERS))
    names = np.array(list(map(label_text, view.names)), dtype=object)
    points = [
        Points(x[own], y[own], colours[own], marker=MARKERS[code], size=size, names=[*names[own]])
        for code in np.unique(block)
        for own in [block == code]
    ]
    if view.is_censored.any():
        points.append(Points(x[view.is_censored], y[view.is_censored], "#ffffff", size=size / 6))
        points.append(Points(_NONE, _NONE, "#000000", "Censored", size=30, is_ring=True))
    points += _key_to_groups(view)
    (what,) = shortened_apart([view.blocks_name or "Block"])
    points += [
        Points(_NONE, _NONE, "#000000", f"{what} {name}", marker, 30)
        for name, marker in zip(shortened_apart(blocks), MARKERS, strict=False)
    ]
    points.append(Points(x[odd], y[odd], "#000000", size=4 * size, is_ring=True))
    named = np.flatnonzero(odd)[:_MOST_CALLOUTS]
    short = shortened_apart(names) if len(named) else []
    scale = ColourScale(view.numbers.min(), view.numbers.max(), view.axis_name, DARK_TO_LIGHT)
    return Chart(
        f"Principal component 1 ({shares[0]:.0%} of the variance)",
        f"Principal component 2 ({shares[1]:.0%})",
        points,
        title,
        callouts=Callouts(scores[named], [short[row] for row in named]),
        margin=0.12,
        scale=None if view.groups else scale,
        legend="right",
    )


def depths_chart(view: View, odd: Array) -> Chart:
    """Each sample's depth, sorted by group and block, with the odd ones ringed."""
    (word, depths), order, size = view.depths, view.order, sample_size(view)
    places, depths, odd = np.arange(len(order)), depths[order], odd[order]
    names = list(map(label_text, view.names[order]))
    named = places if len(order) <= _MOST_NAMED else places[:0]
    called = places[odd & np.isfinite(depths)][: 0 if len(named) else _MOST_CALLOUTS]
    return Chart(
        f"Samples, by {'group' if view.groups else 'rising ' + view.axis_name}",
        word,
        [
            Points(places, depths, sample_colours(view)[order], size=size, names=names),
            Points(places[odd], depths[odd], "#000000", size=4 * size, is_ring=True),
            *_key_to_groups(view),
        ],
        callouts=Callouts(np.c_[places, depths][called], shortened_apart(names[k] for k in called)),
        x_names=(named, shortened_apart((names[k] for k in named), 14)),
        from_zero="" if word == "Mean value" else "y",
        margin=0.07,
    )


def sample_size(view: View) -> float:
    return float(np.clip(2500 / len(view.y), 6, 50))


def sample_colours(view: View) -> Array:
    """Return a colour for each sample: its group's, or else its place on a scale of y."""
    if view.groups:
        return _group_colours(len(view.groups))[view.numbers]
    return shades((view.numbers - view.numbers.min()) / (np.ptp(view.numbers) or 1), DARK_TO_LIGHT)


def _group_colours(count: int) -> Array:
    return np.resize([*COLOURS, *PALE_COLOURS], count)


def _key_to_groups(view: View) -> list[Points]:
    names = shortened_apart(view.groups or [])[:_MOST_IN_A_LEGEND]
    pairs = zip(names, _group_colours(len(names)), strict=True)
    return [Points(_NONE, _NONE, colour, name, size=30) for name, colour in pairs]
