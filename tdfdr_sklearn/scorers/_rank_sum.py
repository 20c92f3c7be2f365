"""Wilcoxon's rank sum and the Kruskal-Wallis statistic."""

from dataclasses import replace

import numpy as np

from .._compete.results import ChunkScores
from .._design.adjustment import Adjustment
from .._design.permutations import PermutationDesign
from .._read.table import ROUNDING
from .._typing import Array, Matrix
from ._anova import fit_anova
from ._base import ScorerTags, SidedScorer
from ._moments import Centred, centre, rescale
from ._ranks import mid_ranks
from ._scale import match_chi2


class RankSum(SidedScorer):
    """The standardised rank sum z, with mid-ranks; Kruskal-Wallis H for more than two groups.

    With blocks, the values are ranked after their block means are removed (aligned ranks).

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The score is |z|, z or -z, where z is positive if `pos_label` ranks higher.
        More than two groups take only "two-sided".
    """

    symbols = ("Rank-sum z", "Kruskal-Wallis H")

    @property
    def tags(self) -> ScorerTags:
        return replace(super().tags, keeps_sparse=False)

    def summarise(self, X: Matrix, adjustment: Adjustment) -> Centred:
        if adjustment.is_mean_only:
            return centre(mid_ranks(X, None), adjustment)
        # Removing means leaves an error in proportion to the largest value, now about 1.
        return centre(mid_ranks(adjustment.level(rescale(X)[0]), 2 * ROUNDING), adjustment)

    def score(self, summary: Centred, design: PermutationDesign, slots: Array) -> ChunkScores:
        anova, root_df = fit_anova(summary, design, slots), np.sqrt(summary.df)
        if design.study.outcome.n_levels == 2:  # z means the same however many values it has
            return anova.scores(lambda correlation, df: correlation * root_df, self.alternative)
        return anova.scores(lambda r, df: (r * root_df) ** 2, "two-sided", match_chi2)
