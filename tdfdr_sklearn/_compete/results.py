"""The few numbers that are kept of each feature, once its scores have competed."""

from dataclasses import dataclass, field

import numpy as np

from .._common.scores import Tolerance
from .._typing import Array
from .pooled import Pool
from .qvalues import UNUSED
from .rescoring import rescore, top_ranks

_PER_FEATURE = ("scores", "pvalues", "effects", "signs", "flat", "outcomes", "final_scores")


@dataclass
class Results:
    """How features fared against their own decoys. The last axis runs over features.

    A search tries several values of r on the same scores, so outcomes and final scores have a row
    for each procedure. Pooling and rescoring take one procedure at a time.
    """

    scores: Array
    pvalues: Array
    effects: Array
    signs: Array  # the direction of the target's score: 1, -1, or 0 if it has none
    flat: Array  # whether every labelling gave the same score
    outcomes: Array  # (n_procedures, n_features), like the next
    final_scores: Array
    pool: Pool = field(default_factory=Pool)
    tops: Array | None = None  # only for rescoring: see `describe_winners`
    tolerance: Tolerance = field(default_factory=Tolerance)  # for ties between final scores
    # The features whose t is 0, and the standard errors that their scores do not show.
    hidden_errors: tuple[Array, Array] | None = None

    @classmethod
    def unused(cls, n_features: int, n_procedures: int) -> "Results":
        """Return the results of features that have not competed."""
        return cls(
            np.full(n_features, np.nan),
            np.ones(n_features),
            np.full(n_features, np.nan),
            np.zeros(n_features, dtype=np.int8),
            np.zeros(n_features, dtype=bool),
            np.zeros((n_procedures, n_features), dtype=np.int8),
            np.full((n_procedures, n_features), -np.inf),
        )

    def put(self, columns: Array | slice, chunk: "Results") -> None:
        """Copy the results of a chunk into these columns."""
        for name in _PER_FEATURE:
            getattr(self, name)[..., columns] = getattr(chunk, name)
        self.pool.absorb(chunk.pool)
        if chunk.tops is not None:
            if self.tops is None:
                self.tops = np.zeros((*chunk.tops.shape[:2], len(self.scores)))
            self.tops[..., columns] = chunk.tops

    def rescore(self, depth: float, traits: dict[str, Array], seed: int) -> dict[str, float] | None:
        """Change the final scores by what can be learnt, and return its factors, if any.

        `depth` is the number of winning ranks, which need not be whole.
        """
        tops, self.tops = self.tops, None
        if tops is None:
            return None
        used = (self.outcomes[0] != UNUSED) & ~self.flat
        return rescore(self.final_scores[0], used, tops, top_ranks(depth)[1], traits, seed)
