"""A text file or a workbook as a grid of text, from its header down."""

import csv
import gzip
import io
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from .._common.params import listing
from .._typing import Array
from .numbers import is_number

# Each cell is held as text at first, which takes about 70 bytes.
MOST_BYTES, MOST_CELLS = 2**29, 50_000_000
_SEPARATORS = ("\t", ";", ",", "|", " ")


@dataclass
class Grid:
    """`cells` has the header in its first row. `above` holds the rows that came before it."""

    cells: Array
    above: list[list[str]] = field(default_factory=list)
    is_typed: bool = False  # whether the numbers were stored as such, and so have decimal points


def read_grid(path: Path, sep: str | None, encoding: str | None, sheet: str | None) -> Grid:
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path.name} is in Excel's old format. Save it as .xlsx or as CSV.")
    if content.startswith(b"PK\x03\x04"):
        return _from_header(_rows_of_workbook(content, path, sheet), path, is_typed=True)
    text = decode(content, encoding, path)
    if text[:4].lower() == "sep=" and text[5:6] in "\r\n":  # Excel's own way to name it
        sep, text = sep or text[4], text[6:]
    sep = sep or _find_separator(text)
    _check_size(text.count(sep), path)
    try:
        return _from_header(list(_split(text, sep)), path, is_typed=False)
    except csv.Error as error:
        raise ValueError(
            f"{path.name} cannot be split into cells: {error}. Look for a quotation mark that is "
            "never closed."
        ) from error


def read_bytes(path: Path) -> bytes:
    """Never read or unpack much more than the limit, however small a compressed file is."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {str(path)!r}. Check the name and the folder.")
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
        file.seek(max(path.stat().st_size - 4, 0))
        # A gzip file ends with its unpacked size, though only with the last part's, modulo 4 GB.
        size = int.from_bytes(file.read(4), "little") if is_packed else path.stat().st_size
    try:
        with (gzip.open if is_packed else open)(path, "rb") as file:
            content = file.read(MOST_BYTES + 1 if size <= MOST_BYTES else 0)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(f"{path.name} is damaged: {error}. Fetch it again.") from error
    _check_bytes(max(size, len(content)), path)
    return content


def _check_bytes(size: int, path: Path) -> None:
    if size > MOST_BYTES:
        raise ValueError(
            f"{path.name} is damaged, or holds more than the limit of {MOST_BYTES // 2**20} MB "
            "once unpacked. Save so large a table as .h5ad."
        )


def _check_size(n_cells: int, path: Path) -> None:
    if n_cells > MOST_CELLS:
        raise ValueError(
            f"{path.name} has about {n_cells:,} cells, past the limit of {MOST_CELLS:,}. Save so "
            "large a table as .h5ad."
        )


def decode(content: bytes, encoding: str | None, path: Path) -> str:
    """Try UTF-8, and then what Windows writes. UTF-16 shows by its mark or its zero bytes."""
    tried = [encoding] if encoding else ["utf-8", "cp1252"]
    if not encoding and content[:2] in (b"\xff\xfe", b"\xfe\xff"):
        tried = ["utf-16"]
    elif not encoding and b"\0" in content[:2]:
        tried = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    for name in tried:
        try:
            if "\0" not in (text := content.decode(name).lstrip("\ufeff").rstrip("\0\x1a")):
                return text
        except (LookupError, UnicodeError):
            continue
    raise ValueError(
        f"{path.name} is no text in {' or '.join(tried)}. Name its encoding in encoding=, or save "
        "it as CSV in UTF-8."
    )


def _split(text: str, sep: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=sep, skipinitialspace=True)


def _find_separator(text: str) -> str:
    """Take the one that frees the most numbers, and then the one that gives rows of one length."""
    lines = (
        line for line in io.StringIO(text[: 2**22], newline="") if line.strip()[:1] not in "#!"
    )
    start = "".join(line[:2000].rstrip() + "\n" for line in islice(lines, 30))

    def merit(sep: str) -> tuple[bool, bool, int, int]:
        rows = [next(_split(line, sep), []) for line in start.splitlines()]
        if not (widths := Counter(len(row) for row in rows if len(row) > 1)):
            return False, False, 0, 0
        n_numbers = sum(is_number(cell) for row in rows for cell in row)
        # Spaces are common inside cells, so they separate only if nothing else does.
        return (
            sum(widths.values()) >= len(rows) / 2,
            sep != " ",
            n_numbers,
            widths.most_common(1)[0][1],
        )

    return max(_SEPARATORS, key=merit)


def _rows_of_workbook(content: bytes, path: Path, sheet: str | None) -> list[list[str]]:
    try:
        import openpyxl
    except ImportError as error:
        raise ImportError("Excel files need openpyxl: pip install openpyxl") from error
    try:
        _check_bytes(
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).filelist), path
        )
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except (KeyError, OSError, zipfile.BadZipFile) as error:
        raise ValueError(
            f"{path.name} is no Excel workbook. If it is a zip file, unpack it."
        ) from error
    tables: dict[str, list[list[str]]] = {}
    n_cells = 0
    for page in book.worksheets:
        if sheet in (None, page.title):
            page.reset_dimensions()  # other programs often state them wrongly
            tables[page.title] = []
            for row in page.values:
                _check_size(n_cells := n_cells + len(row), path)
                tables[page.title].append([_as_text(cell) for cell in row])
    filled = [name for name, rows in tables.items() if sum(sum(map(bool, r)) > 1 for r in rows) > 2]
    named = [name for name in filled if name.casefold() == "data"] or filled or list(tables)[:1]
    if len(named) != 1:
        raise ValueError(
            f"{path.name} has the sheets {listing(book.sheetnames, 20)}. Name one in sheet=."
        )
    return tables[named[0]]


def _as_text(cell: object) -> str:
    return "" if cell is None else str(cell).removesuffix(" 00:00:00")


def _from_header(rows: list[list[str]], path: Path, is_typed: bool) -> Grid:
    """Skip titles and comments, pad short rows, and drop empty rows and columns."""
    rows = [row for row in rows if any(cell.strip() for cell in row)]
    is_remark = [row[0].lstrip().startswith(("# ", "##", "!")) for row in rows]
    body = [row for row, skip in zip(rows, is_remark, strict=True) if not skip]
    n_filled = [sum(bool(cell.strip()) for cell in row) for row in body[:50]]
    if len(body) < 2 or max(n_filled) < 2:
        raise ValueError(
            f"{path.name} holds no table with a header and at least two columns. If its columns "
            "were not found, name their separator in sep=."
        )
    start = next(
        k for k, n in enumerate(n_filled) if n >= min(max(2, 0.6 * max(n_filled)), max(n_filled))
    )
    above = body[:start] + [row for row, skip in zip(rows, is_remark, strict=True) if skip]
    header, *body = body[start:]
    width = max(len(header), max(map(len, body), default=0))
    _check_size(width * len(body), path)
    if len(header) == width - 1 and all(len(row) == width and row[-1] for row in body[:3]):
        header = ["", *header]  # R writes no heading over the names of the rows
    cells = np.full((1 + len(body), width), "", dtype=object)
    for place, row in enumerate([header, *body]):
        cells[place, : len(row)] = row
    cells[0] = [tidy(name) for name in cells[0]]
    is_used = [
        bool(name) or any(map(str.strip, column))
        for name, column in zip(cells[0], cells.T, strict=True)
    ]
    cells = cells[:, is_used]
    _check_headings_are_in_place(cells, path)
    is_header_again = (
        (cells[:, -1] == cells[0, -1]) & (cells[:, 1] == cells[0, 1]) & (cells[:, 0] == cells[0, 0])
    )
    is_header_again[0] = False
    return Grid(cells[~is_header_again], above, is_typed)


def _check_headings_are_in_place(cells: Array, path: Path) -> None:
    """A spreadsheet puts R's short header one cell too far left, which would rename each column."""
    header, last_column = cells[0], cells[1:, -1]
    if all(header[:-1]) and not header[-1] and np.mean(last_column != "") > 0.5:
        raise ValueError(
            f"The last column of {path.name} has no heading, so the headings may stand one cell "
            "too far left, as when a table from R is saved by a spreadsheet. If they do, insert an "
            f"empty cell before {header[0]!r}. If not, name or delete the last column."
        )


def tidy(text: str) -> str:
    """Without outer, doubled or invisible spaces, or the ="..." that protects text in Excel."""
    text = " ".join(text.replace("\u200b", "").replace("\ufeff", "").split())
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text
