"""Three or more visits: subjects are kept whole."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import tdfdr_sklearn as td
from tdfdr_sklearn._prepare.visits import Arms
from tdfdr_sklearn._read.contrast import read_contrast
from tdfdr_sklearn._read.samples import Samples
from tdfdr_sklearn.datasets import load_golub

from ..helpers import assert_fdr_held, assert_valid, kinds, tally

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
select = partial(td.TargetDecoySelector, "auto", procedure="auto")
SUBJECT, VISIT = np.divmod(np.arange(70), 5)
ARM, TRUTH = SUBJECT // 7, np.arange(300) < 30
CELL = 5 * ARM + VISIT
SLOPES = {k: (k % 5 - 2) * (k // 5 - 0.5) / 5 for k in range(10)}
# y, the contrast, and the course of the true features.
QUESTIONS = {
    "trend": (VISIT, {v: v - 2 for v in range(5)}, VISIT * 0.8),
    "slope": (VISIT + np.sin(np.arange(70)) / 10, None, VISIT * 0.8),
    "any change": (VISIT, None, 2.5 * (VISIT == 2)),
    "arm by trend": (CELL, SLOPES, ARM * VISIT * 1.6),
    "arm by time": (CELL, [{v: 1, 0: -1, 5 + v: -1, 5: 1} for v in range(1, 5)], 1.8 * ARM * VISIT),
    "arms on average": (CELL, {k: (k // 5 - 0.5) / 2.5 for k in range(10)}, 6.0 * ARM),
}


def draw(question, rho, seed=0):
    """A rho of 1 is a random walk. In a study of arms, all features also change with time."""
    rng, lags = np.random.default_rng(seed), abs(np.subtract.outer(range(5), range(5)))
    root = np.tri(5) * 0.7 if rho == 1 else np.linalg.cholesky(rho**lags)
    X = (root @ rng.normal(size=(14, 5, 300)) + rng.normal(size=(14, 1, 300))).reshape(70, 300)
    if "arm" in question:
        X += rng.normal(size=(5, 300))[VISIT]
    return X + np.outer(QUESTIONS[question][2], TRUTH * np.resize([1, -1], 300))


def fit(question, X, rows=slice(None), covariates=None, **options):
    y, contrast, _ = QUESTIONS[question]
    selector = select(contrast=contrast, **options)
    return selector.fit(X[rows], y[rows], subjects=SUBJECT[rows], covariates=covariates)


@pytest.mark.simulation
@pytest.mark.parametrize(("rho", "missed"), [(0, 0), (0.5, 0), (0.8, 0.15), (1, 0)])
@pytest.mark.parametrize("question", QUESTIONS)
def test_the_fdr_holds_however_the_visits_correlate(question, rho, missed):
    selections = []
    for seed in range(25):
        rows = np.random.default_rng(seed).random(70) >= missed
        fitted = fit(question, draw(question, rho, seed), rows, random_state=seed)
        selections.append(fitted.get_support())
    false_shares, found = tally(selections, TRUTH)
    assert_fdr_held(false_shares)
    assert found.mean() > 24


@pytest.mark.parametrize("question", QUESTIONS)
def test_counts_missing_values_and_sparse_input(question):
    X, rng = draw(question, 0.8), np.random.default_rng(1)
    assert_valid(fit(question, np.where(rng.random(X.shape) < 0.05, np.nan, X)), 30)
    counts = rng.poisson(300 * 1.3**X * rng.uniform(0.5, 2, (70, 1)))
    assert_valid(dense := fit(question, counts, normalize="counts"), 30)
    thin = fit(question, sparse.csr_array(counts), normalize="counts")
    assert_array_equal(thin.get_support(), dense.get_support())


@pytest.mark.parametrize("question", QUESTIONS)
def test_the_search_the_bound_and_the_shuffle_check_keep_subjects_whole(question):
    (y, contrast, _), X = QUESTIONS[question], draw(question, 0.8)
    selector, given = select(contrast=contrast), {"subjects": SUBJECT}
    search = td.TargetDecoySearchCV(selector, {"r": [5, 10]}, search_size=2).fit(X, y, **given)
    assert_valid(search, 30, found=0.3)
    bound = td.bound_false_discoveries(selector, X, y, confidence=0.95, **given)
    assert bound.max_false(~TRUTH) >= 268 and bound.max_false(TRUTH) <= 8
    assert td.shuffle_check(selector, X, y, n_shuffles=4, **given).pvalue == 0.2


@pytest.mark.parametrize(
    "options",
    [{"score_func": "rank_sum"}, {"rescore": True}, {"min_effect": 0.3}, {"normalize": "median"}],
)
def test_flips_work_with_the_other_options(options):
    question = "any change" if "score_func" in options else "trend"
    y, contrast, _ = QUESTIONS[question]
    selector = select(contrast=contrast).set_params(**options)
    assert_valid(selector.fit(draw(question, 0.8), y, subjects=SUBJECT), 30)


def test_the_arms_effect_is_the_difference_of_the_subjects_own_slopes():
    X = draw("arm by trend", 0.8)
    slopes = np.array([np.polyfit(range(5), X[k == SUBJECT], 1)[0] for k in range(14)])
    assert_allclose(fit("arm by trend", X).effects_, slopes[7:].mean(0) - slopes[:7].mean(0))


@pytest.mark.parametrize("question", ["arm by trend", "arm by time", "arms on average"])
def test_a_subjects_age_is_adjusted_for(question):
    rng = np.random.default_rng(2)
    age = (np.tile(np.linspace(-1.5, 1.5, 7), 2) + np.repeat([0, 1], 7))[SUBJECT]
    X = draw(question, 0.5) + np.outer(age * VISIT, rng.normal(size=300))
    assert np.std(fit(question, X).effects_[30:]) > 0.6  # what age does, as the arms differ in it
    assert_valid(adjusted := fit(question, X, covariates=age), 30, found=0.5)
    assert adjusted.summary().attrs["effect"].endswith("adjusted for covariates")


def test_three_arms():
    subject, visit = np.divmod(np.arange(54), 3)
    y, rng = 3 * (subject // 6) + visit, np.random.default_rng(0)
    X = rng.normal(size=(18, 3, 300)).cumsum(axis=1).reshape(54, 300) + 7 * np.outer(y == 8, TRUTH)
    changes = [{a + v: 1, a: -1, v: -1, 0: 1} for a in (3, 6) for v in (1, 2)]
    assert_valid(select(contrast=changes).fit(X, y, subjects=subject), 30)


def test_a_shuffle_moves_whole_subjects_and_keeps_them_in_their_blocks():
    subject, visit = np.divmod(np.arange(24), 2)
    site, arm = subject // 6, np.isin(subject, [0, 6, 7, 8, 9, 10])  # one in six, and five in six
    samples = Samples(2 * arm + visit, site, subjects=subject)
    arms = Arms.find(read_contrast({0: 1, 1: -1, 2: -1, 3: 1}), samples)
    shuffles = np.array([arms.shuffled(samples, np.random.default_rng(k)) for k in range(30)])
    assert (shuffles % 2 == visit).all() and (shuffles[:, ::2] // 2 == shuffles[:, 1::2] // 2).all()
    assert ((shuffles // 2) @ np.eye(2)[site] == [2, 10]).all()
    assert len(np.unique(shuffles, axis=0)) > 10


def test_batches_of_real_arrays_are_not_taken_for_visits():
    """Correlated genes make some samples of a batch alike by chance."""
    X, y = load_golub(return_X_y=True)
    batch, group = np.divmod(np.arange(20), 5)
    splits = (np.random.default_rng(seed).permutation(X[y == 0])[:20, :600] for seed in range(12))
    fits = (select(n_decoys=19).fit(split, group, blocks=batch) for split in splits)
    assert sum("correlated_visits" in kinds(fitted) for fitted in fits) <= 1  # each has a 1% chance
