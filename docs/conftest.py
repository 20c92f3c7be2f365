"""Lets the manual's examples run from any folder, without a screen."""

from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def at_the_top_folder(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent.parent)
    monkeypatch.setenv("MPLBACKEND", "agg")
