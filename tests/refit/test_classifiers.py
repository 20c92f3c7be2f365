"""Panels, several assays, groups, wrapped pipelines and held-out predictions."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    StratifiedGroupKFold,
    TunedThresholdClassifierCV,
    cross_val_predict,
    cross_validate,
)
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler

import tdfdr_sklearn as td
from tdfdr_sklearn import TargetDecoySelector as Selector

from ..helpers import assert_same_result, shifted


def model(**options):
    return make_pipeline(Selector(**options), LogisticRegression())


def test_a_panel_keeps_the_best_of_the_list():
    X, y = shifted(effect=np.linspace(2, 4, 20))
    selector = Selector(max_features_to_select=5).fit(X, y)
    table = selector.summary()
    assert table["kept"].tolist() == [True] * 5 + [False] * 195 and table["selected"].sum() > 15
    assert_array_equal(
        selector.get_support(indices=True), np.sort(np.argsort(-selector.scores_)[:5])
    )
    assert selector.set_params(max_features_to_select=7).transform(X).shape == (20, 7)
    assert td.bound_false_discoveries(selector, X, y).max_false(selector.get_support()) == 0
    assert td.cross_val_selection(selector, X, y, cv=3).n_selected.tolist() == [7] * 3
    assert td.shuffle_check(selector, X, y, n_shuffles=3).n_selected == table["selected"].sum()
    assert selector.set_params(max_features_to_select=999).get_support().sum() < 25
    with pytest.raises(ValueError, match="at least min_features_to_select"):
        Selector(min_features_to_select=9, max_features_to_select=5).fit(X, y)


def test_every_assay_is_reported():
    X, y = shifted(15)
    X = pd.DataFrame(X).add_prefix("g")
    X.iloc[15:, 190:] += 3
    rna = make_pipeline(StandardScaler(), Selector())
    both = ColumnTransformer([("rna", rna, slice(150))], remainder=Selector())
    whole, alone = make_pipeline(both, LogisticRegression()), X.iloc[:, 150:]
    result = td.cross_val_selection(whole, X, y, cv=3)
    assert result.selections.columns.equals(X.columns) and list(result.by_assay) == [
        "rna",
        "remainder",
    ]
    expected = td.cross_val_selection(Selector(), alone, y, cv=3).selections
    assert result.by_assay["remainder"].selections.equals(expected)
    assert result.frequency[["g0", "g199"]].tolist() == [1, 1]

    shuffled = td.shuffle_check(whole, X, y, n_shuffles=9)
    assert shuffled.n_selected == sum(own.n_selected for own in shuffled.by_assay.values()) >= 30
    assert [own.pvalue for own in shuffled.by_assay.values()] == [0.1, 0.1]
    for estimator in (whole, pickle.loads(pickle.dumps(whole)).fit(X, y)):
        bounds = td.bound_false_discoveries(estimator, X, y)
        assert repr(bounds["remainder"]) == repr(td.bound_false_discoveries(Selector(), alone, y))
        assert bounds["rna"].max_false(["g0", "g1"]) == 0


def test_two_selectors_of_the_same_features_are_told_apart():
    result = td.cross_val_selection(
        make_union(Selector(), Selector("rank_sum")), *shifted(20), cv=2
    )
    assert result.frequency["targetdecoyselector-2__x1"] == 1 and len(result.frequency) == 400


def patients():
    """Twenty patients with three samples each. Only the first twenty features differ."""
    (X, y), patient = shifted(), np.repeat(np.arange(20), 3)
    return X[patient] + 0.3 * np.random.default_rng(1).normal(size=(60, 200)), y[patient], patient


@pytest.mark.filterwarnings("ignore:Neighbouring rows")
def test_groups_that_repeat_a_label_are_named():
    X, y, patient = patients()
    with pytest.warns(td.ValidityWarning, match="also pass params"):
        wrong = td.cross_val_selection(model(), X, y, groups=patient)
    assert wrong.findings[0].kind == "repeated_groups" and wrong.n_selected.mean() > 50
    right = td.cross_val_selection(model(), X, y, groups=patient, params={"subjects": patient})
    assert 19 < right.n_selected.mean() < 24


@pytest.mark.parametrize("cv", [3, StratifiedGroupKFold(3)])
def test_groups_reach_an_inner_search(cv):
    (X, y), pair, seen = shifted(15), np.tile(np.arange(15), 2), []

    def spy(fitted, X_test, y_test):
        seen.append(pair[np.isin(X[:, 0], X_test[:, 0])])
        return 1.0

    search = GridSearchCV(model(), {"targetdecoyselector__alpha": [0.05]}, cv=cv, scoring=spy)
    result = td.cross_val_selection(search, X, y, groups=pair, cv=3, scoring="accuracy")
    assert len(seen) == 9 and all(set(np.bincount(own)) <= {0, 2} for own in seen)
    assert result.best_params == ({"targetdecoyselector__alpha": 0.05},) * 3


@pytest.mark.parametrize(
    "wrap",
    [
        lambda inner: CalibratedClassifierCV(inner, cv=3, ensemble=False),
        lambda inner: CalibratedClassifierCV(inner, cv=3),
        lambda inner: FixedThresholdClassifier(inner, threshold=0.3),
        lambda inner: TunedThresholdClassifierCV(inner, cv=3),
    ],
)
def test_calibrated_and_thresholded_pipelines(wrap):
    X, y, patient = patients()
    plain = td.cross_val_selection(model(), X, y, params={"subjects": patient})
    result = td.cross_val_selection(
        wrap(model()), X, y, params={"subjects": patient}, scoring="roc_auc"
    )
    assert result.selections.equals(plain.selections) and result.scores.min() == 1
    assert td.shuffle_check(wrap(model()), X, y, subjects=patient, n_shuffles=4).pvalue == 0.2
    bounds = (
        td.bound_false_discoveries(own, X, y, subjects=patient) for own in (wrap(model()), model())
    )
    assert len(set(map(repr, bounds))) == 1


def test_metrics_and_predictions_equal_scikit_learns():
    (X, y), metrics = shifted(20, effect=1.5), ["roc_auc", "accuracy"]
    X = pd.DataFrame(X).add_prefix("g").rename(index="s{}".format)
    result = td.cross_val_selection(model(), X, y, scoring=metrics)
    theirs = cross_validate(model(), X, y, scoring=metrics)
    for metric in metrics:
        assert_allclose(result.scores[metric], theirs[f"test_{metric}"])
    held_out = result.predictions.loc[X.index]
    assert_array_equal(held_out["y"], y)
    assert_allclose(
        held_out["score"], cross_val_predict(model(), X, y, method="predict_proba")[:, 1]
    )
    assert "mean roc_auc" in repr(result)


def test_the_settings_repeat_the_fit():
    X, y, patient = patients()
    fitted = Selector("auto", procedure="auto", contrast=(1, 0), random_state=4)
    fitted = pickle.loads(pickle.dumps(fitted.fit(X, y, subjects=patient)))
    settings = json.loads(json.dumps(fitted.summary().attrs["settings"]))
    assert settings["version"] == td.__version__
    assert settings["design"] == {"blocks": False, "covariates": False, "subjects": True}
    assert settings["chosen"]["score_func"].startswith("ModeratedT(")
    assert_same_result(Selector(**settings["parameters"]).fit(X, y, subjects=patient), fitted)
