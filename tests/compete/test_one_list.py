"""The list that is the cut of the adjusted p-values, a tiny alpha, and features not tested."""

import re
from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.datasets import load_diabetes
from sklearn.feature_selection import SelectFdr, f_regression
from sklearn.linear_model import Lasso

from tdfdr_sklearn import (
    PowerWarning,
    TargetDecoySearchCV,
    TargetDecoySelector,
    find_markers,
    make_report,
)
from tdfdr_sklearn.scorers import Importance
from tdfdr_sklearn.scorers._tailored import Tailored

from ..helpers import assert_same_result, assert_valid, draw_counts, kinds, shifted


def recommended(score_func="tailored", **params):
    return TargetDecoySelector(score_func, procedure="auto", **params)


def assert_is_one_list(table, alpha=0.05):
    table = table[table["tested"]]
    assert_array_equal(table["selected"], table["adjusted_pvalue"] <= alpha)
    assert_array_equal(table["qvalue"], table["adjusted_pvalue"])
    assert (table["adjusted_pvalue"] >= table.get("pooled_pvalue", 0)).all()
    assert (table["outcome"][table["selected"]] == 1).all()
    assert table["adjusted_pvalue"].is_monotonic_increasing
    assert "adjusted_is_moved" not in table


def studies():
    X, y = shifted(12, 150, 30)
    rng = np.random.default_rng(1)
    survival = pd.DataFrame({"event": np.ones(24, bool), "time": 5 - 3 * y + rng.random(24)})
    return {
        "3 v 3": ({}, *shifted(3, 150, 30, effect=5), {}),
        "plain": ({}, X, y, {}),
        "missing values": ({}, np.where(rng.random(X.shape) < 0.08, np.nan, X), y, {}),
        "pairs": ({}, X, y, {"blocks": np.arange(24) % 12}),
        "covariate": ({}, X, y, {"covariates": rng.normal(size=24)}),
        "survival": ({"n_decoys": 299}, X, survival, {}),
        "minimum": ({"min_effect": 1}, X, y, {}),
        "rotations": ({"decoys": "rotate"}, *shifted(3, 150, 30, effect=6), {}),
        "dependence": ({"score_func": "dependence", "n_decoys": 299}, X, y, {}),
    }


@pytest.mark.parametrize("name", studies())
def test_the_list_is_the_cut_and_holds_the_true_features(name, monkeypatch):
    options, X, y, given = studies()[name]
    fitted = recommended(**options).fit(X, y, **given)
    assert fitted.procedure_ == "adjusted"
    assert_is_one_list(fitted.summary())
    assert_valid(fitted, 30)
    assert fitted.final_scores_[fitted.get_support()].min() == fitted.threshold_
    for module in ("_compete.tally", "_select.scoring"):
        monkeypatch.setattr(f"tdfdr_sklearn.{module}.HELD_VALUES", 100)
    assert_same_result(recommended(**options).fit(X, y, **given), fitted)


def test_the_procedure_that_a_fit_reports_can_be_asked_for():
    fitted = recommended().fit(*shifted())
    again = recommended().set_params(procedure=fitted.procedure_).fit(*shifted())
    assert_same_result(again, fitted)


@pytest.mark.parametrize("size", [3, 10])
def test_no_alpha_changes_the_adjusted_pvalues_before_or_after_the_fit(size):
    X, y = shifted(size, 300, 120, effect=6 / np.sqrt(size))
    fitted = recommended().fit(X, y)
    first, lengths = fitted.summary()["adjusted_pvalue"], []
    for alpha in (0.01, 0.2, 0.5):
        for table in (
            fitted.set_params(alpha=alpha).summary(),
            recommended(alpha=alpha).fit(X, y).summary(),
        ):
            assert table["adjusted_pvalue"].equals(first)
            assert_is_one_list(table, alpha)
        lengths.append(fitted.get_support().sum())
    assert 0 < lengths[0] < lengths[1] < lengths[2]


def test_a_feature_that_shows_nothing_is_not_carried_in_by_the_others():
    X, y = shifted(10, 200, 190)
    X[:, 190:] -= np.outer(y, X[10:, 190:].mean(axis=0) - X[:10, 190:].mean(axis=0) - 0.5)
    X *= np.random.default_rng(0).choice([-1, 1], 200)
    assert recommended().fit(X, y).get_support(indices=True).tolist() == list(range(190))


def test_the_decoys_of_huge_effects_do_not_keep_clear_ones_out():
    X, y = shifted(6, 400, 100, effect=4)
    X[6:, :70] += 26
    X *= np.random.default_rng(0).choice([-1, 1], 400)
    assert_valid(recommended().fit(X, y), 100, found=1)


def test_two_features_are_found_at_3_v_4():
    X, y = shifted(4, 1000, 2, effect=15)
    assert recommended().fit(X[1:], y[1:]).get_support(indices=True).tolist() == [0, 1]


def test_any_difference_is_found_among_groups_of_two():
    X = np.random.default_rng(0).normal(size=(8, 1000))
    X[:2, :100] += 8
    assert_valid(recommended().fit(X, np.arange(8) // 2), 100, found=0.9)


def test_groups_of_two_allow_no_list_under_four_and_say_so():
    X, y = np.random.default_rng(0).normal(size=(8, 300)), np.arange(8) // 2
    X[:, :2] += 20 * y[:, None]
    with pytest.warns(PowerWarning, match="permutations allow no list shorter than 4"):
        assert not recommended().fit(X, y).get_support().any()
    assert_valid(recommended(decoys="rotate").fit(X, y), 2, found=1)


@pytest.mark.parametrize(
    ("y", "blocks"),
    [
        ("aabbcc", "111111"),
        ("aabbccc", "1111111"),
        ("abcdabcd", "11112222"),
        ("abcabcab", "11122233"),
    ],
)
def test_near_twins_are_the_labellings_that_keep_a_group_together(y, blocks):
    y, blocks = np.array(list(y)), np.array(list(blocks))
    orders = product(*(permutations(y[blocks == block]) for block in np.unique(blocks)))
    labellings = [np.concatenate(order) for order in orders]
    shares = [
        np.mean([np.array_equal(new == new[y == group][0], y == group) for new in labellings])
        for group in np.unique(y)
    ]
    X = np.random.default_rng(0).normal(size=(len(y), 200))
    fitted = recommended().fit(X, y, blocks=blocks)
    assert 1 / (1 + fitted.r_) == pytest.approx(max(shares))


@pytest.mark.parametrize(
    ("sizes", "effect", "is_raised"),
    [((2, 2, 2), 4, True), ((2, 2, 2, 2), 3, True), ((3, 3), 4, False), ((3, 3, 3), 2, False)],
)
def test_groups_of_two_raise_the_lowest_adjusted_pvalues(sizes, effect, is_raised, monkeypatch):
    y = np.repeat(range(len(sizes)), sizes)
    X = np.random.default_rng(0).normal(size=(len(y), 1000))
    X[y == 0, :200] += effect
    found = recommended().fit(X, y).qvalues_
    monkeypatch.setattr("tdfdr_sklearn._compete.precautions.Precautions.margin", 1)
    plain = recommended().fit(X, y).qvalues_
    assert_array_equal(found, np.maximum(plain, found.min()))
    assert (found.min() > plain.min()) == is_raised


def paired(n_pairs, effect):
    y = np.arange(2 * n_pairs) % 2
    X = np.random.default_rng(0).normal(size=(len(y), 1000))
    X[y == 1, :200] += effect
    return X, y, np.arange(len(y)) // 2


@pytest.mark.filterwarnings("ignore::tdfdr_sklearn.PowerWarning")
@pytest.mark.parametrize(
    ("n_pairs", "alternative", "df"),
    [(2, "two-sided", 4), (3, "two-sided", 6), (4, "two-sided", 8), (3, "less", 6)],
)
def test_few_pairs_have_no_adjusted_pvalue_under_that_of_simes(
    n_pairs, alternative, df, monkeypatch
):
    X, y, pair = paired(n_pairs, -3)
    selector = recommended(Tailored(alternative=alternative))
    found = selector.fit(X, y, blocks=pair).qvalues_
    pvalues = np.minimum(stats.t.sf(selector.scores_, df) * (1 + (alternative == "two-sided")), 1)
    simes = min(len(pvalues) * p / k for k, p in enumerate(sorted(pvalues), start=1))
    monkeypatch.setattr(Tailored, "cautious_tails", lambda self, study: None)
    plain = selector.fit(X, y, blocks=pair).qvalues_
    assert plain.min() < simes
    assert_allclose(found, np.maximum(plain, simes))


@pytest.mark.filterwarnings("ignore::tdfdr_sklearn.PowerWarning")
@pytest.mark.parametrize(
    ("size", "is_paired", "has_say"),
    [(5, True, True), (6, True, False), (3, False, True), (4, False, False)],
)
def test_normal_theory_has_a_say_only_under_twenty_labellings(
    size, is_paired, has_say, monkeypatch
):
    X, y, pair = paired(size, 6)
    monkeypatch.setattr(Tailored, "cautious_tails", lambda self, study: np.ones_like)
    fitted = recommended().fit(X, y, blocks=pair if is_paired else None)
    assert fitted.get_support()[:200].mean() == pytest.approx(0 if has_say else 1, abs=0.05)


@pytest.mark.filterwarnings("ignore::tdfdr_sklearn.PowerWarning")
@pytest.mark.parametrize(("n_groups", "n_features"), [(3, 1000), (2, 40)])
def test_normal_theory_has_no_say_on_an_f_or_without_a_prior(n_groups, n_features, monkeypatch):
    y, blocks = np.arange(6) % n_groups, np.arange(6) // n_groups
    X = np.random.default_rng(0).normal(size=(6, n_features))
    X[y == 0, : n_features // 2] += 10
    monkeypatch.setattr("scipy.special.stdtr", lambda df, t: np.ones_like(t))
    assert recommended().fit(X, y, blocks=blocks).qvalues_.min() < 0.5


def test_a_withheld_list_is_counted_and_is_given_at_the_level_that_the_warning_names():
    X, y, pair = paired(3, 2.5)
    with pytest.warns(PowerWarning, match="score above the decoys") as caught:
        fitted = recommended().fit(X, y, blocks=pair)
    n_passed, lowest = map(float, re.findall(r"\d+(?:\.\d+)?", str(caught[0].message)))
    assert not fitted.get_support().any()
    assert lowest == pytest.approx(fitted.qvalues_.min(), rel=0.05)
    assert kinds(fitted.set_params(alpha=0.01)) == ["short_list"]
    assert 0 < n_passed <= fitted.set_params(alpha=1.05 * lowest).get_support().sum()
    assert not fitted.findings_ and not fitted.summary().attrs["findings"]
    assert "Nothing is selected, although" not in make_report(fitted, X, y, blocks=pair).html


def test_a_list_that_is_withheld_among_groups_of_two_is_blamed_on_their_size():
    X, y = np.random.default_rng(0).normal(size=(8, 1000)), np.arange(8) // 2
    X[y == 0, :200] += 2.5
    with pytest.warns(PowerWarning, match="score above the decoys. The groups are so small"):
        assert not recommended().fit(X, y).get_support().any()


@pytest.mark.parametrize("n_groups", [3, 4])
def test_contrasts_that_span_all_differences_get_the_same_precautions(n_groups):
    y = np.arange(2 * n_groups) // 2
    X = np.random.default_rng(0).normal(size=(len(y), 1000))
    X[y == 0, :200] += 5
    plain = recommended().fit(X, y)
    spanning = recommended(contrast=[(group, 0) for group in range(1, n_groups)]).fit(X, y)
    assert spanning.r_ == plain.r_
    assert_allclose(spanning.qvalues_, plain.qvalues_, atol=1e-9)


def test_a_minimum_that_no_feature_nears_gives_an_empty_list_and_no_warning():
    assert not recommended(min_effect=10).fit(*shifted(4, 200, 0)).get_support().any()


def test_with_all_labellings_no_seed_and_no_order_of_rows_matters():
    X, y = shifted(5, 300, 40)
    rows = np.random.default_rng(0).permutation(10)
    assert_same_result(recommended(random_state=1).fit(X[rows], y[rows]), recommended().fit(X, y))


def test_the_search_and_markers_give_the_cut_too():
    X, y = shifted(20)
    grid = {"score_func": ["tailored"], "n_decoys": [199, 299]}
    for cv in (None, 3):
        search = TargetDecoySearchCV(recommended(), grid, cv=cv).fit(X, y)
        assert_is_one_list(search.summary())
        assert_valid(search, 20)
        assert (search.cv_results_["mean_test_score"] >= 12).all()
    for _, table in find_markers(recommended(), X, y).groupby("group"):
        assert_is_one_list(table)
        assert_valid(table.set_index("feature")["selected"][[f"x{j}" for j in range(200)]], 20)


@pytest.mark.parametrize(
    ("params", "procedure"), [({"r": 9}, "pooled"), ({"rescore": True}, "complete")]
)
def test_a_setting_of_the_competition_is_not_ignored(params, procedure):
    fitted = recommended(**params).fit(*shifted())
    assert (fitted.procedure_, fitted.r_) == (procedure, params.get("r", 20))


def test_wide_tables_take_fewer_decoys():
    assert [recommended().fit(*shifted(10, m)).n_decoys_ for m in (200, 10_000)] == [1049, 209]


def test_a_level_that_is_too_low_for_the_decoys_advises_a_refit_only_if_that_helps():
    X, y = shifted(20, 200, 2)
    with pytest.warns(PowerWarning, match="Refit at the new level"):
        assert not recommended().fit(X, y).set_params(alpha=2e-4).get_support().any()
    assert recommended(alpha=2e-4).fit(X, y).get_support(indices=True).tolist() == [0, 1]
    tiny = recommended().fit(*shifted(3, 200, 5, effect=9))
    assert tiny.get_support().any() and not tiny.set_params(alpha=0.01).get_support().any()


@pytest.mark.parametrize("selector", [TargetDecoySelector(f_regression), recommended()])
def test_a_tiny_alpha_is_served_on_a_small_table(selector):
    X, y = (values[:100] for values in load_diabetes(return_X_y=True))
    expected = SelectFdr(f_regression, alpha=1e-5).fit(X, y).get_support()
    assert expected.sum() >= 2
    selected = selector.set_params(alpha=1e-5).fit(X, y).get_support()
    assert (selected != expected).sum() <= 1 and selected.sum() >= 2


def test_a_tiny_alpha_keeps_a_long_list_as_released_and_warns_where_decoys_cost_too_much():
    X, y = shifted(20, 30, 15)
    fitted = TargetDecoySelector(alpha=1e-5).fit(X, y)
    assert (fitted.n_decoys_, fitted.get_support().sum()) == (9999, 15)
    assert_array_equal(fitted.qvalues_, fitted.set_params(n_decoys=9999).fit(X, y).qvalues_)
    with pytest.warns(PowerWarning, match="No discovery is possible"):
        assert TargetDecoySelector(alpha=1e-7).fit(X, y).n_decoys_ == 9999


@pytest.mark.filterwarnings("ignore:.* have a correlation above")
def test_a_linear_model_is_not_told_to_use_a_linear_model():
    X, y = shifted(57, 200, 0)
    X[:, :60] = (X[:, -1] + 1.5 * y)[:, None] + 0.05 * X[:, :60]
    X = (X - X.mean(axis=0))[:, :-1] / X.std(axis=0)[:-1]
    with pytest.warns(
        PowerWarning, match='Test one feature at a time with score_func="tailored".$'
    ):
        TargetDecoySelector(Importance(Lasso(0.02), copies="correlated")).fit(X, y)
    assert_valid(recommended().fit(X, y), 60)


@pytest.mark.filterwarnings("ignore::tdfdr_sklearn.PowerWarning")
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_an_untested_feature_has_a_reason_and_no_effect(container):
    X, y = shifted(6, 60, 0)
    X[:, 0], X[:, 1], X[:6, 2], X[1:-1, 3], X[:, 4] = 7, np.nan, np.nan, np.nan, 0
    fitted = TargetDecoySelector("t").fit(container(X), y)
    reasons = ["constant", "no values", "missing in a whole group", "too few values", "constant"]
    assert fitted._result().why_untested().tolist() == reasons + [""] * 55
    assert np.isnan(fitted.effects_[:5]).all()
    assert_allclose(fitted.effects_[5:], X[6:, 5:].mean(axis=0) - X[:6, 5:].mean(axis=0))


def test_faint_counts_and_controls_have_their_own_reasons():
    X, y = draw_counts()
    X[:, -2:], X[0, -1] = 0, 1
    fitted = recommended(normalize="counts", controls=np.arange(100, 300)).fit(X, y)
    reasons = fitted._result().why_untested()
    assert set(reasons[100:300]) == {"a control"} and set(reasons[-2:]) == {"too few reads"}
    assert_array_equal(reasons != "", np.isnan(fitted.effects_))
    assert not kinds(fitted)
