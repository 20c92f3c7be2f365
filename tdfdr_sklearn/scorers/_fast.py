"""The public way to write a score on the matrix-product path."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._common.scores import ChunkScores
from .._design.permutations import Draws, PermutationDesign
from .._typing import Array, TableLike
from ._base import ScorerTags
from ._foreign import ForeignScorer, as_scores, blame, with_tolerance


class Design:
    """The labellings under which a `FastScorer` scores. Any of them may be the true one.

    Groups are numbered in sorted order, except that `pos_label` comes last.
    """

    def __init__(self, permutations: PermutationDesign) -> None:
        self._permutations = permutations

    @property
    def n_labellings(self) -> int:
        """How many labellings there are: the number of decoys plus one."""
        return self._permutations.n_labellings

    @property
    def group_sizes(self) -> Array:
        """Samples per group, of shape (n_groups,). The same in every labelling."""
        return self._permutations.study.outcome.sizes

    def labelling(self, index: int) -> Array:
        """Return each sample's group number in one labelling."""
        return self._permutations.labelling(index)

    def centre(self, X: Array) -> Array:
        """Return X less its block means, or its column means without blocks. NaN becomes 0."""
        missing = np.isnan(X)
        return self._permutations.study.adjustment.centre(X, ~missing if missing.any() else None)

    def group_sums(self, X: Array) -> Array:
        """Sum the columns of X by group. Returns shape (n_groups, n_labellings, n_features)."""
        return self._permutations.group_sums(np.asarray(X, dtype=float))


class FastScorer(BaseEstimator, ABC):
    """Base class for your own score on the matrix-product path.

    Implement `score_labellings`. The scorer is never told which labelling is the true one, so it
    cannot spoil the FDR guarantee. Parameters go in `__init__`, as in any estimator.

    Attributes
    ----------
    two_groups : bool, default=False
        Set to True to have any other number of groups refused.
    allow_nan : bool, default=False
        Set to True if `score_labellings` handles NaN.

    See Also
    --------
    Design : What the scorer is told of the labellings.
    TwoSample : For a function of two samples.

    Examples
    --------
    >>> from tdfdr_sklearn.scorers import FastScorer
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

    @abstractmethod
    def score_labellings(self, X: Array, design: Design) -> Array:
        """Score a chunk of features under every labelling.

        Parameters
        ----------
        X : ndarray of shape (n_samples, n_chunk_features)
            Dense float64, with no constant column.
        design : Design
            The labellings; see `Design.group_sums`.

        Returns
        -------
        ndarray of shape (design.n_labellings, n_chunk_features)
            Larger is more significant, and NaN is lowest.
        """

    def __call__(self, X: TableLike, y: ArrayLike) -> Array:
        """Return each column's score on the labels y, so that `SelectKBest` can use it too."""
        return FastAdapter(self)(X, y)


class FastAdapter(ForeignScorer):
    """Keeps the private protocol off `FastScorer`, whose subclasses may use any name."""

    def __init__(self, scorer: FastScorer) -> None:
        self.scorer = scorer

    @property
    def name(self) -> str:
        return type(self.scorer).__name__

    @property
    def tags(self) -> ScorerTags:
        return ScorerTags(
            two_groups=self.scorer.two_groups,
            allows_nan=self.scorer.allow_nan,
            final_tolerance=self._final_tolerance,
        )

    def score(self, summary: Array, design: Draws, slots: Array) -> ChunkScores:
        with blame(self.name):
            scores = self.scorer.score_labellings(
                design.rearrange(summary, slots), Design(design.permutations)
            )
        shape = (design.n_labellings, len(slots))
        keys = as_scores(scores, shape, self.name, "a row per labelling and a column per feature")
        return with_tolerance(keys, summary)
