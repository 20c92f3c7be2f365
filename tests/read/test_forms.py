"""Forms of X and y that scikit-learn's selectors take, and ties that rounding must not break."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.feature_selection import chi2

from tdfdr_sklearn import TargetDecoySearchCV, TargetDecoySelector, cross_val_selection
from tdfdr_sklearn.scorers import FastScorer, TwoSample

from ..helpers import assert_same_result, shifted

FORMS = {
    "matrix": np.asmatrix,
    "tuples": lambda X: tuple(map(tuple, X)),
    "sparse frame, NaN fill": lambda X: pd.DataFrame(X).astype("Sparse[float]"),
    "sparse frame, zero fill": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, 0)),
    "partly sparse frame": lambda X: pd.DataFrame(X).astype({0: "Sparse[float]"}),
    "nullable": lambda X: pd.DataFrame(X).astype("Float64"),
    "masked": np.ma.masked_invalid,
    "dok": sparse.dok_array,
    "lil": sparse.lil_matrix,
    "coo": sparse.coo_array,
}


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning", "ignore:Can't check dok")
@pytest.mark.parametrize("form", FORMS)
def test_transform_takes_what_fit_took(form):
    X, y = shifted(n_features=40)
    X[0, 0] = np.nan
    selector = TargetDecoySelector().fit(FORMS[form](X), y)
    kept = selector.transform(FORMS[form](X))
    kept = kept.toarray() if sparse.issparse(kept) else kept
    assert_array_equal(kept, X[:, selector.get_support()])
    assert selector.get_support()[:20].all()


@pytest.mark.parametrize("container", [np.asarray, pd.DataFrame, sparse.csr_array])
def test_chi2_takes_an_indicator_matrix(container):
    rng = np.random.default_rng(0)
    Y = (rng.random((60, 3)) < 0.4).astype(int)
    X = rng.poisson(2 + 6 * np.outer(Y[:, 0], np.arange(100) < 20))
    selector = TargetDecoySelector(chi2).fit(X, container(Y))
    assert_allclose(selector.scores_, chi2(X, Y)[0])
    assert selector.get_support()[:20].all()
    assert_same_result(selector, TargetDecoySelector(lambda X, Y: chi2(X, Y)).fit(X, Y))
    assert TargetDecoySearchCV(selector).fit(X, Y).get_support()[:20].all()
    assert cross_val_selection(selector, X, Y).n_selected.min() >= 20
    with pytest.raises(ValueError, match="chi2 an indicator"):
        TargetDecoySelector().fit(X, container(Y))


class FastGap(FastScorer):
    def score_labellings(self, X, design):
        return np.ptp(design.group_sums(X), axis=0)


@pytest.mark.parametrize(
    "score_func",
    [
        lambda X, y: abs(X[y == 1].mean(axis=0) - X[y == 0].mean(axis=0)),
        TwoSample(lambda a, b, axis: a.mean(axis) - b.mean(axis)),
        FastGap(),
    ],
)
@pytest.mark.parametrize("offset", [0, 1000])
def test_rounding_does_not_break_the_ties_of_a_users_score(score_func, offset):
    whole, y = np.random.default_rng(0).integers(1, 4, (8, 1000)), np.repeat([0, 1], 4)
    whole[4:, :100] += 3
    exact = TargetDecoySelector(score_func).fit(whole, y)
    rounded = TargetDecoySelector(score_func).fit(0.1 * whole + offset, y)
    assert_array_equal(rounded.pvalues_, exact.pvalues_)
    assert_array_equal(rounded.get_support(), exact.get_support())


def test_a_lone_outlier_in_equal_groups_is_set_aside():
    X, y = shifted(4, 1100, 100, effect=8)
    X[:, 100:] = 0
    X[np.random.default_rng(0).integers(0, 8, 1000), np.arange(100, 1100)] = 5
    selector = TargetDecoySelector().fit(X, y)
    assert not selector.outcomes_[100:].any()
    assert selector.get_support().tolist() == [True] * 100 + [False] * 1000
