"""The scorer protocol. It is private: users write a function or a `FastScorer`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._compete.ranking import Tolerance
from .._compete.results import ChunkScores
from .._design.adjustment import Adjustment
from .._design.columns import Columns, find_negatives, inspect_columns
from .._design.kinds import Kinds
from .._design.outcome import Groups, Outcome
from .._design.permutations import PermutationDesign, true_design
from .._design.study import Study, make_study
from .._read.matrix import name_columns, read_table
from .._read.params import check_choice, listing
from .._read.samples import read_samples
from .._read.sparse import as_float, densify
from .._read.table import Table, split
from .._typing import Alternative, Array, Matrix, TableLike

# Values and scores of one chunk: small enough for the cache, large enough to hide Python's share.
_CELLS_IN_CACHE = 5 * 2**16


@dataclass(frozen=True)
class ScorerTags:
    """What a score takes, and how it is best run."""

    kinds: Kinds = (Groups,)
    two_groups: bool = False
    allows_nan: bool = False
    allows_sparse: bool = True
    non_negative: bool = False
    adjusts: bool = False  # for covariates
    symmetric: bool = True  # swapping two groups may leave the score as it is
    joint: bool = False  # a feature's score depends on the other features' values
    built_in: bool = False  # a test of location, with no code of the user's in it
    flips: bool = False  # its decoys are sign vectors, not labellings
    keeps_sparse: bool = False
    uses_blas: bool = True  # and so runs in threads; a score in Python runs in processes
    most_auto_labellings: int = 10_000
    final_tolerance: Tolerance = field(default_factory=Tolerance)  # between features


BUILT_IN = ScorerTags(
    allows_nan=True,
    adjusts=True,
    built_in=True,
    keeps_sparse=True,
    final_tolerance=Tolerance(relative=1e-9),
)


class Scorer(BaseEstimator, ABC):
    """What the selector needs to know about any score."""

    @property
    def name(self) -> str:
        """For messages."""
        return repr(self)

    @property
    @abstractmethod
    def tags(self) -> ScorerTags: ...

    def score_name(self, outcome: Outcome) -> str:
        """What the score is, for the axis of a plot."""
        return f"Score by {self.name}"

    def check_study(self, study: Study) -> None:
        """Refuse labels or parameters that this score cannot work with."""
        outcome = study.outcome
        if study.adjustment.covariates and not self.tags.adjusts:
            raise ValueError(
                f"{self.name} cannot adjust for covariates. Use f_classif, f_regression, StudentT, "
                "ModeratedT, RankSum or CoxScore, or pass a categorical covariate as blocks."
            )
        if self.tags.two_groups and outcome.n_levels != 2:
            raise ValueError(
                f"{self.name} compares two groups, but y has {outcome.n_levels}: "
                f"{listing(outcome.levels)}. Keep two of them, or use f_classif, ModeratedT() or "
                "RankSum(), which take any number."
            )

    def check_missing(self, table: Table, with_nan: Array) -> None:
        if len(with_nan) and not self.tags.allows_nan:
            raise ValueError(
                f"X contains NaN in {name_columns(table.column_names, with_nan)}, and {self.name} "
                "does not take missing values. Drop or impute them, or use f_classif, "
                "f_regression, StudentT, WelchT, ModeratedT, RankSum or CoxScore."
            )

    def check_values(self, table: Table, columns: Columns) -> None:
        names, tags = table.column_names, self.tags
        self.check_missing(table, columns.with_nan)
        if tags.non_negative and len(negative := find_negatives(table)):
            raise ValueError(
                f"Negative values in data passed to {self.name}, in "
                f"{name_columns(names, negative)}. It needs non-negative counts; "
                "for logged or centred values use f_classif."
            )
        if table.is_sparse and not tags.allows_sparse:
            raise TypeError(f"{self.name} does not take sparse input. Pass X.toarray().")


class JointScorer(Scorer):
    """A score that makes its own decoys, for all features at once."""

    @abstractmethod
    def score_jointly(
        self, table: Table, columns: Array, study: Study, t: int, rng: np.random.Generator
    ) -> Array:
        """Return scores of shape (len(columns), t), the target first."""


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
        design, scores = true_design(study), np.full(table.n_features, np.nan)
        with np.errstate(all="ignore"):
            scorer = self.prepare(table, columns.varying, study, 0)
            for chunk in split(columns.varying, table.width(dense=True)):
                values = scorer.readable(table.take(chunk), study.adjustment)
                summary = scorer.summarise(values, study.adjustment)
                scored = scorer.score(summary, design, np.zeros_like(chunk))
                scores[chunk] = scored.to_score(scored.keys)[0]
        return scores

    def prepare(self, table: Table, columns: Array, study: Study, seed: int) -> "ChunkScorer":
        """Return a scorer that has learnt what it needs from all features, without the labels."""
        return self

    def chunk_width(
        self, table: Table, n_features: int, design: PermutationDesign, n_workers: int
    ) -> int:
        """How many features to score at once. It may use `n_workers` only if no score changes."""
        t, study = design.n_labellings, design.study
        dense = not self.keeps_sparse(study.adjustment)
        if not self.tags.uses_blas:
            # Enough chunks to share out, each large enough to repay the cost of a call.
            return min(table.width(dense), 2**21 // t, max(32, -(-n_features // 16)))
        height = table.n_samples if dense else table.stored_per_column
        n_sums = study.outcome.n_levels - 1 if study.outcome.is_grouping else 1
        in_cache = int(_CELLS_IN_CACHE / (height + t * min(n_sums, 4)))
        # Narrow chunks of a tall X would waste most of each cache line and each product.
        return max(1, in_cache, min(table.width(dense), 2**20 // t // n_sums, 64))

    def keeps_sparse(self, adjustment: Adjustment) -> bool:
        return self.tags.keeps_sparse and not adjustment.has_covariates  # residuals are dense

    def readable(self, X: Matrix, adjustment: Adjustment) -> Matrix:
        """Return a chunk in float64, dense unless this score can keep it sparse."""
        return as_float(X if self.keeps_sparse(adjustment) else densify(X))

    def summarise(self, X: Matrix, adjustment: Adjustment) -> Any:
        """Compute what owes nothing to y, such as ranks. X may be the caller's own data."""
        return X

    @abstractmethod
    def score(self, summary: Any, design: PermutationDesign, slots: Array) -> ChunkScores:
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
        if unsigned and outcome.n_levels > 2:
            return unsigned[0]
        return {"two-sided": f"|{signed}|", "greater": signed}.get(self.alternative, f"-({signed})")

    def check_study(self, study: Study) -> None:
        check_choice("alternative", self.alternative, ("two-sided", "greater", "less"))
        super().check_study(study)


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
