"""The search on folds of features."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import KFold
from sklearn.utils.estimator_checks import parametrize_with_checks

import tdfdr_sklearn as td
from tdfdr_sklearn import TargetDecoySearchCV as Search
from tdfdr_sklearn import TargetDecoySelector as Selector
from tdfdr_sklearn._common.scores import ChunkScores
from tdfdr_sklearn._compete.levels import Levels
from tdfdr_sklearn._compete.pooled import Pool
from tdfdr_sklearn._compete.precautions import Precautions
from tdfdr_sklearn._compete.procedures import Adjusted, Complete, Pooled, compete_chunk
from tdfdr_sklearn._compete.results import Results
from tdfdr_sklearn._search.candidates import Trial, pick_by_folds

from ..helpers import assert_fdr_held, assert_same_result, assert_valid, shifted, tally

SCORES = {"score_func": ["t", "rank_sum", "moderated_t"]}


@pytest.mark.simulation
@pytest.mark.parametrize("grid", [None, SCORES])
@pytest.mark.parametrize("n_true", [0, 40])
def test_the_fdr_holds_and_little_is_lost_to_the_best_candidate(grid, n_true):
    y, truth, searched, best = np.repeat([0, 1], 12), np.arange(300) < n_true, [], []
    for seed in range(40 if n_true else 200):
        X = np.random.default_rng(seed).standard_t(2, (24, 300)) + 3 * np.outer(y, truth)
        selector = Selector(random_state=seed)
        searched.append(Search(selector, grid, cv=5, random_state=seed).fit(X, y).get_support())
        best.append(
            selector.set_params(score_func="rank_sum" if grid else "t").fit(X, y).get_support()
        )
    false_shares, found = tally(searched, truth)
    assert_fdr_held(false_shares)
    assert found.mean() >= max(0.9 * tally(best, truth)[1].mean(), 0.5 * n_true)


@pytest.mark.parametrize("procedure", [Complete(9), Pooled(9), Adjusted.of(500, 1)])
def test_leaving_a_fold_out_equals_competing_without_it(procedure):
    rng, folds = np.random.default_rng(0), np.arange(200) % 4
    keys, uniform = rng.normal(size=(500, 200)), rng.random((200, 2))
    keys[0, :60] += 3
    precautions = Precautions(tails=lambda scores: np.minimum(np.exp(-scores), 1))

    def compete(kept, folds=None):
        results, scored = Results.unused(kept.sum(), 1), ChunkScores(keys[:, kept])
        results.pool = Pool(results.tolerance, folds)
        results.levels = Levels(500, 1, kept.sum(), results.tolerance, folds, precautions)
        slots = np.zeros(kept.sum(), dtype=int)
        chunk = compete_chunk(scored, slots, [procedure], uniform[kept], with_ladder=True)
        results.put(np.arange(kept.sum()), chunk)
        return results

    by_fold = procedure.qvalues_without(compete(folds >= 0, folds), 0, 0.05, 0, folds)
    for fold, qvalues in enumerate(by_fold):
        assert_allclose(
            qvalues[folds != fold], procedure.qvalues(compete(folds != fold), 0, 0.05, 0)
        )


def test_the_fallback_wins_unless_it_is_beaten_in_every_fold():
    grid = [{"r": 1}, {"r": 9}, {"r": 25}, {"r": 1, "score_func": "t"}]

    def winner(*counts):
        rs = [params["r"] for params in grid]
        trials = (Trial(np.array(c), r, r > 9, 0, 0) for c, r in zip(counts, rs, strict=True))
        return pick_by_folds(grid, dict(enumerate(trials)))

    assert winner([0, 0], [0, 0], [0, 0], [0, 0]) == 1
    assert winner([90, 5], [5, 5], [0, 0], [0, 0]) == 1
    assert winner([90, 5], [5, 5], [6, 6], [7, 6]) == 3


def test_the_winner_is_a_plain_fit_and_the_table_is_gridsearchcvs():
    X, y = shifted(effect=2)
    search = Search(Selector(), SCORES, cv=4).fit(X, y)
    assert_same_result(search, Selector(**search.best_params_).fit(X, y))
    table = pd.DataFrame(search.cv_results_)
    splits = table.filter(regex=r"split\d_test_score")
    assert search.n_splits_ == splits.shape[1] == 4 and search.refit_time_ > 0
    assert_allclose(table["mean_test_score"], splits.mean(axis=1))
    assert_allclose(table["std_test_score"], splits.std(axis=1, ddof=0))
    assert_array_equal(
        table["rank_test_score"], splits.sum(axis=1).rank(method="min", ascending=False)
    )
    assert search.best_score_ == table["mean_test_score"][search.best_index_] > 10


def test_three_against_three():
    assert_valid(Search(Selector("auto"), cv=5).fit(*shifted(3, effect=8)), 20)


@pytest.mark.parametrize("cv", [None, 5])
def test_a_search_reads_like_a_selector(cv):
    X, y = shifted(20)
    search = pickle.loads(pickle.dumps(Search(Selector(), SCORES, cv=cv).fit(X, y)))
    for name in ("scores_", "qvalues_", "effects_", "pvalues_", "outcomes_", "r_", "threshold_"):
        assert_array_equal(getattr(search, name), getattr(search.best_estimator_, name))
    assert td.TargetDecoyDisplay.from_estimator(search, "volcano", Figure().subplots()).ax_.texts
    bound = td.bound_false_discoveries(search, X, y)
    assert_array_equal(bound.selected, search.get_support())
    assert bound.max_false(range(20)) == 0 and bound.max_false(range(20, 200)) == 180
    alone = td.bound_false_discoveries(clone(search.best_estimator_), X, y)
    assert (bound.thresholds >= alone.thresholds).all() and bound.thresholds[0] > alone.thresholds[
        0
    ]
    assert json.loads(json.dumps(search.summary().attrs["settings"]))["search"]["cv"] == cv


def test_nested_parameters_reach_the_default_estimator():
    search = Search().set_params(estimator__alpha=0.1)
    assert (search.estimator.alpha, search.estimator.procedure) == (0.1, "standard")


@pytest.mark.parametrize("cv", [None, 5])
def test_a_candidate_that_fails_follows_error_score(cv):
    (X, y), grid = shifted(20), {"score_func": ["cox", "t"]}
    with pytest.warns(FitFailedWarning, match="1 of 2 candidates failed"):
        search = Search(None, grid, cv=cv).fit(X, y)
        generous = Search(None, grid, cv=cv, error_score=999).fit(X, y)
    assert np.isnan(search.cv_results_["mean_test_score"][0])
    assert search.cv_results_["rank_test_score"].tolist() == [2, 1]
    assert generous.cv_results_["mean_test_score"][0] == 999 and generous.best_index_ == 1
    with pytest.raises(ValueError, match="needs a survival y"):
        Search(None, grid, cv=cv, error_score="raise").fit(X, y)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cv": 5, "param_grid": {"alpha": [0.01, 0.5]}}, "varies alpha.*Set it on the estimator"),
        ({"cv": 5, "search_size": 3}, "Leave search_size out"),
        ({"cv": KFold()}, "folds are of features"),
        ({"cv": 1}, "at least 2"),
        ({"error_score": "skip"}, "error_score must be"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        Search(**options).fit(*shifted())


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([Search(param_grid={"r": [5, 20]}, cv=2)])
def test_the_checks_of_scikit_learn(estimator, check):
    check(estimator)
