"""Each kind of finding is raised on an input, and its remedy then gives a valid list there.

A case yields the fit that warns, and then each fit that follows the advice. Its first 20 features
are the true ones.
"""

import re
import warnings
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.feature_selection import chi2, f_regression
from sklearn.linear_model import Lasso
from sklearn.preprocessing import quantile_transform

from tdfdr_sklearn import TargetDecoySearchCV, find_markers
from tdfdr_sklearn import TargetDecoySelector as Selector
from tdfdr_sklearn._findings import CATEGORIES
from tdfdr_sklearn.scorers import Importance, ModeratedT, TwoSample, WelchT

from ..helpers import assert_valid, draw_counts, draw_series, kinds, shifted

CASES = {}
MANUAL = Path(__file__).parents[2] / "docs" / "warnings.md"


def case(kind):
    def register(function):
        CASES[function.__name__] = kind, function
        return function

    return register


def noise(*shape):
    return np.random.default_rng(1).normal(size=shape)


def raised(y, effect, n_features=200):
    return effect * np.outer(y, np.arange(n_features) < 20)


def follow(selector):
    """Return the selector with the settings that its first finding names."""
    return Selector(**dict(re.findall(r'(\w+)="(\w+)"', selector.findings_[0].message)))


def predictors(rho, n=400):
    """Twenty of forty features, which share one factor, make up y."""
    X = np.sqrt(1 - rho) * noise(n, 40) + np.sqrt(rho) * np.random.default_rng(2).normal(
        size=(n, 1)
    )
    return X, X[:, :20] @ np.resize([1, -1], 20) + 0.3 * np.random.default_rng(3).normal(size=n)


@case("sample_shift")
def deeper_counts():
    X, y = draw_counts(n_true=20, depth=2)
    yield Selector().fit(X, y)
    yield Selector(normalize="counts").fit(X, y)


@case("sample_shift")
def deeper_counts_and_chi_squared():
    X, y = draw_counts(n_true=20, depth=2)
    yield (selector := Selector(chi2).fit(X, y))
    assert selector.findings_[0].message.endswith('use score_func="tailored".')
    yield Selector("tailored", normalize="counts").fit(X, y)


@case("sample_shift")
def zeros_that_follow_depth():
    rng, y = np.random.default_rng(0), np.repeat([0, 1], 40)
    means = np.exp(np.r_[np.full(20, 3), rng.normal(1, 1, 380)]) * (1 + raised(y, 5, 400))
    X = rng.poisson(rng.exponential(means * 3.0 ** y[:, None]))
    X[:, 20:60] = rng.poisson(np.outer(3.0**y, np.full(40, 50)))
    yield Selector().fit(np.log2(1 + 1e6 * X / X.sum(axis=1, keepdims=True)), y)
    yield Selector(normalize="counts").fit(X, y)


@case("sample_shift")
def more_loaded():
    X, y = shifted()
    yield Selector().fit(X + y[:, None], y)
    yield Selector(normalize="median").fit(X + y[:, None], y)


@case("sample_shift")
def imputed_values_that_centring_cannot_move():
    rng, y = np.random.default_rng(0), np.repeat([0, 1], 40)
    levels = np.r_[np.full(20, 24), rng.normal(22, 2, 580)]
    X = levels + 0.3 * noise(80, 600) + raised(y, 1, 600) + 0.5 * y[:, None]
    is_seen = rng.normal(20.7, 0.5, X.shape) < X
    X = np.where(is_seen, X, rng.normal(19.5, 0.4, X.shape))
    yield Selector(normalize="median").fit(X, y)
    yield Selector(normalize="median").fit(X[:, is_seen.mean(axis=0) > 0.95], y)


@case("raw_counts")
def counts_as_they_are():
    X, y = draw_counts(n_true=20)
    yield Selector().fit(X, y)
    yield Selector(normalize="counts").fit(X, y)


@case("unlogged_values")
def a_minimum_effect_on_tpm():
    X, y = draw_counts(n_true=20)
    tpm = 1e6 * X / X.sum(axis=1, keepdims=True)
    yield Selector(min_effect=1).fit(tpm, y)
    yield Selector(min_effect=1, normalize="relative").fit(tpm, y)


@case("unlogged_values")
def centred_percentages():
    X, y = draw_counts(n_true=20)
    yield Selector(normalize="median").fit(90 * X / X.max(), y)
    yield Selector(normalize="relative").fit(90 * X / X.max(), y)


@case("logged_values")
def logs_taken_twice():
    X, y = shifted()
    yield Selector(normalize="relative").fit(20 + X, y)
    yield Selector(normalize="median").fit(20 + X, y)


@case("unclear_peak")
def half_of_a_panel_rises():
    X, y = shifted(n_features=40, effect=6)
    yield Selector(normalize="median").fit(X, y)
    yield Selector(normalize="median", controls=range(28, 40)).fit(X, y)


@case("unclear_peak")
def too_few_features_for_a_peak():
    X, y = shifted(n_features=40, effect=6)
    yield Selector(normalize="median").fit(X[:, 15:25], y)
    yield Selector(normalize="median", controls=range(28, 40)).fit(X, y)


@case("reversed_effects")
def a_panel_that_rises_throughout():
    X, y = shifted(20, 24, effect=np.linspace(1.5, 6, 20))
    yield Selector(normalize="relative").fit(2 ** (X + 10), y)
    yield Selector(normalize="log").fit(2 ** (X + 10), y)


@case("unequal_spreads")
def a_noisy_group():
    y = np.repeat([1, 0], [15, 40])
    X = noise(55, 200) * (1 + 2 * y[:, None]) + raised(y, 7)
    yield Selector().fit(X, y)
    yield Selector("tailored").fit(X, y)


@case("unequal_spreads")
def a_noisy_group_among_three():
    y = np.repeat([1, 0, 2], [15, 40, 20])
    X = noise(75, 200) * (1 + 2 * (y == 1)[:, None]) + raised(y == 1, 7)
    yield Selector().fit(X, y)
    yield Selector("tailored").fit(X, y)


@case("unequal_spreads")
def a_small_noisy_cell():
    y = np.repeat([0, 1, 2, 3], [3, 8, 8, 8])
    X = noise(27, 200) * (1 + 2 * (y == 0)[:, None]) + raised(y == 3, 9)
    yield Selector(contrast={0: 1, 1: -1, 2: -1, 3: 1}).fit(X, y)
    yield Selector("tailored", contrast={0: 1, 1: -1, 2: -1, 3: 1}).fit(X, y)


@case("noisy_batch")
def a_noisy_batch():
    y, batch = np.repeat([1, 0], [8, 32]), np.r_[np.arange(8) < 6, np.arange(32) < 8]
    X = noise(40, 200) * (1 + batch[:, None]) + raised(y, 6)
    yield Selector().fit(X, y, covariates=batch)
    yield Selector().fit(X, y, blocks=batch)


@case("noisy_batch")
def noise_that_grows_with_a_number():
    y = np.repeat([1, 0], [10, 50])
    age = np.r_[np.linspace(45, 80, 10), np.linspace(20, 70, 50)]
    X = noise(60, 200) * np.where(age > 55, 3, 1)[:, None] + raised(y, 8)
    yield Selector().fit(X, y, covariates=age)
    yield Selector().fit(X, y, covariates=age, blocks=age > 55)


@case("curved_covariate")
def a_class_and_features_that_bend_with_age():
    age = np.linspace(-2, 2, 120)
    y = (age + np.random.default_rng(2).logistic(0, 0.4, 120) > 0.9).astype(int)
    X = noise(120, 200) + np.outer(age**2, np.arange(200) % 2) + raised(y, 2.5)
    yield Selector().fit(X, y, covariates=age)
    yield Selector().fit(X, y, covariates=np.c_[age, age**2, age**3])
    yield Selector("tailored").fit(X, y, covariates=age)


@case("curved_covariate")
def an_age_in_whole_years_names_no_batches():
    rng = np.random.default_rng(2)
    age = rng.integers(20, 60, 300)
    bend, own = ((age - 40) / 10) ** 2, rng.normal(size=300)
    X, y = noise(300, 60) + np.outer(bend, np.arange(60) % 2) + raised(own, 0.6, 60), bend + own
    yield Selector(f_regression).fit(X, y, covariates=age)
    yield Selector(f_regression).fit(X, y, covariates=np.c_[age, age**2, age**3])


@case("periodic_features")
def a_weekend_flag_that_drives_y():
    weekend, own = np.arange(350) % 7 > 4, np.random.default_rng(2).normal(size=350)
    X, y = noise(350, 60) + raised(own, 0.5, 60), 5 * weekend + own
    selector = Selector("tailored", procedure="auto", decoys="shift")
    yield selector.fit(np.c_[X, weekend], y)
    yield selector.fit(X, y, covariates=weekend)


@case("short_list")
def three_groups_in_two_batches():
    group, batch = np.arange(6) // 2, np.arange(6) % 2
    X = noise(6, 600) + raised(group == 0, 12, 600)
    X[:, -3:] += 16 * np.isin(np.arange(6), [2, 5])[:, None]  # these follow a wrong labelling
    selector = Selector("tailored", procedure="auto")
    yield selector.fit(X, group, blocks=batch)
    yield selector.set_params(contrast=(0, 1)).fit(X, group, blocks=batch)


@case("short_list")
def moderate_effects_in_three_pairs():
    y, pair = np.arange(10) % 2, np.arange(10) // 2
    X = noise(10, 1500) + raised(y, 4.5, 1500)
    selector = Selector("tailored", procedure="auto")
    yield selector.fit(X[:6], y[:6], blocks=pair[:6])
    yield selector.fit(X, y, blocks=pair)


@case("opposite_changes")
def one_side_of_three_against_three():
    y = np.arange(6) // 3
    X = noise(6, 200) + raised(y, 12)
    X[:, 20:60] -= 12 * y[:, None]
    selector = Selector(ModeratedT(alternative="greater"), procedure="auto")
    yield selector.fit(X, y)
    selector.set_params(score_func__alternative="two-sided").fit(X, y)
    yield selector.get_support() & (selector.effects_ > 0)


@case("shared_jumps")
def totals_that_start_again_each_year():
    year, own = np.repeat([0, 1, 2], [130, 150, 120]), np.random.default_rng(2).normal(size=400)
    daily = pd.DataFrame(5 + noise(400, 60) + raised(own, 0.5, 60))
    X, y = daily.groupby(year).cumsum(), pd.Series(5 + own).groupby(year).cumsum()
    selector = Selector("tailored", procedure="auto", decoys="shift")
    yield selector.fit(X, y)
    yield selector.fit(X, y, blocks=year)


@case("numbered_batches")
def batches_as_numbers():
    y, code = np.repeat([0, 1], 18), pd.Series(np.repeat([1, 2, 3, 1, 2, 3], [8, 2, 8, 4, 10, 4]))
    X = noise(36, 200) + np.random.default_rng(2).normal(0, 1.5, (4, 200))[code] + raised(y, 3)
    yield Selector().fit(X, y, covariates=code)
    yield Selector().fit(X, y, covariates=code.astype("category"))
    yield Selector().fit(X, y, blocks=code)


@case("dates_as_text")
def a_feature_of_dates_as_text():
    X, y = shifted(40, effect=1.5)
    X = pd.DataFrame(X).add_prefix("g")
    text = (pd.Timestamp("2020-01-01") + pd.to_timedelta(100 * X["g0"], "D")).astype(str)
    yield (selector := Selector("tailored")).fit(X.assign(g0=text), y)
    yield selector.fit(X.assign(g0=pd.to_datetime(text, format="mixed", utc=True)), y)
    assert selector.get_support()[0]


@case("many_categories")
def dates_as_text():
    X, y = shifted(20, effect=2)
    days = np.random.default_rng(1).integers(0, 60, 40)
    yield Selector().fit(X, y, covariates=(np.datetime64("2020-01-01") + days).astype(str))
    yield Selector().fit(X, y, covariates=days)


@case("many_categories")
def dates_in_polars():
    polars, (X, y) = pytest.importorskip("polars"), shifted(20, effect=3)
    days = np.tile(np.arange(10), 4)
    sheet = polars.DataFrame({"day": np.datetime64("2020-01-01") + days})
    yield Selector().fit(X, y, covariates=sheet)
    yield Selector().fit(X, y, covariates=sheet.cast(polars.Int64))
    yield Selector().fit(X, y, blocks=days)


@case("y_between_subjects")
def an_age_that_drifts():
    person, at_entry = np.repeat(np.arange(30), 2), np.linspace(30, 70, 30).repeat(2)
    X = noise(30, 200)[person] + 0.5 * noise(90, 200)[30:] + raised(at_entry, 0.2)
    yield Selector(f_regression).fit(X, at_entry + np.tile([0, 0.25], 30), subjects=person)
    yield Selector(f_regression).fit(X, at_entry, subjects=person)


@case("partly_paired")
def singles_beside_pairs():
    person, y = np.r_[np.arange(10), np.arange(20)], np.repeat([0, 1, 0, 1], [10, 10, 5, 5])
    X = 2 * noise(20, 200)[person] + 0.5 * noise(50, 200)[20:] + raised(y, 1.5)
    yield Selector().fit(X, y, subjects=person)
    yield Selector().fit(X[:20], y[:20], subjects=person[:20])


@case("unequal_rows")
def few_cells_in_one_group():
    donor = np.repeat(np.arange(12), [100] * 6 + [20] * 6)
    X = np.random.default_rng(0).poisson(1 + raised(donor >= 6, 3))
    yield Selector().fit(np.log1p(X), donor >= 6, subjects=donor)
    yield Selector(normalize="counts").fit(X, donor >= 6, subjects=donor)


def course(n_subjects=12, rho=0.8):
    """Five visits, of which neighbours correlate. Returns the noise, the visit and the subject."""
    root = np.linalg.cholesky(rho ** abs(np.subtract.outer(range(5), range(5))))
    subject, visit = np.divmod(np.arange(5 * n_subjects), 5)
    return (root @ noise(n_subjects, 5, 200)).reshape(-1, 200), visit, subject


@case("correlated_visits")
def a_time_course_with_rotations():
    X, visit, subject = course()
    X += raised(visit, 0.6)
    yield Selector("auto", decoys="rotate").fit(X, visit, subjects=subject)
    yield Selector("auto", decoys="permute").fit(X, visit, subjects=subject)


@case("unshared_labels")
def arms_that_are_never_compared():
    X, visit, subject = course(rho=0)
    X += raised(subject >= 6, 3)
    y, average = 5 * (subject >= 6) + visit, {k: (k // 5 - 0.5) / 2.5 for k in range(10)}
    yield Selector().fit(X, y, subjects=subject)
    yield Selector(contrast=average).fit(X, y, subjects=subject)
    yield Selector().fit(X, subject >= 6, subjects=subject)


@case("unused_covariate")
def the_arm_as_a_covariate():
    subject, y = np.arange(40) // 2, np.arange(40) // 20 * 2 + np.arange(40) % 2
    X, selector = noise(40, 200) + raised(y == 3, 4), Selector(contrast={0: 1, 1: -1, 2: -1, 3: 1})
    yield selector.fit(X, y, subjects=subject, covariates=y // 2)
    yield selector.fit(X, y, subjects=subject)


@case("continuous_y")
def age_in_whole_years():
    age = np.repeat(np.arange(40, 70), 10)
    X = noise(300, 200) + raised(age, 0.04)
    yield Selector("auto", procedure="auto").fit(X, age)
    yield Selector(f_regression, procedure="auto").fit(X, age)


@case("continuous_y")
def ages_that_look_like_clusters():
    age = np.repeat(np.arange(1, 16), 10)
    X = noise(150, 200) + raised(age, 0.15)
    yield Selector().fit(X, age)
    yield Selector(f_regression).fit(X, age)
    clusters = noise(150, 200) + raised(age % 4 == 1, 2)
    yield Selector().fit(clusters, age)
    yield Selector().fit(clusters, (age + 100).astype(str))


@case("censored_field")
def a_field_that_says_censored():
    rng = np.random.default_rng(0)
    death = rng.exponential(np.exp(-(risk := rng.normal(size=150))))
    X, time = noise(150, 200) + raised(risk, 1), np.minimum(death, end := rng.exponential(3, 150))
    yield Selector("cox").fit(X, np.rec.fromarrays([death > end, time], names="censored,days"))
    yield Selector("cox").fit(X, pd.DataFrame({"event": death <= end, "time": time}))


@case("one_direction")
def a_signed_test():
    X, y = shifted(effect=-3)
    yield Selector(lambda X, y: stats.ttest_ind(X[y == 1], X[y == 0])).fit(X, y)
    yield Selector(lambda X, y: -np.log(stats.ttest_ind(X[y == 1], X[y == 0])[1])).fit(X, y)


@case("thousands_points")
def counts_with_points():
    X, y = draw_counts(n_true=20)
    text = pd.DataFrame(X).map(lambda n: f"{n:,}".replace(",", ".")).to_csv(sep=";", index=False)
    yield Selector(normalize="counts").fit(pd.read_csv(StringIO(text), sep=";"), y)
    read = pd.read_csv(StringIO(text), sep=";", thousands=".", decimal=",")
    yield Selector(normalize="counts").fit(read, y)


@case("lone_sample")
def a_mistyped_label_under_a_contrast():
    X, y = shifted()
    yield Selector(contrast=(1, 0)).fit(X, np.r_[7, y[1:]])
    yield Selector(contrast=(1, 0)).fit(X, y)


@case("many_categories")
def days_as_text_in_a_small_study():
    (X, y), days = shifted(4, effect=8), pd.Series(["0", "84", "112", "140", "168", "0", "84", "0"])
    yield Selector().fit(X, y, covariates=days)
    yield Selector().fit(X, y, covariates=days.astype(float))


@case("unequal_spreads")
def a_noisy_group_in_a_wrapped_test():
    y = np.repeat([1, 0], [15, 40])
    X = noise(55, 200) * (1 + 2 * y[:, None]) + raised(y, 7)
    yield Selector(TwoSample(stats.ttest_ind)).fit(X, y)
    yield Selector("tailored").fit(X, y)


@case("few_labellings")
def pooled_rotations_of_three_pairs():
    (X, y), pair = shifted(3, effect=15), np.tile(np.arange(3), 2)
    yield Selector("auto", procedure="pooled", decoys="rotate").fit(X, y, blocks=pair)
    yield Selector("auto", procedure="auto", decoys="rotate").fit(X, y, blocks=pair)


@case("short_list")
def a_minimum_on_three_pairs():
    (X, y), pair = shifted(3, 200, effect=12), np.tile(np.arange(3), 2)
    yield Selector("auto", procedure="auto", min_effect=1, alpha=0.016).fit(X, y, blocks=pair)
    yield Selector("auto", procedure="auto").fit(X, y, blocks=pair)


@case("short_list")
def on_off_features_at_three_a_group():
    y, rng = np.repeat([0, 1], 3), np.random.default_rng(0)
    X = rng.random((6, 300)) < np.where(np.arange(300) < 20, y[:, None], 0.5)
    yield Selector("auto", procedure="auto").fit(X, y)
    y = np.repeat([0, 1], 6)
    X = rng.random((12, 300)) < np.where(np.arange(300) < 20, y[:, None], 0.5)
    yield Selector("auto", procedure="auto").fit(X, y)


@case("pos_label")
def a_label_among_three():
    dose = np.repeat([0, 1, 2], 6)
    X = noise(18, 200) + raised(dose, 4)
    yield Selector(pos_label=1).fit(X, dose)
    yield Selector(contrast=(1, 0)).fit(X, dose)


@case("unused_y_column")
def delayed_entry():
    rng = np.random.default_rng(0)
    entry, risk = rng.uniform(40, 80, 200), rng.normal(size=200)
    X = noise(200, 200) + raised(risk, 1) + np.outer(entry / 10, np.arange(200) >= 150)
    death = rng.exponential(8 * np.exp(-risk))
    y = pd.DataFrame({"entry": entry, "time": entry + np.minimum(death, 9), "event": death < 9})
    yield Selector("cox").fit(X, y)
    yield Selector("cox").fit(X, y.assign(time=y["time"] - y["entry"])[["event", "time"]])


@case("rare_features")
def rare_mutations():
    rng = np.random.default_rng(0)
    X = (rng.random((1500, 60)) < 0.04).astype(float)
    death = rng.exponential(4.0 ** -X[:, :20].sum(axis=1))
    y = pd.DataFrame({"event": death < 1, "time": np.minimum(death, 1)})
    yield Selector("cox").fit(X, y)
    yield Selector("cox_lr").fit(X, y)


@case("on_off")
def missing_in_one_group():
    y = np.repeat([0, 1], 8)
    X = pd.DataFrame(noise(16, 200)).mask((raised(y, 1) > 0) | (noise(32, 200)[16:] > 1.3))
    yield Selector(normalize="median").fit(X, y)
    yield Selector().fit(X.notna(), y)


@case("repeated_rows")
def copies_of_rows():
    (X, y), rows = shifted(), np.r_[0:20, 10:20, 10:20]
    yield Selector().fit(X[rows], y[rows])
    yield Selector().fit(X, y)


@case("near_copies")
def technical_replicates():
    (X, y), source = shifted(6, effect=5), np.repeat(np.arange(12), 2)
    X = X[source] + 0.05 * noise(24, 200)
    yield Selector().fit(X, y[source])
    yield Selector().fit(X[::2], y)
    yield Selector().fit(X, y[source], subjects=source)


@case("noisy_sample")
def a_failed_library():
    X, y = draw_counts(n_true=20)
    X[0] = np.random.default_rng(0).binomial(X[0], 0.02)
    yield (selector := Selector("auto", normalize="counts").fit(X, y))
    assert "of the typical depth.\nIt is safe to drop" in selector.findings_[0].message
    yield Selector("auto", normalize="counts").fit(X[1:], y[1:])


@case("swapped_labels")
def two_samples_with_each_others_labels():
    X, y = shifted(6, effect=6)
    yield Selector().fit(X, np.r_[1, y[1:-1], 0])
    yield Selector().fit(X, y)


@case("skewed_flips")
def flips_of_skewed_values():
    y = np.repeat([1, 0], [8, 32])
    X = np.exp(noise(40, 200)) + raised(y, 8)
    yield Selector("welch", decoys="flip").fit(X, y)
    yield Selector("tailored").fit(X, y)


@case("skewed_flips")
def flips_of_methylation():
    rng, y = np.random.default_rng(0), np.repeat([1, 0], [8, 40])
    betas = rng.beta(0.6, 8, (48, 200)) + raised(y, 0.25)
    yield Selector("welch", decoys="flip").fit(betas, y)
    yield Selector("tailored").fit(betas, y)


@case("skewed_rotations")
def rotations_of_skewed_values():
    y = np.repeat([1, 0], [5, 40])
    X = np.exp(noise(45, 200)) + raised(y, 10)
    yield Selector(decoys="rotate").fit(X, y)
    yield Selector("tailored").fit(X, y)


@case("skewed_ranks")
def adjusted_ranks():
    y = np.repeat([1, 0], [10, 60])
    X, age = np.exp(2 * noise(70, 200)) + raised(y, 300), np.random.default_rng(2).normal(2 * y)
    yield (selector := Selector("rank_sum").fit(X, y, covariates=age))
    yield follow(selector).fit(X, y, covariates=age)


@case("dependent_rows")
def rows_in_time_order():
    X, y = draw_series(0.9, seed=0, n_true=20)
    yield Selector(f_regression).fit(X, y)
    yield Selector(f_regression, decoys="shift").fit(X, y)


@case("dependent_rows")
def rows_grouped_by_user():
    user = np.repeat(np.arange(40), 10)
    X = 0.7 * noise(40, 200)[user] + noise(440, 200)[40:] + raised(user % 2, 1.5)
    yield Selector().fit(X, user % 2)
    yield Selector().fit(X, user % 2, subjects=user)


@case("correlated_visits")
def a_time_course_as_blocks():
    X, visit, subject = course()
    X += raised(visit, 0.6)
    yield Selector("auto").fit(X, visit, blocks=subject)
    yield Selector("auto").fit(X, visit, subjects=subject)


@case("total_feature")
def a_total_from_a_spreadsheet():
    X, y = draw_counts(n_true=20)
    X = pd.DataFrame(X).add_prefix("g").assign(Total=X.sum(axis=1))
    yield Selector(normalize="counts").fit(X, y)
    yield Selector(normalize="counts").fit(X.drop(columns="Total"), y)


@case("categories_as_numbers")
def numbered_stores():
    X, y = shifted(40, effect=1.5)
    X = pd.DataFrame(X).add_prefix("g")
    X["g0"] = pd.Categorical(np.where(y, 2, np.resize([1, 3], 80)))
    yield Selector().fit(X, y)
    yield (selector := Selector("tailored").fit(X, y))
    assert selector.get_support()[0]


@case("missing_label")
def a_code_for_a_missing_age():
    (X, y), age = shifted(), np.r_[-999, np.arange(19) % 7 + 40]
    yield Selector().fit(X, y, covariates=age)
    yield Selector().fit(X[1:], y[1:], covariates=age[1:])


@case("missing_label")
def a_code_for_a_missing_measurement():
    X, y = shifted()
    X[3, ::7] = -999
    yield Selector().fit(X, y)
    yield Selector().fit(np.where(X == -999, np.nan, X), y)


@case("numbered_batches")
def thirty_slides():
    slide, y = np.repeat(np.arange(1, 31), 4), np.tile([0, 0, 1, 1], 30)
    X = noise(120, 200) + np.random.default_rng(2).normal(0, 1.5, (31, 200))[slide] + raised(y, 1.5)
    yield Selector().fit(X, y, covariates=pd.Series(slide, name="slide"))
    yield Selector().fit(X, y, blocks=slide)


@case("continuous_y")
def class_numbers_as_a_measurement():
    y = np.repeat(np.arange(14), [2, 60, 3, 20, 2, 40, 8, 2, 30, 4, 10, 2, 50, 5])
    X = noise(len(y), 60) + raised(y % 4 == 1, 1.5, 60)
    yield Selector("auto").fit(X, y)
    yield Selector("auto").fit(X, np.char.add("class ", y.astype(str)))


@case("few_labellings")
def flips_with_four_cases():
    y = np.repeat([1, 0], [4, 40])
    X = noise(44, 2000) + raised(y, 6, 2000)
    yield Selector("welch", decoys="flip").fit(X, y)
    yield Selector("tailored").fit(X, y)


def rare_counts(is_raised):
    """Mostly zeros, but for the first 20 features in the samples that are raised."""
    return np.random.default_rng(1).poisson(0.3 + raised(is_raised, 12))


@case("tied_values")
def rare_counts_and_an_interaction():
    y, interaction = np.repeat([0, 1, 2, 3], 3), {0: 1, 1: -1, 2: -1, 3: 1}
    X = np.log2(1 + rare_counts(y == 3))
    yield Selector(contrast=interaction).fit(X, y)
    yield Selector("moderated_t", procedure="auto", contrast=interaction).fit(X, y)


@case("tied_values")
def adjusted_ranks_of_rare_counts():
    y = np.repeat([0, 1], [60, 10])
    X, age = np.log2(1 + rare_counts(y)), np.random.default_rng(2).normal(2 * y)
    yield (selector := Selector("rank_sum").fit(X, y, covariates=age))
    yield follow(selector).fit(X, y, covariates=age)


@case("binary_values")
def present_or_absent():
    y, sex = np.repeat([0, 1], 7), np.resize(["F", "M"], 14)
    X = (noise(14, 200) + raised(y - 0.5, 8) > 0).astype(float)
    yield Selector("auto", procedure="auto").fit(X, y, covariates=sex)
    yield Selector("auto", procedure="auto").fit(X, y, blocks=sex)


@case("binary_values")
def present_or_absent_and_an_average():
    y = np.repeat([0, 1, 2], [6, 6, 3])
    X = (noise(15, 200) + raised((y == 0) - 0.5, 8) > 0).astype(float)
    yield Selector("auto", procedure="auto", contrast={0: 1, 1: -0.5, 2: -0.5}).fit(X, y)
    yield Selector("auto", procedure="auto", contrast=(0, 1)).fit(X, y)


@case("correlated_features")
def shuffled_copies():
    X, y = predictors(0.6)
    yield Selector(Importance(Lasso(0.02, max_iter=20_000))).fit(X, y)
    yield Selector(Importance(Lasso(0.02, max_iter=20_000), copies="correlated")).fit(X, y)


@case("non_normal_features")
def skewed_predictors():
    (X, y), selector = (
        predictors(0.3),
        Selector(Importance(Lasso(0.02, max_iter=20_000), copies="correlated")),
    )
    yield selector.fit(np.exp(X), y)
    yield selector.fit(
        quantile_transform(np.exp(X), n_quantiles=400, output_distribution="normal"), y
    )


@case("near_duplicates")
def a_feature_twice():
    (X, y), selector = (
        predictors(0.3),
        Selector(Importance(Lasso(0.02, max_iter=20_000), copies="correlated")),
    )
    yield selector.fit(np.c_[X, X[:, 0] + 0.01 * noise(400)], y)
    assert "(0, 40)" in selector.findings_[0].message
    yield selector.fit(X, y)


@case("joint_score")
def a_model_as_a_function():
    def coefficients(X, y):
        return abs(Lasso(0.02, max_iter=20_000).fit(X, y).coef_)

    X, y = predictors(0)
    yield Selector(coefficients, n_decoys=20).fit(X, y)
    yield Selector(Importance(Lasso(0.02, max_iter=20_000))).fit(X, y)


@case("continuous_y")
def numbers_as_groups():
    y = np.arange(30) // 2
    X = noise(30, 200) + raised(y, 0.5)
    yield Selector().fit(X, y)
    yield Selector(f_regression).fit(X, y)


@case("similar_labels")
def labels_in_two_spellings():
    X, y = shifted()
    labels = pd.Series(np.where(y, "case", "control")).mask(np.arange(20) > 16, "Case ")
    yield Selector().fit(X, labels)
    yield Selector().fit(X, labels.str.normalize("NFKC").str.strip().str.lower())


@case("missing_label")
def nan_as_text():
    X, y = shifted()
    yield Selector().fit(X, np.where(np.arange(20) < 2, "nan", y.astype(str)))
    yield Selector().fit(X[2:], y[2:])


@case("lone_sample")
def a_mistyped_label():
    X, y = shifted()
    yield Selector().fit(X, np.r_[7, y[1:]])
    yield Selector().fit(X, y)


@case("row_order")
def some_names_in_another_order():
    X, y = shifted()
    X, y = pd.DataFrame(X).rename(index="s{}".format), pd.Series(y).rename("s{}".format)
    yield Selector().fit(X[1:], y[::-1][1:])
    yield Selector().fit(X[1:], y[::-1].loc[X.index[1:]])


@case("no_discovery_possible")
def pooled_at_three_a_group():
    X, y = shifted(3, effect=12)
    yield Selector(procedure="pooled").fit(X, y)
    yield Selector(procedure="complete").fit(X, y)


@case("no_discovery_possible")
def too_few_features_for_r():
    X, y = shifted(n_features=40)
    yield Selector(procedure="simplified", alpha=0.02).fit(X, y)
    yield Selector(procedure="simplified", alpha=0.1).fit(X, y)
    yield Selector(r="auto", procedure="complete", alpha=0.02).fit(X, y)


@case("few_labellings")
def too_large_an_r():
    yield Selector(r=50, n_decoys=19).fit(*shifted())
    yield Selector(r="auto", n_decoys=19).fit(*shifted())
    yield Selector(r=50, n_decoys=200).fit(*shifted())


@case("weak_split")
def a_search_on_few_samples():
    yield TargetDecoySearchCV().fit(*shifted(8))
    yield TargetDecoySearchCV(cv=5).fit(*shifted(8))


@case("empty_search")
def a_search_part_too_small():
    X, y = shifted(40, effect=1.7)
    yield TargetDecoySearchCV(search_size=2).fit(X, y)
    yield TargetDecoySearchCV(search_size=15).fit(X, y)
    yield TargetDecoySearchCV(cv=5).fit(X, y)


@case("searched_alpha")
def a_grid_over_alpha():
    yield TargetDecoySearchCV(Selector(), {"alpha": [0.01, 0.5]}).fit(*shifted(20))
    yield TargetDecoySearchCV(Selector(alpha=0.05)).fit(*shifted(20))


@case("failed_candidate")
def a_score_that_cannot_adjust():
    (X, y), age = shifted(), np.arange(20) % 7
    yield TargetDecoySearchCV(None, {"score_func": ["welch", "t"]}, cv=5).fit(X, y, covariates=age)
    yield TargetDecoySearchCV(None, {"score_func": ["t"]}, cv=5).fit(X, y, covariates=age)


@case("ignored_subclass")
def a_search_over_a_subclass():
    class Logging(Selector):
        def fit(self, X, y, **given):
            return super().fit(np.log(X), y, **given)

    X, y = shifted(20)
    yield TargetDecoySearchCV(Logging()).fit(np.exp(X), y)
    yield TargetDecoySearchCV(Selector()).fit(X, y)


@case("padded_list")
def a_padded_list():
    selector = Selector(min_features_to_select=60).fit(*shifted())
    yield selector
    assert_valid(selector.summary()["selected"][[f"x{j}" for j in range(200)]].to_numpy(), 20)


@pytest.mark.parametrize("name", CASES)
def test_the_remedy_works(name):
    kind, make = CASES[name]
    fits = make()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert kind in kinds(next(fits))
    assert CATEGORIES[kind] in {warning.category for warning in caught}
    for advised in fits:  # any warning is now an error
        assert_valid(advised, 20, found=0.7)


def test_two_features_at_three_a_group_need_rotations():
    X, y = shifted(3, 1000, 2, effect=12)
    with pytest.warns(UserWarning, match="(?s)stands far out in 2 columns.*before you see a list"):
        assert kinds(Selector("auto", procedure="auto").fit(X, y)) == ["short_list"]
    assert_valid(Selector("auto", procedure="auto", decoys="rotate").fit(X, y), 2, found=1)
    assert not Selector("auto", procedure="auto").fit(X[:, 2:], y).findings_


def test_a_tiny_group_is_skipped_and_the_others_keep_their_markers():
    y, donor = np.tile(["B", "T"], 60).astype(object), np.arange(120) // 20
    X = noise(120, 200) + raised(y == "B", 3)
    y[:6] = "rare"
    selector = Selector(WelchT(alternative="greater"))
    with pytest.warns(UserWarning, match="skipped.*'rare'.*Subjects count.*seen in 1"):
        markers = find_markers(selector, X, y, subjects=donor)
    assert markers["group"].unique().tolist() == ["B", "T"]
    assert markers.query("group == 'B'")["selected"].sum() >= 20
    y[1:6] = "T"
    with pytest.warns(UserWarning) as caught:
        assert "rare" not in set(find_markers(selector, X, y)["group"])
    assert any("skipped" in str(warning.message) for warning in caught)


def test_time_in_two_arms_is_not_to_be_left_out():
    person, after = np.tile(np.arange(20), 2), np.repeat([0, 1], 20)
    y = after * (person >= 10)
    X = noise(20, 200)[person] + 0.5 * noise(60, 200)[20:] + raised(y, 2.5)
    X[20:, 100:] += 2
    with pytest.raises(ValueError, match="Keep the covariate, and pass the subjects as blocks="):
        Selector().fit(X, y, subjects=person, covariates=after)
    assert_valid(Selector().fit(X, y, blocks=person, covariates=after), 20)
    cells, interaction = 2 * (person >= 10) + after, {0: 1, 1: -1, 2: -1, 3: 1}
    assert_valid(Selector(contrast=interaction).fit(X, cells, subjects=person), 20)


def test_a_subclass_is_never_bypassed():
    class InPercent(Selector):
        def fit(self, X, y, **given):
            return super().fit(100 * X, y, **given)

    class Halved(ModeratedT):
        def __call__(self, X, y):
            return abs(X[y == 1].mean(axis=0) - X[y == 0].mean(axis=0)) / 2

    class Renamed(WelchT):
        name = "mine"

    X, y = shifted()
    assert find_markers(InPercent(), X, y)["effect"].max() > 300
    selector = Selector(Halved()).fit(X, y)
    np.testing.assert_allclose(selector.scores_, abs(selector.effects_) / 2)
    with pytest.raises(ValueError, match="would ignore what Renamed changes"):
        Selector(Renamed(), decoys="flip").fit(X, y)


def test_every_kind_has_a_case_and_a_line_in_the_manual():
    elsewhere = {
        "open_guess",
        "other_fit",
        "repeated_groups",
        "skipped_group",
        "split_subjects",
        "alpha_past_fit",
    }
    assert {kind for kind, _ in CASES.values()} | elsewhere == set(CATEGORIES)
    if MANUAL.exists():
        assert not [kind for kind in CATEGORIES if f"`{kind}`" not in MANUAL.read_text()]
