"""A second set of residuals to permute, for a contrast among small groups.

Least squares spreads one large value over the main effects, and so over all residuals. Under
skewed noise, the residuals then lose the tight clusters that give a null target a huge score, and
the decoys come out too low. A robust fit of the main effects keeps the clusters, but alone it errs
on normal noise. So each labelling takes the higher of the two scores. The target's is the same in
both, as its own model holds the main effects.
"""

from dataclasses import replace

import numpy as np

from .._design.adjustment import Adjustment
from .._design.study import Study
from ._moments import Centred, column_squares

# From this many samples in every group, the least-squares residuals are enough.
_LARGE_GROUP = 6
# The limit ends near a hundredth of where it starts. Longer steps than 1 keep up with it.
_N_STEPS, _SHRINKAGE, _STEP = 15, 0.75, 1.5


def needs_robust_residuals(study: Study) -> bool:
    """Whether this is a contrast beyond a pair, with a small group and something to adjust away."""
    if study.cells is None or not study.adjustment.has_covariates:
        return False
    return bool(study.cells.sizes.min() < _LARGE_GROUP)


def robust_residuals(centred: Centred, adjustment: Adjustment) -> Centred:
    """Refit the adjustment by nearly the least absolute deviations, and return what that leaves.

    Each step clips the residuals at a limit, and takes off the least-squares fit of the clipped
    values (Huber's method). As the limit shrinks, only their signs come to count.
    """
    values, observed = centred.values.copy(), centred.observed
    limit = np.abs(values).sum(axis=0) / (len(values) if observed is None else observed.sum(axis=0))
    for _ in range(_N_STEPS):
        clipped = np.minimum(np.maximum(values, -limit), limit)
        values -= _STEP * (clipped - adjustment.residuals(clipped, observed)[0])
        limit *= _SHRINKAGE
    values = adjustment.centre(values, observed)
    return replace(centred, values=values, squares=column_squares(values))
