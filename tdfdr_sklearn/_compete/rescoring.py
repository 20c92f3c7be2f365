"""rescore=True: showing the learner the winners without their outcomes, and taking its order."""

import math

import numpy as np

from .._typing import Array
from .learner import Winners, learn_weights, log_factors
from .procedures import SLACK, Rule
from .ranking import Tolerance

_MOST_RANKS = 12


def top_ranks(rule: Rule, t: int) -> tuple[Array, Array]:
    """Return ranks that stand for all winning ones, and the chance that a decoy draws each."""
    depth = t * rule.winning_share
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


def rescore(
    final: Array, used: Array, tops: Array, chances: Array, traits: dict[str, Array], seed: int
) -> dict[str, float] | None:
    """Multiply the final scores, in place, by what is learnt, and return its factors.

    No outcome comes this far. See `Results.tops` for the layout of `tops`.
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
