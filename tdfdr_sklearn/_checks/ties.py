"""Tied values, where residuals are permuted: with covariates, or a contrast beyond a pair.

A few tied values often fit the labels almost perfectly by chance. Their residuals are no longer
tied, so no decoy matches such a fit, and the target wins too often. Ranks have a further fault, at
any sample size: the fitted covariates put tied values in their own order, which may be that of y.
"""

import numpy as np

from .._common.arrays import membership
from .._design.study import Study
from .._findings import Finding
from .._typing import Array
from ..scorers import ModeratedT, RankSum
from ..scorers._base import Scorer
from .glimpse import Glimpse

# With more residual degrees of freedom than this, perfect fits are too rare to matter.
_MOST_DF = 12
_SOME, _MOST = 0.1, 0.5  # shares of the features
# Covariates that explain less of y than this hardly order the samples by it.
_LEAST_CONFOUNDING = 0.03


def find_tied_values(glimpse: Glimpse, scorer: Scorer) -> Finding | None:
    study = glimpse.study
    if study.groups is None or not study.adjustment.has_covariates:
        return None
    is_small = study.adjustment.df - len(study.contrasts) <= _MOST_DF
    n_observed, n_distinct = glimpse.observed.sum(axis=0), _count_distinct(glimpse.X)
    is_above = np.fmin.reduce(glimpse.X) < glimpse.X
    share_above = is_above.sum(axis=0) / n_observed

    is_binary = (n_distinct == 2) & (np.abs(share_above - 0.5) <= 0.25)
    if is_small and is_binary.mean() >= _MOST:
        return Finding(
            "binary_values",
            "Most features take only two values. With so few samples, the FDR may then be far "
            "above alpha under covariates or a contrast beyond a pair, whatever the score. Pass "
            "categorical covariates as blocks, and compare one pair of groups, which is exact. "
            "So small a study cannot be adjusted for a numeric covariate.",
        )

    if isinstance(scorer, RankSum):
        if is_small:
            is_at_risk = np.mean(n_distinct < n_observed) >= _MOST
        else:
            is_at_risk = _is_confounded(study) and np.mean(share_above <= 0.5) >= _SOME
    else:
        # A prior keeps the variance of a perfect fit away from zero.
        is_at_risk = is_small and not isinstance(scorer, ModeratedT)
        is_at_risk = is_at_risk and _has_group_at_floor(glimpse, is_above).mean() >= _SOME
    if not is_at_risk:
        return None
    return Finding(
        "tied_values",
        f"Many values are tied, as the zeros of rare counts are. With {scorer.name}, the FDR may "
        "then be far above alpha under covariates or a contrast beyond a pair. Use "
        'score_func="moderated_t" and procedure="auto".',
    )


def _is_confounded(study: Study) -> bool:
    left = study.adjustment.residuals(study.columns)[0]
    total = study.adjustment.centre(study.columns)
    return bool(1 - np.sum(left**2) / np.sum(total**2) >= _LEAST_CONFOUNDING)


def _count_distinct(X: Array) -> Array:
    """For each column. NaN sorts last, and is no step up."""
    return 1 + (np.diff(np.sort(X, axis=0), axis=0) > 0).sum(axis=0)


def _has_group_at_floor(glimpse: Glimpse, is_above: Array) -> Array:
    """Whether some group has two or more values, and all of them are the feature's lowest."""
    assert glimpse.study.groups is not None
    members = membership(glimpse.study.groups.codes)
    return ((members @ glimpse.observed >= 2) & (members @ is_above == 0)).any(axis=0)
