"""limma, qvalue and coxph, run in R."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from tdfdr_sklearn._typing import Array


@cache
def has_r() -> bool:
    command = ["Rscript", "-e", "library(limma); library(qvalue); library(survival)"]
    if shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode:
        return True
    print("Skipping the peers in R (Debian: r-bioc-limma r-bioc-qvalue r-cran-survival).\n")
    return False


def r_qvalues(method: str, data_sets: Sequence[tuple[Array, Array]]) -> Array:
    """Return a row of q-values for each X and design, as peers.R describes them."""
    with tempfile.TemporaryDirectory() as folder:
        given, returned = Path(folder, "given"), Path(folder, "returned")
        with given.open("wb") as file:
            for X, design in data_sets:
                for part in ([*X.shape, design.shape[1]], X.T, design.T):
                    np.asarray(part, dtype=float).tofile(file)
        command = ["Rscript", str(Path(__file__).with_name("peers.R")), method, given, returned]
        run = subprocess.run(list(map(str, command)), capture_output=True, text=True)
        if run.returncode:
            raise SystemExit(f"R failed in {method}:\n{run.stderr}")
        return np.fromfile(returned).reshape(len(data_sets), -1)
