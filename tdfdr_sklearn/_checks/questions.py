"""Designs in which the list answers another question than the one that was probably meant."""

from dataclasses import replace

import numpy as np

from .._common.arrays import membership
from .._common.params import listing
from .._design.outcome import Groups
from .._findings import Finding
from .._prepare.visits import linked_labels, visits_correlate
from .._read.labels import combine
from .._typing import Array
from .glimpse import Inspection
from .spreads import fits_badly

# Fewer numbers than this are usually meant as groups, such as doses.
_MOST_DOSES, _MOST_VISITS, _MOST_CLASSES = 10, 24, 200
# If the variance along the tested contrasts exceeds that in other directions by this share, the FDR
# about doubles.
_HARMFUL_EXCESS = 0.2
_N_SHUFFLES = 99  # so that one study of true batches in a hundred gets a false alarm


def find_unshared_labels(i: Inspection) -> Finding | None:
    """Labels move only within a subject or block, so sets that share none are never compared."""
    groups, blocks = i.study.outcome, i.study.adjustment.blocks
    if not (linked := linked_labels(groups.codes, blocks)).any():
        return None
    return Finding.of(
        "unshared_labels",
        f"The labels {listing(groups.levels[linked == 0])} share no subject or block with "
        f"{listing(groups.levels[linked > 0])}, so the two sets are never compared: the list holds "
        "only what differs within a set.",
        "To compare arms, give a contrast between them together with subjects=, or give y the arm "
        "alone.",
    )


def find_correlated_visits(i: Inspection) -> Finding:
    """For a score or decoys that cannot keep subjects whole, although their visits correlate."""
    return Finding.of(
        "correlated_visits",
        f"Some visits of a subject are more alike than others, and {i.scorer.name} with these "
        "decoys takes them as exchangeable, so the FDR may be several times alpha.",
        'Use score_func="tailored" and decoys="permute", which keep each subject whole.',
    )


def has_blocks_like_subjects(i: Inspection) -> bool:
    """Whether the blocks hold each of three or more labels once, as a subject's visits would."""
    study = i.study
    if not study.adjustment.has_blocks or study.subjects is not None or study.groups is None:
        return False
    is_each_once = combine(study.adjustment.blocks, study.groups.codes).max() + 1 == study.n_samples
    return (
        is_each_once
        and study.groups.n_levels <= _MOST_VISITS
        and not study.moves.keeps_subjects_whole
        and i.decoys != "shift"
    )


def find_visits_as_blocks(i: Inspection) -> Finding | None:
    as_subjects = replace(i.study, subjects=i.study.adjustment.blocks)
    if not visits_correlate(i.table, as_subjects, i.columns.varying, _HARMFUL_EXCESS, _N_SHUFFLES):
        return None
    return Finding.of(
        "correlated_visits",
        "Some samples of a block are more alike than others, as neighbouring visits are. Blocks "
        "take them as exchangeable, so the FDR may be several times alpha.",
        "Pass the blocks as subjects= instead, which keeps each one whole.",
    )


def find_class_numbers(i: Inspection) -> Finding | None:
    """y is read as a measurement, but its whole numbers may only name classes or pairs."""
    levels, glimpse = i.study.outcome.levels, i.glimpse
    if levels.dtype.kind not in "iuf" or not _MOST_DOSES < len(levels) <= _MOST_CLASSES:
        return None
    pairs = np.arange(1, len(levels) // 2 + 1)
    if len(levels) == i.study.n_samples and np.array_equal(levels, np.r_[-pairs[::-1], pairs]):
        return Finding.of(
            "continuous_y",
            f"y runs from {levels[0]:g} to {levels[-1]:g} without 0, and is taken as a "
            "measurement. Such numbers may instead label pairs, as they do in MetaboAnalyst.",
            "If they label pairs, pass y > 0 as y, and abs(y) as blocks.",
        )
    if not _counts_up(levels) or 3 * len(levels) > glimpse.study.n_samples:
        return None
    if not fits_badly(glimpse, membership(glimpse.study.outcome.codes).toarray().T):
        return None
    return Finding.of(
        "continuous_y",
        f"y holds the numbers {levels[0]:g} to {levels[-1]:g}, and is taken as a measurement with "
        "one slope, which fits many features badly.",
        "If the numbers name classes, pass them as text.",
    )


def _counts_up(levels: Array) -> bool:
    """Whether these are 0, 1, 2 and so on, or the same from 1, as clusters and classes are."""
    return levels.min() in (0, 1) and bool((np.diff(np.sort(levels)) == 1).all())


def has_many_numbers(i: Inspection) -> bool:
    """Whether y is read as groups, though it holds many numbers.

    If some of the numbers are rare, reading y has already given a warning.
    """
    y = i.study.outcome
    is_numeric = isinstance(y, Groups) and y.levels.dtype.kind in "iuf"
    return is_numeric and y.n_levels > _MOST_DOSES and y.sizes.min() > 2


def find_measurement(i: Inspection) -> Finding | None:
    """y is read as groups, but its many numbers may be a measurement.

    Numbers that count up from 0 or 1 usually name clusters. They are doubted only if a slope
    explains more of the features' variance than all other differences between the groups do.
    """
    y, study = i.study.outcome, i.glimpse.study
    if _counts_up(y.levels):
        slope = study.adjustment.residuals(study.outcome.y.astype(float)[:, None])[0][:, 0]
        along, between = slope @ i.glimpse.residuals, study.contrasts @ i.glimpse.residuals
        by_chance = i.glimpse.X.shape[1] / study.adjustment.df
        excess = np.square(along).sum() / (slope @ slope) - by_chance
        others = np.square(between).sum() - len(between) * by_chance - excess
        if excess < max(others, 5 * np.sqrt(2 * i.glimpse.X.shape[1]) / study.adjustment.df):
            return None
    return Finding.of(
        "continuous_y",
        f"y has {y.n_levels} distinct values in {len(y.codes)} samples, and each counts as a "
        "group.",
        "If y is continuous, as age is, use score_func=f_regression, which tests a slope and finds "
        "far more. If the numbers do name groups, pass them as text.",
    )
