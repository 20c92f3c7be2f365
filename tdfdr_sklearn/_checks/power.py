"""Why a valid list may be too short: on/off features, a tiny study, or subjects as blocks."""

import numpy as np
from scipy import special

from .._common.arrays import mean_of_finite
from .._design.outcome import Numbers
from .._design.study import Study
from .._findings import Finding
from .._read.matrix import name_columns
from .._read.table import Table
from .._typing import Array
from ..scorers._moderated import ModeratedT
from .glimpse import Glimpse, Inspection

# The chance that any feature of a study of normal noise stands out as far.
_CHANCE = 0.005
_MOST_WINNERS, _FEWEST_FOR_A_PRIOR, _MOST_FOR_A_PRIOR = 200, 50, 2000
_LEAST_SHARE_WITHIN, _LEAST_GAIN = 0.1, 1.25


def find_on_off(i: Inspection) -> Finding | None:
    if not len(i.on_off):
        return None
    return Finding(
        "on_off",
        "X is missing throughout one group, and seen in another, in "
        f"{name_columns(i.table.column_names, i.on_off)}. Such on/off features may be the best "
        'markers, but a score of the values cannot see that. summary().attrs["on_off"] names them '
        "all. To test them, fit a second selector, without normalize, on X.notna().",
    )


@np.errstate(all="ignore")
def find_short_list(
    table: Table, study: Study, varies: Array, winners: Array, shortest: float
) -> Finding | None:
    """`winners` are the features whose targets won, best first."""
    if (n_varying := varies.sum()) < _FEWEST_FOR_A_PRIOR:
        return None
    others = table.sample(np.flatnonzero(varies), _MOST_FOR_A_PRIOR)
    columns = np.union1d(winners[:_MOST_WINNERS], others)
    X, n_tested = table.take(columns), len(study.contrasts)
    scorer = ModeratedT(trend=True, prior="within")
    scorer = scorer.prepare(Table(X), np.arange(len(columns)), study, 0)
    scored = scorer.score_truth(X, study)
    f = scored.final(scored.keys)[0] ** (2 if study.outcome.is_signed else 1)
    tails = special.fdtrc(n_tested, study.residual_df + scorer.prior_df, f)
    outstanding = np.intersect1d(columns[tails < _CHANCE / n_varying], winners)
    if not 0 < len(outstanding) <= 5 * shortest:  # more would be selected, unless they are ties
        return None
    return Finding(
        "short_list",
        f"Nothing is selected, although X stands far out in "
        f"{name_columns(table.column_names, outstanding)}. With so few samples, permutations allow "
        f'no list shorter than {shortest:.0f}, however large the effects. decoys="rotate" with '
        'score_func="auto" does, by assuming normal noise. Choose it before you see a list: '
        "switching after an empty one raises the FDR, and must be reported.",
    )


def find_weak_pairing(i: Inspection) -> Finding | None:
    """Subjects seen under several labels become blocks, which can cost much of a study's power."""
    return _find_y_between_subjects(i.study) or _find_partly_paired(i.table, i.study)


def _find_y_between_subjects(study: Study) -> Finding | None:
    """Only the part of a numeric y that varies within subjects is tested."""
    if not isinstance(study.outcome, Numbers):
        return None
    y = study.outcome.axis[:, None]
    share = np.square(study.adjustment.centre(y)).mean() / y.var()
    if not share < _LEAST_SHARE_WITHIN:
        return None
    return Finding(
        "y_between_subjects",
        f"y differs within subjects, so each subject is compared only with itself. But only "
        f"{share:.2%} of the variance of y lies within subjects, and the rest is not used. To "
        "compare the subjects with each other, give each one value, such as its first or its mean.",
    )


def _find_partly_paired(table: Table, study: Study) -> Finding | None:
    """Single samples vary as subjects do, and pooling their variance can drown that of pairs."""
    if (is_paired := study.is_paired).all():
        return None
    # An effect's precision is the spread of y over the variance of the noise.
    precisions = []
    for rows in (np.arange(study.n_samples), np.flatnonzero(is_paired)):
        part = study.subset(rows)
        if part.outcome.n_levels < study.outcome.n_levels or part.adjustment.df < 4:
            return None
        X = table.dense(rows, table.sample(np.arange(table.n_features), 96))
        glimpse = Glimpse(X, part)
        left, df = part.adjustment.residuals(X, glimpse.observed)
        noise = np.square(glimpse.noise).sum(axis=0) * np.square(left).sum(axis=0)
        spread = np.square(part.adjustment.residuals(part.columns)[0]).sum()
        precisions.append(spread * (df - len(part.contrasts)) / noise)
    if not mean_of_finite(np.log(precisions[1] / precisions[0])) > np.log(_LEAST_GAIN):
        return None
    return Finding(
        "partly_paired",
        f"{(~is_paired).sum()} subject(s) are seen under one label only. They vary much more than "
        "the pairs do, and one variance is pooled over both, so the list is shorter than that of "
        "the pairs alone. Keep only the subjects that are seen under several labels.",
    )
