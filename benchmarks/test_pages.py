"""The manual shows the tables that the benchmarks saved, and no others."""

import re

from .pages import PLACE, RESULTS, SAVED, with_saved_tables

PAGES = [path.read_text("utf-8") for path in sorted(RESULTS.glob("*.md"))]


def test_each_saved_table_has_one_place() -> None:
    places = [name for page in PAGES for name in PLACE.findall(page)]
    assert places
    assert sorted(places) == sorted(path.stem for path in SAVED.glob("*.csv"))


def test_the_pages_show_the_saved_figures() -> None:
    assert [with_saved_tables(page) for page in PAGES] == PAGES


def test_no_table_is_pasted_by_hand() -> None:
    assert not any(re.search(r"^\|", PLACE.sub("", page), re.MULTILINE) for page in PAGES)
