"""Blocks of features through a scorer, in parallel.

Each block is reduced to outcomes and final scores at once, so that no features-by-decoys matrix
is kept.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial

import numpy as np

from ._competition import UNUSED, Rule, decide, rank_targets
from ._design import Design, draw_design
from ._effects import Effects
from ._parallel import run_jobs, single_threaded_blas
from ._params import draw_seed
from ._plan import Plan
from ._sparse import as_float, densify
from ._study import Study
from ._table import Table, as_slice, split
from ._typing import Array, Matrix
from .scorers._base import BlockScorer, BlockScores, JointScorer, Scorer

# This many blocks of a fast score are done before threads would repay their start.
_FEW_BLOCKS = 4
# Each thread holds a few copies of a column, which from this length on is much memory.
_LONG_COLUMN = 2**18


@dataclass(frozen=True)
class Duels:
    """How features fared against their own decoys. The last axis runs over features."""

    scores: Array
    pvalues: Array
    effects: Array
    outcomes: Array  # a row per rule
    final_scores: Array  # a row per rule

    @classmethod
    def unused(cls, n_features: int, n_rules: int) -> "Duels":
        return cls(
            np.full(n_features, np.nan),
            np.ones(n_features),
            np.full(n_features, np.nan),
            np.zeros((n_rules, n_features), dtype=np.int8),
            np.full((n_rules, n_features), -np.inf),
        )

    def put(self, columns: Array | slice, part: "Duels") -> None:
        for name, values in vars(part).items():
            getattr(self, name)[..., columns] = values


def run_duels(
    table: Table,
    columns: Array,
    study: Study,
    scorer: Scorer,
    plan: Plan,
    rng: np.random.Generator,
    n_jobs: int | None,
    report: Callable[[int], object],
) -> Duels:
    """Let each of `columns` compete with its decoys. The other columns stay unused."""
    duels = Duels.unused(table.n_features, len(plan.rules))
    report(table.n_features - len(columns))
    if isinstance(scorer, JointScorer):
        if len(columns):
            duels.put(columns, _duel_jointly(table, columns, study, scorer, plan, rng))
        report(len(columns))
        return duels
    assert isinstance(scorer, BlockScorer)

    design = draw_design(study, plan.labellings, plan.t, rng)
    _keep_memory_between_blocks()
    with _scoring_context(scorer), np.errstate(all="ignore"):
        scorer = scorer._prepared(table, columns, study, draw_seed(rng))
        width = max(1, scorer._block_width(table, len(columns), design))
        parts = split(columns, width)
        work = partial(_duel_block, scorer, design, Effects(study), plan.rules)
        # Drawn here, in column order, so they depend on neither the blocks nor the workers.
        jobs = (partial(work, table.take(part), rng.random((len(part), 3))) for part in parts)
        if scorer._uses_blas and _is_better_alone(n_jobs, len(parts), table.n_samples):
            n_jobs = 1
        with run_jobs(jobs, n_jobs, scorer._uses_blas) as results:
            for result, part in zip(results, parts, strict=True):
                duels.put(as_slice(part), result)
                report(len(part))
    scorer._finish_scores(duels.scores, table, columns, study)
    return duels


def _is_better_alone(n_jobs: int | None, n_blocks: int, n_samples: int) -> bool:
    if n_jobs is None:
        return n_blocks <= _FEW_BLOCKS or n_samples > _LONG_COLUMN
    return n_blocks == 1


def _keep_memory_between_blocks() -> None:
    # glibc keeps twice the largest allocation that it has seen freed, and returns the rest to the
    # system. Fetching it again for each block can double the time of a fit. This touches no page.
    np.empty(2**24, dtype=np.uint8)


def _scoring_context(scorer: BlockScorer) -> AbstractContextManager[None]:
    # Blocks are too small to gain from BLAS threads, and their number would change the rounding.
    return single_threaded_blas if scorer._uses_blas else nullcontext()


def _duel_block(
    scorer: BlockScorer,
    design: Design,
    effect_of: Effects,
    rules: list[Rule],
    X: Matrix,
    uniform: Array,
) -> Duels:
    slots = (uniform[:, 2] * design.n_labellings).astype(np.intp)
    with _scoring_context(scorer), np.errstate(all="ignore"):
        X = as_float(X if scorer._keeps_sparse else densify(X))
        effects = effect_of(X)
        X = design._rearrange(X, slots)
        return _judge(scorer._score_block(X, design), slots, uniform, rules, effects)


def _duel_jointly(
    table: Table,
    columns: Array,
    study: Study,
    scorer: JointScorer,
    plan: Plan,
    rng: np.random.Generator,
) -> Duels:
    scores = scorer._score_jointly(table, columns, study, plan.t, rng)
    scored = BlockScores(scores.T, tolerance=scorer._final_tolerance)
    effect_of = Effects(study)
    with np.errstate(all="ignore"):
        effects = np.concatenate([effect_of(as_float(X)) for X in table.pieces(columns)])
    slots = np.zeros(len(columns), dtype=np.intp)
    return _judge(scored, slots, rng.random((len(columns), 2)), plan.rules, effects)


def _judge(
    scored: BlockScores, slots: Array, uniform: Array, rules: list[Rule], effects: Array
) -> Duels:
    standings = rank_targets(np.ascontiguousarray(scored.keys.T), slots, scored.tolerance)
    verdicts = [decide(standings, rule, uniform) for rule in rules]
    outcomes, keys = map(np.array, zip(*verdicts, strict=True))
    scores = scored.to_score(standings.target)
    final = scored.to_score(keys)
    # A formula can fail where the keys did not, as when no degree of freedom is left.
    outcomes[np.isnan(final)] = UNUSED
    final[outcomes == UNUSED] = -np.inf
    pvalues = np.where(np.isnan(scores), 1.0, standings.pvalues)
    return Duels(scores, pvalues, effects, outcomes, final)
