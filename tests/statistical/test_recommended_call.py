"""Error rate and power of the recommended call, on what real studies hold."""

import numpy as np
import pytest

from tdfdr_sklearn import TargetDecoySelector
from tdfdr_sklearn.datasets import load_golub, make_case_control

from ..helpers import assert_fdr_held, binomial_margin, tally

pytestmark = [pytest.mark.simulation, pytest.mark.filterwarnings("ignore::UserWarning")]
GOLUB, LEUKAEMIA = load_golub(return_X_y=True)


def draw_noise(kind, n_samples, rng):
    """Return 300 features, each with an SD of about 1."""
    if kind == "real":
        group = GOLUB[LEUKAEMIA == 0][:, rng.choice(GOLUB.shape[1], 300, replace=False)]
        return rng.permutation(group / group.std(axis=0))[:n_samples]
    if kind == "zeros":
        return rng.poisson(0.3, (n_samples, 300)) / 0.55
    X = rng.lognormal(size=(n_samples, 300)) / 2.16
    return np.where(rng.random(X.shape) < 0.1, np.nan, X) if kind == "holed" else X


@pytest.mark.parametrize("n_true", [0, 30])
@pytest.mark.parametrize(
    ("kind", "sizes"),
    [
        ("real", (3, 3)),
        ("real", (10, 10)),
        ("skewed", (40, 5)),
        ("zeros", (40, 5)),
        ("holed", (8, 8)),
    ],
)
def test_the_fdr_holds_and_strong_effects_are_found(kind, sizes, n_true):
    y, truth, selections = np.repeat([0, 1], sizes), np.arange(300) < n_true, []
    for seed in range(60 if n_true else 200):
        X = draw_noise(kind, len(y), np.random.default_rng(seed)) + 5 * np.outer(y, truth)
        selector = TargetDecoySelector("auto", procedure="auto", random_state=seed)
        selections.append(selector.fit(X, y).get_support())
    false_shares, found = tally(selections, truth)
    assert_fdr_held(false_shares)
    assert found.mean() >= 0.8 * n_true


@pytest.mark.parametrize(
    ("sizes", "n_true", "least_found"),
    [((3, 4), 0, 0), ((3, 4), 3, 0.7), ((2, 2, 2, 2), 0, 0), ((2, 2, 2, 2), 30, 0.7)],
)
def test_the_cut_holds_the_fdr_in_tiny_splits_of_real_arrays(sizes, n_true, least_found):
    y, truth, selections = np.repeat(range(len(sizes)), sizes), np.arange(300) < n_true, []
    for seed in range(30 if n_true else 100):
        X = draw_noise("real", len(y), np.random.default_rng(seed)) + 8 * np.outer(y == 0, truth)
        selections.append(TargetDecoySelector("tailored", procedure="auto").fit(X, y).get_support())
    false_shares, found = tally(selections, truth)
    assert_fdr_held(false_shares)
    assert found.mean() >= least_found * n_true


def test_a_factor_that_moves_all_features_gives_no_list_by_chance():
    """Such a study puts nearly every target high at once, which looks as if all features differ."""
    selections = []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        X, y, truth = make_case_control(
            5, 5, 150, n_informative=0, rho=0.8, n_factors=1, random_state=rng
        )
        selections.append(TargetDecoySelector("tailored", procedure="auto").fit(X, y).get_support())
    assert_fdr_held(tally(selections, truth)[0])


def draw_two_factors(n_samples, rng):
    """Two factors hold two thirds of the variance, as in replicate cultures of yeast."""
    shared = rng.normal(size=(n_samples, 2)) @ rng.normal(size=(2, 400))
    return (shared + rng.normal(size=(n_samples, 400))) / np.sqrt(3)


@pytest.mark.parametrize(("n_groups", "n_true", "n_studies"), [(3, 0, 400), (6, 40, 100)])
def test_shared_factors_give_no_false_lists_among_groups_of_two(n_groups, n_true, n_studies):
    y, truth, selections = np.arange(2 * n_groups) // 2, np.arange(400) < n_true, []
    for seed in range(n_studies):
        X = draw_two_factors(len(y), np.random.default_rng(seed)) + 8 * np.outer(y == 0, truth)
        selections.append(TargetDecoySelector("tailored", procedure="auto").fit(X, y).get_support())
    false_shares, found = tally(selections, truth)
    assert_fdr_held(false_shares)
    assert found.mean() >= 0.7 * n_true


@pytest.mark.parametrize(("n_true", "n_studies"), [(0, 500), (40, 50)])
def test_shared_factors_give_no_false_lists_in_three_pairs(n_true, n_studies):
    y, truth, selections = np.arange(6) % 2, np.arange(400) < n_true, []
    for seed in range(n_studies):
        X = draw_two_factors(6, np.random.default_rng(seed)) + 8 * np.outer(y, truth)
        selector = TargetDecoySelector("tailored", procedure="auto")
        selections.append(selector.fit(X, y, blocks=np.arange(6) // 2).get_support())
    false_shares, found = tally(selections, truth)
    assert_fdr_held(false_shares)
    assert found.mean() >= 0.7 * n_true


@pytest.mark.parametrize("blocks", [None, [0, 1, 0, 1]])
def test_four_like_samples_are_rarely_said_to_stand_far_out(blocks):
    selector, alarms = TargetDecoySelector("tailored", procedure="auto"), []
    for seed in range(200):
        X = np.random.default_rng(seed).permutation(GOLUB[LEUKAEMIA == 0])[:4, :1000]
        findings = selector.fit(X, [0, 0, 1, 1], blocks=blocks).findings_
        alarms.append(any("far out" in finding.facts for finding in findings))
    assert np.mean(alarms) <= 0.01 + binomial_margin(0.01, 200)


@pytest.mark.parametrize("size", [2, 3])
def test_a_tiny_group_that_really_is_noisier_is_still_whitened(size):
    y, truth, selections = np.repeat(range(4), size), np.arange(300) < 30, []
    for seed in range(40):
        X = draw_noise("real", 27, np.random.default_rng(seed))
        X = (X - X.mean(axis=0))[: len(y)] * np.where(y == 3, 3, 1)[:, None] + 12 * np.outer(
            y == 0, truth
        )
        selections.append(TargetDecoySelector("tailored", procedure="auto").fit(X, y).get_support())
    false_shares, found = tally(selections, truth)
    assert_fdr_held(false_shares)
    assert found.mean() >= 0.7 * 30
