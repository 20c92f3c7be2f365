"""Adjusted and pooled p-values: a literal version, exact enumeration, and `summary()`."""

from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from tdfdr_sklearn import TargetDecoySelector
from tdfdr_sklearn._common.scores import ChunkScores, Tolerance
from tdfdr_sklearn._compete.levels import Ladder, Levels
from tdfdr_sklearn._compete.precautions import Precautions
from tdfdr_sklearn._compete.ranking import rank_targets

from ..helpers import draw_counts, peak_mb, shifted


def fast(scores, slots, near_share=0):
    """`scores` has a row for each feature, whose target is in the column `slots[j]`."""
    (m, t), scored = scores.shape, ChunkScores(scores.T.copy(), tolerance=Tolerance())
    levels = Levels(t, 1, m, Tolerance(), None, Precautions(near_share))
    levels.add(np.arange(m), Ladder.of(scored, rank_targets(scores.copy(), slots, Tolerance())))
    return levels.pvalues()


def literal(scores, slots, n_twins=1, near_share=0):
    """The formulas of docs/method-lists.md, for scores whose only ties are twins."""
    (m, t), targets = scores.shape, scores[np.arange(len(scores)), slots]

    def odds(j, cutoff):
        h = min((scores[j] >= cutoff).sum(), t // 2)
        return h / (t - max(h, t // 20, n_twins))

    candidates = [j for j in range(m) if (scores[j] >= targets[j]).sum() <= t / 2]
    alike = max(near_share, n_twins / t)
    least = near_share * t / (t - max(near_share * t, t // 20, n_twins))

    def estimate(cutoff, margin=1):
        listed = [j for j in candidates if targets[j] >= cutoff]
        unlisted = sum(odds(j, cutoff) for j in range(m) if j not in listed)
        own = max(least, *(odds(j, targets[j]) for j in listed))
        return (margin * unlisted / (1 - alike * (alike > 0.1)) + own) / len(listed)

    def share(j):
        s = targets[j]
        n_decoys = (scores >= s).sum() - n_twins * (targets >= s).sum()
        of_all = (n_decoys + 1) / (m * (t - n_twins) + 1)
        unlisted = [i for i in range(m) if i not in candidates or targets[i] < s]
        own = max(least, odds(j, s)) if j in candidates else n_twins / (t - max(t // 20, n_twins))
        n_false = own + sum(odds(i, s) for i in unlisted)
        of_unlisted = n_false / (n_false + len(unlisted) + 1)
        return min(of_all, of_unlisted) if of_unlisted < 0.25 else of_all

    shares = np.array([share(j) for j in range(m)])
    pooled = np.array([shares[targets >= s].max() for s in targets])
    adjusted, margin = np.ones(m), max(1, near_share / 0.05)
    estimates = {i: max(estimate(targets[i]), pooled[i]) for i in candidates}
    floor = min(max(estimate(targets[i], margin), pooled[i]) for i in candidates)
    for j in candidates:
        longer = [i for i in candidates if targets[i] <= targets[j]]
        adjusted[j] = min(1, max(floor, min(estimates[i] for i in longer)))
    return adjusted, pooled


@pytest.mark.parametrize("near_share", [0, 0.2])
@pytest.mark.parametrize("seed", range(20))
def test_they_equal_the_literal_version(seed, near_share):
    rng = np.random.default_rng(seed)
    m, t = rng.integers(2, 30), rng.integers(4, 70)
    scores, slots = (
        rng.exponential(size=(m, t)) * rng.uniform(1, 3, (m, 1)),
        rng.integers(t, size=m),
    )
    scores[np.arange(m // 2), slots[: m // 2]] += 8
    expected = literal(scores, slots, near_share=near_share)
    assert_allclose(fast(scores, slots, near_share), expected, atol=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_the_fdr_over_every_place_of_the_null_targets(seed):
    """Three null features of unequal scales, with ties in half of the cases, beside true ones."""
    rng, t, n_true = np.random.default_rng(seed), 6, 2 + seed % 3
    scores = rng.exponential(size=(3 + n_true, t)) * rng.uniform(1, 4, (3 + n_true, 1))
    scores[3:, 0] = scores[3:].max(axis=1) + rng.uniform(1, 20, n_true)
    scores = scores.round() if seed % 2 else scores
    adjusted = np.array(
        [fast(scores, np.r_[slots, [0] * n_true])[0] for slots in product(range(t), repeat=3)]
    )
    for level in (0.05, 0.1, 0.2, 0.3, 0.5):
        lists = adjusted <= level
        assert np.mean(lists[:, :3].sum(axis=1) / np.maximum(lists.sum(axis=1), 1)) <= level
    assert lists[:, 3:].mean() > 0.5


def all_scores(X, size):
    """Each feature's |t| under every labelling of two equal groups, with the true one first."""
    splits = [np.isin(np.arange(2 * size), cases) for cases in combinations(range(2 * size), size)]
    return np.array([abs(stats.ttest_ind(X[s], X[~s]).statistic) for s in splits]).T


def test_a_fit_gives_the_literal_values_and_marks_those_that_it_moves():
    """The scores are rounded, so that twins tie in the literal version too."""
    X, y = shifted(4, 150, 70, effect=2.5)
    adjusted, pooled = literal(all_scores(X, 4).round(9), np.zeros(150, dtype=int), n_twins=2)
    table = TargetDecoySelector("t", procedure="auto").fit(X, y).summary()
    assert table["adjusted_pvalue"].is_monotonic_increasing
    table = table.loc[[f"x{j}" for j in range(150)]]
    moved = table["adjusted_is_moved"]
    assert_array_equal(moved, table["selected"] != (adjusted <= 0.05))
    assert 0 < moved.sum() < 40
    assert_allclose(table["adjusted_pvalue"][~moved], adjusted[~moved])
    assert_allclose(
        table["adjusted_pvalue"][moved], np.where(table["selected"], 0.05, 0.051)[moved]
    )
    assert_allclose(table["pooled_pvalue"], pooled)


def test_the_rungs_of_many_scores_give_nearly_the_literal_values():
    rng, slots = np.random.default_rng(0), np.zeros(120, dtype=int)
    scores = np.abs(rng.normal(size=(120, 600)))
    scores[:50, 0] += 2
    assert_allclose(fast(scores, slots), literal(scores, slots), rtol=0.03)


def test_the_default_says_why_it_has_none():
    table = TargetDecoySelector().fit(*shifted()).summary()
    assert not {"adjusted_pvalue", "adjusted_is_moved"} & set(table)
    assert 'procedure="auto"' in table.attrs["left_out"]["adjusted_pvalue"]


def test_the_intervals_of_t_and_welch_are_scipys():
    X, y = shifted(6, 40)
    X, y = X[2:], y[2:]
    for score in ("t", "welch"):
        table = TargetDecoySelector(score).fit(X, y).summary().loc[[f"x{j}" for j in range(40)]]
        test = stats.ttest_ind(X[4:], X[:4], equal_var=score == "t")
        assert_allclose(
            table[["effect_low", "effect_high"]].T, test.confidence_interval(), atol=1e-6
        )


def test_faint_counts_get_no_interval_and_a_reason():
    X, y = draw_counts()
    table = TargetDecoySelector("tailored", normalize="counts").fit(X, y).summary()
    table, means = table.loc[[f"x{j}" for j in range(600)]], X.mean(axis=0)
    assert table["effect_low"][means < 4].isna().all()
    assert table["effect_low"][means > 30].notna().all()
    assert "reads" in " ".join(table.attrs["left_out"].values())


def test_memory_does_not_grow_with_the_decoys():
    X, y = shifted(10, 8000)
    few, many = (
        peak_mb(lambda n=n: TargetDecoySelector(procedure="pooled", n_decoys=n).fit(X, y))
        for n in (3000, 9000)
    )
    assert many < 1.5 * few
