"""A t or F statistic whose variance is shrunk toward a prior shared by all features."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import special
from scipy.stats import iqr

from .._common.params import check_choice, check_flag
from .._common.scores import ChunkScores
from .._design.outcome import Groups, Numbers
from .._design.permutations import Draws, true_design
from .._design.study import Study
from .._read.table import Table
from .._typing import Alternative, Array
from ._anova import LinearScorer, fit_anova, unexplained_share
from ._base import ScorerTags, TScorer
from ._moments import Centred, centred_chunks
from ._prior import Prior, binned_trend, fit_prior, polynomial_trend
from ._scale import MOST_DF, Df, match_f, match_t

# Tied values can leave no variance within the groups. It then counts as this share of the median.
_LEAST_VARIANCE = 1e-5
# A feature is exempt from the prior if its total variance is under a hundredth of the prior's, and
# the prior would give any feature so low a variance in only one table of a thousand.
_FAR_BELOW, _RARELY = 0.01, 1e-3
# Fewer features than this say too little about each other's variances.
FEWEST_TO_MODERATE = 50
# If the prior has fewer degrees of freedom than this, typical features differ more than threefold
# in SD. They then share no scale, and are not moderated.
_LEAST_PRIOR_DF = 1.0
# The prior gets a trend if the features' means have an interquartile range of this many standard
# errors. Chance alone gives 1.35.
_LEAST_RANGE_OF_MEANS = 4


class ModeratedT(TScorer, LinearScorer):
    """The moderated t of limma (Smyth 2004); a moderated F for more than two groups.

    It is the score to use with very few samples. Features must share one scale, such as log
    intensities. For a continuous y it is a moderated slope. A y of few distinct numbers, each
    repeated, counts as groups; for a trend over those, give the selector a `contrast`.

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The score is `abs(t)`, t or -t, where t is positive if `pos_label` has the higher mean.
        More than two groups take only "two-sided".
    trend : bool, default=False
        Whether the prior variance follows the feature's mean.
    prior : {"total", "within"}, default="total"
        Which variances the prior is fitted to. "total" ignores the labels, so the FDR is exact,
        but large effects inflate it. "within" takes the variances within groups, as limma does,
        and finds more. Each half of the features then uses the other half's prior, so none sees
        its own labels; the FDR is approximate.

    See Also
    --------
    StudentT : With each feature's own variance.

    References
    ----------
    Smyth (2004). Linear models and empirical Bayes methods for assessing differential expression
    in microarray experiments. Statistical Applications in Genetics and Molecular Biology 3.

    Examples
    --------
    >>> from tdfdr_sklearn.scorers import ModeratedT
    >>> X, y = [[1, 4], [2, 5], [3, 7], [6, 3], [9, 6], [8, 5]], [0, 0, 0, 1, 1, 1]
    >>> ModeratedT(alternative="greater")(X, y).round(2)
    array([ 4.27, -0.47])
    """

    symbols = ("Moderated t", "Moderated F")
    variance_offsets: Array | None = None  # what is known beforehand of each log variance

    def __init__(
        self,
        *,
        alternative: Alternative = "two-sided",
        trend: bool = False,
        prior: Literal["total", "within"] = "total",
    ) -> None:
        super().__init__(alternative=alternative)
        self.trend = trend
        self.prior = prior

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__({"prior": "total"} | state)  # older pickles lack it

    @property
    def tags(self) -> ScorerTags:
        reads_labels = self.prior == "within"
        return replace(
            super().tags, kinds=(Groups, Numbers), linear=True, reads_labels=reads_labels
        )

    def check_study(self, study: Study) -> None:
        super().check_study(study)
        check_flag("trend", self.trend)
        check_choice("prior", self.prior, ("total", "within"))

    def prepare(self, table: Table, columns: Array, study: Study, seed: int) -> "ModeratedT":
        """Fit one prior, or one to each half of the features, and note which each feature uses."""
        prepared, moments = copy(self), _moments(table, columns, study, self.prior == "within")
        if self.variance_offsets is not None:
            moments[0] -= self.variance_offsets[columns]
        # Covariates can leave a feature no variance, and missing values no degree of freedom.
        if not (known := np.isfinite(moments[0]) & (moments[1] > 0)).all():
            moments, columns = moments[:, known], columns[known]

        prepared._rare = _RARELY / max(len(columns), 1)
        prepared._uses = np.zeros(table.n_features, dtype=np.int8)
        parts, trend = [moments], polynomial_trend
        if self.prior == "within":
            # Alternating in the order of the means makes the halves alike, without the labels.
            order = np.argsort(moments[2], kind="stable")
            parts, trend = [moments[:, order[::2]], moments[:, order[1::2]]], binned_trend
            prepared._uses[columns[order[::2]]] = 1
        curve = trend if self.trend else None
        prepared._priors = [fit_prior(part[0], part[1], part[2], curve) for part in parts]
        return prepared

    def without_prior(self, n_features: int) -> "ModeratedT":
        """Take the place of `prepare`, and leave each feature its own variance."""
        prepared = copy(self)
        prepared._priors, prepared._rare = [Prior(0.0, np.zeros(1), np.zeros(1))], 0.0
        prepared._uses = np.zeros(n_features, dtype=np.int8)
        return prepared

    def for_columns(self, columns: Array) -> "ModeratedT":
        chunk = copy(self)
        chunk._uses = self._uses[columns]
        chunk.variance_offsets = (
            None if self.variance_offsets is None else self.variance_offsets[columns]
        )
        return chunk

    @property
    def is_moderated(self) -> bool:
        return True

    def cautious_tails(self, study: Study) -> Callable[[Array], Array] | None:
        """Return the tails of Student's law, on `cautious_df` degrees of freedom."""
        if not (self.is_moderated and study.outcome.is_signed and study.residual_df > 0):
            return None
        df, n_sides = cautious_df(study), 2 if self.alternative == "two-sided" else 1
        return lambda scores: np.minimum(n_sides * special.stdtr(df, -scores), 1)

    @property
    def prior_df(self) -> Array:
        """For each feature that a prepared scorer is meant for."""
        return np.array([prior.df for prior in self._priors])[self._uses]

    def _lies_far_below(self, summary: Centred, log_prior: Array) -> Array:
        """Whether a feature varies far too little to belong to the prior, as in smaller units.

        Shrinking would drown its effect, so it keeps its own variance. No labelling changes this.
        """
        ratio = np.exp(summary.log_squares - np.log(summary.df) - log_prior)
        if not (is_far := ratio < _FAR_BELOW).any():
            return is_far
        tail = special.fdtr(summary.df, np.minimum(self.prior_df, MOST_DF), ratio)
        return is_far & (tail < self._rare)

    def prior_of(self, summary: Centred) -> tuple[Array, Array]:
        """Return the prior's sum of squares, as a share of each feature's own, and its df."""
        mean = summary.mean * summary.unit
        curves = [np.interp(mean, prior.means, prior.log_variances) for prior in self._priors]
        log_prior = np.where(self._uses, curves[-1], curves[0])
        if self.variance_offsets is not None:
            log_prior += self.variance_offsets
        prior_df = np.where(self._lies_far_below(summary, log_prior), 0.0, self.prior_df)
        # Through logs, so that nothing overflows.
        return np.exp(np.log(prior_df) + log_prior - summary.log_squares), prior_df

    def score(self, summary: Centred, design: Draws, slots: Array) -> ChunkScores:
        """Divide the effect by the variance `(d0 * s0**2 + residual squares) / (d0 + df)`.

        d0 and s0**2 are the degrees of freedom and the variance of the feature's prior.
        """
        prior_squares, prior_df = self.prior_of(summary)
        power = 1 if design.study.outcome.is_signed else 2

        def moderated(correlation: Array, df: Df) -> Array:
            variance = (prior_squares + unexplained_share(correlation)) / (prior_df + df.residual)
            return (correlation / np.sqrt(variance * df.model)) ** power

        def match(scores: Array, *dfs: Df) -> Array:
            with_prior = (Df(df.model, df.residual + prior_df) for df in dfs)
            return (match_t if power == 1 else match_f)(scores, *with_prior)

        anova = fit_anova(summary, design, slots)
        scored = anova.scores(moderated, self.alternative, match)
        return anova.with_noise(scored, prior_squares, prior_df)


def cautious_df(study: Study) -> float:
    """Return degrees of freedom for a moderated score that do not rest on the prior's fitted ones.

    Those are very uncertain in a tiny study, and take the features as independent. If the groups
    happen to follow a factor that many features share, all variances within groups are too low
    together. So the prior counts for only two more than the study's own, a number found by trial.
    """
    return 2 * study.residual_df + 2


def within_moments(table: Table, columns: Array, study: Study) -> Array:
    return _moments(table, columns, study, is_within=True)


def _moments(table: Table, columns: Array, study: Study, is_within: bool) -> Array:
    """Return each column's log variance, its degrees of freedom and its mean: (3, n_columns)."""
    moments = np.empty((3, len(columns)))
    for some, centred in centred_chunks(table, columns, study.adjustment):
        log_squares, df = centred.log_squares, centred.df
        if is_within:
            anova = fit_anova(centred, true_design(study), np.zeros_like(some))
            log_squares = log_squares + np.log(anova.unexplained)
            df = np.ravel(df - anova.df_model)
        found = log_squares - np.log(df), df, centred.mean * centred.unit
        moments[:, np.searchsorted(columns, some)] = np.broadcast_arrays(*found)
    if is_within and (finite := np.isfinite(moments[0])).any():
        least = np.median(moments[0, finite]) + np.log(_LEAST_VARIANCE)
        moments[0] = np.maximum(moments[0], least)
    return moments


def total_moments(table: Table, study: Study) -> tuple[Array, Array]:
    """Return the columns that vary, and their moments without regard to y."""
    with np.errstate(all="ignore"):
        moments = _moments(table, np.arange(table.n_features), study, is_within=False)
        # The residuals of a constant column are only rounding errors, so it is left out.
        rounding = 2 * np.log(table.rounding * np.abs(moments[2])) + np.log(table.n_samples)
        varies = np.isfinite(moments[0]) & (moments[0] + np.log(moments[1]) > rounding)
    return np.flatnonzero(varies), moments[:, varies]


def choose_prior(moments: Array, study: Study) -> tuple[bool, bool]:
    """Return whether many features share a scale, and whether their prior should have a trend."""
    log_variance, df, mean = moments
    if len(mean) < FEWEST_TO_MODERATE:
        return False, False
    # In a centred table a mean is only noise and effect, and a trend would punish the effect.
    error = np.exp(np.median(log_variance) / 2) / np.sqrt(study.n_samples)
    has_trend = bool(iqr(mean) > _LEAST_RANGE_OF_MEANS * error)
    return fit_prior(log_variance, df, mean, None).df >= _LEAST_PRIOR_DF, has_trend
