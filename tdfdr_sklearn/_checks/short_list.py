"""An empty list from a tiny study, although a few features stand far out."""

import numpy as np
from scipy import special

from .._design.study import Study
from .._findings import Finding
from .._read.matrix import name_columns
from .._read.table import Table
from .._typing import Array
from ..scorers._moderated import ModeratedT

# The chance that any feature of a study of normal noise stands out as far.
_CHANCE = 0.005
_MOST_WINNERS, _FEWEST_FOR_A_PRIOR, _MOST_FOR_A_PRIOR = 200, 50, 2000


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
