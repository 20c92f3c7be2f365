"""What makes the adjusted p-values stricter in a study with very few labellings.

So few samples often fall into their groups along a hidden factor that many features share. Null
features then top the ranking together, and the few decoys cannot show how often that happens.
Each precaution here is measured, not proved; docs/method-lists.md describes them.
"""

from collections.abc import Callable
from dataclasses import dataclass

from scipy import stats

from .._typing import Array

_USUAL_LEVEL = 0.05  # fixed, as no adjusted p-value may depend on alpha
_ENOUGH_LABELLINGS = 10  # as 3 v 3 samples have


def has_few_labellings(twin_share: float) -> bool:
    """Whether so many scores tie with each target that none is significant at 5% by itself."""
    return round(twin_share, 9) > _USUAL_LEVEL


@dataclass(frozen=True)
class Precautions:
    """What a study needs beyond the plain estimate. By default, that is only `allowance`."""

    # Of the labellings of three or more groups, the share that keeps one group together.
    near_share: float = 0.0
    # For a moderated t in a study with few labellings: from scores to p-values, by normal theory.
    tails: Callable[[Array], Array] | None = None

    def allowance(self, twin_share: float) -> float:
        """Return the factor on the unlisted features' odds, if this share of scores tie the target.

        The study has in effect L labellings, where 1 / L is the larger of the two shares. All
        features share the L - 1 wrong ones. So the odds of correlated features are too low together
        about as often as too high, and the list grows more in the first case than it shrinks in the
        second. If L is under 10, the odds are therefore raised by L / (L - 1).
        """
        like_share = max(self.near_share, twin_share)
        is_needed = round(like_share, 9) > 1 / _ENOUGH_LABELLINGS
        return 1 / (1 - min(like_share, 0.5)) if is_needed else 1.0

    @property
    def margin(self) -> float:
        """How many times stricter the test is of whether several groups give any list at all.

        If over 5% of the labellings may nearly repeat the true one, no feature is significant at 5%
        by itself, and a list rests on the comparison between features. So no adjusted p-value is
        below the lowest one that results if the unlisted features' odds are multiplied by this.
        """
        return max(1.0, self.near_share / _USUAL_LEVEL)

    @property
    def may_withhold(self) -> bool:
        """Whether the adjusted p-values get a floor, which can leave the list empty."""
        return self.margin > 1 or self.tails is not None

    def pvalue_of_any_change(self, targets: Array) -> float:
        """Return Simes's p-value for the claim that no feature differs, or 0 without `tails`.

        It is the lowest m * p_k / k over the m sorted p-values. No adjusted p-value is below it.
        """
        if self.tails is None or not len(targets):
            return 0.0
        return float(stats.false_discovery_control(self.tails(targets)).min())
