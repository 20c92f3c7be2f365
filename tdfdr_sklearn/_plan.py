"""Resolving r="auto" and n_decoys="auto" from the design and alpha, never from the values."""

import math
from dataclasses import dataclass
from typing import Any

from ._competition import Rule, choose_rule
from ._labellings import Labellings
from ._params import is_auto
from ._study import Study
from .scorers._base import Scorer

_WINNING_RANKS = 5
_FEWEST_LABELLINGS = 50  # the paper's 49 decoys
# Up to 5 v 5 or eight pairs, every labelling is used: it costs little and removes a random step.
_FEW_LABELLINGS = 256


@dataclass(frozen=True)
class Plan:
    labellings: Labellings
    t: int  # scores per feature, the target included
    rules: list[Rule]

    @property
    def resolution(self) -> float:
        return self.labellings.resolution(self.t)


def make_plan(
    study: Study, scorer: Scorer, alpha: float, procedure: str, rs: list[Any], n_decoys: Any
) -> Plan:
    """Plan one set of scores that serves a competition for each r in `rs`."""
    labellings = Labellings(study, scorer._is_symmetric)
    if is_auto(n_decoys):
        share = min(choose_rule(procedure, r, alpha).winning_share for r in rs)
        most = scorer._most_auto_labellings
        wanted = _WINNING_RANKS / max(share, 1 / most)
        t = min(max(math.ceil(round(wanted, 6)), _FEWEST_LABELLINGS), most)
        if labellings.total <= min(max(2 * t, _FEW_LABELLINGS), most):
            t = int(labellings.total)
    else:
        t = n_decoys + 1
    t = int(min(t, labellings.total))
    resolution = labellings.resolution(t)
    return Plan(labellings, t, [choose_rule(procedure, r, alpha, resolution) for r in rs])
