"""The peers that run in R. `peers.R` has a function for each."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from tdfdr_sklearn._typing import Array

_PACKAGES = ("limma", "qvalue", "survival", "edgeR", "DESeq2")


@cache
def has_r(packages: tuple[str, ...] = _PACKAGES) -> bool:
    """docs/development.md says where the packages come from."""
    check = f"stopifnot(c{(*packages, 'base')} %in% .packages(all.available = TRUE))"
    command = ["Rscript", "-e", check]
    if shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode:
        return True
    print(f"Skipping the peers in R, which need {', '.join(packages)}.\n")
    return False


def r_qvalues(method: str, data_sets: Sequence[tuple[Array, Array]], setting: float = 1) -> Array:
    """Return a row of q-values for each X and design, as peers.R describes them.

    `setting` is the number of leading columns of the design to test, or the minimum of `treat`.
    """
    with tempfile.TemporaryDirectory() as folder:
        given, returned = Path(folder, "given"), Path(folder, "returned")
        with given.open("wb") as file:
            for X, design in data_sets:
                for part in ([*X.shape, design.shape[1]], X.T, design.T):
                    np.asarray(part, dtype=float).tofile(file)
        script = Path(__file__).with_name("peers.R")
        command = ["Rscript", script, method, given, returned, setting]
        run = subprocess.run(list(map(str, command)), capture_output=True, text=True)
        if run.returncode:
            raise SystemExit(f"R failed in {method}:\n{run.stderr}")
        return np.fromfile(returned).reshape(len(data_sets), -1)
