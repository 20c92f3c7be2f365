"""The study in words: who was compared, by what, and what an effect means."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._common.params import label_text
from .._design.outcome import Groups, Numbers, Survival
from .._read.labels import factorize
from .._select.analysis import Analysis
from .._select.record import FitRecord


def joined(parts: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@dataclass(frozen=True)
class StudyInWords:
    """Each method returns whole sentences, or none."""

    record: FitRecord
    analysis: Analysis
    y_name: str | None

    @property
    def outcome(self) -> object:
        """y as it was given, before any contrast or filter."""
        return self.analysis.prepared.units.study.outcome

    @property
    def is_survival(self) -> bool:
        return isinstance(self.outcome, Survival)

    def title(self) -> str:
        outcome, contrast = self.outcome, self.analysis.options.contrast
        if isinstance(outcome, Survival):
            return "Features related to survival"
        if not isinstance(outcome, Groups):
            return f"Features related to {self.y_name or 'the outcome'}"
        if outcome.is_signed and (not contrast or contrast.pair):
            return " against ".join(map(label_text, outcome.levels[::-1]))
        return f"{'A contrast' if contrast else 'Any difference'} among {self._groups(outcome)}"

    def _groups(self, outcome: Groups) -> str:
        is_telling = self.y_name and self.y_name.casefold() != "group"
        return counted(outcome.n_levels, "group") + (f" by {self.y_name}" if is_telling else "")

    def samples(self) -> str:
        units, outcome = self.analysis.prepared.units, self.outcome
        n_rows, samples = len(units.unit_of_row), units.samples
        had = f"The study had {counted(n_rows, 'sample')}"
        noun = "sample"
        if samples.subjects is not None:
            had += f" from {counted(len(factorize(samples.subjects)[0]), 'subject')}"
            noun = "subject"
        if isinstance(outcome, Survival):
            n_events = int(outcome.event_and_time[0].sum())
            return (
                f"{had}, with {counted(n_events, 'event')}; {len(outcome.codes) - n_events:,} "
                "were censored."
            )
        if isinstance(outcome, Numbers):
            low, high = outcome.levels[[0, -1]]
            return (
                f"{had}, in which {self.y_name or 'the outcome'} ran from {low:,.4g} to "
                f"{high:,.4g}."
            )
        if not isinstance(outcome, Groups):
            return f"{had}."
        sizes = [
            f"{label_text(level)} ({counted(size, noun)})"
            for level, size in zip(outcome.levels, outcome.sizes, strict=True)
        ]
        return f"{had}, in {self._groups(outcome)}" + (
            f": {joined(sizes)}." if len(sizes) <= 12 else "."
        )

    def adjustment(self) -> str:
        samples, sentences = self.analysis.prepared.units.samples, []
        if samples.blocks is not None:
            sentences.append(
                "Samples were compared within "
                f"{counted(len(factorize(samples.blocks)[0]), 'block')}."
            )
        if self.analysis.prepared.study.is_paired.any():
            sentences.append(
                "Each subject that was seen in several groups was compared with itself."
            )
        if names := self.covariates():
            sentences.append(f"The comparison was adjusted for {joined(names)}.")
        return " ".join(sentences)

    def covariates(self) -> list[str]:
        given = self.analysis.prepared.study.adjustment.covariates
        names = [name.removeprefix("covariate ") for name in given.given_names] if given else []
        if all(name.isdigit() for name in names):  # the columns of an array have no names
            return [counted(len(names), "covariate")] * bool(names)
        return [name.strip("'\"") for name in names]

    def effect(self) -> str:
        """What was tested, and how to read its size."""
        outcome, options = self.outcome, self.analysis.options
        contrast, normalize = options.contrast, options.normalize
        scale = "in the units of the table"
        if normalize in ("counts", "relative"):
            scale = "on the log2 scale, on which 1 is about a doubling"
        if isinstance(outcome, Survival):
            unit = "doubling" if normalize in ("counts", "relative") else "unit"
            return (
                f"The hazard ratio is the change in risk for each {unit} of a feature. The effect "
                "is its natural log."
            )
        if isinstance(outcome, Numbers):
            what = f"The effect is the change for each unit of {self.y_name or 'the outcome'}"
        elif not isinstance(outcome, Groups):
            what = "The effect is that of one of the outcome's columns"
        elif contrast and len(contrast.weights) > 1:
            what = (
                f"These contrasts were tested together: {contrast}. The effect is the largest of "
                "them"
            )
        elif contrast and not contrast.pair:
            what = f"The effect is a contrast of the groups' means, {contrast}"
        elif outcome.is_signed:
            second, first = map(label_text, outcome.levels)
            what = f"The effect is the mean of {first} minus the mean of {second}"
        else:
            what = (
                "Any difference between the groups was tested. The effect is the highest group "
                "mean minus the lowest"
            )
            if options.decoys == "shift":
                what = (
                    "Any difference between the groups was tested. The effect is "
                    f"{self.record.effect}"
                )
        beyond = f" It had to exceed {options.min_effect:g} in size." * bool(options.min_effect)
        return f"{what}, {scale}.{beyond}"

    def directions(self, selected: np.ndarray) -> str:
        """How many of the selected features go each way, as the end of the headline."""
        if self.record.signs is None or not selected.any():
            return ""
        up, down = (int((sign * self.record.main_effects[selected] > 0).sum()) for sign in (1, -1))
        if self.is_survival:
            return f": {up:,} go with a higher risk and {down:,} with a lower risk"
        return f": {up:,} up and {down:,} down"
