"""The saved tables, and their places in the manual.

A page marks a place with the line `<!-- table: NAME -->`. The table below it is `tables/NAME.csv`.
"""

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

Row = dict[str, Any]

SAVED = Path(__file__).with_name("tables")
RESULTS = Path(__file__).parents[1] / "docs" / "results"
PLACE = re.compile(r"<!-- table: (\w+) -->\n(?:\|.*\n)*")


def save(name: str, rows: Sequence[Row]) -> None:
    with (SAVED / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def load(name: str) -> list[Row]:
    with (SAVED / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def as_markdown(rows: Sequence[Row]) -> str:
    header = list(rows[0])
    lines = [header, *([str(row.get(column, "")) for column in header] for row in rows)]
    top, *body = (f"| {' | '.join(cells)} |\n" for cells in lines)
    return top + "|---" * len(header) + "|\n" + "".join(body)


def with_saved_tables(page: str) -> str:
    def fill(place: re.Match[str]) -> str:
        if not (SAVED / f"{place[1]}.csv").exists():
            return place[0]
        return f"<!-- table: {place[1]} -->\n{as_markdown(load(place[1]))}"

    return PLACE.sub(fill, page)


def update_pages() -> None:
    for path in RESULTS.glob("*.md"):
        path.write_text(with_saved_tables(path.read_text("utf-8")), "utf-8")
