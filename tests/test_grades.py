"""Ranking by grades against sorting every score."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.feature_selection import chi2, f_classif, f_regression

from tdfdr_sklearn import TargetDecoySelector, _duels, _grades


def awkward_table(n_samples):
    """Features from smooth to nearly tied: gaps between scores fall on every side of a step."""
    rng = np.random.default_rng(n_samples)
    shape = (n_samples, 2500)
    jitter = 10 ** rng.uniform(-14, -1, shape[1]) * rng.random(shape)
    outlier = np.arange(n_samples)[:, None] == rng.integers(n_samples, size=shape[1])
    kinds = [
        rng.lognormal(size=shape),
        1e6 + rng.normal(size=shape),
        rng.poisson(2, shape) + jitter,
        outlier + jitter,
        rng.poisson(1, shape),
    ]
    X = rng.permutation(np.hstack(kinds), axis=1) * 10 ** rng.uniform(-9, 9, 5 * shape[1])
    X[1::2, ::20] *= 9
    return X


def assert_grades_change_nothing(monkeypatch, selector, X, y, blocks=None):
    def fit(use_grades):
        asked = []
        monkeypatch.setattr(_duels, "is_worth_grading", lambda *_: asked.append(1) or use_grades)
        fitted = clone(selector).fit(X, y, blocks=blocks)
        assert asked
        return fitted

    graded, exact = fit(True), fit(False)
    assert_array_equal(graded.outcomes_, exact.outcomes_)
    assert_array_equal(graded.pvalues_, exact.pvalues_)
    assert_array_equal(graded.qvalues_ <= 0.2, exact.qvalues_ <= 0.2)
    for name in ("scores_", "final_scores_"):
        # On a bounded scale: near a perfect fit, the last digit of a sum moves t and F by far more.
        found, expected = (1 / (1 + getattr(fitted, name) ** 2) for fitted in (graded, exact))
        assert_allclose(found, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("n_samples", [14, 21, 48, 100])
@pytest.mark.parametrize(
    ("options", "y", "blocks"),
    [
        ({}, lambda i: i % 2, None),
        ({"alpha": 0.03}, lambda i: i % 3 == 0, None),
        ({"procedure": "standard", "score_func": chi2}, lambda i: i % 2, lambda i: i // 8),
        ({"n_decoys": 254, "r": 60, "score_func": f_regression}, lambda i: 1.3**i, None),
        (
            {"n_decoys": 104, "r": 17.5, "score_func": "moderated_t"},
            lambda i: i % 2,
            lambda i: i // 4,
        ),
    ],
)
def test_grades_change_no_result(monkeypatch, n_samples, options, y, blocks):
    samples = np.arange(n_samples)
    selector, X = TargetDecoySelector(**options), awkward_table(n_samples)
    assert_grades_change_nothing(monkeypatch, selector, X, y(samples), blocks and blocks(samples))


def test_grades_withstand_the_worst_rounding(monkeypatch):
    rng = np.random.default_rng(0)

    def grade_badly(weights, values, out):
        products = weights.astype(float) @ values
        out[:] = np.abs(products + rng.choice([-0.4, 0.4], products.shape))

    monkeypatch.setattr(_grades, "_grade", grade_badly)
    X = np.tile(awkward_table(20), 8)
    assert_grades_change_nothing(monkeypatch, TargetDecoySelector(), X, np.arange(20) % 2)


@pytest.mark.parametrize(
    ("simd", "most_samples"),
    [
        ({"baseline": ["X86_V2"], "found": ["X86_V3"], "not found": ["X86_V4"]}, 100),
        ({"baseline": ["X86_V2"], "found": ["X86_V3", "X86_V4"]}, 48),
        ({"baseline": ["SSE2"], "found": ["AVX2", "AVX512_SKX"]}, 48),
        ({"baseline": ["X86_V4"]}, 48),
        (None, 100),
    ],
)
def test_grades_give_way_sooner_to_a_faster_sort(monkeypatch, simd, most_samples):
    monkeypatch.setattr(np, "show_config", lambda mode: {"SIMD Extensions": simd} if simd else {})
    X = np.random.default_rng(0).normal(size=(most_samples + 1, 50))
    for values, expected in [(X[:-1], True), (X, False)]:
        sums = _grades.AbsoluteSums(values, np.linalg.norm(values, axis=0), np.array([-1.0, 1.0]))
        assert _grades.is_worth_grading(sums, t=105, n_ranks=5) == expected


@pytest.mark.parametrize("top", [300, _grades._STEPS])
def test_a_rank_is_clear_only_if_no_other_grade_is_within_one(top):
    rng = np.random.default_rng(0)
    grades = rng.integers(rng.integers(1, top, size=20_000), size=(12, 20_000)).astype(np.uint16)
    ranks = rng.integers(5, size=20_000)
    rows, is_clear = _grades._find_ranked(grades, ranks)
    order = np.argsort(-grades.astype(int), axis=0)
    expected = order[ranks, np.arange(20_000)]
    is_near = np.abs(grades.astype(int) - grades[expected, np.arange(20_000)]) <= 1
    assert (is_near.sum(axis=0)[is_clear] == 1).all()
    assert_array_equal(rows[is_clear], expected[is_clear])
    assert is_clear.mean() > 0.4


def test_rounding_moves_a_product_by_under_two_fifths_of_a_step():
    assert (_grades._MOST_SAMPLES + 2) / 2**24 * _grades._STEPS < 0.4
    assert np.iinfo(np.uint16).max > _grades._STEPS + 1
    assert np.iinfo(np.uint8).max >= _grades._MOST_LABELLINGS


@pytest.mark.parametrize(("draw", "is_graded"), [("lognormal", True), ("poisson", False)])
def test_grades_spare_most_of_the_sorting_and_leave_counts_alone(monkeypatch, draw, is_graded):
    sorted_rows, rank_targets = [], _grades.rank_targets
    monkeypatch.setattr(
        _grades, "rank_targets", lambda *a: sorted_rows.append(len(a[0])) or rank_targets(*a)
    )
    X = getattr(np.random.default_rng(0), draw)(1, size=(20, 10_000))
    selector = TargetDecoySelector(f_classif).fit(X, np.arange(20) % 2)
    assert bool(sorted_rows) == is_graded
    assert sum(sorted_rows) < 1000
    if is_graded:
        wins = selector.outcomes_ == 1
        assert_array_equal(selector.final_scores_[wins], selector.scores_[wins])
