"""rescore=True: showing the learner the winners without their outcomes, and taking its order."""

import math

import numpy as np

from .._common.scores import ChunkScores, Tolerance
from .._typing import Array
from .learner import Winners, learn_weights, log_factors
from .qvalues import SLACK
from .ranking import Ranks

_MOST_RANKS = 12


def top_ranks(depth: float) -> tuple[Array, Array]:
    """Return a few ranks that stand for the best `depth`, and the chance of drawing each."""
    edges = np.unique(np.geomspace(1, math.ceil(depth / SLACK), _MOST_RANKS).round())
    edges = np.minimum([0, *edges], depth)
    return ((edges[:-1] + edges[1:]) / 2).astype(np.intp), np.diff(edges) / depth


def ups_by_rank(keys: Array, is_up: Array, tolerance: Tolerance) -> Array:
    """For each rank, best first, the share of the labellings tied there that have direction 1.

    All shapes are (n_features, t).
    """
    keys = np.fmax(keys, -np.inf)
    order = keys.argsort(axis=1)
    ascending, is_up = (np.take_along_axis(a, order, axis=1) for a in (keys, is_up))
    is_first = np.ones(keys.shape, dtype=bool)
    is_first[:, 1:] = ~tolerance.of((slice(None), None)).ties(ascending[:, :-1], ascending[:, 1:])
    runs = np.cumsum(is_first) - 1
    shares = np.bincount(runs, is_up.ravel()) / np.bincount(runs)
    return shares[runs].reshape(keys.shape)[:, ::-1]


def describe_winners(
    scored: ChunkScores, slots: Array, ranks: Ranks, depth: float, winning: Array, won: Array
) -> Array:
    """Return what the learner may see of a chunk, in which a null target looks like a decoy.

    `winning` is the rank of each feature's winner, and `won` says if that is its target. The
    result has shape (2, 1 + n_ranks, n_features). It holds scores, then chances of a positive
    effect; each for the winner first, and then for the `top_ranks`.
    """
    features, top = np.arange(len(slots)), top_ranks(depth)[0]
    at = np.vstack([winning, np.repeat(top[:, None], len(slots), axis=1)])
    scores = scored.final(ranks.ascending[features, ranks.t - 1 - at])
    if scored.is_up is None:
        return np.array([scores, np.ones_like(scores)])
    ups = ups_by_rank(scored.keys.T, scored.is_up.T, scored.tolerance)[features, at]
    ups[0, won] = scored.is_up[slots, features][won]
    return np.array([scores, ups])


def rescore(
    final: Array, used: Array, tops: Array, chances: Array, traits: dict[str, Array], seed: int
) -> dict[str, float] | None:
    """Multiply the final scores, in place, by what is learnt, and return its factors.

    No outcome comes this far. `tops` is what `describe_winners` returns.
    """
    n_used, (top_scores, top_ups) = used.sum(), tops[:, 1:].compress(used, axis=2)
    # A decoy is drawn among tied labellings, so that it has one direction, as a target has.
    is_up = np.random.default_rng(seed).random(n_used) < tops[1, 0, used]
    known = np.array([values[used] for values in traits.values()]).reshape(len(traits), n_used)
    winners = Winners(final[used], 2.0 * is_up - 1, top_scores, top_ups, chances, known)
    with np.errstate(all="ignore"):  # the optimiser may try wild steps, and scores be infinite
        if (weights := learn_weights(winners)) is None:
            return None
        final[used] *= np.exp(np.sign(winners.scores) * log_factors(winners, weights))
    return dict(zip(["direction", *traits], np.exp(weights).tolist(), strict=True))
