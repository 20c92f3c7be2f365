"""The scorer protocol."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._design import Design, true_design
from .._grades import AbsoluteSums
from .._params import check_choice, listing
from .._ranking import Tolerance
from .._sparse import as_float, densify
from .._study import Study, Target, make_study
from .._survey import Survey, find_negatives, survey
from .._table import Table, split
from .._typing import Array, Matrix
from .._validation import name_columns, read_data
from ._block import Block

# For scores made of sums of standardised values, whose rounding error is absolute.
STANDARDISED = Tolerance(relative=1e-10, floor=1.0)
# Values and scores of one strip: small enough for the cache, large enough to hide Python's share.
_STRIP_CELLS = 5 * 2**16


def _unchanged(keys: Array) -> Array:
    return keys


@dataclass(frozen=True)
class BlockScores:
    """The scores of a block of features under every labelling.

    Ranking needs only keys. They come in `strips` of shape (n_labellings, a few features), which
    may be computed as they are asked for. `to_score` is increasing for each feature, and is spent
    only on the few keys that the competition keeps.
    """

    strips: Iterable[Array]
    to_score: Callable[[Array], Array] = _unchanged
    tolerance: Tolerance = STANDARDISED
    sums: AbsoluteSums | None = None  # the same keys, if they can be put that way


class Scorer(BaseEstimator, ABC):
    """What the selector needs to know about any score."""

    _target: Target = "groups"
    _non_negative = False
    _most_auto_labellings = 10_000
    # Final scores that agree this closely are tied.
    _final_tolerance = Tolerance(relative=1e-9)

    @property
    def _name(self) -> str:
        return type(self).__name__

    @property
    def _allows_nan(self) -> bool:
        return False

    @property
    def _allows_sparse(self) -> bool:
        return True

    @property
    def _needs_two_groups(self) -> bool:
        return False

    @property
    def _is_symmetric(self) -> bool:
        """Whether swapping two groups may leave the score as it is."""
        return True

    @property
    def _is_joint(self) -> bool:
        """Whether a feature's score depends on the other features' values."""
        return False

    def _check_study(self, study: Study) -> None:
        """Refuse labels or parameters that this score cannot work with."""
        if self._needs_two_groups and study.n_levels != 2:
            raise ValueError(
                f"{self._name} compares two groups, but y has {study.n_levels}: "
                f"{listing(study.levels)}. Keep two of them, or use f_classif, ModeratedT() or "
                "RankSum(), which take any number."
            )

    def _check_values(self, table: Table, found: Survey) -> None:
        names = table.column_names
        if len(found.with_nan) and not self._allows_nan:
            raise ValueError(
                f"X contains NaN in {name_columns(names, found.with_nan)}, and {self._name} "
                "does not take missing values. Drop or impute them, or use f_classif, StudentT, "
                "WelchT, ModeratedT or RankSum."
            )
        if self._non_negative and len(negative := find_negatives(table)):
            raise ValueError(
                f"Negative values in data passed to {self._name}, in "
                f"{name_columns(names, negative)}. It needs non-negative counts; "
                "for logged or centred values use f_classif."
            )
        if table.is_sparse and not self._allows_sparse:
            raise TypeError(f"{self._name} does not take sparse input. Pass X.toarray().")


class JointScorer(Scorer):
    """A score that makes its own decoys, for all features at once."""

    @property
    def _is_joint(self) -> bool:
        return True

    @abstractmethod
    def _score_jointly(
        self, table: Table, columns: Array, study: Study, t: int, rng: np.random.Generator
    ) -> Array:
        """Return scores of shape (len(columns), t), the target first."""


class BlockScorer(Scorer):
    """A score that takes a block of features under one labelling at a time."""

    # BLAS-bound scores run in threads; scores that spend their time in Python, in processes.
    _uses_blas = True
    _keeps_sparse = False
    # A block is one strip wide, unless the scorer cuts blocks of complete data into strips itself.
    _works_in_strips = False

    def __call__(self, X: Any, y: Any) -> Array:
        """Return each column's score on the labels y, so that `SelectKBest` can use it too."""
        data = read_data(X, y, None)
        study = make_study(data.y, None, self._target)
        self._check_study(study)
        table = Table(data.X, data.column_names)
        found = survey(table, study)
        self._check_values(table, found)
        design = true_design(study)
        scores = np.full(table.n_features, np.nan)
        with np.errstate(all="ignore"):
            scorer = self._prepared(table, found.varying, study, 0)
            for columns in split(found.varying, table.width(dense=True)):
                X = scorer._readable(table.take(columns))
                scored = scorer._score_block(Block(X, design, np.zeros_like(columns), len(columns)))
                scores[columns] = scored.to_score(np.hstack(list(scored.strips)))[0]
        return scores

    def _prepared(self, table: Table, columns: Array, study: Study, seed: int) -> "BlockScorer":
        """Return a scorer that has learnt what it needs from all features, without the labels."""
        return self

    def _strip_width(self, table: Table, n_features: int, design: Design) -> int:
        """How many features to score at once. It never depends on n_jobs, nor does the result."""
        if not self._uses_blas:
            # Enough blocks to share out, each large enough to repay the cost of a call.
            most = min(table.width(dense=not self._keeps_sparse), 2**21 // design.n_labellings)
            return min(most, max(32, -(-n_features // 16)))
        dense = not (table.is_sparse and self._keeps_sparse)
        height = table.n_samples if dense else table.stored_per_column
        n_sums = design._n_weightings
        in_cache = int(_STRIP_CELLS / (height + design.n_labellings * min(n_sums, 4)))
        # Narrow strips of a tall X would waste most of each cache line and each product.
        return max(1, in_cache, min(table.width(dense), 2**20 // design.n_labellings // n_sums, 64))

    def _readable(self, X: Matrix) -> Matrix:
        """Return columns of the table in the form that this score works on."""
        return as_float(X if self._keeps_sparse else densify(X))

    @abstractmethod
    def _score_block(self, block: Block) -> BlockScores:
        """Score a block's features under every labelling of its design."""

    def _finish_scores(self, scores: Array, table: Table, columns: Array, study: Study) -> None:
        """Amend the scores on the true labels in place. They are NaN outside `columns`."""


class SidedScorer(BlockScorer):
    """A score whose sign, for two groups, says which is higher."""

    def __init__(self, *, alternative: str = "two-sided") -> None:
        self.alternative = alternative

    @property
    def _name(self) -> str:
        return repr(self)

    @property
    def _allows_nan(self) -> bool:
        return True

    @property
    def _is_symmetric(self) -> bool:
        return self.alternative == "two-sided"

    @property
    def _needs_two_groups(self) -> bool:
        return not self._is_symmetric

    def _check_study(self, study: Study) -> None:
        check_choice("alternative", self.alternative, ("two-sided", "greater", "less"))
        super()._check_study(study)


def orient(signed: Array, alternative: str) -> Array:
    """Turn a signed statistic, in place, so that larger is more significant."""
    if alternative == "greater":
        return signed
    return (np.abs if alternative == "two-sided" else np.negative)(signed, out=signed)


class FastScorer(BlockScorer):
    """Base class for your own score on the matrix-product path.

    Implement `score_labellings`. The scorer is never told which labelling is the true one, so it
    cannot spoil the FDR guarantee. Parameters go in `__init__`, as in any estimator.

    Attributes
    ----------
    two_groups : bool, default=False
        Set to True to have any other number of groups refused.
    allow_nan : bool, default=False
        Set to True if `score_labellings` handles NaN.

    Examples
    --------
    >>> class MeanGap(FastScorer):
    ...     two_groups = True
    ...     def score_labellings(self, X, design):
    ...         means = design.group_sums(X) / design.group_sizes[:, None, None]
    ...         return abs(means[1] - means[0])
    >>> MeanGap()([[1], [2], [6], [9]], ["a", "a", "b", "b"])
    array([6.])
    """

    two_groups = False
    allow_nan = False
    _final_tolerance = Tolerance()

    @abstractmethod
    def score_labellings(self, X: Array, design: Design) -> Array:
        """Score a block of features under every labelling.

        Parameters
        ----------
        X : ndarray of shape (n_samples, n_block_features)
            Dense float64, with no constant column.
        design : Design
            The labellings; see `Design.group_sums`.

        Returns
        -------
        ndarray of shape (design.n_labellings, n_block_features)
            Larger is more significant, and NaN is lowest.
        """

    @property
    def _allows_nan(self) -> bool:
        return self.allow_nan

    @property
    def _needs_two_groups(self) -> bool:
        return self.two_groups

    def _score_block(self, block: Block) -> BlockScores:
        X = block.rearranged()
        shape = (block.design.n_labellings, X.shape[1])
        with blame(self._name):
            scores = self.score_labellings(X, block.design)
        keys = as_scores(scores, shape, self._name, "a row per labelling and a column per feature")
        return BlockScores([keys], tolerance=Tolerance())


@contextmanager
def blame(name: str, remedy: str = "Check that it works on X and y by itself.") -> Iterator[None]:
    """Say whose code failed, as the traceback may come from a worker."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(
            f"The scorer {name} (score_func) raised {type(error).__name__}: {error}\n{remedy}"
        ) from error


def as_scores(result: Any, shape: tuple[int, ...], name: str, expected: str) -> Array:
    """Return a float64 copy of what a user's code returned, if it has the right shape."""
    try:
        scores = np.ma.filled(np.ma.asarray(result).astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        found = f"{type(result).__name__}, not real numbers"
    else:
        if scores.shape == shape:
            return np.asarray(scores)
        found = f"shape {scores.shape}"
    raise ValueError(
        f"The scorer {name} (score_func) must return {expected}, of shape {shape}; "
        f"it returned {found}."
    )
