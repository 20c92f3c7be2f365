"""Wilcoxon's rank sum and the Kruskal-Wallis statistic."""

from dataclasses import replace

import numpy as np

from .._table import ROUNDING, split
from .._typing import Array
from ._anova import fit_anova
from ._base import BlockScores, SidedScorer
from ._block import Block
from ._moments import rescale

# Ranking holds several copies of what it ranks.
_RANKED_CELLS = 2**17


class RankSum(SidedScorer):
    """The standardised rank sum z, with mid-ranks; Kruskal-Wallis H for more than two groups.

    With blocks, the values are ranked after their block means are removed (aligned ranks).

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The score is |z|, z or -z, where z is positive if `pos_label` ranks higher.
        More than two groups take only "two-sided".
    """

    def _score_block(self, block: Block) -> BlockScores:
        study, X = block.study, block.X
        if study.n_blocks == 1:
            ranks = _mid_ranks(X, None)
        else:
            # Removing means leaves an error in proportion to the largest value, now about 1.
            ranks = _mid_ranks(study.level_blocks(rescale(X)[0]), 2 * ROUNDING)
        anova = fit_anova(replace(block, X=ranks))
        root_df, power = np.sqrt(anova.centred.df), 1 if study.n_levels == 2 else 2
        return anova.scores(lambda correlation: (correlation * root_df) ** power, self.alternative)


def _mid_ranks(X: Array, tolerance: float | None) -> Array:
    """Rank each column, keeping NaN. Unlike SciPy's, it ties values that differ by rounding."""
    n_samples = len(X)
    ranks = np.array(X.T, order="C")
    for rows in split(ranks, max(1, _RANKED_CELLS // n_samples)):
        order = rows.argsort(axis=1)
        order += np.arange(0, rows.size, n_samples)[:, None]
        starts = _starts_of_runs(rows.take(order).ravel(), n_samples, tolerance)
        lengths = np.diff(starts, append=rows.size)
        missing = np.isnan(rows)
        rows.ravel()[order.ravel()] = np.repeat(starts % n_samples + (lengths + 1) / 2, lengths)
        rows[missing] = np.nan
    return ranks.T


def _starts_of_runs(ascending: Array, n_samples: int, tolerance: float | None) -> Array:
    limit = ROUNDING * np.abs(ascending[1:]) if tolerance is None else tolerance
    starts_run = np.ones(len(ascending), dtype=bool)
    starts_run[1:] = ~(np.diff(ascending) <= limit)
    starts_run[::n_samples] = True
    return np.flatnonzero(starts_run)
