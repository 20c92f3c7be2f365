"""Running methods on simulated studies, and printing their error rates and power."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tdfdr_sklearn import TargetDecoySelector
from tdfdr_sklearn._typing import Array

from .common import false_share, print_table, repeat, with_error
from .peers import has_r, r_qvalues
from .scenarios import Data, Scenario

ALPHA = 0.05
N_BATCHES = 4
FALSE_SHARE, POWER, WARNED = range(3)

# From data sets by seed, to each one's selection and whether the fit gave a warning.
Method = Callable[[dict[int, Data]], list[tuple[Array, bool]]]


def fit_quietly(
    score_func: Any, params: dict[str, Any], seed: int, data: Data
) -> TargetDecoySelector:
    selector = TargetDecoySelector(score_func, alpha=ALPHA, random_state=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return selector.set_params(**(data.options | params)).fit(data.X, data.y, **data.arguments)


def ours(score_func: Any = "t", **params: Any) -> Method:
    def select(batch: dict[int, Data]) -> list[tuple[Array, bool]]:
        fits = (fit_quietly(score_func, params, *item) for item in batch.items())
        return [(fitted.get_support(), bool(fitted.findings_)) for fitted in fits]

    return select


def one_call(**params: Any) -> Method:
    return ours("auto", procedure="auto", **params)


def in_r(method: str, setting: float = 1) -> dict[str, Method]:
    def design_of(data: Data) -> Array:
        columns = [data.y, *data.arguments.values()]
        return np.column_stack(columns) if data.design is None else data.design

    def select(batch: dict[int, Data]) -> list[tuple[Array, bool]]:
        given = [(data.X, design_of(data)) for data in batch.values()]
        return [(qvalues <= ALPHA, False) for qvalues in r_qvalues(method, given, setting)]

    return {method: select} if has_r() else {}


@dataclass(frozen=True)
class Section:
    title: str
    methods: dict[str, Method]
    scenarios: dict[str, Scenario]
    n_runs: int = 2000
    in_figure: str | None = None


def run_batch(scenario: Scenario, methods: list[Method], size: int, index: int) -> Array:
    seeds = range(index * size, (index + 1) * size)
    batch = {seed: scenario(np.random.default_rng(seed)) for seed in seeds}

    def measure(selected: Array, warned: bool, truth: Array) -> tuple[float, float, bool]:
        power = selected[truth].mean() if truth.any() else np.nan
        return false_share(selected, truth), power, warned

    truths = [data.truth for data in batch.values()]
    return np.array(
        [[measure(*r, truth) for r, truth in zip(m(batch), truths, strict=True)] for m in methods]
    )


def run(section: Section, quick: bool) -> dict[str, dict[str, Array]]:
    """By scenario and method, percentages of shape (3, n_runs): see FALSE_SHARE."""
    n_batches, size = (1, 2) if quick else (N_BATCHES, section.n_runs // N_BATCHES)
    results = {}
    for name, scenario in [*section.scenarios.items()][: 2 if quick else None]:
        trial = partial(run_batch, scenario, list(section.methods.values()), size)
        found = 100 * np.concatenate(repeat(trial, n_batches), axis=1)
        results[name] = dict(zip(section.methods, found.transpose(0, 2, 1), strict=True))
    return results


def report(section: Section, results: dict[str, dict[str, Array]]) -> None:
    def table(title: str, cell: Callable[[Array], str], wanted: Callable[[Array], Any]) -> None:
        rows = [
            {"Data": name} | {method: cell(found) for method, found in by_method.items()}
            for name, by_method in results.items()
            if any(map(wanted, by_method.values()))
        ]
        if rows:
            print_table(f"{section.title}: {title}, %", rows)

    def has_truth(found: Array) -> bool:
        return not np.isnan(found[POWER, 0])

    table("FDR", lambda found: with_error(found[FALSE_SHARE], 1), len)
    table("true features found", lambda found: f"{found[POWER].mean():.1f}", has_truth)
    table(
        "lists over 15% false", lambda f: f"{100 * np.mean(f[FALSE_SHARE] > 15.001):.1f}", has_truth
    )
    table("fits that warn", lambda found: f"{found[WARNED].mean():.1f}", lambda f: f[WARNED].any())
