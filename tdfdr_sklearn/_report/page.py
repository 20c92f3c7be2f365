"""Drawing the report's figures, and filling its template. All text is escaped there."""

import base64
import io
import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._bound import FalseDiscoveryBound
from .._display import DisplayNames, TargetDecoyDisplay
from .._findings import CATEGORIES, ValidityWarning
from .._plots.samples import draw_depths
from .._select.view import View
from .._selector import TargetDecoySelector

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_HEADINGS = {
    "feature": "Feature",
    "name": "Name",
    "selected": "Selected",
    "kept": "Kept",
    "qvalue": "q-value",
    "effect": "Effect",
    "effect_low": "95% low",
    "effect_high": "95% high",
    "statistic": "Statistic",
}
_ROWS_SHOWN, _MOST_SAMPLES_LISTED, _MOST_MEANS = 25, 200, 24


def render(
    selector: TargetDecoySelector,
    view: View,
    table: "pd.DataFrame",
    samples: "pd.DataFrame",
    methods: str,
    bound: FalseDiscoveryBound | None,
    gaps: dict[str, str | None],
    names: DisplayNames | None,
) -> str:
    """Return the page. `gaps` holds the reasons for the parts that are left out."""
    try:
        from jinja2 import Environment, PackageLoader, StrictUndefined
    except ImportError as error:
        raise ImportError("The report needs Jinja2: pip install jinja2 matplotlib") from error

    record, chosen = selector._result(), table[table["selected"]]
    pages = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined
    )
    listed = samples.sort_values("odd", ascending=False, kind="stable").head(_MOST_SAMPLES_LISTED)
    return pages.get_template("page.html").render(
        n_selected=len(chosen),
        n_tested=int(record.tested.sum()),
        directions=None
        if record.signs is None
        else [int((chosen["effect"] * s > 0).sum()) for s in (1, -1)],
        level=f"{100 * selector.alpha:g}%",
        effect=record.effect,
        n_real=None if bound is None else len(chosen) - bound.max_false(),
        findings=[(CATEGORIES[own.kind] is ValidityWarning, own) for own in record.findings],
        odd=list(map(str, samples.index[samples["odd"]])),
        n_samples=len(samples),
        samples=_as_columns(listed.reset_index()),
        figures=_draw(selector, view, samples["odd"].to_numpy(), names),
        features=_as_columns(_shown_columns(table)),
        n_rows=_ROWS_SHOWN,
        gaps=gaps,
        methods=methods,
        settings=json.dumps(table.attrs["settings"], indent=2, ensure_ascii=False),
    )


def _shown_columns(table: "pd.DataFrame") -> "pd.DataFrame":
    """Pick the columns for the page and its CSV file, under headings in plain words."""
    shown = table.reset_index(drop=True).assign(feature=table.index.to_flat_index())
    headings = {name: heading for name, heading in _HEADINGS.items() if name in shown}
    headings |= {} if "statistic" in shown else {"score": "Score"}
    further = [
        name for name in shown if name.startswith(("effect_", "mean")) and name not in headings
    ]
    headings |= {
        name: name[0].upper() + name[1:].replace("_", " ", 1) for name in further[:_MOST_MEANS]
    }
    return shown[list(headings)].rename(columns=headings)


def _as_columns(table: "pd.DataFrame") -> dict[str, list]:
    """Return the headings, and each column as text, flags or numbers of five digits."""

    def cells(column: "pd.Series") -> list[Any]:
        if column.dtype.kind == "f":
            return [float(f"{x:.5g}") if np.isfinite(x) else None for x in column.tolist()]
        return column.tolist() if column.dtype.kind == "b" else list(map(str, column.tolist()))

    return {
        "headings": list(map(str, table.columns)),
        "columns": [cells(own) for _, own in table.items()],
    }


def _draw(
    selector: TargetDecoySelector, view: View, odd: np.ndarray, names: DisplayNames | None
) -> dict[str, str | None]:
    """Return each figure as the address of an image that holds its own data."""

    def display(kind: str) -> "Callable[[Axes], object]":
        own_names = None if kind == "samples" else names
        return lambda ax: TargetDecoyDisplay(selector, kind=kind)._draw(ax, own_names, None, view)

    has_list = selector._discoveries().any()
    return {
        "depth": _image(lambda ax: draw_depths(ax, view, odd)),
        "samples": _image(display("samples")),
        "volcano": _image(display("volcano")),
        "ma": _image(display("ma")),
        "heatmap": _image(display("heatmap"), (8, 6.5)) if has_list else None,
    }


def _image(draw: "Callable[[Axes], object]", size: tuple[float, float] = (5.6, 4.3)) -> str:
    from matplotlib.figure import Figure

    figure, file = Figure(size, layout="constrained"), io.BytesIO()
    draw(figure.subplots())
    figure.savefig(file, format="png", dpi=130, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
