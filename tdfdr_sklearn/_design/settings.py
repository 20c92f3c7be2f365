"""Resolving r="auto" and n_decoys="auto" from the design and alpha, never from the values."""

import math
from dataclasses import dataclass
from typing import Any

from .._compete.procedures import Rule, choose_rule
from .._read.params import MAX_CELLS, is_auto
from .flips import SignFlips
from .labellings import Labellings
from .permutations import can_rotate
from .study import Study

# Pooling needs many more, as each winner's own score counts against it with a weight of 1 / t.
_WINNING_RANKS, _POOLED_WINNING_RANKS = 5, 50
_FEWEST_LABELLINGS = 50  # the paper's 49 decoys
# Up to 5 v 5 or eight pairs, every labelling is used: it costs little and removes a random step.
_FEW_LABELLINGS = 256


@dataclass(frozen=True)
class Settings:
    """How many scores each feature gets, and a rule for each competition held on them."""

    labellings: Labellings | SignFlips
    t: int  # as in the paper: scores per feature, the target included
    rules: list[Rule]

    @property
    def resolution(self) -> float:
        return self.labellings.resolution(self.t)


def choose_settings(
    labellings: Labellings | SignFlips,
    alpha: float,
    procedure: str,
    rs: list[Any],
    n_decoys: Any,
    most: int,
) -> Settings:
    """Serve a competition for each r in `rs`. An automatic t is at most `most`."""
    if is_auto(n_decoys):
        share = min(choose_rule(procedure, r, alpha).winning_share for r in rs)
        ranks = _POOLED_WINNING_RANKS if procedure == "pooled" else _WINNING_RANKS
        wanted = ranks / max(share, 1 / most)
        t = min(max(math.ceil(round(wanted, 6)), _FEWEST_LABELLINGS), most)
        if labellings.total <= min(max(2 * t, _FEW_LABELLINGS), most):
            t = int(labellings.total)
    else:
        t = n_decoys + 1
    t = int(min(t, labellings.total))
    resolution = labellings.resolution(t)
    return Settings(labellings, t, [choose_rule(procedure, r, alpha, resolution) for r in rs])


def check_size(study: Study, settings: Settings, is_automatic: bool) -> None:
    """Refuse a design past the limit. An automatic one may pass it if it needs no table."""
    t = settings.t
    needs_no_table = isinstance(settings.labellings, Labellings) and can_rotate(study, t)
    if t * study.n_samples > MAX_CELLS and not (is_automatic and needs_no_table):
        raise ValueError(
            f"{t - 1:,} decoys of {study.n_samples:,} samples are past the limit of {MAX_CELLS:,} "
            "labels in all. Lower n_decoys."
        )
