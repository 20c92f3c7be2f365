"""The manual's advice for particular assays and questions: each is needed, and each then works."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tdfdr_sklearn import TargetDecoySelector

from ..helpers import assert_valid, draw_series, shifted

select = partial(TargetDecoySelector, "tailored", procedure="auto")
TRUTH = np.arange(300) < 30


def n_false(selector, *data, **given):
    """The fit that ignores the advice may or may not warn."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return selector.fit(*data, **given).get_support()[30:].sum()


def test_a_table_that_was_corrected_for_batch_still_needs_the_batch():
    y, batch = np.repeat([0, 1, 0, 1], [16, 4, 4, 16]), np.repeat([0, 1], 20)
    X = np.random.default_rng(0).normal(size=(40, 300)) + 2 * np.outer(y, TRUTH)
    model = np.column_stack([batch, y, np.ones(40)])
    corrected = X - np.outer(batch, np.linalg.lstsq(model, X, rcond=None)[0][0])
    assert n_false(select(), corrected, y) > 10
    assert_valid(select().fit(corrected, y, blocks=batch), 30)


def test_qpcr():
    X, y = shifted(10, 60, 30)
    loading = np.random.default_rng(1).normal(y)[:, None]
    ct = 25 - 0.4 * X - loading
    selector = select(normalize="median", controls=range(50, 60)).fit(-ct, y)
    assert_valid(selector, 30)
    assert np.mean(selector.effects_[:30]) == pytest.approx(1.2, abs=0.2)


def test_methylation():
    y = np.repeat([1, 0], [10, 40])
    betas = np.random.default_rng(0).beta(0.6, 10, (50, 300)) + 0.3 * np.outer(y, TRUTH)
    for minimum in (0, 0.1):
        assert_valid(select(min_effect=minimum).fit(betas, y), 30)


def test_a_background_with_unequal_input():
    rng, y = np.random.default_rng(0), np.repeat([0, 1], 12)
    levels = np.exp(np.where(TRUTH, 7, rng.normal(5, 2, 300)))
    means = levels * 3.0 ** np.outer(y, TRUTH * np.resize([1, -1], 300)) * 2.0 ** y[:, None]
    X, negative_probes = rng.poisson(rng.gamma(30, means / 30) + 30), rng.poisson(30, (24, 6))
    assert n_false(select(normalize="counts"), X, y) > 20
    is_clear = X.mean(axis=0) >= 10 * negative_probes.mean()
    assert_valid(select(normalize="counts").fit(X[:, is_clear], y), 30)


def test_natural_logs_with_a_minimum_effect():
    log2_values, y = shifted(10, 300, 30)
    natural = select(min_effect=0.69).fit(log2_values * np.log(2), y)
    assert_array_equal(
        natural.get_support(), select(min_effect=1).fit(log2_values, y).get_support()
    )
    assert_valid(natural, 30)


def test_an_interaction_with_a_measurement():
    rng, group = np.random.default_rng(0), np.repeat([0, 1], [25, 35])
    age = rng.normal(50 + 5 * group, 10)
    main_effects = np.column_stack([age / 10, group]) @ rng.normal(size=(2, 300))
    X = rng.normal(size=(60, 300)) + main_effects + 0.15 * np.outer(age * group, TRUTH)
    y, both = (
        (age - age.mean()) * (group - group.mean()),
        pd.DataFrame({"age": age, "group": group}),
    )
    selector = select().fit(X, y, covariates=both)
    assert_valid(selector, 30)
    assert np.mean(selector.effects_[:30]) == pytest.approx(0.15, abs=0.02)


def test_a_shared_season_goes_into_the_covariates():
    (X, y), month = draw_series(0.5, seed=0, n_true=30), np.arange(200) % 12
    season = 2 * np.sin(2 * np.pi * month / 12)
    X, y, shifting = X + season[:, None], y + season, select(decoys="shift")
    assert n_false(shifting, X, y) > 10
    assert_valid(shifting.fit(X, y, covariates=pd.Categorical(month)), 30)
