"""The study's front page."""

import re
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common.params import label_text
from .._findings import CATEGORIES, Finding, ValidityWarning
from .._plots.svg import chart_as_svg
from .._recall.view import View
from .._remedies import facts_and_remedy, for_the_command
from .._report import picture_of_samples
from .._report.page import templates
from .._report.study import counted, joined
from .._typing import Array
from .agreement import Listed, agreement, chart_of, worth_a_chart
from .contents import Contents
from .samples import Part
from .tables import COUNTS
from .values import SHARE_ON

_MOST_IN_OVERLAP = 24  # comparisons; more would not fit across a screen
_ON_OFF_SHOWN = 15
_SAYS_LEFT_OUT = re.compile(r"\b(left out|dropped)\b", re.IGNORECASE)


class Warned(NamedTuple):
    is_grave: bool
    facts: str
    remedy: str
    concerns: dict[str, list[str]]  # the comparisons, each with the samples that are named in it
    figures_differ: bool = False  # the facts are then those of the first comparison


def front_page(contents: Contents) -> str:
    lists = [Listed(name, contents.answers[name]) for name in contents.made]
    charted, overview = worth_a_chart(lists), contents.tables.overview
    notes = list(map(for_the_command, contents.notes[:-1]))
    left_out = [note for note in notes if _SAYS_LEFT_OUT.search(note)]
    return (
        templates(__package__)
        .get_template("index.html")
        .render(
            title=_title(contents),
            today=date.today().isoformat(),
            contents=contents,
            on_the_rate=contents.notes[-1],
            counts=[name for name in COUNTS if name in overview],
            overview=overview.astype(object).where(overview.notna(), None).to_dict("index"),
            reasons={
                name: " ".join(facts_and_remedy(answer.findings[0])).strip()
                for name, answer in contents.answers.items()
                if answer.selector is None
            },
            warnings=_warnings(contents),
            study=_size_of_study(contents),
            parts=list(map(_describe_part, contents.parts)),
            left_out=left_out,
            assumed=[note for note in notes if note not in left_out],
            lists=lists,
            interactions={each.answer.part: each.name for each in lists if each.is_interaction},
            overlap=[
                [agreement(first, second) for second in lists]
                for first in lists
                if first.selected.any() and 1 < len(lists) <= _MOST_IN_OVERLAP
            ],
            charts=[(pair, chart_as_svg(chart_of(pair))) for pair in charted],
            on_off=_on_off(contents),
            share_on=f"{SHARE_ON:.0%}",
        )
    )


def _title(contents: Contents) -> str:
    """Name the study by its table's file, and by what was compared."""
    by = joined(list(map(str, contents.settings["compare"]["by"])))
    table = (contents.settings["read_study"] or {}).get("table")
    name = Path(str(table).removesuffix(".gz")).stem if table else "Comparisons"
    return f"{name}, by {by}" if table else f"{name} by {by}"


def _size_of_study(contents: Contents) -> str:
    by_part = [part.view.prepared.units.samples.subjects for part in contents.parts]
    size = counted(sum(len(part.view.names) for part in contents.parts), "sample")
    if subjects := [names for names in by_part if names is not None]:
        size = counted(len(set(np.concatenate(subjects).tolist())), "subject")
    return f"{counted(len(contents.features), 'feature')} in {size}"


def _describe_part(part: Part) -> dict[str, Any]:
    view, is_odd = part.view, (part.samples["warnings"] != "").to_numpy()
    subjects = view.prepared.units.samples.subjects
    noun, names = ("sample", view.names) if subjects is None else ("subject", subjects)
    members = {
        label_text(group): list(map(label_text, names[view.numbers == code]))
        for code, group in enumerate(view.groups or ())
    }
    return {
        "name": part.name,
        "noun": noun,
        "groups": members or {"All": list(map(label_text, view.names))},
        "odd": [_with_depth(view, row, ~is_odd) for row in np.flatnonzero(is_odd).tolist()],
        "picture": picture_of_samples(view, is_odd),
    }


def _with_depth(view: View, row: int, is_usual: Array) -> str:
    """Name an odd sample, and say if less was measured in it, which may justify leaving it out."""
    name, (word, depths) = label_text(view.names[row]), view.depths
    others = depths[is_usual]
    if word == "Mean value" or not len(others) or depths[row] >= 0.75 * others.min():
        return name
    return (
        f"{name} ({word.lower()}: {depths[row]:,.0f}, where the others have {others.min():,.0f} to "
        f"{others.max():,.0f})"
    )


def _warnings(contents: Contents) -> list[Warned]:
    """Return the whole study's warnings and each other kind once, with the grave ones first."""
    made = [contents.answers[name].findings for name in contents.made]
    of_study = [finding for finding in contents.findings if all(finding in own for own in made)]
    by_kind: dict[str, dict[str, Finding]] = {}
    for name, own in zip(contents.made, made, strict=True):
        for finding in (finding for finding in own if finding not in of_study):
            by_kind.setdefault(finding.kind, {}).setdefault(name, finding)
    # Release 0.5.0 did not repeat the study's warnings in each comparison.
    known = {"skipped_group", *(finding.kind for own in made for finding in own)}
    of_study += [finding for finding in contents.findings if finding.kind not in known]
    warned = [_worded(finding, {}) for finding in of_study]
    for kind, findings in by_kind.items():
        if kind != "on_off" or not len(contents.on_off):  # those have a section of their own
            named = {
                name: list(map(label_text, contents.answers[name].samples_named_by(finding)))
                for name, finding in findings.items()
            }
            order = sorted(named, key=lambda name: -len(named[name]))
            first = _worded(findings[order[0]], {name: named[name] for name in order})
            warned.append(first._replace(figures_differ=len(set(findings.values())) > 1))
    return sorted(warned, key=lambda each: not each.is_grave)


def _worded(finding: Finding, concerns: dict[str, list[str]]) -> Warned:
    is_grave = CATEGORIES[finding.kind] is ValidityWarning or finding.kind == "swapped_labels"
    return Warned(is_grave, *facts_and_remedy(finding), concerns)


def _on_off(contents: Contents) -> list[dict[str, Any]]:
    """For both groups of each comparison with on/off features: the counts, and the brightest."""
    rows, found = contents.on_off, []
    for name, groups in contents.tables.on_off.items():
        for each in groups if any(each.found for each in groups) else ():
            is_own = (rows["comparison"] == name) & (rows["only_in"] == each.group)
            features = rows["feature"][is_own].head(_ON_OFF_SHOWN)
            brightest = [
                label_text(feature if pd.isna(symbol) else symbol)
                for feature, symbol in zip(features, contents.called(features), strict=True)
            ]
            found.append({"comparison": name, **each._asdict(), "brightest": brightest})
    return found
