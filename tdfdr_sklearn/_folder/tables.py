"""The answers as two frames: all features of all comparisons, and an overview."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base import record_of
from .._selector import tabulate_fit
from .answer import Answer
from .values import OnOff, describe_features

_LEADING = (
    *("selected", "adjusted_pvalue", "effect", "effect_low", "effect_high"),
    *("pooled_pvalue", "statistic", "tested"),
)
_NOT_SHOWN = ("pvalue", "score", "outcome", "contrast")
_ESTIMATE = re.compile(r"effect(_.+)?|statistic|standard_error")
COUNTS = ("selected", "up", "down", "at 10%", "at 20%", "tested")
IN_WORDS = ("effect", "blocks", "covariates", "warnings")
_SYMBOLS = r"(?i)^(gene[ _.]?(name|symbol)s?|genes|symbol|assay)$"


class Tables(NamedTuple):
    table: pd.DataFrame
    overview: pd.DataFrame
    annotations: list[str]  # which columns of the table they are
    on_off: dict[str, list[OnOff]]


def tabulate(answers: Mapping[str, Answer], features: pd.DataFrame | None) -> Tables:
    """`features` holds the annotations by feature name."""
    parts, on_off, rows = {}, {}, []
    # The names of the columns, as keys so that each stands once and in order.
    statistics: dict[str, None] = {}
    values: dict[str, None] = {}
    for name, answer in answers.items():
        if answer.selector is not None:
            parts[name], value_names, on_off[name] = _tabulate_one(answer)
            statistics |= dict.fromkeys(parts[name].columns.difference(value_names, sort=False))
            values |= dict.fromkeys(value_names)
        rows.append(_overview_row(answer, parts.get(name), on_off.get(name, [])))
    overview = pd.DataFrame(rows, pd.Index(list(answers), name="comparison"))
    counts = [name for name in COUNTS if name in overview]
    overview = overview[[*counts, *IN_WORDS, *overview.filter(regex="on/off|paired by")]]
    overview = overview.astype({name: "Int64" for name in (*counts, "on/off") if name in overview})

    # A column at a time, as every step on the whole frame would copy hundreds of megabytes.
    for name, part in parts.items():
        part["comparison"], part["feature"] = name, part.index.to_flat_index()
    frames, taken = list(parts.values()), {"comparison", "feature", *statistics, *values}
    columns = {name: _take_column(frames, name) for name in ("comparison", "feature", *statistics)}
    annotations = _annotate(columns["feature"], features, taken)
    columns |= annotations
    columns |= {name: _take_column(frames, name) for name in sorted(values, key=_place_of_values)}
    return Tables(pd.DataFrame(columns, copy=False), overview, list(annotations), on_off)


def _take_column(frames: list[pd.DataFrame], name: str) -> pd.Series:
    """Remove a column from the frames and join it up, with missing values where one lacks it."""
    has_it = np.repeat([name in frame for frame in frames], [len(frame) for frame in frames])
    found = pd.concat([frame.pop(name) for frame in frames if name in frame], ignore_index=True)
    places = np.where(has_it, np.cumsum(has_it) - 1, -1)  # no row has the label -1
    return found if has_it.all() else found.reindex(places).reset_index(drop=True)


def _place_of_values(column: str) -> int:
    starts = ("why_not_tested", "only_in", "mean", "n_seen")
    return [column.startswith(start) for start in starts].index(True)


def _tabulate_one(answer: Answer) -> tuple[pd.DataFrame, list[str], list[OnOff]]:
    """Return a comparison's rows, which of its columns are no statistics, and its on/off counts."""
    record = record_of(answer.fit)
    values, on_off = describe_features(answer.view(), record.tested)
    values["why_not_tested"] = np.where(record.tested, np.array(None), record.why_untested())
    table = tabulate_fit(answer.fit, values)
    table.attrs = {}  # pandas would copy them at every step
    dropped = [*_NOT_SHOWN, *["qvalue"] * ("adjusted_pvalue" in table)]
    order = [name for name in _LEADING if name in table]
    table = table[order + [name for name in table if name not in order + dropped]]
    estimates = filter(_ESTIMATE.fullmatch, table)
    table = table.assign(**{name: table[name].where(table["tested"]) for name in estimates})
    return table.iloc[_on_off_before_other_untested(table, on_off)], list(values), on_off


def _on_off_before_other_untested(table: pd.DataFrame, on_off: list[OnOff]) -> np.ndarray:
    """Return an order of the rows in which each group's on/off features are brightest first."""
    section, brightness = np.where(table["tested"], -1, len(on_off)), np.zeros(len(table))
    for place, (group, _, _) in enumerate(on_off):
        is_only = (table["only_in"] == group).to_numpy()
        section[is_only], brightness[is_only] = place, table[f"mean_{group}"].to_numpy()[is_only]
    return np.lexsort((-brightness, section))


def _overview_row(answer: Answer, table: pd.DataFrame | None, on_off: list[OnOff]) -> dict:
    row: dict[str, Any] = {"warnings": " ".join(finding.message for finding in answer.findings)}
    if table is None:
        return row
    effects, covariates = table["effect"][table["selected"]], answer.arguments.covariates
    row |= {"selected": len(effects), "tested": table["tested"].sum()}
    if "statistic" in table:
        row |= {"up": (effects > 0).sum(), "down": (effects < 0).sum()}
    for level in (0.1, 0.2) if "adjusted_pvalue" in table else ():
        row[f"at {level:.0%}"] = (table["adjusted_pvalue"] <= level).sum()
    if on_off:
        row["on/off"] = sum(each.found for each in on_off)
        row["on/off by chance"] = round(sum(each.by_chance for each in on_off), 1)
    if paired_by := answer.paired_by:
        row["paired by"] = paired_by
    return row | {
        "effect": record_of(answer.fit).effect,
        "blocks": ", ".join(answer.blocks),
        "covariates": "" if covariates is None else ", ".join(covariates),
    }


def _annotate(
    names: pd.Series, features: pd.DataFrame | None, taken: set[str]
) -> dict[str, pd.Series]:
    """Return each annotation for these features, under a heading that is not taken."""
    if features is None or not features.index.is_unique:
        return {}
    rows = features.reindex(pd.Index(names)).set_axis(names.index)
    return {f"{name} (annotation)" if name in taken else name: rows[name] for name in rows}


def symbols_among(features: pd.DataFrame | None) -> pd.Series | None:
    """Return the annotation that gives the features' usual names, such as gene symbols."""
    if features is None or not features.index.is_unique:
        return None
    named = features.filter(regex=_SYMBOLS)
    return named.iloc[:, 0].astype(object).where(named.iloc[:, 0] != "") if named.shape[1] else None
