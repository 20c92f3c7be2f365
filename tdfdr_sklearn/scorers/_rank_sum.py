"""Wilcoxon's rank sum and the Kruskal-Wallis statistic."""

import numpy as np
from scipy import sparse

from .._common.arrays import split
from .._common.scores import ChunkScores
from .._design.adjustment import Adjustment
from .._design.permutations import Draws
from .._read.sparse import dense_if_holed
from .._read.table import ROUNDING
from .._typing import Array, Matrix
from ._anova import fit_anova
from ._base import SidedScorer
from ._moments import Centred, centre, rescale
from ._scale import match_chi2

# Sparse ranking has an entry for the zeros of every block, in every column.
_MOST_SPARSE_BLOCKS = 256
# Ranking holds several copies of what it ranks.
_RANKED_VALUES = 2**17


class RankSum(SidedScorer):
    """The standardised rank sum z, with mid-ranks; Kruskal-Wallis H for more than two groups.

    Block means and covariates are removed before the values are ranked (aligned ranks). With
    covariates, tied values and skewed values in unequal groups raise the FDR, and the fit warns of
    them. A contrast must be a pair of groups.

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        The score is `abs(z)`, z or -z, where z is positive if `pos_label` ranks higher.
        More than two groups take only "two-sided".

    See Also
    --------
    TwoSample : Any other statistic of two samples.

    References
    ----------
    Wilcoxon (1945). Individual comparisons by ranking methods. Biometrics Bulletin 1, 80-83.

    Examples
    --------
    >>> from tdfdr_sklearn.scorers import RankSum
    >>> X, y = [[1, 4], [2, 5], [3, 7], [6, 3], [9, 6], [8, 5]], [0, 0, 0, 1, 1, 1]
    >>> RankSum(alternative="greater")(X, y).round(2)
    array([ 1.96, -0.44])
    """

    symbols = ("Rank-sum z", "Kruskal-Wallis H")

    def keeps_sparse(self, adjustment: Adjustment) -> bool:
        return super().keeps_sparse(adjustment) and adjustment.n_blocks <= _MOST_SPARSE_BLOCKS

    def summarise(self, X: Matrix, adjustment: Adjustment) -> Centred:
        X, tolerance = dense_if_holed(X), None
        if not adjustment.is_mean_only:
            # Removing means leaves an error in proportion to the largest value, now about 1.
            X, tolerance = rescale(X)[0], 2 * ROUNDING
        if sparse.issparse(X):
            return centre(sparse_mid_ranks(X, adjustment, tolerance), adjustment)
        return centre(mid_ranks(adjustment.level(X), tolerance), adjustment)

    def score(self, summary: Centred, design: Draws, slots: Array) -> ChunkScores:
        anova, root_df = fit_anova(summary, design, slots), np.sqrt(summary.df)
        if design.study.outcome.is_signed:  # z means the same however many values it has
            return anova.scores(lambda correlation, df: correlation * root_df, self.alternative)
        return anova.scores(lambda r, df: (r * root_df) ** 2, "two-sided", match_chi2)


def mid_ranks(X: Array, tolerance: float | None) -> Array:
    """Rank each column, keeping NaN. Without a `tolerance`, rounding is relative to each value."""
    n_samples = len(X)
    ranks = np.array(X.T, order="C")
    for rows in split(ranks, max(1, _RANKED_VALUES // n_samples)):
        order = rows.argsort(axis=1)
        order += np.arange(0, rows.size, n_samples)[:, None]
        starts = _starts_of_runs(rows.take(order).ravel(), slice(0, None, n_samples), tolerance)
        lengths = np.diff(starts, append=rows.size)
        missing = np.isnan(rows)
        rows.ravel()[order.ravel()] = np.repeat(starts % n_samples + (lengths + 1) / 2, lengths)
        rows[missing] = np.nan
    return ranks.T


def sparse_mid_ranks(X: Matrix, adjustment: Adjustment, tolerance: float | None) -> Matrix:
    """Rank the values less their block means, then subtract the rank of each block's zeros.

    That keeps X sparse, and changes no score. The zeros of one column and block, called a part
    here, are ranked as one entry that counts many times.
    """
    n_features, n_blocks = X.shape[1], adjustment.n_blocks
    parts = np.repeat(np.arange(n_features) * n_blocks, np.diff(X.indptr))
    parts += adjustment.blocks[X.indices]
    sizes = np.tile(adjustment.block_sizes, n_features)
    means = np.bincount(parts, X.data, len(sizes)) / sizes * adjustment.has_blocks
    values = np.concatenate([X.data - means[parts], -means])
    counts = np.concatenate([np.ones(X.nnz), sizes - np.bincount(parts, minlength=len(sizes))])
    columns = np.concatenate([parts, np.arange(len(sizes))]) // n_blocks

    order = np.argsort(values)  # then by column, in a type small enough for a radix sort
    order = order[np.argsort(columns.astype(np.min_scalar_type(n_features))[order], kind="stable")]
    firsts = X.indptr[:-1] + np.arange(n_features) * n_blocks
    starts = _starts_of_runs(values[order], firsts, tolerance)
    n_tied, ranks = np.add.reduceat(counts[order], starts), np.empty(len(values))
    ranks[order] = np.repeat(np.cumsum(n_tied) - n_tied / 2, np.diff(starts, append=len(values)))
    shifted = ranks[: X.nnz] - ranks[X.nnz :][parts]
    return sparse.csc_array((shifted, X.indices, X.indptr), shape=X.shape)


def _starts_of_runs(ascending: Array, firsts: Array | slice, tolerance: float | None) -> Array:
    """`ascending` holds the columns end to end, and `firsts` says where each begins."""
    limit = ROUNDING * np.abs(ascending[1:]) if tolerance is None else tolerance
    starts_run = np.ones(len(ascending), dtype=bool)
    starts_run[1:] = ~(np.diff(ascending) <= limit)
    starts_run[firsts] = True
    return np.flatnonzero(starts_run)
