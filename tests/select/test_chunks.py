"""Tables of several chunks, whose columns are read where they lie."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.feature_selection import chi2, f_classif, f_regression, r_regression

from tdfdr_sklearn import TargetDecoySelector
from tdfdr_sklearn.scorers import _base

from ..helpers import assert_same_result

Y = np.arange(18) % 2
FAST = [f_classif, chi2, f_regression, r_regression, "t", "welch", "moderated_t", "rank_sum"]


def wide_table(n_features):
    """Skewed values and tied counts, in units so different that no two share a tolerance."""
    rng = np.random.default_rng(0)
    X = rng.lognormal(size=(len(Y), n_features))
    X[:, ::3] = rng.poisson(3, size=X[:, ::3].shape)
    X[Y == 1, ::10] += 8
    return X * 10 ** rng.uniform(-8, 8, n_features)


def test_the_fast_path_agrees_with_a_call_for_each_labelling():
    def squared_correlation(X, y):
        X, y = X - X.mean(axis=0), y - y.mean()
        return 1 + (y @ X) ** 2 / (y @ y) / (X**2).sum(axis=0)  # 1 gives ties at 0 a scale

    X = wide_table(30_001)
    fast, slow = (TargetDecoySelector(f).fit(X, Y) for f in (f_classif, squared_correlation))
    assert_same_result(fast, slow)
    assert_array_equal(fast.pvalues_, slow.pvalues_)
    assert_allclose(fast.scores_, f_classif(X, Y)[0], atol=1e-9)
    share = slow.final_scores_ - 1
    assert_allclose(fast.final_scores_, (len(Y) - 2) * share / (1 - share))
    assert fast.get_support()[::10].mean() > 0.9


@pytest.mark.parametrize(
    ("score_func", "y"), [*((f, Y) for f in FAST), (f_classif, np.arange(18) // 3 % 3)]
)
@pytest.mark.parametrize("blocks", [None, np.arange(18) % 3])
def test_the_width_of_chunks_changes_nothing(monkeypatch, score_func, y, blocks):
    X = wide_table(1501)
    X[:, 700] = 1  # leaves a gap between the columns that compete
    expected = TargetDecoySelector(score_func).fit(X, y, blocks=blocks)
    monkeypatch.setattr(_base, "_VALUES_IN_CACHE", 2**13)
    found = TargetDecoySelector(score_func).fit(X, y, blocks=blocks)
    assert_same_result(found, expected)
    assert_allclose(found.final_scores_, expected.final_scores_)


@pytest.mark.parametrize("score_func", FAST)
def test_columns_are_only_read_and_give_the_same_digits_in_either_order(score_func):
    tables = [np.array(wide_table(15_000), order=order) for order in "CF"]
    for X in tables:
        X.flags.writeable = False
    by_row, by_column = (TargetDecoySelector(score_func).fit(X, Y) for X in tables)
    assert_array_equal(by_row.scores_, by_column.scores_)
    assert_array_equal(by_row.qvalues_, by_column.qvalues_)
