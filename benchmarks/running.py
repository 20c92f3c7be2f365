"""Running a method on many simulated studies, and summing up its errors and power."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from tdfdr_sklearn._typing import Array

from .scenarios import Data, Scenario

ALPHA = 0.05
_BOLD_FROM = 6  # an FDR of ours above this percentage is marked as a miss
_N_BATCHES = 2

# From data sets by seed, to each one's list. A whole batch goes to R at once.
Method = Callable[[dict[int, Data]], list[Array]]


class UnavailableError(Exception):
    """A table needs the real studies or R, and they are not there."""


@dataclass(frozen=True)
class Run:
    """What the command line asked for."""

    folder: Path | None
    quick: bool

    def times(self, count: int) -> int:
        return 2 if self.quick else count

    def rates(self, scenario: Scenario, method: Method, n_studies: int) -> "Rates":
        """Every method meets the same studies, those of the seeds 0, 1 and so on."""
        batches = np.array_split(np.arange(self.times(n_studies)), _N_BATCHES)

        def trial(index: int) -> list[tuple[int, int, int]]:
            batch = {int(seed): scenario(np.random.default_rng(seed)) for seed in batches[index]}
            return [
                ((found & data.truth).sum(), found.sum(), data.truth.sum())
                for found, data in zip(method(batch), batch.values(), strict=True)
            ]

        return Rates(*np.concatenate(repeat(trial, _N_BATCHES)).T)


@dataclass(frozen=True)
class Rates:
    """For each study: the true features in the list, its length, and all true features."""

    n_true: Array
    n_listed: Array
    n_different: Array

    @property
    def false_percent(self) -> Array:
        return 100 * (self.n_listed - self.n_true) / np.maximum(self.n_listed, 1)

    @property
    def fdr(self) -> str:
        return with_error(self.false_percent)

    @property
    def our_fdr(self) -> str:
        return f"**{self.fdr}**" if round(self.false_percent.mean(), 1) > _BOLD_FROM else self.fdr

    @property
    def found(self) -> str:
        """The percentage of the true features that is listed, if there are any."""
        total = self.n_different.sum()
        return f"{100 * self.n_true.sum() / total:.0f}" if total else ""


def repeat(trial: Callable[[int], Any], count: int) -> list[Any]:
    """Run `trial(0)`, `trial(1)` and so on, on all cores."""

    def quietly(seed: int) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return trial(seed)

    return Parallel(n_jobs=-1)(delayed(quietly)(seed) for seed in range(count))


def standard_error(values: Any) -> float:
    return np.std(values, ddof=1) / np.sqrt(len(values))


def with_error(values: Any) -> str:
    """The mean and its Monte Carlo standard error."""
    return f"{np.mean(values):.1f}±{standard_error(values):.1f}"
