"""The selector and the search as scikit-learn estimators."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import clone, config_context
from sklearn.compose import make_column_transformer
from sklearn.feature_selection import chi2, f_regression, mutual_info_classif
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils import estimator_checks, get_tags

from tdfdr_sklearn import TargetDecoySearchCV, TargetDecoySelector
from tdfdr_sklearn.scorers import Importance, StudentT, TwoSample

from ..helpers import assert_same_result, small_study

# The checks fit tiny tables of noise, about which these estimators rightly warn.
tiny_noise = pytest.mark.filterwarnings("ignore::UserWarning")


class MeanGap:
    def __call__(self, a, b, axis):
        return a.mean(axis=axis) - b.mean(axis=axis)

    def __repr__(self):  # test names must not hold an address
        return "MeanGap()"


@tiny_noise
@estimator_checks.parametrize_with_checks(
    [
        TargetDecoySelector(),
        *(TargetDecoySelector(s) for s in ("t", "welch", "moderated_t", "rank_sum")),
        TargetDecoySelector(TwoSample(MeanGap())),
        TargetDecoySelector(Importance(DecisionTreeClassifier())),
        TargetDecoySearchCV(),
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@tiny_noise
@pytest.mark.parametrize("score_func", [chi2, f_regression])
def test_estimator_checks_with_functions(score_func):
    estimator_checks.check_estimator(TargetDecoySelector(score_func))


@tiny_noise
@pytest.mark.parametrize("estimator", [TargetDecoySelector(), TargetDecoySearchCV()])
@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
    ],
)
def test_feature_names_and_set_output(estimator, check):
    getattr(estimator_checks, check)(type(estimator).__name__, estimator)


def test_alpha_changes_the_selection_without_a_refit():
    selector = TargetDecoySelector().fit(*small_study(n_features=800))
    counts = []
    for alpha in (0.01, 0.05, 0.1):
        selected = selector.set_params(alpha=alpha).get_support()
        assert_array_equal(selected, selector.qvalues_ <= alpha)
        assert selector.threshold_ == selector.scores_[selected].min()
        counts.append(selected.sum())
    assert 0 < counts[0] < counts[1] < counts[2]
    with pytest.raises(ValueError, match="alpha"):
        selector.set_params(alpha=5).get_support()


def test_summary():
    X, y = small_study()
    X = pd.DataFrame(X).add_prefix("gene")
    labels = np.where(y, "case", "control")
    selector = TargetDecoySelector().fit(X, labels)
    table = selector.summary()
    released = ["selected", "qvalue", "pvalue", "score", "effect", "outcome"]
    interval = ["effect_low", "effect_high"]
    assert list(table) == [*released, "statistic", "standard_error", "tested", *interval]
    assert table["qvalue"].is_monotonic_increasing
    assert table.index[0] == X.columns[selector.scores_.argmax()]
    assert set(table.index[table["selected"]]) == set(selector.get_feature_names_out())
    assert table.attrs["effect"] == "mean of control minus mean of case"
    assert_allclose(table["effect"][X.columns], X[y == 0].mean() - X[y == 1].mean())
    turned = TargetDecoySelector(pos_label="case").fit(X, labels)
    assert turned.pos_label_ == "case"
    assert_allclose(turned.effects_, -selector.effects_)


def test_effects_for_many_groups_and_a_continuous_y():
    X, _ = small_study()
    y, dose = np.arange(20) % 3, np.linspace(0, 7, 20)
    assert_allclose(TargetDecoySelector().fit(X, y).effects_, X[y == 2].mean(0) - X[y < 2].mean(0))
    assert_allclose(
        TargetDecoySelector(f_regression).fit(X, dose).effects_, np.polyfit(dose, X, 1)[0]
    )


def test_nan_passes_through_both_ways():
    X, y = small_study()
    X[0] = np.nan
    selector = TargetDecoySelector().fit(X, y)
    kept, support = selector.transform(X), selector.get_support()
    assert_array_equal(kept, X[:, support])
    assert_array_equal(selector.inverse_transform(kept), np.where(support, X, 0))


def test_an_empty_selection_warns_as_in_selectfdr():
    X = np.tile(np.random.default_rng(0).normal(size=(10, 30)), (2, 1))
    selector = TargetDecoySelector().fit(X, np.repeat([0, 1], 10))
    assert selector.threshold_ == np.inf
    with pytest.warns(UserWarning, match="No features were selected"):
        assert selector.transform(X).shape == (20, 0)


def test_seeds():
    X, y = small_study()

    def pvalues(seed):
        return TargetDecoySelector(random_state=seed).fit(X, y).pvalues_.tolist()

    for make in (int, np.random.RandomState, np.random.default_rng):
        assert pvalues(make(1)) == pvalues(make(1)) != pvalues(make(2))
    assert pvalues(None) != pvalues(None)


def test_clone_and_pickle():
    X, y = small_study()
    selector = TargetDecoySelector(StudentT(alternative="greater")).fit(X, y)
    assert_same_result(pickle.loads(pickle.dumps(selector)), selector)
    assert_same_result(clone(selector).fit(X, y), selector)


def test_in_a_grid_search_over_a_column_transformer():
    X, y = small_study(20)
    columns = make_column_transformer((TargetDecoySelector(StudentT()), slice(10, 60)))
    name = "columntransformer__targetdecoyselector__score_func__alternative"
    grid = GridSearchCV(
        make_pipeline(columns, LogisticRegression()), {name: ["greater", "two-sided"]}
    )
    assert grid.fit(X, y).best_score_ > 0.9


@pytest.mark.parametrize("routing", [False, True])
def test_blocks_reach_the_selector_in_cross_validation(routing):
    X, y = small_study()
    pairs = np.tile(np.arange(10), 2)
    model = make_pipeline(TargetDecoySelector(), LogisticRegression())
    if routing:
        without = {"params": {"groups": pairs}}
        paired = {"params": {"groups": pairs, "blocks": pairs}}
    else:
        without = {"groups": pairs}
        paired = {"groups": pairs, "params": {"targetdecoyselector__blocks": pairs}}
    with config_context(enable_metadata_routing=routing):
        for options, n_decoys in ((without, 104), (paired, 2**8 - 1)):
            result = cross_validate(model, X, y, cv=GroupKFold(), return_estimator=True, **options)
            assert {fitted[0].n_decoys_ for fitted in result["estimator"]} == {n_decoys}


@pytest.mark.parametrize(
    ("score_func", "allow_nan"),
    [
        *((name, True) for name in ("t", "welch", "moderated_t", "rank_sum")),
        (chi2, False),
        (f_regression, True),
        (mutual_info_classif, False),
        (TwoSample(MeanGap()), False),
        (Importance(LogisticRegression()), False),
        (Importance(DecisionTreeClassifier()), True),
    ],
)
def test_the_nan_tag_tells_the_truth(score_func, allow_nan):
    X, y = small_study()
    X = np.abs(X)
    X[0, 7] = np.nan
    selector = TargetDecoySelector(score_func)
    assert get_tags(selector).input_tags.allow_nan == allow_nan
    assert (
        get_tags(TargetDecoySearchCV(None, {"score_func": ["t", score_func]})).input_tags.allow_nan
        == allow_nan
    )
    if allow_nan:
        assert np.isfinite(selector.fit(X, y).scores_).all()
    else:
        with pytest.raises(ValueError, match="NaN in column 7"):
            selector.fit(X, y)
