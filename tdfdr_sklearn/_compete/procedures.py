"""The procedures: who wins each feature, with what score, and how q-values follow from that."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Generic, TypeVar

import numpy as np

from .._common.params import check_choice, is_auto, is_number
from .._common.scores import ChunkScores
from .._findings import Finding
from .._typing import Array, Auto
from .levels import Ladder
from .pooled import HighScores, Top, find_top
from .qvalues import DECOY, SLACK, TARGET, UNUSED, estimate_qvalues, order_features
from .ranking import Ranks, rank_targets
from .rescoring import describe_winners
from .results import Results

Ranked = TypeVar("Ranked", Ranks, Top)
_MOST_IN_A_NARROW_TABLE = 100  # lists depend on it


@dataclass(frozen=True)
class Procedure(ABC, Generic[Ranked]):
    """A way to hold the competition.

    r is how many times likelier a null feature is to end as a decoy than as a target. Methods
    that take a `resolution` mean the number of labellings that the score can tell apart.
    """

    r: float
    rescore: bool = False
    is_narrow: bool = False  # see `Complete._decoy_rank`

    name: ClassVar[str]
    auto_winning_ranks: ClassVar[int] = 5  # how many n_decoys="auto" leaves
    pools: ClassVar[bool] = False  # whether it keeps each feature's high scores, and no decoy

    @classmethod
    def with_r(
        cls, r: float | Auto, alpha: float, resolution: float = math.inf, rescore: bool = False
    ) -> "Procedure":
        """Resolve r="auto": 1 / alpha, lowered until the best of all scores is sure to win."""
        if is_auto(r):
            r = max(1, min(1 / alpha, cls.largest_r(resolution)))
        return cls(float(r), rescore)

    def among(self, n_features: int) -> "Procedure":
        """Return the procedure for a table in which this many features compete."""
        return replace(self, is_narrow=n_features <= _MOST_IN_A_NARROW_TABLE)

    @staticmethod
    def largest_r(resolution: float) -> float:
        """The r at which only the best of all scores wins."""
        return resolution - 1

    @property
    def winning_share(self) -> float:
        """The top share of a feature's scores in which its target must fall to win."""
        return 1 / (self.r + 1)

    def n_winning_ranks(self, t: int) -> int:
        """The number of whole ranks in that share, among t scores."""
        return int(t * self.winning_share * SLACK)

    def shortest_list(self, alpha: float) -> float:
        return float(np.ceil(1 / (self.r * alpha * SLACK)))

    @abstractmethod
    def rank(self, scored: ChunkScores, slots: Array) -> Ranked:
        """Place each target among its feature's scores. This may overwrite `scored.keys`."""

    @abstractmethod
    def settle(
        self, scored: ChunkScores, slots: Array, ranked: Ranked, uniform: Array, results: Results
    ) -> tuple[Array, Array]:
        """Return each feature's outcome and final score. What else is needed goes in `results`."""

    @abstractmethod
    def qvalues(self, results: Results, row: int, alpha: float, tie_seed: int) -> Array:
        """Return the q-values of all features, from this procedure's row of the results."""

    @abstractmethod
    def qvalues_without(
        self, results: Results, row: int, alpha: float, tie_seed: int, folds: Array
    ) -> Iterable[Array]:
        """Yield them with each fold of features left out in turn. Those get infinity."""

    def find_obstacle(self, alpha: float, n_features: int, resolution: float) -> Finding | None:
        """Say so if no list can pass at `alpha`, when `n_features` compete."""
        if (shortest := self.shortest_list(alpha)) <= n_features:
            return None
        if n_features == 0:
            message = (
                "every feature is constant (within blocks, if any) or missing, or scores the same "
                "under every labelling. Check X and the scorer."
            )
        else:
            if Complete(1 / (alpha * n_features)).winning_share * resolution < 1:
                remedy = "allow a larger r: with more samples, or a larger n_decoys if you set it"
            else:
                remedy = 'fit with r="auto" and procedure="complete"'
            message = (
                f"with r={self.r:g} and alpha={alpha:g} a selection needs at least {shortest:.0f} "
                f"features, and only {n_features} compete. Raise alpha, or {remedy}."
            )
        return Finding("no_discovery_possible", f"No discovery is possible: {message}")

    def find_coarseness(self, resolution: float) -> Finding | None:
        """Say so if even a feature that beats all its decoys may lose."""
        if (chance := self.winning_share * resolution) >= 1 - 1e-9:
            return None
        return Finding(
            "few_labellings",
            f"r={self.r:g} is too large for {resolution:g} distinct labellings: a feature that "
            f"beats all its decoys wins only {chance:.0%} of the time. "
            'Use r="auto", a larger n_decoys or more samples.',
        )


class Complete(Procedure[Ranks]):
    """A target that does not win loses to a decoy, drawn from the ranks that would have won.

    The paper's two procedures differ from this one only in the methods that they replace.
    """

    name = "complete"

    def rank(self, scored: ChunkScores, slots: Array) -> Ranks:
        keys = scored.keys.T  # rescoring reads them again, so it needs them unsorted
        return rank_targets(keys.copy() if self.rescore else keys, slots, scored.tolerance)

    def decide(self, ranks: Ranks, uniform: Array) -> tuple[Array, Array, Array]:
        """Return each feature's outcome, and the key and rank of its winner: the paper's step 2.

        `uniform` holds two draws on [0, 1) for each feature. The first breaks the target's ties
        and places it within its rank. The second picks the decoy.
        """
        t = ranks.t
        depth = ranks.n_above + uniform[:, 0] * ranks.n_tied  # uniform on [0, t) if it is null
        target_rank = np.minimum(depth.astype(np.intp), t - 1)
        wins = depth < t * self.winning_share
        winning_rank = np.where(wins, target_rank, self._decoy_rank(depth, uniform[:, 1], t))
        final = ranks.score_at(winning_rank)
        outcomes = wins.astype(np.int8) - (~wins & (depth >= t * (1 - self._losing_share) / SLACK))
        # Whatever could not be scored leaves the competition, target and decoy alike.
        outcomes[final == -np.inf] = UNUSED
        final[outcomes == UNUSED] = -np.inf
        return outcomes, final, winning_rank

    @property
    def _losing_share(self) -> float:
        """The bottom share of a feature's scores in which its target loses to a decoy."""
        return 1 - self.winning_share

    def _decoy_rank(self, depth: Array, uniform: Array, t: int) -> Array:
        """Return a winning rank for each loser, each one equally likely if the feature is null.

        The guarantee averages over draws, but all users have the same seed, and among few features
        its draws do not average out. There the losing ranks are mapped evenly onto the winning
        ones instead, so that the data do the drawing. The narrowest loser gets the lowest rank.
        """
        if self.is_narrow:
            uniform = np.clip((1 - depth / t) / self._losing_share, 0, 1 - 1e-12)
        return (uniform * (t * self.winning_share)).astype(np.intp)

    def settle(
        self, scored: ChunkScores, slots: Array, ranked: Ranks, uniform: Array, results: Results
    ) -> tuple[Array, Array]:
        outcomes, keys, winning = self.decide(ranked, uniform)
        if self.rescore:
            depth, won = ranked.t * self.winning_share, outcomes == TARGET
            results.tops = describe_winners(scored, slots, ranked, depth, winning, won)
        return outcomes, scored.final(keys)

    def qvalues(self, results: Results, row: int, alpha: float, tie_seed: int) -> Array:
        outcomes, final = results.outcomes[row], results.final_scores[row]
        keys = order_features(outcomes, final, results.flat, results.tolerance, tie_seed)
        return estimate_qvalues(outcomes, keys, self.r, alpha)

    def qvalues_without(
        self, results: Results, row: int, alpha: float, tie_seed: int, folds: Array
    ) -> Iterable[Array]:
        outcomes, final = results.outcomes[row], results.final_scores[row]
        keys = order_features(outcomes, final, results.flat, results.tolerance, tie_seed)
        for fold in range(folds.max() + 1):
            qvalues = estimate_qvalues(outcomes * (folds != fold), keys, self.r, alpha)
            yield np.where(folds == fold, np.inf, qvalues)


class Standard(Complete):
    """The paper's Algorithm 2. Only a target in the lower half loses; the others are unused."""

    name = "standard"

    @staticmethod
    def largest_r(resolution: float) -> float:
        return resolution / 2

    @property
    def winning_share(self) -> float:
        return 1 / (2 * self.r)

    @property
    def _losing_share(self) -> float:
        return 1 / 2


class Simplified(Complete):
    """The paper's Algorithm 1, with r = 1. The decoy is half the ranks above the losing target."""

    name = "simplified"

    @staticmethod
    def largest_r(resolution: float) -> float:
        return 1

    def _decoy_rank(self, depth: Array, uniform: Array, t: int) -> Array:
        target_rank, half = np.minimum(depth.astype(np.intp), t - 1), math.ceil(t / 2)
        return np.where(target_rank >= half, target_rank - half, target_rank)


class Pooled(Procedure[Top]):
    """All high scores count, and nothing is drawn. A loser's final score is its own."""

    name, pools = "pooled", True
    # A winner's target is itself in the pool, with a weight of about 1 / t. That must be small
    # beside alpha, so t must be large.
    auto_winning_ranks = 50

    @staticmethod
    def has_room(alpha: float, resolution: float) -> bool:
        """Whether a winner's own score and its twins take at most a third of alpha."""
        return 1 / max(resolution - 1, 1) <= alpha / 3

    def rank(self, scored: ChunkScores, slots: Array) -> Top:
        n_best = self.n_winning_ranks(len(scored.keys))
        return find_top(scored.keys.T, slots, n_best, scored.tolerance)

    def settle(
        self, scored: ChunkScores, slots: Array, ranked: Top, uniform: Array, results: Results
    ) -> tuple[Array, Array]:
        targets = np.where(ranked.target > -np.inf, scored.final(ranked.target), np.nan)
        best, n_high = scored.final(ranked.best), ranked.is_high.sum(axis=0)
        high = np.where(ranked.is_high & ~np.isnan(best), best, -np.inf)
        weights = 1 / (len(scored.keys) - n_high)
        winners, folds = (
            np.where(ranked.wins, targets, np.nan),
            np.zeros(len(targets), dtype=np.int8),
        )
        results.pool.add(HighScores(high, weights, winners, folds))
        return np.where(ranked.wins, TARGET, np.where(n_high > 0, DECOY, UNUSED)), targets

    def qvalues(self, results: Results, row: int, alpha: float, tie_seed: int) -> Array:
        outcomes, final = results.outcomes[row], results.final_scores[row]
        return results.pool.qvalues(outcomes, final, alpha, results.tolerance)

    def qvalues_without(
        self, results: Results, row: int, alpha: float, tie_seed: int, folds: Array
    ) -> Iterable[Array]:
        outcomes, final = results.outcomes[row], results.final_scores[row]
        for fold in range(folds.max() + 1):
            qvalues = results.pool.qvalues(outcomes, final, alpha, results.tolerance, fold)
            yield np.where(folds == fold, np.inf, qvalues)

    def find_obstacle(self, alpha: float, n_features: int, resolution: float) -> Finding | None:
        """Say so if a winner's own score, at its weight in the pool, uses up much of `alpha`."""
        if n_features == 0:
            return super().find_obstacle(alpha, n_features, resolution)
        if self.has_room(alpha, resolution):
            return None
        kind, verdict = "few_labellings", "Power is lost"
        if 1 / max(resolution - 1, 1) > alpha * SLACK:
            kind, verdict = "no_discovery_possible", "No discovery is possible"
        return Finding(
            kind,
            f'{verdict}: procedure="pooled" at alpha={alpha:g} needs well over {1 / alpha:.0f} '
            f'distinct labellings, and has {resolution:g}. Use procedure="complete", or more '
            "samples or decoys.",
        )


PROCEDURES: dict[str, type[Procedure]] = {
    "complete": Complete,
    "standard": Standard,
    "simplified": Simplified,
    "pooled": Pooled,
}


def read_procedure(name: str, r: float | Auto) -> type[Procedure] | None:
    """Check both parameters, and return the procedure's class, or None for "auto"."""
    check_choice("procedure", name, [*PROCEDURES, "auto"])
    if not is_auto(r):
        if not is_number(r) or float(r) < 1:
            raise ValueError(f'r must be "auto" or a number of at least 1, got {r!r}.')
        if name == Simplified.name and r != 1:
            raise ValueError(
                f'procedure="simplified" is defined for r=1 only, got r={r!r}. '
                'Use procedure="standard" or "complete" for a larger r.'
            )
    return PROCEDURES.get(name)


def compete_chunk(
    scored: ChunkScores,
    slots: Array,
    procedures: Sequence[Procedure],
    uniform: Array,
    n_sampled: int = 0,
) -> Results:
    """Let each feature of a chunk compete with its own decoys.

    Parameters
    ----------
    scored : ChunkScores
        Its keys, of shape (t, n_features), may be overwritten.
    slots : ndarray of shape (n_features,)
        The row of the keys that holds each feature's target.
    procedures : sequence of Procedure
        They differ only in r, and so share one ranking.
    uniform : ndarray of shape (n_features, 2 or more)
        Draws on [0, 1); see `Complete.decide`.
    n_sampled : int
        For adjusted and pooled p-values: see `levels.n_sampled`. With 0 there are none.

    Returns
    -------
    Results
        With everything but the effects, which owe nothing to the scores.
    """
    results = Results.unused(len(slots), len(procedures))
    results.scores = scored.target_scores(slots)
    slots = slots if scored.slots is None else scored.slots
    if scored.is_up is not None:
        results.signs[:] = np.where(scored.is_up[slots, np.arange(len(slots))], 1, -1)
    # Each feature's slot is drawn at random, so any fixed rows are a fair sample of its scores.
    t = len(scored.keys)
    sample = scored.keys.T[:, np.linspace(0, t, 2 * n_sampled + 1)[1::2].astype(np.intp)]
    ranked = procedures[0].rank(scored, slots)
    if n_sampled:
        best = ranked.best.T if isinstance(ranked, Top) else ranked.ascending[:, t - t // 20 :]
        results.ladder = Ladder.of(
            best, sample, ranked.target, ranked.pvalues, t, scored.tolerance, scored.final
        )
    for row, procedure in enumerate(procedures):
        settled = procedure.settle(scored, slots, ranked, uniform, results)
        results.outcomes[row], results.final_scores[row] = settled
    results.pvalues = np.where(np.isnan(results.scores), 1.0, ranked.pvalues)
    results.flat = ranked.is_flat
    # A formula can fail where the keys did not, as when no degree of freedom is left.
    results.outcomes[~(results.final_scores > -np.inf)] = UNUSED
    results.final_scores[results.outcomes == UNUSED] = -np.inf
    return results
