"""Imports run one way, as docs/development.md says."""

import ast
import re
from pathlib import Path

import tdfdr_sklearn

# Each may import only from itself and from those before it.
ORDER = [
    *("_version", "_typing", "_common", "_findings", "_remedies", "_read", "_design", "_prepare"),
    *("scorers", "_compete", "_checks", "_select", "_base", "_recall", "_selector", "_normalizer"),
    *("_search", "_refit", "_plots", "_markers", "_screening", "_shuffle", "_bound", "_display"),
    *("_report", "datasets", "_files", "_folder", "_compare", "_command", "__init__", "__main__"),
]


def test_no_part_imports_from_a_later_one():
    root, backwards = Path(tdfdr_sklearn.__file__).parent, []
    for path in root.rglob("*.py"):
        parts = path.relative_to(root).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts) and node.module:
                source = node.module.split(".")[0]
                if ORDER.index(source) > ORDER.index(parts[0]):
                    backwards.append((path.name, source))
    assert not backwards


def test_compare_reaches_a_fit_only_through_the_public_selector():
    """A second way to normalise or to score would have faults of its own."""
    allowed = {"_select.options", "_select.record", "_prepare.scales", "_prepare.subjects"}
    steps = ("_prepare", "_select.", "_compete", "_checks", "scorers")
    for path in (Path(tdfdr_sklearn.__file__).parent / "_compare").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == 2:
                assert node.module in allowed or not node.module.startswith(steps), path.name
                assert "store_fit" not in [alias.name for alias in node.names], path.name


def test_no_file_reaches_into_the_private_attributes_of_another():
    """A file may use an object's private attribute only if it defines that attribute itself."""
    reached = []
    for path in Path(tdfdr_sklearn.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        own = {"_replace", "_asdict", "_fields"}  # these are public in a named tuple
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {ast.unparse(node.target) for node in nodes if isinstance(node, ast.AnnAssign)}
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        reached += [
            (path.name, node.attr)
            for node in attributes
            if re.fullmatch("_[a-z_]*[a-z]", node.attr)
            and node.attr not in own
            and ast.unparse(node.value) not in ("self", "cls", "super()")
        ]
    assert not reached
