"""Draws tutorial.png and panel.png. From the project's top folder: python docs/figures.py"""

import doctest
import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.linear_model import Lasso

from tdfdr_sklearn import TargetDecoyDisplay, TargetDecoySelector
from tdfdr_sklearn.scorers import Importance

DOCS = Path(__file__).resolve().parent


def tutorial():
    """Run the page's own code, and draw three of the plots that its report has."""
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        shutil.copytree(DOCS / "examples", "docs/examples")
        made = {}
        exec(doctest.script_from_examples((DOCS / "tutorial.md").read_text()), made)
        os.chdir(DOCS)
    figure = Figure((13, 4.5), layout="constrained")
    study, sheet = made["study"], made["study"].samples
    data = {"X": study.data, "y": sheet["condition"], "blocks": sheet["batch"]}
    selector = TargetDecoySelector("tailored", procedure="auto", normalize="counts").fit(**data)
    names = {"names": study.features["symbol"]}
    options = {"samples": data, "volcano": names | {"pvalues": True}, "heatmap": data | names}
    for ax, (kind, given) in zip(figure.subplots(1, 3), options.items(), strict=True):
        TargetDecoyDisplay.from_estimator(selector, kind, ax, **given)
    figure.savefig(DOCS / "tutorial.png", dpi=100)


def panel():
    """A and D differ between the groups. B and C merely follow A, and the others are noise."""
    rng, y, names = np.random.default_rng(0), np.repeat([0, 1], 200), list("ABCDEFGH")
    X = rng.normal(size=(400, 8))
    X[:, [0, 3]] += 1.2 * y[:, None]
    X[:, 1:3] = 0.8 * X[:, :1] + 0.6 * X[:, 1:3]
    questions = {
        "Differs between the groups\nF statistic": "auto",
        "Adds to the others\nLasso weight, beside correlated copies": Importance(
            Lasso(0.03), copies="correlated"
        ),
    }
    figure = Figure((8, 3), layout="constrained")
    for ax, (title, score) in zip(figure.subplots(1, 2), questions.items(), strict=True):
        selector = TargetDecoySelector(score).fit(X, y)
        ax.bar(
            names, selector.scores_, color=np.where(selector.get_support(), "#0072B2", "#999999")
        )
        ax.set_title(title, fontsize="medium")
    figure.supxlabel("B and C merely follow A. Blue features are selected.", fontsize="medium")
    figure.savefig(DOCS / "panel.png", dpi=100)


if __name__ == "__main__":
    tutorial()
    panel()
