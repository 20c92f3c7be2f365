"""Untidy tables give the clean result, and those that cannot be read say which keyword decides."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tdfdr_sklearn import read_study

from ..helpers import peak_mb

SAMPLES = [f"{k}-Ctl {k}" for k in range(1, 13)]
GROUPS = ["None", "caf\N{LATIN SMALL LETTER E WITH ACUTE}"] * 6
GENES = ["007", "NA", "SEPT2", "1e5", *(f"g{j}" for j in range(16))]
SPELLINGS = [
    str,
    str.upper,
    " {} ".format,
    "/runs/may/{}.bam".format,
    lambda name: "X" + name.replace("-", ".").replace(" ", "."),
]


def write(path, rows, rng, sep):
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]).item()
    ending = rng.choice(["\n", "\r\n"]).item()
    csv.writer(text, delimiter=sep, quoting=quoting, lineterminator=ending).writerows(rows)
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    path.write_bytes(gzip.compress(content) if rng.random() < 0.2 else content)
    return path


@pytest.mark.parametrize("seed", range(150))
def test_a_table_in_a_random_dialect_is_read_back(tmp_path, seed):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(6, 2, (12, 20)).round(2)
    values[rng.random(values.shape) < 0.05] = np.nan
    marker, form = rng.choice(["", "NA", "n.d.", "#N/A", "-"]), rng.choice(["{:.2f}", "{:,.2f}"])
    marks = str.maketrans(*[(".,", ".,"), (".,", ",."), (".,", ", ")][rng.integers(3)])
    cells = np.array(
        [
            [marker if np.isnan(v) else form.format(v).translate(marks) for v in row]
            for row in values
        ]
    )
    names = list(map(SPELLINGS[rng.integers(len(SPELLINGS))], SAMPLES))
    heading, across, down = "id", GENES, names
    if rng.random() < 0.5:
        cells, across, down = cells.T, names, GENES
    rows = [[heading, *across], *([name, *row] for name, row in zip(down, cells, strict=True))]
    if rng.random() < 0.3:
        rows.append(["Total", *cells[0]])
    if rng.random() < 0.3:
        rows = [[row[0], "a note" if k else "Remark", *row[1:]] for k, row in enumerate(rows)]
    rows = [[], [["Results of May"], []], [["# made by a program"]]][rng.integers(3)] + rows
    order = rng.permutation(12)
    sheet = [["sample", "group"], *([SAMPLES[k], GROUPS[k]] for k in order)]

    study = read_study(
        write(tmp_path / "table.txt", rows, rng, rng.choice(list(",;\t|")).item()),
        write(tmp_path / "sheet.txt", sheet, rng, rng.choice(list(",;\t")).item()),
    )
    assert study.data.columns.tolist() == GENES
    assert_allclose(study.data.loc[SAMPLES], values)
    assert study.samples.loc[SAMPLES, "group"].tolist() == GROUPS


@pytest.mark.parametrize(
    ("text", "keyword", "expected"),
    [
        ("id,a,b\nx,1,2\ny,3,4", {"features_in": "rows"}, [[1, 3], [2, 4]]),
        ("gene;a;b\nx;1,234;2,345\ny;3,456;4,567", {"decimal": "."}, [[1234, 3456], [2345, 4567]]),
        ("gene,a,b\nx,1,2\ny,3,low\nz,5,6", {"missing": ["low"]}, [[1, 3, 5], [2, np.nan, 6]]),
        ("gene:a:b\nx:1:2\ny:3:4", {"sep": ":"}, [[1, 3], [2, 4]]),
    ],
)
def test_a_refusal_names_the_keyword_that_then_works(tmp_path, text, keyword, expected):
    (path := tmp_path / "table.csv").write_text(text)
    with pytest.raises(ValueError, match=f"{next(iter(keyword))}="):
        read_study(path)
    assert_allclose(read_study(path, **keyword).data, expected)


@pytest.mark.parametrize("ending", ["", ","])
def test_headings_that_may_have_slipped_are_refused(tmp_path, ending):
    rows, path = f"\nx,1,2{ending}\ny,3,4{ending}", tmp_path / "table.csv"
    (sheet := tmp_path / "sheet.csv").write_text("sample,group\na,case\nb,control")
    path.write_text("a,b," + rows)
    with pytest.raises(ValueError, match="insert an empty cell before 'a'"):
        read_study(path, sheet)
    path.write_text(",a,b," + rows)
    assert read_study(path, sheet).data["x"].to_dict() == {"a": 1, "b": 2}


def test_a_last_column_without_a_heading_can_be_named(tmp_path):
    rows, path = "\nx,1,2,3\ny,3,4,7", tmp_path / "table.csv"
    path.write_text("gene,a,b," + rows)
    with pytest.raises(ValueError, match="name or delete the last column"):
        read_study(path)
    path.write_text("gene,a,b,Total" + rows)
    assert read_study(path).data["x"].to_dict() == {"a": 1, "b": 2}


def test_two_columns_that_could_name_the_samples(tmp_path):
    (table := tmp_path / "table.csv").write_text("gene,a,b\nx,1,2\ny,3,4")
    (sheet := tmp_path / "sheet.csv").write_text("tube,partner,group\na,b,case\nb,a,control")
    with pytest.raises(ValueError, match="sample_column="):
        read_study(table, sheet)
    assert read_study(table, sheet, sample_column="tube").samples.loc["a", "group"] == "case"


def test_numbers_that_describe_the_samples_can_be_named(tmp_path):
    (path := tmp_path / "table.csv").write_text("Sample,Group,score,Urea\nA,x,3,1.5\nB,y,4,2.5")
    assert any("annotations=" in note for note in read_study(path).notes)
    study = read_study(path, annotations=["score"])
    assert (list(study.data), list(study.samples)) == (["Urea"], ["Group", "score"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "holds no table"),
        (b"gene,a,b\n", "holds no table"),
        (b"gene,a,a\nx,1,2\ny,3,4", "several samples called 'a'"),
        (b"gene,a,b\nx,1\x002,2\ny,3,4", "no text"),
        (b"\xd0\xcf\x11\xe0 and so on", "old format"),
        # The bytes name the test, and parallel workers must agree on it, so they hold no time.
        (gzip.compress(b"gene,a,b\nx,1,2\n" * 50, mtime=0)[:-12], "damaged"),
    ],
)
def test_broken_files(tmp_path, content, message):
    (path := tmp_path / "table.csv").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read_study(path)


def test_the_limits_hold_for_a_compressed_file_that_hides_its_size(tmp_path, monkeypatch):
    rows = b"gene,a,b\n" + b"x,1,2\n" * 10_000_000
    # The size that a gzip file states is only that of its last part.
    (path := tmp_path / "table.csv.gz").write_bytes(gzip.compress(rows, 1) + gzip.compress(b"\n"))
    monkeypatch.setattr("tdfdr_sklearn._files.cells.MOST_BYTES", 2**20)

    def refused():
        with pytest.raises(ValueError, match="limit of 1 MB"):
            read_study(path)

    assert peak_mb(refused) < 10
    monkeypatch.setattr("tdfdr_sklearn._files.cells.MOST_CELLS", 100)
    path.write_bytes(rows[:1000])
    with pytest.raises(ValueError, match="past the limit of 100"):
        read_study(path)


@pytest.mark.parametrize(
    "rows",
    [
        [["gene", "symbol", "a", "b"], ["g1", "TP53", "1.5", "2.5"], ["g2", "MYC", "3.5", "4.5"]],
        [["Sample", "Group", *"uvwxyz"], ["A", "x", *"135792"], ["B", "y", *"246813"]],
    ],
)
def test_the_names_may_come_last(tmp_path, rows):
    studies = []
    for step in (1, -1):
        (path := tmp_path / "table.csv").write_text("\n".join(",".join(r[::step]) for r in rows))
        studies.append(read_study(path))
    pd.testing.assert_frame_equal(studies[0].data, studies[1].data, check_like=True)
