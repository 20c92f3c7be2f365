"""From whatever was given as `score_func` to a scorer, and our own choice for "auto"."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from scipy.stats import iqr
from sklearn.feature_selection import chi2, f_classif, f_regression, r_regression

from .._common.params import listing
from .._design.outcome import Groups, Numbers, Survival
from .._design.study import Study
from .._read.table import Table
from .._typing import Array
from ._base import BUILT_IN, ChunkScorer, Scorer
from ._cox import CoxRatio, CoxScore
from ._fast import FastAdapter, FastScorer
from ._foreign import function_name
from ._function import FunctionScorer
from ._moderated import ModeratedT
from ._moments import centred_chunks
from ._prior import fit_prior
from ._rank_sum import RankSum
from ._sklearn import Chi2, FClassif, FRegression, RRegression
from ._t_tests import StudentT, WelchT

# Fewer features than this say too little about each other's variances.
_FEWEST_TO_MODERATE = 50
# Below this, the standard deviations of typical features differ more than threefold.
_LEAST_PRIOR_DF = 1.0
# For a trend: the means' interquartile range, in standard errors. Chance alone gives 1.35.
_LEAST_RANGE_OF_MEANS = 4
_BY_FUNCTION = (
    (f_classif, FClassif),
    (chi2, Chi2),
    (f_regression, FRegression),
    (r_regression, RRegression),
)


class AutoScorer(Scorer):
    name = 'score_func="auto"'
    tags = replace(BUILT_IN, kinds=(Numbers, Groups, Survival), linear=True, reads_labels=True)

    def choose(self, table: Table, study: Study) -> Scorer:
        if isinstance(study.outcome, Survival):
            return CoxRatio()
        log_variance, df, mean = _total_moments(table, study)
        if (
            len(mean) < _FEWEST_TO_MODERATE
            or fit_prior(log_variance, df, mean, None).df < _LEAST_PRIOR_DF
        ):
            return FRegression() if isinstance(study.outcome, Numbers) else FClassif()
        # In a centred table a mean is only noise and effect, and a trend would punish the effect.
        error = np.exp(np.median(log_variance) / 2) / np.sqrt(study.n_samples)
        return ModeratedT(trend=bool(iqr(mean) > _LEAST_RANGE_OF_MEANS * error), prior="within")


def _total_moments(table: Table, study: Study) -> Array:
    """Return the log variance, its degrees of freedom and the mean of each feature that varies."""
    parts = []
    with np.errstate(all="ignore"):
        for _, centred in centred_chunks(table, np.arange(table.n_features), study.adjustment):
            log_variance = centred.log_squares - np.log(centred.df)
            # Of a constant, only rounding is left.
            varies = centred.squares > (table.rounding * centred.mean) ** 2 * table.n_samples
            moments = np.broadcast_arrays(log_variance, centred.df, centred.mean * centred.unit)
            parts.append(np.array(moments)[:, varies & np.isfinite(log_variance)])
    return np.hstack(parts)


ScoreFunc: TypeAlias = Scorer | FastScorer | str | Callable[..., Any]

_BY_NAME: dict[str, Callable[[], Scorer]] = {
    "auto": AutoScorer,
    "t": StudentT,
    "welch": WelchT,
    "moderated_t": ModeratedT,
    "rank_sum": RankSum,
    "cox": CoxScore,
    "cox_lr": CoxRatio,
}


def resolve_scorer(score_func: ScoreFunc) -> Scorer:
    """Return the scorer for a name, an object or a function, or say why there is none."""
    is_ours = isinstance(score_func, ChunkScorer)
    if is_ours and callable(score_func) and type(score_func).__call__ is not ChunkScorer.__call__:
        return FunctionScorer(score_func)  # a subclass with a score of its own
    if isinstance(score_func, Scorer):
        return score_func
    if isinstance(score_func, FastScorer):
        return FastAdapter(score_func)
    if isinstance(score_func, str):
        if score_func not in _BY_NAME:
            raise ValueError(
                f"score_func={score_func!r} is not a known name. Use one of {listing(_BY_NAME, 9)}"
                ", or pass a function such as f_classif itself, without quotes."
            )
        return _BY_NAME[score_func]()
    for function, scorer in _BY_FUNCTION:
        if score_func is function:
            return scorer()

    name = function_name(score_func)
    if isinstance(score_func, type):
        raise TypeError(f"score_func is the class {name}. Pass an instance: {name}().")
    if not callable(score_func):
        hint = f" For a model, pass Importance({name}())." if hasattr(score_func, "fit") else ""
        raise TypeError(
            "score_func must be a scorer, its name, or a function of (X, y); "
            f"got {score_func!r}.{hint}"
        )
    if str(getattr(score_func, "__module__", "")).startswith("scipy.stats"):
        # It would take X and y for two samples, and may well return one number per column.
        raise TypeError(
            f"score_func={name} is not a function of (X, y). "
            f"If it compares two samples, pass TwoSample({name})."
        )
    return FunctionScorer(score_func)


def as_score_func(scorer: Scorer) -> ScoreFunc:
    """Undo `resolve_scorer`: return what a user would pass to get this scorer."""
    if isinstance(scorer, FunctionScorer):
        return scorer.function
    if isinstance(scorer, FastAdapter):
        return scorer.scorer
    return next((function for function, kind in _BY_FUNCTION if type(scorer) is kind), scorer)
