"""Scores for a survival y."""

from copy import copy
from dataclasses import replace

import numpy as np

from .._common.scores import ChunkScores
from .._design.cox import NullCoxModel
from .._design.outcome import Survival
from .._design.permutations import Draws
from .._design.study import Study
from .._read.table import Table
from .._typing import Array
from ._anova import LinearScorer, fit_anova
from ._base import ScorerTags, SidedScorer, orient
from ._moments import NEGLIGIBLE, Centred


class CoxScore(SidedScorer, LinearScorer):
    """The score statistic of a Cox model, for a survival y. Its short name is "cox".

    y is scikit-survival's structured array, or a frame with the columns `event` and `time`.
    Blocks are strata, and tied times follow Breslow's rule. The statistic is divided by its
    standard deviation over permutations, so it reads like a z. `effects_` is the log hazard
    ratio per unit of the feature, from a Cox model of that feature and the covariates.

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The score is `abs(z)`, z or -z, where z is positive if high values go with early events.

    Notes
    -----
    A feature that is related to censoring, but not to the event, may be selected.

    See Also
    --------
    CoxRatio : Finds more, above all among rare features.
    tdfdr_sklearn.TargetDecoySelector.fit : Takes the strata and covariates.

    References
    ----------
    Cox (1972). Regression models and life-tables. J. R. Stat. Soc. B 34, 187-220.

    Examples
    --------
    >>> import pandas as pd
    >>> from tdfdr_sklearn.scorers import CoxScore
    >>> y = pd.DataFrame({"event": [1, 1, 0, 1, 0], "time": [2, 3, 5, 8, 9]})
    >>> CoxScore(alternative="greater")([[9, 1], [7, 3], [4, 2], [3, 9], [1, 8]], y).round(2)
    array([ 1.85, -1.07])
    """

    symbols = ("Cox z",)

    @property
    def tags(self) -> ScorerTags:
        return replace(super().tags, kinds=(Survival,), two_groups=False)

    def score(self, summary: Centred, design: Draws, slots: Array) -> ChunkScores:
        root_df = np.sqrt(summary.df)
        return fit_anova(summary, design, slots).scores(
            lambda correlation, df: correlation * root_df, self.alternative
        )


class CoxRatio(SidedScorer, LinearScorer):
    """A survival score near the root of Cox's likelihood ratio. Its short name is "cox_lr".

    It takes what `CoxScore` takes. Its variance follows the labelling, so a rare or skewed
    feature does not lose to decoys that put its few high values on the longest survivors.

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The score is `abs(z)`, z or -z, where z is positive if high values go with early events.

    Notes
    -----
    `z = U / sqrt(V)`. U is the feature's product with the martingale residuals. V is its weighted
    sum of squares about its weighted mean, where a sample with the cumulative hazard H weighs
    `(2 H + event) / 3`.

    See Also
    --------
    CoxScore : The score test, with one variance for all labellings.

    Examples
    --------
    >>> import pandas as pd
    >>> from tdfdr_sklearn.scorers import CoxRatio
    >>> y = pd.DataFrame({"event": [1, 1, 0, 1, 0], "time": [2, 3, 5, 8, 9]})
    >>> CoxRatio(alternative="greater")([[9, 1], [7, 3], [4, 2], [3, 9], [1, 8]], y).round(2)
    array([ 1.75, -0.98])
    """

    symbols = ("Cox ratio z",)

    @property
    def tags(self) -> ScorerTags:
        survival = replace(super().tags, kinds=(Survival,), two_groups=False)
        return replace(survival, keeps_sparse=False, reads_labels=True)

    def prepare(self, table: Table, columns: Array, study: Study, seed: int) -> "CoxRatio":
        assert isinstance(study.outcome, Survival)
        prepared = copy(self)
        prepared._weights = NullCoxModel(*study.outcome.event_and_time, study.adjustment).weights
        return prepared

    def score(self, summary: Centred, design: Draws, slots: Array) -> ChunkScores:
        """Return U / sqrt(V), as the notes of the class define them, under every labelling."""
        weights, residuals = self._weights, design.study.columns[:, 0]
        values = design.rearrange(summary.values / np.sqrt(summary.squares), slots)
        total_weight = weights.sum()
        if summary.observed is not None:
            total_weight = design.dot(design.rearrange_gaps(summary.observed, slots), weights)
        variance = design.dot(values * values, weights)
        variance -= np.square(design.dot(values, weights)) / total_weight
        variance[~(variance > NEGLIGIBLE)] = np.nan
        for covariate in design.study.adjustment.basis.T:
            # As in `Anova`: once they have moved, the covariates explain a part of each decoy.
            variance *= 1 - np.square(design.dot(values, covariate))
        z = design.dot(values, residuals) / np.sqrt(variance)
        is_up = z > 0
        return ChunkScores(orient(z, self.alternative), is_up=is_up)
