"""Discoveries on real studies at alpha = 0.05, beside SelectFdr and R's limma and qvalue.

python -m benchmarks.real [--quick] [FOLDER]

Without a folder it runs on the Golub data. See benchmarks/studies.py for the folder's format.
"""

import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, combinations
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.feature_selection import SelectFdr, f_classif

from tdfdr_sklearn import TargetDecoySelector
from tdfdr_sklearn._typing import Array
from tdfdr_sklearn.scorers import ModeratedT

from .common import Row, make_parser, print_table
from .studies import RealStudy, read_studies

ALPHA = 0.05
SCORERS = {
    "Ours": f_classif,
    "Ours, ModeratedT": ModeratedT(),
    "Ours, trend=True": ModeratedT(trend=True),
}

# By method, a row for each seed. None if the method cannot take the data.
Selections = dict[str, Array | None]


def has_r() -> bool:
    command = ["Rscript", "-e", "library(limma); library(qvalue)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def run_r(study: RealStudy) -> Selections:
    samples = pd.DataFrame(study.X)
    samples.insert(0, "pair", 0 if study.pairs is None else study.pairs)
    samples.insert(0, "group", study.y)
    with tempfile.TemporaryDirectory() as folder:
        given, returned = Path(folder, "samples.csv"), Path(folder, "qvalues.csv")
        samples.to_csv(given, index=False)
        script = Path(__file__).with_name("peers.R")
        run = subprocess.run(["Rscript", script, given, returned], capture_output=True, text=True)
        if run.returncode:
            raise SystemExit(f"R failed on {study.name}:\n{run.stderr}")
        qvalues = pd.read_csv(returned)
    return {
        method: None if values.isna().all() else (values <= ALPHA).to_numpy()[None]
        for method, values in qvalues.items()
    }


def run_methods(study: RealStudy, n_seeds: int, with_r: bool) -> Selections:
    selections: Selections = {}
    for method, scorer in SCORERS.items():
        selectors = (TargetDecoySelector(scorer, random_state=seed) for seed in range(n_seeds))
        fits = (selector.fit(study.X, study.y, blocks=study.pairs) for selector in selectors)
        selections[method] = np.array([fit.get_support() for fit in fits])
    selections["SelectFdr"] = None
    if not np.isnan(study.X).any():
        selections["SelectFdr"] = SelectFdr(alpha=ALPHA).fit(study.X, study.y).get_support()[None]
    return selections | (run_r(study) if with_r else {})


def versions(study: RealStudy) -> Iterator[RealStudy]:
    """The features that every method can take, and then all, if some have missing values."""

    def keep(name: str, columns: Array) -> RealStudy:
        truth = None if study.truth is None else study.truth[columns]
        return replace(study, name=name, X=study.X[:, columns], truth=truth)

    holed = np.isnan(study.X).any(axis=0)
    varying = np.fmax.reduce(study.X) > np.fmin.reduce(study.X)
    yield keep(study.name, varying & ~holed)
    if holed.any():
        yield keep(f"{study.name}, with NaN", varying)


def mean_count(selections: Array) -> str:
    return f"{selections.sum(axis=1).mean():.{1 if len(selections) > 1 else 0}f}"


def describe(selections: Array | None, truth: Array | None) -> str:
    if selections is None:
        return "fails"
    if truth is None:
        return mean_count(selections)
    return f"{mean_count(selections & truth)} + {mean_count(selections & ~truth)}"


def agreement(selections: Array) -> str:
    if not selections.any():
        return "always empty"
    pairs = combinations(selections, 2)
    jaccard = [(a & b).sum() / (a | b).sum() if (a | b).any() else 1.0 for a, b in pairs]
    return f"{np.median(jaccard):.3f} ({min(jaccard):.3f})"


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    arguments = parser.parse_args()
    studies = read_studies(arguments.folder)
    if not (with_r := has_r()):
        print(
            "Skipping limma and qvalue: install R with both (Debian: r-bioc-limma r-bioc-qvalue).\n"
        )
    warnings.simplefilter("ignore", UserWarning)

    n_seeds = 3 if arguments.quick else 20
    counts: list[Row] = []
    agreements: list[Row] = []
    for study in chain.from_iterable(map(versions, studies)):
        found = run_methods(study, n_seeds, with_r)
        row = {"Study": study.name, "Samples x features": "{} x {:,}".format(*study.X.shape)}
        counts.append(row | {method: describe(s, study.truth) for method, s in found.items()})
        seeded = {m: agreement(s) for m, s in found.items() if s is not None and len(s) > 1}
        agreements.append({"Study": study.name} | seeded)
    print_table("Discoveries (true + false on spike-ins)", counts)
    print_table("Jaccard index between two seeds: median (lowest)", agreements)


if __name__ == "__main__":
    main()
