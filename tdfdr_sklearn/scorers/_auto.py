"""score_func="auto": our choice of score, from y and from what no labelling changes."""

from dataclasses import replace

import numpy as np
from scipy.stats import iqr

from .._design.outcome import Groups, Numbers, Survival
from .._design.study import Study
from .._read.table import Table
from .._typing import Array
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
# For a trend: the means' interquartile range, in standard errors. Chance alone gives 1.35.
_LEAST_RANGE_OF_MEANS = 4


class AutoScorer(Scorer):
    name = 'score_func="auto"'
    tags = replace(BUILT_IN, kinds=(Numbers, Groups, Survival), linear=True, reads_labels=True)

    def choose(self, table: Table, study: Study) -> Scorer:
        if isinstance(study.outcome, Survival):
            return CoxRatio()
        log_variance, df, mean = _total_moments(table, study)
        if (
            len(mean) < _FEWEST_TO_MODERATE
            or fit_prior(log_variance, df, mean, None).df < _LEAST_PRIOR_DF
        ):
            return FRegression() if isinstance(study.outcome, Numbers) else FClassif()
        # In a centred table a mean is only noise and effect, and a trend would punish the effect.
        error = np.exp(np.median(log_variance) / 2) / np.sqrt(study.n_samples)
        return ModeratedT(trend=bool(iqr(mean) > _LEAST_RANGE_OF_MEANS * error), prior="within")


def _total_moments(table: Table, study: Study) -> Array:
    """Return the log variance, its degrees of freedom and the mean of each feature that varies."""
    parts = []
    with np.errstate(all="ignore"):
        for _, centred in centred_chunks(table, np.arange(table.n_features), study.adjustment):
            log_variance = centred.log_squares - np.log(centred.df)
            # Of a constant, only rounding is left.
            varies = centred.squares > (table.rounding * centred.mean) ** 2 * table.n_samples
            moments = np.broadcast_arrays(log_variance, centred.df, centred.mean * centred.unit)
            parts.append(np.array(moments)[:, varies & np.isfinite(log_variance)])
    return np.hstack(parts)
