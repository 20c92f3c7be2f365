"""The study in words: who was compared, by what, and what an effect means."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._common.params import label_text
from .._design.outcome import Groups, Numbers, Survival
from .._plots.volcano import has_directions
from .._read.labels import factorize
from .._select.analysis import Analysis
from .._select.record import FitRecord
from ..scorers import Dependence

_LOGGED = ("counts", "relative", "log")  # the values of `normalize` that take log2


def joined(parts: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(rate: float) -> str:
    return f"{100 * rate:g}%"


@dataclass(frozen=True)
class StudyInWords:
    """The phrases that the page and the methods paragraph share."""

    record: FitRecord
    analysis: Analysis
    y_name: str | None  # these are the names of the user's columns, if they had any
    blocks_name: str | None
    subjects_name: str | None

    @property
    def outcome(self) -> object:
        """y as it was given, before any contrast or filter."""
        return self.analysis.prepared.units.study.outcome

    @property
    def is_survival(self) -> bool:
        return isinstance(self.outcome, Survival)

    @property
    def has_groups(self) -> bool:
        return isinstance(self.outcome, Groups)

    @property
    def has_missing_values(self) -> bool:
        """The column of a categorical feature is empty too, as its levels are kept apart."""
        prepared = self.analysis.prepared
        holed = np.union1d(prepared.with_nan, prepared.columns.with_nan)
        return len(np.setdiff1d(holed, list(prepared.categories))) > 0

    @property
    def is_dependence(self) -> bool:
        return isinstance(self.analysis.options.scorer, Dependence)

    @property
    def takes_minimum(self) -> bool:
        """Whether the same fit could be made with a minimum effect."""
        options, has_categories = self.analysis.options, bool(self.analysis.prepared.categories)
        is_one_t = self.record.signs is not None and options.scorer.as_t() is not None
        return is_one_t and options.decoys == "permute" and not (options.rescore or has_categories)

    @property
    def has_one_unit(self) -> bool:
        """Whether effects can be compared between features, unlike metres with years."""
        if self.analysis.options.normalize or self.record.errors is None:
            return bool(self.analysis.options.normalize)
        errors = self.record.errors[self.record.tested & (self.record.errors > 0)]
        return len(errors) >= 100 and np.divide(*np.quantile(errors, [0.9, 0.1])) < 10

    def side(self) -> str:
        """The end of a sentence about a one-sided test, or nothing."""
        sides = {"greater": ", for increases only", "less": ", for decreases only"}
        return sides.get(getattr(self.analysis.options.scorer, "alternative", ""), "")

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
        had = f"The analysis used {counted(n_rows, 'sample')}"
        noun = "sample"
        if samples.subjects is not None:
            had += f" from {counted(len(factorize(samples.subjects)[0]), 'subject')}"
            had, noun = had + f" ({self.subjects_name})" * bool(self.subjects_name), "subject"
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

    def size(self) -> str:
        """A clause on how small the study is."""
        study = self.analysis.plan.study.movers
        unit = "subject" if "subjects" in self.analysis.prepared.arguments else "sample"
        if study.groups:
            return f"the smallest group has {counted(int(study.groups.sizes.min()), unit)}"
        return f"the study has {counted(study.n_samples, unit)}"

    def adjustment(self) -> str:
        samples, sentences = self.analysis.prepared.units.samples, []
        if samples.blocks is not None:
            blocks = counted(len(factorize(samples.blocks)[0]), "block")
            given_by = f", given by {self.blocks_name}" * bool(self.blocks_name)
            how = (
                "The model was stratified by"
                if self.is_survival
                else "Samples were compared within"
            )
            sentences.append(f"{how} {blocks}{given_by}.")
            if self.has_groups:
                n_groups = pd.Series(samples.y).groupby(factorize(samples.blocks)[1]).nunique()
                if n_idle := int((n_groups == 1).sum()):
                    sentences.append(
                        f"Of those, {n_idle:,} held only one group and add nothing to the effects."
                    )
        if self.analysis.prepared.table.n_samples < len(samples.y) and samples.subjects is not None:
            sentences.append(
                "Each subject's samples were first combined into one value by the weights of the "
                "contrast, and whole subjects were then compared."
            )
        if self.analysis.prepared.study.is_paired.any():
            sentences.append(
                "Each subject that was seen in several groups was compared with itself."
            )
        if names := self.covariates():
            sentences.append(f"The comparison was adjusted for {joined(names)}.")
        covariates = self.analysis.prepared.study.adjustment.covariates
        if self.is_survival and covariates:  # the tailored t and F name their splines themselves
            sentences += [
                f"The {name} entered as a regression spline ({df} degrees of freedom)."
                for name, df in covariates.curves.items()
            ]
        return " ".join(sentences)

    def adjusted_for(self) -> str:
        """Name all that the comparison allowed for."""
        prepared = self.analysis.prepared
        blocks = [self.blocks_name or "the blocks"] * ("blocks" in prepared.arguments)
        subjects = [self.subjects_name or "the subjects"] * bool(prepared.study.is_paired.any())
        return joined([*blocks, *subjects, *self.covariates()])

    def means(self) -> str:
        """What the table's means are."""
        normalised = "The means are of the normalised values." * bool(
            self.analysis.options.normalize
        )
        if not (self.has_groups and (adjusted := self.adjusted_for())):
            return normalised
        return (
            f"{normalised} The effect is adjusted for {adjusted} and the means are not, so their "
            "differences need not match it."
        )

    def pooled_pvalue(self) -> str:
        return (
            "it is the share of unchanged features that would score as high by chance, estimated "
            "from the decoy scores of all features together. "
            f"The decoys come from {self.analysis.plan.decoys.words}."
        )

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
        if normalize in _LOGGED:
            scale = "on the log2 scale, on which 1 is about a doubling"
        if isinstance(outcome, Survival):
            unit = "doubling" if normalize in _LOGGED else "unit"
            return (
                f"The hazard ratio is the factor by which the hazard changes for each {unit} of a "
                "feature. The effect is its natural log."
            )
        if isinstance(outcome, Numbers):
            outcome_name = self.y_name or "the outcome"
            what = f"The effect is the change in a feature for each unit of {outcome_name}"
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
        if self.is_dependence:
            beyond = " Any dependence was tested, so a selected feature may have an effect near 0."
        return f"{what}, {scale}.{beyond}"

    def directions(self, selected: np.ndarray) -> str:
        """How many of the selected features go each way, as the end of the headline."""
        if not (selected.any() and has_directions(self.record)):
            return ""
        up, down = (int((sign * self.record.main_effects[selected] > 0).sum()) for sign in (1, -1))
        ways = [f"{up:,} up", f"{down:,} down"]
        if self.is_survival:
            ways = [f"{up:,} with a higher risk", f"{down:,} with a lower risk"]
        n_others = int(selected.sum()) - up - down
        return f": {joined(ways + [f'{n_others:,} without a direction'] * bool(n_others))}"
