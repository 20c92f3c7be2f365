"""What the command prints: first what it read, and then only advice that its user can follow."""

import io
import os
import re
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from tdfdr_sklearn import Comparison, _command
from tdfdr_sklearn._findings import CATEGORIES, Finding
from tdfdr_sklearn._remedies import REMEDIES, for_the_command, in_plain_words

from ..helpers import assert_valid
from .studies import N_TRUE, draw, study, two_groups

PYTHON = re.compile(r"\w=|\w\w\((?!s\))|astype|\bblocks\b|\bX\.|\bpandas\b|\bNaN\b")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command on a table and a sheet. Saving is slow, so the result is caught instead."""
    pytest.importorskip("openpyxl")
    saved = []
    monkeypatch.setattr(Comparison, "save", lambda result, *_, **__: saved.append(result))

    def run(X, sheet, *options, by="group", sep=","):
        saved.clear()
        X.T.rename_axis("gene").to_csv(table := tmp_path / "table.txt", sep=sep)
        sheet.rename_axis("sample").to_csv(samples := tmp_path / "sheet.txt", sep=sep)
        question = ["--by", by, "--out", str(tmp_path / "out"), "--quiet"] if by else []
        status = _command.main([str(table), str(samples), *question, *options])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, result=saved[0] if saved else None)

    return run


def test_it_begins_with_what_it_read_and_stops_there_without_a_question(run, tmp_path):
    X, sheet = two_groups()
    looked = run(X, sheet, "--sep", r"\t", by=None, sep="\t")
    assert looked.status == 0 and looked.result is None
    assert looked.out.startswith("Read 120 features of 10 samples.")
    assert "group: control (5), treated (5)" in looked.out and "--normalize counts" in looked.out
    assert run(X, sheet, "--out", str(tmp_path / "out"), by=None).status == 2
    compared = run(X, sheet)
    assert compared.out.startswith("Read 120") and compared.out.count("raw counts") == 1
    assert not PYTHON.search(compared.out.rpartition("Open")[0])


def test_pairs_are_read_two_by_two(run):
    groups = np.repeat(["0", "0.5", "5"], 3)
    X, sheet = study(group=groups, rise=2 * (groups == "5"))
    made = run(X, sheet, "--pairs", "0", "5", "--pairs", "5", "0.5").result.overview.index
    assert made.tolist()[:2] == ["0.0 vs 5.0", "5.0 vs 0.5"]
    with pytest.raises(SystemExit):
        run(X, sheet, "--pairs", "0", "5", "0.5")


def test_a_code_page_that_lacks_a_label_stops_nothing(run, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", console)
    assert run(*two_groups(labels=("control", "\N{GREEK CAPITAL LETTER DELTA}snf2"))).status == 0
    assert rb"\u0394snf2 vs control" in console.buffer.getvalue()


def test_a_closed_pipe_stops_nothing(run, monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as pipe:  # closing it flushes again, as Python does when it exits
        monkeypatch.setattr(sys, "stdout", pipe)
        finished = run(*two_groups())
        monkeypatch.undo()
    assert finished.status == 0 and finished.result is not None


def test_it_refuses_before_any_work_to_write_over_its_input(tmp_path, capsys):
    pytest.importorskip("openpyxl")
    X, sheet = two_groups()
    X.T.to_csv(table := tmp_path / "results.csv")
    sheet.to_csv(samples := tmp_path / "sheet.csv")
    before, options = table.read_bytes(), ["--by", "group", "--out", str(tmp_path), "--overwrite"]
    assert _command.main([str(table), str(samples), *options]) == 1
    assert table.read_bytes() == before and not capsys.readouterr().out


def numbered_sheep():
    X, sheet = two_groups("logs", size=7)
    X += np.tile(np.random.default_rng(1).normal(0, 2, (7, 120)), (2, 1))
    return X, sheet.assign(ewe=np.tile(np.arange(7), 2)), ["--adjust", "ewe"]


def a_failed_library():
    X, sheet = two_groups("logs", size=6)
    X.iloc[2] += np.random.default_rng(1).normal(0, 2, 120)
    return X, sheet, []


def technical_replicates():
    X, sheet = two_groups("logs")
    noise = np.random.default_rng(1).normal(0, 0.01, (10, 120))
    X = pd.concat([X, (X + noise).rename(index="{}b".format)])
    return (
        X,
        pd.concat([sheet.assign(animal=sheet.index.str.upper() + "x")] * 2).set_axis(X.index),
        [],
    )


def a_panel_that_rises():
    X, sheet = two_groups("relative", size=10)
    X = X.iloc[:, N_TRUE:40] * 2 ** np.outer(np.arange(20) >= 10, np.linspace(0.5, 3, 20))
    return X, sheet, ["--normalize", "relative"]


def a_code_for_missing():
    X, sheet = two_groups("logs", size=8)
    return X, sheet.assign(age=[-999, *range(40, 54, 2), *range(41, 57, 2)]), ["--adjust", "age"]


def unequal_loading():
    X = draw(np.repeat([0, 2], 5), "logs", depths=np.repeat([1, 1.7], 5))
    return X, two_groups()[1], ["--normalize", "none"]


def half_of_the_features_rise():
    sheet = two_groups("logs")[1]
    return draw(np.repeat([0, 2], 5), "logs", 40, one_way=True), sheet, ["--normalize", "median"]


def batches_in_a_row():
    X, sheet = two_groups("logs", size=40)
    days = np.arange(80) // 10
    X += np.random.default_rng(1).normal(0, 0.5, (8, 120))[days]
    return X, sheet.assign(day=[f"day {day}" for day in days]), []


@pytest.mark.parametrize(
    ("kind", "make", "advice"),
    [
        ("unclear_peak", half_of_the_features_rise, "--controls g30 g31 g32 g33 g34 g35 g36 g37"),
        ("dependent_rows", batches_in_a_row, "--subjects day"),
        (
            "unlogged_values",
            lambda: (*two_groups("relative"), ["--normalize", "none", "--min-effect", "0.5"]),
            "--normalize relative",
        ),
        ("numbered_batches", numbered_sheep, "--categories ewe"),
        ("noisy_sample", a_failed_library, "--exclude s2"),
        ("near_copies", technical_replicates, "--subjects animal"),
        ("reversed_effects", a_panel_that_rises, "--normalize log"),
        ("unclear_peak", a_panel_that_rises, "--normalize log"),
        ("missing_label", a_code_for_missing, "--missing -999"),
        ("sample_shift", unequal_loading, "--normalize median"),
        ("raw_counts", lambda: (*two_groups(), ["--normalize", "none"]), "--normalize counts"),
        (
            "logged_values",
            lambda: (*two_groups("logs"), ["--normalize", "relative"]),
            "--normalize median",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and " " not in value else "",
)
def test_the_remedy_of_a_warning_gives_a_valid_list(run, kind, make, advice):
    X, sheet, options = make()
    warned = run(X, sheet, *options)
    assert kind in [finding.kind for finding in warned.result.findings]
    assert advice.split()[0] in REMEDIES[kind] and REMEDIES[kind] in warned.out
    assert not PYTHON.search(warned.out.rpartition("Open")[0])
    followed = run(X, sheet, *options, *advice.split()).result
    assert kind not in [finding.kind for finding in followed.findings]
    assert_valid(followed.selectors["treated vs control"], N_TRUE)


def test_the_remedies_that_change_a_file_or_the_roles_of_its_columns(run):
    def kinds(*arguments, **keywords):
        return {finding.kind for finding in run(*arguments, **keywords).result.findings}

    X, sheet = two_groups(size=6)
    mistyped = sheet.assign(group=["Control", *sheet["group"][1:]])
    assert kinds(X, mistyped) >= {"similar_labels", "lone_sample"}
    assert not kinds(X, sheet)

    cells = np.repeat(["control", "control late", "treated", "treated late"], 4)
    X, sheet = study("logs", group=cells, rise=2 * np.char.startswith(cells, "treated"))
    sheet["mouse"] = [f"m{k}" for k in np.r_[0:4, 0:4, 4:8, 4:8]]
    assert "unshared_labels" in kinds(X, sheet, "--adjust", "mouse")
    assert_valid(
        run(X, sheet, "--subjects", "mouse").result.selectors["treated vs control"], N_TRUE
    )


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--adjust month", "--subjects"),
        ("--adjust month_number", "'month_number'"),
        ("--adjust note", "'note'"),
        ("--adjust weight", "--categories"),
        ("--normalize median", "--normalize counts"),
        ("--normalize none --controls g0", "--normalize"),
        ("--controls g999", "'g999'"),
        ("--min-cells 3", "--subjects"),
        ("--alpha 5", "alpha"),
    ],
)
def test_an_error_is_one_line_that_names_only_what_the_command_has(run, options, said):
    X, sheet = two_groups()
    sheet = sheet.assign(month=np.repeat(["May", "June"], 5), month_number=np.repeat([5, 6], 5))
    sheet = sheet.assign(note=list("abcdefghij"))
    sheet["weight"] = [*map(str, range(9)), "heavy"]
    refused = run(X, sheet, *options.split())
    (line,) = refused.err.splitlines()
    assert refused.status == 1 and said in line and not PYTHON.search(line)


def test_every_remedy_is_of_a_known_kind_and_names_real_options():
    options = set(re.findall(r"--[a-z-]+", _command._parser().format_help()))
    for kind, remedy in REMEDIES.items():
        assert kind in CATEGORIES and not PYTHON.search(remedy)
        assert set(re.findall(r"--[a-z-]+", remedy)) <= options


def test_a_finding_of_an_older_release_loses_its_python():
    facts = "The covariate 'mouse' holds 7 whole numbers. If they name batches, that is wrong."
    old = Finding("numbered_batches", f'{facts} Convert it with astype("category").')
    assert in_plain_words(old) == f"{facts} {REMEDIES['numbered_batches']}"
    assert in_plain_words(Finding.of("numbered_batches", facts, "Use blocks.")) == in_plain_words(
        old
    )
    plain = Finding("lone_sample", "Only one sample is in 'b'. If it is mistyped, correct it.")
    assert in_plain_words(plain) == plain.message


def test_keywords_become_options():
    message = 'It is wrong.\nPass normalize=None or values="iBAQ". Or pass X.fillna(0). Try sep=.'
    expected = "It is wrong. Pass --normalize none or --values iBAQ. Try --sep."
    assert for_the_command(message) == expected


def test_the_subjects_that_warnings_name_can_be_excluded(run):
    person, is_treated = np.r_[0:10, 0:20], np.repeat([0, 1, 0, 1], [10, 10, 5, 5])
    X, sheet = study("logs", group=np.where(is_treated, "treated", "control"), rise=2 * is_treated)
    X += np.random.default_rng(1).normal(0, 1, (20, 120))[person]
    sheet["who"] = [f"r{k}" for k in person]
    warned = run(X, sheet, "--subjects", "who")
    assert REMEDIES["partly_paired"] in warned.out
    (note,) = (note for note in warned.result.notes if "only one of the groups" in note)
    singles = re.findall(r"'(r\d+)'", note)
    followed = run(X, sheet, "--subjects", "who", "--exclude", *singles).result
    assert len(singles) == 10 and len(followed.samples) == 20 and not followed.findings
    assert_valid(followed.selectors["treated vs control"], N_TRUE)


def test_a_condition_within_subjects_and_a_site_with_one_group(run):
    groups, drug = np.repeat(["control", "treated"], 10), np.resize(["mock", "drug"], 20)
    X, sheet = study(group=groups, drug=drug, who=np.arange(20) // 2, rise=2 * (groups > "d"))
    assert "--each" in run(X, sheet, "--subjects", "who", "--adjust", "drug").err
    followed = run(X, sheet, "--subjects", "who", "--each", "drug").result
    assert_valid(followed.selectors["mock: treated vs control"], N_TRUE)
    sheet["site"] = np.repeat(["Kiel", "Lund"], [4, 16])
    overview = run(X, sheet, "--each", "site").result.overview
    assert "All samples here are in the group 'control'" in overview["warnings"].iloc[0]


def test_survival_under_other_names(run):
    X, sheet = two_groups("logs", size=15)
    sheet = sheet.assign(time=np.linspace(9, 1, 30), status=1)
    assert "time and event" in run(X, sheet, "--by", "time", "status").err
    followed = run(X, sheet.rename(columns={"status": "event"}), "--by", "time", "event").result
    assert_valid(followed.selectors["survival"], N_TRUE)


def test_an_age_that_drifts_within_subjects(run):
    who, at_entry = np.repeat(np.arange(30), 2), np.linspace(30, 70, 30).repeat(2)
    X, sheet = study("logs", group=at_entry, who=who, rise=(at_entry - 50) / 20)
    drifting = sheet.assign(group=at_entry + np.tile([0, 0.25], 30))
    assert REMEDIES["y_between_subjects"] in run(X, drifting, "--subjects", "who").out
    followed = run(X, sheet, "--subjects", "who").result
    assert "y_between_subjects" not in [finding.kind for finding in followed.findings]
    assert_valid(followed.selectors["change with group"], N_TRUE)


def test_ranges_of_a_covariate_with_which_the_noise_grows(run):
    is_treated = np.arange(60) < 10
    age = np.r_[np.linspace(45, 80, 10), np.linspace(20, 70, 50)]
    X, sheet = study("logs", group=np.where(is_treated, "treated", "control"), rise=3 * is_treated)
    X += np.random.default_rng(1).normal(0, 0.6, X.shape) * (age > 55)[:, None]
    sheet = sheet.assign(age=age, range=np.where(age > 55, "high", "low"))
    assert REMEDIES["noisy_batch"] in run(X, sheet, "--adjust", "age").out
    followed = run(X, sheet, "--adjust", "age", "range").result
    assert "noisy_batch" not in [finding.kind for finding in followed.findings]
    assert_valid(followed.selectors["treated vs control"], N_TRUE)


def test_visits_that_were_adjusted_for_are_told_to_become_subjects(run):
    mouse, visit = np.divmod(np.arange(60), 5)
    X, sheet = study("logs", group=[f"day{v}" for v in visit], mouse=mouse, rise=visit)
    X += np.random.default_rng(1).normal(0, 0.3, (12, 5, 120)).cumsum(axis=1).reshape(60, 120)
    warned = run(X, sheet, "--adjust", "mouse")
    assert REMEDIES["correlated_visits"] in warned.out
    followed = run(X, sheet, "--subjects", "mouse").result
    assert "correlated_visits" not in [finding.kind for finding in followed.findings]
    assert_valid(followed.selectors["any difference in group"], N_TRUE)
