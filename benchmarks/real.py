"""Discoveries on real studies at alpha = 0.05, beside SelectFdr and R's limma and qvalue.

python -m benchmarks.real [--quick] [FOLDER]

Without a folder it runs on the Golub data. See benchmarks/studies.py for the folder's format.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, combinations
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.feature_selection import SelectFdr

from tdfdr_sklearn import TargetDecoySelector
from tdfdr_sklearn._typing import Array
from tdfdr_sklearn.scorers import ModeratedT

from .common import Row, make_parser, print_table
from .peers import has_r, r_qvalues
from .studies import RealStudy, read_studies

ALPHA = 0.05
OURS = {
    "Default": TargetDecoySelector(),
    "Pooled": TargetDecoySelector(procedure="pooled"),
    "Moderated t": TargetDecoySelector(ModeratedT()),
    "Rescored": TargetDecoySelector(ModeratedT(), rescore=True),
    "With trend": TargetDecoySelector(ModeratedT(trend=True)),
}

# By method, a row for each seed. None if the method cannot take the data.
Selections = dict[str, Array | None]


def run_r(study: RealStudy) -> Selections:
    factors = pd.DataFrame({"group": study.y, "pair": "" if study.pairs is None else study.pairs})
    design = pd.get_dummies(factors, drop_first=True).to_numpy()
    found = {method: r_qvalues(method, [(study.X, design)]) for method in ("limma", "qvalue")}
    return {method: None if np.isnan(q).all() else q <= ALPHA for method, q in found.items()}


def run_methods(study: RealStudy, n_seeds: int) -> Selections:
    selections: Selections = {}
    for method, selector in OURS.items():
        seeded = (clone(selector).set_params(random_state=seed) for seed in range(n_seeds))
        fits = (own.fit(study.X, study.y, blocks=study.pairs) for own in seeded)
        selections[method] = np.array([fit.get_support() for fit in fits])
    selections["SelectFdr"] = None
    if not np.isnan(study.X).any():
        selections["SelectFdr"] = SelectFdr(alpha=ALPHA).fit(study.X, study.y).get_support()[None]
    return selections | (run_r(study) if has_r() else {})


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


def mean_count(selections: Array | None, among: Array | bool = True) -> str:
    if selections is None:
        return "fails"
    return f"{(selections & among).sum(axis=1).mean():,.{1 if len(selections) > 1 else 0}f}"


def warns_of_spread(study: RealStudy) -> bool:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        TargetDecoySelector().fit(study.X, study.y, blocks=study.pairs)
    return any(str(warning.message).startswith("The spread differs") for warning in caught)


def agreement(selections: Array) -> str:
    if not selections.any():
        return "always empty"
    pairs = combinations(selections, 2)
    jaccard = [(a & b).sum() / (a | b).sum() if (a | b).any() else 1.0 for a, b in pairs]
    return f"{np.median(jaccard):.3f}"


def length_range(selections: Array) -> str:
    lengths = selections.sum(axis=1)
    return f"{lengths.min():,} to {lengths.max():,}"


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    counts: list[Row] = []
    agreements: list[Row] = []
    warned = []
    for study in chain.from_iterable(map(versions, read_studies(arguments.folder))):
        found, truth = run_methods(study, 3 if arguments.quick else 20), study.truth
        parts: dict[str, Array | bool] = {"": True}
        if truth is not None:
            parts = {": true": truth, ": false": ~truth}
        for name, among in parts.items():
            row = {"Study": study.name + name, "Features": f"{study.X.shape[1]:,}"}
            counts.append(row | {method: mean_count(s, among) for method, s in found.items()})
        agreements.append({"Study": study.name})
        for method, seeded in found.items():
            if method in ("Default", "Pooled") and seeded is not None:
                agreements[-1][f"{method}: length"] = length_range(seeded)
                agreements[-1][f"{method}: Jaccard"] = agreement(seeded)
        warned += [study.name] * warns_of_spread(study)
    print_table("Discoveries", counts)
    print_table("Agreement between seeds", agreements)
    print(f"The default fit warns of unequal spreads on: {', '.join(warned) or 'none'}.")


if __name__ == "__main__":
    main()
