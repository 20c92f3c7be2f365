"""A t or F statistic whose variance is shrunk toward a prior shared by all features."""

from copy import copy

import numpy as np

from .._compete.results import ChunkScores
from .._design.adjustment import Adjustment
from .._design.permutations import PermutationDesign
from .._design.study import Study
from .._read.sparse import split_by_missing
from .._read.table import Table, as_slice
from .._typing import Alternative, Array, Matrix
from ._anova import NEGLIGIBLE, LinearScorer, fit_anova
from ._base import SidedScorer
from ._moments import Centred, centre
from ._prior import fit_prior
from ._scale import Df, match_f, match_t


class ModeratedT(SidedScorer, LinearScorer):
    """The moderated t of limma (Smyth 2004); a moderated F for more than two groups.

    It is the score to use with very few samples. The prior is fitted to total variances, which
    ignore the labels, where limma uses within-group variances. Features must share one scale,
    such as log intensities.

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The score is `abs(t)`, t or -t, where t is positive if `pos_label` has the higher mean.
        More than two groups take only "two-sided".
    trend : bool, default=False
        Whether the prior variance follows the feature's mean.

    See Also
    --------
    StudentT : With each feature's own variance.

    References
    ----------
    Smyth (2004). Linear models and empirical Bayes methods for assessing differential expression
    in microarray experiments. Statistical Applications in Genetics and Molecular Biology 3.

    Examples
    --------
    >>> from tdfdr_sklearn.scorers import ModeratedT
    >>> X, y = [[1, 4], [2, 5], [3, 7], [6, 3], [9, 6], [8, 5]], [0, 0, 0, 1, 1, 1]
    >>> ModeratedT(alternative="greater")(X, y).round(2)
    array([ 4.27, -0.47])
    """

    symbols = ("Moderated t", "Moderated F")

    def __init__(self, *, alternative: Alternative = "two-sided", trend: bool = False) -> None:
        super().__init__(alternative=alternative)
        self.trend = trend

    def check_study(self, study: Study) -> None:
        super().check_study(study)
        if not isinstance(self.trend, bool | np.bool_):
            raise ValueError(f"trend must be True or False, got {self.trend!r}.")

    def prepare(self, table: Table, columns: Array, study: Study, seed: int) -> "ModeratedT":
        prepared, adjustment = copy(self), study.adjustment
        if len(columns):
            moments = np.hstack(
                [
                    self._moments(X[:, as_slice(some)], adjustment)
                    for X in table.chunks(columns, dense=not self.keeps_sparse(adjustment))
                    for some in split_by_missing(X, table.width(dense=True))
                ]
            )
            if adjustment.has_covariates:  # which can leave a feature no variance
                moments = moments[:, np.isfinite(moments[0]) & (moments[1] > 0)]
            prepared._prior = fit_prior(moments[0], moments[1], moments[2], self.trend)
        return prepared

    def _moments(self, X: Matrix, adjustment: Adjustment) -> Array:
        centred = centre(self.readable(X, adjustment), adjustment)
        log_variance = np.log(centred.squares / centred.df) + 2 * np.log(centred.unit)
        return np.array(np.broadcast_arrays(log_variance, centred.df, centred.mean * centred.unit))

    def score(self, summary: Centred, design: PermutationDesign, slots: Array) -> ChunkScores:
        prior = self._prior
        log_squares = np.log(summary.squares) + 2 * np.log(summary.unit)
        log_prior = np.interp(summary.mean * summary.unit, prior.means, prior.log_variances)
        # As a share of the feature's own sum of squares, and through logs, so nothing overflows.
        prior_squares = np.exp(np.log(prior.df) + log_prior - log_squares)
        power = 1 if design.study.outcome.n_levels == 2 else 2

        def moderated(correlation: Array, df: Df) -> Array:
            unexplained = 1 - correlation**2
            unexplained[unexplained < NEGLIGIBLE] = 0.0
            variance = (prior_squares + unexplained) / (prior.df + df.residual)
            return (correlation / np.sqrt(variance * df.model)) ** power

        def match(scores: Array, *dfs: Df) -> Array:
            with_prior = (Df(df.model, df.residual + prior.df) for df in dfs)
            return (match_t if power == 1 else match_f)(scores, *with_prior)

        return fit_anova(summary, design, slots).scores(moderated, self.alternative, match)
