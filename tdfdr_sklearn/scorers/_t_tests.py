"""Student's and Welch's t statistics, and Welch's on flipped signs."""

from dataclasses import replace

import numpy as np

from .._common.arrays import membership
from .._common.params import listing
from .._common.scores import ChunkScores
from .._design.adjustment import Adjustment
from .._design.permutations import Draws
from .._design.study import Study
from .._typing import Array, Matrix
from ._anova import LinearScorer, fit_anova, t_statistic
from ._base import Scorer, ScorerTags, TScorer, check_residual_df
from ._moments import Centred
from ._scale import match_t
from ._welch import Deviations, GroupSums, find_deviations, welch_scores

_FIXED_POINT_STEPS = 3


class StudentT(TScorer, LinearScorer):
    """Student's t with a pooled variance, for two groups. With pairs as blocks, the paired t.

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The score is `abs(t)`, t or -t, where t is positive if `pos_label` has the higher mean.

    See Also
    --------
    ModeratedT : For few samples.
    WelchT : For groups with different spreads.

    Examples
    --------
    >>> from tdfdr_sklearn.scorers import StudentT
    >>> StudentT(alternative="greater")([[1], [2], [6], [9]], [0, 0, 1, 1]).round(2)
    array([3.79])
    """

    symbols = ("Student's t",)

    @property
    def tags(self) -> ScorerTags:
        return replace(super().tags, two_groups=True, linear=True)

    def check_study(self, study: Study) -> None:
        super().check_study(study)
        check_residual_df(study, self.name)

    def score(self, summary: Centred, design: Draws, slots: Array) -> ChunkScores:
        return fit_anova(summary, design, slots).t_scores(t_statistic, self.alternative, match_t)


class WelchT(TScorer):
    """Welch's t, with a variance for each of two groups. With pairs as blocks, the paired t.

    Its decoys still count a difference in spread. To test the means alone, use "tailored".

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The score is `abs(t)`, t or -t, where t is positive if `pos_label` has the higher mean.

    See Also
    --------
    StudentT : With a pooled variance, and covariates.

    References
    ----------
    Welch (1947). The generalization of Student's problem when several different population
    variances are involved. Biometrika 34, 28-35.

    Examples
    --------
    >>> from tdfdr_sklearn.scorers import WelchT
    >>> X, y = [[1, 4], [2, 5], [3, 7], [6, 3], [9, 6], [8, 5]], [0, 0, 0, 1, 1, 1]
    >>> WelchT(alternative="greater")(X, y).round(2)
    array([ 5.38, -0.53])
    """

    symbols = ("Welch's t",)

    @property
    def tags(self) -> ScorerTags:
        return replace(super().tags, two_groups=True, adjusts=False)

    def check_study(self, study: Study) -> None:
        super().check_study(study)
        outcome = study.outcome
        if outcome.sizes.min() < 2:
            raise ValueError(
                f"WelchT needs two samples in each group to estimate its variance, but "
                f"{listing(outcome.levels[outcome.sizes < 2])} has one. Use StudentT."
            )
        check_residual_df(study, self.name)

    def summarise(self, X: Matrix, adjustment: Adjustment) -> Deviations:
        return find_deviations(X, adjustment)

    def score(self, summary: Deviations, design: Draws, slots: Array) -> ChunkScores:
        size, total, squares = summary.in_last_group(design, slots)
        # The deviations sum to 0 and their squares to 1, which gives the first group's sums.
        first = GroupSums(summary.n_counted - size, -total, 1 - squares)
        last = GroupSums(size, total, squares)
        return welch_scores(first, last, summary.centred, design.study, slots, self.alternative)


def changes_welch(scorer: Scorer) -> bool:
    """Whether a subclass of `WelchT` replaces any part of it."""
    subclasses = type(scorer).__mro__[: type(scorer).__mro__.index(WelchT)]
    return any(
        name in vars(cls) for cls in subclasses for name in dir(WelchT) if not name.startswith("__")
    )


class FlippedWelch(WelchT):
    """Welch's t on decoys made by flipping signs about a common mean: a wild bootstrap."""

    @property
    def name(self) -> str:
        return 'WelchT with decoys="flip"'

    @property
    def tags(self) -> ScorerTags:
        return replace(super().tags, keeps_sparse=False)

    def score(self, summary: Deviations, design: Draws, slots: Array) -> ChunkScores:
        in_group = membership(design.study.outcome.codes).toarray()
        sizes = in_group @ summary.counted
        values = (summary.values - _common_mean(summary.values, in_group, sizes)) * summary.counted
        flipped = design.rearrange(values, slots)
        totals = (design.dot(flipped, members) for members in in_group)
        squares = in_group @ np.square(values)  # which no flip changes
        first, last = map(GroupSums, sizes, totals, squares)
        return welch_scores(first, last, summary.centred, design.study, slots, self.alternative)


def _common_mean(values: Array, in_group: Array, sizes: Array) -> Array:
    """The mean of the group means, each weighted by its precision about that same mean."""
    means, mean_squares = in_group @ values / sizes, in_group @ np.square(values) / sizes
    variances, common = np.maximum(mean_squares - means**2, 1e-15), np.zeros(values.shape[1])
    for _ in range(_FIXED_POINT_STEPS):
        weights = sizes / (variances + (means - common) ** 2)
        common = (weights * means).sum(axis=0) / weights.sum(axis=0)
    return common
