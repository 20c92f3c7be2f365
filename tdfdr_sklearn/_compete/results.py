"""From the scores of a chunk to the few numbers that are kept for each feature."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._typing import Array
from .pooled import HighScores, Pool, find_top
from .procedures import DECOY, TARGET, UNUSED, Rule, decide
from .qvalues import estimate_qvalues, order_features
from .ranking import Ranks, Tolerance, rank_targets
from .rescoring import rescore, top_ranks, ups_by_rank

# For scores made of sums of standardised values, whose rounding error is absolute.
STANDARDISED = Tolerance(relative=1e-10, floor=1.0)


def _unchanged(values: Array) -> Array:
    return values


@dataclass(frozen=True)
class ChunkScores:
    """The scores of a chunk of features under every labelling.

    Ranking needs only `keys`, of shape (n_labellings, n_features). `to_score` is increasing for
    each feature, and is spent only on the few keys that the competition keeps. `to_common` then
    puts those scores on one scale for all features; see `scorers._scale`.
    """

    keys: Array
    to_score: Callable[[Array], Array] = _unchanged
    tolerance: Tolerance = STANDARDISED
    to_common: Callable[[Array], Array] = _unchanged
    own: Array | None = None  # the scorer's own scores, where `to_score` does not give them
    is_up: Array | None = None  # like `keys`: whether the effect is positive, if it has a sign


@dataclass
class Results:
    """How features fared against their own decoys. The last axis runs over features."""

    scores: Array
    pvalues: Array
    effects: Array
    flat: Array  # see `Ranks.is_flat`
    outcomes: Array  # a row per rule
    final_scores: Array  # a row per rule
    pool: Pool = field(default_factory=Pool)  # for "pooled", which takes one rule at a time
    # For rescoring, which does too. Scores and chances of direction 1, for the winner and then
    # for each of `top_ranks`: (2, 1 + n_ranks, n_features).
    tops: Array | None = None
    tolerance: Tolerance = field(default_factory=Tolerance)  # for ties between final scores

    @classmethod
    def unused(cls, n_features: int, n_rules: int) -> "Results":
        return cls(
            np.full(n_features, np.nan),
            np.ones(n_features),
            np.full(n_features, np.nan),
            np.zeros(n_features, dtype=bool),
            np.zeros((n_rules, n_features), dtype=np.int8),
            np.full((n_rules, n_features), -np.inf),
        )

    def put(self, columns: Array | slice, chunk: "Results") -> None:
        for name in ("scores", "pvalues", "effects", "flat", "outcomes", "final_scores"):
            getattr(self, name)[..., columns] = getattr(chunk, name)
        self.pool.absorb(chunk.pool)
        if chunk.tops is not None:
            if self.tops is None:
                self.tops = np.zeros((*chunk.tops.shape[:2], len(self.scores)))
            self.tops[..., columns] = chunk.tops

    def rescore(
        self, rule: Rule, t: int, traits: dict[str, Array], seed: int
    ) -> dict[str, float] | None:
        """Change the final scores by what can be learnt, and return its factors, if any."""
        tops, self.tops = self.tops, None
        if tops is None:
            return None
        used = (self.outcomes[0] != UNUSED) & ~self.flat
        return rescore(self.final_scores[0], used, tops, top_ranks(rule, t)[1], traits, seed)

    def qvalues(self, row: int, rule: Rule, alpha: float, tie_seed: int) -> Array:
        """Return the q-values under the rule that has this row."""
        outcomes, final = self.outcomes[row], self.final_scores[row]
        if rule.procedure == "pooled":
            return self.pool.qvalues(outcomes, final, alpha, self.tolerance)
        keys = order_features(outcomes, final, self.flat, self.tolerance, tie_seed)
        return estimate_qvalues(outcomes, keys, rule.r, alpha)


def compete_chunk(
    scored: ChunkScores, slots: Array, rules: list[Rule], uniform: Array, effects: Array
) -> Results:
    """Rank each target, found at its slot, and decide its outcome under each rule."""
    results = Results.unused(len(slots), len(rules))
    hold = _pool if rules[0].procedure == "pooled" else _draw_winners
    scores = scored.to_score(hold(scored, slots, rules, uniform, results))
    results.scores = scores if scored.own is None else scored.own[slots, np.arange(len(slots))]
    results.pvalues[np.isnan(results.scores)] = 1.0
    # A formula can fail where the keys did not, as when no degree of freedom is left.
    results.outcomes[~(results.final_scores > -np.inf)] = UNUSED
    results.final_scores[results.outcomes == UNUSED] = -np.inf
    results.effects = effects
    return results


def _draw_winners(
    scored: ChunkScores, slots: Array, rules: list[Rule], uniform: Array, results: Results
) -> Array:
    """Fill in the results of the paper's competition, and return the targets' keys."""
    keys = scored.keys.T  # ranking overwrites them, and rescoring needs them once more
    ranks = rank_targets(keys.copy() if rules[0].rescore else keys, slots, scored.tolerance)
    for row, rule in enumerate(rules):
        results.outcomes[row], results.final_scores[row], winning = decide(ranks, rule, uniform)
        if rule.rescore:
            won = results.outcomes[row] == TARGET
            results.tops = _tops(scored, ranks, rule, winning, won, slots)
    results.final_scores = scored.to_common(scored.to_score(results.final_scores))
    results.pvalues, results.flat = ranks.pvalues, ranks.is_flat
    return ranks.target


def _tops(
    scored: ChunkScores, ranks: Ranks, rule: Rule, winning: Array, won: Array, slots: Array
) -> Array:
    """Return `Results.tops`, in which a null target looks just like a decoy."""
    features, top = np.arange(len(slots)), top_ranks(rule, ranks.t)[0]
    at = np.vstack([winning, np.repeat(top[:, None], len(slots), axis=1)])
    scores = scored.to_common(scored.to_score(ranks.ascending[features, ranks.t - 1 - at]))
    if scored.is_up is None:
        return np.array([scores, np.ones_like(scores)])
    ups = ups_by_rank(scored.keys.T, scored.is_up.T, scored.tolerance)[features, at]
    ups[0, won] = scored.is_up[slots, features][won]
    return np.array([scores, ups])


def _pool(
    scored: ChunkScores, slots: Array, rules: list[Rule], uniform: Array, results: Results
) -> Array:
    """The same for "pooled". No decoy is drawn, so a loser's final score is its own."""
    (rule,), t = rules, len(scored.keys)
    top = find_top(scored.keys.T, slots, rule.n_winning_ranks(t), scored.tolerance)
    own, best = (scored.to_common(scored.to_score(keys)) for keys in (top.target, top.best))
    own, n_high = np.where(top.target > -np.inf, own, np.nan), top.is_high.sum(axis=0)
    high = np.where(top.is_high & ~np.isnan(best), best, -np.inf)
    results.pool.add(HighScores(high, 1 / (t - n_high), np.where(top.wins, own, np.nan)))
    results.outcomes[0] = np.where(top.wins, TARGET, np.where(n_high > 0, DECOY, UNUSED))
    results.final_scores[0], results.pvalues = own, top.pvalues
    results.flat = (n_high == 0) & (top.pvalues == 1)
    return top.target
