"""Student's and Welch's t statistics."""

import numpy as np

from .._params import listing
from .._study import Study
from ._anova import NEGLIGIBLE, fit_anova
from ._base import BlockScores, SidedScorer, orient
from ._block import Block
from ._moments import centre


class StudentT(SidedScorer):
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

    _keeps_sparse = True
    _works_in_strips = True
    _needs_two_groups = True

    def _check_study(self, study: Study) -> None:
        super()._check_study(study)
        check_residual_df(study, self._name)

    def _score_block(self, block: Block) -> BlockScores:
        anova = fit_anova(block)
        return anova.scores(anova.root_f, self.alternative)


class WelchT(SidedScorer):
    """Welch's t, with a variance for each of two groups. With pairs as blocks, the paired t.

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The score is |t|, t or -t, where t is positive if `pos_label` has the higher mean.
    """

    _needs_two_groups = True

    def _check_study(self, study: Study) -> None:
        super()._check_study(study)
        if study.group_sizes.min() < 2:
            raise ValueError(
                f"WelchT needs two samples in each group to estimate its variance, but "
                f"{listing(study.levels[study.group_sizes < 2])} has one. Use StudentT."
            )
        check_residual_df(study, self._name)

    def _score_block(self, block: Block) -> BlockScores:
        study, design = block.study, block.design
        centred = centre(block.rearranged(), study)
        values = centred.values / np.sqrt(centred.squares)
        observed = np.ones((len(values), 1)) if centred.observed is None else centred.observed
        # A value alone in its block is centred to 0 and says nothing, so it is not counted.
        counted = observed * study.per_sample(study.block_sums(observed) > 1)
        n_counted = counted.sum(axis=0)

        last = np.array([0.0, 1.0])
        n_last = design._dot(counted, last)
        n_first = n_counted - n_last
        too_few = (n_first < 2) | (n_last < 2)
        n_first[too_few] = n_last[too_few] = np.nan
        # The values sum to 0 and their squares to 1, which gives the first group's sums.
        sums, squares = design._dot(values, last), design._dot(values * values, last)
        sums_squared = sums * sums
        within_first = 1 - squares - sums_squared / n_first
        within_last = squares - sums_squared / n_last
        within_first *= (within_first > NEGLIGIBLE) / (n_first * (n_first - 1))
        within_last *= (within_last > NEGLIGIBLE) / (n_last * (n_last - 1))
        variance = np.abs(within_first + within_last)
        if study.n_blocks > 1:  # block means use up degrees of freedom
            variance *= (n_counted - 2) / np.where(centred.df > 1, centred.df - 1, np.nan)
        sums *= 1 / n_first + 1 / n_last
        sums /= np.sqrt(variance, out=variance)
        return BlockScores([orient(sums, self.alternative)])


def check_residual_df(study: Study, name: str) -> None:
    if study.n_samples - study.n_blocks < 2:
        raise ValueError(
            f"{name} cannot estimate a variance from {study.n_samples} samples in "
            f"{study.n_blocks} block(s). It needs replicates."
        )
