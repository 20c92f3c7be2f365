"""Our own procedures, the names of all, and the competition of one chunk of features."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from .._common.params import check_choice, is_auto, is_number
from .._common.scores import ChunkScores
from .._findings import Finding
from .._typing import Array, Auto
from .base import Procedure, Ranked
from .levels import Ladder, is_in_top_half, least_odds
from .paper import Simplified, Standard
from .pooled import HighScores, Top, find_top
from .qvalues import DECOY, SLACK, TARGET, UNUSED
from .ranking import Ranks, rank_targets
from .results import Results


class Complete(Standard):
    """Algorithm 2 with no feature unused: every target that does not win loses to a decoy."""

    name = "complete"

    @staticmethod
    def largest_r(resolution: float) -> float:
        return resolution - 1

    @property
    def winning_share(self) -> float:
        return 1 / (self.r + 1)

    @property
    def losing_share(self) -> float:
        return 1 - self.winning_share


class _Tallied(Procedure[Ranked]):
    """Nothing is drawn: the decoys of all features are tallied. Each final score is the target."""

    pools = True

    @abstractmethod
    def estimate(self, results: Results, alpha: float, without: int | None) -> Array:
        """Return the q-values, leaving out the fold of features `without`."""

    def qvalues(self, results: Results, row: int, alpha: float, tie_seed: int) -> Array:
        return self.estimate(results, alpha, None)

    def qvalues_without(
        self, results: Results, row: int, alpha: float, tie_seed: int, folds: Array
    ) -> Iterable[Array]:
        for fold in range(folds.max() + 1):
            yield np.where(folds == fold, np.inf, self.estimate(results, alpha, fold))


class Adjusted(_Tallied[Ranks]):
    """The list is the cut of the adjusted p-values of `levels`, which are its q-values too.

    A target wins if it is in the top half of its feature's scores. Its odds count as at least
    1 / r, so as with the other procedures, no list is shorter than 1 / (r * alpha).
    """

    name = "adjusted"

    @classmethod
    def of(cls, t: int, n_twins: int, near_share: float = 0.0) -> "Adjusted":
        """For t scores a feature, of which `n_twins` repeat the target, itself included."""
        return cls(1 / least_odds(t, n_twins, near_share) if t > 1 else 1.0)

    @property
    def winning_share(self) -> float:
        return 1 / 2

    def rank(self, scored: ChunkScores, slots: Array) -> Ranks:
        return rank_targets(scored.keys.T, slots, scored.tolerance)

    def settle(
        self, scored: ChunkScores, slots: Array, ranked: Ranks, uniform: Array, results: Results
    ) -> tuple[Array, Array]:
        assert results.ladder is not None
        outcomes = np.where(is_in_top_half(ranked.pvalues), TARGET, DECOY)
        return np.where(ranked.is_flat, UNUSED, outcomes), results.ladder.targets

    def estimate(self, results: Results, alpha: float, without: int | None) -> Array:
        assert results.levels is not None
        return results.levels.pvalues(without)[0]

    def find_obstacle(self, alpha: float, n_features: int, resolution: float) -> Finding | None:
        if n_features == 0 or (shortest := self.shortest_list(alpha)) <= n_features:
            return super().find_obstacle(alpha, n_features, resolution)
        return Finding.of(
            "no_discovery_possible",
            f"No discovery is possible: with these labellings, a list at an FDR of {alpha:g} "
            f"needs at least {shortest:,.0f} features, and only {n_features:,} compete.",
            "Raise alpha, or allow more labellings: with a larger n_decoys, or if the study has no "
            "more, with more samples.",
        )

    def find_coarseness(self, resolution: float) -> Finding | None:
        return None


class Pooled(_Tallied[Top]):
    """Each feature's high scores count against the list; see `pooled`."""

    name = "pooled"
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
        results.high = HighScores(high, weights, np.where(ranked.wins, targets, np.nan))
        return np.where(ranked.wins, TARGET, np.where(n_high > 0, DECOY, UNUSED)), targets

    def estimate(self, results: Results, alpha: float, without: int | None) -> Array:
        assert results.pool is not None
        return results.pool.qvalues(results.outcomes[0], results.final_scores[0], alpha, without)

    def find_obstacle(self, alpha: float, n_features: int, resolution: float) -> Finding | None:
        """Say so if a winner's own score, at its weight in the pool, uses up much of `alpha`."""
        if n_features == 0:
            return super().find_obstacle(alpha, n_features, resolution)
        if self.has_room(alpha, resolution):
            return None
        kind, verdict = "few_labellings", "Power is lost"
        if 1 / max(resolution - 1, 1) > alpha * SLACK:
            kind, verdict = "no_discovery_possible", "No discovery is possible"
        return Finding.of(
            kind,
            f"{verdict}: the pooled procedure at alpha={alpha:g} needs well over {1 / alpha:.0f} "
            f"distinct labellings, and has {resolution:g}.",
            'Use procedure="complete", or more samples or decoys.',
        )


_BY_REQUEST = (Complete, Standard, Simplified, Pooled)  # only procedure="auto" leads to Adjusted
PROCEDURES: dict[str, type[Procedure]] = {kind.name: kind for kind in (*_BY_REQUEST, Adjusted)}


def read_procedure(name: str, r: float | Auto) -> type[Procedure] | None:
    """Check both parameters, and return the procedure's class, or None for "auto"."""
    if isinstance(name, str) and name == Adjusted.name:
        name = "auto"  # so that a fit's `procedure_` can always be passed to another
    check_choice("procedure", name, [*(kind.name for kind in _BY_REQUEST), "auto"])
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
    with_ladder: bool = False,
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
        Draws on [0, 1); see `OneWinner.decide`.
    with_ladder : bool
        Whether to keep what the adjusted and pooled p-values need.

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
    ranked = procedures[0].rank(scored, slots)
    results.ladder = Ladder.of(scored, ranked) if with_ladder else None
    for row, procedure in enumerate(procedures):
        settled = procedure.settle(scored, slots, ranked, uniform, results)
        results.outcomes[row], results.final_scores[row] = settled
    results.pvalues = np.where(np.isnan(results.scores), 1.0, ranked.pvalues)
    results.flat = ranked.is_flat
    # A formula can fail where the keys did not, as when no degree of freedom is left.
    results.outcomes[~(results.final_scores > -np.inf)] = UNUSED
    results.final_scores[results.outcomes == UNUSED] = -np.inf
    return results
