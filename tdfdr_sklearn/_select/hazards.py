"""Warnings about data that would make a list wrong or incomplete without any error.

The checks look at a sample of the features, so that they cost next to nothing.
"""

import numpy as np
from scipy import sparse, stats

from .._design.columns import Columns
from .._design.study import Study
from .._read.matrix import name_columns
from .._read.sparse import as_float, densify
from .._read.table import Table, split
from .._typing import Array
from .._warnings import warn
from ..scorers._base import JointScorer, Scorer
from ..scorers._rank_sum import RankSum
from .spreads import find_unequal_spreads, is_skewed

# Clean data sets off a check about this often, at most.
_FALSE_ALARMS = 1e-3


def check_hazards(
    table: Table, studies: list[Study], columns: Columns, scorer: Scorer
) -> list[Array]:
    """Give each kind of warning at most once. Returns the on/off features of each study."""
    on_off = [_find_on_off(table, study, columns.with_nan) for study in studies]
    if len(named := np.unique(np.concatenate(on_off))):
        warn(
            f"X is missing throughout one group, and seen in another, in "
            f"{name_columns(table.column_names, named)}. Such on/off features may be the best "
            'markers, but a score of the values cannot see that. summary().attrs["on_off"] names '
            "them all. To test them, fit a second selector on X.notna()."
        )
    if not len(columns.varying):
        return on_off
    count = int(np.clip(2**19 // table.n_samples, 8, 96))
    sample = as_float(densify(table.take(table.sample(columns.varying, count))))
    with np.errstate(all="ignore"):
        if n_copies := _count_repeated_rows(table, sample, studies[0].outcome.codes):
            warn(
                f"{n_copies} row(s) of X repeat another row with the same label. Copies count as "
                "independent samples, so noise gets selected. Drop them, or name their source in "
                "subjects=. In a Pipeline, put oversampling and SMOTE after the selector."
            )
        if isinstance(scorer, JointScorer) and _is_correlated(sample, studies[0]):
            warn(
                f"The features are clearly correlated, and {scorer.name} does not control the FDR "
                "then: its shuffled copies lose the correlation. Use a score of one feature at a "
                "time, such as f_classif or RankSum()."
            )
        if isinstance(scorer, RankSum) and any(
            _tilts_ranks(table, study, columns.varying) for study in studies
        ):
            warn(
                "The values are clearly skewed and the groups unequal in size. The rank sum then "
                "adjusts poorly for covariates, and the FDR may be twice alpha. Use "
                'score_func="t" or "moderated_t", on logged values if they can be logged.'
            )
        if scorer.tags.built_in:
            _check_noise(table, studies, columns.varying, scorer)
    return on_off


def _check_noise(table: Table, studies: list[Study], varying: Array, scorer: Scorer) -> None:
    if scorer.tags.flips:
        if is_skewed(table, studies[0], varying):
            warn(
                'The values are clearly skewed, and decoys="flip" takes the noise as symmetric, so '
                'the FDR may be far above alpha. Take logs, or use decoys="permute".'
            )
        return
    for study in studies:
        if ratio := find_unequal_spreads(table, study, varying):
            remedy = 'use score_func="welch" with decoys="flip"'
            if is_skewed(table, study, varying):
                remedy += ' on logged values. Where skew remains, "welch" alone does less harm'
            warn(
                f"The spread differs between the groups across the table: one's SD is about "
                f"{ratio:.1f} times another's. Permuted decoys count that as a difference, so "
                f"features with equal means may be selected. To test two means alone, {remedy}."
            )
            return


def _tilts_ranks(table: Table, study: Study, varying: Array) -> bool:
    """A few large values tilt the fitted covariates, and the tilt then orders all the others."""
    sizes = study.outcome.sizes
    is_at_risk = study.adjustment.has_covariates and sizes.max() > 1.5 * sizes.min()
    return is_at_risk and is_skewed(table, study, varying)


def _find_on_off(table: Table, study: Study, with_nan: Array) -> Array:
    """Features missing throughout a group, and seen in at least half of another."""
    outcome = study.outcome
    if not (outcome.is_grouping and len(with_nan)):
        return with_nan[:0]
    members = sparse.csr_array(
        (np.ones(study.n_samples), (outcome.codes, np.arange(study.n_samples)))
    )
    sizes, found = outcome.sizes[:, None], []
    for X in table.chunks(with_nan):
        seen = sizes - densify(members @ (X != X).astype(float))
        is_off, is_on = (seen == 0) & (sizes > 1), seen >= np.maximum(sizes / 2, 2)
        found.append(is_off.any(axis=0) & is_on.any(axis=0))
    return with_nan[np.concatenate(found)]


def _count_repeated_rows(table: Table, sample: Array, labels: Array) -> int:
    prints = np.concatenate([_fingerprints(some) for some in split(sample, 2**16)])
    _, firsts, kinds = np.unique(prints, return_index=True, return_inverse=True)
    originals = firsts[kinds]
    rows = np.flatnonzero((originals != np.arange(len(sample))) & (prints != 0))
    if not len(rows):
        return 0
    # Rows of a few rounded values repeat by chance, as in the iris data.
    log_chance = np.zeros(len(rows))
    for values in map(np.nan_to_num, sample.T):
        _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
        log_chance += np.log(counts[places[rows]] / len(values))
    rows = rows[log_chance < np.log(_FALSE_ALARMS / len(sample) ** 2)]

    for X in table.chunks(np.arange(table.n_features)) if len(rows) else ():
        a, b = X[rows], X[originals[rows]]
        n_missing_in_both = ((a != a) * (b != b)).sum(axis=1)
        if not len(rows := rows[(a != b).sum(axis=1) == n_missing_in_both]):
            return 0
    # Chance would repeat rows across the labels too.
    n_alike = int((labels[rows] == labels[originals[rows]]).sum())
    return n_alike if n_alike > 4 * (len(rows) - n_alike) else 0


def _fingerprints(X: Array) -> Array:
    """A number for each row, equal for equal rows and practically never for others.

    A row of nothing but zeros and NaN gets 0.
    """
    bits = np.ascontiguousarray(np.where(np.isnan(X) | (X == 0), 0.0, X)).view(np.uint64)
    multipliers = np.cumprod(np.full(X.shape[1], 0x9E3779B97F4A7C15, dtype=np.uint64))
    return ((bits ^ (bits >> np.uint64(47))) * multipliers).sum(axis=1)


def _is_correlated(sample: Array, study: Study) -> bool:
    """Whether ranks are correlated beyond chance, once what y explains is taken out."""
    ranks = stats.rankdata(sample, axis=0, nan_policy="omit")
    left = study.adjustment.residuals(ranks, ~np.isnan(ranks))[0]
    left -= study.contrasts.T @ (study.contrasts @ left)
    left /= np.linalg.norm(left, axis=0)
    squared = np.square(left.T @ left)[np.triu_indices(sample.shape[1], 1)]
    squared, df = squared[np.isfinite(squared)], study.adjustment.df - len(study.contrasts)
    if not len(squared) or df < 4:
        return False
    # Rare values coincide far more often than the normal law allows, so only a trend counts.
    excess, error = squared.mean() - 1 / df, np.sqrt(2 / len(squared)) / df
    is_strong = squared > max(0.25, stats.beta.isf(_FALSE_ALARMS / len(squared), 0.5, (df - 1) / 2))
    is_widespread = is_strong.sum() >= sample.shape[1] / 5
    return bool(excess > max(0.02, 6 * error) or is_widespread)
