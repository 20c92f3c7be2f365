"""compare: reading the call, and asking each question of each part of the study."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import Bunch

from .._common.parallel import progress
from .._common.params import check_count, check_execution, listing
from .._findings import Finding, once_per_kind, recording, report
from .._prepare.scales import check_counts, suited_normalize
from .._read.categories import other_columns
from .._read.codes import find_missing_code
from .._read.contrast import read_contrast
from .._read.labels import read_vector
from .._read.matrix import is_anndata, name_columns
from .._read.samples import SampleArguments
from .._read.table import RowsTable, Table
from .._select.options import read_options
from .._select.record import plain, plain_parameters
from .._selector import TargetDecoySelector
from .._typing import Array, Given, Label
from .._version import __version__
from .parts import Part, split_study
from .questions import Question, pose, split_adjustment
from .references import Factor, choose_factors, is_survival
from .result import Answer, Comparison
from .sheet import match_sheet, samples_to_keep, with_categories, with_sample_names


def compare(
    X: Given,
    by: str | Sequence[str],
    *,
    samples: pd.DataFrame | None = None,
    reference: Given = None,
    pairs: str | Sequence[Sequence[Label]] | None = None,
    adjust: str | Sequence[str] = (),
    categories: str | Sequence[str] = (),
    subjects: str | None = None,
    each: str | None = None,
    exclude: Label | Sequence[Label] = (),
    selector: TargetDecoySelector | None = None,
    min_cells: int | None = None,
    verbose: int = 0,
) -> Comparison:
    """Ask a study's usual questions with the tailored score, and gather the answers.

    Two groups or a measurement give one comparison. More groups give each against the reference,
    and a test of any difference. Two factors give the effects of each within the levels of the
    other, and their interaction. Each comparison is an ordinary fit of the selector. The false
    discovery rate applies to each comparison separately, not to the lists combined. A later release
    may find more with the same call.

    Parameters
    ----------
    X : result of `read_study`, AnnData, or table of shape (n_samples, n_features)
        A DataFrame may have columns of categories, if its samples need no scaling.
    by : str, or two of them
        The columns of the sample sheet to compare by. `["time", "event"]` asks about survival.
    samples : DataFrame, default=None
        The sample sheet, if X does not hold one. If X names its rows, they are looked up in the
        sheet's index and columns. Otherwise the two are matched by position. Samples with a missing
        value in any column that is used are left out, and named in `notes`.
    reference : label, or a list or dict with one for each factor, default=None
        By default the first of an ordered categorical, or a label such as "control", or else the
        first in sorted order that is no blank. An effect is the other group minus the reference.
    pairs : "all" or list of pairs of labels, default=None
        The groups to compare, in place of each group against the reference. The effect of a pair is
        its first label minus its second. A test of any difference or interaction is still made.
    adjust : str or list of str, default=()
        Columns to adjust for. A category becomes blocks where it can, and otherwise a covariate.
    categories : str or list of str, default=()
        Columns of numbers that are labels, such as a mouse's number. They may be columns of `by` or
        `adjust`, or of a DataFrame X.
    subjects : str, default=None
        The column that says whom each row came from. Counts are summed by subject and group.
    each : str, default=None
        A column, such as the cell type, within each label of which everything is repeated.
    exclude : name or list of names, default=()
        Samples to leave out, such as a failed library. With `subjects`, a subject's name stands
        for all its samples.
    selector : TargetDecoySelector, default=None
        A template, for `alpha`, `min_effect` and the like. The default is the recommended call. If
        the template has no `normalize`, that of `read_study` is used. If X does not come from
        `read_study`, the default template's `normalize` is chosen from the values, and your own
        template is taken as it is.
    min_cells : int, default=None
        With `subjects`: the fewest rows that a subject needs in a group. None means 10 if `each` is
        given and some subject has 20, and otherwise 1.
    verbose : int, default=0
        1 shows a progress bar.

    Returns
    -------
    Comparison

    See Also
    --------
    read_study : Read a table and its sample sheet.
    TargetDecoySelector : Ask one question of your own.

    Examples
    --------
    >>> import pandas as pd
    >>> from tdfdr_sklearn import compare
    >>> from tdfdr_sklearn.datasets import make_case_control
    >>> X, y, _ = make_case_control(12, 12, 80, n_informative=8, effects=[4.0])
    >>> sheet = pd.DataFrame({"group": ["case" if label else "control" for label in y]})
    >>> compare(X, "group", samples=sheet).overview["selected"].to_dict()
    {'case vs control': 8}
    """
    by, adjust, categories, exclude = map(_as_list, (by, adjust, categories, exclude))
    used = [*by, *adjust, *(name for name in (subjects, each) if name is not None)]
    _check_call(by, used, subjects, min_cells, verbose)
    study = X if isinstance(X, Bunch) else _as_study(X)
    notes, template = list(study.get("notes", ())), _template(selector)
    # What is noticed here concerns every comparison.
    with recording() as noticed:
        given = study.get("samples") if samples is None else samples
        X = with_sample_names(study.data, given, used)
        sheet, rows = match_sheet(X, given, used, notes)
        is_kept = samples_to_keep(sheet, exclude, subjects, notes)
        sheet, rows = with_categories(sheet[is_kept], categories, adjust, notes), rows[is_kept]
        factors = choose_factors(sheet, by, reference, pairs, notes)
        _check_labels(sheet, by, factors, is_guess=reference is None and pairs is None)
        X = _features_of(X, sheet, categories, notes)
        if template.normalize is None and "normalize" in study:
            template.set_params(normalize=study.normalize)
        table = read_options(template).read_table(X)
        if selector is None and "normalize" not in study:
            template.set_params(normalize=_choose_normalize(X, RowsTable(table, rows), notes))
        elif template.normalize is None and "normalize" not in study and not table.categories:
            notes += _note_unscaled(RowsTable(table, rows))

    call = _Call(X, table, by, factors, adjust, subjects, min_cells, template, notes)
    answers = call.answer_all(split_study(sheet, rows, each), verbose)
    own: dict[Label, Sequence[Finding]] = {
        name: [finding for finding in answer.findings if finding not in noticed]
        for name, answer in answers.items()
    }
    report(*(merged := once_per_kind(own, "the comparison(s)")))
    shared = (*study.get("findings", ()), *noticed)
    answers = {name: replace(a, findings=(*own[name], *shared)) for name, a in answers.items()}

    # Only what repeats the analysis: a list of pairs names its own references.
    references = {name: factor.reference for name, factor in factors.items()}
    if len(by) == 1 and pairs is not None and not isinstance(pairs, str):
        references = {}
    arguments = {
        "by": by,
        "reference": references or None,
        "pairs": pairs,
        "adjust": adjust,
        "categories": categories,
        "subjects": subjects,
        "each": each,
        "exclude": exclude,
        "min_cells": min_cells,
    }
    settings = {
        "version": __version__,
        "read_study": study.get("source"),
        "compare": plain(arguments),
        "selector": plain_parameters(template),
    }
    return Comparison.of(answers, study.get("features"), notes, [*shared, *merged], settings)


def _as_list(names: Given) -> list[Any]:
    return [] if names is None else list(names) if pd.api.types.is_list_like(names) else [names]


def _check_call(
    by: list[str], used: list[str], subjects: str | None, min_cells: int | None, verbose: int
) -> None:
    check_execution(None, verbose)
    check_count("min_cells", 1 if min_cells is None else min_cells)
    if min_cells is not None and subjects is None:
        raise ValueError(
            "min_cells= counts the rows of each subject. Pass subjects=, or leave it out."
        )
    if not 1 <= len(by) <= 2:
        raise ValueError(f"by= must name one or two columns, and names {len(by)}.")
    if repeated := {name for name in used if used.count(name) > 1}:
        raise ValueError(
            f"The column {listing(repeated)} is used twice. Give each column one role."
        )


def _as_study(X: Given) -> Bunch:
    """Return the part of a result of `read_study` that X can supply."""
    if is_anndata(X):
        return Bunch(data=X, features=X.var, samples=getattr(X, "obs", None))
    return Bunch(data=X)


def _template(given: Any) -> TargetDecoySelector:
    if given is not None and not isinstance(given, TargetDecoySelector):
        raise TypeError(f"selector must be a TargetDecoySelector, got {given!r}.")
    template = TargetDecoySelector("tailored", procedure="auto") if given is None else clone(given)
    if template.contrast is not None or template.pos_label is not None:
        raise ValueError(
            "compare makes the contrasts. Leave contrast and pos_label out, and pass reference=."
        )
    return template


def _check_labels(
    sheet: pd.DataFrame, by: list[str], factors: dict[str, Factor], is_guess: bool
) -> None:
    """Report labels that look mistyped, or like a code for a missing value, by their column."""
    for name in by:
        with recording(quiet=True) as found:
            labels = read_vector(f"The column {name!r}", sheet[name], sheet)
        report(*(finding for finding in found if finding.kind != "missing_label"))
        if name in factors and labels.dtype.kind == "O":
            # Whoever names a reference has read the labels. And "none" is a usual name for a
            # control, where Python writes a missing value as "None".
            labels = labels[labels != "none"] if is_guess else labels[:0]
        report(find_missing_code(f"The column {name!r}", labels))


def _features_of(X: Given, sheet: pd.DataFrame, categories: list[str], notes: list[str]) -> Given:
    """Return X without the columns that the call uses, and with its declared categories."""
    columns = X.columns if isinstance(X, pd.DataFrame) else ()
    if unused := [name for name in categories if name not in sheet and name not in columns]:
        raise ValueError(
            f"{listing(unused)} is named in categories=, but is neither a feature nor used in the "
            "comparison. To adjust for it, name it in adjust= too."
        )
    if copies := [name for name in sheet if name in columns]:
        notes.append(f"Left out the feature(s) {listing(copies)}, which describe the samples.")
        X = X.drop(columns=copies)
    declared = [name for name in categories if name not in sheet]
    return X.astype(dict.fromkeys(declared, "category")) if declared else X


def _choose_normalize(X: Given, table: Table, notes: list[str]) -> str | None:
    normalize, reason = suited_normalize(table)
    # Numbers that are kept as objects are measurements all the same.
    others = [j for j in sorted(other_columns(X)) if np.isnan(table.take(np.array([j]))).all()]
    if others and normalize not in (None, "log"):
        columns = name_columns(table.column_names, others)
        raise ValueError(
            f"X has text or categories in {columns}, beside values whose samples are to be scaled. "
            "If those columns describe the samples, move them to the sample sheet. To test them "
            "beside the values as they are, pass "
            'selector=TargetDecoySelector("tailored", procedure="auto").'
        )
    notes.append(reason)
    return normalize


def _note_unscaled(table: Table) -> list[str]:
    """Whoever passes a selector only for its `alpha` may not expect to lose the normalising."""
    if (usual := suited_normalize(table)[0]) is None:
        return []
    return [
        "The values were compared as they are, because your selector has no `normalize`. To scale "
        f'them as compare does without a selector, give it normalize="{usual}".'
    ]


@dataclass(frozen=True)
class _Call:
    """What is asked of every part of the study."""

    X: Given
    table: Table  # the reading of X
    by: list[str]
    factors: dict[str, Factor]
    adjust: list[str]
    subjects: str | None
    min_cells: int | None
    template: TargetDecoySelector
    notes: list[str]

    def answer_all(self, parts: list[Part], verbose: int) -> dict[str, Answer]:
        """Return the answers by name, or refuse if there is none."""
        posed = [pose(part.sheet, self.by, self.factors)[1] for part in parts]
        answers = {}
        with progress(sum(map(len, posed)), "Comparing", verbose, unit="comparisons") as advance:
            for part, questions in zip(parts, posed, strict=True):
                for question, answer in zip(questions, self._answer(part, questions), strict=True):
                    answers[part.prefix + question.name] = replace(answer, part=part.label or "")
                    advance(1)
        if all(answer.selector is None for answer in answers.values()):
            cause = next(iter(answers.values())).findings[0].message.partition(": ")[2]
            raise ValueError(f"No comparison can be made: {cause}")
        return answers

    def _answer(self, part: Part, questions: list[Question]) -> Iterator[Answer]:
        """Yield each question's answer, or the reason that it has none."""
        try:
            with recording(quiet=True) as noticed:
                X, sheet = self._values(part)
        except ValueError as error:
            yield from [Answer.failed(error)] * len(questions)
            return
        y = pose(sheet, self.by, self.factors)[0]
        # The columns of `by` were checked under their own names, which a fit calls y.
        with recording(quiet=True) as checked:
            if not is_survival(self.by):
                report(find_missing_code("y", read_vector("y", y, sheet)))
        for question in questions:
            with recording(quiet=True) as found:
                try:
                    named = replace(question, name=part.prefix + question.name)
                    answer = self._ask(named, X, sheet, y)
                except ValueError as error:
                    answer = Answer.failed(error)
            findings = dict.fromkeys([*answer.findings, *found, *noticed])
            yield replace(answer, findings=[f for f in findings if f not in checked])

    def _values(self, part: Part) -> tuple[Given, pd.DataFrame]:
        """Return the X of this part's fits, and the sheet that goes with it."""
        if self.subjects is not None:
            keys = [self.subjects, *self.by]
            part = part.without_small_subjects(keys, self.min_cells, self.notes)
            if self.template.normalize == "counts" and part.sheet.duplicated(keys).any():
                check_counts(RowsTable(self.table, part.rows), 'normalize="counts"')
                return part.summed(self.table, keys, self.adjust, self.notes)
        return part.values(self.X, self.table), part.sheet

    def _ask(self, question: Question, X: Given, sheet: pd.DataFrame, y: Given) -> Answer:
        rows: Array | slice = slice(None)
        if self.factors and y.nunique() == 1:  # as in one label of `each`
            raise ValueError(f"All samples here are in the group {listing(y.unique())}.")
        if contrast := read_contrast(question.contrast):
            if absent := [label for label in contrast.labels if not (y == label).any()]:
                remedy = " If the two columns go together, compare by one of them alone."
                raise ValueError(
                    f"No sample is in the group {listing(absent)}.{remedy * (len(self.by) == 2)}"
                )
            rows = contrast.rows(y.to_numpy())
        subjects = None if self.subjects is None else sheet[self.subjects]
        compared = (
            None if column is None else column.iloc[rows].reset_index(drop=True)
            for column in (sheet[self.adjust], y, subjects)
        )
        blocks, covariates, n_alone = split_adjustment(*compared)
        if n_alone:
            self.notes.append(
                f"In {question.name!r}, {n_alone:,} sample(s) share their {' and '.join(blocks)} "
                "with no sample of another group, so they add nothing to the effects."
            )
        joined = sheet[blocks].astype(str).agg(" / ".join, axis=1) if blocks else None
        arguments = SampleArguments(
            None if joined is None else joined.rename(" and ".join(blocks)),
            sheet[covariates] if covariates else None,
            subjects,
        )
        selector = clone(self.template).set_params(contrast=question.contrast, verbose=0)
        try:
            selector.fit(X, y, **arguments.passed())
        except ValueError:
            if selector.normalize in ("counts", "relative"):
                _refuse_empty_samples(read_options(selector).read_table(X), sheet.index, rows)
            raise
        if subjects is not None and "partly_paired" in [found.kind for found in selector.findings_]:
            n_groups = y.iloc[rows].groupby(subjects.to_numpy()[rows]).nunique()
            self.notes.append(
                f"In {question.name!r}, these subjects are in only one of the groups: "
                f"{listing(n_groups.index[n_groups == 1], 200)}."
            )
        return Answer(selector.findings_, selector, X, y, arguments, blocks, sheet)


def _refuse_empty_samples(table: Table, names: pd.Index, rows: Array | slice) -> None:
    """The selector refuses these too, but its remedy is to change X."""
    n_seen = sum((X > 0).sum(axis=1) for X in table.chunks(np.arange(table.n_features)))
    if len(empty := names[rows][np.ravel(n_seen)[rows] == 0]):
        raise ValueError(
            f"{len(empty):,} sample(s) have no value above zero, so they cannot be scaled: "
            f"{listing(empty, 20)}. Leave them out with exclude=."
        )
