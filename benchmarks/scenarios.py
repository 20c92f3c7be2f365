"""Simulated studies in which the features that differ are known."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tdfdr_sklearn._typing import Array
from tdfdr_sklearn.datasets import make_case_control

N_FEATURES = 1000
SPLIT_SIZE = 10


@dataclass(frozen=True)
class Data:
    X: Array
    y: Any
    truth: Array
    arguments: dict[str, Array] = field(default_factory=dict)  # of fit


Scenario = Callable[[np.random.Generator], Data]


def _layout(
    sizes: tuple[int, int], n_different: int, n_features: int = N_FEATURES
) -> tuple[Array, Array, Array]:
    """Return the cells that get an effect, y and the truth. The cases come first."""
    y, truth = np.repeat([1, 0], sizes), np.arange(n_features) < n_different
    return np.outer(y, truth), y, truth


def _noise(law: str, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """With mean 0 and SD 1."""
    values = rng.normal(size=shape)
    return values if law == "normal" else (np.exp(values) - np.e**0.5) / np.sqrt(np.e**2 - np.e)


def lognormal(sigma: float, n_different: int, rng: np.random.Generator) -> Data:
    raised, y, truth = _layout((5, 40), n_different)
    return Data(rng.lognormal(2 * sigma * raised, sigma), y, truth)


def sparse_counts(n_different: int, rng: np.random.Generator) -> Data:
    raised, y, truth = _layout((5, 40), n_different)
    return Data(rng.poisson(np.where(raised, 1.5, 0.1)), y, truth)


def normal(n: int, n_different: int, rng: np.random.Generator, **options: Any) -> Data:
    options = {"n_features": N_FEATURES} | options
    return Data(*make_case_control(n, n, n_informative=n_different, random_state=rng, **options))


def unequal_spreads(
    sizes: tuple[int, int], spread: float, law: str, n_different: int, rng: np.random.Generator
) -> Data:
    raised, y, truth = _layout(sizes, n_different)
    sd = np.where(y == 1, spread, 1.0)[:, None]
    return Data(2 * sd.max() * raised + sd * _noise(law, raised.shape, rng), y, truth)


def unequal_variances(n: int, share_up: float, rng: np.random.Generator) -> Data:
    """Variances follow limma's model. Effects are of one size, whatever a feature's variance."""
    raised, y, truth = _layout((n, n), 100)
    signs = np.where(rng.random(N_FEATURES) < share_up, 1, -1)
    spreads = np.sqrt(4 / rng.chisquare(4, N_FEATURES))
    return Data(spreads * rng.normal(size=raised.shape) + 6 / n**0.5 * signs * raised, y, truth)


def random_split(group: Array, share_different: float, rng: np.random.Generator) -> Data:
    """Two sets of samples from one real group, with a shift of two SDs in some features."""
    X = rng.choice(group, 2 * SPLIT_SIZE, replace=False)
    n_features = X.shape[1]
    n_different = int(share_different * n_features)
    raised, y, truth = _layout((SPLIT_SIZE, SPLIT_SIZE), n_different, n_features)
    order = rng.permutation(n_features)
    return Data(X + 2 * group.std(axis=0, ddof=1) * raised[:, order], y, truth[order])


def confounded(sizes: tuple[int, int], law: str, effect: float, rng: np.random.Generator) -> Data:
    """Two covariates act on every feature, and the first is one SD higher in the cases."""
    raised, y, truth = _layout(sizes, 100 if effect else 0)
    covariates = rng.normal(size=(len(y), 2)) + np.outer(y, [1, 0])
    spreads = np.sqrt(4 / rng.chisquare(4, N_FEATURES))  # limma's own model of the variances
    X = _noise(law, raised.shape, rng) + covariates @ rng.normal(size=(2, N_FEATURES))
    return Data((X + effect * raised) * spreads, y, truth, {"covariates": covariates})


def repeated(n_different: int, rng: np.random.Generator) -> Data:
    """Six subjects a group, with two to eight rows each. Subjects vary as much as rows do."""
    raised, y, truth = _layout((6, 6), n_different)
    subjects = np.repeat(np.arange(12), rng.integers(2, 9, 12))
    X = (3 * raised + rng.normal(size=raised.shape))[subjects]
    return Data(X + rng.normal(size=X.shape), y[subjects], truth, {"subjects": subjects})


def survival(law: str, n_different: int, with_age: bool, rng: np.random.Generator) -> Data:
    """Eighty patients, about a third censored. True features follow the risk of death."""
    (risk, age), truth = rng.normal(size=(2, 80)), np.arange(N_FEATURES) < n_different
    X = _noise(law, (80, N_FEATURES), rng) + np.outer(risk, truth) + with_age * age[:, None]
    death, censoring = rng.exponential(np.exp(-risk - age / 2)), rng.exponential(2, 80)
    y = pd.DataFrame({"time": np.minimum(death, censoring), "event": death < censoring})
    return Data(X, y, truth, {"covariates": age[:, None]} if with_age else {})


def correlated_predictors(rho: float, rng: np.random.Generator) -> Data:
    """Two groups of 50 and 60 features on three factors, of which six features differ."""
    return normal(50, 6, rng, n_features=60, effects=[1.0], rho=rho, n_factors=3)
