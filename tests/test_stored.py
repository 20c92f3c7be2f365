"""Estimators pickled by each release must load in every later one, with the same selection.

`python -m tests.test_stored` adds a file for this release. Run it with the oldest supported
libraries, and never replace a released file.
"""

import pickle
from pathlib import Path

import pytest
from scipy.stats import ttest_ind
from sklearn.base import BaseEstimator
from sklearn.tree import DecisionTreeClassifier

import tdfdr_sklearn
from tdfdr_sklearn import TargetDecoySearchCV, TargetDecoySelector, scorers

from .helpers import small_study

FOLDER = Path(__file__).with_name("stored")


def store():

    X, y = small_study(15, 24)
    score_funcs = [
        scorers.StudentT(alternative="greater"),
        scorers.WelchT(),
        scorers.RankSum(),
        scorers.ModeratedT(trend=True),
        scorers.TwoSample(ttest_ind),
        scorers.Importance(DecisionTreeClassifier()),
    ]
    estimators = [TargetDecoySelector(), TargetDecoySearchCV()]
    estimators += [TargetDecoySelector(score_func) for score_func in score_funcs]
    records = [(e.fit(X, y), e.get_support(indices=True).tolist()) for e in estimators]
    with (FOLDER / f"{tdfdr_sklearn.__version__}.pkl").open("xb") as file:
        pickle.dump(records, file, protocol=4)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_stored_estimators_load_with_the_same_selection():
    X, _ = small_study(15, 24)
    records = [
        record for path in FOLDER.glob("*.pkl") for record in pickle.loads(path.read_bytes())
    ]
    assert records
    for estimator, selected in records:
        assert selected
        assert estimator.get_support(indices=True).tolist() == selected
        assert (estimator.transform(X) == X[:, selected]).all()
        assert estimator.summary()["selected"].sum() == len(selected)
        # A parameter added since would be missing. scikit-learn's own models may miss some.
        for part in (estimator, getattr(estimator, "score_func", None)):
            if isinstance(part, BaseEstimator):
                assert part.get_params(deep=False).keys() <= vars(part).keys()


if __name__ == "__main__":
    store()
