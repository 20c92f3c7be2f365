"""All samples of a study: their normalised values, and what is known of each."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._base import record_of
from .._common.params import label_text
from .._read.sparse import densify
from .._recall.view import View
from .._remedies import facts_and_remedy
from .._typing import Array, Label
from .answer import Answer

_FAR_OUT = "It lies far from the rest of its group in the principal components."


@dataclass(frozen=True)
class Part:
    """The samples that were normalised together: the whole study, or one label of `each`."""

    name: str
    answers: list[Answer]  # of the comparisons that were made

    @cached_property
    def view(self) -> View:
        return self.answers[0].view(all_samples=True)

    @cached_property
    def samples(self) -> pd.DataFrame:
        """A row for each sample, or for each subject and group."""
        view, (word, depths) = self.view, self.view.depths
        columns: dict[str, object] = {word.lower().replace(" ", "_"): depths}
        if view.is_counts or view.prepared.units.samples.subjects is None:
            done = view.prepared.normalization
            columns |= {name: done[name] for name in ("size_factor", "offset") if name in done}
        columns["warnings"] = self._warnings()
        sheet = self._sheet().rename(columns={name: f"{name} (sheet)" for name in columns})
        index = pd.Index(view.names, name="sample", tupleize_cols=False)
        return sheet.set_axis(index).assign(**columns)

    def _sheet(self) -> pd.DataFrame:
        """The sample sheet's columns, but for those that differ among the rows of a subject."""
        answer, units = self.answers[0], self.view.prepared.units.unit_of_row
        if (sheet := answer.sheet) is None:  # release 0.5.0 kept only what the fit was given
            sheet = pd.concat([answer.y, *answer.arguments.passed().values()], axis=1)
        if (
            answer.arguments.subjects is not None
            and sheet.index.tolist() != self.view.names.tolist()
        ):
            sheet = sheet.assign(name_in_table=sheet.index)  # it stays if a unit is a single row
        by_unit = sheet[units >= 0].groupby(units[units >= 0])
        return by_unit.first().loc[:, by_unit.nunique().max() <= 1]

    def _rows_called(self, names: list[Label], answer: Answer) -> Array:
        """A comparison calls a row by its subject alone, if that is in only one of its groups."""
        view, samples = self.view, self.view.prepared.units.samples
        if samples.subjects is None:
            return np.flatnonzero(
                view.are_odd(record_of(answer.fit)) & pd.Index(view.names).isin(names)
            )
        is_subject = pd.Index(samples.subjects).isin(names)
        if answer.groups is not None:
            is_subject &= pd.Index(view.y).isin(answer.groups)
        return np.flatnonzero(is_subject | pd.Index(view.names).isin(names))

    def _warnings(self) -> list[str]:
        """For each sample, one warning of each kind that names it, or why it looks odd."""
        said: list[dict[str, str]] = [{} for _ in self.view.names]
        for answer in self.answers:
            for finding in answer.findings:
                for row in self._rows_called(answer.samples_named_by(finding), answer):
                    said[row].setdefault(finding.kind, facts_and_remedy(finding)[0])
        n_seen, is_lacking = self.view.n_seen, self.view.lack_features()
        for row in np.flatnonzero(is_lacking):
            said[row]["few features"] = (
                f"It shows {n_seen[row]:,.0f} features, where the others show "
                f"{n_seen[~is_lacking].min():,.0f} to {n_seen[~is_lacking].max():,.0f}."
            )
        for row in np.flatnonzero(self.view.lie_far_out()):
            said[row] = said[row] or {"far out": _FAR_OUT}
        return [" ".join(facts.values()) for facts in said]


def parts_of(answers: Mapping[str, Answer]) -> list[Part]:
    parts: dict[str, Part] = {}
    for answer in answers.values():
        if answer.selector is not None:
            parts.setdefault(answer.part, Part(answer.part, [])).answers.append(answer)
    return list(parts.values())


def tabulate_samples(parts: list[Part]) -> pd.DataFrame:
    return pd.concat([part.samples for part in parts]).set_axis(_names(parts))


def tabulate_values(parts: list[Part]) -> pd.DataFrame:
    features = record_of(parts[0].answers[0].fit).feature_names
    tables = [part.view.prepared.units.unfiltered for part in parts]
    values = [densify(table.take(np.arange(len(features)))) for table in tables]
    return pd.DataFrame(np.vstack(values), _names(parts), features)


def _names(parts: list[Part]) -> pd.Index:
    """A subject may be in several parts, such as cell types, and is then named with the part."""
    names = [name for part in parts for name in part.view.names.tolist()]
    if len(parts) > 1 and len(set(names)) < len(names):
        names = [f"{part.name}: {label_text(name)}" for part in parts for name in part.view.names]
    return pd.Index(names, name="sample", tupleize_cols=False)
