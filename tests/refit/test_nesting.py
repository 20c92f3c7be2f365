"""A selector nested in unions, ColumnTransformers and searches."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.compose import ColumnTransformer
from sklearn.decomposition import PCA
from sklearn.ensemble import AdaBoostClassifier, BaggingClassifier
from sklearn.feature_selection import SelectKBest, VarianceThreshold
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from tdfdr_sklearn import TargetDecoySelector, cross_val_selection, shuffle_check

from ..helpers import shifted

X, Y = shifted(20, 60, 6)
PAIRS = np.tile(np.arange(20), 2)
ALL = slice(0, 60)


def tuned(*steps):
    model = make_pipeline(*steps, LogisticRegression())
    return GridSearchCV(model, {"logisticregression__tol": [1e-4, 1e-3]}, cv=2)


def nestings():
    ours, scaled = TargetDecoySelector(), make_pipeline(TargetDecoySelector(), StandardScaler())
    return {
        "search": [tuned(ours)],
        "union": [make_union(scaled, PCA(2, whiten=True)), LogisticRegression()],
        "remainder": [
            ColumnTransformer([("a", "drop", [])], remainder=scaled),
            LogisticRegression(),
        ],
        "branch": [ColumnTransformer([("a", scaled, ALL)]), LogisticRegression()],
        "no routing": [ours, AdaBoostClassifier(n_estimators=3)],
    }


@pytest.mark.parametrize("nesting", nestings())
@pytest.mark.parametrize("blocks", [None, PAIRS])
def test_ours_is_found_and_gets_its_blocks(nesting, blocks):
    model = make_pipeline(VarianceThreshold(), *nestings()[nesting])
    data = X if blocks is None else X + 30 * np.random.default_rng(1).normal(size=(20, 60))[PAIRS]
    options = {"groups": PAIRS, "params": {"blocks": blocks}}
    if nesting == "search" and blocks is not None:
        model[-1].set_params(cv=[(np.r_[:12, 16:28], np.r_[12:16, 28:32])])  # keeps pairs whole
    expected = cross_val_selection(TargetDecoySelector(), data, Y, **options)
    found = cross_val_selection(model, data, Y, **options)
    assert_array_equal(found.selections, expected.selections)
    assert found.n_selected.min() >= 6
    assert np.isfinite(found.scores).all()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning", "ignore:One or more")
@pytest.mark.parametrize("nesting", nestings())
def test_an_empty_list_is_counted_not_crashed_on(nesting):
    model = make_pipeline(*nestings()[nesting])
    assert shuffle_check(model, X, Y, n_shuffles=9).pvalue == 0.1
    with pytest.warns(UserWarning, match="No features were selected in fold"):
        folds = cross_val_selection(model, X, np.arange(40) % 2)
    assert np.isnan(folds.scores[folds.n_selected == 0]).all()


def test_branches_without_a_selector_are_left_out():
    both = ColumnTransformer(
        [("a", "passthrough", slice(3, 60)), ("b", TargetDecoySelector(), [0, 1, 2])]
    )
    assert cross_val_selection(both, X, Y).frequency.to_dict() == {"x0": 1, "x1": 1, "x2": 1}


def test_blocks_travel_beside_other_parameters():
    model = make_pipeline(*nestings()["branch"])
    params = {"blocks": PAIRS, "logisticregression__sample_weight": np.ones(40)}
    assert cross_val_selection(model, X, Y, groups=PAIRS, params=params).n_selected.min() >= 6


def test_a_step_without_names_inside_a_column_transformer():
    logged = ColumnTransformer([("f", FunctionTransformer(np.arcsinh), slice(5, 60))])
    folds = cross_val_selection(make_pipeline(logged, TargetDecoySelector()), X, Y)
    assert folds.frequency.index[0] == "f__x5"


def test_what_cannot_be_found_or_reached_is_refused():
    bagged = BaggingClassifier(make_pipeline(TargetDecoySelector(), LogisticRegression()))
    with pytest.raises(TypeError, match="cannot be found"):
        cross_val_selection(make_pipeline(VarianceThreshold(), bagged), X, Y)
    with pytest.raises(ValueError, match="refit=True"):
        cross_val_selection(tuned(TargetDecoySelector()).set_params(refit=False), X, Y)
    with pytest.raises(ValueError, match="SelectKBest cannot use blocks"):
        cross_val_selection(SelectKBest(), X, Y, params={"blocks": PAIRS})

    deep = tuned(ColumnTransformer([("a", TargetDecoySelector(), ALL)]))
    batches = {"blocks": np.arange(40) % 2}
    with pytest.raises(ValueError, match="enable_metadata_routing=True"):
        cross_val_selection(deep, X, Y, params=batches)
    with config_context(enable_metadata_routing=True):
        assert cross_val_selection(deep, X, Y, params=batches).n_selected.min() >= 6
