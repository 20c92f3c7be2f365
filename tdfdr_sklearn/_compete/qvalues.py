"""From outcomes and final scores to q-values and a list: the paper's steps 3 and 4."""

import numpy as np

from .._common.arrays import slices
from .._common.scores import Tolerance
from .._typing import Array

TARGET, UNUSED, DECOY = 1, 0, -1
# An estimate that equals alpha selects, so the comparison must outweigh rounding.
SLACK = 1 + 1e-12
# Keeps the temporaries small when there are millions of features.
_TIES_AT_ONCE = 2**16


def order_features(
    outcomes: Array, final: Array, flat: Array, tolerance: Tolerance, seed: int
) -> Array:
    """Return a key for each feature that orders the list, with ties broken by lot.

    A `flat` feature scores the same under every labelling. It is marked as unused in `outcomes`
    and `final`, which are changed in place.
    """
    # Drawn first, so that setting a feature aside does not change the draws of the others.
    lots = draw_lots(outcomes, seed)
    outcomes[flat], final[flat] = UNUSED, -np.inf
    return add_places(lots, final, tolerance)


def draw_lots(outcomes: Array, seed: int) -> Array:
    """Return a number on [0, 1) for each feature, which decides between tied final scores."""
    # Unused features get no draw, so adding a constant column does not change the others' draws.
    lots, used = np.zeros(len(outcomes)), outcomes != UNUSED
    lots[used] = np.random.default_rng(seed).random(np.count_nonzero(used))
    return lots


def add_places(lots: Array, final: Array, tolerance: Tolerance) -> Array:
    """Turn the random tie-breakers, in place, into keys that sort like `final` and never tie."""
    order, last_run = np.argsort(final), 0
    for some in slices(len(order) - 1, _TIES_AT_ONCE):
        features = order[some.start : some.stop + 1]
        scores = final[features]
        runs = last_run + np.cumsum(~tolerance.ties(scores[:-1], scores[1:]))
        # Successive runs of ties are put 2 apart, so that rounding cannot mix their keys.
        lots[features[1:]] += 2 * runs
        last_run = runs[-1]
    return lots


def estimate_qvalues(outcomes: Array, keys: Array, r: float, alpha: float) -> Array:
    """Return the lowest estimated FDR at which each target is selected, and 1 for the rest.

    Going down the list by `keys`, the estimate is (decoys + 1) / (r * targets). It falls only at
    a target, so its running minimum from the bottom needs no other place.
    """
    targets = np.flatnonzero(outcomes == TARGET)
    targets = targets[np.argsort(keys[targets])[::-1]]
    decoys = keys[outcomes == DECOY]
    decoys.sort()
    n_decoys = len(decoys) - np.searchsorted(decoys, keys[targets])
    del decoys  # with millions of features, the q-values need its room
    estimate = (n_decoys + 1) / (r * np.arange(1, len(targets) + 1))
    qvalues = np.ones(len(outcomes))
    qvalues[targets] = tidy_qvalues(np.minimum.accumulate(estimate[::-1])[::-1], alpha)
    return qvalues


def tidy_qvalues(qvalues: Array, alpha: float) -> Array:
    """Cap them at 1, and make those that only rounding lifts above alpha equal to it."""
    return np.where((qvalues > alpha) & (qvalues <= alpha * SLACK), alpha, np.minimum(qvalues, 1))


def select(outcomes: Array, qvalues: Array, alpha: float) -> Array:
    return (outcomes == TARGET) & (qvalues <= alpha * SLACK)


def lowest_selected(final: Array, selected: Array) -> float:
    return float(final[selected].min(initial=np.inf))
