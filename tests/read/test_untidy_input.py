"""Untidy but ordinary input gives the result of clean float64 input."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.feature_selection import chi2, f_classif, f_regression, mutual_info_classif

from tdfdr_sklearn import (
    TargetDecoySearchCV,
    TargetDecoySelector,
    cross_val_selection,
    shuffle_check,
)
from tdfdr_sklearn.scorers import Importance, ModeratedT

from ..helpers import assert_same_result, small_study

UNIT_FREE = [f_classif, f_regression, "t", "welch", "rank_sum"]
both = pytest.mark.parametrize("make", [TargetDecoySelector, TargetDecoySearchCV])


def whole_numbers():
    X, y = small_study(12, 80)
    return np.round(2 * X + 100), y


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


TABLES = {
    **{str(d): lambda X, d=d: X.astype(d) for d in ("i1", "u1", "i8", "f2", "f4", ">f8", "g", "O")},
    "list": np.ndarray.tolist,
    "fortran": np.asfortranarray,
    "strided": lambda X: X.repeat(2, axis=1)[:, ::2],
    "reversed": lambda X: X[::-1, ::-1].copy()[::-1, ::-1],
    "read-only": read_only,
    "mixed frame": lambda X: pd.DataFrame(X).astype(
        {0: "int16", 1: "Int64", 2: "category", 3: object}
    ),
    "sparse frame": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, 0)),
    "sparse integers": lambda X: sparse.csr_matrix(X.astype("i1")),
}
HOLED_TABLES = {
    "Float64": lambda X: pd.DataFrame(X).astype("Float64"),
    "Int32": lambda X: pd.DataFrame(X).astype("Int32"),
    "object with NA": lambda X: pd.DataFrame(X).astype("Int32").astype(object),
    "polars": lambda X: pl.DataFrame(X, nan_to_null=True).cast(pl.Int32),
    "list with None": lambda X: np.where(np.isnan(X), None, X).tolist(),
    "masked": lambda X: np.ma.array(np.nan_to_num(X), mask=np.isnan(X)),
}


@both
@pytest.mark.parametrize("kind", [*TABLES, *HOLED_TABLES])
@pytest.mark.filterwarnings("ignore:X holds categories")
def test_tables(make, kind):
    X, y = whole_numbers()
    if kind in HOLED_TABLES:
        X[np.random.default_rng(0).random(X.shape) < 0.05] = np.nan
    table = (TABLES | HOLED_TABLES)[kind](X)
    found, expected = make().fit(table, y), make().fit(X, y)
    assert_same_result(found, expected)
    kept = found.transform(table)
    kept = kept.toarray() if sparse.issparse(kept) else kept
    assert_array_equal(kept.astype(float), expected.transform(X))


def test_booleans():
    X, y = small_study(20)
    expected = TargetDecoySelector().fit((X > 1).astype(float), y)
    for table in (
        X > 1,
        pd.DataFrame(X > 1),
        pd.DataFrame(X > 1).astype("boolean"),
        sparse.csr_array(X > 1),
    ):
        assert_same_result(TargetDecoySelector().fit(table, y), expected)


@both
def test_a_memory_map(make, tmp_path):
    X, y = whole_numbers()
    np.save(tmp_path / "X.npy", X)
    assert_same_result(make().fit(np.load(tmp_path / "X.npy", mmap_mode="r"), y), make().fit(X, y))


LABELS = {
    "strings": lambda y: np.where(y, "case", "control"),
    "list": lambda y: ["case" if label else "control" for label in y],
    "mixed": lambda y: ["case" if label else 0 for label in y],
    "booleans": lambda y: y == 1,
    "fractions": lambda y: y + 0.5,
    "column": lambda y: y[:, None],
    "frame": lambda y: pd.DataFrame({"group": y}),
    "nullable": lambda y: pd.Series(y, dtype="Int64"),
    "polars": lambda y: pl.Series(np.where(y, "a", "b")),
    "unused levels": lambda y: pd.Categorical.from_codes(2 * y, ["z", "unused", "a"]),
}


@pytest.mark.parametrize("kind", LABELS)
def test_labels(kind):
    X, y = small_study(15)
    labels = LABELS[kind](y)
    for make in (TargetDecoySelector, TargetDecoySearchCV):
        assert_same_result(make().fit(X, labels), make().fit(X, y))
    selector = TargetDecoySelector()
    assert_array_equal(*(cross_val_selection(selector, X, v).selections for v in (labels, y)))
    assert_array_equal(
        *(shuffle_check(selector, X, v, n_shuffles=5).null_counts for v in (labels, y))
    )


@both
def test_the_names_of_blocks_do_not_matter(make):
    X, y = small_study(12)
    pairs = np.tile(np.arange(12), 2)
    named = [f"patient {20 - pair}" for pair in pairs]
    assert_same_result(make().fit(X, y, blocks=named), make().fit(X, y, blocks=pairs))


@pytest.mark.parametrize("blocks", [None, np.arange(24) % 4])
@pytest.mark.parametrize("score_func", UNIT_FREE)
def test_offsets_and_units(score_func, blocks):
    X, y = whole_numbers()  # with many ties, which rounding could break
    expected = TargetDecoySelector(score_func).fit(X, y, blocks=blocks)
    units = 10.0 ** np.linspace(-300, 300, X.shape[1])
    for changed in (
        X * units,
        X * 0.1,
        X + 1e12,
        (X + 1e4).astype("f4"),
        sparse.csr_array(X * units),
    ):
        found = TargetDecoySelector(score_func).fit(changed, y, blocks=blocks)
        assert_same_result(found, expected)
        assert_allclose(found.scores_, expected.scores_, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("score_func", [chi2, ModeratedT(), ModeratedT(trend=True)])
@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_a_unit_common_to_all_features(score_func, unit):
    X, y = small_study()
    selector = TargetDecoySelector
    assert_same_result(
        selector(score_func).fit((X + 9) * unit, y), selector(score_func).fit(X + 9, y)
    )


@pytest.mark.parametrize("score_func", UNIT_FREE)
def test_perfect_separation_ranks_first(score_func):
    X, y = small_study()
    X[:, 5] = 0.1 + 0.6 * y
    table = TargetDecoySelector(score_func).fit(X, y).summary()
    assert (table.index[0], table["selected"].iloc[0]) == ("x5", True)


@pytest.mark.parametrize(
    "estimator",
    [
        *(TargetDecoySelector(s) for s in (f_classif, "welch", "rank_sum", "moderated_t")),
        TargetDecoySearchCV(),
    ],
)
@pytest.mark.filterwarnings("ignore:X is missing throughout")
def test_constant_and_empty_features_disturb_nothing(estimator):
    X, y = whole_numbers()
    expected = type(estimator)(**estimator.get_params(deep=False)).fit(X, y)
    dead = [np.zeros(24), np.full(24, np.nan), np.where(y, 7, np.nan), np.where(y, 0.1 + 0.2, 0.3)]
    padded = np.insert(X, [0, 10, 10, 80], np.transpose(dead), axis=1)
    live = np.insert(np.ones(80, dtype=bool), [0, 10, 10, 80], False)
    assert_same_result(estimator.fit(padded, y), expected, live)
    assert not estimator.get_support()[~live].any()


def test_ranks_tie_values_that_differ_by_rounding():
    X, y = whole_numbers()
    nudged = np.where(y[:, None], np.nextafter(X, np.inf), X)
    assert_same_result(*(TargetDecoySelector("rank_sum").fit(table, y) for table in (nudged, X)))


def test_a_scorer_cannot_change_the_callers_data():
    def careless(X, y):
        X -= X.mean(axis=0)
        scores = np.abs(y @ X)
        y[:] = 0
        return scores

    X, y = small_study()
    assert TargetDecoySelector(careless).fit(X, y).get_support().sum() > 8
    for found, expected in zip((X, y), small_study(), strict=True):
        assert_array_equal(found, expected)


@pytest.mark.parametrize(
    "score_func", [f_classif, mutual_info_classif, Importance(ExtraTreesClassifier(5))]
)
def test_global_random_state_is_neither_read_nor_changed(score_func):
    X, y = whole_numbers()
    results = []
    for seed in (1, 2):
        np.random.seed(seed)  # noqa: NPY002
        results.append(TargetDecoySelector(score_func, n_decoys=9).fit(X[:, -6:], y).final_scores_)
        assert np.random.random() == np.random.RandomState(seed).random()  # noqa: NPY002
    assert_array_equal(*results)


@pytest.mark.filterwarnings("ignore:No discovery", "ignore:X is missing throughout")
@given(
    sizes=st.tuples(st.integers(2, 9), st.integers(2, 9)),
    n_features=st.integers(1, 25),
    n_values=st.sampled_from([1, 2, 3, 50]),
    missing=st.sampled_from([0, 0.2, 0.8]),
    dtype=st.sampled_from(["f2", "f4", "f8"]),
    n_blocks=st.integers(1, 2),
    score_func=st.sampled_from([f_classif, "t", "welch", "rank_sum", "moderated_t"]),
    seed=st.integers(0, 999),
)
def test_any_shape_dtype_ties_and_holes(
    sizes, n_features, n_values, missing, dtype, n_blocks, score_func, seed
):
    rng = np.random.default_rng(seed)
    y = np.repeat([0, 1], sizes)
    blocks = np.arange(len(y)) % n_blocks
    X = rng.integers(n_values, size=(len(y), n_features)).astype(float)
    X[rng.random(X.shape) < missing] = np.nan
    given_table = np.asfortranarray(X, dtype=dtype)

    found = TargetDecoySelector(score_func, alpha=0.3).fit(given_table, y, blocks=blocks)
    assert_array_equal(given_table, X)
    assert_same_result(found, TargetDecoySelector(score_func, alpha=0.3).fit(X, y, blocks=blocks))
    assert not found.get_support()[np.isnan(found.scores_)].any()
    assert np.isnan(found.scores_[pd.DataFrame(X).nunique() < 2]).all()
    assert ((found.pvalues_ > 0) & (found.pvalues_ <= 1)).all()
    assert not np.isnan(found.final_scores_).any()
