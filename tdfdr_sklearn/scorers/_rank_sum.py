"""Wilcoxon's rank sum and the Kruskal-Wallis statistic."""

import numpy as np

from .._design import Design
from .._sparse import densify
from .._table import ROUNDING
from .._typing import Array, Matrix
from ._anova import fit_anova
from ._base import BlockScores, SidedScorer
from ._moments import rescale


class RankSum(SidedScorer):
    """The standardised rank sum z, with mid-ranks; Kruskal-Wallis H for more than two groups.

    With blocks, the values are ranked after their block means are removed (aligned ranks).

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The score is |z|, z or -z, where z is positive if `pos_label` ranks higher.
        More than two groups take only "two-sided".
    """

    def _score_block(self, X: Matrix, design: Design) -> BlockScores:
        study, X = design._study, densify(X)
        if study.n_blocks == 1:
            ranks = _mid_ranks(X, None)
        else:
            # Removing means leaves an error in proportion to the largest value, now about 1.
            ranks = _mid_ranks(study.level_blocks(rescale(X)[0]), 2 * ROUNDING)
        anova = fit_anova(ranks, design)
        root_df, power = np.sqrt(anova.centred.df), 1 if study.n_levels == 2 else 2
        return anova.scores(lambda correlation: (correlation * root_df) ** power, self.alternative)


def _mid_ranks(X: Array, tolerance: float | None) -> Array:
    """Rank each column, keeping NaN. Unlike SciPy's, it ties values that differ by rounding."""
    n_samples, n_features = X.shape
    by_feature = np.ascontiguousarray(X.T)
    order = by_feature.argsort(axis=1)
    order += np.arange(0, X.size, n_samples)[:, None]
    ascending = by_feature.take(order).ravel()
    limit = ROUNDING * np.abs(ascending[1:]) if tolerance is None else tolerance
    starts_run = np.ones(X.size, dtype=bool)
    starts_run[1:] = ~(np.diff(ascending) <= limit)
    starts_run[::n_samples] = True
    starts = np.flatnonzero(starts_run)
    lengths = np.diff(starts, append=X.size)
    ranks = np.empty(X.size)
    ranks[order.ravel()] = np.repeat(starts % n_samples + (lengths + 1) / 2, lengths)
    return np.where(np.isnan(by_feature), np.nan, ranks.reshape(n_features, n_samples)).T
