"""Student's and Welch's t statistics."""

from dataclasses import replace

from .._common.params import listing
from .._common.scores import ChunkScores
from .._design.adjustment import Adjustment
from .._design.permutations import PermutationDesign
from .._design.study import Study
from .._typing import Array, Matrix
from ._anova import LinearScorer, fit_anova, t_statistic
from ._base import ScorerTags, TScorer, check_residual_df
from ._moments import Centred
from ._scale import match_t
from ._welch import Deviations, GroupSums, find_deviations, welch_scores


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

    def score(self, summary: Centred, design: PermutationDesign, slots: Array) -> ChunkScores:
        return fit_anova(summary, design, slots).scores(t_statistic, self.alternative, match_t)


class WelchT(TScorer):
    """Welch's t, with a variance for each of two groups. With pairs as blocks, the paired t.

    To test the means alone, give the selector `decoys="flip"` too.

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

    def score(self, summary: Deviations, design: PermutationDesign, slots: Array) -> ChunkScores:
        size, total, squares = summary.in_last_group(design, slots)
        # The deviations sum to 0 and their squares to 1, which gives the first group's sums.
        first = GroupSums(summary.n_counted - size, -total, 1 - squares)
        last = GroupSums(size, total, squares)
        return welch_scores(first, last, summary.centred, design.study, self.alternative)
