"""scikit-learn's univariate scores, on the matrix-product path."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from .._common.arrays import split
from .._common.scores import ChunkScores
from .._design.outcome import Groups, Indicators, Numbers, Outcome
from .._design.permutations import Draws
from .._design.study import Study
from .._read.table import Table
from .._typing import Array
from ._anova import LinearScorer, f_statistic, fit_anova, t_statistic
from ._base import BUILT_IN, SidedScorer, check_residual_df
from ._moments import Centred
from ._scale import Df, match_f, match_t
from ._t_tests import StudentT


def _set_aside(table: Table, columns: Array) -> Array:
    return np.delete(np.arange(table.n_features), columns)


def _match_correlation(correlation: Array, df: Df, wanted: Df) -> Array:
    t = match_t(t_statistic(correlation, df), df, wanted)
    return np.sign(t) / np.sqrt(1 + wanted.residual / t**2)


class _StandIn(LinearScorer):
    """Gives the scores of the scikit-learn function that it is named after."""

    symbol: ClassVar[str]

    def score_name(self, outcome: Outcome) -> str:
        return self.symbol


class _FStatistic(_StandIn):
    """With one tested column, it is the square of Student's t."""

    symbol = "F statistic"

    def signed(self, scores: Array, signs: Array) -> Array:
        return signs * np.sqrt(scores)

    def as_t(self) -> SidedScorer:
        return StudentT()

    def check_study(self, study: Study) -> None:
        super().check_study(study)
        check_residual_df(study, self.name)


class FClassif(_FStatistic):
    name, tags = "f_classif", replace(BUILT_IN, linear=True)

    def score(self, summary: Centred, design: Draws, slots: Array) -> ChunkScores:
        return fit_anova(summary, design, slots).t_scores(f_statistic, "two-sided", match_f)


class Chi2(_StandIn):
    name, symbol = "chi2", "Chi-squared"
    tags = replace(
        BUILT_IN,
        kinds=(Groups, Indicators),
        allows_nan=False,
        adjusts=False,
        non_negative=True,
        takes_signs=False,
    )

    def signed(self, scores: Array, signs: Array) -> Array:
        return signs * np.sqrt(scores)

    def score(self, summary: Centred, design: Draws, slots: Array) -> ChunkScores:
        # Chi-squared is the sum of squares between groups over the mean.
        largest = summary.squares / summary.mean * summary.unit
        anova = fit_anova(summary, design, slots)
        return anova.scores(lambda correlation, df: largest * correlation**2, "two-sided")

    def finish(self, scores: Array, table: Table, columns: Array, study: Study) -> None:
        # scikit-learn gives a constant column 0, and one of zeros NaN.
        for chunk in split(_set_aside(table, columns), table.width()):
            scores[chunk[(table.take(chunk) > 0).sum(axis=0) > 0]] = 0.0


class RRegression(_StandIn):
    """The signed correlation, so only a positive one is significant."""

    name, symbol = "r_regression", "Correlation"
    tags = replace(BUILT_IN, kinds=(Numbers,), symmetric=False, linear=True)

    def signed(self, scores: Array, signs: Array) -> Array:
        return scores

    def score(self, summary: Centred, design: Draws, slots: Array) -> ChunkScores:
        anova = fit_anova(summary, design, slots)
        return anova.scores(lambda correlation, df: correlation, "greater", _match_correlation)

    def finish(self, scores: Array, table: Table, columns: Array, study: Study) -> None:
        scores[_set_aside(table, columns)] = 0.0  # as scikit-learn does


class FRegression(_FStatistic, RRegression):
    name, tags = "f_regression", replace(RRegression.tags, symmetric=True)

    def score(self, summary: Centred, design: Draws, slots: Array) -> ChunkScores:
        def finite_f(correlation: Array, df: Df) -> Array:
            # scikit-learn's score for a perfect fit is the largest float.
            return np.minimum(f_statistic(correlation, df), np.finfo(float).max)

        return fit_anova(summary, design, slots).t_scores(finite_f, "two-sided", match_f)
