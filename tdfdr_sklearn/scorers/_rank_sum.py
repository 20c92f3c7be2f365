"""Wilcoxon's rank sum and the Kruskal-Wallis statistic."""

from dataclasses import replace

import numpy as np

from .._design.adjustment import Adjustment
from .._design.permutations import PermutationDesign
from .._read.table import ROUNDING
from .._typing import Array, Matrix
from ._anova import fit_anova
from ._base import ChunkScores, ScorerTags, SidedScorer
from ._moments import Centred, centre, rescale
from ._ranks import mid_ranks


class RankSum(SidedScorer):
    """The standardised rank sum z, with mid-ranks; Kruskal-Wallis H for more than two groups.

    With blocks, the values are ranked after their block means are removed (aligned ranks).

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The score is |z|, z or -z, where z is positive if `pos_label` ranks higher.
        More than two groups take only "two-sided".
    """

    @property
    def tags(self) -> ScorerTags:
        return replace(super().tags, keeps_sparse=False)

    def summarise(self, X: Matrix, adjustment: Adjustment) -> Centred:
        if adjustment.is_mean_only:
            return centre(mid_ranks(X, None), adjustment)
        # Removing means leaves an error in proportion to the largest value, now about 1.
        return centre(mid_ranks(adjustment.level(rescale(X)[0]), 2 * ROUNDING), adjustment)

    def score(self, summary: Centred, design: PermutationDesign, slots: Array) -> ChunkScores:
        root_df, power = np.sqrt(summary.df), 1 if design.study.outcome.n_levels == 2 else 2
        return fit_anova(summary, design, slots).scores(
            lambda correlation, df: (correlation * root_df) ** power, self.alternative
        )
