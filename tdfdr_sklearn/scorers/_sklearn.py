"""scikit-learn's univariate scores, on the matrix-product path."""

import numpy as np

from .._study import Study
from .._table import Table, split
from .._typing import Array
from ._anova import fit_anova
from ._base import BlockScorer, BlockScores
from ._block import Block
from ._t_tests import check_residual_df


def _set_aside(table: Table, columns: Array) -> Array:
    return np.delete(np.arange(table.n_features), columns)


class FClassif(BlockScorer):
    _name = "f_classif"
    _keeps_sparse = True
    _works_in_strips = True
    _allows_nan = True

    def _check_study(self, study: Study) -> None:
        check_residual_df(study, self._name)

    def _score_block(self, block: Block) -> BlockScores:
        anova = fit_anova(block)
        return anova.scores(anova.f, "two-sided")


class Chi2(BlockScorer):
    _name = "chi2"
    _keeps_sparse = True
    _works_in_strips = True
    _non_negative = True

    def _score_block(self, block: Block) -> BlockScores:
        anova = fit_anova(block)
        # Chi-squared is the sum of squares between groups over the mean.
        largest = anova.centred.squares / anova.centred.mean * anova.centred.unit
        return anova.scores(lambda correlation: largest * correlation**2, "two-sided")

    def _finish_scores(self, scores: Array, table: Table, columns: Array, study: Study) -> None:
        # scikit-learn gives a constant column 0, and one of zeros NaN.
        for part in split(_set_aside(table, columns), table.width()):
            scores[part[(table.take(part) > 0).sum(axis=0) > 0]] = 0.0


class RRegression(BlockScorer):
    """The signed correlation, so only a positive one is significant."""

    _name = "r_regression"
    _target = "numbers"
    _keeps_sparse = True
    _works_in_strips = True
    _is_symmetric = False

    def _score_block(self, block: Block) -> BlockScores:
        anova = fit_anova(block)
        return anova.scores(lambda correlation: correlation, "greater")

    def _finish_scores(self, scores: Array, table: Table, columns: Array, study: Study) -> None:
        scores[_set_aside(table, columns)] = 0.0  # as scikit-learn does


class FRegression(RRegression):
    _name = "f_regression"
    _is_symmetric = True

    def _check_study(self, study: Study) -> None:
        check_residual_df(study, self._name)

    def _score_block(self, block: Block) -> BlockScores:
        anova = fit_anova(block)
        largest = np.finfo(float).max  # scikit-learn's score for a perfect fit
        return anova.scores(lambda r: np.minimum(anova.f(r), largest), "two-sided")
