"""The scores of a feature's rotations; see `_design.rotations`.

A rotated feature's squared partial correlation follows Beta(q / 2, df / 2), for q tested columns
and df residual degrees of freedom. So its upper tail is uniform, and the rotations need not be
drawn. The t scores are put at tails 1 / t apart, one of which is the target's. A null target is
then equally likely to be any of the t, as the competition requires, and no seed is needed.
"""

from collections.abc import Callable

import numpy as np
from scipy import special, stats

from .._common.scores import ChunkScores, Tolerance
from .._typing import Array
from ._scale import Df


def rotated_scores(
    correlation: Array, df: Df, t: int, two_sided: bool, score_of: Callable[[Array], Array]
) -> ChunkScores:
    """Return t scores for each feature, whose keys are minus their upper tails.

    `correlation`, of shape (n_features,), is the target's, turned so that larger is more
    significant. `score_of` turns correlations into scores.
    """
    shape = np.where(np.greater(df.residual, 0), df.residual, np.nan) / 2, np.divide(df.model, 2)
    tail = special.betainc(*shape, np.maximum(1 - correlation**2, 0))
    if not two_sided:
        tail = np.where(correlation > 0, tail / 2, 1 - tail / 2)
    slots = np.minimum(np.nan_to_num(tail) * t, t - 1).astype(np.intp)
    keys = -((tail - slots / t)[:, None] + np.arange(t) / t).T

    def to_score(kept: Array) -> Array:
        tails = np.where(kept > -np.inf, np.clip(-kept, 1e-300, 1), np.nan)
        both_tails = tails if two_sided else 2 * np.minimum(tails, 1 - tails)
        size = np.sqrt(1 - stats.beta.ppf(both_tails, *shape))
        return score_of(size if two_sided else np.where(tails < 0.5, size, -size))

    own = np.broadcast_to(score_of(correlation), keys.shape)
    return ChunkScores(keys, to_score, Tolerance(), own=own, slots=slots)
