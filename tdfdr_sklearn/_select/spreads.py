"""The shape of the noise across the table: unequal spreads mislead permuting, and skew flipping."""

import numpy as np
from scipy import special

from .._design.study import Study
from .._read.table import Table
from .._typing import Array

_FEWEST_FEATURES, _MOST_FEATURES, _MOST_ROWS_PER_GROUP = 20, 96, 200
_LEAST_VARIANCE_RATIO, _LEAST_SKEW = 2, 0.5


def find_unequal_spreads(table: Table, study: Study, varying: Array) -> float | None:
    """Return the ratio of the widest group's SD to the narrowest's, if it is clearly not 1."""
    if not study.outcome.is_grouping or len(varying) < _FEWEST_FEATURES:
        return None
    X, study = _sample(table, study, varying)
    if (study.outcome.sizes > 2).sum() < 2:
        return None
    squares, codes = _squared_deviations(X, study), study.outcome.codes
    groups = [squares[codes == group] for group in np.flatnonzero(study.outcome.sizes > 2)]
    low, *_, high = sorted(groups, key=_mean)
    ratio = _mean(high) / _mean(low)
    if not ratio > _LEAST_VARIANCE_RATIO:
        return None

    # It must hold across the features, not in a few that truly differ,
    gaps = _mean(high, axis=0) - _mean(low, axis=0)
    gaps = gaps[np.isfinite(gaps)]
    if len(gaps) < _FEWEST_FEATURES or not gaps.mean() > 5 * gaps.std() / np.sqrt(len(gaps)):
        return None
    # and across the samples, not in one that is noisy throughout.
    a, b = (levels[levels > 0] for levels in (_mean(high, axis=1), _mean(low, axis=1)))
    return float(np.sqrt(ratio)) if _is_higher(np.log(a), np.log(b)) else None


def is_skewed(table: Table, study: Study, varying: Array) -> bool:
    """Whether the values within groups clearly lean to one side, in the typical feature."""
    X, study = _sample(table, study, varying)
    X, codes = X / np.fmax.reduce(np.abs(X)), study.outcome.codes
    if study.adjustment.has_covariates:
        X = study.adjustment.level(X)
    for group in range(study.outcome.n_levels):
        X[codes == group] -= _mean(X[codes == group], axis=0)
    skews = _mean(X**3, axis=0) / _mean(X**2, axis=0) ** 1.5
    skews = skews[np.isfinite(skews)]
    if len(skews) < _FEWEST_FEATURES:
        return False
    return bool(abs(skews.mean()) > max(_LEAST_SKEW, 5 * skews.std() / np.sqrt(len(skews))))


def _sample(table: Table, study: Study, varying: Array) -> tuple[Array, Study]:
    rows = _thin_out(study)
    X = table.cells(rows, table.sample(varying, _MOST_FEATURES))
    return X, study if len(rows) == study.n_samples else study.subset(rows)


def _thin_out(study: Study) -> Array:
    """Rows enough to judge by. Blocks need all of theirs, and count only if they mix the groups."""
    codes, sizes = study.outcome.codes, study.outcome.sizes
    if study.adjustment.has_blocks:
        n_rows = np.cumsum(study.adjustment.block_sizes * study.is_mixed)
        kept = study.is_mixed & (n_rows <= 25 * _MOST_ROWS_PER_GROUP)
        if kept.any():
            return np.flatnonzero(kept[study.adjustment.blocks])
    chance = _MOST_ROWS_PER_GROUP / sizes[codes]
    return np.flatnonzero(np.random.default_rng(0).random(len(codes)) < chance)


def _squared_deviations(X: Array, study: Study) -> Array:
    """Each value's unbiased estimate of its group's variance, over the feature's total variance.

    Their means are equal between exchangeable groups, however skewed the values or small a group.
    """
    observed, codes = ~np.isnan(X), study.outcome.codes
    X = study.adjustment.residuals(X / np.fmax.reduce(np.abs(X)), observed)[0]
    X /= np.linalg.norm(X, axis=0)
    in_group = (codes == np.arange(study.outcome.n_levels)[:, None]).astype(float)
    sizes = (in_group @ observed)[codes]
    deviations = X - (in_group @ X)[codes] / sizes
    return np.where(observed & (sizes > 1), deviations**2 * sizes / (sizes - 1), np.nan)


def _mean(values: Array, axis: int | None = None) -> Array:
    """Unlike `nanmean`, it does not warn of an empty slice."""
    return np.nansum(values, axis=axis) / np.isfinite(values).sum(axis=axis)


def _is_higher(a: Array, b: Array) -> bool:
    """Welch's test, one-sided, at 0.1%."""
    if min(len(a), len(b)) < 3:
        return False
    errors, sizes = (
        np.array([a.var(ddof=1) / len(a), b.var(ddof=1) / len(b)]),
        np.array([len(a), len(b)]),
    )
    df = errors.sum() ** 2 / (errors**2 / (sizes - 1)).sum()
    return bool(special.stdtr(df, (b.mean() - a.mean()) / np.sqrt(errors.sum())) < 0.001)
