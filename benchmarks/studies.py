"""Real studies, read from a folder that is not part of the project.

Each NAME.csv.gz has a row per sample: `sample`, `group`, `pair` if paired, then the features.
NAME.truth.csv (`feature`, `is_different`) marks spiked-in features, and NAME.bad_replicates.txt
lists samples to leave out.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tdfdr_sklearn._typing import Array
from tdfdr_sklearn.datasets import load_golub

# Published as counts, which would let sequencing depth pass for a group difference.
_COUNTS = {"yeast48", "throat_microbiome"}


@dataclass(frozen=True)
class RealStudy:
    name: str
    X: Array
    y: Array
    pairs: Array | None
    truth: Array | None


def read_studies(folder: Path | None) -> list[RealStudy]:
    """Without a folder, the Golub data alone."""
    if folder is None:
        golub = load_golub()
        return [RealStudy("golub", golub.data, golub.target_names[golub.target], None, None)]
    paths = sorted(folder.glob("*.csv.gz"))
    if not paths:
        raise SystemExit(f"{folder} holds no NAME.csv.gz file. Give a folder like this:\n{__doc__}")
    return [_read(path) for path in paths]


def _read(path: Path) -> RealStudy:
    name = path.name.removesuffix(".csv.gz")
    table = pd.read_csv(path, index_col="sample")
    if (bad := path.with_name(f"{name}.bad_replicates.txt")).exists():
        table = table.drop(bad.read_text().split())
    y = table.pop("group").to_numpy(dtype=str)
    pairs = table.pop("pair").to_numpy(dtype=str) if "pair" in table else None
    X = table.to_numpy(dtype=float)
    if name in _COUNTS:
        X = np.log2(1 + 1e6 * X / X.sum(axis=1, keepdims=True))
    truth = None
    if (known := path.with_name(f"{name}.truth.csv")).exists():
        truth = pd.read_csv(known, index_col="feature")["is_different"][table.columns].to_numpy(
            bool
        )
    return RealStudy(name, X, y, pairs, truth)
