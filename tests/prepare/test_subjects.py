"""Rows of one subject count once."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.feature_selection import chi2, f_classif, f_regression
from sklearn.linear_model import RidgeClassifier
from sklearn.utils import get_tags

from tdfdr_sklearn import TargetDecoySelector
from tdfdr_sklearn.scorers import Importance, TwoSample

from ..helpers import assert_same_result, peak_mb


def cells(n_subjects=16, n_features=80):
    """Counts in shuffled rows, with a level of its own for each subject."""
    rng = np.random.default_rng(0)
    subject = rng.permutation(np.repeat(np.arange(n_subjects), rng.integers(2, 9, n_subjects)))
    y = subject % 2
    level = rng.gamma(2, 0.5, size=(n_subjects, n_features))[subject]
    return (
        rng.poisson(level + 6 * np.outer(y, np.arange(n_features) < 20)).astype(float),
        y,
        subject,
    )


def means(table, *keys):
    return pd.DataFrame(table).groupby(list(keys), sort=False).mean().to_numpy()


def gap(a, b, axis):
    return a.mean(axis) - b.mean(axis)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    "score_func",
    [
        f_classif,
        chi2,
        f_regression,
        "welch",
        "moderated_t",
        "rank_sum",
        TwoSample(gap),
        Importance(RidgeClassifier()),
    ],
)
def test_any_scorer_sees_the_subjects_means(score_func, container):
    X, y, subject = cells()
    is_sparse_model = isinstance(score_func, Importance) and container is sparse.csr_array
    if is_sparse_model and not get_tags(score_func.estimator).input_tags.sparse:
        pytest.skip("scikit-learn 1.6.0 does not say which of its models take sparse input")
    found = TargetDecoySelector(score_func).fit(container(X), y, subjects=subject)
    averaged = container(means(X, subject)), pd.unique(subject) % 2
    assert_same_result(found, TargetDecoySelector(score_func).fit(*averaged))
    assert found.get_support()[:20].mean() > 0.8
    assert found.transform(container(X)).shape[0] == len(y)


@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array])
def test_missing_values_blocks_and_covariates_are_averaged_too(container):
    X, y, subject = cells()
    rng = np.random.default_rng(1)
    X[rng.random(X.shape) < 0.3] = np.nan
    depth, own = rng.normal(size=len(y)), pd.unique(subject)
    found = TargetDecoySelector().fit(
        container(X), y, blocks=subject // 8, covariates=depth, subjects=subject
    )
    expected = TargetDecoySelector().fit(
        means(X, subject), own % 2, blocks=own // 8, covariates=means(depth, subject)
    )
    assert_same_result(found, expected)
    assert_allclose(found.effects_, expected.effects_)


def test_a_subject_under_several_labels_is_a_block():
    X, _, subject = cells()
    y = np.where(subject < 10, pd.Series(subject).groupby(subject).cumcount() % 2, subject % 2)
    units = pd.DataFrame({"subject": subject, "y": y}).drop_duplicates()
    blocks = units["subject"].clip(upper=10).to_numpy()  # the others are exchangeable
    expected = TargetDecoySelector().fit(means(X, subject, y), units["y"].to_numpy(), blocks=blocks)
    found = TargetDecoySelector().fit(X, y, subjects=subject)
    assert_same_result(found, expected)
    assert_allclose(found.scores_, expected.scores_)


def test_a_constant_stays_constant_whatever_the_number_of_rows():
    subject = np.repeat(np.arange(12), 3 ** (np.arange(12) % 7))
    X = np.column_stack([np.full(len(subject), 0.1), subject])
    assert TargetDecoySelector().fit(X, subject % 2, subjects=subject).outcomes_[0] == 0


def test_sparse_x_is_not_made_dense():
    rng = np.random.default_rng(0)
    X = sparse.csr_array(
        (rng.random(30_000), tuple(rng.integers(6000, size=(2, 30_000)))), shape=(6000, 6000)
    )
    subject, selector = np.arange(6000) // 2, TargetDecoySelector(n_jobs=1)
    assert peak_mb(lambda: selector.fit(X, subject % 2, subjects=subject)) < 3000 * 6000 * 8 / 4e6


def test_what_cannot_be_averaged_is_explained():
    X, y, subject = cells()
    with pytest.raises(ValueError, match="blocks must be the same in all rows.*as covariates"):
        TargetDecoySelector().fit(X, y, blocks=np.arange(len(y)) % 2, subjects=subject)
    survival = pd.DataFrame({"event": 1, "time": np.arange(len(y))})
    with pytest.raises(ValueError, match="one event and one time"):
        TargetDecoySelector("cox").fit(X, survival, subjects=subject)
    with pytest.raises(ValueError, match="subjects= instead"):
        TargetDecoySelector().fit(X, y, blocks=subject)
    X[0, 3] = np.nan
    with pytest.raises(ValueError, match="NaN in column 3"):
        TargetDecoySelector(chi2).fit(X, y, subjects=subject)
    X[subject == 0, 5] = np.resize([np.inf, -np.inf], (subject == 0).sum())
    with pytest.raises(ValueError, match="infinity in column 5"):
        TargetDecoySelector().fit(X, y, subjects=subject)
