"""Welch's t on decoys made by flipping signs about a common mean: a wild bootstrap."""

from dataclasses import replace

import numpy as np

from .._common.arrays import membership
from .._common.scores import ChunkScores
from .._design.permutations import PermutationDesign
from .._design.study import Study
from .._typing import Array
from ._base import Scorer, ScorerTags
from ._t_tests import WelchT
from ._welch import Deviations, GroupSums, welch_scores

_FIXED_POINT_STEPS = 3


def with_flips(scorer: Scorer) -> "FlippedWelch":
    if not isinstance(scorer, WelchT):
        raise ValueError(
            f'decoys="flip" needs a score with a variance for each group, which {scorer.name} '
            'lacks. Use score_func="welch", or decoys="permute".'
        )
    own = type(scorer).__mro__[: type(scorer).__mro__.index(WelchT)]
    if any(name in vars(cls) for cls in own for name in dir(WelchT) if not name.startswith("__")):
        raise ValueError(
            f'decoys="flip" computes Welch\'s t in its own way, and would ignore what '
            f'{type(scorer).__name__} changes. Use WelchT itself, or decoys="permute".'
        )
    return FlippedWelch(alternative=scorer.alternative)


class FlippedWelch(WelchT):
    @property
    def name(self) -> str:
        return 'WelchT with decoys="flip"'

    @property
    def tags(self) -> ScorerTags:
        return replace(super().tags, keeps_sparse=False, flips=True)

    def check_study(self, study: Study) -> None:
        if study.adjustment.has_blocks:
            raise ValueError(
                'decoys="flip" takes no blocks, nor subjects seen in both groups, as it flips '
                'each sample by itself. Use decoys="permute".'
            )
        super().check_study(study)

    def score(self, summary: Deviations, design: PermutationDesign, slots: Array) -> ChunkScores:
        in_group = membership(design.study.outcome.codes).toarray()
        sizes = in_group @ summary.counted
        values = (summary.values - _common_mean(summary.values, in_group, sizes)) * summary.counted
        flipped = design.rearrange(values, slots)
        totals = (design.dot(flipped, members) for members in in_group)
        squares = in_group @ np.square(values)  # which no flip changes
        first, last = map(GroupSums, sizes, totals, squares)
        return welch_scores(first, last, summary.centred, design.study, self.alternative)


def _common_mean(values: Array, in_group: Array, sizes: Array) -> Array:
    """The mean of the group means, each weighted by its precision about that same mean."""
    means, mean_squares = in_group @ values / sizes, in_group @ np.square(values) / sizes
    variances, common = np.maximum(mean_squares - means**2, 1e-15), np.zeros(values.shape[1])
    for _ in range(_FIXED_POINT_STEPS):
        weights = sizes / (variances + (means - common) ** 2)
        common = (weights * means).sum(axis=0) / weights.sum(axis=0)
    return common
