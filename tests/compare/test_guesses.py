"""What compare assumes of a sheet and of a table never turns an effect round in silence."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_breast_cancer
from sklearn.utils import Bunch

from tdfdr_sklearn import TargetDecoySelector, ValidityWarning, compare
from tdfdr_sklearn._compare.questions import pose, split_adjustment
from tdfdr_sklearn._compare.references import choose_factors
from tdfdr_sklearn._findings import Finding

from ..helpers import assert_valid
from .studies import N_TRUE, draw, effects, study, two_groups


def questions(reference=None, pairs=None, **columns):
    sheet = pd.DataFrame({name: np.tile(labels, 2) for name, labels in columns.items()})
    factors = choose_factors(sheet, list(columns), reference, pairs, [])
    return [question.name for question in pose(sheet, list(columns), factors)[1]]


@pytest.mark.parametrize(
    "labels",
    [
        ("none", "H2O2"),
        ("normal", "non-normal"),
        ("control_late", "acute_late"),
        ("Shade", "Blank", "Sun"),
        ("shade", "QC_1", "sun"),
        ("WT_mock", "KO_mock", "WT_infected"),
        ("wild-type", "mutant"),
        ("pre", "post"),
        ("NonInfected", "InfluenzaA"),
        ("vehicle", "positive control"),
        ("gestational", "pre-eclampsia"),
        ("blank", "sample"),
    ],
    ids="+".join,
)
def test_the_first_of_these_labels_is_the_reference(labels):
    assert questions(group=labels[::-1])[0].endswith(f" vs {labels[0]}")


@pytest.mark.parametrize("reference", [5, "5", 5.0, "5.0", {"dose": "5"}, ["5"]])
def test_a_dose_is_named_in_any_spelling(reference):
    assert questions(reference, dose=[0, 0.5, 5])[:2] == ["0.0 vs 5.0", "0.5 vs 5.0"]


def test_pairs_take_the_place_of_each_group_against_the_reference():
    groups, any_difference = ["b", "a", "control"], "any difference in group"
    assert questions(None, "all", group=groups) == [
        *("a vs control", "b vs control", "b vs a", any_difference)
    ]
    assert questions(None, ("control", "b"), group=groups) == ["control vs b", any_difference]
    assert questions(None, [("a", "b")], group=groups * 2, sex=np.repeat(["f", "m"], 3))[:3] == [
        *("a vs b, in sex f", "a vs b, in sex m", "m vs f, in group a")
    ]


def test_a_level_without_the_reference_compares_the_groups_that_it_has():
    asked = questions(virus=["mock", "flu", "flu"], day=[0, 4, 8])
    assert "8 vs 4, in virus flu" in asked and "8 vs 4, in virus mock" not in asked


def test_whole_numbers_that_stay_a_measurement_are_named_in_the_notes():
    X, sheet = two_groups()
    sheet = sheet.assign(age=[31, 54, 47, 60, 38, 52, 44, 35, 66, 41], mouse=np.arange(10) % 5)
    notes = " ".join(compare(X, "group", samples=sheet, adjust=["age", "mouse"]).notes)
    assert "in 'age' as measurements" in notes and "in 'mouse' as categories" in notes


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"pairs": [("treated", "water")]}, "'water' is no group"),
        ({"pairs": [("treated", "treated")]}, "two groups of the same column"),
        ({"pairs": "some"}, 'must be "all"'),
        ({"pairs": [("treated", "control")], "reference": "treated"}, "Leave out reference="),
        ({"reference": ["control", "treated"]}, "only one reference"),
        ({"exclude": "s99"}, "No sample is called 's99'"),
        ({"categories": "age"}, "name it in adjust= too"),
        ({"by": "age", "pairs": "all"}, "a measurement"),
    ],
)
def test_refusals(arguments, message):
    X, sheet = two_groups()
    with pytest.raises(ValueError, match=message):
        compare(X, **{"by": "group"} | arguments, samples=sheet.assign(age=np.arange(10.5, 20)))


def test_a_sheet_is_matched_by_the_names_in_a_column():
    X, sheet = two_groups(size=6)
    listed = sheet.rename_axis("library").reset_index()[:0:-1].reset_index(drop=True)
    result = compare(X, "group", samples=listed)
    assert effects(result)["g0"] > 1.5 and effects(result)["g1"] < -1.5
    assert any("Left out 1 sample(s) that the sheet does not list: 's0'" in n for n in result.notes)


@pytest.mark.parametrize("names", [[f"s{k}" for k in range(10)], range(701, 711)])
def test_the_table_may_hold_its_names_in_a_column(names):
    X, sheet = (frame.assign(sample=names).reset_index(drop=True) for frame in two_groups())
    found = effects(compare(X, "group", samples=sheet[::-1].reset_index(drop=True)))
    assert found["g0"] > 1.5 and "sample" not in found


@pytest.mark.parametrize("names", [range(1, 11), list("aabbcddeef")])
def test_names_that_cannot_match_samples_can_still_contradict_their_order(names):
    X, sheet = two_groups()
    X, sheet = X.set_axis(names), sheet.assign(sample=names).reset_index(drop=True)
    assert effects(compare(X, "group", samples=sheet))["g0"] > 1.5
    with pytest.warns(ValidityWarning, match="'sample' has the table's index in another order"):
        compare(X, "group", samples=sheet[::-1].reset_index(drop=True))


def test_dates_are_groups_and_a_blank_label_is_missing():
    X, sheet = two_groups(size=6)
    days = pd.to_datetime(np.repeat(["2024-09-30", "2024-10-01"], 6))
    result = compare(X, "day", samples=sheet.assign(day=days, lab=[" ", *"a" * 11]), adjust="lab")
    assert effects(result, "2024-10-01 vs 2024-09-30")["g0"] > 1.5
    assert "with a missing value in 'lab': 's0'" in " ".join(result.notes)


def test_every_warning_on_the_way_reaches_the_findings_and_the_overview():
    X, sheet = two_groups()
    sheet = sheet.set_axis([f"lib{k}" for k in range(10)]).assign(site=["a", "A"] * 5)
    guesses = [Finding.of("open_guess", f"Guess {k}.", "Pass sep=.") for k in (1, 2)]
    with pytest.warns(ValidityWarning):
        result = compare(Bunch(data=X, findings=guesses), "group", samples=sheet, adjust="site")
    for said in ("Guess 1.", "Guess 2.", "by their order alone", "differ only in case"):
        assert sum(said in finding.message for finding in result.findings) == 1
        assert said in result.overview["warnings"].iloc[0]


def test_a_control_called_none_is_no_missing_value_and_unknown_is():
    groups = np.repeat(["none", "heat", "salt"], 4)
    X, sheet = study(stress=groups, rise=2 * (groups == "heat"))
    assert not compare(X, "stress", samples=sheet).findings
    with pytest.warns(ValidityWarning, match="The column 'stress' holds 'unknown'") as caught:
        compare(X, "stress", samples=sheet.replace("salt", "unknown"))
    assert len(caught) == 1


@pytest.mark.parametrize("doses", [np.repeat(np.linspace(0, 4, 11), 3), np.linspace(0, 4, 12)])
def test_a_slope_has_the_sign_and_size_of_the_change_and_up_counts_the_rises(doses):
    """The selector reads the first doses as groups, and the second as a measurement."""
    X = draw(doses / 2, "logs", one_way=True)
    sheet = pd.DataFrame({"dose": doses}, X.index)
    result = compare(X, "dose", samples=sheet)
    assert effects(result, "change with dose")[X.columns[:N_TRUE]].mean() == pytest.approx(0.5, 0.1)
    assert result.overview["up"].iloc[0] >= N_TRUE > 4 > result.overview["down"].iloc[0]


def test_excluded_samples_are_gone_and_the_settings_repeat_the_call():
    X, sheet = two_groups(size=6)
    sheet["ewe"] = np.tile(np.arange(6), 2)
    X.iloc[0] = 0
    with pytest.raises(ValueError, match="'s0'. Leave them out with exclude="):
        compare(X, "group", samples=sheet)
    call = {"adjust": "ewe", "categories": "ewe", "pairs": [("control", "treated")]}
    result = compare(X, "group", samples=sheet, exclude=["s0", "s6"], **call)
    assert result.overview.loc["control vs treated", "blocks"] == "ewe"
    assert_valid(result.selectors["control vs treated"], N_TRUE)
    assert effects(result)["g0"] < -1.5 and "as asked: 's0', 's6'" in " ".join(result.notes)
    again = compare(X, samples=sheet, **json.loads(json.dumps(result.settings["compare"])))
    pd.testing.assert_frame_equal(again.table, result.table)


def test_many_numbers_are_groups_if_they_are_declared_so():
    lines = np.repeat(np.arange(1, 13), 2)
    X, sheet = study("logs", line=lines, rise=3 * (lines == 12))
    result = compare(X, "line", samples=sheet, categories="line", pairs=[(12, 2)])
    assert result.overview.index.tolist() == ["12 vs 2", "any difference in line"]
    assert effects(result)["g0"] > 2


@pytest.mark.parametrize("size", [3, 5, 8, 10])
@pytest.mark.parametrize("batches", [["May", "June"], [0.0, 1.0]])
def test_a_batch_that_equals_the_group_is_refused_by_name(size, batches):
    X, sheet = two_groups(size=size)
    with pytest.raises(ValueError, match="'month'.*cannot be told"):
        compare(X, "group", samples=sheet.assign(month=np.repeat(batches, size)), adjust="month")


def test_the_finest_category_becomes_the_blocks_in_any_order():
    y = pd.Series(["a", "b"] * 6 + ["b"] * 20)
    adjust = pd.DataFrame({"lane": np.resize(list("xyyxy"), 32), "sex": "f"})
    adjust["patient"] = np.r_[np.arange(12) // 2, 10 + np.arange(20)].astype(str)
    assert split_adjustment(adjust, y, None) == (["sex", "patient"], ["lane"], 20)


def test_a_table_in_mixed_units_keeps_its_signs_and_scaling_it_is_a_warning():
    X, y = load_breast_cancer(return_X_y=True, as_frame=True)
    sheet = pd.DataFrame({"tumour": np.where(y, "benign", "malignant")})
    result = compare(X, "tumour", samples=sheet)
    listed = result.table[result.table["selected"]].set_index("feature")["effect"]
    assert len(listed) >= 24 and listed["mean radius"] > 0.4 and (listed > 0).all()
    scaled = TargetDecoySelector("tailored", procedure="auto", normalize="relative")
    with pytest.warns(ValidityWarning):
        result = compare(X, "tumour", samples=sheet, selector=scaled)
    assert "reversed the direction" in result.overview["warnings"].iloc[0]


def test_a_selector_without_normalize_is_told_what_compare_would_have_chosen():
    X, sheet = two_groups("logs")
    template = TargetDecoySelector("tailored", procedure="auto", alpha=0.1)
    (note,) = (
        n for n in compare(X, "group", samples=sheet, selector=template).notes if "as they" in n
    )
    assert note.endswith('normalize="median".')
    followed = compare(X, "group", samples=sheet, selector=template.set_params(normalize="median"))
    assert not any("as they are" in note for note in followed.notes)
    assert effects(followed).equals(effects(compare(X, "group", samples=sheet)))
