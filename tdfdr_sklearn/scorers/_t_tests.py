"""Student's and Welch's t statistics."""

from dataclasses import replace

import numpy as np

from .._design.permutations import PermutationDesign
from .._design.study import Study
from .._read.params import listing
from .._typing import Array
from ._anova import NEGLIGIBLE, LinearScorer, fit_anova, t_statistic
from ._base import ChunkScores, ScorerTags, SidedScorer, check_residual_df, orient
from ._moments import Centred
from ._scale import Df, match_t


class StudentT(SidedScorer, LinearScorer):
    """Student's t with a pooled variance, for two groups. With pairs as blocks, the paired t.

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The score is |t|, t or -t, where t is positive if `pos_label` has the higher mean.

    Examples
    --------
    >>> StudentT(alternative="greater")([[1], [2], [6], [9]], [0, 0, 1, 1]).round(2)
    array([3.79])
    """

    symbols = ("Student's t",)

    @property
    def tags(self) -> ScorerTags:
        return replace(super().tags, two_groups=True)

    def check_study(self, study: Study) -> None:
        super().check_study(study)
        check_residual_df(study, self.name)

    def score(self, summary: Centred, design: PermutationDesign, slots: Array) -> ChunkScores:
        return fit_anova(summary, design, slots).scores(t_statistic, self.alternative, match_t)


class WelchT(SidedScorer, LinearScorer):
    """Welch's t, with a variance for each of two groups. With pairs as blocks, the paired t.

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The score is |t|, t or -t, where t is positive if `pos_label` has the higher mean.
    """

    symbols = ("Welch's t",)

    @property
    def tags(self) -> ScorerTags:
        return replace(super().tags, two_groups=True, adjusts=False, keeps_sparse=False)

    def check_study(self, study: Study) -> None:
        super().check_study(study)
        outcome = study.outcome
        if outcome.sizes.min() < 2:
            raise ValueError(
                f"WelchT needs two samples in each group to estimate its variance, but "
                f"{listing(outcome.levels[outcome.sizes < 2])} has one. Use StudentT."
            )
        check_residual_df(study, self.name)

    def score(self, centred: Centred, design: PermutationDesign, slots: Array) -> ChunkScores:
        adjustment = design.study.adjustment
        values = design.rearrange(centred.values, slots) / np.sqrt(centred.squares)
        observed = np.ones((len(values), 1))
        if centred.observed is not None:
            observed = design.rearrange(centred.observed, slots)
        # A value alone in its block is centred to 0 and says nothing, so it is not counted.
        counted = observed * adjustment.per_sample(adjustment.block_sums(observed) > 1)
        n_counted = counted.sum(axis=0)

        last = design.study.outcome.codes == 1
        n_last = design.dot(counted, last)
        n_first = n_counted - n_last
        too_few = (n_first < 2) | (n_last < 2)
        n_first[too_few] = n_last[too_few] = np.nan
        # The values sum to 0 and their squares to 1, which gives the first group's sums.
        sums, squares = design.dot(values, last), design.dot(values * values, last)
        sums_squared = sums * sums
        within_first = 1 - squares - sums_squared / n_first
        within_last = squares - sums_squared / n_last
        within_first *= (within_first > NEGLIGIBLE) / (n_first * (n_first - 1))
        within_last *= (within_last > NEGLIGIBLE) / (n_last * (n_last - 1))
        variance = np.abs(within_first + within_last)
        if adjustment.has_blocks:  # block means use up degrees of freedom
            variance *= (n_counted - 2) / np.where(centred.df > 1, centred.df - 1, np.nan)
        sums *= 1 / n_first + 1 / n_last
        sums /= np.sqrt(variance, out=variance)
        keys = orient(sums, self.alternative)
        if centred.observed is None:
            return ChunkScores(keys)
        df, complete = (_welch_df(d, design.study) for d in (centred.df, adjustment.df))
        return ChunkScores(keys, to_common=lambda t: match_t(t, df, complete))


def _welch_df(df: Array | int, study: Study) -> Df:
    """Satterthwaite's degrees of freedom, if spreads are equal and both groups lose alike."""
    n = np.maximum(df + 1, 4)
    n_last = np.clip(n * study.outcome.sizes[1] / study.n_samples, 2, n - 2)
    sizes = np.array([n - n_last, n_last])
    welch = (1 / sizes).sum(axis=0) ** 2 / (1 / (sizes**2 * (sizes - 1))).sum(axis=0)
    return Df(1, np.clip(df - 1, 1, welch))
