"""Indexes in any container are compared, and unusual containers give the plain result."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from tdfdr_sklearn import TargetDecoySelector, cross_val_selection, find_markers, shuffle_check

from ..helpers import assert_same_result, assert_valid, shifted

NAMES = [f"s{k}" for k in range(20)]


def named_inputs():
    (X, y), rows = shifted(), np.arange(20)
    given = {"y": y, "blocks": rows % 2, "covariates": np.sin(rows), "subjects": rows}
    return {"X": pd.DataFrame(X, NAMES)} | {k: pd.Series(v, NAMES) for k, v in given.items()}


def refit(X, y, **given):
    return cross_val_selection(TargetDecoySelector(), X, y, params=given)


@pytest.mark.parametrize(("first", "second"), list(combinations(named_inputs(), 2)))
@pytest.mark.parametrize(
    "call",
    [
        lambda **given: TargetDecoySelector().fit(**given),
        lambda **given: find_markers(TargetDecoySelector(), **given),
        lambda **given: shuffle_check(TargetDecoySelector(), **given),
        refit,
    ],
)
def test_every_pair_is_compared(call, first, second):
    given = {k: v if k in (first, second) else v.to_numpy() for k, v in named_inputs().items()}
    given[second] = given[second][::-1]
    with pytest.raises(ValueError, match=f"{second} has the index of {first} in another order"):
        call(**given)


def test_series_in_a_dict():
    X, y, _, age, _ = named_inputs().values()
    with pytest.raises(ValueError, match=r"covariates\['age'\].loc\[X.index\]"):
        TargetDecoySelector().fit(X, y, covariates={"sex": age > 0, "age": age[::-1]})
    forms = {"age": age[::-1].loc[X.index]}, age.to_numpy()
    assert_same_result(*(TargetDecoySelector().fit(X, y, covariates=form) for form in forms))


@pytest.mark.parametrize("text_side", ["X", "y"])
def test_numbers_spelt_as_text(text_side):
    (X, y), numbers = shifted(), pd.Index(range(101, 121))
    X = pd.DataFrame(X, numbers.astype(str) if text_side == "X" else numbers)
    y = pd.Series(y, numbers.astype(str) if text_side == "y" else numbers)[::-1]
    with pytest.raises(ValueError, match="another order") as caught:
        TargetDecoySelector().fit(X, y)
    advice = str(caught.value).split("so pass ")[1].split(" to match")[0]
    assert_valid(TargetDecoySelector().fit(X, eval(advice, {"X": X, "y": y, "pandas": pd})), 20)


def test_an_array_of_covariates_goes_by_position_beside_a_reordered_frame():
    (X, y), rows = shifted(15), np.random.default_rng(0).permutation(30)
    frame, given = pd.DataFrame(X).iloc[rows], {"covariates": np.sin(rows), "subjects": rows}
    markers = find_markers(TargetDecoySelector(), frame, y[rows], **given)
    assert markers["selected"].sum() >= 36
    assert refit(frame, y[rows], **given).n_selected.min() >= 18


def test_sparse_and_arrow_covariates_equal_a_category():
    (X, y), site = shifted(12), np.arange(24) % 3
    expected = TargetDecoySelector().fit(X, y, covariates=pd.Categorical(site))
    one_hot = sparse.csr_array(np.eye(3)[site])
    assert_same_result(TargetDecoySelector().fit(X, y, covariates=one_hot), expected)
    arrow = pytest.importorskip("pyarrow")
    sheet = arrow.table({"site": arrow.array(site).dictionary_encode()})
    assert_same_result(TargetDecoySelector().fit(X, y, covariates=sheet), expected)


@pytest.mark.parametrize("library", ["numpy", "pyarrow"])
def test_names_of_any_string_type_are_kept(library):
    (X, y), names = shifted(), list(np.array([f"gene{j}" for j in range(200)]))
    table = pd.DataFrame(X, columns=names)
    if library == "pyarrow":
        table = pytest.importorskip("pyarrow").table(dict(zip(map(str, names), X.T, strict=True)))
    assert set(TargetDecoySelector().fit(table, y).summary().index) == set(names)


@pytest.mark.parametrize(
    ("n", "covariates", "message"),
    [
        (20, lambda n: ["age", "sex"], "Pass the columns themselves"),
        (20, lambda n: {"a": np.ones(n), "b": np.ones(n - 1)}, "different lengths"),
        (9000, lambda n: [f"s{k}" for k in range(n)], "a category of its own"),
        (
            60_000,
            lambda n: {name: pd.Categorical(np.arange(n) % 900) for name in "ab"},
            "1,798 columns.*past the limit",
        ),
    ],
)
def test_covariates_that_are_refused_at_once(n, covariates, message):
    with pytest.raises(ValueError, match=message):
        TargetDecoySelector().fit(*shifted(n // 2, 2, 1), covariates=covariates(n))


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("form", ["raw", "lazy sparse", "backed subset", "zarr"])
def test_anndata_as_people_hold_it(form, tmp_path):
    anndata = pytest.importorskip("anndata")
    y = np.arange(60) % 3
    X = np.random.default_rng(0).poisson(1 + 5 * np.outer(y, np.arange(30) < 6)).astype(float)
    held = plain = anndata.AnnData(sparse.csr_matrix(X))
    if form == "raw":
        plain.raw = plain.copy()
        held = plain.raw
    elif form == "lazy sparse":
        lazy = pytest.importorskip("dask.array").from_array(plain.X, (20, 30), asarray=False)
        held = anndata.AnnData(lazy)
    elif form == "backed subset":
        anndata.AnnData(np.vstack([X, X[:5]])).write_h5ad(tmp_path / "a.h5ad")
        held = anndata.read_h5ad(tmp_path / "a.h5ad", backed="r")[np.arange(65) < 60]
    else:
        plain.write_zarr(tmp_path / "a.zarr")
        group = pytest.importorskip("zarr").open(tmp_path / "a.zarr", mode="r")
        held = anndata.AnnData(anndata.io.sparse_dataset(group["X"]))
    for call in (
        lambda X: TargetDecoySelector().fit(X, y).summary().sort_index(),
        lambda X: find_markers(TargetDecoySelector(), X, y, reference=0).sort_values(
            ["group", "feature"], ignore_index=True
        ),
        lambda X: refit(X, y).selections,
    ):
        pd.testing.assert_frame_equal(call(held), call(plain))
