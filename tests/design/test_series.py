"""decoys="shift": the filter against a literal version, and every function that moves rows."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from sklearn.linear_model import Ridge
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import make_pipeline

import tdfdr_sklearn as td
from tdfdr_sklearn._design.moves import InTime
from tdfdr_sklearn._design.outcome import Groups, Numbers
from tdfdr_sklearn._design.study import make_study
from tdfdr_sklearn._prepare.series import SeriesFilter
from tdfdr_sklearn._read.samples import SampleArguments, read_samples

from ..helpers import assert_valid, draw_series, kinds, shifted

shifting = partial(td.TargetDecoySelector, "tailored", procedure="auto", decoys="shift")


def test_the_effect_is_the_slope_after_prais_and_winstens_filter():
    X, y = draw_series(0.7, seed=0)
    values = signal.detrend(np.c_[y, X], axis=0)
    rho = values[1:, 0] @ values[:-1, 0] / (values[:, 0] @ values[:, 0]) + 4 / len(y)
    values = np.vstack([values[0] * np.sqrt(1 - rho**2), values[1:] - rho * values[:-1]])
    slopes = np.polyfit(values[:, 0], values[:, 1:], 1)[0]
    assert_allclose(shifting().fit(X, y).effects_, slopes)


def filter_of(y, kind=Numbers):
    samples = read_samples(np.zeros((len(y), 1)), y, SampleArguments())
    return SeriesFilter(make_study(samples, (kind,)))


def test_classes_give_the_memory_of_the_series_behind_them():
    hidden = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=20_000))
    assert filter_of(hidden > 0, Groups).rhos == [pytest.approx(0.8, abs=0.02)]


def test_a_value_before_a_gap_fades_with_each_row():
    X, y = draw_series(0.7, seed=0)
    seen, series = np.setdiff1d(np.arange(200), [50, 51]), filter_of(y)
    x = X[:, 0] - np.polyval(np.polyfit(seen, X[seen, 0], 1), np.arange(200))
    X[50:52] = np.nan
    assert_allclose(series(X)[52, 0], x[52] - series.rhos[0] ** 3 * x[49])


def test_running_totals_are_filtered_twice_and_random_walks_once():
    X, y = draw_series(1, seed=0)
    assert len(filter_of(y).rhos) == 1
    series, totals = filter_of(y.cumsum()), X.cumsum(axis=0) + 1e4
    # What is left is the steps of the walks, and the first two rows, which have none, are 0.
    assert np.corrcoef(series(totals)[2:, 0], np.diff(X[1:, 0]))[0, 1] > 0.95
    assert not series(totals)[:2].any()
    assert_valid(shifting().fit(totals, y.cumsum()), 10)


def test_the_features_that_share_the_cycle_of_y_are_named():
    rng, day = np.random.default_rng(0), np.arange(350) % 7
    X = pd.DataFrame(rng.normal(size=(350, 20))).add_prefix("x")
    X["weekend"], X["day"], X["fifth day"] = day > 4, pd.Categorical(day), np.arange(350) % 5 == 0
    y = 3 * X["weekend"] + 2 * X["x0"] + rng.normal(size=350)
    with pytest.warns(td.PowerWarning, match=r"2 columns \('weekend', 'day'\)"):
        fitted = shifting().fit(X, y)
    assert kinds(fitted) == ["periodic_features"]


def test_random_walks_are_not_said_to_share_a_cycle():
    rng = np.random.default_rng(0)
    y = 3 * np.cos(np.linspace(0, 2 * np.pi, 400)) + 2 * rng.normal(size=400)
    assert not kinds(shifting().fit(rng.normal(size=(400, 60)).cumsum(axis=0), y))


@pytest.mark.parametrize("index", [pd.RangeIndex(200), pd.date_range("2020-01-01", periods=200)])
def test_shuffled_rows_are_noticed_by_their_index(index):
    X, y = draw_series(0.95, seed=0)
    X, y = pd.DataFrame(X, index), pd.Series(y, index)
    rows = np.random.default_rng(0).permutation(200)
    with pytest.warns(td.ValidityWarning, match="seem to be shuffled"):
        shifting().fit(X.iloc[rows], y.iloc[rows])
    assert_valid(shifting().fit(X.iloc[rows].sort_index(), y.iloc[rows].sort_index()), 10)
    # An index that is out of order is no fault if the rows themselves are in time order.
    assert not kinds(shifting().fit(X.set_axis(rows), y.set_axis(rows)))


def test_rows_that_are_only_sorted_by_class_are_told_to_permute():
    X, y = shifted(50, 60, 10, effect=1)
    with pytest.warns(td.PowerWarning, match="changes only 1 time"):
        shifting().fit(X, y)
    assert_valid(shifting(decoys="permute").fit(X, y), 10)


def test_each_series_moves_round_by_itself():
    blocks = np.arange(30) % 2
    orders = InTime().draw(blocks, 40, np.random.default_rng(0))
    for block in (0, 1):
        assert (np.diff(orders[:, blocks == block], axis=1) % 30 == 2).all()
    assert len(np.unique(orders, axis=0)) > 30


def test_covariates_gaps_and_separate_series():
    (X, y), (X_other, y_other), rng = draw_series(1, 0), draw_series(1, 1), np.random.default_rng(2)
    X, y, site = np.vstack([X, X_other + 50]), np.r_[y, y_other - 50], np.repeat(["a", "b"], 200)
    weather = y + rng.normal(size=400).cumsum()
    X[:, 10:30] += weather[:, None]
    X[rng.random(X.shape) < 0.05] = np.nan
    assert_valid(shifting(n_decoys=99).fit(X, y, blocks=site, covariates=weather), 10)
    assert shifting(n_decoys=99).fit(X, y, blocks=site).get_support()[10:30].all()


def test_the_bound_the_shuffle_check_and_folds_in_time():
    X, y = draw_series(1, seed=0)
    bound = td.bound_false_discoveries(shifting(), X, y, n_shuffles=199)
    assert bound.max_false(range(10)) <= 1 and bound.max_false(range(10, 60)) >= 49
    check = td.shuffle_check(shifting(), X[:, 10:], y, n_shuffles=19)
    assert check.pvalue > 0.1
    result = td.cross_val_selection(make_pipeline(shifting(), Ridge()), X, y, cv=TimeSeriesSplit(2))
    assert result.selections.to_numpy()[-1, :10].mean() >= 0.8
    assert "shift" in td.make_report(shifting().fit(X, y), X, y).methods


@pytest.mark.parametrize(
    ("n_rows", "y", "message"),
    [(8, np.arange(8.0) ** 2, "at least 10 rows"), (50, np.arange(50.0), "a straight line")],
)
def test_refusals(n_rows, y, message):
    with pytest.raises(ValueError, match=message):
        shifting().fit(draw_series(0, 0)[0][:n_rows], y)


def test_a_table_that_is_sorted_by_group_raises_no_warning():
    X, y = td.datasets.load_golub(return_X_y=True, as_frame=True)
    order = pd.Series(y).sort_values().index
    assert not kinds(td.TargetDecoySelector().fit(X.loc[order], y[order]))


def test_the_effect_says_how_the_series_were_filtered():
    X, y = draw_series(0.7, seed=0)
    effect = shifting().fit(X, y).summary().attrs["effect"]
    assert f"the trend and {filter_of(y).rhos[0]:.2f} times the previous row" in effect
    X, y = (values.cumsum(axis=0) for values in draw_series(1, seed=0))
    effect = shifting().fit(X, y).summary().attrs["effect"]
    assert f"row to row, after removing the trend and {filter_of(y).rhos[1]:.2f} times" in effect


def test_a_jump_of_y_alone_gives_no_warning():
    X, y = draw_series(1, seed=0)
    fitted = shifting().fit(X, y + 25 * (np.arange(len(y)) >= 100))
    assert not kinds(fitted)
    assert_valid(fitted, 10)


def test_the_changes_of_a_total_are_the_y_for_daily_features():
    X, y = draw_series(0.3, seed=0)
    assert_valid(shifting().fit(X[1:], np.diff(y.cumsum())), 10)
