"""Simulated studies in which the features that differ are known."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

from tdfdr_sklearn._typing import Array
from tdfdr_sklearn.datasets import make_case_control

N_FEATURES = 1000
INTERACTION = {0: 1, 1: -1, 2: -1, 3: 1}  # of the cells of a 2 x 2 study
IN_SMALL_ASSAY = np.arange(2050) >= 2000  # of the features of `two_assays`


@dataclass(frozen=True)
class Data:
    X: Any
    y: Any
    truth: Array
    arguments: dict[str, Array] = field(default_factory=dict)  # of fit
    options: dict[str, Any] = field(default_factory=dict)  # of the selector
    design: Array | None = None  # for limma, tested columns first, if it is not y and the arguments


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
    sizes: tuple[int, int], spread: float, law: str, rng: np.random.Generator, share: float = 1
) -> Data:
    """The cases vary `spread` times as much as the controls, in a share of the features."""
    raised, y, truth = _layout(sizes, 100)
    sd = np.where(np.outer(y, rng.random(N_FEATURES) < share), spread, 1.0)
    effect = max(2, 6 / np.sqrt(min(sizes))) * sd.max()
    return Data(effect * raised + sd * _noise(law, raised.shape, rng), y, truth)


def noise_grows_with_y(rng: np.random.Generator) -> Data:
    y, truth = rng.lognormal(0, 0.6, 60), np.arange(N_FEATURES) < 100
    return Data(y[:, None] * (rng.normal(size=(60, N_FEATURES)) + 1.5 * truth), y, truth)


def mixed_columns(n_flags: int, n_categories: int, rng: np.random.Generator) -> Data:
    """3,000 rows with 1% positives. Of 50 numeric columns five differ, and one category does.

    Half of the null numeric columns are lognormal. The flags are null, and set in 0.3% of the rows.
    """
    y = (rng.permutation(3000) < 30).astype(int)
    numbers = rng.normal(size=(3000, 50)) + 0.8 * np.outer(y, np.arange(50) < 5)
    numbers[:, 25:] = np.exp(numbers[:, 25:])
    X = pd.DataFrame(np.c_[numbers, rng.random((3000, n_flags)) < 0.003]).rename(columns=str)
    codes = rng.integers(5, size=(3000, n_categories))
    codes[(y == 1) & (rng.random(3000) < 0.5), :1] = 2
    X = X.join(pd.DataFrame(codes).add_prefix("category ").astype("category"))
    return Data(X, y, (np.arange(X.shape[1]) < 5) | (X.columns == "category 0"))


def series(
    rho: float, trend: float, season: float, classes: bool, rng: np.random.Generator
) -> Data:
    """y and 100 features are AR(1) series of 200 rows. Ten of the features follow y."""
    time, truth = np.linspace(-1, 1, 200)[:, None], np.arange(100) < 10
    values = signal.lfilter([1], [1, -rho], rng.normal(size=(250, 101)), axis=0)[50:]
    values += trend * time * rng.normal(size=101)
    values += season * np.sin(8 * np.pi * time) * rng.choice([-1, 1], 101)
    y = (values[:, -1] > np.median(values[:, -1])).astype(int) if classes else values[:, -1]
    return Data(values[:, :-1] + (0.6 if classes else 0.3) * np.outer(y, truth), y, truth)


def unequal_variances(n: int, rng: np.random.Generator) -> Data:
    """Variances follow limma's model. Effects are of one size, whatever a feature's variance."""
    raised, y, truth = _layout((n, n), 100)
    signs = rng.choice([-1, 1], N_FEATURES)
    spreads = _spreads(rng)
    return Data(spreads * rng.normal(size=raised.shape) + 6 / n**0.5 * signs * raised, y, truth)


def confounded(sizes: tuple[int, int], law: str, effect: float, rng: np.random.Generator) -> Data:
    """Two covariates act on every feature, and the first is one SD higher in the cases."""
    raised, y, truth = _layout(sizes, 100 if effect else 0)
    covariates = rng.normal(size=(len(y), 2)) + np.outer(y, [1, 0])
    spreads = _spreads(rng)
    X = _noise(law, raised.shape, rng) + covariates @ rng.normal(size=(2, N_FEATURES))
    return Data((X + effect * raised) * spreads, y, truth, {"covariates": covariates})


def survival(law: str, n_different: int, with_age: bool, rng: np.random.Generator) -> Data:
    """Eighty patients, about a third censored. True features follow the risk of death."""
    (risk, age), truth = rng.normal(size=(2, 80)), np.arange(N_FEATURES) < n_different
    X = _noise(law, (80, N_FEATURES), rng) + np.outer(risk, truth) + with_age * age[:, None]
    death, censoring = rng.exponential(np.exp(-risk - age / 2)), rng.exponential(2, 80)
    y = pd.DataFrame({"time": np.minimum(death, censoring), "event": death < censoring})
    return Data(X, y, truth, {"covariates": age[:, None]} if with_age else {})


def rare_carriers(rng: np.random.Generator) -> Data:
    """300 patients and 200 mutations, each in 4% of them. Five raise the hazard fivefold."""
    X, truth = (rng.random((300, 200)) < 0.04).astype(float), np.arange(200) < 5
    death, censoring = rng.exponential(5.0 ** -X[:, :5].sum(axis=1)), rng.exponential(1.5, 300)
    y = pd.DataFrame({"time": np.minimum(death, censoring), "event": death < censoring})
    return Data(X, y, truth)


def _spreads(rng: np.random.Generator) -> Array:
    return np.sqrt(4 / rng.chisquare(4, N_FEATURES))  # limma's own model of the variances


def pair_beside(third_spread: float, rng: np.random.Generator) -> Data:
    """Two groups of five are compared, beside a third group of ten with another spread."""
    y, truth = np.repeat([0, 1, 2], [5, 5, 10]), np.arange(N_FEATURES) < 100
    X = rng.normal(size=(20, N_FEATURES)) * np.where(y == 2, third_spread, 1)[:, None]
    X = (X + 3 * np.outer(y == 1, truth)) * _spreads(rng)
    return Data(X, y, truth, {}, {"contrast": (1, 0)}, np.column_stack([y == 1, y == 2]))


def interaction(
    sizes: tuple[int, ...], law: str, effect: float, rng: np.random.Generator, first_sd: float = 1
) -> Data:
    """A 2 x 2 study in which every feature has two strong main effects."""
    y, truth = np.repeat(np.arange(4), sizes), np.arange(N_FEATURES) < 100 * bool(effect)
    factors = np.column_stack([y // 2, y % 2])
    X = _noise(law, (len(y), N_FEATURES), rng) * np.where(y == 0, first_sd, 1)[:, None]
    X += factors @ rng.normal(0, 3, (2, N_FEATURES))
    X += effect * np.outer(y == 3, truth * rng.choice([-1, 1], N_FEATURES))
    design = np.column_stack([y == 3, factors])
    return Data(X * _spreads(rng), y, truth, {}, {"contrast": INTERACTION}, design)


def arm_by_visit(rng: np.random.Generator) -> Data:
    """Four and eight subjects, each seen twice. Every feature changes with the visit."""
    subjects, y = np.tile(np.arange(12), 2), np.repeat(np.arange(4), [4, 8, 4, 8])
    truth, visit = np.arange(N_FEATURES) < 100, y // 2
    X = 2 * rng.normal(size=(12, N_FEATURES))[subjects] + rng.normal(size=(24, N_FEATURES))
    X += np.outer(visit, rng.normal(0, 3, N_FEATURES)) + 4 * np.outer(y == 3, truth)
    design = np.column_stack([y == 3, visit, np.eye(12)[subjects][:, 1:]])
    return Data(
        X * _spreads(rng), y, truth, {"subjects": subjects}, {"contrast": INTERACTION}, design
    )


def _tied_noise(law: str, n_samples: int, rng: np.random.Generator) -> Array:
    shape = (n_samples, N_FEATURES)
    if law == "binary":
        return rng.integers(2, size=shape).astype(float)
    return rng.poisson(0.3, shape).astype(float)


def tied_interaction(law: str, n_per_cell: int, rng: np.random.Generator) -> Data:
    """A 2 x 2 study in which nothing differs."""
    y, truth = np.repeat(np.arange(4), n_per_cell), np.zeros(N_FEATURES, dtype=bool)
    return Data(_tied_noise(law, len(y), rng), y, truth, {}, {"contrast": INTERACTION})


def tied_with_covariate(law: str, size: int, covariate: str, rng: np.random.Generator) -> Data:
    """Nothing differs but the covariate: the cases are older, or more of them are women."""
    _, y, truth = _layout((size, size), 0)
    place = (np.arange(2 * size) % size + 0.5) / size
    values = rng.normal(y) if covariate == "age" else 1.0 * (place < np.where(y, 0.65, 0.35))
    return Data(_tied_noise(law, len(y), rng), y, truth, {"covariates": values})


def at_the_minimum(sizes: tuple[int, int], law: str, rng: np.random.Generator) -> Data:
    """The minimum is 1. 300 effects are exactly that, and 100 are 3."""
    y, effects = np.repeat([1, 0], sizes), np.zeros(N_FEATURES)
    effects[:400] = np.repeat([3, 1], [100, 300])
    X = _noise(law, (len(y), N_FEATURES), rng) + np.outer(
        y, effects * rng.choice([-1, 1], N_FEATURES)
    )
    return Data(X, y, effects > 1, {}, {"min_effect": 1})


def bright_genes_differ(rng: np.random.Generator) -> Data:
    """3 v 3. The variance falls with the level, and 70% of the brightest fifth of genes differ."""
    y, level = np.repeat([0, 1], 3), rng.uniform(4, 14, 3000)
    truth = (level > 12) & (rng.random(3000) < 0.7)
    sd = (0.1 + 0.5 * np.exp((4 - level) / 3)) * np.sqrt(6 / rng.chisquare(6, 3000))
    effects = truth * rng.uniform(0.3, 2, 3000) * rng.choice([-1, 1], 3000)
    return Data(level + sd * rng.normal(size=(6, 3000)) + np.outer(y, effects), y, truth)


def time_course(rho: float, two_arms: bool, rng: np.random.Generator) -> Data:
    """Twelve subjects at four visits, and 500 features of which 50 have a trend.

    Neighbouring visits correlate by `rho`, where 1 stands for a random walk. With two arms, the
    trend is in one of them.
    """
    noise, truth = rng.normal(size=(4, 12, 500)), np.arange(500) < 50
    for visit in range(1, 4):
        noise[visit] = rho * noise[visit - 1] + (np.sqrt(1 - rho**2) or 1) * noise[visit]
    visits, subjects = np.divmod(np.arange(48), 12)
    arm = subjects % 2 if two_arms else np.ones(48, dtype=int)
    X = noise.reshape(48, -1) + rng.normal(size=(12, 500))[subjects]
    X += (1 if two_arms else 0.5) * np.outer(visits * arm, truth)
    y, trend = visits + 4 * arm, {4 + visit: visit - 1.5 for visit in range(4)}
    design = np.column_stack([visits, subjects])
    if two_arms:
        trend |= {visit: 1.5 - visit for visit in range(4)}
        design = np.column_stack([visits * arm, arm, design])
    return Data(X, y, truth, {"subjects": subjects}, {"contrast": trend}, design)


def unequal_cells(rng: np.random.Generator) -> Data:
    """Six donors of 200 cells against six of 10. Of 500 genes, 25 are three times as high."""
    donor, truth = np.repeat(np.arange(12), [200] * 6 + [10] * 6), np.arange(500) < 25
    means = np.exp(rng.normal(-1.5, 1.2, 500) + rng.normal(0, 0.15, (12, 500)))
    means[6:, truth] *= 3
    return Data(rng.poisson(means[donor]).astype(np.int16), donor // 6, truth, {"subjects": donor})


def six_predictors(X: Array, rng: np.random.Generator) -> Data:
    """y is the sum of six random columns of X with random signs, plus noise of SD 1."""
    truth = np.isin(np.arange(X.shape[1]), rng.choice(X.shape[1], 6, replace=False))
    return Data(X, X[:, truth] @ rng.choice([-1, 1], 6) + rng.normal(size=len(X)), truth)


def two_sites(rng: np.random.Generator) -> Data:
    """30 v 30 at each site. 50 features differ at both, and 50 more at each site alone."""
    y, site, kind = np.arange(120) % 2, np.arange(120) // 60, np.arange(N_FEATURES) // 50
    differs = (kind == 0) | (kind == 1 + site[:, None])
    X = rng.normal(size=differs.shape) + 1.2 * y[:, None] * differs * rng.choice([-1, 1], len(kind))
    return Data(X, y, kind == 0, {"blocks": site})


def two_assays(rng: np.random.Generator) -> Data:
    """20 v 20. Half of 2,000 genes differ, and 2 of 50 proteins. The truth is the proteins'."""
    y, places = np.repeat([0, 1], 20), np.arange(len(IN_SMALL_ASSAY))
    differs = (places < 1000) | (places >= 2048)
    X = rng.normal(size=(40, len(places))) + 1.5 * np.outer(y, differs)
    return Data(X, y, differs & IN_SMALL_ASSAY)
