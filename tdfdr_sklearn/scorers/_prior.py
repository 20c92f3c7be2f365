"""The law of the features' variances, toward which `ModeratedT` shrinks each of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from .._common.arrays import slices
from .._typing import Array

# Stands for infinitely many: variances that differ no more than chance would have them.
_MOST_PRIOR_DF = 1e8
# Each coefficient of the trend, a polynomial of at most degree 4, needs this many features.
_FEATURES_PER_COEFFICIENT = 20
_ROWS_AT_ONCE = 2**14
_MOST_BINS, _FEATURES_PER_BIN = 20, 50

# Takes log variances and means. Returns knots, the curve at them, and its parameters less one.
Trend = Callable[[Array, Array], tuple[Array, Array, int]]


@dataclass(frozen=True)
class Prior:
    """A scaled inverse chi-squared law, whose scale is interpolated between `means`."""

    df: float
    means: Array
    log_variances: Array


def fit_prior(log_variance: Array, df: Array, mean: Array, trend: Trend | None) -> Prior:
    """Match the first two moments of the log variances, as in Smyth (2004).

    Each array has one entry per feature. Their spread about the trend, less what chance gives on
    `df` degrees of freedom, sets the degrees of freedom of the prior.
    """
    if not len(mean):
        return Prior(0.0, np.zeros(1), np.zeros(1))
    distinct_df, counts = np.unique(df, return_counts=True)
    unbiased = log_variance - _log_bias(distinct_df)[np.searchsorted(distinct_df, df)]
    means, level, degree = np.zeros(1), unbiased.mean(keepdims=True), 0
    if trend and len(mean) >= 2 * _FEATURES_PER_COEFFICIENT:
        means, level, degree = trend(unbiased, mean)
    if len(mean) == 1:
        return Prior(0.0, means, level)

    spread = np.square(unbiased - np.interp(mean, means, level)).sum() / (len(mean) - degree - 1)
    excess = spread - np.average(_log_spread(distinct_df), weights=counts)
    prior_df = _MOST_PRIOR_DF
    if excess > _log_spread(_MOST_PRIOR_DF):
        prior_df = optimize.brentq(lambda d: _log_spread(d) - excess, 1e-6, _MOST_PRIOR_DF)
    return Prior(prior_df, means, level + _log_bias(prior_df))


def borrowed_offsets(compared: Array, others: Array) -> tuple[Array, float]:
    """Return what other groups say of each feature's log variance, and the weight that they get.

    `compared` holds the log variances, degrees of freedom and means of the compared samples, and
    `others` the first two for the other groups. Their variances are moderated, and taken relative
    to their own trend, so that it does not matter how noisy those groups are. The weight is the
    slope of the compared samples' log variances on that, and is 0 if the two are unrelated.
    """
    offsets = np.zeros(compared.shape[1])
    known = np.isfinite(compared[0]) & (compared[1] > 0) & (others[1] > 0)
    if known.sum() < 2 * _FEATURES_PER_COEFFICIENT:
        return offsets, 0.0
    (log_compared, df_compared, mean), (log_other, df_other) = compared[:, known], others[:, known]
    log_other = np.maximum(log_other, np.median(log_other) - 10)  # ties can leave only rounding

    def about_trend(log_variance: Array, df: Array) -> tuple[Array, float]:
        prior = fit_prior(log_variance, df, mean, binned_trend)
        return log_variance - np.interp(mean, prior.means, prior.log_variances), prior.df

    relative, prior_df = about_trend(log_other, df_other)
    moderated = np.log((prior_df + df_other * np.exp(relative)) / (prior_df + df_other))
    moderated -= moderated.mean()
    if moderated.std() < 1e-3:  # all features have one variance, and there is nothing to learn
        return offsets, 0.0
    weight = np.clip(
        about_trend(log_compared, df_compared)[0] @ moderated / (moderated @ moderated), 0, 1
    )
    offsets[known] = weight * moderated
    return offsets, float(weight)


def _log_bias(df: Array | float) -> Array:
    """The mean of log(chi-squared / df)."""
    return special.digamma(df / 2) - np.log(df / 2)


def _log_spread(df: Array | float) -> Array:
    """The variance of log(chi-squared / df)."""
    return special.polygamma(1, df / 2)


def binned_trend(values: Array, mean: Array) -> tuple[Array, Array, int]:
    """A broken line through the averages of up to twenty equal bins of the mean."""
    n_bins = int(np.clip(len(mean) // _FEATURES_PER_BIN, 1, _MOST_BINS))
    edges = np.quantile(mean, np.arange(1, n_bins) / n_bins)
    bins = np.unique(np.searchsorted(edges, mean), return_inverse=True)[1]  # ties empty some
    sizes = np.bincount(bins)
    return np.bincount(bins, mean) / sizes, np.bincount(bins, values) / sizes, len(sizes) - 1


def polynomial_trend(values: Array, mean: Array) -> tuple[Array, Array, int]:
    """A polynomial of up to degree four through the values; see `Trend`."""
    # On the quantiles of the means, so that a few huge means cannot bend the curve.
    knots = np.quantile(mean, np.linspace(0, 1, 51))
    knots = knots[np.diff(knots, prepend=-np.inf) > 1e-12 * np.abs(knots)]
    places = np.linspace(-1, 1, len(knots))
    degree = min(4, len(mean) // _FEATURES_PER_COEFFICIENT - 1, (len(knots) - 1) // 2)
    # The triangle of a QR factorisation stands for all rows so far, so few are held at once.
    triangle = np.empty((0, degree + 2))
    for some in slices(len(mean), _ROWS_AT_ONCE):
        basis = np.polynomial.legendre.legvander(np.interp(mean[some], knots, places), degree)
        rows = np.vstack([triangle, np.column_stack([basis, values[some]])])
        triangle = np.asarray(np.linalg.qr(rows, mode="r"))
    rounding = len(mean) * np.finfo(float).eps
    coefficients = np.linalg.lstsq(triangle[:, :-1], triangle[:, -1], rcond=rounding)[0]
    return knots, np.polynomial.legendre.legval(places, coefficients), degree
