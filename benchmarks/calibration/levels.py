"""Adjusted p-values that are cut at other levels than the fit's, and the effects' intervals."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tdfdr_sklearn import TargetDecoySelector
from tdfdr_sklearn._typing import Array

from .. import scenarios as make
from .. import splits
from ..pages import Row
from ..running import Rates, Run, repeat
from ..scenarios import Scenario

_LEVELS = (0.01, 0.1, 0.2)


def _trial(scenario: Scenario, seed: int) -> Array:
    """For each level: the true and all features of the cut, and the true ones of a refit."""
    data = scenario(np.random.default_rng(seed))
    select = partial(TargetDecoySelector, "tailored", procedure="auto")
    table = select().fit(data.X, data.y).summary()
    adjusted = table["adjusted_pvalue"][[f"x{j}" for j in range(len(data.truth))]].to_numpy()
    counts = []
    for level in _LEVELS:
        cut, refit = adjusted <= level, select(alpha=level).fit(data.X, data.y).get_support()
        counts.append([(cut & data.truth).sum(), cut.sum(), (refit & data.truth).sum()])
    return np.array(counts)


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
        trials = np.array(
            repeat(partial(_trial, scenario), run.times(200 if "Golub" in name else 40))
        )
        cuts = {level: Rates(*trials[:, k].T) for k, level in enumerate(_LEVELS)}
        row = {"Data": name} | {f"FDR at {level}": cut.fdr for level, cut in cuts.items()}
        yield row | {f"Of a refit at {level}": cut.found for level, cut in cuts.items()}
