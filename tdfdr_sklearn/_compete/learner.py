"""Learning a better order of the winners, blind to which of them are targets.

This module imports nothing of the competition, and `Winners` is all that it is given.

A null feature's winner is a fair draw from its top ranks. A true feature's winner stands out from
them. The model gives each of a feature's top labellings the odds

    1 + exp(intercept + slope * log(score * factor))

of being its winner, where log(factor) is a weighted sum of the direction and the feature's traits.
The weights are fitted to who did win, and the list is then ordered by score * factor.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from .._typing import Array

_PENALTY = 5.0  # on the squared weights; it pulls toward the plain order
# The scores, and then the weights, must each raise the log likelihood by this much. Without the
# first test, a shift that all features share is taken for a preferred direction, and the FDR rises.
_LEAST_GAIN = 10.0
# Bounds on the slope. The lower keeps the score the main input, and the upper keeps exp finite.
_SLOPES = (1, 15)


@dataclass(frozen=True)
class Winners:
    """Each feature's winner, beside its top ranks. The last axis runs over features."""

    scores: Array
    directions: Array  # 1 or -1
    top_scores: Array  # (n_ranks, n_features)
    top_ups: Array  # likewise: the chance that a labelling at that rank has direction 1
    chances: Array  # (n_ranks,): that a fair draw takes each rank
    traits: Array  # (n_traits, n_features): what no labelling changes


def learn_weights(winners: Winners) -> Array | None:
    """Return the direction's weight and each trait's, or None if there is too little to learn."""
    loss, n_weights = _Loss(winners), 1 + len(winners.traits)
    solve = partial(minimize, loss, jac=True, method="L-BFGS-B", tol=1e-6)
    free, fixed = (None, None), (0, 0)
    plain = solve([0, 1] + [0] * n_weights, bounds=[free, _SLOPES] + [fixed] * n_weights)
    if not -plain.fun >= _LEAST_GAIN:  # the loss of fair draws is 0
        return None
    full = solve(plain.x, bounds=[free, _SLOPES] + [free] * n_weights)
    if not plain.fun - full.fun >= _LEAST_GAIN:
        return None
    return full.x[2:] / full.x[1] * loss.spread


def log_factors(winners: Winners, weights: Array) -> Array:
    return weights[0] * winners.directions + weights[1:] @ winners.traits


class _Loss:
    """The penalised negative log likelihood of the winners, with its gradient."""

    def __init__(self, winners: Winners) -> None:
        self._winners = winners
        best = winners.top_scores[0]
        usual = np.log(best[(best > 0) & (best < 1e300)])
        # Logs of scores are standardised, so that t and its square F give the same order.
        centre = np.median(usual) if len(usual) else 0.0
        self.spread = (usual.std() if len(usual) else 0.0) or 1.0
        self._winning, self._top = (
            np.clip((np.log(np.fmax(scores, 1e-300)) - centre) / self.spread, -20, 20)
            for scores in (winners.scores, winners.top_scores)
        )
        self._up = winners.chances[:, None] * winners.top_ups
        self._down = winners.chances[:, None] - self._up

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        """`parameters` holds the intercept, the slope, the direction's weight and the traits'."""
        winners, (intercept, slope, direction, *weights) = self._winners, parameters
        shift = intercept + np.array(weights) @ winners.traits
        winner_logits = shift + slope * self._winning + direction * winners.directions
        top = np.exp(shift + slope * self._top)
        up, down = top * self._up * np.exp(direction), top * self._down * np.exp(-direction)
        both = up + down
        odds = both.sum(axis=0)
        loss = np.log1p(odds).sum() - np.logaddexp(0, winner_logits).sum()
        # Each derivative is the input's expectation under a fair draw, minus its value at the
        # winner.
        share, winner_share = 1 / (1 + odds), expit(winner_logits)
        by_shift = odds * share - winner_share
        gradient = np.array(
            [
                by_shift.sum(),
                (both * self._top).sum(axis=0) @ share - self._winning @ winner_share,
                (up - down).sum(axis=0) @ share - winners.directions @ winner_share,
                *(winners.traits @ by_shift),
            ]
        )
        gradient[2:] += _PENALTY * parameters[2:]
        return loss + _PENALTY / 2 * np.square(parameters[2:]).sum(), gradient
