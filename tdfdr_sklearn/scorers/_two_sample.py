"""Any function of two samples as a score."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._compete.results import ChunkScores
from .._design.permutations import PermutationDesign
from .._design.study import Study
from .._typing import Alternative, Array
from ._base import ScorerTags, SidedScorer
from ._foreign import ForeignScorer, as_scores, blame, function_name, parameters_of, with_tolerance


class TwoSample(SidedScorer, ForeignScorer):
    """Score with `statistic(a, b)`, where `a` holds the values of `pos_label` and `b` the rest.

    With blocks, each block is first shifted to the feature's overall mean, and both samples come
    in order of block, so paired functions such as `scipy.stats.ttest_rel` work.

    Parameters
    ----------
    statistic : callable
        Returns a number, a tuple that starts with it, or a result with a `statistic` attribute.
        If it takes `axis`, it gets many features in one call.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        Which end of the statistic is significant. It is not passed on to `statistic`.

        - "two-sided": large values, whichever sample comes first. The score is the larger of
          `statistic(a, b)` and `statistic(b, a)`: |t| for a t-test, D for Kolmogorov-Smirnov.
        - "greater": large values. The score is `statistic(a, b)`.
        - "less": small values, such as a p-value. The score is `-statistic(a, b)`.

    Examples
    --------
    >>> from scipy.stats import ks_2samp
    >>> TwoSample(ks_2samp)([[1, 1], [2, 3], [6, 2], [9, 4]], [0, 0, 1, 1])
    array([1. , 0.5])
    """

    def __init__(
        self, statistic: Callable[..., Any], *, alternative: Alternative = "two-sided"
    ) -> None:
        super().__init__(alternative=alternative)
        self.statistic = statistic

    @property
    def name(self) -> str:
        return f"TwoSample({function_name(self.statistic)})"

    @property
    def tags(self) -> ScorerTags:
        symmetric = self.alternative == "two-sided"
        return ScorerTags(
            two_groups=True,
            symmetric=symmetric,
            uses_blas=False,
            final_tolerance=self._final_tolerance,
        )

    def check_study(self, study: Study) -> None:
        super().check_study(study)
        if not callable(self.statistic):
            raise TypeError(
                "statistic must be a function of two samples, such as scipy.stats.ks_2samp; "
                f"got {self.statistic!r}."
            )

    def score(self, summary: Array, design: PermutationDesign, slots: Array) -> ChunkScores:
        adjustment = design.study.adjustment
        X = adjustment.level(design.rearrange(summary, slots))[adjustment.by_block]
        groups = [design.labelling(i)[adjustment.by_block] == 1 for i in range(design.n_labellings)]
        scores = np.array([self._apply(X[first], X[~first]) for first in groups])
        if self.alternative == "less":
            scores = -scores
        elif self.alternative == "two-sided":
            scores = np.fmax(scores, self._swapped(X, groups, scores))
        return with_tolerance(scores, summary)

    def _swapped(self, X: Array, groups: list[Array], scores: Array) -> Array:
        def evaluate(some: list[Array]) -> list[Array]:
            return [self._apply(X[~first], X[first]) for first in some]

        # Most statistics ignore the order of the samples or change sign. That saves half the calls.
        tried = evaluate(groups[:8])
        if len(np.unique(tried)) > 3:
            for mirrored in (scores, -scores):
                if np.allclose(tried, mirrored[:8], rtol=1e-12, atol=0, equal_nan=True):
                    return mirrored
        return np.array(tried + evaluate(groups[8:]))

    def _apply(self, a: Array, b: Array) -> Array:
        with blame(self.name, "Check that it works on two arrays of numbers."):
            if "axis" in parameters_of(self.statistic):
                result = _statistic_of(self.statistic(a, b, axis=0))
            else:
                pairs = zip(a.T, b.T, strict=True)
                result = [_statistic_of(self.statistic(*pair)) for pair in pairs]
        return as_scores(result, a.shape[1:], self.name, "one number per feature")


def _statistic_of(result: Any) -> Any:
    return getattr(result, "statistic", result[0] if isinstance(result, tuple) else result)
