"""Chunks of features through a scorer and the competition, in parallel.

Each chunk is reduced to outcomes and final scores at once, so that no features-by-decoys matrix
is kept.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import NamedTuple

import numpy as np
from joblib import effective_n_jobs

from .._common.arrays import HELD_CELLS, SCRATCH_CELLS, as_slice, slices, split
from .._common.parallel import run_jobs, single_threaded_blas
from .._common.params import draw_seed
from .._compete.procedures import Procedure, compete_chunk
from .._compete.results import Results
from .._design.columns import Columns
from .._design.outcome import Effects
from .._design.permutations import PermutationDesign
from .._design.study import Study
from .._read.sparse import as_float, densify, split_by_missing
from .._read.table import Table, off_disk
from .._typing import Array, Matrix
from ..scorers._base import ChunkScorer, JointScorer, Scorer
from ..scorers._missing import holed_width
from .plan import Plan

# From these many samples on, each thread's copies of long columns take much memory.
_TALL, _VERY_TALL = 2**13, 2**18


class _Contest(NamedTuple):
    """What a worker needs of a plan, once its labellings are drawn."""

    design: PermutationDesign
    procedures: list[Procedure]
    effects_of: Effects


def score_table(
    table: Table,
    columns: Columns,
    plans: list[Plan],
    rngs: list[np.random.Generator],
    n_jobs: int | None,
    report: Callable[[int], object],
) -> list[Results]:
    """Let the varying columns compete with their decoys, in one pass over the table.

    Parameters
    ----------
    table, columns
        X, and which of its columns vary and which have missing values.
    plans : list of Plan
        They must share their scorer and adjustment, as what ignores the labels, such as ranks, is
        computed once for all of them.
    rngs : list of Generator
        One for each plan. It gives the labellings, then a seed for the scorer, then three draws
        for each feature. Released lists depend on that order.
    n_jobs, report
        The number of workers, and a function to call with the number of features done.

    Returns
    -------
    list of Results
        One for each plan, with an entry for every column. Those that do not vary are unused.
    """
    scorer, study, varying = plans[0].scorer, plans[0].study, columns.varying
    report(table.n_features - len(varying))
    if isinstance(scorer, JointScorer):
        jointly = [_score_jointly(table, varying, *pair) for pair in zip(plans, rngs, strict=True)]
        report(len(varying))
        return jointly
    assert isinstance(scorer, ChunkScorer)

    contests = [_draw_contest(plan, rng) for plan, rng in zip(plans, rngs, strict=True)]
    seeds = [draw_seed(rng) for rng in rngs]
    design = max((contest.design for contest in contests), key=lambda d: d.n_labellings)
    holed = width_of_holed_parts(scorer, columns, design)
    with limit_blas(scorer) as spare_threads, np.errstate(all="ignore"):
        scorer = scorer.prepare(table, varying, study, seeds[0])
        all_results = [_start_results(table, varying, scorer, plan, holed) for plan in plans]
        width = scorer.chunk_width(table, len(varying), design, effective_n_jobs(n_jobs))
        chunks = split(varying, max(1, width))

        def jobs() -> Iterator[Callable[[], list[Results]]]:
            for chunk in chunks:
                # Drawn here, in column order, so they depend on neither chunks nor workers.
                draws = [rng.random((len(chunk), 3)) for rng in rngs]
                X = off_disk(table.take(chunk))
                yield partial(_score_chunk, scorer.for_columns(chunk), contests, X, draws, holed)

        threads = spare_threads and min(spare_threads, useful_threads(len(chunks), study))
        with run_jobs(jobs(), n_jobs, threads) as done:
            for chunk, chunk_results in zip(chunks, done, strict=True):
                for results, new in zip(all_results, chunk_results, strict=True):
                    results.put(as_slice(chunk), new)
                report(len(chunk))
    for results, plan in zip(all_results, plans, strict=True):
        scorer.finish(results.scores, table, varying, plan.study)
        results.hidden_errors = _hidden_errors(table, scorer, plan.study, results)
    return all_results


def useful_threads(n_chunks: int, study: Study) -> int:
    if n_chunks <= 4:
        return 1  # done before threads would repay their start
    if study.n_samples > _TALL:
        return 2 if study.n_samples <= _VERY_TALL else 1
    return 4  # more would mostly wait for Python's lock


def limit_blas(scorer: Scorer) -> AbstractContextManager[int | None]:
    # BLAS's threads do more good on whole chunks, and their number would change the rounding.
    return single_threaded_blas() if scorer.tags.uses_blas else nullcontext()


def width_of_holed_parts(scorer: Scorer, columns: Columns, design: PermutationDesign) -> int | None:
    """The `holed` of `parts_of_chunk`: None if a chunk is to be scored whole."""
    return holed_width(design) if len(columns.with_nan) and scorer.tags.built_in else None


def parts_of_chunk(
    scorer: ChunkScorer, X: Matrix, holed: int | None
) -> Iterator[tuple[Array | slice, ChunkScorer, Matrix]]:
    """Features with missing values cost more, so they are scored apart, `holed` at a time.

    Yields the positions of each part in the chunk, its scorer and its values.
    """
    if holed is None:
        yield slice(None), scorer, X
        return
    for some in split_by_missing(X, holed):
        yield some, scorer.for_columns(some), X[:, some]


def true_scores(
    table: Table, columns: Array, scorer: ChunkScorer, study: Study, holed: int | None
) -> Array:
    """Return the final scores of these columns' targets, from a quick pass without decoys."""
    final = np.empty(table.n_features)
    for chunk in split(columns, table.width(dense=not scorer.keeps_sparse(study.adjustment))):
        for some, own, X in parts_of_chunk(scorer.for_columns(chunk), table.take(chunk), holed):
            scored = own.score_truth(X, study)
            final[chunk[some]] = scored.final(scored.keys)[0]
    return final[columns]


def _draw_contest(plan: Plan, rng: np.random.Generator) -> _Contest:
    design = plan.decoys.draw_design(plan.n_labellings, rng)
    return _Contest(design, plan.procedures, plan.study.outcome.effects(plan.study.adjustment))


def _start_results(
    table: Table, varying: Array, scorer: ChunkScorer, plan: Plan, holed: int | None
) -> Results:
    """If a pool's high scores are too many to hold, it is told its cutoffs beforehand."""
    results, procedure = Results.unused(table.n_features, len(plan.procedures)), plan.procedures[0]
    results.tolerance = scorer.tags.final_tolerance
    is_large = procedure.pools and procedure.n_winning_ranks(plan.t) * len(varying) > HELD_CELLS
    if is_large and scorer.tags.built_in:
        targets = true_scores(table, varying, scorer, plan.study, holed)
        results.pool.set_targets(targets, results.tolerance)
    return results


def _score_chunk(
    scorer: ChunkScorer, contests: list[_Contest], X: Matrix, draws: list[Array], holed: int | None
) -> list[Results]:
    """Each feature has three draws: for its target's ties, for its decoy, and for its slot."""
    adjustment = contests[0].design.study.adjustment
    all_results = [Results.unused(X.shape[1], len(contest.procedures)) for contest in contests]
    with limit_blas(scorer), np.errstate(all="ignore"):
        for some, own, part in parts_of_chunk(scorer, X, holed):
            values = own.readable(part, adjustment)
            summary = own.summarise(values, adjustment)
            for contest, uniform, results in zip(contests, draws, all_results, strict=True):
                slots = (uniform[some, 2] * contest.design.n_labellings).astype(np.intp)
                scored = own.score(summary, contest.design, slots)
                new = compete_chunk(scored, slots, contest.procedures, uniform[some])
                new.effects = contest.effects_of(values)
                results.put(some, new)
    return all_results


def _hidden_errors(
    table: Table, scorer: ChunkScorer, study: Study, results: Results
) -> tuple[Array, Array] | None:
    """A standard error is the effect over t. Where both are 0, a made-up effect shows it."""
    if not (study.outcome.is_signed and scorer.as_t()):
        return None
    axis, found = study.outcome.axis - study.outcome.axis.mean(), []
    with np.errstate(all="ignore"):
        for part in slices(table.n_features, SCRATCH_CELLS // 8):
            effects, scores = results.effects[part], results.scores[part]
            errors = scorer.standard_errors(effects, scores, results.signs[part])
            hidden = part.start + np.flatnonzero(np.isnan(errors) & ~np.isnan(scores + effects))
            for chunk in split(hidden.astype(np.int32), table.width(dense=True)):
                X = as_float(densify(table.take(chunk)))
                added = np.pi * (np.fmax.reduce(X) - np.fmin.reduce(X)) / np.ptp(axis)
                scored = scorer.for_columns(chunk).score_truth(X + np.outer(axis, added), study)
                assert scored.is_up is not None
                scores, signs = scored.target_scores(np.zeros_like(chunk)), 2 * scored.is_up[0] - 1
                errors = scorer.standard_errors(results.effects[chunk] + added, scores, signs)
                found.append((chunk, errors))
    if not found:
        return None
    columns, errors = map(np.concatenate, zip(*found, strict=True))
    return columns, errors


def _score_jointly(table: Table, columns: Array, plan: Plan, rng: np.random.Generator) -> Results:
    results, study = Results.unused(table.n_features, len(plan.procedures)), plan.study
    assert isinstance(plan.scorer, JointScorer)
    if len(columns):
        scored = plan.scorer.score_jointly(table, columns, study, plan.t, rng)
        slots, uniform = np.zeros_like(columns), rng.random((len(columns), 2))
        new = compete_chunk(scored, slots, plan.procedures, uniform)
        effects_of = study.outcome.effects(study.adjustment)
        with np.errstate(all="ignore"):
            new.effects = np.concatenate([effects_of(as_float(X)) for X in table.chunks(columns)])
        results.put(columns, new)
    return results
