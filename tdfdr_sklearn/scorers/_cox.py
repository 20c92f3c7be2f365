"""The Cox score test."""

from dataclasses import replace

import numpy as np

from .._compete.results import ChunkScores
from .._design.outcome import Survival
from .._design.permutations import PermutationDesign
from .._typing import Array
from ._anova import LinearScorer, fit_anova
from ._base import ScorerTags, SidedScorer
from ._moments import Centred


class CoxScore(SidedScorer, LinearScorer):
    """The score statistic of a Cox model, for a survival y. Its short name is "cox".

    y is scikit-survival's structured array, or a frame with the columns `event` and `time`.
    Blocks are strata, and tied times follow Breslow's rule. The statistic is divided by its
    standard deviation over permutations, so it reads like a z. `effects_` is a one-step estimate
    of the log hazard ratio per unit of the feature.

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The score is `abs(z)`, z or -z, where z is positive if high values go with early events.

    Notes
    -----
    A feature that is related to censoring, but not to the event, may be selected.

    See Also
    --------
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

    def score(self, summary: Centred, design: PermutationDesign, slots: Array) -> ChunkScores:
        root_df = np.sqrt(summary.df)
        return fit_anova(summary, design, slots).scores(
            lambda correlation, df: correlation * root_df, self.alternative
        )
