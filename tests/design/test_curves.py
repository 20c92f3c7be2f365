"""Splines for numeric covariates: what they span, which studies get them, and who is warned."""

import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import tdfdr_sklearn as td
from tdfdr_sklearn._design.curves import add_curves, bends, propensity_strata
from tdfdr_sklearn._design.labellings import Labellings
from tdfdr_sklearn._design.outcome import Groups
from tdfdr_sklearn._design.study import make_study
from tdfdr_sklearn._read.samples import SampleArguments, read_samples
from tdfdr_sklearn.scorers._missing import gap_solver, may_approximate, project_roughly
from tdfdr_sklearn.scorers._moments import centre

from ..helpers import assert_valid, kinds

tailored = partial(td.TargetDecoySelector, "tailored", procedure="auto", n_decoys=199)


def confounded(n=120, curve=1.0, seed=0):
    """The class and the features follow age. The first 20 features also differ by class."""
    rng = np.random.default_rng(seed)
    age = rng.normal(size=n)
    y = (rng.random(n) < expit(2.5 * age - 2)).astype(int)
    X = rng.normal(size=(n, 100)) + (age + curve * age**2)[:, None] * rng.normal(size=100)
    return X + 2 * np.outer(y, np.arange(100) < 20), y, pd.DataFrame({"age": age})


def curved_study(y, **given):
    samples = read_samples(np.zeros((len(y), 1)), y, SampleArguments(**given))
    return add_curves(make_study(samples, (Groups,)))


@pytest.mark.parametrize("n_columns", [1, 2, 3, 4, 6])
def test_the_columns_span_the_truncated_powers(n_columns):
    x = np.random.default_rng(0).lognormal(size=50)
    knots = np.quantile(x, np.linspace(0, 1, max(n_columns, 2)))[1:-1]
    powers = [x**k for k in range(min(n_columns, 2) + 2)]
    literal = np.column_stack(powers + [np.maximum(x - knot, 0) ** 3 for knot in knots])
    ours = np.c_[np.ones(50), x, bends(x, n_columns)]
    assert_allclose(
        *(np.linalg.qr(a)[0] @ np.linalg.qr(a)[0].T for a in (ours, literal)), atol=1e-7
    )


@pytest.mark.parametrize(
    ("n", "n_covariates", "df"),
    [(20, 1, None), (30, 1, 3), (60, 1, 5), (60, 5, 3), (60, 20, None), (800, 1, 7)],
)
def test_a_spline_suits_the_size_of_the_study(n, n_covariates, df):
    covariates = np.random.default_rng(0).normal(size=(n, n_covariates))
    study = curved_study(np.arange(n) % 2, covariates=covariates)
    assert list(study.adjustment.covariates.curves.values()) == [df] * n_covariates * bool(df)
    assert add_curves(study).residual_df == study.residual_df


def test_flags_categories_and_a_dose_that_would_fit_the_groups_stay_straight():
    dose = np.arange(60) % 3
    given = pd.DataFrame({"sex": np.arange(60) % 2, "site": list("abcde") * 12, "dose": dose})
    assert not curved_study(dose == 1, covariates=given).adjustment.covariates.curves
    other = curved_study(np.arange(60) < 29, covariates=given)
    assert other.adjustment.covariates.curves == {"covariate 'dose'": 2}


def test_labels_move_between_samples_with_a_like_chance_and_within_blocks():
    age, site = np.linspace(20, 80, 130), np.arange(130) % 13 == 0
    y = np.random.default_rng(0).random(130) < expit((age - 50) / 8)
    study = curved_study(y, covariates=age, blocks=site)
    strata = propensity_strata(study)
    assert sorted(np.bincount(strata)) == [10] + [20] * 6
    assert max(np.ptp(age[(strata == k) & ~site]) for k in set(strata[~site])) < 30
    orders = Labellings(study, True).draw(20, np.random.default_rng(0)).orders
    assert (strata[orders] == strata).all() and (orders != np.arange(130)).mean() > 0.9
    # Three cases in one stratum would leave too few labellings.
    assert propensity_strata(curved_study(np.arange(130) % 50 == 0, covariates=age)) is None


def test_the_spline_is_used_and_named_everywhere():
    X, y, age = confounded()
    fitted = tailored().fit(X, y, covariates=age)
    assert_valid(fitted, 20)
    assert "spline in the covariate 'age'" in repr(pickle.loads(pickle.dumps(fitted)).scorer_)
    assert "by splines" in fitted.summary().attrs["effect"]
    assert "spline" in td.make_report(fitted, X, y, covariates=age).methods
    model = np.c_[y, np.ones(120), age, bends(age["age"].to_numpy(), 4)]
    assert_allclose(fitted.effects_, np.linalg.lstsq(model, X, rcond=None)[0][0])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_fit_stored_before_there_were_splines_can_be_reported():
    X, y, age = confounded()
    old = td.TargetDecoySelector("auto", procedure="auto").fit(X, y, covariates=age)
    stored = tailored().fit(X, y, covariates=age)
    stored._record = replace(stored._record, format=5, main_effects=old.effects_)
    assert "adjusted for age" in td.make_report(stored, X, y, covariates=age).methods


def test_with_missing_values_survival_series_and_whole_subjects():
    (X, y, age), rng = confounded(), np.random.default_rng(1)
    holed = np.where(rng.random(X.shape) < 0.1, np.nan, X)[:, :50]
    assert_valid(tailored().fit(holed, y, covariates=age), 20)
    assert_valid(tailored(decoys="shift").fit(X, y, covariates=age), 20, found=0.6)

    time = rng.exponential(np.exp(-(age["age"] ** 2)))
    survival = tailored().fit(
        X[:, 20:], pd.DataFrame({"event": True, "time": time}), covariates=age
    )
    assert survival.get_support().sum() <= 1

    # Each subject has three visits, and X is its change at the last two.
    subject, visit = np.divmod(np.arange(360), 3)
    visits = X[subject] * (visit > 0)[:, None] + 0.3 * rng.normal(size=(360, 100))
    interaction = [{0: 1, k: -1, 3: -1, 3 + k: 1} for k in (1, 2)]
    given = {"subjects": subject, "covariates": age["age"].to_numpy()[subject]}
    assert_valid(tailored(contrast=interaction).fit(visits, 3 * y[subject] + visit, **given), 20)


def test_with_missing_values_the_quick_decoys_are_close_to_the_exact_ones():
    (X, y, age), rng = confounded(), np.random.default_rng(1)
    is_missing = rng.random(X.shape) < 0.25
    is_missing[20:, :5] = True  # too few values for the quick way
    study = curved_study(y, covariates=age)
    centred = centre(np.where(is_missing, np.nan, X), study.adjustment)
    design, slots = Labellings(study, True).draw(50, rng), rng.integers(50, size=100)
    values, observed = (design.rearrange(a, slots) for a in (centred.values, centred.observed))
    assert may_approximate(design)
    quick, exact = (
        projections / np.sqrt(centred.squares - by_covariates)
        for projections, _, by_covariates in (
            project_roughly(centred, design, slots, values),
            gap_solver(observed, design)(values),
        )
    )
    assert_allclose(quick[slots, np.arange(100)], exact[slots, np.arange(100)])
    assert_allclose(quick[:, :5], exact[:, :5])
    assert np.corrcoef(quick[:, 5:].ravel(), exact[:, 5:].ravel())[0, 1] > 0.98
    assert quick[:, 25:].std() == pytest.approx(exact[:, 25:].std(), rel=0.015)


@pytest.mark.filterwarnings("ignore:No candidate found")
def test_a_search_gives_each_part_a_spline_that_fits():
    X, y, age = confounded(90)
    search = td.TargetDecoySearchCV(tailored(), {"r": [5, 20]}, search_size=4)
    assert_valid(search.fit(X, y, covariates=age), 20)
    assert search.best_estimator_.scorer_.parts.splines


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_other_scores_warn_only_if_both_y_and_the_features_bend():
    def warns(X, y, age):
        return "curved_covariate" in kinds(td.TargetDecoySelector().fit(X, y, covariates=age))

    assert sum(warns(*confounded(seed=seed)) for seed in range(5)) >= 4
    assert not any(warns(*confounded(curve=0, seed=seed)) for seed in range(5))
    X, _, age = confounded()
    assert not warns(X, np.arange(120) % 2, age)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_spline_through_few_values_gives_no_wild_effect():
    rng, y = np.random.default_rng(0), np.arange(60) % 2
    age, X = rng.normal(size=60) + y, rng.normal(size=(60, 300))
    X[:, 100:] = np.where(rng.random((60, 200)) < 0.14, X[:, 100:], np.nan)
    fitted = td.TargetDecoySelector("tailored", procedure="auto").fit(X, y, covariates=age)
    assert np.isfinite(fitted.effects_[:100]).all()
    assert np.isfinite(fitted.effects_[100:]).sum() > 50
    assert np.nanmax(np.abs(fitted.effects_)) < 15  # four standard errors at the largest inflation
