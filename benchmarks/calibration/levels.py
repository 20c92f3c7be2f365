"""The error rates of a cut of the adjusted p-values, for docs/results/lists.md."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tdfdr_sklearn import TargetDecoySelector
from tdfdr_sklearn._typing import Array

from .. import scenarios as make
from .. import splits
from ..methods import in_r, recommended_call
from ..pages import Row
from ..running import Rates, Run, repeat
from ..scenarios import N_FEATURES, Data, Scenario
from ..studies import indicators

_LEVELS = (0.01, 0.1, 0.2)
_TABLES = ("Golub", "Arrays", "Metabolites", "Yeast", "Tumour RNA-seq", "Stool")
# Each design's labels, and its blocks if it has any.
_DESIGNS: dict[str, tuple[Array, dict[str, Array]]] = {
    "2 v 2": (np.repeat([0, 1], 2), {}),
    "3 v 3": (np.repeat([0, 1], 3), {}),
    "3 v 4": (np.repeat([0, 1], [3, 4]), {}),
    "4 v 4": (np.repeat([0, 1], 4), {}),
    "8 v 8": (np.repeat([0, 1], 8), {}),
    "Three pairs": (np.repeat([0, 1], 3), {"blocks": np.arange(6) % 3}),
    "Four pairs": (np.repeat([0, 1], 4), {"blocks": np.arange(8) % 4}),
    "Three groups of two": (np.arange(6) // 2, {}),
    "Four groups of two": (np.arange(8) // 2, {}),
    "Six groups of two": (np.arange(12) // 2, {}),
    "Four groups in two blocks": (np.arange(8) // 2, {"blocks": np.arange(8) % 2}),
}


def _pools(run: Run) -> dict[str, Array]:
    return {name: splits.pool(run, name) for name in _TABLES[: 1 if run.quick else None]}


def _unchanged(samples: Array, design: str, rng: np.random.Generator) -> Data:
    y, blocks = _DESIGNS[design]
    data = splits.unchanged(samples, (1, len(y) - 1), rng)
    return Data(data.X, y, data.truth, blocks, data.options)


def _changed(
    pools: list[Array], design: str, n_true: int, effect: float, rng: np.random.Generator
) -> Data:
    """The first `n_true` features rise in the first group by `effect` SDs of their whole table."""
    (y, blocks), samples = _DESIGNS[design], pools[rng.integers(len(pools))]
    samples = samples[:, rng.permutation(samples.shape[1])[:N_FEATURES]]
    truth = np.arange(samples.shape[1]) < n_true
    shifts = effect * np.nanstd(samples, axis=0) * np.outer(y == 0, truth)
    X, for_limma = rng.choice(samples, len(y), replace=False) + shifts, [y, *blocks.values()]
    return Data(X, y, truth, blocks, design=np.hstack([indicators(each) for each in for_limma]))


def _as_logs(samples: Array) -> Array:
    """Counts become logs at the median depth. Features seen in under half the samples go."""
    if np.any(samples % 1):
        return samples
    depths = samples.sum(axis=1, keepdims=True)
    return np.log2(1 + samples / depths * np.median(depths))[:, (samples > 0).mean(axis=0) >= 0.5]


def small_null_splits(run: Run) -> Iterator[Row]:
    """How often random splits of one real group give any list. `null_splits` has other designs."""
    pools = _pools(run)
    for design in (name for name in _DESIGNS if name not in ("3 v 3", "8 v 8")):
        yield {"Splits that give a list": design} | {
            name: run.rates(partial(_unchanged, samples, design), recommended_call(), 300).our_fdr
            for name, samples in pools.items()
        }


def few_and_many(run: Run) -> Iterator[Row]:
    pools = {name: _as_logs(samples) for name, samples in _pools(run).items()}
    for design in _DESIGNS:
        row = {"Design": design}
        for n_true, effect, n_runs in ((3, 8, 400), (10, 8, 400), (80, 8, 400), (200, 3, 100)):
            scenario = partial(_changed, list(pools.values()), design, n_true, effect)
            rates = run.rates(scenario, recommended_call(), n_runs)
            row |= {f"FDR, {n_true} differ": rates.our_fdr, f"Found of {n_true}": rates.found}
        yield row


def yeast_alone(run: Run) -> Iterator[Row]:
    """The hardest table of `few_and_many` by itself, beside limma."""
    yeast = [_as_logs(splits.pool(run, "Yeast"))]
    for design, (y, _) in _DESIGNS.items():
        row, limma = {"Design": design}, in_r("limma", y.max())
        for n_true in (10, 80):
            scenario = partial(_changed, yeast, design, n_true, 8)
            row[f"FDR, {n_true} differ"] = run.rates(scenario, recommended_call(), 300).our_fdr
            row[f"limma, {n_true} differ"] = run.rates(scenario, limma, 300).fdr
        yield row


def _cuts(scenario: Scenario, seed: int) -> Array:
    """For each level: the true features of the cut, all its features, and all true features."""
    data = scenario(np.random.default_rng(seed))
    adjusted = TargetDecoySelector("tailored", procedure="auto").fit(data.X, data.y).qvalues_
    cuts = (adjusted <= level for level in _LEVELS)
    return np.array([[(cut & data.truth).sum(), cut.sum(), data.truth.sum()] for cut in cuts])


def other_levels(run: Run) -> Iterator[Row]:
    golub = splits.pool(run, "Golub")
    studies: dict[str, Scenario] = {
        "Normal, 3 v 3": partial(make.normal, 3, 100, effects=[4]),
        "Normal, 5 v 5": partial(make.normal, 5, 100, effects=[2.5]),
        "Normal, 50 v 50": partial(make.normal, 50, 100, effects=[0.7]),
        "Lognormal, 5 v 40": partial(make.lognormal, 1, 100),
        "Splits of Golub, 3 v 3": partial(splits.shifted, golub, 3, 0.1, 4),
        "Splits of Golub, 8 v 8": partial(splits.shifted, golub, 8, 0.1, 2),
    }
    for name, scenario in studies.items():
        n_runs = run.times(200 if "Golub" in name else 40)
        trials = np.array(repeat(partial(_cuts, scenario), n_runs))
        cuts = {level: Rates(*trials[:, k].T) for k, level in enumerate(_LEVELS)}
        row = {"Data": name} | {f"FDR at {level}": cut.fdr for level, cut in cuts.items()}
        yield row | {f"Found at {level}": cut.found for level, cut in cuts.items()}


# `other_levels` is on the calibration page.
TABLES = (small_null_splits, few_and_many, yeast_alone)
