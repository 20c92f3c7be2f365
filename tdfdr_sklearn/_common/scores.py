"""What a scorer hands to the competition: scores, and a rule for when two of them tie."""

import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._typing import Array


@dataclass(frozen=True)
class Tolerance:
    """Scores tie when they differ by at most `relative * max(|score|, floor)`."""

    relative: float = 1e-12
    floor: Array | float = 0.0  # or one for each feature

    def of(self, features: Array | tuple[Array | slice, None]) -> "Tolerance":
        """The tolerance for some of the features. Add None to the index to get a column."""
        if isinstance(self.floor, np.ndarray):
            return Tolerance(self.relative, self.floor[features])
        return self

    def at(self, scores: Array) -> Array:
        size = np.minimum(np.maximum(np.abs(scores), self.floor), sys.float_info.max)
        return self.relative * size

    def ties(self, low: Array, high: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            return (high - low <= self.at(low)) | (high == low)


# For scores made of sums of standardised values, whose rounding error is absolute.
STANDARDISED = Tolerance(relative=1e-10, floor=1.0)


def _unchanged(values: Array) -> Array:
    return values


@dataclass(frozen=True)
class ChunkScores:
    """The scores of a chunk of features under every labelling.

    Ranking needs only the order of each feature's scores. So a scorer may give cheap keys in that
    order, and the formula of the score is spent only on the few that the competition keeps.

    Attributes
    ----------
    keys : ndarray of shape (n_labellings, n_features)
        Larger is more significant, and NaN is lowest.
    to_score : callable
        Turns keys, with features on their last axis, into scores. It is increasing.
    tolerance : Tolerance
        When two keys of one feature tie.
    to_common : callable
        Puts scores on one scale for all features; see `scorers._scale`.
    reported : ndarray like `keys`, or None
        The scores to report, where `to_score` does not give them.
    is_up : ndarray like `keys`, or None
        Whether the effect is positive, for a score that has a direction.
    slots : ndarray of shape (n_features,), or None
        The row of each feature's target, if it is not the slot that the scorer was given.
    noise : ndarray of shape (n_features,), or None
        For a t or F: the SD of one value on the true labels, which gives the standard errors.
    noise_df : number or ndarray of shape (n_features,)
        The degrees of freedom of `noise`, which give the intervals.
    """

    keys: Array
    to_score: Callable[[Array], Array] = _unchanged
    tolerance: Tolerance = STANDARDISED
    to_common: Callable[[Array], Array] = _unchanged
    reported: Array | None = None
    is_up: Array | None = None
    slots: Array | None = None
    noise: Array | None = None
    noise_df: Array | float = np.nan

    def final(self, keys: Array) -> Array:
        """Turn keys into scores that can be compared between features."""
        return self.to_common(self.to_score(keys))

    def target_scores(self, slots: Array) -> Array:
        """Return the score to report for each feature, whose target is in the row `slots[j]`."""
        at = (slots if self.slots is None else self.slots), np.arange(len(slots))
        return self.to_score(self.keys[at]) if self.reported is None else self.reported[at]


def chance_of_share(share: Array | float, n_tested: Array | float, df: Array | float) -> Array:
    """The F test: how often `n_tested` columns explain this share of normal noise, leaving `df`."""
    return special.betainc(df / 2, n_tested / 2, np.maximum(1 - share, 0))
