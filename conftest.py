"""Lets the manual's examples run from any folder, without a screen."""

import shutil
import warnings
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def beside_the_examples(request, monkeypatch, tmp_path):
    if request.node.path.suffix != ".md":
        return
    # A copy, as the tutorial writes files.
    shutil.copytree(Path(__file__).with_name("docs") / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    # The pages show these on purpose. Any other warning fails the example.
    warnings.filterwarnings("ignore", "X is missing throughout one group|The spread differs")
    warnings.filterwarnings("ignore", "Whole samples shift|Nothing is selected, although")
