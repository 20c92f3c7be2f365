"""A frame's own labels in the results, and `min_features_to_select`."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from tdfdr_sklearn import (
    TargetDecoyDisplay,
    TargetDecoySearchCV,
    TargetDecoySelector,
    cross_val_selection,
    shuffle_check,
)

from ..helpers import shifted

LABELS = [
    pd.Index(np.arange(20, 220)),
    pd.Index(np.arange(200)[::-1]),
    pd.Index(np.linspace(100, 900, 200)),
    pd.MultiIndex.from_product([range(100), ["a", "b"]], names=["gene", "probe"]),
]


@pytest.mark.parametrize("labels", LABELS)
def test_results_use_the_frames_own_labels(labels):
    X, y = shifted(20, n_true=8, effect=5)
    X, true = pd.DataFrame(X, columns=labels), set(labels[:8])
    selector = pickle.loads(pickle.dumps(TargetDecoySelector().fit(X, y)))
    assert set(selector.summary().index[:8]) == true
    assert set(TargetDecoySearchCV().fit(X, y).summary().index[:8]) == true
    assert set(cross_val_selection(TargetDecoySelector(), X, y).frequency.index[:8]) == true
    ax = TargetDecoyDisplay.from_estimator(selector, "volcano", Figure().subplots()).ax_
    assert {text.get_text() for text in ax.texts} == set(map(str, true))
    assert selector.get_feature_names_out()[0] == "x0"  # scikit-learn's rule
    assert selector.fit(X.to_numpy(), y).summary().index[0].startswith("x")


def test_numbered_columns_are_called_by_position():
    X, y = shifted(n_true=1, effect=9)
    assert TargetDecoySelector().fit(pd.DataFrame(X), y).summary().index[0] == "x0"


def test_padding_lets_a_pipeline_run_but_selects_nothing():
    X, y = shifted(n_true=0, seed=3)
    model = make_pipeline(TargetDecoySelector(min_features_to_select=3), LogisticRegression())
    with pytest.warns(UserWarning, match=r"keeps 3 feature\(s\) beyond the 0 selected"):
        model.fit(X, y)
    table = model[0].summary()
    assert model.predict(X).shape == (20,)
    assert not table["selected"].any()
    assert table["kept"].tolist() == [True] * 3 + [False] * 197
    assert set(model[0].get_feature_names_out()) == set(table.index[:3])
    assert model[0].threshold_ == np.inf
    with pytest.warns(UserWarning, match="keeps 5"):
        assert model[0].set_params(min_features_to_select=5).get_support().sum() == 5


@pytest.mark.filterwarnings("ignore:min_features_to_select", "ignore:No features were")
def test_refits_count_discoveries_not_padding():
    X, y = shifted(n_true=0, seed=3)
    plain, padded = TargetDecoySelector(), TargetDecoySelector(min_features_to_select=9)
    folds = cross_val_selection(make_pipeline(padded, LogisticRegression()), X, y)
    assert_array_equal(folds.selections, cross_val_selection(plain, X, y).selections)
    assert np.isfinite(folds.scores).all()
    assert shuffle_check(padded, X, y, n_shuffles=9).n_selected == 0


def test_a_long_enough_list_is_not_padded():
    X, y = shifted()
    lists = [TargetDecoySelector(min_features_to_select=k).fit(X, y).get_support() for k in (0, 5)]
    assert_array_equal(*lists)
    with pytest.raises(ValueError, match="min_features_to_select must be"):
        TargetDecoySelector(min_features_to_select=-1).fit(X, y)
