"""The kinds of y: groups, numbers, contrasts, indicators, several outputs and survival.

Each gives the columns that a linear model tests, and says what a feature's effect is. Code that
serves only some kinds, such as a Cox score, checks the class.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TypeAlias, TypeVar

import numpy as np

from .._common.params import label_text
from .._typing import Array, Label, Matrix
from .adjustment import Adjustment
from .cox import NullCoxModel
from .effects import Coefficients, MeanRange, Slopes

Effects: TypeAlias = Callable[[Matrix], Array]
AnyOutcome = TypeVar("AnyOutcome", bound="Outcome")


@dataclass(frozen=True)
class Symmetries:
    """Changes of the labels that a two-sided score cannot see."""

    swappable: list[Array] = field(default_factory=list)  # sets of levels that may trade places
    reversible: bool = False  # whether the order of the levels may be turned round


@dataclass(frozen=True)
class Outcome(ABC):
    """y, as its distinct values and each sample's place among them."""

    levels: Array  # sorted, but with pos_label last
    codes: Array  # (n_samples,)

    @property
    def y(self) -> Array:
        return self.levels[self.codes]

    @property
    def n_levels(self) -> int:
        return len(self.levels)

    @cached_property
    def sizes(self) -> Array:
        """Samples per level."""
        return np.bincount(self.codes)

    @property
    def pos_label(self) -> Label:
        return None

    @property
    def is_signed(self) -> bool:
        """Whether one number, which has a direction, is all that is tested."""
        return True

    @property
    def axis(self) -> Array:
        """The regressor, one number for each sample, on which a feature's slope is its effect."""
        return self.y.astype(float)

    @property
    def fold_labels(self) -> Array | None:
        """What folds are stratified by, if anything."""
        return None

    def subset(self: AnyOutcome, rows: Array) -> AnyOutcome:
        kept, codes = np.unique(self.codes[rows], return_inverse=True)
        return replace(self, levels=self.levels[kept], codes=codes)

    @abstractmethod
    def columns(self, adjustment: Adjustment) -> Array:
        """y as a linear model sees it, of shape (n_samples, n_columns), with values of about 1."""

    def contrasts(self, adjustment: Adjustment) -> Array:
        """Orthonormal rows of sample weights that span what the adjustment leaves of `columns`."""
        left = adjustment.residuals(self.columns(adjustment))[0]
        sizes, directions = np.linalg.eigh(left.T @ left)
        kept = sizes > 1e-10 * sizes[-1]
        return (directions[:, kept] / np.sqrt(sizes[kept])).T @ left.T

    def spaces(self, adjustment: Adjustment) -> list[Array]:
        """Sets of orthonormal rows, in none of which the covariates may span a direction."""
        return [self.contrasts(adjustment)]

    def symmetries(self, counts: Array) -> Symmetries:
        """`counts` has shape (n_blocks, n_levels), for the blocks in which labels can move."""
        return Symmetries()

    def strata(self) -> "Groups":
        """Groups that both parts of a split must hold: by default, the lower and upper half."""
        if self.n_levels == 2:
            return Groups(np.arange(2), self.codes)
        upper = np.argsort(np.argsort(self.codes, kind="stable")) >= len(self.codes) // 2
        return Groups(np.arange(2), upper.astype(np.intp))

    def effects(self, adjustment: Adjustment) -> Effects:
        """Return the function that gives `effects_` for each column of a chunk."""
        return Slopes(self.axis, adjustment)

    def further_effects(self, adjustment: Adjustment) -> dict[str, Effects]:
        """Such functions for the columns of `summary()`, where one number does not say it all."""
        return {}

    @abstractmethod
    def describe_effect(self) -> str:
        """What the column "effect" of `summary()` holds, in words."""


class Groups(Outcome):
    """Labels, such as case and control."""

    @property
    def pos_label(self) -> Label:
        return self.levels[-1:].tolist()[0]

    @property
    def fold_labels(self) -> Array:
        return self.codes

    def columns(self, adjustment: Adjustment) -> Array:
        return (self.codes[:, None] == np.arange(1, self.n_levels)).astype(float)

    def symmetries(self, counts: Array) -> Symmetries:
        alike: dict[bytes, list[int]] = {}
        for group in np.flatnonzero(counts.any(axis=0)):
            alike.setdefault(counts[:, group].tobytes(), []).append(int(group))
        return Symmetries([np.array(groups) for groups in alike.values() if len(groups) > 1])

    def strata(self) -> "Groups":
        return self

    @property
    def is_signed(self) -> bool:
        return self.n_levels == 2

    @property
    def axis(self) -> Array:
        return (self.codes == self.n_levels - 1).astype(float)

    def further_effects(self, adjustment: Adjustment) -> dict[str, Effects]:
        return {} if self.is_signed else {"effect": MeanRange(self.codes, adjustment)}

    def describe_effect(self) -> str:
        if self.is_signed:
            return (
                f"mean of {label_text(self.levels[1])} minus mean of {label_text(self.levels[0])}"
            )
        return "highest group mean minus lowest"


class Numbers(Outcome):
    """A measurement, such as a dose."""

    def columns(self, adjustment: Adjustment) -> Array:
        values = self.y.astype(float)[:, None]
        for _ in range(2):  # the second pass removes what rounding left of a large offset
            values = adjustment.centre(np.ldexp(values, -np.frexp(np.abs(values).max())[1]))
        return values

    def symmetries(self, counts: Array) -> Symmetries:
        gaps = np.diff(self.levels.astype(float))
        is_even = np.array_equal(counts, counts[:, ::-1]) and np.allclose(gaps, gaps[::-1], atol=0)
        return Symmetries(reversible=is_even)

    def describe_effect(self) -> str:
        return "change in the feature per unit of y"


@dataclass(frozen=True)
class ContrastOutcome(Outcome):
    """The directions of the group means that a contrast tests. Each level is a row of weights."""

    readout: Array  # (n_contrasts, n_directions): turns coefficients on y into the contrasts
    description: str

    @property
    def is_signed(self) -> bool:
        return len(self.readout) == 1

    @property
    def axis(self) -> Array:
        return self.y[:, 0] / self.readout[0, 0]

    @property
    def tests_any_difference(self) -> bool:
        """Whether the contrasts span all differences between the levels."""
        return self.levels.shape[1] == self.n_levels - 1

    def columns(self, adjustment: Adjustment) -> Array:
        return self.y

    def symmetries(self, counts: Array) -> Symmetries:
        if self.levels.shape[1] == 1:
            return Numbers(self.levels[:, 0], self.codes).symmetries(counts)
        if self.tests_any_difference:
            return Groups(self.levels, self.codes).symmetries(counts)
        return Symmetries()

    def effects(self, adjustment: Adjustment) -> Effects:
        if self.is_signed:
            return super().effects(adjustment)
        return partial(_read_out, Coefficients(self.y, adjustment), self.readout)

    def further_effects(self, adjustment: Adjustment) -> dict[str, Effects]:
        if self.is_signed:
            return {}
        fit = Coefficients(self.y, adjustment)
        rows = enumerate(self.readout, start=1)
        return {f"effect_{number}": partial(_read_out, fit, row[None]) for number, row in rows}

    def describe_effect(self) -> str:
        return self.description if self.is_signed else f"the largest of {self.description}"


def _read_out(fit: Coefficients, readout: Array, X: Matrix) -> Array:
    """Of each feature's contrasts, return the one that is largest in size."""
    estimates = readout @ fit(X)
    return estimates[np.abs(estimates).argmax(axis=0), np.arange(X.shape[1])]


class Indicators(Outcome):
    """A 0/1 matrix with a column for each class, as `chi2` takes. The levels are its rows."""

    def columns(self, adjustment: Adjustment) -> Array:
        return self.y[:, self.levels.any(axis=0)].astype(float)

    def contrasts(self, adjustment: Adjustment) -> Array:
        # Not orthogonal: chi-squared simply adds up the classes, even where they overlap.
        columns = self.columns(adjustment)
        return adjustment.centre(columns / np.sqrt(columns.sum(axis=0))).T

    def symmetries(self, counts: Array) -> Symmetries:
        is_one_hot = (self.levels.sum(axis=1) == 1).all()
        return Groups(self.levels, self.codes).symmetries(counts) if is_one_hot else Symmetries()

    @property
    def is_signed(self) -> bool:
        return False

    @property
    def axis(self) -> Array:
        return self.y[:, -1].astype(float)

    def describe_effect(self) -> str:
        return "mean of the samples in y's last column minus mean of the others"


class Outputs(Outcome):
    """Several numbers for each sample, which move together. The levels are the distinct rows."""

    def columns(self, adjustment: Adjustment) -> Array:
        centred = adjustment.centre(self.y.astype(float))
        return centred / np.maximum(np.abs(centred).max(axis=0), 1e-300)

    @property
    def is_signed(self) -> bool:
        return False

    @property
    def axis(self) -> Array:
        return self.y[:, 0].astype(float)

    def describe_effect(self) -> str:
        return "change in the feature per unit of y's first column"


class Survival(Outcome):
    """Times to an event, some censored. The levels are pairs of event and time."""

    @property
    def event_and_time(self) -> tuple[Array, Array]:
        event, time = self.levels.dtype.names or ()
        return self.y[event], self.y[time]

    @property
    def fold_labels(self) -> Array | None:
        event = self.event_and_time[0]
        return event.astype(np.intp) if min(event.sum(), (~event).sum()) >= 10 else None

    def columns(self, adjustment: Adjustment) -> Array:
        residuals = NullCoxModel(*self.event_and_time, adjustment).residuals
        if np.abs(residuals).max() < 1e-9:
            raise ValueError(
                "No event in y happens while another sample of its block is at risk, so there is "
                "nothing to compare. Check the event and time columns, or use larger blocks."
            )
        return residuals[:, None]

    def spaces(self, adjustment: Adjustment) -> list[Array]:
        coded = (np.unique(part, return_inverse=True) for part in self.event_and_time)
        return [Numbers(*part).contrasts(adjustment) for part in coded]

    def strata(self) -> Groups:
        if self.fold_labels is not None:
            return Groups(np.arange(2), self.fold_labels)
        return super().strata()

    def effects(self, adjustment: Adjustment) -> Effects:
        return NullCoxModel(*self.event_and_time, adjustment).log_hazard_ratios

    def describe_effect(self) -> str:
        return "log hazard ratio per unit of the feature"
