"""The report's two tables: as frames for Python, and as columns with headings in words."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._base import record_of
from .._common.params import label_text
from .._design.moves import SubjectSigns
from .._display import DisplayNames, display_names
from .._recall.view import View
from .._selector import TargetDecoySelector, tabulate_fit
from .._typing import Array
from .answer import rates_of
from .study import StudyInWords

_HEADINGS = {
    "effect": "Effect",
    "effect_low": "95% low",
    "effect_high": "95% high",
    "pattern": "Pattern",
    "pooled_pvalue": "p-value",
    "statistic": "Statistic",
    "kept": "Kept",
}
_OF_HAZARDS = {
    "effect": "Hazard ratio",
    "effect_low": "Ratio, 95% low",
    "effect_high": "Ratio, 95% high",
}
_RATES, _MOVED = ("Adjusted p-value", "q-value"), "Adjusted p-value was moved"
# More columns would not fit on paper. The download has them all.
_MOST_FURTHER_SHOWN = 4


@dataclass(frozen=True)
class Columns:
    """A table by its headings. The page shows the first `n_shown`, and the download has all."""

    by_heading: dict[str, Array]
    n_shown: int

    @classmethod
    def of(cls, shown: dict[str, Any], hidden: dict[str, Any]) -> "Columns":
        columns = {
            heading: np.asarray(column, dtype=object if isinstance(column, list) else None)
            for heading, column in (shown | hidden).items()
        }
        return cls(columns, len(shown))

    @property
    def headings(self) -> list[str]:
        return list(self.by_heading)[: self.n_shown]

    def rows(self, count: int | None = None) -> list[tuple[tuple[str, bool], ...]]:
        """Return the first rows, with each cell's text and whether it is a number."""
        columns = []
        for heading in self.headings:
            values = self.by_heading[heading][:count]
            texts = [_as_text(cell) for cell in _cells(values, 3, heading in _RATES)]
            if heading in _RATES and _MOVED in self.by_heading:
                stars = np.where(self.by_heading[_MOVED][:count], "*", "")
                texts = [text + star for text, star in zip(texts, stars, strict=True)]
            columns.append([(text, values.dtype.kind in "fiu") for text in texts])
        return list(zip(*columns, strict=True))

    def as_json(self) -> dict[str, Any]:
        columns = [_cells(own, 5, heading in _RATES) for heading, own in self.by_heading.items()]
        return {"headings": list(self.by_heading), "columns": columns, "n_shown": self.n_shown}


def _cells(values: Array, digits: int, rounds_up: bool) -> list[Any]:
    """Return values that JSON can hold: an infinity is text, and NaN is None.

    Rates are rounded up, so that cutting them at a round level gives the same list as before.
    """
    if values.dtype.kind == "b":
        return np.where(values, "yes", "no").tolist()
    if values.dtype.kind != "f":
        return values.tolist() if values.dtype.kind in "iu" else list(map(str, values.tolist()))
    with np.errstate(all="ignore"):
        values = values.astype(float)
        decimals = np.clip(digits - 1 - np.floor(np.log10(np.abs(values))), 0, 300)
        scale = 10.0**decimals
        whole = np.ceil(values * scale - 1e-9) if rounds_up else np.rint(values * scale)
        cells = (whole / scale).astype(object)
    cells[np.isnan(values)] = None
    cells[values >= 1e300], cells[values <= -1e300] = "Infinity", "-Infinity"
    return cells.tolist()


def _as_text(cell: Any) -> str:
    if cell is None or isinstance(cell, str):
        return cell or ""
    return f"{cell:,.0f}" if 1000 <= abs(cell) < 1e12 else f"{cell:.3g}"


def tabulate_features(
    selector: TargetDecoySelector, view: View, names: DisplayNames | None
) -> tuple[pd.DataFrame, str | None]:
    """Return `summary()` with the means of the scored values, and why intervals are missing."""
    record, study = record_of(selector), view.prepared.study
    means = {f"mean_{label_text(name)}": values for name, values in view.group_means().items()}
    more = {
        name: np.where(record.tested, values, np.nan)
        for name, values in (means or {"mean": view.means()}).items()
    }
    gap = (record.gaps or {}).get("interval")
    if record.format < 5:  # its scorer noted no degrees of freedom, so those of the design stand in
        gap = "This fit has no standard errors that would give intervals."
        if record.errors is not None and not isinstance(study.moves, SubjectSigns):
            more = more | record.intervals(np.full(len(record.tested), study.residual_df))
            gap = None
    if names is not None:
        more["name"] = np.array(
            display_names(selector, np.arange(len(record.scores)), names), dtype=object
        )
    table = tabulate_fit(selector, more)
    table.attrs["means"] = "Plain means of the normalised values, without blocks or covariates."
    return table, gap


def tabulate_samples(view: View, odd: Array) -> pd.DataFrame:
    y, blocks, (word, levels) = view.y, view.prepared.units.samples.blocks, view.levels
    columns = {name: y[name] for name in y.dtype.names or ()} or {
        "y": y if y.ndim == 1 else y.tolist()
    }
    columns |= {} if blocks is None else {"block": blocks}
    columns |= {word.lower().replace(" ", "_"): levels}
    columns |= {"pc1": view.components[0][:, 0], "pc2": view.components[0][:, 1], "odd": odd}
    columns |= {"n_seen": view.n_seen}
    return pd.DataFrame(columns, pd.Index(view.names, name="sample", tupleize_cols=False))


def feature_columns(table: pd.DataFrame, words: StudyInWords, order: Array) -> Columns:
    """`order` holds the position in X of each row of the table."""
    reasons = words.record.why_untested()[order]
    untested = np.where(reasons == "unknown", "not tested", "not tested: " + reasons)
    untested[np.isin(order, words.record.on_off)] += " (on/off)"  # as the warning counts them
    shown: dict[str, Any] = {"Feature": list(map(label_text, table.index.to_flat_index()))}
    shown |= {"Name": table["name"]} if "name" in table else {}
    shown[_RATES["adjusted_pvalue" not in table]] = rates_of(table)
    shown["Selected"] = np.select([table["selected"], table["tested"]], ["yes", "no"], untested)
    present, hidden = [name for name in _HEADINGS if name in table], {}
    if words.is_survival:
        ratios = {name: heading for name, heading in _OF_HAZARDS.items() if name in table}
        shown |= {heading: np.exp(table[name].clip(-700, 700)) for name, heading in ratios.items()}
        hidden = {_HEADINGS[name]: table[name] for name in ratios if name != "effect"}
    shown |= {_HEADINGS[name]: table[name] for name in present if _HEADINGS[name] not in hidden}
    shown |= {} if "statistic" in table else {"Score": table["score"]}
    further = {
        _further_heading(name): table[name]
        for name in table
        if name.startswith(("effect_", "mean")) and name not in _HEADINGS
    }
    (shown if len(further) <= _MOST_FURTHER_SHOWN else hidden).update(further)
    if "adjusted_is_moved" in table and table["adjusted_is_moved"].any():
        hidden[_MOVED] = table["adjusted_is_moved"]
    return Columns.of(shown, hidden)


def _further_heading(name: str) -> str:
    if name.startswith("mean_"):
        return f"Mean of {name.removeprefix('mean_')}"
    return name.replace("effect_", "contrast ").capitalize()


def sample_columns(samples: pd.DataFrame, words: StudyInWords, has_groups: bool) -> Columns:
    """The ringed samples come first."""
    headings = {
        "y": words.y_name or ("Group" if has_groups else "Outcome"),
        "block": words.blocks_name or "Block",
        "n_seen": "Features seen",
        "pc1": "Component 1",
        "pc2": "Component 2",
        "odd": "Ringed",
    }
    names = list(samples)
    names.insert(names.index("pc1") - 1, names.pop())  # the number seen, before reads or means
    listed = samples.sort_values("odd", ascending=False, kind="stable")[names]
    columns: dict[str, Any] = {"Sample": list(map(label_text, listed.index))}
    for name, column in listed.items():
        heading = headings.get(name, name.replace("_", " "))
        heading = heading[0].upper() + heading[1:]
        heading += " (2)" * (heading in columns)
        is_label = name == "block" or (name == "y" and has_groups)
        columns[heading] = list(map(label_text, column)) if is_label else column
    return Columns.of(columns, {})
