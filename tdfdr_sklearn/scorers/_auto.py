"""score_func="auto": our choice of score, from y and from what no labelling changes."""

from dataclasses import replace

import numpy as np

from .._design.outcome import Groups, Numbers, Survival
from .._design.study import Study
from .._read.table import Table
from ._base import BUILT_IN, Scorer
from ._cox import CoxRatio
from ._moderated import ModeratedT
from ._moments import centred_chunks
from ._prior import fit_prior
from ._sklearn import FClassif, FRegression

# Fewer features than this say too little about each other's variances.
_FEWEST_TO_MODERATE = 50
# Below this, the standard deviations of typical features differ more than threefold.
_LEAST_PRIOR_DF = 1.0


class AutoScorer(Scorer):
    name = 'score_func="auto"'
    tags = replace(BUILT_IN, kinds=(Numbers, Groups, Survival), linear=True, reads_labels=True)

    def choose(self, table: Table, study: Study) -> Scorer:
        if isinstance(study.outcome, Survival):
            return CoxRatio()
        if _share_a_scale(table, study):
            return ModeratedT(trend=True, prior="within")
        return FRegression() if isinstance(study.outcome, Numbers) else FClassif()


def _share_a_scale(table: Table, study: Study) -> bool:
    """Whether many features vary, with total variances that a prior could describe."""
    columns, parts = np.arange(table.n_features), []
    with np.errstate(all="ignore"):
        for _, centred in centred_chunks(table, columns, study.adjustment):
            log_variance = centred.log_squares - np.log(centred.df)
            # Of a constant, only rounding is left.
            varies = centred.squares > (table.rounding * centred.mean) ** 2 * table.n_samples
            parts.append(np.array(np.broadcast_arrays(log_variance, centred.df))[:, varies])
    log_variance, df = np.hstack(parts)
    known = np.isfinite(log_variance)
    if known.sum() < _FEWEST_TO_MODERATE:
        return False
    prior = fit_prior(log_variance[known], df[known], np.zeros(known.sum()), None)
    return prior.df >= _LEAST_PRIOR_DF
