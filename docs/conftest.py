"""Lets the manual's examples run from any folder, without a screen."""

import warnings
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def at_the_top_folder(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent.parent)
    monkeypatch.setenv("MPLBACKEND", "agg")
    # The pages show these two on purpose. Any other warning fails the example.
    warnings.filterwarnings("ignore", "X is missing throughout one group|The spread differs")
