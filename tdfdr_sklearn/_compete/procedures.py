"""Who wins each feature, its target or a decoy, and with what score: the paper's step 2."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._read.params import check_choice, is_auto, is_number
from .._typing import Array
from .ranking import Ranks

PROCEDURES = ("complete", "standard", "simplified", "pooled")
TARGET, UNUSED, DECOY = 1, 0, -1
# An estimate that equals alpha selects, so the comparison must outweigh rounding.
SLACK = 1 + 1e-12


@dataclass(frozen=True)
class Rule:
    """A procedure and its r: how many times likelier a null feature is to end as a decoy."""

    procedure: str
    r: float
    rescore: bool = False

    @property
    def winning_share(self) -> float:
        """The top share of a feature's scores in which its target must fall to win."""
        return 1 / (self.r + 1) if self.procedure in ("complete", "pooled") else 1 / (2 * self.r)

    def n_winning_ranks(self, t: int) -> int:
        """The number of whole ranks in that share: K, for "pooled"."""
        return int(t * self.winning_share * SLACK)

    def shortest_list(self, alpha: float) -> float:
        return float(np.ceil(1 / (self.r * alpha * SLACK)))


def check_rule(procedure: Any, r: Any) -> None:
    check_choice("procedure", procedure, PROCEDURES)
    if is_auto(r):
        return
    if not is_number(r) or r < 1:
        raise ValueError(f'r must be "auto" or a number of at least 1, got {r!r}.')
    if procedure == "simplified" and r != 1:
        raise ValueError(
            f'procedure="simplified" is defined for r=1 only, got r={r!r}. '
            'Use procedure="standard" or "complete" for a larger r.'
        )


def choose_rule(procedure: str, r: Any, alpha: float, resolution: float = math.inf) -> Rule:
    """Resolve r="auto": 1 / alpha, lowered until the best of `resolution` scores surely wins."""
    if not is_auto(r):
        return Rule(procedure, float(r))
    sure = {"standard": resolution / 2, "simplified": 1}.get(procedure, resolution - 1)
    return Rule(procedure, float(max(1, min(1 / alpha, sure))))


def decide(ranks: Ranks, rule: Rule, uniform: Array) -> tuple[Array, Array, Array]:
    """Return each feature's outcome, final score and winning rank, given two draws on [0, 1)."""
    t = ranks.t
    # One draw both breaks the target's ties and places it within its rank.
    depth = ranks.n_above + uniform[:, 0] * ranks.n_tied
    own_rank = np.minimum(depth.astype(np.intp), t - 1)
    wins = depth < t * rule.winning_share
    loses = depth >= t / 2 if rule.procedure == "standard" else ~wins
    if rule.procedure == "simplified":
        half = math.ceil(t / 2)
        decoy_rank = np.where(own_rank >= half, own_rank - half, own_rank)
    else:
        decoy_rank = (uniform[:, 1] * (t * rule.winning_share)).astype(np.intp)
    winning_rank = np.where(wins, own_rank, decoy_rank)
    final = ranks.score_at(winning_rank)
    outcomes = wins.astype(np.int8) - loses
    # Whatever could not be scored leaves the competition, target and decoy alike.
    outcomes[final == -np.inf] = UNUSED
    final[outcomes == UNUSED] = -np.inf
    return outcomes, final, winning_rank
