"""Real studies with covariates, subjects, survival and single cells, beside their usual tools.

python -m benchmarks.clinical [--quick] FOLDER

FOLDER is not part of the project. Each NAME.csv.gz has a row per sample: `sample`, the annotations
that this file reads, and then the features.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import anndata
import numpy as np
import pandas as pd
import scanpy
from scipy import sparse

from tdfdr_sklearn import TargetDecoySelector, find_markers
from tdfdr_sklearn.scorers import RankSum, WelchT

from .common import Row, make_parser, print_table
from .peers import has_r, r_qvalues

ALPHA = 0.05

# A name, X, y and the other arguments of fit.
Analysis = tuple[str, pd.DataFrame, Any, dict[str, Any]]


def read(folder: Path, name: str, n_annotations: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    table = pd.read_csv(folder / f"{name}.csv.gz", index_col="sample")
    return table.iloc[:, n_annotations:], table.iloc[:, :n_annotations]


def log_normalised(counts: pd.DataFrame, depths: pd.Series, scale: float) -> pd.DataFrame:
    return np.log2(1 + scale * counts.div(depths, axis=0))


def group_analyses(folder: Path) -> Iterator[Analysis]:
    X, about = read(folder, "qmdiab", 4)
    yield "qmdiab", X, about["group"], {}
    yield "qmdiab, adjusted", X, about["group"], {"covariates": about[["age", "sex", "bmi"]]}
    X, about = read(folder, "dietswap", 5)
    X = log_normalised(X, X.sum(axis=1), 1e6)
    yield "dietswap, by row", X, about["group"], {}
    yield "dietswap, by subject", X, about["group"], {"subjects": about["subject"]}
    X, about = read(folder, "pig_airway_cells", 4)
    is_wanted = (about["group"] == "WT") & (about["cell_type"] == "Secretory cell")
    X, pigs = log_normalised(X, about["n_counts"], 1e4)[is_wanted], about["subject"][is_wanted]
    first, *others = sorted(pigs.unique())
    for number, partner in enumerate(others, start=1):
        y = pigs.isin([first, partner])
        yield f"Wild-type pigs, split {number}, by cell", X, y, {}
        yield f"Wild-type pigs, split {number}, by pig", X, y, {"subjects": pigs}


def survival_analyses(folder: Path) -> Iterator[Analysis]:
    yield "dlbcl_survival", *read(folder, "dlbcl_survival", 2), {}
    X, about = read(folder, "nki_survival", 7)
    X, about = (table[about.notna().all(axis=1)] for table in (X, about))
    yield "nki_survival", X, about[["time", "event"]], {}
    yield "nki_survival, adjusted", X, about[["time", "event"]], {"covariates": about.iloc[:, 2:]}


def in_r(method: str, X: pd.DataFrame, y: Any, arguments: dict[str, Any]) -> int:
    design = pd.concat([pd.get_dummies(y, drop_first=True), arguments.get("covariates")], axis=1)
    if "subjects" in arguments:
        X, design = (table.groupby(arguments["subjects"]).mean() for table in (X, design))
    varying = X.loc[:, X.nunique() > 1].to_numpy()
    return int((r_qvalues(method, [(varying, design.to_numpy(float))]) <= ALPHA).sum())


def compare(analyses: Iterator[Analysis], score: str, peer: str, n_seeds: int) -> Iterator[Row]:
    for name, X, y, arguments in analyses:
        selectors = [TargetDecoySelector(score, random_state=seed) for seed in range(n_seeds)]
        counts = [selector.fit(X, y, **arguments).get_support().sum() for selector in selectors]
        pooled = TargetDecoySelector(score, procedure="pooled").fit(X, y, **arguments)
        row = {
            "Study": name,
            "Default": f"{np.mean(counts):.1f}",
            "Over seeds": f"{min(counts)} to {max(counts)}",
            "Pooled": pooled.get_support().sum(),
        }
        yield row | ({peer: in_r(peer, X, y, arguments)} if has_r() else {})


def markers(folder: Path) -> Iterator[Row]:
    X, about = read(folder, "pbmc68k_cells", 2)
    cells = anndata.AnnData(np.log1p(1e4 * X.div(about["n_counts"], axis=0)))
    cells.X, cells.obs["type"] = sparse.csr_matrix(cells.X), about["cell_type"].astype("category")
    row: dict[str, Row] = {
        kind: {"Cell type": kind, "Cells": n}
        for kind, n in cells.obs["type"].value_counts().items()
    }
    for scorer, method in ((RankSum, "wilcoxon"), (WelchT, "t-test")):
        found = find_markers(TargetDecoySelector(scorer()), cells, cells.obs["type"])
        scanpy.tl.rank_genes_groups(cells, "type", method=method, tie_correct=True)
        for kind, ours in found.set_index("feature").groupby("group"):
            theirs = scanpy.get.rank_genes_groups_df(cells, kind).set_index("names").loc[ours.index]
            np.testing.assert_allclose(ours["score"], theirs["scores"].abs(), rtol=1e-3, atol=1e-4)
            listed = theirs["pvals_adj"] <= ALPHA
            row[kind] |= {
                scorer.__name__: ours["selected"].sum(),
                f"scanpy's {method}": listed.sum(),
                f"In both ({method})": (listed & ours["selected"]).sum(),
            }
    yield from row.values()


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    folder, n_seeds = arguments.folder, 2 if arguments.quick else 20
    warnings.simplefilter("ignore")
    print_table("Covariates and subjects", compare(group_analyses(folder), "t", "limma", n_seeds))
    print_table("Survival", compare(survival_analyses(folder), "cox", "coxph", n_seeds))
    print_table("Markers of each cell type", markers(folder))


if __name__ == "__main__":
    main()
