import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.feature_selection import f_classif, f_regression

from tdfdr_sklearn import TargetDecoySelector
from tdfdr_sklearn._compete.procedures import Complete
from tdfdr_sklearn._design import permutations
from tdfdr_sklearn._design.labellings import Labellings
from tdfdr_sklearn._design.outcome import Groups
from tdfdr_sklearn._design.study import make_study
from tdfdr_sklearn._read.samples import Samples
from tdfdr_sklearn.scorers import StudentT

GREATER = StudentT(alternative="greater")


def draw(y, blocks, t):
    study = make_study(Samples(np.asarray(y), blocks), (Groups,))
    return Labellings(study, True).draw(t, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("sizes", "options", "r", "n_decoys"),
    [
        ((10, 10), {}, 20, 104),
        ((10, 10), {"alpha": 0.01}, 100, 504),
        ((20, 20), {"alpha": 1e-5}, 9999, 9999),
        ((10, 10), {"procedure": "standard"}, 20, 199),
        ((10, 10), {"procedure": "simplified"}, 1, 49),
        ((10, 10), {"n_decoys": 9}, 9, 9),
        ((3, 3), {}, 9, 19),
        ((3, 3), {"n_decoys": 500}, 9, 19),
        ((3, 3), {"n_decoys": 9}, 9, 9),
        ((3, 3), {"n_decoys": 13}, 6, 13),
        ((3, 3), {"procedure": "standard"}, 5, 19),
        ((3, 3), {"score_func": GREATER}, 19, 19),
        ((2, 4), {}, 14, 14),
        ((2, 2, 2), {}, 14, 89),
        ((5, 5), {}, 20, 251),
    ],
)
@pytest.mark.filterwarnings("ignore:Whole samples shift")
def test_automatic_settings_let_a_perfect_feature_win(sizes, options, r, n_decoys):
    y = np.repeat(np.arange(len(sizes)), sizes)
    X = np.random.default_rng(0).normal(size=(len(y), 300)) + 100 * y[:, None]
    selector = TargetDecoySelector(**options).fit(X, y)
    assert (selector.r_, selector.n_decoys_) == (r, n_decoys)
    assert selector.get_support().all()


@pytest.mark.parametrize(
    ("y", "blocks", "score_func", "r"),
    [
        ([0, 1] * 4, [0, 0, 1, 1, 2, 2, 3, 3], f_classif, 7),
        ([0, 1] * 4 + [0], [0, 0, 1, 1, 2, 2, 3, 3, 4], f_classif, 7),
        ([1, 2, 3, 4], None, f_regression, 11),
        ([1, 2, 3, 5], None, f_regression, 20),
    ],
)
@pytest.mark.filterwarnings("ignore:Whole samples shift")
def test_mirror_images_count_once_for_r(y, blocks, score_func, r):
    X = np.random.default_rng(0).normal(size=(len(y), 300)) + 1000 * np.array(y)[:, None]
    selector = TargetDecoySelector(score_func).fit(X, y, blocks=blocks)
    assert selector.r_ == r
    assert selector.get_support().all()


def test_a_small_design_gives_scipys_exact_pvalues():
    X = np.random.default_rng(0).poisson(3, size=(8, 40)).astype(float)
    exact = stats.permutation_test(
        (X[3:], X[:3]), lambda a, b, axis: a.sum(axis), alternative="greater"
    )
    assert_allclose(TargetDecoySelector(GREATER).fit(X, [0] * 3 + [1] * 5).pvalues_, exact.pvalue)


@pytest.mark.filterwarnings("ignore:y has 3 groups")
def test_labellings_are_different_and_stay_within_blocks():
    y, blocks = np.array([0, 1, 0, 0, 1, 1, 0, 2]), np.array([0, 0, 1, 1, 1, 2, 3, 3])
    labellings = np.array([draw(y, blocks, 12).labelling(i) for i in range(12)])
    assert len(np.unique(labellings, axis=0)) == 12
    for block in range(4):
        assert (np.sort(labellings[:, blocks == block]) == np.sort(y[blocks == block])).all()


@pytest.mark.parametrize("cache_cells", [0, permutations._CACHE_VALUES])
@pytest.mark.parametrize("container", [np.ascontiguousarray, np.asfortranarray, sparse.csc_array])
@pytest.mark.parametrize(
    ("n", "t", "n_blocks"),
    [(30, 11, 1), (4101, 105, 1), (4200, 2, 1), (4101, 300, 1), (4101, 105, 7)],
)
def test_products_and_rearrangement(monkeypatch, n, t, n_blocks, container, cache_cells):
    monkeypatch.setattr(permutations, "_CACHE_VALUES", cache_cells)
    rng = np.random.default_rng(0)
    y, X = rng.integers(3, size=n), rng.poisson(0.5, size=(n, 12)).astype(float)
    design, slots = draw(y, np.arange(n) % n_blocks, t), rng.integers(t, size=12)
    weights = np.array([0.5, -2, 3])

    Z = design.rearrange(container(X), slots)
    sums = design.dot(Z, weights[y])
    Z = Z.toarray() if sparse.issparse(Z) else Z
    assert_allclose(sums, [weights[design.labelling(i)] @ Z for i in range(t)])
    assert_allclose(sums[slots, np.arange(12)], weights[y] @ X)
    assert_array_equal(np.sort(Z, axis=0), np.sort(X, axis=0))


@pytest.mark.parametrize("sizes", [(3, 12), (5, 40), (100, 4000)])
@pytest.mark.parametrize("score_func", [f_classif, "rank_sum"])
def test_a_null_targets_rank_is_uniform_with_heavy_ties(monkeypatch, score_func, sizes):
    ranks = []
    original = Complete.decide

    def spy(procedure, found, uniform):
        ranks.extend((found.n_above + uniform[:, 0] * found.n_tied).astype(int)[~found.is_flat])
        return original(procedure, found, uniform)

    monkeypatch.setattr(Complete, "decide", spy)
    y = np.repeat([0, 1], sizes)
    X = 0.1 * np.random.default_rng(1).poisson(
        8 / len(y), size=(len(y), 2_000_000 // max(len(y), 100) * 4)
    )
    selector = TargetDecoySelector(score_func, n_decoys=9, r=4).fit(X, y)
    assert stats.chisquare(np.bincount(ranks, minlength=10)).pvalue > 1e-3
    assert stats.binomtest(int((selector.outcomes_ == 1).sum()), len(ranks), 1 / 5).pvalue > 1e-3


@pytest.mark.filterwarnings("ignore:.*near copies")  # the table is one feature, many times
def test_each_feature_has_decoys_of_its_own():
    X = np.tile(np.random.default_rng(0).normal(size=(20, 1)), 200)
    assert len(set(TargetDecoySelector().fit(X, np.arange(20) % 2).pvalues_)) > 5
