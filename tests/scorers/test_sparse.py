"""Rank sums and Welch's t on the stored values alone, beside the dense way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from tdfdr_sklearn import TargetDecoySelector
from tdfdr_sklearn.scorers import RankSum, WelchT

from ..helpers import assert_same_result


def counts(n_samples, kind):
    rng, y = np.random.default_rng(0), np.arange(n_samples) % 3 == 0
    X = rng.poisson(0.3 + 2 * np.outer(y, np.arange(40) < 10)).astype(float)
    if kind == "signed":
        X *= rng.choice([-1.5, 1, 2], size=X.shape)
    if kind == "offset":
        X[:, ::4] += 1e6
    if kind == "NaN":
        X[::7, ::5] = np.nan
    return X, y


@pytest.mark.filterwarnings("ignore:The spread differs")
@pytest.mark.parametrize("kind", ["counts", "signed", "offset", "NaN"])
@pytest.mark.parametrize(("n_samples", "n_blocks"), [(60, 1), (60, 4), (60, 31), (4200, 1)])
@pytest.mark.parametrize("scorer", [RankSum(), RankSum(alternative="less"), WelchT()], ids=repr)
def test_sparse_equals_dense(scorer, n_samples, n_blocks, kind):
    (X, y), blocks = counts(n_samples, kind), np.arange(n_samples) % n_blocks
    stored = sparse.csc_array(X)
    stored.data[::11], expected = 0, TargetDecoySelector(scorer)  # zeros may be stored too
    expected.fit(stored.toarray(), y, blocks=blocks)
    found = TargetDecoySelector(scorer).fit(stored, y, blocks=blocks)
    assert_allclose(found.scores_, expected.scores_, atol=1e-8)
    assert_allclose(found.pvalues_, expected.pvalues_)
    assert_same_result(found, expected)


@pytest.mark.filterwarnings("ignore:The spread differs")
@pytest.mark.parametrize("n_blocks", [1, 4])
@pytest.mark.parametrize("score_func", ["rank_sum", "welch"])
def test_only_a_sample_of_columns_is_made_dense(score_func, n_blocks, monkeypatch):
    (X, y), widths, toarray = counts(60, "counts"), [], sparse.csc_array.toarray
    monkeypatch.setattr(
        sparse.csc_array, "toarray", lambda X: widths.append(X.shape[1]) or toarray(X)
    )
    wide = sparse.csc_array(np.tile(X, 100))
    selector = TargetDecoySelector(score_func).fit(wide, y, blocks=np.arange(60) % n_blocks)
    assert selector.get_support().sum() >= 900
    assert sum(widths) < 600  # two samples of under 200 columns, and a smaller one
