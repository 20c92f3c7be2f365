"""Studies made of real samples that were alike, in which known changes are planted."""

import numpy as np

from tdfdr_sklearn._typing import Array

from .running import Run
from .scenarios import Data
from .studies import read


def pool(run: Run, name: str) -> Array:
    """The samples of one real group, as rows."""
    source, group = {
        "Golub": ("golub", "ALL"),
        "Arrays": ("all_bcrabl", "NEG"),
        "Yeast": ("yeast48", "WT"),
        "Tumour RNA-seq": ("nivolumab", None),
        "Metabolites": ("qmdiab", "control"),
        "Stool": ("hmp_stool", None),
        "Gut": ("dietswap", None),
        "Throat": ("throat_microbiome", None),
    }[name]
    X, sheet = read(run, source)
    values = (X[sheet["group"] == group] if group else X).to_numpy()
    assert len(values), f"{source} has no group {group}"
    return values[:, np.ptp(values, axis=0) > 0]


def _draw(samples: Array, sizes: tuple[int, int], width: int, rng: np.random.Generator) -> Array:
    rows = rng.choice(len(samples), sum(sizes), replace=False)
    return samples[np.ix_(rows, rng.permutation(samples.shape[1])[:width])]


def unchanged(samples: Array, sizes: tuple[int, int], rng: np.random.Generator) -> Data:
    X = _draw(samples, sizes, 1000, rng)
    options = {} if np.any(samples % 1) else {"normalize": "counts"}
    return Data(X, np.repeat([0, 1], sizes), np.zeros(X.shape[1], dtype=bool), {}, options)


def shifted(
    samples: Array, size: int, share: float, effect: float, rng: np.random.Generator
) -> Data:
    """Of 1,000 features, a share rises in one group by `effect` SDs."""
    columns = rng.permutation(samples.shape[1])[:1000]
    y, truth = np.repeat([0, 1], size), np.arange(1000) < round(1000 * share)
    X = rng.choice(samples[:, columns], 2 * size, replace=False)
    return Data(X + effect * samples[:, columns].std(axis=0, ddof=1) * np.outer(y, truth), y, truth)


def one_way(
    samples: Array, sizes: tuple[int, int], width: int, share: float, rng: np.random.Generator
) -> Data:
    """A share of the features is 1.6 to 4 times as high in the second group.

    Logs are raised there. Counts are thinned in the first group, which keeps them real counts.
    """
    X, y = _draw(samples, sizes, width, rng), np.repeat([0, 1], sizes)
    truth = np.arange(X.shape[1]) < share * X.shape[1]
    effects = truth * rng.uniform(0.7, 2, len(truth))
    if np.any(samples % 1):
        return Data(X + np.outer(y, effects), y, truth, {}, {"normalize": "median"})
    counts = rng.binomial(X.astype(np.int64), 2 ** -np.outer(1 - y, effects))
    return Data(counts, y, truth, {}, {"normalize": "counts"})


def both_ways(
    samples: Array, size: int, depth_ratio: float, kept: float, rng: np.random.Generator
) -> Data:
    """The second group is sequenced `depth_ratio` times less deeply.

    A fifth of the commoner half of the features keep the share `kept` of their reads in one group.
    """
    y, means = np.repeat([0, 1], size), samples.mean(axis=0)
    X = rng.choice(samples, 2 * size, replace=False).astype(np.int64)
    truth = (kept < 1) & (means > np.median(means)) & (rng.random(len(means)) < 0.2)
    is_lower = truth & (y[:, None] == rng.integers(2, size=len(means)))
    counts = rng.binomial(X, np.where(is_lower, kept, 1) / depth_ratio ** y[:, None])
    return Data(counts, y, truth, {}, {"normalize": "counts"})


def time_reversed(X: Array, subjects: Array, times: Array, rng: np.random.Generator) -> Data:
    """A real time course that runs backwards in a random half of the subjects, so has no trend."""
    steps = np.unique(times, return_inverse=True)[1]
    y = np.where(rng.integers(2, size=subjects.max() + 1)[subjects], steps.max() - steps, steps)
    trend = {step: step - steps.max() / 2 for step in range(steps.max() + 1)}
    return Data(
        X,
        y,
        np.zeros(X.shape[1], dtype=bool),
        {"subjects": subjects},
        {"normalize": "counts", "contrast": trend},
    )


def unequal_depths(
    samples: Array, sizes: tuple[int, int], design: str, share: float, rng: np.random.Generator
) -> Data:
    """The first group is sequenced a fifth as deeply as the second, in one of several designs.

    A share of the commoner half of the features keep 30% of their reads in one of the groups.
    """
    X, y = _draw(samples, sizes, 1500, rng).astype(np.int64), np.repeat([0, 1], sizes)
    rows, means = np.arange(len(y)), X.mean(axis=0)
    axis = rows / rows.max() if design == "a measurement" else y
    truth = (means > np.median(means)) & (rng.random(len(means)) < share)
    is_falling = rng.random(len(means)) < 0.5
    chances = np.where(truth, 0.3 ** np.abs(axis[:, None] - ~is_falling), 1)
    counts = rng.binomial(X, chances * 5.0 ** (axis[:, None] - 1))
    counts[counts.sum(axis=1) == 0, 0] = 1  # a sample without reads would be refused
    given: dict[str, Array] = {}
    options: dict[str, object] = {"normalize": "counts"}
    if design == "blocks":
        given["blocks"] = rows % min(sizes)
    elif design == "a covariate":
        given["covariates"] = y + rng.normal(size=len(y))
    elif design == "a contrast":
        axis, options["contrast"] = 2 * y + rows % 2, {0: -0.5, 1: -0.5, 2: 0.5, 3: 0.5}
    elif design == "subjects":
        half = rng.binomial(counts, 0.5)
        counts, axis = np.vstack([half, counts - half]), np.tile(y, 2)
        given["subjects"] = np.tile(rows, 2)
    return Data(counts, axis, truth, given, options)


def centred_groups(
    X: Array, is_case: Array, sizes: tuple[int, int], rng: np.random.Generator
) -> Data:
    """Two real groups that keep their own spreads, but have lost their means. A tenth then rise."""
    y, truth = np.repeat([1, 0], sizes), np.arange(1000) < 100
    X = X[:, rng.permutation(X.shape[1])[:1000]]
    groups = (X[is_case], X[~is_case])
    drawn = [
        rng.choice(group - group.mean(axis=0), size, replace=False)
        for group, size in zip(groups, sizes, strict=True)
    ]
    return Data(np.vstack(drawn) + 1.5 * X.std(axis=0) * np.outer(y, truth), y, truth)
