import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.exceptions import NotFittedError

from tdfdr_sklearn import TargetDecoyDisplay, TargetDecoySearchCV, TargetDecoySelector

from .helpers import small_study


def draw(selector, kind):
    ax = Figure().subplots()
    display = TargetDecoyDisplay.from_estimator(selector, kind=kind, ax=ax)
    assert (display.ax_, display.figure_) == (ax, ax.figure)
    ax.figure.draw_without_rendering()
    return ax


@pytest.fixture(scope="module")
def selector():
    return TargetDecoySelector().fit(*small_study(n_features=400))


def test_competition_weights_the_decoys(selector):
    ax = draw(selector, "competition")
    targets, decoys = (patch.get_data().values.sum() for patch in ax.patches)
    assert targets == np.sum(selector.outcomes_ == 1)
    assert decoys == pytest.approx(np.sum(selector.outcomes_ == -1) / 20)
    assert ax.lines[0].get_xdata()[0] == selector.threshold_


def test_discoveries_follow_the_qvalues(selector):
    levels, counts = draw(selector, "discoveries").lines[0].get_data()
    assert len(levels) > 3
    assert list(counts) == [np.sum(selector.qvalues_ <= level) for level in levels]


def test_volcano_names_the_top_features(selector):
    ax = draw(selector, "volcano")
    assert [text.get_text() for text in ax.texts] == list(selector.summary().index[:8])
    assert len(ax.collections[1].get_offsets()) == selector.get_support().sum()
    assert "mean of 1 minus mean of 0" in ax.get_xlabel()


@pytest.mark.filterwarnings("ignore:No discovery")
@pytest.mark.parametrize("kind", ["competition", "discoveries", "volcano"])
@pytest.mark.parametrize("case", ["search", "none selected", "infinite", "all constant"])
def test_awkward_fits(case, kind):
    X, y = small_study()
    X = {
        "none selected": np.tile(X[:10], (2, 1)),
        "infinite": np.column_stack([X, y, np.zeros(20)]),
        "all constant": 0 * X,
    }.get(case, X)
    fitted = (TargetDecoySearchCV if case == "search" else TargetDecoySelector)().fit(X, y)
    ax = draw(fitted, kind)
    assert ax.get_title().startswith(f"{fitted.get_support().sum()} of")
    assert ax.get_xlabel()
    assert ax.get_ylabel()


def test_mistakes(selector, monkeypatch):
    with pytest.raises(ValueError, match="kind must be"):
        draw(selector, "bar")
    with pytest.raises(NotFittedError):
        draw(TargetDecoySelector(), "volcano")
    with pytest.raises(TypeError, match="pass that step"):
        draw(object(), "volcano")
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        TargetDecoyDisplay.from_estimator(selector)
