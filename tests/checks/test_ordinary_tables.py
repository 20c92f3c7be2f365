"""Warnings on tables that are no assays speak of rows and columns, and spare harmless input."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from sklearn.feature_selection import chi2, f_classif

from tdfdr_sklearn import TargetDecoySelector, ValidityWarning

from ..helpers import assert_valid, draw_counts, kinds, shifted

OF_ASSAYS = re.compile(r"sequenc|depth|reads|loaded|loading|detection|biology|TPM|logged")


def test_longer_documents_are_compared_with_others_of_their_length():
    rng, y = np.random.default_rng(0), np.arange(1000) % 2
    rates = np.outer(rng.lognormal(0.6 * y, 0.5), np.full(400, 0.03))
    rates[:, :20] *= 4.0 ** np.outer(y, np.resize([1, -1], 20))
    X = sparse.csr_array(rng.random(rates.shape) < rates, dtype=float)
    with pytest.warns(UserWarning, match="ten ranges, and pass those as blocks") as caught:
        assert TargetDecoySelector(chi2).fit(X, y).get_support().sum() > 100
    assert not OF_ASSAYS.search(str(caught[0].message))
    totals = X.sum(axis=1)
    ranges = np.digitize(totals, np.quantile(totals, np.arange(1, 10) / 10))
    assert_valid(TargetDecoySelector(chi2).fit(X, y, blocks=ranges), 20, found=0.7)


def test_busy_days_get_no_advice_on_assays():
    (X, y), counts = shifted(), draw_counts(10, depth=2)[0]
    for table in (X + y[:, None], counts, counts / 3):
        with pytest.warns(UserWarning, match="normalize=") as caught:
            assert "sample_shift" in kinds(TargetDecoySelector().fit(table, y))
        assert not any(OF_ASSAYS.search(str(warning.message)) for warning in caught)


def test_repeated_rows_count_by_their_weight():
    X, y = np.random.default_rng(0).normal(size=(4454, 10)), np.arange(4454) < 20
    X[[100, 101]] = X[[200, 201]]
    assert not TargetDecoySelector().fit(X, y).findings_
    X[[0, 1]] = X[[2, 3]]  # a tenth of the rare class
    with pytest.warns(UserWarning, match=r"4 row\(s\) of X repeat"):
        TargetDecoySelector().fit(X, y)


def test_mann_and_whitneys_u_is_told_to_return_its_pvalues():
    def test(X, y):
        return tuple(stats.mannwhitneyu(X[y == 0], X[y == 1], method="asymptotic"))

    def welch(X, y):
        t, pvalues = stats.ttest_ind(X[y == 0], X[y == 1], equal_var=False)
        return abs(t), pvalues

    X, y = shifted(n_features=100)
    X[:, :10] *= -1
    for columns in (slice(None), slice(10, 14)):
        with pytest.warns(UserWarning, match=r"Return -np.log\(pvalues\)"):
            TargetDecoySelector(test, n_decoys=20).fit(X[:, columns], y)
    assert_valid(TargetDecoySelector(lambda X, y: -np.log(test(X, y)[1])).fit(X, y), 20)
    for both_ways in (welch, lambda X, y: f_classif(X, y)):
        assert not TargetDecoySelector(both_ways, n_decoys=20).fit(X, y).findings_


def test_whole_numbers_beside_categories_are_not_taken_for_counts():
    X, y = draw_counts(n_per_group=20, n_features=80, n_true=10)
    X = pd.DataFrame(X).add_prefix("x")
    selector = TargetDecoySelector("tailored", procedure="auto")
    with pytest.warns(ValidityWarning, match="look like counts"):
        selector.fit(X, y)
    assert not selector.fit(X.assign(town=np.resize(list("abc"), 40)), y).findings_
