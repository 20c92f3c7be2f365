"""The command `tdfdr`: `read_study`, `compare` and `save`, from a shell."""

import argparse
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ._compare import Comparison, compare
from ._compare.saving import check_folder
from ._files import read_study
from ._selector import TargetDecoySelector
from ._version import __version__

_READING = (
    "features_in",
    "sample_column",
    "annotations",
    "missing",
    "decimal",
    "sep",
    "encoding",
    "sheet",
)
_COMPARING = ("reference", "adjust", "subjects", "each", "min_cells")
_SELECTING = ("alpha", "min_effect", "controls")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tdfdr",
        description=(
            "Find the features that differ between groups, at a false discovery rate. Writes a "
            "workbook, a CSV file and a report for each comparison."
        ),
        epilog=(
            "The exit status is 0 if every comparison was made, 3 if only some were, 1 for bad "
            "input and 2 for bad arguments."
        ),
    )
    add = parser.add_argument
    add("table", help="the measurements: a CSV, TSV, Excel or h5ad file")
    add("samples", nargs="?", help="the sample sheet, unless the table holds the groups")
    add(
        "--by",
        required=True,
        nargs="+",
        metavar="COLUMN",
        help="the groups, two factors or a measurement",
    )
    add("--out", required=True, metavar="FOLDER", help="where to write")
    add("--overwrite", action="store_true", help="replace the results of an earlier run")
    add("--quiet", action="store_true", help="show no progress bars")
    add("--version", action="version", version=__version__)
    add = parser.add_argument_group("the question").add_argument
    add("--reference", nargs="+", metavar="LABEL", help="the group to compare with")
    add("--adjust", nargs="+", metavar="COLUMN", help="batches, pairs and covariates")
    add("--subjects", metavar="COLUMN", help="whom each row came from")
    add("--each", metavar="COLUMN", help="repeat within each cell type or tissue")
    add("--min-cells", type=int, metavar="N", help="the fewest cells that a subject needs")
    add("--alpha", type=float, help="the false discovery rate (default: 0.05)")
    add("--min-effect", type=float, metavar="SIZE", help="select only larger effects; 1 is twofold")
    add("--controls", nargs="+", metavar="FEATURE", help="features that are known not to change")
    add = parser.add_argument_group("the table, where a guess fails").add_argument
    add("--normalize", choices=["auto", "counts", "relative", "median", "none"], default="auto")
    add("--features-in", choices=["rows", "columns"])
    add("--sample-column", metavar="COLUMN", help="the sheet's column of names")
    add("--annotations", nargs="+", metavar="COLUMN", help="numbers that are no measurements")
    add("--missing", nargs="+", metavar="TEXT", help="further markers of a missing value")
    add("--decimal", choices=[".", ","], metavar="MARK")
    add("--sep", metavar="CHARACTER")
    add("--encoding")
    add("--sheet", help="which sheet of a workbook")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the summary shows each finding once
            result = _run(arguments)
    except (ImportError, OSError, TypeError, ValueError) as error:
        print(f"tdfdr: {_in_options(str(error))}", file=sys.stderr)
        return 1
    print(*map(_in_options, result.notes[:-1]), sep="\n")
    print(f"\n{result!r}\n")
    for finding in result.findings:
        print(f"Warning: {_in_options(finding.message)}\n")
    print(f"Open index.html in {arguments.out}.")
    return 0 if len(result.selectors) == len(result.overview) else 3


def _run(arguments: argparse.Namespace) -> Comparison:
    def given(names: Sequence[str]) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(arguments, name)) is not None}

    check_folder(arguments.out, arguments.overwrite)
    normalize = None if arguments.normalize == "none" else arguments.normalize
    verbose = int(not arguments.quiet)
    study = read_study(arguments.table, arguments.samples, normalize=normalize, **given(_READING))
    selector = TargetDecoySelector("tailored", procedure="auto", **given(_SELECTING))
    result = compare(study, arguments.by, selector=selector, verbose=verbose, **given(_COMPARING))
    result.save(arguments.out, overwrite=arguments.overwrite, verbose=verbose)
    return result


def _in_options(message: str) -> str:
    """Put a message on one line, and spell the keywords that it names as options."""
    names = "|".join((*_READING, *_COMPARING, *_SELECTING, "normalize"))
    message = message.replace("overwrite=True", "--overwrite").replace(
        "normalize=None", "--normalize none"
    )
    message = re.sub(r"\bblocks=", "--adjust", " ".join(message.split()))
    return re.sub(
        rf"\b({names})=(?=([\"'\w]?))",
        lambda m: f"--{m[1].replace('_', '-')}" + " " * bool(m[2]),
        message,
    )
