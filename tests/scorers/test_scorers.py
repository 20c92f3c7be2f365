"""Scores against SciPy, scikit-learn and least squares."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor
from sklearn.feature_selection import (
    SelectKBest,
    chi2,
    f_classif,
    f_regression,
    mutual_info_classif,
    r_regression,
)
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import get_tags

from tdfdr_sklearn import TargetDecoySelector
from tdfdr_sklearn.scorers import (
    FastScorer,
    Importance,
    ModeratedT,
    RankSum,
    StudentT,
    TwoSample,
    WelchT,
)
from tdfdr_sklearn.scorers._prior import fit_prior, polynomial_trend

from ..helpers import assert_same_result, small_study

# `counts` raises the last group of Y3, so under Y2 two samples do look mislabelled.
pytestmark = pytest.mark.filterwarnings("ignore:The samples fall into two clear clusters")
Y2, Y3 = np.repeat([0, 1], [14, 10]), np.repeat([0, 1, 2], [7, 9, 8])
BATCHES = np.array([*np.arange(21) % 3, 3, 4, 4])  # unequal, with a block of one and a pure one


def counts(missing=0.0):
    rng = np.random.default_rng(0)
    X = rng.poisson(1.5, size=(24, 40)).astype(float)
    X[-8:, :10] += 4
    return np.where(rng.random(X.shape) < missing, np.nan, X)


def scores(score_func, X, y, blocks=None, **options):
    return TargetDecoySelector(score_func, **options).fit(X, y, blocks=blocks).scores_


def by_column(function, X, y):
    """Apply a SciPy test to each column's observed values, last group first."""
    return np.array(
        [function(*(x[(y == g) & ~np.isnan(x)] for g in np.unique(y)[::-1])).statistic for x in X.T]
    )


def close(found, expected):
    assert_allclose(found, expected, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("container", [np.array, sparse.csr_matrix, sparse.coo_array])
@pytest.mark.parametrize("y", [Y2, Y3])
@pytest.mark.parametrize("function", [f_classif, chi2, f_regression, r_regression])
def test_scikit_learns_functions(function, y, container):
    close(scores(function, container(counts()), y), np.atleast_2d(function(counts(), y))[0])


@pytest.mark.parametrize("function", [f_regression, r_regression])
def test_a_continuous_y(function):
    y = np.random.default_rng(1).normal(size=24)
    close(scores(function, counts(), y), np.atleast_2d(function(counts(), y))[0])


@pytest.mark.parametrize("function", [chi2, f_regression])
def test_constant_columns_score_as_in_scikit_learn(function):
    X = counts()
    X[:, 0], X[:, 1] = 0, 2
    with np.errstate(all="ignore"):
        close(scores(function, X, Y2)[:2], np.atleast_2d(function(X, Y2))[0, :2])


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize(
    ("alternative", "turn"), [("two-sided", abs), ("greater", np.positive), ("less", np.negative)]
)
def test_two_group_scores(alternative, turn, missing):
    X = counts(missing)
    for scorer, equal_var in ((StudentT, True), (WelchT, False)):
        t = by_column(partial(stats.ttest_ind, equal_var=equal_var), X, Y2)
        close(scores(scorer(alternative=alternative), X, Y2), turn(t))
        close(scores(scorer(alternative=alternative), X, Y2, pos_label=0), turn(-t))
        close(scorer(alternative=alternative)(X, Y2), turn(t))
    test = partial(
        stats.mannwhitneyu, alternative="greater", method="asymptotic", use_continuity=False
    )
    z = stats.norm.isf([test(x[14:], x[:14], nan_policy="omit").pvalue for x in X.T])
    close(scores(RankSum(alternative=alternative), X, Y2), turn(z))


@pytest.mark.parametrize("missing", [0, 0.3])
def test_many_group_scores(missing):
    X = counts(missing)
    close(scores(f_classif, X, Y3), by_column(stats.f_oneway, X, Y3))
    close(scores("rank_sum", X, Y3), by_column(stats.kruskal, X, Y3))


@pytest.mark.filterwarnings("ignore:X is missing throughout")
def test_a_group_that_is_missing_altogether():
    X = counts()
    X[:7, 0] = X[:16, 1] = np.nan
    selector = TargetDecoySelector().fit(X, Y3)
    close(selector.scores_[0], stats.f_oneway(X[7:16, 0], X[16:, 0]).statistic)
    assert np.isnan(selector.scores_[1])
    assert selector.get_support()[:2].tolist() == [True, False]


@pytest.mark.parametrize("missing", [0, 0.15])
@pytest.mark.parametrize(("score_func", "power"), [("t", 1), ("welch", 1), (f_classif, 2)])
def test_pairs_give_the_paired_t(score_func, power, missing):
    X, y, pairs = counts(missing), np.repeat([0, 1], 12), np.tile(np.arange(12), 2)
    t = stats.ttest_rel(X[12:], X[:12], nan_policy="omit").statistic
    selector = TargetDecoySelector(score_func).fit(X, y, blocks=pairs)
    close(selector.scores_, np.abs(t) ** power)
    close(selector.effects_, np.nanmean(X[12:] - X[:12], axis=0))


def least_squares(x, terms, blocks):
    """Return the sums of squares and degrees of freedom of `terms` and of the residual."""
    seen = ~np.isnan(x)
    base = np.eye(blocks.max() + 1)[blocks]
    fits = []
    for model in (base[seen], np.column_stack([base, terms])[seen]):
        coefficients, _, rank, _ = np.linalg.lstsq(model, x[seen], rcond=1e-10)
        fits.append((np.sum((x[seen] - model @ coefficients) ** 2), rank))
    (total, rank_0), (residual, rank_1) = fits
    return total - residual, rank_1 - rank_0, residual, seen.sum() - rank_1


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize("y", [Y2, Y3])
def test_blocks_give_the_two_way_f(y, missing):
    X = counts(missing)
    ss, df, ss_error, df_error = np.transpose(
        [least_squares(x, np.eye(3)[y], BATCHES) for x in X.T]
    )
    close(scores(f_classif, X, y, BATCHES), ss / df / (ss_error / df_error))


def test_blocks_give_the_partial_regression_f():
    X, y = counts(), np.random.default_rng(1).normal(size=24)
    ss, _, ss_error, df_error = np.transpose([least_squares(x, y, BATCHES) for x in X.T])
    close(scores(f_regression, X, y, BATCHES), ss / (ss_error / df_error))


def test_rank_sum_with_blocks_ranks_the_aligned_values():
    X = np.random.default_rng(0).normal(size=(24, 40))
    blocks = np.arange(24) % 4
    aligned = X - np.array([X[blocks == b].mean(axis=0) for b in blocks])
    fits = [least_squares(x, Y2, blocks) for x in stats.rankdata(aligned, axis=0).T]
    ss, _, ss_error, _ = np.transpose(fits)
    close(scores("rank_sum", X + 50 * blocks[:, None], Y2, blocks) ** 2, 20 * ss / (ss + ss_error))


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize(("y", "power"), [(Y2, 0.5), (Y3, 1)])
def test_moderated_scores_follow_the_formula(y, power, missing):
    X = counts(missing)
    one_block = np.zeros(24, dtype=int)
    ss, df, ss_error, df_error = np.transpose(
        [least_squares(x, np.eye(3)[y], one_block) for x in X.T]
    )
    prior = fit_prior(np.log(np.nanvar(X, axis=0, ddof=1)), df + df_error, np.zeros(40), None)
    variance = (prior.df * np.exp(prior.log_variances) + ss_error) / (prior.df + df_error)
    assert_allclose(scores("moderated_t", X, y), (np.abs(ss) / df / variance) ** power, atol=1e-6)


@pytest.mark.parametrize("slope", [0, -0.5])
def test_the_prior_recovers_the_law_of_the_variances(slope):
    rng = np.random.default_rng(0)
    estimates = []
    for _ in range(20):
        mean = rng.uniform(0, 10, 5000)
        variance = np.exp(1 + slope * mean) * rng.f(5, 8, 5000)
        prior = fit_prior(
            np.log(variance), np.full(5000, 5), mean, polynomial_trend if slope else None
        )
        estimates.append([prior.df, *np.interp([2, 8], prior.means, prior.log_variances)])
    error = np.mean(estimates, axis=0) - [8, 1 + 2 * slope, 1 + 8 * slope]
    assert (np.abs(error) <= 3.5 * stats.sem(estimates)).all()


def test_a_trend_fitted_in_pieces_is_the_least_squares_polynomial():
    rng = np.random.default_rng(0)
    mean = rng.lognormal(size=40_000)
    values = np.sin(mean) + rng.normal(size=len(mean))
    knots, fitted, degree = polynomial_trend(values, mean)
    places = np.arange(len(knots))
    expected = np.polynomial.Polynomial.fit(np.interp(mean, knots, places), values, degree)
    assert_allclose(fitted, expected(places), atol=1e-10)


def test_a_trend_finds_the_quiet_features():
    rng = np.random.default_rng(0)
    mean, y = np.linspace(0, 10, 3000), np.repeat([0, 1], 3)
    truth = np.arange(3000) % 10 == 0
    X = mean + np.exp(-0.4 * mean) * (rng.normal(size=(6, 3000)) + 4 * np.outer(y, truth))
    flat, trend = (
        TargetDecoySelector(ModeratedT(trend=t)).fit(X, y).get_support() for t in (False, True)
    )
    assert (trend & truth).sum() > (flat & truth).sum() + 30


@pytest.mark.parametrize("blocks", [None, BATCHES])
@pytest.mark.parametrize(
    "score_func", [f_classif, chi2, f_regression, "t", "welch", "rank_sum", "moderated_t"]
)
def test_sparse_input_gives_the_dense_result(score_func, blocks):
    X = counts()
    X[:, 20], X[:, 21], X[:, 22] = 0, 5, X[:, 0] + 1e9
    dense = TargetDecoySelector(score_func).fit(X, Y2, blocks=blocks)
    found = TargetDecoySelector(score_func).fit(sparse.csr_array(X), Y2, blocks=blocks)
    assert_same_result(found, dense)
    assert_allclose(found.scores_, dense.scores_, rtol=1e-6, atol=1e-10)
    assert_allclose(found.effects_, dense.effects_, atol=1e-6)


def test_sparse_input_with_duplicates_and_nan():
    X = counts(0.1)
    half = sparse.csc_array(X / 2)
    doubled = sparse.csc_array(
        (half.data.repeat(2), half.indices.repeat(2), half.indptr * 2), X.shape
    )
    assert_same_result(TargetDecoySelector().fit(doubled, Y2), TargetDecoySelector().fit(X, Y2))
    assert doubled.nnz == 2 * half.nnz


def test_two_sample_says_which_end_is_significant():
    X = counts()
    a, b = X[14:], X[:14]
    t, u = stats.ttest_ind(a, b), stats.mannwhitneyu(a, b).statistic

    def run(statistic, alternative):
        return scores(TwoSample(statistic, alternative=alternative), X, Y2, n_decoys=20)

    close(run(stats.ttest_ind, "two-sided"), np.abs(t.statistic))
    close(run(stats.ttest_ind, "greater"), t.statistic)
    close(run(stats.mannwhitneyu, "two-sided"), np.maximum(u, 140 - u))
    close(run(stats.ks_2samp, "two-sided"), by_column(stats.ks_2samp, X, Y2))
    close(run(lambda a, b: a.max() - b.mean(), "less"), b.mean(axis=0) - a.max(axis=0))


def test_two_sample_keeps_pairs_in_step():
    X, y = np.random.default_rng(0).normal(size=(24, 30)), np.repeat([0, 1], 12)
    pairs = np.concatenate([np.arange(12), np.arange(12)[::-1]])
    close(scores(TwoSample(stats.ttest_rel), X, y, pairs, n_decoys=20), scores("t", X, y, pairs))


def test_a_plain_function_matches_the_fast_path():
    X, y = small_study(n_features=150)
    slow = TargetDecoySelector(lambda X, y: f_classif(X, y)).fit(X, y)
    assert_same_result(slow, TargetDecoySelector().fit(X, y))
    assert_array_equal(slow.scores_, f_classif(np.asfortranarray(X), y)[0])


def test_a_function_tied_to_column_positions_gets_them_all():
    X, y = small_study(n_features=150)
    X[:, 3] = 0

    def first_hundred_muted(X, y):
        return np.abs(X[y == 1].mean(0) - X[y == 0].mean(0)) * (np.arange(X.shape[1]) >= 100)

    def weighted(X, y):
        return first_hundred_muted(X, y) * np.ones(150)

    for function in (first_hundred_muted, weighted):
        for table in (X, sparse.csr_array(X)):
            assert TargetDecoySelector(function).fit(table, y).get_support()[113:].sum() > 25


def test_mutual_information():
    X, y = small_study(20, 8)
    function = partial(mutual_info_classif, random_state=0)
    selector = TargetDecoySelector(function, n_decoys=20).fit(X, y)
    assert_array_equal(selector.scores_, function(X, y))
    assert selector.get_support()[-1]


@pytest.mark.filterwarnings("ignore:No discovery")
def test_a_function_that_uses_the_order_of_samples_is_reported():
    X, y = small_study()
    with pytest.warns(UserWarning, match="reordered"):
        TargetDecoySelector(lambda X, y: np.abs(X[:10].sum(0) - X[10:].sum(0))).fit(X, y)


def test_a_fast_scorer_matches_its_plain_version():
    class Range(FastScorer):
        def score_labellings(self, X, design):
            return np.ptp(design.group_sums(X) / design.group_sizes[:, None, None], axis=0)

    def plain(X, y):
        return np.ptp([X[y == g].mean(axis=0) for g in range(3)], axis=0)

    fast = TargetDecoySelector(Range()).fit(counts(), Y3)
    assert_same_result(fast, TargetDecoySelector(plain).fit(counts(), Y3))
    assert fast.get_support()[:10].all()


def test_scorers_work_in_selectkbest():
    assert SelectKBest(WelchT(), k=10).fit(counts(), Y2).get_support()[:10].all()


@pytest.mark.parametrize(
    ("model", "container"),
    [
        (ExtraTreesClassifier(50), sparse.csr_array),
        (ExtraTreesRegressor(50), np.array),
        (make_pipeline(StandardScaler(), LogisticRegression()), np.array),
    ],
)
def test_importance_takes_trees_linear_models_and_sparse_input(model, container):
    if container is not np.array and not get_tags(model).input_tags.sparse:
        pytest.skip("scikit-learn 1.6.0 does not yet tag which models take sparse input")
    X, y = small_study(40, 16)
    X = container(np.maximum(X, 0))
    selector = TargetDecoySelector(Importance(model)).fit(X, y)
    assert selector.get_support()[-3:].all()
    assert_array_equal(TargetDecoySelector(Importance(model)).fit(X, y).scores_, selector.scores_)
    assert not hasattr(model, "n_features_in_")
