"""From the scores of a block of features to their outcomes and final scores."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ._competition import UNUSED, Rule, decide
from ._grades import is_worth_grading, rank_by_grades
from ._plan import Plan
from ._ranking import Standings, rank_targets
from ._typing import Array
from .scorers._base import BlockScores
from .scorers._block import Block

Ranked = Iterable[tuple[slice, Standings]]


@dataclass(frozen=True)
class Duels:
    """How features fared against their own decoys. The last axis runs over features."""

    scores: Array
    pvalues: Array
    effects: Array
    outcomes: Array  # a row per rule
    final_scores: Array  # a row per rule

    @classmethod
    def unused(cls, n_features: int, n_rules: int) -> "Duels":
        return cls(
            np.full(n_features, np.nan),
            np.ones(n_features),
            np.full(n_features, np.nan),
            np.zeros((n_rules, n_features), dtype=np.int8),
            np.full((n_rules, n_features), -np.inf),
        )

    def put(self, columns: Array | slice, part: "Duels") -> None:
        for name, values in vars(part).items():
            getattr(self, name)[..., columns] = values


def rank_block(
    scored: BlockScores, block: Block, plan: Plan, uniform: Array, n_threads: int
) -> Ranked:
    """Rank by grades where that is faster, and all else by sorting."""
    sums, rule, t = scored.sums, plan.rules[0], plan.t
    # Grades find one decoy score for each feature, and cannot tell twins apart.
    is_plain = len(plan.rules) == 1 and rule.procedure != "simplified" and plan.resolution == t
    if sums and is_plain and is_worth_grading(sums, t, t * rule.winning_share):
        ranks = rule.draw_ranks(t, uniform)
        standings = rank_by_grades(
            sums, block.design, block.slots, scored.tolerance, ranks, n_threads
        )
        return [(slice(None), standings)]
    return rank_strips(scored, block.slots)


def rank_strips(scored: BlockScores, slots: Array) -> Ranked:
    strip = slice(0, 0)
    for keys in scored.strips:
        strip = slice(strip.stop, strip.stop + keys.shape[1])
        yield strip, rank_targets(keys.T, slots[strip], scored.tolerance.of(strip))
        del keys  # the next strip gets this memory, which is in the cache


def judge(
    scored: BlockScores, ranked: Ranked, rules: list[Rule], uniform: Array, effects: Array
) -> Duels:
    target, pvalues = np.empty(len(uniform)), np.empty(len(uniform))
    final = np.empty((len(rules), len(uniform)))
    outcomes = np.empty(final.shape, dtype=np.int8)
    for columns, standings in ranked:
        target[columns], pvalues[columns] = standings.target, standings.pvalues
        for row, rule in enumerate(rules):
            outcomes[row, columns], final[row, columns] = decide(standings, rule, uniform[columns])
        del standings  # it holds the strip
    scores, final = scored.to_score(target), scored.to_score(final)
    # A formula can fail where the keys did not, as when no degree of freedom is left.
    outcomes[np.isnan(final)] = UNUSED
    final[outcomes == UNUSED] = -np.inf
    pvalues[np.isnan(scores)] = 1.0
    return Duels(scores, pvalues, effects, outcomes, final)
