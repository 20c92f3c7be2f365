"""Student's and Welch's t statistics."""

from dataclasses import replace

import numpy as np

from .._compete.results import ChunkScores
from .._design.permutations import PermutationDesign
from .._design.study import Study
from .._read.params import listing
from .._typing import Array
from ._anova import NEGLIGIBLE, LinearScorer, fit_anova, t_statistic
from ._base import ScorerTags, SidedScorer, check_residual_df, orient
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

    def score(self, summary: Centred, design: PermutationDesign, slots: Array) -> ChunkScores:
        adjustment, last = design.study.adjustment, design.study.outcome.codes == 1
        values = design.rearrange(summary.values, slots) / np.sqrt(summary.squares)
        observed = np.ones((len(values), 1))
        if summary.observed is not None:
            observed = design.rearrange(summary.observed, slots)
        # A value alone in its block is centred to 0 and says nothing, so it is not counted.
        counted = observed * adjustment.per_sample(adjustment.block_sums(observed) > 1)
        n_last = design.dot(counted, last)
        sums, squares = design.dot(values, last), design.dot(values * values, last)
        # The values sum to 0 and their squares to 1, which gives the first group's sums.
        sizes = [counted.sum(axis=0) - n_last, n_last]
        return welch_scores(
            sizes, [-sums, sums], [1 - squares, squares], summary, design.study, self.alternative
        )


def welch_scores(
    sizes: list[Array],
    sums: list[Array],
    squares: list[Array],
    centred: Centred,
    study: Study,
    alternative: str,
) -> ChunkScores:
    """Each list has an array for each group, which broadcasts to (n_labellings, n_features)."""
    means, errors = [], []
    for size, total, total_squares in zip(sizes, sums, squares, strict=True):
        size = np.where(size < 2, np.nan, size)
        means.append(total / size)
        within = total_squares - total * means[-1]
        within[within <= NEGLIGIBLE] = 0.0
        errors.append(within / (size * (size - 1)))
    variance = errors[0] + errors[1]
    if study.adjustment.has_blocks:  # block means use up degrees of freedom
        variance *= (sizes[0] + sizes[1] - 2) / np.where(centred.df > 1, centred.df - 1, np.nan)
    keys = orient((means[1] - means[0]) / np.sqrt(variance, out=variance), alternative)
    if centred.observed is None:
        return ChunkScores(keys)
    df, complete = (_welch_df(d, study) for d in (centred.df, study.adjustment.df))
    return ChunkScores(keys, to_common=lambda t: match_t(t, df, complete))


def _welch_df(df: Array | int, study: Study) -> Df:
    """Satterthwaite's degrees of freedom, if spreads are equal and both groups lose alike."""
    n = np.maximum(df + 1, 4)
    n_last = np.clip(n * study.outcome.sizes[1] / study.n_samples, 2, n - 2)
    sizes = np.array([n - n_last, n_last])
    welch = (1 / sizes).sum(axis=0) ** 2 / (1 / (sizes**2 * (sizes - 1))).sum(axis=0)
    return Df(1, np.clip(df - 1, 1, welch))
