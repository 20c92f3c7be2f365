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
_CHANCE, _MOST_LOOKED_AT = 0.005, 200


def find_short_list(
    table: Table, study: Study, varying: Array, winners: Array, shortest: float
) -> Finding | None:
    """`winners` are the features whose targets won, best first."""
    scorer = ModeratedT(trend=True, prior="within").prepare(table, varying, study, 0)
    columns = np.sort(winners[:_MOST_LOOKED_AT])
    scorer, n_tested = scorer.for_columns(columns), len(study.contrasts)
    scored = scorer.score_truth(table.take(columns), study)
    f = scored.final(scored.keys)[0] ** (2 if study.outcome.is_signed else 1)
    df = study.adjustment.df - n_tested + scorer.prior_df
    if not len(outstanding := columns[special.fdtrc(n_tested, df, f) < _CHANCE / len(varying)]):
        return None
    return Finding(
        "short_list",
        f"Nothing is selected, although X stands far out in "
        f"{name_columns(table.column_names, outstanding)}. With so few samples, permutations allow "
        f'no list shorter than {shortest:.0f}, however large the effects. decoys="rotate" with '
        'score_func="auto" does, by assuming normal noise. Choose it before you see a list: '
        "switching after an empty one raises the FDR, and must be reported.",
    )
