"""The manual shows the tables that the benchmarks saved, and no others."""

import re
from collections.abc import Iterable
from functools import partial

from .pages import PLACE, RESULTS, SAVED, load, with_saved_tables

PAGES = [path.read_text("utf-8") for path in sorted(RESULTS.glob("*.md"))]


def test_each_saved_table_has_one_place() -> None:
    places = [name for page in PAGES for name in PLACE.findall(page)]
    assert places
    assert sorted(places) == sorted(path.stem for path in SAVED.glob("*.csv"))


def test_the_pages_show_the_saved_figures() -> None:
    assert [with_saved_tables(page) for page in PAGES] == PAGES


def test_no_table_is_pasted_by_hand() -> None:
    assert not any(re.search(r"^\|", PLACE.sub("", page), re.MULTILINE) for page in PAGES)


def _cell(table: str, row: str, column: str) -> str:
    """A saved figure as the README gives it: a whole number, without its standard error."""
    (found,) = (cells[column] for cells in load(table) if next(iter(cells.values())) == row)
    figure = found.strip("*").partition("±")[0]
    return str(int(float(figure) + 0.5)) if "." in figure else figure


def _span(figures: Iterable[str]) -> str:
    low, *_, high = sorted(map(int, figures))
    return str(low) if low == high else f"{low} to {high}"


def test_the_headline_figures_of_the_readme_are_those_of_the_tables() -> None:
    readme = (RESULTS.parents[1] / "README.md").read_text("utf-8")
    section = readme[readme.index("| | Peers | Ours |") :].partition("\n\n")[0]
    rates = partial(_cell, "error_rates")
    skewed = ("Lognormal, 5 v 40, none differ", "Rare counts, 5 v 40, none differ")
    one_way = partial(_cell, "one_way_changes", "Tumour RNA-seq, 20 v 20")
    spreads = partial(_cell, "unequal_spreads", "5 v 40, SD 3 v 1, normal")
    series = partial(_cell, "series", "AR(1) at 0.95")
    shuffled = partial(_cell, "beside_count_models", "nivolumab, labels shuffled")
    by_chance = f"{shuffled('edgeR')} and {shuffled('DESeq2')}".split(" and ")
    bound = partial(_cell, "bound_beside_sanssouci", "`golub`")
    of_list = " of " + bound("The default's list")
    expected = [
        [_span(rates(row, column) for row in skewed) + "%" for column in ("Peer's FDR", "FDR")],
        [_span(map(one_way, ("limma", "edgeR", "DESeq2"))) + "%", one_way("FDR, 30% rise") + "%"],
        [spreads("limma") + "%", spreads("FDR") + "%"],
        [_span(map(series, ("`SelectFdr`", "tsfresh"))) + "%", series("FDR") + "%"],
        [_span(by_chance), shuffled("Ours") + " shuffles"],
        [rates("Survival, lognormal, with age", column) + "%" for column in ("Peer's FDR", "FDR")],
        [bound("sanssouci") + of_list, bound("False, at most") + of_list],
    ]
    rows = [line.split("|")[2:4] for line in section.splitlines()[2:]]
    assert [[cell.rpartition(":")[2].strip() for cell in row] for row in rows] == expected


def test_the_readme_quotes_the_table_of_seeds() -> None:
    readme, weak = (RESULTS.parents[1] / "README.md").read_text("utf-8"), "hmp_plaque"
    assert f"from {_cell('seeds', weak, 'The defaults')} features" in readme
    assert f"against {_cell('seeds', weak, 'The recommended call')} with" in readme
