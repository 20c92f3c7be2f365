"""Lets the manual's examples run from any folder, without a screen."""

import importlib
import shutil
import warnings
from pathlib import Path

import pytest
import sklearn


def _has_skl2onnx():
    """It lags behind scikit-learn. Before 1.10, the export must be tested."""
    try:
        importlib.import_module("skl2onnx")
    except ImportError:
        return tuple(map(int, sklearn.__version__.split(".")[:2])) < (1, 10)
    return True


@pytest.fixture(autouse=True)
def beside_the_examples(request, monkeypatch, tmp_path):
    if request.node.path.suffix != ".md":
        return
    if request.node.path.name == "classifier.md" and not _has_skl2onnx():
        examples = request.node.dtest.examples
        examples[:] = [example for example in examples if "skl2onnx" not in example.source]
    # A copy, as the tutorial writes files.
    shutil.copytree(Path(__file__).with_name("docs") / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    # The pages show these on purpose. Any other warning fails the example.
    warnings.filterwarnings("ignore", "The spread differs")
    warnings.filterwarnings("ignore", "Whole samples shift|Nothing is selected, although")
    warnings.filterwarnings("ignore", "Neighbouring rows are alike")
