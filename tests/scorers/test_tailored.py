"""The parts of the tailored score against their formulas, and what it chooses."""

import pickle
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from tdfdr_sklearn import TargetDecoySelector, find_markers, make_report
from tdfdr_sklearn._design.moves import shuffle_within
from tdfdr_sklearn._design.outcome import Groups, Numbers
from tdfdr_sklearn._design.permutations import PermutationDesign
from tdfdr_sklearn._design.spreads import Whitening, learn_spreads
from tdfdr_sklearn._design.study import make_study
from tdfdr_sklearn._read.samples import SampleArguments, read_samples
from tdfdr_sklearn.scorers import CoxRatio, _tailored
from tdfdr_sklearn.scorers._fairness import shrinkage_for_skew, skew_over_labellings
from tdfdr_sklearn.scorers._moments import centre
from tdfdr_sklearn.scorers._sandwich import (
    kurtosis_of_residuals,
    welch_for_intervals,
    welch_variances,
)

from ..helpers import assert_valid, binomial_margin, shifted

tailored = partial(TargetDecoySelector, "tailored", procedure="auto")


def study_of(y, kind=Groups, **given):
    return make_study(read_samples(np.zeros((len(y), 1)), y, SampleArguments(**given)), (kind,))


def errors_of(X, y, **given):
    table = tailored(n_decoys=19).fit(X, y, **given).summary()
    return table.loc[[f"x{j}" for j in range(X.shape[1])]]


def noisy_cases(ratio=3, effect=7):
    y = np.repeat([1, 0], [8, 30])
    X = np.random.default_rng(0).normal(size=(38, 300)) * np.where(y, ratio, 1)[:, None]
    return X + effect * np.outer(y, np.arange(300) < 20), y


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_the_skewness_is_that_over_all_labellings(form):
    X, y = np.random.default_rng(0).poisson(1, (10, 6)) ** 2.0, np.repeat([1, 0], [3, 7])
    sums = [X[list(rows)].sum(axis=0) for rows in combinations(range(10), 3)]
    study = study_of(y)
    found = skew_over_labellings(centre(form(X), study.adjustment), study)
    assert_allclose(found, stats.skew(sums), atol=1e-10)


def test_a_gamma_tail_is_taken_to_the_normal_one_and_the_short_tail_is_left():
    law, tails = stats.gamma(4), np.array([1e-2, 1e-3, 1e-4])  # its skewness is 1
    z = (law.isf(tails) - law.mean()) / law.std()
    for sign in (1, -1):
        factors = shrinkage_for_skew(sign * z[:, None], np.array([sign * 1.0]))[:, 0]
        assert_allclose(z * factors, stats.norm.isf(tails), rtol=0.02)
        assert_allclose(shrinkage_for_skew(-sign * z[:, None], np.array([sign * 1.0])), 1)


def test_whitening_leaves_white_noise_and_the_weighted_effect():
    rng, y = np.random.default_rng(0), np.repeat([0, 1], [4, 8])
    spreads, age, blocks = np.where(y, 1.0, 3.0), rng.normal(size=12), np.arange(12) % 2
    study = study_of(y, blocks=blocks, covariates=age)
    whiten = Whitening(study, spreads)
    # The map is linear, so what it does to noise of covariance diag(spreads**2) is known exactly.
    white, plain = (
        study.adjustment.residuals(X)[0] for X in (whiten(np.diag(spreads)), np.eye(12))
    )
    assert_allclose(white @ white.T, plain, atol=1e-10)

    x, model = (
        rng.normal(size=12),
        np.column_stack([y, age, blocks, np.ones(12)]) / spreads[:, None],
    )
    slope = np.linalg.lstsq(model, x / spreads, rcond=None)[0][0]
    z = slope / np.sqrt(np.linalg.inv(model.T @ model)[0, 0])
    assert_allclose((study.contrasts @ whiten(x[:, None])).item(), z)


def test_whitening_keeps_the_effect_of_a_feature_with_a_missing_value():
    study = study_of(y := np.repeat([0, 1], [4, 8]))
    X = np.c_[5.0 * y, np.where(np.arange(12) == 6, np.nan, 5.0 * y)]
    complete, holed = Whitening(study, np.where(y, 1.0, 3.0))(X).T
    assert np.isnan(holed[6]) and complete[-1] - complete[0] > 1
    assert_allclose(holed[-1] - holed[0], complete[-1] - complete[0])


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_welchs_variance_is_the_sandwich_of_the_residuals_under_every_labelling(form):
    rng, blocks = np.random.default_rng(0), np.arange(14) % 2
    study = study_of(y := rng.lognormal(size=14), Numbers, blocks=blocks)
    X = rng.poisson(0.7, (14, 4)) + np.outer(y, [0, 0, 1, 30])
    orders = np.vstack([np.arange(14), shuffle_within(blocks, 5, rng)])
    x, c = study.adjustment.centre(X), study.contrasts[0]
    x /= np.linalg.norm(x, axis=0)
    effects = c[orders] @ x
    sums = np.square(c[orders][:, :, None] * (x - c[orders][:, :, None] * effects[:, None])).sum(1)
    unbiased = c**2 @ (1 - study.leverages)
    df = unbiased / np.sum(c**4)
    found = welch_variances(
        centre(form(X), study.adjustment),
        PermutationDesign(study, orders),
        np.zeros(4, dtype=int),
        effects,
        np.full((6, 4), 0.01),
    )
    assert_allclose(found, (df * sums / unbiased + 0.01) / (df + 1))


def test_missing_values_do_not_lower_welchs_variance():
    rng, study = np.random.default_rng(0), study_of(np.repeat([0, 1], [60, 140]))
    X = np.where(rng.random((200, 200)) < 0.4, np.nan, rng.normal(size=(200, 200)))
    centred, zeros = centre(X, study.adjustment), np.zeros((1, 200))
    design = PermutationDesign(study, np.arange(200)[None])
    found = welch_variances(centred, design, zeros[0].astype(int), zeros, zeros + 1 / centred.df)
    assert np.mean(found * centred.df) == pytest.approx(1, abs=0.05)


def test_the_degrees_of_freedom_are_bell_and_mccaffreys():
    rng, blocks = np.random.default_rng(0), np.arange(20) % 3
    study = study_of(rng.lognormal(size=20), Numbers, blocks=blocks, covariates=rng.normal(size=20))
    WM = study.contrasts.T**2 * study.noise(np.eye(20), np.ones((20, 20), dtype=bool))
    centred = centre(rng.normal(size=(20, 1)), study.adjustment)
    df = welch_for_intervals(centred, study, np.zeros(1), 100)[1]
    assert_allclose(df, np.trace(WM) ** 2 / np.trace(WM @ WM))


@pytest.mark.parametrize("missing", [0, 0.15])
def test_a_standard_error_does_not_depend_on_the_size_of_the_effect(missing, monkeypatch):
    monkeypatch.setattr(_tailored, "learn_spreads", lambda X, study: None)
    rng = np.random.default_rng(0)
    y, age = rng.lognormal(size=25), rng.normal(size=25)
    X = np.where(rng.random((25, 10)) < missing, np.nan, rng.normal(size=(25, 10)))
    null, huge = (errors_of(X + slope * y[:, None], y, covariates=age) for slope in (0, 1000))
    assert_allclose(huge["standard_error"], null["standard_error"], rtol=1e-4)
    assert_allclose(huge["effect_low"] - 1000, null["effect_low"], atol=1e-4)


def test_after_whitening_the_intervals_are_those_of_the_noisy_group():
    X, y = noisy_cases()
    table = errors_of(X, y)
    error = np.sqrt(np.mean(table["standard_error"] ** 2))
    assert error == pytest.approx(np.sqrt(9 / 8 + 1 / 30), rel=0.05)
    # The eight cases give a dozen degrees of freedom or so, and not the 36 of the pooled variance.
    multiple = ((table["effect_high"] - table["effect"]) / table["standard_error"]).median()
    assert stats.t.isf(0.025, 18) < multiple < stats.t.isf(0.025, 7)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array, "with a gap"])
def test_the_f_is_the_lower_of_the_usual_one_and_welchs(form, monkeypatch):
    monkeypatch.setattr(_tailored, "learn_spreads", lambda X, study: None)
    rng, y = np.random.default_rng(0), np.repeat([0, 1, 2], [5, 12, 15])
    X = rng.normal(size=(32, 2)) * np.where(np.outer(y == 0, [True, False]), 4, 1)
    X[y == 0] = X[y == 0] * [1, 0.2] + 3
    if form == "with a gap":
        X[-1], form = np.nan, np.asarray
    groups = [X[(y == k) & ~np.isnan(X[:, 0])] for k in range(3)]
    sizes, means = np.array([[len(g)] for g in groups]), np.array([g.mean(axis=0) for g in groups])
    between = sizes * (means - np.nanmean(X, axis=0)) ** 2
    within = sizes * np.array([g.var(axis=0) for g in groups])
    pooled = within.sum(axis=0) / (sizes.sum() - 3)
    precisions = sizes**2 / (within + pooled)
    gaps = means - np.average(means, weights=precisions, axis=0)
    welch = between.sum(axis=0) / (precisions * gaps**2).sum(axis=0)
    assert (welch > pooled).tolist() == [True, False]
    expected = between.sum(axis=0) / 2 / np.maximum(welch, pooled)
    assert_allclose(tailored(n_decoys=199, alpha=0.6).fit(form(X), y).scores_, expected)


def test_a_wild_class_does_not_hide_the_difference_between_two_others():
    y = np.repeat([0, 1, 2], [200, 200, 12])
    x = np.random.default_rng(0).lognormal(np.array([0, 4, 6])[y], np.array([1, 1, 2.5])[y])
    x[-1] = 1e5
    assert tailored(n_decoys=199).fit(x[:, None], y).get_support()[0]


def test_in_a_narrow_table_a_quiet_small_group_gets_no_more_weight():
    y = np.repeat([0, 1, 2], [4, 8, 60])
    X = np.random.default_rng(0).normal(size=(72, 10)) * np.array([0.1, 3, 1])[y, None]
    spreads = learn_spreads(X, study_of(y))
    assert spreads[0] == spreads[-1] < spreads[4] / 2


@pytest.mark.filterwarnings("ignore:Whole samples shift")
def test_a_table_of_mostly_zeros_is_never_filled_in(monkeypatch):
    rng, y = np.random.default_rng(0), np.repeat([1, 0], [60, 340])
    X = (rng.random((400, 300)) < np.where(y, 0.04, 0.02)[:, None]) * rng.random((400, 300))
    blocks, seen = np.arange(400) % 2, []
    dense = tailored(n_decoys=99).fit(X, y, blocks=blocks)
    assert dense.scorer_.parts.welch and dense.scorer_.parts.spread_ratio is None
    rearrange = PermutationDesign.rearrange
    monkeypatch.setattr(
        PermutationDesign, "rearrange", lambda *given: seen.append(given[1]) or rearrange(*given)
    )
    stored = tailored(n_decoys=99).fit(sparse.csr_array(X), y, blocks=blocks)
    assert seen and all(map(sparse.issparse, seen))
    assert_allclose(stored.scores_, dense.scores_, rtol=1e-7, atol=1e-9)
    assert_allclose(*(fit.summary().sort_index()["effect_low"] for fit in (stored, dense)))


def test_in_a_narrow_table_the_standard_error_is_near_welchs():
    y = np.repeat([1, 0], [60, 200])
    X = np.random.default_rng(0).normal(size=(260, 5)) * np.where(y, 3, 1)[:, None]
    table = tailored().fit(X, y).summary().sort_index()
    welch = np.sqrt(X[:60].var(axis=0, ddof=1) / 60 + X[60:].var(axis=0, ddof=1) / 200)
    assert_allclose(table["standard_error"], welch, rtol=0.03)


def test_equal_groups_with_equal_spreads_get_the_scores_of_auto():
    X, y = shifted(effect=1.7)
    selector = tailored().fit(X, y)
    assert_allclose(selector.scores_, TargetDecoySelector("auto").fit(X, y).scores_)
    assert_valid(selector, 20, found=0.5)
    survival = pd.DataFrame({"event": True, "time": np.arange(20.0, 0, -1)})
    assert isinstance(tailored().fit(X, survival).scorer_, CoxRatio)


def test_it_says_what_it_did_and_keeps_the_plain_effects_and_no_data():
    X, y = noisy_cases()
    selector = tailored().fit(X, y)
    assert_valid(selector, 20)
    assert selector.scorer_.parts.spread_ratio == pytest.approx(3, rel=0.1)
    assert "inverse variances" in repr(selector.scorer_)
    assert "inverse variances" in make_report(selector, X, y).methods
    assert_allclose(selector.effects_, X[:8].mean(axis=0) - X[8:].mean(axis=0))
    assert len(pickle.dumps(selector.scorer_)) < 1000
    assert_array_equal(pickle.loads(pickle.dumps(selector)).get_support(), selector.get_support())


def test_a_sparse_table_and_markers_give_the_same_scores():
    X, y = noisy_cases(ratio=1, effect=3)
    X = np.maximum(X, 0)
    dense = tailored().fit(X, y)
    assert dense.scorer_.parts.skew
    assert_allclose(tailored().fit(sparse.csr_array(X), y).scores_, dense.scores_, rtol=1e-7)
    markers = find_markers(tailored(), X, y).query("group == 1").set_index("feature")
    assert_allclose(markers["score"], dense.summary()["score"], rtol=1e-7)


def test_rare_flags_bury_the_numbers_under_other_scores_only():
    rng, y = np.random.default_rng(0), (np.arange(3000) < 30).astype(int)
    flags = rng.random((3000, 100)) < 0.002
    X = np.c_[rng.normal(size=(3000, 20)) + np.outer(y, np.arange(20) < 5) * 0.85, flags]
    with pytest.warns(UserWarning, match='score_func="tailored"'):
        assert TargetDecoySelector().fit(X, y).get_support().sum() <= 1
    assert_valid(tailored().fit(X, y), 5)


@pytest.mark.parametrize("says_something", [True, False])
def test_a_pair_borrows_variances_as_far_as_they_agree(says_something):
    rng, y = np.random.default_rng(0), np.repeat(np.arange(6), 3)
    sd, other_sd = np.exp(rng.normal(0, 0.6, (2, 2000)))
    X = rng.normal(size=(18, 2000)) * np.where((y < 2)[:, None] | says_something, sd, other_sd)
    X += 3 * sd * np.outer(y == 1, np.arange(2000) < 300)
    ours, alone = (
        TargetDecoySelector(score, procedure="auto", contrast=(1, 0)).fit(X, y)
        for score in ("tailored", "auto")
    )
    assert_valid(ours, 300, found=0.1)
    gain = ours.get_support()[:300].sum() / alone.get_support()[:300].sum()
    assert gain > (1.3 if says_something else 0.9)
    assert (ours.scorer_.parts.borrowed > 0.5) == says_something


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_the_kurtosis_is_scipys_of_the_residuals(form):
    rng, blocks = np.random.default_rng(0), np.arange(30) % 3
    y = rng.lognormal(size=30)
    X = rng.poisson(0.3 * y[:, None], (30, 6)) * (blocks[:, None] != np.arange(6)) * 1.0
    study, model = study_of(y, Numbers, blocks=blocks), np.c_[np.eye(3)[blocks], y]
    found = kurtosis_of_residuals(centre(form(X), study.adjustment), study, study.contrasts.T)
    assert_allclose(found, stats.kurtosis(X - model @ np.linalg.pinv(model) @ X, fisher=False))


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("n_expected", [0.7, 1.5, 3, 6])
def test_the_interval_of_a_rare_flag_covers_zero(n_expected, form):
    """Each flag should be set in so many of the 80 cases, but some are set in none."""
    rng, y = np.random.default_rng(0), np.arange(1000) < 80
    X = 1.0 * (rng.random((1000, 602)) < n_expected / 80)
    X[:80, :2] = rng.random((80, 2)) < 0.4
    table = errors_of(form(X), y)
    covers_zero = (table["effect_low"] <= 0) & (table["effect_high"] >= 0)
    assert covers_zero[2:].mean() >= 0.95 - binomial_margin(0.95, 600)
    assert not covers_zero[:2].any()


def test_whitening_leaves_a_feature_that_a_covariate_explains_untested():
    X, y = noisy_cases()
    age = np.random.default_rng(1).normal(size=len(y))
    X[:, -10:] = np.outer(age, np.arange(1, 11)) + 3
    fitted = tailored().fit(X, y, covariates=age)
    assert fitted.scorer_.parts.spread_ratio
    assert np.isnan(fitted.scores_[-10:]).all()
    assert_valid(fitted, 20)


def test_a_feature_that_only_one_pair_has_is_not_tested():
    X, y = shifted(4, 200, 20, effect=6)
    pairs = np.arange(8) % 4
    X[np.ix_(pairs > 0, [0, 199])] = np.nan
    table = tailored().fit(X, y, blocks=pairs).summary()
    assert sorted(table.index[~table["tested"]]) == ["x0", "x199"]
    assert table.loc["x0", ["score", "effect", "adjusted_pvalue", "pooled_pvalue"]].isna().all()
    assert table["selected"][[f"x{j}" for j in range(1, 20)]].all()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_log_of_a_heavy_tailed_y_finds_what_y_itself_misses():
    rng = np.random.default_rng(0)
    cause = rng.normal(size=400)
    X, y = rng.normal(size=(400, 100)), np.exp(8 + 4 * cause)
    X[:, :10] += 0.3 * cause[:, None]
    assert tailored().fit(X, y).get_support()[:10].mean() < 0.5
    assert_valid(tailored().fit(X, np.log1p(y)), 10)
