"""One comparison's fit with its data, and the values that it compared."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from .._base import record_of
from .._common.params import listing
from .._findings import Finding
from .._read.contrast import read_contrast
from .._read.samples import SampleArguments
from .._read.table import NormalisedTable
from .._recall.view import View
from .._report import Report, write_report
from .._select.options import read_options
from .._selector import TargetDecoySelector
from .._typing import Given, Label

_OF_SAMPLES = re.compile(r"Left out ([\d,]+|the) (sample|subject)")
_KINDS_THAT_NAME_SAMPLES = ("noisy_sample", "swapped_labels", "near_copies")


@dataclass(frozen=True)
class Answer:
    """One comparison: its fit and the fit's data, or the finding that says why it has none.

    X and y hold all samples of one part of the study, and the fit's contrast picks among them.
    Pickles name this class, so every new field needs a plain default.
    """

    findings: Sequence[Finding]
    selector: TargetDecoySelector | None = None
    X: Given = None
    y: Given = None
    arguments: SampleArguments = field(default_factory=SampleArguments)
    blocks: Sequence[str] = ()
    sheet: pd.DataFrame | None = None  # the columns that were used, with a row for each row of X
    part: str = ""  # the label of `each`

    def __setstate__(self, state: dict[str, Given]) -> None:
        X = state["X"]
        vars(self).update(state, X=X.as_given() if isinstance(X, NormalisedTable) else X)

    @classmethod
    def failed(cls, error: ValueError) -> "Answer":
        return cls([Finding("skipped_group", f"A comparison could not be made: {error}")])

    @property
    def fit(self) -> TargetDecoySelector:
        """The selector of a comparison that was made."""
        assert self.selector is not None
        return self.selector

    @property
    def groups(self) -> set[Label] | None:
        """The groups that are compared, or None for all samples."""
        if (contrast := read_contrast(self.fit.contrast)) is None:
            return None
        return {contrast.labels[place] for place in np.flatnonzero(contrast.weights.any(axis=0))}

    @property
    def paired_by(self) -> str:
        """The subjects' column if some subject is in several of the compared groups, else ""."""
        if (subjects := self.arguments.subjects) is None or self.y.ndim > 1:
            return ""
        labels = self.y if self.groups is None else self.y.where(self.y.isin(self.groups))
        return str(subjects.name) * bool(labels.groupby(subjects.to_numpy()).nunique().max() > 1)

    def view(self, all_samples: bool = False) -> View:
        """Normalise X again as the fit did, for the compared samples or for all."""
        options = read_options(self.fit)
        if all_samples:
            options = replace(options, contrast=None, min_effect=0)
        return replace(
            View.read(self.X, self.y, self.arguments, options),
            y_name=getattr(self.y, "name", None),
            blocks_name=getattr(self.arguments.blocks, "name", None),
        )

    def samples_named_by(self, finding: Finding) -> list[Label]:
        """Return the samples that one of this comparison's findings is about."""
        naming = [each for each in self.findings if each.kind in _KINDS_THAT_NAME_SAMPLES]
        if finding not in naming:
            return []
        # The fit keeps the samples of all its findings together, and a message names only a few.
        return [
            name
            for name in record_of(self.fit).odd_samples
            if finding in ([each for each in naming if listing([name]) in each.facts] or naming)
        ]

    def left_out(self, notes: Sequence[str]) -> str:
        """Reword the notes on samples that were left out of this part, for a methods section."""
        own = (note.removeprefix(f"{self.part}: ") for note in notes)
        # A list of names that was cut short is of no use in a paper.
        whole = (re.sub(r": [^:]*, \.{4}$", ".", note) for note in own if _OF_SAMPLES.match(note))
        said = " ".join(f"We l{note[1:]}" for note in whole)
        return (
            re.sub(r"\b1 sample\(s\)", "1 sample", said)
            .replace("(s)", "s")
            .replace(", as asked", "")
        )

    def report(
        self, title: str, symbols: pd.Series | None, notes: Sequence[str], in_folder: bool = False
    ) -> Report:
        return write_report(
            *(self.fit, self.X, self.y, self.arguments),
            names=symbols,
            title=title,
            index="index.html" if in_folder else None,
            for_command=in_folder,
            left_out=self.left_out(notes),
        )
