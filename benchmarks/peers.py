"""The peers that run in R. `peers.R` has a function for each."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from tdfdr_sklearn._typing import Array

from .running import UnavailableError


@cache
def _start_r() -> "subprocess.Popen[str]":
    """One R for each Python process, as loading its packages takes longer than most studies."""
    if not shutil.which("Rscript"):
        raise UnavailableError("R")
    pipe, command = subprocess.PIPE, ["Rscript", str(Path(__file__).with_name("peers.R"))]
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, text=True)


def _ask_r(*request: object) -> None:
    process, said = _start_r(), ""
    assert process.stdin and process.stdout
    with suppress(BrokenPipeError):  # R has stopped, and its output says why
        print(*request, sep="\t", file=process.stdin, flush=True)
    for line in process.stdout:
        if line == "done\n":
            return
        said += line
    _start_r.cache_clear()
    if "no package called" in said:
        raise UnavailableError("the R packages that benchmarks/README.md lists")
    raise RuntimeError(f"R failed in {request[0]}:\n{said}")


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
        _ask_r(method, given, returned, setting)
        return np.fromfile(returned).reshape(len(data_sets), -1)
