"""min_effect: scores for the claim that an effect is beyond a size d.

X is scored with d taken off the effect, upward, and with d added, downward. A feature is in play
if its target lies in the top half of one of the two, and only that half of its scores competes.
If its effect is exactly d, its target is uniform there. If it is smaller, the target lies lower,
or the feature is out of play and costs nothing (Zhao, Small and Su 2019).
"""

from copy import copy
from dataclasses import replace

import numpy as np

from .._common.scores import ChunkScores, Tolerance
from .._design.outcome import Outcome
from .._design.permutations import Draws
from .._design.study import Study
from .._read.table import Table
from .._typing import Array
from ._base import ChunkScorer, ScorerTags, SidedScorer


class BeyondMinimum(ChunkScorer):
    def __init__(self, scorer: SidedScorer, minimum: float) -> None:
        self.scorer = scorer
        self.minimum = minimum

    @property
    def name(self) -> str:
        return self.scorer.name

    @property
    def tags(self) -> ScorerTags:
        return replace(self.scorer.tags, symmetric=False, keeps_sparse=False)

    def score_name(self, outcome: Outcome) -> str:
        return f"{(self.scorer.symbols or 't')[0]} beyond {self.minimum:g}"

    def check_study(self, study: Study) -> None:
        self.scorer.check_study(study)

    def _around(self, scorer: ChunkScorer) -> "BeyondMinimum":
        assert isinstance(scorer, SidedScorer)
        return BeyondMinimum(scorer, self.minimum)

    def prepare(self, table: Table, columns: Array, study: Study, seed: int) -> "BeyondMinimum":
        return self._around(self.scorer.prepare(table, columns, study, seed))

    def for_columns(self, columns: Array) -> "BeyondMinimum":
        return self._around(self.scorer.for_columns(columns))

    def score(self, summary: Array, design: Draws, slots: Array) -> ChunkScores:
        """`summary` is the chunk itself. The result has half as many rows as the design."""
        if self.scorer.alternative != "two-sided":
            return self._one_side(self.scorer.alternative == "greater", summary, design, slots)
        up, down = (self._one_side(upward, summary, design, slots) for upward in (True, False))
        assert up.slots is not None and down.slots is not None
        assert up.noise is not None and down.noise is not None
        # If a target is in the top half on both sides, it is near the median of both and cannot
        # win, so it does not matter which side is taken.
        target_up, target_down = up.target_scores(slots), down.target_scores(slots)
        in_up, in_down = (~np.isnan(side.keys).all(axis=0) for side in (up, down))
        takes_up = in_up & (~in_down | (target_up >= target_down))
        floor = np.where(takes_up, up.tolerance.floor, down.tolerance.floor)
        return ChunkScores(
            np.where(takes_up, up.keys, down.keys),
            lambda keys: np.where(takes_up, up.to_score(keys), down.to_score(keys)),
            Tolerance(up.tolerance.relative, floor),
            up.to_common,  # both sides have the same degrees of freedom
            reported=np.broadcast_to(np.maximum(target_up, target_down), up.keys.shape),
            is_up=np.broadcast_to(target_up >= target_down, up.keys.shape),
            slots=np.where(takes_up, up.slots, down.slots),
            noise=np.where(target_up >= target_down, up.noise, down.noise),
            noise_df=up.noise_df,
        )

    def _one_side(self, upward: bool, X: Array, design: Draws, slots: Array) -> ChunkScores:
        """Return the top half of the scores. They are NaN where the target is not among them."""
        study, scorer = design.study, copy(self.scorer)
        scorer.alternative = "greater" if upward else "less"
        shift = self.minimum * (study.outcome.axis - study.outcome.axis.mean())[:, None]
        summary = scorer.summarise(X - shift if upward else X + shift, study.adjustment)
        scored = scorer.score(summary, design, slots)
        reported, slots = (
            scored.target_scores(slots),
            slots if scored.slots is None else scored.slots,
        )
        keys, n_kept = np.fmax(scored.keys.T, -np.inf), max(1, design.n_labellings // 2)
        top = _best_rows(keys, n_kept, scored.tolerance)
        is_target = top == slots[:, None]
        kept = np.take_along_axis(keys, top, axis=1)
        kept[~is_target.any(axis=1)] = np.nan
        reported, is_up = (
            np.broadcast_to(reported, kept.T.shape),
            np.broadcast_to(upward, kept.T.shape),
        )
        return replace(
            scored, keys=kept.T, reported=reported, is_up=is_up, slots=is_target.argmax(axis=1)
        )


def _best_rows(keys: Array, count: int, tolerance: Tolerance) -> Array:
    """Return the places of each feature's `count` best keys, of shape (n_features, count).

    Ties go by the place, which is fair as each target's place was drawn at random. A partition
    alone would leave them to the processor.
    """
    top = np.argpartition(keys, -count, axis=1)[:, -count:]
    last = np.take_along_axis(keys, top[:, :1], axis=1)
    margin = tolerance.of((slice(None), None)).at(last)
    if len(tied := np.flatnonzero((keys >= last - margin).sum(axis=1) > count)):
        is_tied = np.abs(keys[tied] - last[tied]) <= margin[tied]
        top[tied] = np.argsort(-np.where(is_tied, last[tied], keys[tied]), kind="stable")[:, :count]
    return top
