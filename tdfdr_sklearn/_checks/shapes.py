"""Scores and decoys that suit the shape of the values badly: skewed, rare or tied."""

import numpy as np

from .._common.arrays import count_distinct, membership
from .._design.study import Study
from .._findings import Finding
from .._typing import Array
from ..scorers import ModeratedT, RankSum
from .glimpse import Glimpse, Inspection

_RARE = 0.1
_ASSUMED = {"flip": ("skewed_flips", "symmetric"), "rotate": ("skewed_rotations", "normal")}
# With more residual degrees of freedom than this, perfect fits are too rare to matter.
_MOST_DF = 12
_SOME, _MOST = 0.1, 0.5  # shares of the features
# Covariates that explain less of y than this hardly order the samples by it.
_LEAST_CONFOUNDING = 0.03


def find_skewed_noise(i: Inspection) -> Finding | None:
    """For flips and rotations, which both assume a shape of the noise."""
    if not i.glimpse.is_skewed:
        return None
    kind, shape = _ASSUMED[decoys := i.decoys]
    return Finding(
        kind,
        f'The values are clearly skewed, and decoys="{decoys}" takes the noise as {shape}, so the '
        'FDR may be far above alpha. Take logs, or use decoys="permute".',
    )


def find_skewed_ranks(i: Inspection) -> Finding | None:
    """A few large values tilt the fitted covariates, and the tilt then orders all the others."""
    glimpse, sizes = i.glimpse, i.study.outcome.sizes
    is_at_risk = glimpse.study.adjustment.has_covariates and sizes.max() > 1.5 * sizes.min()
    if not (is_at_risk and glimpse.is_skewed):
        return None
    return Finding(
        "skewed_ranks",
        "The values are clearly skewed and the groups unequal in size. The rank sum then adjusts "
        'poorly for covariates, and the FDR may be twice alpha. Use score_func="t" or '
        '"moderated_t", on logged values if they can be logged.',
    )


def find_rare_features(i: Inspection) -> Finding | None:
    """For the Cox score test. A feature is rare if nearly all samples have its lowest value."""
    if (share := np.mean(i.glimpse.share_above_lowest < _RARE)) < 0.05:
        return None
    return Finding(
        "rare_features",
        f'About {share:.0%} of the features are present in under a tenth of the samples. "cox" '
        'misses most such features if they raise the hazard. Use score_func="cox_lr".',
    )


def find_tied_values(i: Inspection) -> Finding | None:
    """A few tied values often fit the labels almost perfectly by chance.

    With covariates their residuals are permuted, and those are no longer tied. So no decoy matches
    such a fit, and the target wins too often. Ranks have a further fault, at any sample size: the
    fitted covariates put tied values in their own order, which may be that of y.
    """
    glimpse, scorer, study = i.glimpse, i.scorer, i.glimpse.study
    if study.groups is None:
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
