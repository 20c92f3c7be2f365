"""Our selectors and their peers, each as a `Method`."""

from typing import Any

import numpy as np
from scipy import stats
from sklearn.base import clone
from sklearn.feature_selection import SelectFdr

from tdfdr_sklearn import TargetDecoySelector
from tdfdr_sklearn._typing import Array

from .peers import r_qvalues
from .running import ALPHA, Method
from .scenarios import Data


def fitting(estimator: Any) -> Method:
    """Any estimator of ours, with each study's seed and design."""

    def select(batch: dict[int, Data]) -> list[Array]:
        return [
            clone(estimator)
            .set_params(random_state=seed, **data.options)
            .fit(data.X, data.y, **data.arguments)
            .get_support()
            for seed, data in batch.items()
        ]

    return select


def ours(score_func: Any = "t", **params: Any) -> Method:
    return fitting(TargetDecoySelector(score_func, alpha=ALPHA, **params))


def one_call(**params: Any) -> Method:
    return ours("auto", procedure="auto", **params)


def select_fdr(batch: dict[int, Data]) -> list[Array]:
    return [SelectFdr(alpha=ALPHA).fit(d.X, d.y).get_support() for d in batch.values()]


def welch_test(batch: dict[int, Data]) -> list[Array]:
    tests = (stats.ttest_ind(d.X[d.y == 1], d.X[d.y == 0], equal_var=False) for d in batch.values())
    return [stats.false_discovery_control(test.pvalue) <= ALPHA for test in tests]


def peer_qvalues(method: str, studies: list[Data], setting: float = 1) -> Array:
    def design_of(data: Data) -> Array:
        columns = [data.y, *data.arguments.values()]
        return np.column_stack(columns) if data.design is None else data.design

    return r_qvalues(method, [(data.X, design_of(data)) for data in studies], setting)


def in_r(method: str, setting: float = 1) -> Method:
    return lambda batch: list(peer_qvalues(method, list(batch.values()), setting) <= ALPHA)
