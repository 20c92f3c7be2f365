"""Designs in which the list answers another question than the one that was probably meant."""

import numpy as np

from .._common.params import listing
from .._design.outcome import Groups
from .._findings import Finding
from .._prepare.visits import linked_labels
from .glimpse import Inspection

# Fewer numbers than this are usually meant as groups, such as doses.
_MOST_DOSES = 10


def find_unshared_labels(i: Inspection) -> Finding | None:
    """Labels move only within a subject or block, so sets that share none are never compared."""
    groups, blocks = i.study.outcome, i.study.adjustment.blocks
    if not (linked := linked_labels(groups.codes, blocks)).any():
        return None
    return Finding(
        "unshared_labels",
        f"The labels {listing(groups.levels[linked == 0])} share no subject or block with "
        f"{listing(groups.levels[linked > 0])}, so the two sets are never compared: the list holds "
        "only what differs within a set. To compare arms, give a contrast between them together "
        "with subjects=, or give y the arm alone.",
    )


def find_correlated_visits(i: Inspection) -> Finding:
    """For a score or decoys that cannot keep subjects whole, although their visits correlate."""
    return Finding(
        "correlated_visits",
        f"Some visits of a subject are more alike than others, and {i.scorer.name} with "
        f'decoys="{i.decoys}" takes them as exchangeable, so the FDR may be several times alpha. '
        'Use score_func="auto" and decoys="permute", which keep each subject whole.',
    )


def has_many_numbers(i: Inspection) -> bool:
    """Whether y is read as groups, though it holds many numbers. Rare ones have been reported."""
    y = i.study.outcome
    is_numeric = isinstance(y, Groups) and y.levels.dtype.kind in "iuf"
    return is_numeric and y.n_levels > _MOST_DOSES and y.sizes.min() > 2


def find_measurement(i: Inspection) -> Finding | None:
    """Clusters are numbered from 0 or 1. Such a y is a measurement only if a slope fits it well."""
    y, study = i.study.outcome, i.glimpse.study
    if np.sort(y.levels)[0] in (0, 1) and (np.diff(np.sort(y.levels)) == 1).all():
        slope = study.adjustment.residuals(study.outcome.y.astype(float)[:, None])[0][:, 0]
        along, between = slope @ i.glimpse.residuals, study.contrasts @ i.glimpse.residuals
        by_chance = i.glimpse.X.shape[1] / study.adjustment.df
        excess = np.square(along).sum() / (slope @ slope) - by_chance
        others = np.square(between).sum() - len(between) * by_chance - excess
        if excess < max(others, 5 * np.sqrt(2 * i.glimpse.X.shape[1]) / study.adjustment.df):
            return None
    return Finding(
        "continuous_y",
        f"y has {y.n_levels} distinct values in {len(y.codes)} samples, and each counts as a "
        "group. If y is continuous, as age is, use score_func=f_regression, which tests a slope "
        "and finds far more. If they do name groups, pass them as text.",
    )
