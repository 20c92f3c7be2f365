"""A study: an outcome, and what is adjusted away."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._read.labels import by_appearance, factorize
from .._read.samples import Samples
from .._typing import Array, Label, Matrix
from .adjustment import Adjustment
from .kinds import Kinds, read_outcome
from .outcome import Groups, Outcome


@dataclass(frozen=True)
class Study:
    outcome: Outcome
    adjustment: Adjustment
    cells: Groups | None = None  # the labels of y, where the outcome is a contrast of them

    @property
    def groups(self) -> Groups | None:
        """The groups that the samples fall in, if any."""
        return self.outcome if isinstance(self.outcome, Groups) else self.cells

    @property
    def n_samples(self) -> int:
        return len(self.outcome.codes)

    @cached_property
    def composition(self) -> Matrix:
        """Sparse counts of shape (n_blocks, n_levels)."""
        places = (self.adjustment.blocks, self.outcome.codes)
        return sparse.csr_array((np.ones(self.n_samples), places))

    @cached_property
    def is_mixed(self) -> Array:
        """Whether each block holds two different labels, so that they can move."""
        if not self.adjustment.has_blocks:
            return np.array([self.outcome.n_levels > 1])
        return np.diff(self.composition.indptr) > 1

    @cached_property
    def columns(self) -> Array:
        """See `Outcome.columns`."""
        return self.outcome.columns(self.adjustment)

    @cached_property
    def contrasts(self) -> Array:
        """See `Outcome.contrasts`. Of shape (n_contrasts, n_samples)."""
        return self.outcome.contrasts(self.adjustment)

    @property
    def residual_df(self) -> int:
        """The degrees of freedom that a complete feature has left after the adjustment and y."""
        return self.adjustment.df - len(self.contrasts)

    @cached_property
    def row_codes(self) -> Array:
        """Equal for samples with the same y and covariates, which no labelling can tell apart."""
        if not self.adjustment.has_covariates:
            return self.outcome.codes
        rows = np.column_stack([self.outcome.codes, self.adjustment.needed_covariates])
        return factorize(rows)[1]

    def without_y(self, residuals: Array) -> Array:
        """Take what y explains out of the adjustment's residuals, (n_samples, n_columns)."""
        return residuals - self.contrasts.T @ (self.contrasts @ residuals)

    def explained(self, values: Array) -> Array:
        """Return the part of one number per sample that y explains, given the adjustment."""
        left = self.adjustment.residuals(self.columns)[0]
        return self.columns @ np.linalg.lstsq(left, values, rcond=1e-9)[0]

    def subset(self, rows: Array) -> "Study":
        cells = self.cells and self.cells.subset(rows)
        return Study(self.outcome.subset(rows), self.adjustment.subset(rows), cells)


def make_study(samples: Samples, kinds: Kinds, pos_label: Label = None) -> Study:
    """Read y as one of `kinds`, and refuse a study in which it cannot be tested."""
    outcome = read_outcome(samples.y, kinds, pos_label)
    blocks = np.zeros(len(samples.y), dtype=np.intp)
    if samples.blocks is not None:
        blocks = by_appearance(factorize(samples.blocks)[1])
    study = Study(outcome, Adjustment(blocks, samples.covariates))
    if not study.is_mixed.any():
        raise ValueError(
            "No block holds two different labels, so no label can move and the groups cannot be "
            "told from the blocks. blocks should name pairs or batches that mix the groups. If "
            "they name repeats of one subject, pass them as subjects= instead."
        )
    return study
