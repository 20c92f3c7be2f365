"""Tied values, where residuals are permuted: with covariates, or a contrast beyond a pair.

A few tied values often fit the labels almost perfectly by chance. Their residuals are no longer
tied, so no decoy matches such a fit, and the target wins too often. Ranks have a further fault, at
any sample size: the fitted covariates put tied values in their own order, which may be that of y.
"""

import numpy as np

from .._common.arrays import count_distinct, membership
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
    is_small = study.residual_df <= _MOST_DF
    if is_small and _is_mostly_binary(glimpse):
        return Finding(
            "binary_values",
            "Most features take only two values. With so few samples, the FDR may then be far "
            "above alpha under covariates or a contrast beyond a pair, whatever the score. Pass "
            "categorical covariates as blocks, and compare one pair of groups, which is exact. "
            "So small a study cannot be adjusted for a numeric covariate.",
        )

    if isinstance(scorer, RankSum):
        is_at_risk = _ties_mislead_ranks(glimpse, is_small)
    elif isinstance(scorer, ModeratedT):
        is_at_risk = False  # the prior keeps the variance of a perfect fit away from zero
    else:
        is_at_risk = is_small and _has_group_at_floor(glimpse, study.groups.codes).mean() >= _SOME
    if not is_at_risk:
        return None
    return Finding(
        "tied_values",
        f"Many values are tied, as the zeros of rare counts are. With {scorer.name}, the FDR may "
        "then be far above alpha under covariates or a contrast beyond a pair. Use "
        'score_func="moderated_t" and procedure="auto".',
    )


def _is_mostly_binary(glimpse: Glimpse) -> bool:
    """Whether most features have two values, of which neither is rare."""
    is_even = np.abs(glimpse.share_above_lowest - 0.5) <= 0.25
    return bool(np.mean(is_even & (count_distinct(glimpse.X) == 2)) >= _MOST)


def _ties_mislead_ranks(glimpse: Glimpse, is_small: bool) -> bool:
    if is_small:
        return bool(np.mean(count_distinct(glimpse.X) < glimpse.observed.sum(axis=0)) >= _MOST)
    is_mostly_lowest = glimpse.share_above_lowest <= 0.5
    return bool(is_mostly_lowest.mean() >= _SOME) and _is_confounded(glimpse.study)


def _is_confounded(study: Study) -> bool:
    left = study.adjustment.residuals(study.columns)[0]
    total = study.adjustment.centre(study.columns)
    return bool(1 - np.sum(left**2) / np.sum(total**2) >= _LEAST_CONFOUNDING)


def _has_group_at_floor(glimpse: Glimpse, groups: Array) -> Array:
    """Whether some group has two or more values, and all of them are the feature's lowest."""
    members = membership(groups)
    is_at_floor = members @ glimpse.is_above_lowest == 0
    return (is_at_floor & (members @ glimpse.observed >= 2)).any(axis=0)
