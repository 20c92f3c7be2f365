"""AnnData in memory and backed, and tables that are read in panels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from tdfdr_sklearn import (
    TargetDecoySearchCV,
    TargetDecoySelector,
    cross_val_selection,
    find_markers,
    shuffle_check,
)

from ..helpers import assert_same_result, peak_mb, shifted

anndata = pytest.importorskip("anndata")


@pytest.fixture(scope="module")
def frame():
    X, y = shifted(15, 60, 10)
    frame = pd.DataFrame(np.maximum(X, 0), dtype=np.float32).add_prefix("gene").rename(index=str)
    return frame, pd.Series(np.array(["a", "b"])[y], frame.index, dtype="category")


@pytest.fixture(params=[(f, b) for f in ("dense", "csr", "csc") for b in ("memory", "backed")])
def adata(request, frame, tmp_path, monkeypatch):
    monkeypatch.setattr("tdfdr_sklearn._read.table.PANEL_VALUES", 200)
    (form, place), (X, y) = request.param, frame
    adata = anndata.AnnData(X, y.to_frame("group"))
    if form != "dense":
        adata.X = sparse.csr_matrix(adata.X).asformat(form)
    if place == "backed":
        with anndata.settings.override(allow_write_nullable_strings=True):
            adata.write_h5ad(tmp_path / "cells.h5ad")
        adata = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    yield adata
    adata.file.close()


@pytest.mark.parametrize(
    ("estimator", "arguments"),
    [
        (TargetDecoySelector("moderated_t"), {}),
        (TargetDecoySelector("rank_sum", n_jobs=2), {"subjects": np.arange(30) // 3}),
        (TargetDecoySearchCV(), {}),
    ],
)
def test_it_gives_what_the_frame_gives(adata, frame, estimator, arguments):
    X, y = frame
    expected = estimator.fit(X, y, **arguments).summary(X, y)
    found = estimator.fit(adata, adata.obs["group"], **arguments).summary(adata, y)
    assert_frame_equal(found.sort_index(), expected.sort_index())
    assert found["selected"].sum() >= 8
    kept = estimator.transform(adata)
    kept = kept.toarray() if sparse.issparse(kept) else kept
    assert_array_equal(kept, X[estimator.get_feature_names_out()])


@pytest.mark.filterwarnings("ignore:y has some samples")
def test_the_functions_that_refit_take_it(adata, frame):
    (X, y), model = frame, make_pipeline(TargetDecoySelector(), LogisticRegression())
    found, expected = (cross_val_selection(model, table, y, cv=3, n_jobs=2) for table in (adata, X))
    assert_frame_equal(found.selections, expected.selections)
    assert_array_equal(cross_val_selection(model, adata, y, cv=3).scores, expected.scores)
    assert shuffle_check(model, adata, y, n_shuffles=9).pvalue == 0.1
    three = np.where(np.arange(30) < 7, "c", y)
    found, expected = (find_markers(model[0], t, three, reference="a") for t in (adata, X))
    assert_frame_equal(*(m.sort_values(["group", "feature"]) for m in (found, expected)))


def test_mistakes(frame):
    X, y = frame
    adata, selector = anndata.AnnData(X), TargetDecoySelector().fit(X, y)
    with pytest.raises(ValueError, match="same order"):
        selector.transform(adata[:, ::-1])
    with pytest.raises(ValueError, match="index of X in another order"):
        selector.fit(adata, y[::-1])
    with pytest.raises(ValueError, match="no values in .X"):
        selector.fit(anndata.AnnData(obs=adata.obs, var=adata.var), y)
    with pytest.warns(UserWarning, match="No features were selected"):
        kept = selector.fit(adata[:, 20:25], y).transform(adata[:, 20:25])
    assert kept.shape == (30, 0)


def test_a_large_csr_is_not_copied_whole(monkeypatch):
    X = sparse.csr_array(np.random.default_rng(0).poisson(0.7, (2000, 8000)).astype(float))
    y = np.arange(2000) % 2
    whole, in_panels = (TargetDecoySelector("welch", n_jobs=1) for _ in range(2))
    copied = peak_mb(lambda: whole.fit(X, y))
    monkeypatch.setattr("tdfdr_sklearn._read.table.PANEL_VALUES", 2**20)
    assert peak_mb(lambda: in_panels.fit(X, y)) < copied / 2
    assert_same_result(in_panels, whole)
