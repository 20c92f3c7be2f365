"""Models that keep their importances elsewhere, and a y of several columns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import MultiTaskLasso, Ridge

from tdfdr_sklearn import TargetDecoySelector
from tdfdr_sklearn.scorers import Importance

from ..helpers import assert_valid

RNG = np.random.default_rng(0)
X = RNG.normal(size=(400, 12))
OUTPUTS = X[:, :3] + 0.5 * RNG.normal(size=(400, 3))
Y = OUTPUTS.sum(axis=1)


def test_a_path_of_attributes_or_a_function_finds_them():
    expected = TargetDecoySelector(Importance(Ridge())).fit(X, Y)
    assert_valid(expected, 3, found=1)
    for getter in ("regressor_.coef_", lambda model: model.regressor_.coef_):
        scorer = Importance(TransformedTargetRegressor(Ridge()), importance_getter=getter)
        assert_allclose(TargetDecoySelector(scorer).fit(X, Y).scores_, expected.scores_)


def test_boosting_is_told_of_the_getter_and_works_with_one():
    def moves_the_prediction(model):
        steps = np.eye(model.n_features_in_)
        return abs(model.predict(steps) - model.predict(-steps))

    model = HistGradientBoostingRegressor(max_iter=15, max_depth=3, max_bins=16)
    with pytest.raises((TypeError, ValueError), match="importance_getter"):
        TargetDecoySelector(Importance(model)).fit(X, Y)
    scorer = Importance(model, importance_getter=moves_the_prediction)
    assert_valid(TargetDecoySelector(scorer).fit(X, Y), 3, found=1)


def test_several_outputs_move_together():
    def largest_covariance(X, Y):
        return abs((X - X.mean(axis=0)).T @ Y).max(axis=1)

    for score in (Importance(MultiTaskLasso(0.02)), largest_covariance):
        assert_valid(TargetDecoySelector(score).fit(X, OUTPUTS), 3, found=1)
    with pytest.raises(ValueError, match="column"):
        TargetDecoySelector("t").fit(X, OUTPUTS)
