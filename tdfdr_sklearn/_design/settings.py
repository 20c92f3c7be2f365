"""Resolving r="auto" and n_decoys="auto" from the design and alpha, never from the values."""

import math
from dataclasses import dataclass
from typing import Any

from .._compete.procedures import Rule, choose_rule
from .._read.params import is_auto
from .labellings import Labellings

_WINNING_RANKS = 5
_FEWEST_LABELLINGS = 50  # the paper's 49 decoys
# Up to 5 v 5 or eight pairs, every labelling is used: it costs little and removes a random step.
_FEW_LABELLINGS = 256


@dataclass(frozen=True)
class Settings:
    """How many scores each feature gets, and a rule for each competition held on them."""

    labellings: Labellings
    t: int  # as in the paper: scores per feature, the target included
    rules: list[Rule]

    @property
    def resolution(self) -> float:
        return self.labellings.resolution(self.t)


def choose_settings(
    labellings: Labellings, alpha: float, procedure: str, rs: list[Any], n_decoys: Any, most: int
) -> Settings:
    """Serve a competition for each r in `rs`. An automatic t is at most `most`."""
    if is_auto(n_decoys):
        share = min(choose_rule(procedure, r, alpha).winning_share for r in rs)
        wanted = _WINNING_RANKS / max(share, 1 / most)
        t = min(max(math.ceil(round(wanted, 6)), _FEWEST_LABELLINGS), most)
        if labellings.total <= min(max(2 * t, _FEW_LABELLINGS), most):
            t = int(labellings.total)
    else:
        t = n_decoys + 1
    t = int(min(t, labellings.total))
    resolution = labellings.resolution(t)
    return Settings(labellings, t, [choose_rule(procedure, r, alpha, resolution) for r in rs])
