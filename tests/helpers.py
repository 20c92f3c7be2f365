"""Monte Carlo bounds and small data sets shared by the tests."""

import tracemalloc

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from tdfdr_sklearn.datasets import make_case_control

# Bounds allow this many standard errors: a correct method fails one in about 4,000 of them.
Z = 3.5


def margin(values):
    return Z * np.std(values, ddof=1) / np.sqrt(len(values))


def binomial_margin(p, n):
    return Z * np.sqrt(p * (1 - p) / n)


def tally(selections, truth):
    """Return the false share and the number of true discoveries of each selection."""
    selections = np.array(selections)
    false_share = (selections & ~truth).sum(axis=1) / np.maximum(selections.sum(axis=1), 1)
    return false_share, (selections & truth).sum(axis=1)


def assert_fdr_held(false_shares, alpha=0.05):
    assert np.mean(false_shares) <= alpha + margin(false_shares)


def small_study(n_per_group=10, n_features=60, seed=0):
    X, y, _ = make_case_control(
        n_per_group, n_per_group, n_features, n_informative=n_features // 4, random_state=seed
    )
    return X, y


def assert_same_result(found, expected, columns=slice(None)):
    found, expected = (getattr(s, "best_estimator_", s) for s in (found, expected))
    assert_array_equal(found.get_support()[columns], expected.get_support())
    assert_array_equal(found.outcomes_[columns], expected.outcomes_)
    assert_allclose(found.qvalues_[columns], expected.qvalues_)


def shifted(n_per_group=10, n_features=200, n_true=20, effect=3.0, seed=0):
    """Normal noise whose first features are higher in the second group."""
    X = np.random.default_rng(seed).normal(size=(2 * n_per_group, n_features))
    X[n_per_group:, :n_true] += effect
    return X, np.repeat([0, 1], n_per_group)


def peak_mb(fit):
    tracemalloc.start()
    fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def assert_valid(selected, n_true, found=0.8):
    """One list, whose first features are the true ones. Over 20% false would be no bad luck."""
    selected = selected.get_support() if hasattr(selected, "get_support") else selected
    assert selected[:n_true].mean() >= found
    assert selected[n_true:].sum() <= max(2, 0.2 * selected.sum())


def kinds(fitted):
    return [finding.kind for finding in fitted.findings_]


def draw_counts(n_per_group=6, n_features=600, n_true=40, depth=1.0, seed=0):
    """RNA-seq counts. The first features change fourfold, and group 1 is `depth` times as deep."""
    rng, y = np.random.default_rng(seed), np.repeat([0, 1], n_per_group)
    means = np.exp(rng.normal(3, 1.5, n_features)) * np.ones((len(y), 1))
    means[:, :n_true] = 100 * 4.0 ** np.outer(y, np.resize([1, -1], n_true))
    means *= (depth**y * np.exp(rng.normal(0, 0.1, len(y))))[:, None]
    return rng.poisson(rng.gamma(20, means / 20)), y


def draw_series(rho, seed, trend=0.0, n_true=10):
    """Sixty AR(1) series of 200 rows and a y of the same kind, which the first features follow."""
    rng = np.random.default_rng(seed)
    series = signal.lfilter([1], [1, -rho], rng.normal(size=(200, 61)), axis=0)
    series[:, :n_true] += 0.5 * series[:, 60:]
    series += trend * np.outer(np.linspace(-1, 1, 200), rng.normal(size=61))
    return series[:, :60], series[:, 60]
