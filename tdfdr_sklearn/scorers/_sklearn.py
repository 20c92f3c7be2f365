"""scikit-learn's univariate scores, on the matrix-product path."""

from dataclasses import replace

import numpy as np

from .._design.outcome import Numbers
from .._design.permutations import PermutationDesign
from .._design.study import Study
from .._read.table import Table, split
from .._typing import Array
from ._anova import Df, LinearScorer, f_statistic, fit_anova
from ._base import BUILT_IN, ChunkScores, check_residual_df
from ._moments import Centred


def _set_aside(table: Table, columns: Array) -> Array:
    return np.delete(np.arange(table.n_features), columns)


class FClassif(LinearScorer):
    name = "f_classif"
    tags = BUILT_IN

    def check_study(self, study: Study) -> None:
        super().check_study(study)
        check_residual_df(study, self.name)

    def score(self, summary: Centred, design: PermutationDesign, slots: Array) -> ChunkScores:
        return fit_anova(summary, design, slots).scores(f_statistic, "two-sided")


class Chi2(LinearScorer):
    name = "chi2"
    tags = replace(BUILT_IN, allows_nan=False, non_negative=True)

    def score(self, summary: Centred, design: PermutationDesign, slots: Array) -> ChunkScores:
        # Chi-squared is the sum of squares between groups over the mean.
        largest = summary.squares / summary.mean * summary.unit
        anova = fit_anova(summary, design, slots)
        return anova.scores(lambda correlation, df: largest * correlation**2, "two-sided")

    def finish(self, scores: Array, table: Table, columns: Array, study: Study) -> None:
        # scikit-learn gives a constant column 0, and one of zeros NaN.
        for chunk in split(_set_aside(table, columns), table.width()):
            scores[chunk[(table.take(chunk) > 0).sum(axis=0) > 0]] = 0.0


class RRegression(LinearScorer):
    """The signed correlation, so only a positive one is significant."""

    name = "r_regression"
    tags = replace(BUILT_IN, kinds=(Numbers,), allows_nan=False, symmetric=False)

    def score(self, summary: Centred, design: PermutationDesign, slots: Array) -> ChunkScores:
        anova = fit_anova(summary, design, slots)
        return anova.scores(lambda correlation, df: correlation, "greater")

    def finish(self, scores: Array, table: Table, columns: Array, study: Study) -> None:
        scores[_set_aside(table, columns)] = 0.0  # as scikit-learn does


class FRegression(RRegression):
    name = "f_regression"
    tags = replace(RRegression.tags, symmetric=True)

    def check_study(self, study: Study) -> None:
        super().check_study(study)
        check_residual_df(study, self.name)

    def score(self, summary: Centred, design: PermutationDesign, slots: Array) -> ChunkScores:
        def finite_f(correlation: Array, df: Df) -> Array:
            # scikit-learn's score for a perfect fit is the largest float.
            return np.minimum(f_statistic(correlation, df), np.finfo(float).max)

        return fit_anova(summary, design, slots).scores(finite_f, "two-sided")
