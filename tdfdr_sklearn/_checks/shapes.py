"""Scores that suit the shape of the values badly."""

import numpy as np

from .._findings import Finding
from .glimpse import Glimpse

_RARE = 0.1
_ASSUMED = {"flip": ("skewed_flips", "symmetric"), "rotate": ("skewed_rotations", "normal")}


def find_skewed_noise(glimpse: Glimpse, decoys: str) -> Finding | None:
    """For flips and rotations, which both assume a shape of the noise."""
    if not glimpse.is_skewed:
        return None
    kind, shape = _ASSUMED[decoys]
    return Finding(
        kind,
        f'The values are clearly skewed, and decoys="{decoys}" takes the noise as {shape}, so the '
        'FDR may be far above alpha. Take logs, or use decoys="permute".',
    )


def find_skewed_ranks(glimpse: Glimpse, sizes: np.ndarray) -> Finding | None:
    """A few large values tilt the fitted covariates, and the tilt then orders all the others."""
    is_at_risk = glimpse.study.adjustment.has_covariates and sizes.max() > 1.5 * sizes.min()
    if not (is_at_risk and glimpse.is_skewed):
        return None
    return Finding(
        "skewed_ranks",
        "The values are clearly skewed and the groups unequal in size. The rank sum then adjusts "
        'poorly for covariates, and the FDR may be twice alpha. Use score_func="t" or '
        '"moderated_t", on logged values if they can be logged.',
    )


def find_rare_features(glimpse: Glimpse) -> Finding | None:
    """For the Cox score test. A feature is rare if nearly all samples have its lowest value."""
    if (share := np.mean(glimpse.share_above_lowest < _RARE)) < 0.05:
        return None
    return Finding(
        "rare_features",
        f'About {share:.0%} of the features are present in under a tenth of the samples. "cox" '
        'misses most such features if they raise the hazard. Use score_func="cox_lr".',
    )
