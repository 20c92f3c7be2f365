"""The vectorised ranking against counting, and against a walk along each row."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tdfdr_sklearn._common.scores import Tolerance
from tdfdr_sklearn._compete.ranking import rank_targets


def test_ranks_with_every_kind_of_float():
    kinds = [-np.inf, -2.0, -1.0, -0.0, 0.0, 5e-324, 1.0, 2.0, np.inf, np.nan, -np.nan]
    rng = np.random.default_rng(0)
    scores, slots = rng.choice(kinds, size=(3000, 4)), rng.integers(4, size=3000)
    lowered = np.where(np.isnan(scores), -np.inf, scores)
    own = lowered[np.arange(3000), slots, None]
    ranks = rank_targets(scores, slots, Tolerance())
    assert_array_equal(ranks.ascending, np.sort(lowered))
    assert_array_equal(ranks.n_above, (lowered > own).sum(axis=1))
    assert_array_equal(ranks.n_tied, (lowered == own).sum(axis=1))


def walk(row, target, relative, floor):
    """Return how many scores are above the target's run of ties, and the length of that run."""
    runs = []
    for score in sorted(row):
        if runs and score - runs[-1][-1] <= relative * max(abs(runs[-1][-1]), floor):
            runs[-1].append(score)
        else:
            runs.append([score])
    (own,) = (run for run in runs if target in run)
    return sum(score > own[-1] for score in row), len(own)


@pytest.mark.parametrize("t", [2, 7, 32])
@pytest.mark.parametrize("has_floor", [False, True])
def test_ties_are_chained_whether_gaps_are_far_from_the_tolerance_or_near(t, has_floor):
    rng = np.random.default_rng(t)
    units = 10.0 ** rng.integers(-3, 4, size=4000)
    gaps = rng.choice([0, 0.01, 0.2, 0.3, 0.9, 1.1, 1.9, 4.5, 1e5], size=(4000, t))
    gaps[::2] = rng.choice([0, 0.01, 1e5], size=(2000, t))
    scores = (rng.choice([-1, 0, 1], size=(4000, 1)) + 1e-6 * gaps.cumsum(axis=1)) * units[:, None]
    scores, slots = rng.permuted(scores, axis=1), rng.integers(t, size=4000)
    floors = units * has_floor
    expected = [
        walk(row, row[slot], 1e-6, floor)
        for row, slot, floor in zip(scores.tolist(), slots, floors, strict=True)
    ]
    ranks = rank_targets(scores, slots, Tolerance(1e-6, floors if has_floor else 0.0))
    assert_array_equal(np.column_stack([ranks.n_above, ranks.n_tied]), expected)
