"""The scorer protocol. It is private: users write a function or a `FastScorer`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._common.arrays import CHUNK_VALUES, HELD_VALUES, split
from .._common.params import check_choice, listing
from .._common.scores import ChunkScores, Tolerance
from .._design.adjustment import Adjustment
from .._design.columns import Columns, inspect_columns
from .._design.kinds import Kinds
from .._design.outcome import ContrastOutcome, Groups, Outcome
from .._design.permutations import Draws, true_design
from .._design.study import Study, make_study
from .._read.matrix import name_columns, read_table
from .._read.samples import read_samples
from .._read.sparse import as_float, densify
from .._read.table import Table
from .._typing import Alternative, Array, Matrix, TableLike

# Values and scores of one chunk: small enough for the cache, large enough to hide Python's share.
_VALUES_IN_CACHE = 5 * 2**16


@dataclass(frozen=True)
class ScorerTags:
    """What a score takes, and how it is best run."""

    kinds: Kinds = (Groups,)
    two_groups: bool = False
    allows_nan: bool = False
    allows_sparse: bool = True
    takes_categories: bool = False  # as columns of X
    any_difference: bool = False  # it also looks for spreads and missing values that follow y
    non_negative: bool = False
    adjusts: bool = False  # for covariates
    symmetric: bool = True  # swapping two groups may leave the score as it is
    joint: bool = False  # a feature's score depends on the other features' values
    is_fast: bool = False  # scoring a table twice, or under many more labellings, costs little
    takes_signs: bool = False  # it is made of sums of deviations, whose signs may be flipped
    solves_gaps: bool = False  # a feature with missing values has normal equations of its own
    linear: bool = False  # an increasing function of a linear model's t or F, so it can rotate
    reads_labels: bool = False  # `prepare` does, so two studies cannot share it
    one_list: bool = False  # with procedure="auto", its list is a cut of the adjusted p-values
    keeps_sparse: bool = False
    uses_blas: bool = True  # and so runs in threads; a score in Python runs in processes
    final_tolerance: Tolerance = field(default_factory=Tolerance)  # between features


BUILT_IN = ScorerTags(
    allows_nan=True,
    adjusts=True,
    is_fast=True,
    takes_signs=True,
    solves_gaps=True,
    keeps_sparse=True,
    final_tolerance=Tolerance(relative=1e-9),
)


@dataclass(frozen=True)
class Setting:
    """What a score may choose by, beside the table and the study."""

    decoys: str = "permute"
    # Computes each feature's log variance and its degrees of freedom in the groups that a contrast
    # leaves out, of shape (2, n_features).
    other_groups: Callable[[], Array] | None = None


class Scorer(BaseEstimator, ABC):
    """What the selector needs to know about any score."""

    most_auto_labellings: ClassVar[int] = 10_000  # for n_decoys="auto"

    @property
    def name(self) -> str:
        """For messages."""
        return repr(self)

    @property
    @abstractmethod
    def tags(self) -> ScorerTags: ...

    def choose(self, table: Table, study: Study, setting: Setting) -> "Scorer":
        """Return the scorer to use on this study. Only "auto" and "tailored" return another."""
        return self

    def for_record(self) -> "Scorer":
        """Return the scorer without what it has learnt of the data, for a fit to keep."""
        return self

    def score_name(self, outcome: Outcome) -> str:
        """What the score is, for the axis of a plot."""
        return f"Score by {self.name}"

    def signed(self, scores: Array, signs: Array) -> Array | None:
        """Return a statistic with the direction of the effect, if the score has one."""
        return None

    def competing(self, table: Table, columns: Columns) -> Columns:
        """Return the columns that this score can test. Usually those are the ones that vary."""
        return columns

    def describe(self, table: Table, columns: Columns, study: Study) -> dict[str, Array]:
        """Return the columns that this score adds to `summary()`, with an entry per feature."""
        return {}

    def as_t(self) -> "SidedScorer | None":
        """Return this score as a t statistic with a choice of sides, if it is one."""
        return None

    def cautious_tails(self, study: Study) -> Callable[[Array], Array] | None:
        """For a score with a prior, return a map from final scores to p-values that doubts it."""
        return None

    def check_study(self, study: Study) -> None:
        """Refuse labels or parameters that this score cannot work with."""
        outcome = study.outcome
        if isinstance(outcome, ContrastOutcome):
            # Ranks can adjust too, but those of a contrast's residuals exceed the FDR.
            if not self.tags.linear:
                raise ValueError(
                    f"{self.name} takes a contrast only as a pair of labels, as other weights need "
                    'a linear model. Use score_func="tailored", f_classif or ModeratedT().'
                )
            if self.tags.two_groups and not outcome.is_signed:
                raise ValueError(
                    f"{self.name} tests one contrast, as it has a sign, but several are given. "
                    'Pass one, or use score_func="tailored", f_classif or ModeratedT().'
                )
        if study.adjustment.covariates and not self.tags.adjusts:
            raise ValueError(
                f'{self.name} cannot adjust for covariates. Use score_func="tailored", or pass a '
                "categorical covariate as blocks."
            )
        if self.tags.two_groups and not outcome.is_signed:
            raise ValueError(
                f"{self.name} compares two groups, but y has {outcome.n_levels}: "
                f"{listing(outcome.levels)}. Name two of them in contrast=, or use f_classif, "
                "ModeratedT() or RankSum(), which take any number."
            )

    def check_values(self, table: Table, columns: Columns) -> None:
        """Refuse values that this score cannot take."""
        names, tags = table.column_names, self.tags
        if len(columns.with_nan) and not self.tags.allows_nan:
            raise ValueError(
                f"X contains NaN in {name_columns(names, columns.with_nan)}, and {self.name} "
                "does not take missing values. Drop or impute them, or use a built-in score, such "
                'as score_func="tailored".'
            )
        chunks = table.chunks(np.arange(table.n_features)) if tags.non_negative else ()
        if len(negative := np.flatnonzero(np.hstack([[], *((X < 0).sum(axis=0) for X in chunks)]))):
            raise ValueError(
                f"Negative values in data passed to {self.name}, in "
                f"{name_columns(names, negative)}. It needs non-negative counts; "
                "for logged or centred values use f_classif."
            )
        if table.is_sparse and not tags.allows_sparse:
            raise TypeError(f"{self.name} does not take sparse input. Pass X.toarray().")


class JointScorer(Scorer):
    """A score that makes its own decoys, for all features at once."""

    most_auto_labellings = 21  # each decoy is a copy of X

    @abstractmethod
    def score_jointly(
        self,
        table: Table,
        columns: Array,
        study: Study,
        t: int,
        rng: np.random.Generator,
        categories: Mapping[int, Array] | None = None,
    ) -> ChunkScores:
        """Return t scores for each of the columns, with the targets in the first row.

        `categories` is that of `Columns`.
        """


class ChunkScorer(Scorer):
    """A score that takes a chunk of features at a time.

    The steps are `prepare` once, `summarise` and `score` for each chunk, and `finish`. Only
    `score` must be written.
    """

    def __call__(self, X: TableLike, y: ArrayLike) -> Array:
        """Return each column's score on the labels y, so that `SelectKBest` can use it too."""
        samples, table = read_samples(X, y), read_table(X)
        study = make_study(samples, self.tags.kinds)
        self.check_study(study)
        columns = inspect_columns(table, study)
        self.check_values(table, columns)
        scores = np.full(table.n_features, np.nan)
        with np.errstate(all="ignore"):
            scorer = self.prepare(table, columns.varying, study, 0)
            for chunk in split(columns.varying, table.width(dense=True)):
                scored = scorer.for_columns(chunk).score_truth(table.take(chunk), study)
                scores[chunk] = scored.target_scores(np.zeros_like(chunk))
        return scores

    def score_truth(self, X: Matrix, study: Study) -> ChunkScores:
        """Score a chunk on the true labels alone."""
        summary = self.summarise(self.readable(X, study.adjustment), study.adjustment)
        return self.score(summary, true_design(study), np.zeros(X.shape[1], dtype=np.intp))

    def for_columns(self, columns: Array) -> "ChunkScorer":
        """Return the prepared scorer for a chunk, which holds these columns of the table."""
        return self

    def prepare(self, table: Table, columns: Array, study: Study, seed: int) -> "ChunkScorer":
        """Return a scorer that has learnt what it needs from all features."""
        return self

    def chunk_width(self, table: Table, n_features: int, design: Draws, n_workers: int) -> int:
        """How many features to score at once. It may use `n_workers` only if no score changes."""
        t, study = design.n_labellings, design.study
        dense = not self.keeps_sparse(study.adjustment)
        if not self.tags.uses_blas:
            # Enough chunks to share out, each large enough to repay the cost of a call.
            return min(table.width(dense), HELD_VALUES // t, max(32, -(-n_features // 16)))
        height = table.n_samples if dense else table.stored_per_column
        n_sums = study.outcome.n_levels - 1 if isinstance(study.outcome, Groups) else 1
        in_cache = int(_VALUES_IN_CACHE / (height + t * min(n_sums, 4)))
        # Narrow chunks of a tall X would waste most of each cache line and each product.
        return max(1, in_cache, min(table.width(dense), CHUNK_VALUES // t // n_sums, 64))

    def keeps_sparse(self, adjustment: Adjustment) -> bool:
        return self.tags.keeps_sparse and not adjustment.has_covariates  # residuals are dense

    def readable(self, X: Matrix, adjustment: Adjustment) -> Matrix:
        """Return a chunk in float64, dense unless this score can keep it sparse."""
        return as_float(X if self.keeps_sparse(adjustment) else densify(X))

    def summarise(self, X: Matrix, adjustment: Adjustment) -> Any:
        """Compute what does not depend on y, such as ranks. X may be the caller's own data."""
        return X

    @abstractmethod
    def score(self, summary: Any, design: Draws, slots: Array) -> ChunkScores:
        """Rearrange each feature into its slot, and score it under every labelling."""

    def finish(self, scores: Array, table: Table, columns: Array, study: Study) -> None:
        """Amend the scores on the true labels in place. They are NaN outside `columns`."""


class SidedScorer(ChunkScorer):
    """A score whose sign, for two groups, says which is higher."""

    # The name of the signed statistic, and of the one for more than two groups.
    symbols: ClassVar[tuple[str, ...] | None] = None

    def __init__(self, *, alternative: Alternative = "two-sided") -> None:
        self.alternative = alternative

    @property
    def tags(self) -> ScorerTags:
        two_sided = self.alternative == "two-sided"
        return replace(BUILT_IN, symmetric=two_sided, two_groups=not two_sided)

    def score_name(self, outcome: Outcome) -> str:
        if self.symbols is None:
            return super().score_name(outcome)
        signed, *unsigned = self.symbols
        if unsigned and not outcome.is_signed:
            return unsigned[0]
        return {"two-sided": f"|{signed}|", "greater": signed}.get(self.alternative, f"-({signed})")

    def signed(self, scores: Array, signs: Array) -> Array | None:
        return signs * np.abs(scores) if self.symbols else None

    def check_study(self, study: Study) -> None:
        check_choice("alternative", self.alternative, ("two-sided", "greater", "less"))
        super().check_study(study)


class TScorer(SidedScorer):
    """A score that is the effect over its standard error."""

    def as_t(self) -> SidedScorer:
        return self


def orient(signed: Array, alternative: str) -> Array:
    """Turn a signed statistic, in place, so that larger is more significant."""
    if alternative == "greater":
        return signed
    return (np.abs if alternative == "two-sided" else np.negative)(signed, out=signed)


def check_residual_df(study: Study, name: str) -> None:
    if study.n_samples - study.adjustment.n_blocks < 2:
        raise ValueError(
            f"{name} cannot estimate a variance from {study.n_samples} samples in "
            f"{study.adjustment.n_blocks} block(s). It needs replicates."
        )
