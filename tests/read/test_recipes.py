"""The manual's recipes, on the forms in which their files also come."""

import doctest
import shutil
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"
pytestmark = pytest.mark.skipif(not DOCS.exists(), reason="the manual is not beside the tests")


@pytest.fixture
def recipe(tmp_path, monkeypatch):
    """Run one section of files.md with one example file edited, and return its variables."""
    shutil.copytree(DOCS / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    start, *sections = (DOCS / "files.md").read_text().split("\n## ")

    def run(heading, name, old, new):
        text, names = (DOCS / "examples" / name).read_text(), {}
        assert old in text
        Path("docs/examples", name).write_text(text.replace(old, new, 1))
        section = next(own for own in sections if own.startswith(heading)).split("\n### ")[0]
        for example in doctest.DocTestParser().get_examples(start + section):
            exec(example.source, names)
        return names

    return run


@pytest.mark.parametrize(("first", "second"), ["10", "12", "TN", ("tumour", "normal")])
def test_the_first_label_of_a_cls_file_is_its_first_class(recipe, first, second):
    found = recipe("GCT", "expression.cls", "0 0 0 0 1 1 1 1", " ".join([first] * 4 + [second] * 4))
    assert found["tissue"] == ["tumour"] * 4 + ["normal"] * 4


def test_maxquants_decoys_are_dropped_under_their_new_name(recipe):
    assert (
        recipe("MaxQuant", "proteinGroups.txt", "\tReverse", "\tDecoy")["proteins"].shape[1] == 37
    )


@pytest.mark.parametrize("trait", ["tissue: ", "colon"])
def test_a_trait_of_geo_may_lack_its_value(recipe, trait):
    about = recipe("GEO", "series_matrix.txt", "tissue: colon", trait)["about"]
    assert about["state"].tolist() == ["healthy"] * 6 + ["tumour"] * 6


def test_a_gene_may_be_called_nan(recipe):
    assert "nan" in recipe("featureCounts", "counts.txt", "gene07", "nan")["counts"].columns
