"""Chunks of features through a scorer, in parallel.

Each chunk is reduced to outcomes and final scores at once, so that no features-by-decoys matrix
is kept.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial

import numpy as np
from joblib import effective_n_jobs

from .._compete.pooled import MOST_HELD
from .._compete.procedures import Rule
from .._compete.results import ChunkScores, Results, compete_chunk
from .._design.columns import Columns
from .._design.permutations import PermutationDesign
from .._design.settings import Settings
from .._design.study import Study
from .._read.params import draw_seed
from .._read.sparse import as_float, split_by_missing
from .._read.table import Table, as_slice, off_disk, split
from .._typing import Array, Matrix
from ..scorers._base import ChunkScorer, JointScorer, Scorer
from ..scorers._missing import holed_width
from .parallel import run_jobs, single_threaded_blas


@dataclass(frozen=True)
class Comparison:
    """One question put to the table, with a random stream of its own."""

    study: Study
    settings: Settings
    rng: np.random.Generator


@dataclass(frozen=True)
class _Task:
    """What a worker needs of a comparison."""

    design: PermutationDesign
    rules: list[Rule]
    effects_of: Callable[[Matrix], Array]


def score_table(
    table: Table,
    columns: Columns,
    scorer: Scorer,
    comparisons: list[Comparison],
    n_jobs: int | None,
    report: Callable[[int], object],
) -> list[Results]:
    """Let the varying columns compete with their decoys, in each comparison.

    Comparisons must share their adjustment, as what ignores the labels is computed once for all.
    """
    varying = columns.varying
    report(table.n_features - len(varying))
    if isinstance(scorer, JointScorer):
        all_results = [_score_jointly(table, varying, scorer, c) for c in comparisons]
        report(len(varying))
        return all_results
    assert isinstance(scorer, ChunkScorer)

    study, tasks = comparisons[0].study, [_make_task(c) for c in comparisons]
    seeds = [draw_seed(comparison.rng) for comparison in comparisons]
    design = max((task.design for task in tasks), key=lambda design: design.n_labellings)
    holed = holed_width(design) if len(columns.with_nan) and scorer.tags.built_in else None
    with _limit_blas(scorer) as spare_threads, np.errstate(all="ignore"):
        scorer = scorer.prepare(table, varying, study, seeds[0])
        all_results = [Results.unused(table.n_features, len(task.rules)) for task in tasks]
        for results, comparison in zip(all_results, comparisons, strict=True):
            results.tolerance = scorer.tags.final_tolerance
            if scorer.tags.built_in and _too_many_to_hold(comparison.settings, len(varying)):
                targets = _score_targets(table, varying, scorer, comparison, holed)
                results.pool.set_targets(targets, results.tolerance)
        width = scorer.chunk_width(table, len(varying), design, effective_n_jobs(n_jobs))
        chunks = split(varying, max(1, width))

        def jobs() -> Iterator[Callable[[], list[Results]]]:
            for chunk in chunks:
                # Drawn here, in column order, so they depend on neither chunks nor workers.
                draws = [comparison.rng.random((len(chunk), 3)) for comparison in comparisons]
                X = off_disk(table.take(chunk))
                yield partial(_score_chunk, scorer, tasks, X, draws, holed)

        threads = spare_threads and min(spare_threads, _useful_threads(len(chunks), study))
        with run_jobs(jobs(), n_jobs, threads) as done:
            for chunk, chunk_results in zip(chunks, done, strict=True):
                for results, new in zip(all_results, chunk_results, strict=True):
                    results.put(as_slice(chunk), new)
                report(len(chunk))
    for results, comparison in zip(all_results, comparisons, strict=True):
        scorer.finish(results.scores, table, varying, comparison.study)
    return all_results


def _make_task(comparison: Comparison) -> _Task:
    study, settings = comparison.study, comparison.settings
    design = settings.labellings.draw_design(settings.t, comparison.rng)
    return _Task(design, settings.rules, study.outcome.effects(study.adjustment))


def _too_many_to_hold(settings: Settings, n_features: int) -> bool:
    rule = settings.rules[0]
    return rule.procedure == "pooled" and rule.n_winning_ranks(settings.t) * n_features > MOST_HELD


def _score_targets(
    table: Table, columns: Array, scorer: ChunkScorer, comparison: Comparison, holed: int | None
) -> Array:
    """Return the final scores of the targets, from a quick pass without decoys."""
    design = comparison.settings.labellings.true_design()
    task = _Task(design, [Rule("complete", 1)], lambda X: np.zeros(X.shape[1]))
    chunks = table.chunks(columns, dense=not scorer.keeps_sparse(design.study.adjustment))
    scored = (_score_chunk(scorer, [task], X, [np.zeros((X.shape[1], 3))], holed) for X in chunks)
    return np.concatenate([results.final_scores[0] for (results,) in scored])


def _useful_threads(n_chunks: int, study: Study) -> int:
    if n_chunks <= 4:
        return 1  # done before threads would repay their start
    if study.n_samples > 2**13:
        return 2 if study.n_samples <= 2**18 else 1  # each holds a few copies of long columns
    return 4  # more would mostly wait for Python's lock


def _limit_blas(scorer: Scorer) -> AbstractContextManager[int | None]:
    # BLAS's threads do more good on whole chunks, and their number would change the rounding.
    return single_threaded_blas() if scorer.tags.uses_blas else nullcontext()


def _score_chunk(
    scorer: ChunkScorer, tasks: list[_Task], X: Matrix, draws: list[Array], holed: int | None
) -> list[Results]:
    """Features with missing values cost more, so they are scored apart, `holed` at a time."""
    with _limit_blas(scorer), np.errstate(all="ignore"):
        if holed is None:
            return _score_together(scorer, tasks, X, draws)
        all_results = [Results.unused(X.shape[1], len(task.rules)) for task in tasks]
        for some in split_by_missing(X, holed):
            found = _score_together(scorer, tasks, X[:, some], [draw[some] for draw in draws])
            for results, new in zip(all_results, found, strict=True):
                results.put(some, new)
        return all_results


def _score_together(
    scorer: ChunkScorer, tasks: list[_Task], X: Matrix, draws: list[Array]
) -> list[Results]:
    """Each feature has three draws: for its target's ties, for its decoy, and for its slot."""
    adjustment, results = tasks[0].design.study.adjustment, []
    X = scorer.readable(X, adjustment)
    summary = scorer.summarise(X, adjustment)
    for task, uniform in zip(tasks, draws, strict=True):
        slots = (uniform[:, 2] * task.design.n_labellings).astype(np.intp)
        scored = scorer.score(summary, task.design, slots)
        results.append(compete_chunk(scored, slots, task.rules, uniform, task.effects_of(X)))
    return results


def _score_jointly(
    table: Table, columns: Array, scorer: JointScorer, comparison: Comparison
) -> Results:
    study, settings, rng = comparison.study, comparison.settings, comparison.rng
    results = Results.unused(table.n_features, len(settings.rules))
    if len(columns):
        scores = scorer.score_jointly(table, columns, study, settings.t, rng)
        scored = ChunkScores(scores.T, tolerance=scorer.tags.final_tolerance)
        effects_of = study.outcome.effects(study.adjustment)
        with np.errstate(all="ignore"):
            effects = np.concatenate([effects_of(as_float(X)) for X in table.chunks(columns)])
        slots, uniform = np.zeros_like(columns), rng.random((len(columns), 2))
        results.put(columns, compete_chunk(scored, slots, settings.rules, uniform, effects))
    return results
