"""Wilcoxon's rank sum and the Kruskal-Wallis statistic."""

import numpy as np
from scipy import sparse

from .._common.scores import ChunkScores
from .._design.adjustment import Adjustment
from .._design.permutations import PermutationDesign
from .._read.sparse import dense_if_holed
from .._read.table import ROUNDING
from .._typing import Array, Matrix
from ._anova import fit_anova
from ._base import SidedScorer
from ._moments import Centred, centre, rescale
from ._ranks import mid_ranks, sparse_mid_ranks
from ._scale import match_chi2

# Sparse ranking has an entry for the zeros of every block, in every column.
_MOST_SPARSE_BLOCKS = 256


class RankSum(SidedScorer):
    """The standardised rank sum z, with mid-ranks; Kruskal-Wallis H for more than two groups.

    Block means and covariates are removed before the values are ranked (aligned ranks). With
    covariates, tied values and skewed values in unequal groups raise the FDR, and the fit warns of
    them. A contrast must be a pair of groups.

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The score is `abs(z)`, z or -z, where z is positive if `pos_label` ranks higher.
        More than two groups take only "two-sided".

    See Also
    --------
    TwoSample : Any other statistic of two samples.

    References
    ----------
    Wilcoxon (1945). Individual comparisons by ranking methods. Biometrics Bulletin 1, 80-83.

    Examples
    --------
    >>> from tdfdr_sklearn.scorers import RankSum
    >>> X, y = [[1, 4], [2, 5], [3, 7], [6, 3], [9, 6], [8, 5]], [0, 0, 0, 1, 1, 1]
    >>> RankSum(alternative="greater")(X, y).round(2)
    array([ 1.96, -0.44])
    """

    symbols = ("Rank-sum z", "Kruskal-Wallis H")

    def keeps_sparse(self, adjustment: Adjustment) -> bool:
        return super().keeps_sparse(adjustment) and adjustment.n_blocks <= _MOST_SPARSE_BLOCKS

    def summarise(self, X: Matrix, adjustment: Adjustment) -> Centred:
        X, tolerance = dense_if_holed(X), None
        if not adjustment.is_mean_only:
            # Removing means leaves an error in proportion to the largest value, now about 1.
            X, tolerance = rescale(X)[0], 2 * ROUNDING
        if sparse.issparse(X):
            return centre(sparse_mid_ranks(X, adjustment, tolerance), adjustment)
        return centre(mid_ranks(adjustment.level(X), tolerance), adjustment)

    def score(self, summary: Centred, design: PermutationDesign, slots: Array) -> ChunkScores:
        anova, root_df = fit_anova(summary, design, slots), np.sqrt(summary.df)
        if design.study.outcome.is_signed:  # z means the same however many values it has
            return anova.scores(lambda correlation, df: correlation * root_df, self.alternative)
        return anova.scores(lambda r, df: (r * root_df) ** 2, "two-sided", match_chi2)
