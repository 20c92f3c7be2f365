"""From the scores of a chunk to the few numbers that are kept for each feature."""

from dataclasses import dataclass, field

import numpy as np

from .._compete.procedures import UNUSED, Rule, decide
from .._compete.ranking import Tolerance, rank_targets
from .._typing import Array
from ..scorers._base import ChunkScores


@dataclass
class Results:
    """How features fared against their own decoys. The last axis runs over features."""

    scores: Array
    pvalues: Array
    effects: Array
    flat: Array  # see `Ranks.is_flat`
    outcomes: Array  # a row per rule
    final_scores: Array  # a row per rule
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


def compete_chunk(
    scored: ChunkScores, slots: Array, rules: list[Rule], uniform: Array, effects: Array
) -> Results:
    """Rank each target, found at its slot, and decide its outcome under each rule."""
    ranks = rank_targets(scored.keys.T, slots, scored.tolerance)
    outcomes, keys = map(np.array, zip(*(decide(ranks, r, uniform) for r in rules), strict=True))
    scores, final = scored.to_score(ranks.target), scored.to_common(scored.to_score(keys))
    if scored.own is not None:
        scores = scored.own[slots, np.arange(len(slots))]
    # A formula can fail where the keys did not, as when no degree of freedom is left.
    outcomes[np.isnan(final)] = UNUSED
    final[outcomes == UNUSED] = -np.inf
    pvalues = np.where(np.isnan(scores), 1.0, ranks.pvalues)
    return Results(scores, pvalues, effects, ranks.is_flat, outcomes, final)
