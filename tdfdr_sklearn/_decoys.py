"""Blocks of features through a scorer, in parallel.

Each block is reduced to outcomes and final scores at once, so that no features-by-decoys matrix
is kept.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial

import numpy as np

from ._design import Design, draw_design
from ._duels import Duels, judge, rank_block, rank_strips
from ._effects import Effects
from ._parallel import count_threads, run_jobs, single_threaded_blas
from ._params import draw_seed
from ._plan import Plan
from ._sparse import as_float
from ._study import Study
from ._survey import Survey
from ._table import Table, as_slice, even_width, split
from ._typing import Array, Matrix
from .scorers._base import BlockScorer, BlockScores, JointScorer, Scorer
from .scorers._block import Block

# A block of several strips holds its values, and about 30 other numbers for each feature.
_BLOCK_CELLS, _NOTES_PER_FEATURE = 5 * 2**17, 30


def run_duels(
    table: Table,
    found: Survey,
    study: Study,
    scorer: Scorer,
    plan: Plan,
    rng: np.random.Generator,
    n_jobs: int | None,
    report: Callable[[int], object],
) -> Duels:
    """Let each varying column compete with its decoys. The other columns stay unused."""
    columns = found.varying
    report(table.n_features - len(columns))
    if isinstance(scorer, JointScorer):
        duels = Duels.unused(table.n_features, len(plan.rules))
        if len(columns):
            duels.put(columns, _duel_jointly(table, columns, study, scorer, plan, rng))
        report(len(columns))
        return duels
    assert isinstance(scorer, BlockScorer)

    design = draw_design(study, plan.labellings, plan.t, rng)
    _keep_memory_between_blocks()
    with _scoring_context(scorer), np.errstate(all="ignore"):
        scorer = scorer._prepared(table, columns, study, draw_seed(rng))
        duels = Duels.unused(table.n_features, len(plan.rules))  # now that preparing is over
        strip_width = width = max(1, scorer._strip_width(table, len(columns), design))
        if scorer._works_in_strips and not (table.is_sparse or len(found.with_nan)):
            width = _widen(strip_width, len(columns), table.n_samples)
        parts = split(columns, width)
        most_threads = _useful_threads(len(columns) / strip_width, table.n_samples)
        # A lone block has the threads to itself.
        threads_within = count_threads(n_jobs, most_threads) if len(parts) == 1 else 1
        if scorer._uses_blas and (len(parts) == 1 or (n_jobs is None and most_threads == 1)):
            n_jobs = 1
        effect_of = Effects(study)
        work = partial(_duel_block, scorer, design, strip_width, effect_of, plan, threads_within)
        # Drawn here, in column order, so they depend on neither the blocks nor the workers.
        jobs = (partial(work, table.take(part), rng.random((len(part), 3))) for part in parts)
        with run_jobs(jobs, n_jobs, scorer._uses_blas, most_threads) as results:
            for result, part in zip(results, parts, strict=True):
                duels.put(as_slice(part), result)
                report(len(part))
    scorer._finish_scores(duels.scores, table, columns, study)
    return duels


def _widen(strip_width: int, n_features: int, n_samples: int) -> int:
    """Return the width of blocks whose strips share the bookkeeping, which is slow in Python."""
    most = _BLOCK_CELLS // (n_samples + _NOTES_PER_FEATURE)
    if most < 3 * strip_width:
        return strip_width
    if n_features <= most:
        return most
    # In pairs, so that of two threads neither is left with a whole block at the end.
    half = -(-n_features // 2)
    # A single pair may be larger: it saves bookkeeping, and no more than two are held at once.
    return even_width(half, half if half <= 2 * most else most)


def _useful_threads(n_strips: float, n_samples: int) -> int:
    if n_strips <= 3:
        return 1  # done before threads would repay their start
    if n_samples > 2**13:
        return 2 if n_samples <= 2**18 else 1  # each holds a few copies of long columns
    return 4  # more would mostly wait for Python's lock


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
    strip_width: int,
    effect_of: Effects,
    plan: Plan,
    n_threads: int,
    X: Matrix,
    uniform: Array,
) -> Duels:
    slots = (uniform[:, 2] * design.n_labellings).astype(np.intp)
    with _scoring_context(scorer), np.errstate(all="ignore"):
        X = scorer._readable(X)
        effects = effect_of(X)
        block = Block(X, design, slots, strip_width)
        scored = scorer._score_block(block)
        ranked = rank_block(scored, block, plan, uniform, n_threads)
        return judge(scored, ranked, plan.rules, uniform, effects)


def _duel_jointly(
    table: Table,
    columns: Array,
    study: Study,
    scorer: JointScorer,
    plan: Plan,
    rng: np.random.Generator,
) -> Duels:
    scores = scorer._score_jointly(table, columns, study, plan.t, rng)
    scored = BlockScores([scores.T], tolerance=scorer._final_tolerance)
    effect_of = Effects(study)
    with np.errstate(all="ignore"):
        effects = np.concatenate([effect_of(as_float(X)) for X in table.pieces(columns)])
    ranked = rank_strips(scored, np.zeros(len(columns), dtype=np.intp))
    return judge(scored, ranked, plan.rules, rng.random((len(columns), 2)), effects)
