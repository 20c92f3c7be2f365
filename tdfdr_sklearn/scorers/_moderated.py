"""A t or F statistic whose variance is shrunk toward a prior shared by all features."""

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from .._sparse import as_float
from .._study import Study
from .._table import Table, slices
from .._typing import Array, Matrix
from ._anova import fit_anova, unexplained
from ._base import BlockScores, SidedScorer
from ._block import Block
from ._moments import centre

# Stands for infinitely many: variances that differ no more than chance would have them.
_MOST_PRIOR_DF = 1e8
# Each coefficient of the trend, a polynomial of at most degree 4, needs this many features.
_FEATURES_PER_COEFFICIENT = 20
_ROWS_AT_ONCE = 2**14


class ModeratedT(SidedScorer):
    """The moderated t of limma (Smyth 2004); a moderated F for more than two groups.

    It is the score to use with very few samples. The prior is fitted to total variances, which
    ignore the labels, where limma uses within-group variances. Features must share one scale,
    such as log intensities.

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The score is |t|, t or -t, where t is positive if `pos_label` has the higher mean.
        More than two groups take only "two-sided".
    trend : bool, default=False
        Whether the prior variance follows the feature's mean.
    """

    _keeps_sparse = True
    _works_in_strips = True

    def __init__(self, *, alternative: str = "two-sided", trend: bool = False) -> None:
        super().__init__(alternative=alternative)
        self.trend = trend

    def _check_study(self, study: Study) -> None:
        super()._check_study(study)
        if not isinstance(self.trend, bool | np.bool_):
            raise ValueError(f"trend must be True or False, got {self.trend!r}.")

    def _prepared(self, table: Table, columns: Array, study: Study, seed: int) -> "ModeratedT":
        prepared = copy(self)
        if len(columns):
            log_variance, df, mean = np.hstack([_moments(X, study) for X in table.pieces(columns)])
            prepared._prior = fit_prior(log_variance, df, mean, self.trend)
        return prepared

    def _score_block(self, block: Block) -> BlockScores:
        anova = fit_anova(block)
        centred, prior = anova.centred, self._prior
        log_squares = np.log(centred.squares) + 2 * np.log(centred.unit)
        log_prior = np.interp(centred.mean * centred.unit, prior.means, prior.log_variances)
        # As a share of the feature's own sum of squares, and through logs, so nothing overflows.
        prior_squares = np.exp(np.log(prior.df) + log_prior - log_squares)
        df = prior.df + anova.df_residual
        power = 1 if block.study.n_levels == 2 else 2

        def moderated(correlation: Array) -> Array:
            variance = (prior_squares + unexplained(correlation)) / df
            return (correlation / np.sqrt(variance * anova.df_groups)) ** power

        return anova.scores(moderated, self.alternative)


def _moments(X: Matrix, study: Study) -> Array:
    centred = centre(as_float(X), study)
    log_variance = np.log(centred.squares / centred.df) + 2 * np.log(centred.unit)
    return np.array(np.broadcast_arrays(log_variance, centred.df, centred.mean * centred.unit))


@dataclass(frozen=True)
class Prior:
    """A scaled inverse chi-squared law, whose scale is interpolated between `means`."""

    df: float
    means: Array
    log_variances: Array


def fit_prior(log_variance: Array, df: Array, mean: Array, trend: bool) -> Prior:
    """Match the first two moments of the log variances, as in Smyth (2004)."""
    distinct_df, counts = np.unique(df, return_counts=True)
    unbiased = log_variance - _log_bias(distinct_df)[np.searchsorted(distinct_df, df)]
    means, level, degree = np.zeros(1), unbiased.mean(keepdims=True), 0
    if trend and len(mean) >= 2 * _FEATURES_PER_COEFFICIENT:
        means, level, degree = _fit_trend(unbiased, mean)
    if len(mean) == 1:
        return Prior(0.0, means, level)

    spread = np.square(unbiased - np.interp(mean, means, level)).sum() / (len(mean) - degree - 1)
    excess = spread - np.average(_log_spread(distinct_df), weights=counts)
    prior_df = _MOST_PRIOR_DF
    if excess > _log_spread(_MOST_PRIOR_DF):
        prior_df = optimize.brentq(lambda d: _log_spread(d) - excess, 1e-6, _MOST_PRIOR_DF)
    return Prior(prior_df, means, level + _log_bias(prior_df))


def _log_bias(df: Array | float) -> Array:
    """The mean of log(chi-squared / df)."""
    return special.digamma(df / 2) - np.log(df / 2)


def _log_spread(df: Array | float) -> Array:
    """The variance of log(chi-squared / df)."""
    return special.polygamma(1, df / 2)


def _fit_trend(values: Array, mean: Array) -> tuple[Array, Array, int]:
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
