"""Workers see what the caller sees, and a fit leaves the process as it found it."""

import threading
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_info, threadpool_limits

from tdfdr_sklearn import TargetDecoySelector, cross_val_selection, shuffle_check
from tdfdr_sklearn.scorers import FastScorer

from ..helpers import shifted


def gap(X, y):
    return abs(X[y == 1].mean(axis=0) - X[y == 0].mean(axis=0))


def joint_gap(X, y):
    return abs(X[y == 1].mean(axis=0) - X[y == 0].mean(axis=0))


joint_gap.joint = True


@pytest.mark.parametrize("view", ["transposed", "edited", "frame"])
def test_a_memory_map_reaches_workers_intact(tmp_path, view):
    X, y = shifted(20, 200, 30)
    np.save(tmp_path / "X.npy", 0 * X if view == "edited" else np.ascontiguousarray(X.T))
    mapped = np.load(tmp_path / "X.npy", mmap_mode="c")
    if view == "edited":
        mapped[:] = X
    else:
        mapped = pd.DataFrame(mapped.T, copy=False) if view == "frame" else mapped.T

    def results(data, n_jobs):
        with joblib.parallel_config(backend="loky"):
            fits = [TargetDecoySelector(f, n_jobs=n_jobs).fit(data, y) for f in (gap, "t")]
        fits.append(TargetDecoySelector(joint_gap, n_jobs=n_jobs).fit(data, y))
        folds = cross_val_selection(TargetDecoySelector(), data, y, n_jobs=n_jobs)
        shuffles = shuffle_check(
            TargetDecoySelector(alpha=0.5), data, y, n_shuffles=9, n_jobs=n_jobs
        )
        return [*(fit.qvalues_ for fit in fits), folds.selections, shuffles.null_counts]

    for found, expected in zip(results(mapped, 2), results(X, 1), strict=True):
        assert_array_equal(found, expected)


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def in_a_thread(work):
    thread = threading.Thread(target=work)
    thread.start()
    return thread


def test_overlapping_fits_restore_blas():
    inside, go, others = threading.Event(), threading.Event(), []

    class Waits(FastScorer):
        def score_labellings(self, X, design):
            inside.set()
            go.wait(60)
            return design.group_sums(X)[0]

    class Starts(FastScorer):
        def score_labellings(self, X, design):
            others.append(in_a_thread(lambda: TargetDecoySelector(Waits()).fit(*shifted())))
            inside.wait(60)
            return design.group_sums(X)[0]

    before = blas_threads()
    TargetDecoySelector(Starts()).fit(*shifted())  # enters first, and leaves first
    go.set()
    others[0].join()
    assert blas_threads() == before


def test_other_threads_can_limit_blas_after_a_fit():
    seen = []

    def limited():
        with threadpool_limits(1, "blas"):
            seen.extend(blas_threads())

    TargetDecoySelector().fit(*shifted())
    in_a_thread(limited).join()
    assert set(seen) == {1}


@pytest.mark.filterwarnings("ignore:No features were selected in")
def test_threaded_refits_restore_warning_filters():
    before = list(warnings.filters)
    for seed in range(10):
        X, y = shifted(20, 3000, 0, seed=seed)
        with joblib.parallel_config(backend="threading"):
            cross_val_selection(TargetDecoySelector(), X, y, n_jobs=2)
            shuffle_check(TargetDecoySelector(), X, y, n_shuffles=4, n_jobs=2)
        assert warnings.filters == before


def gap_of_frames(X, y):
    scaled = StandardScaler().fit_transform(X)
    return (scaled[y == 1].mean() - scaled[y == 0].mean()).abs()


@pytest.mark.parametrize("joblib_config", [{}, {"backend": "threading"}, {"require": "sharedmem"}])
def test_configuration_reaches_the_workers(joblib_config):
    with config_context(transform_output="pandas"), joblib.parallel_config(**joblib_config):
        selector = TargetDecoySelector(gap_of_frames, n_decoys=20, n_jobs=2).fit(*shifted())
    assert selector.get_support()[:20].all()
