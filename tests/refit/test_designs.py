"""Covariates, subjects and survival together, in everything that fits a selector."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn import config_context
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, KFold, LeaveOneGroupOut, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from tdfdr_sklearn import (
    TargetDecoyDisplay,
    TargetDecoySearchCV,
    TargetDecoySelector,
    cross_val_selection,
    shuffle_check,
)

from ..helpers import assert_same_result


def trial(kind):
    """Two visits of 90 patients. Ten features follow y, and fifty only the patient's age."""
    rng = np.random.default_rng(0)
    risk, age = rng.normal(size=(2, 90))
    hazard, patient = risk + age, np.repeat(np.arange(90), 2)
    X = rng.normal(size=(90, 60)) + 3 * np.where(np.arange(60) < 10, risk[:, None], age[:, None])
    X = X[patient] + 0.3 * rng.normal(size=(180, 60))
    y = (hazard + 0.3 * rng.normal(size=90) > 0)[patient]
    if kind == "cox":
        y = pd.DataFrame(
            {"event": rng.random(90) < 0.8, "time": rng.exponential(np.exp(-2 * hazard))}
        ).iloc[patient]
    sheet = pd.DataFrame({"age": age[patient], "sex": np.where(patient % 2, "f", "m")})
    return X, y, {"covariates": sheet, "subjects": patient, "blocks": patient % 3}


def assert_right(selected):
    assert selected[:10].mean() >= 0.9
    assert selected[10:].mean() <= 0.1


@pytest.mark.parametrize("kind", ["t", "cox"])
@pytest.mark.filterwarnings("ignore:No candidate found")
@pytest.mark.filterwarnings("ignore:Whole samples shift")
@pytest.mark.filterwarnings("ignore:Neighbouring rows")
def test_the_search_and_the_plots(kind):
    X, y, arguments = trial(kind)
    with pytest.warns(UserWarning, match="near copies") if kind == "t" else nullcontext():
        assert TargetDecoySelector(kind).fit(X, y).get_support()[10:].mean() > 0.9
    del arguments["blocks"]  # three are too few to set some aside
    search = TargetDecoySearchCV(TargetDecoySelector(kind), {"r": [5, 20]}, search_size=8)
    assert_right(search.fit(X, y, **arguments).get_support())
    ax = TargetDecoyDisplay.from_estimator(search, "volcano", Figure().subplots()).ax_
    assert "adjusted for covariates" in ax.get_xlabel().replace("\n", " ")


@pytest.mark.parametrize("kind", ["t", "cox"])
@pytest.mark.parametrize("routing", [False, True])
def test_cross_val_selection_and_shuffle_check(kind, routing):
    X, y, arguments = trial(kind)
    model = make_pipeline(StandardScaler(), TargetDecoySelector(kind))
    with config_context(enable_metadata_routing=routing):
        assert_right(
            cross_val_selection(model, X, y, params=arguments).selections.mean().to_numpy()
        )
        check = shuffle_check(model, X, y, n_shuffles=19, **arguments)
    assert 10 <= check.n_selected <= 13
    assert np.median(check.null_counts) == 0


def test_metadata_routing():
    X, y, arguments = trial("t")
    model = make_pipeline(TargetDecoySelector(), LogisticRegression())
    with config_context(enable_metadata_routing=True):
        assert_same_result(
            model.fit(X, y, **arguments)[0], TargetDecoySelector().fit(X, y, **arguments)
        )
        params = {**arguments, "groups": arguments["subjects"]}
        folds = cross_validate(model, X, y, cv=GroupKFold(), params=params, return_estimator=True)
    assert_right(np.mean([fitted[0].get_support() for fitted in folds["estimator"]], axis=0))


@pytest.mark.parametrize("cv", [4, GroupKFold(3), LeaveOneGroupOut()])
def test_folds_keep_subjects_whole(cv):
    subject = np.random.default_rng(0).permutation(np.arange(60) % 20)
    X = np.column_stack([subject, subject % 2 + 0.01 * subject])
    model, held_out = make_pipeline(TargetDecoySelector(), LogisticRegression()), []

    def watch(fitted, X, y):
        held_out.extend(np.unique(X[:, 0], return_counts=True)[1])
        return 0.0

    cross_val_selection(model, X, subject % 2, cv=cv, params={"subjects": subject}, scoring=watch)
    assert held_out == [3] * 20
    with pytest.raises(ValueError, match="both sides of a fold"):
        cross_val_selection(model, X, subject % 2, cv=KFold(), params={"subjects": subject})


@pytest.mark.filterwarnings("ignore:Whole samples shift")
def test_the_search_holds_out_whole_subjects():
    X, y, arguments = trial("t")
    found = TargetDecoySearchCV().fit(X, y, subjects=arguments["subjects"])
    assert_same_result(found, TargetDecoySearchCV().fit((X[::2] + X[1::2]) / 2, y[::2]))


def test_shuffles_move_whole_subjects():
    subject, seen = np.arange(48) // 4, []

    def watch(X, y):
        seen.append(len(y))  # a subject with two labels would add a row
        return abs(X.T @ (y - y.mean()))

    X = np.random.default_rng(0).normal(size=(48, 30))
    shuffle_check(
        TargetDecoySelector(watch, n_decoys=20), X, subject % 2, subjects=subject, n_shuffles=5
    )
    assert set(seen) == {12}
