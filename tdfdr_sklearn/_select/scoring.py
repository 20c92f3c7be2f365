"""Chunks of features through a scorer and the competition, in parallel.

Each chunk is reduced to outcomes and final scores at once, so that no features-by-decoys matrix
is kept.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from .._common.arrays import HELD_VALUES
from .._common.parallel import single_threaded_blas
from .._common.params import draw_seed
from .._common.scores import Tolerance
from .._compete.levels import Levels, rung_edges
from .._compete.pooled import Pool
from .._compete.procedures import Pooled, Procedure, compete_chunk
from .._compete.results import Results
from .._design.columns import Columns
from .._design.cox import LogHazardRatios
from .._design.decoys import SignFlips
from .._design.effects import Slopes
from .._design.outcome import Effects
from .._design.permutations import Draws
from .._design.together import Cells, share_chunk
from .._read.sparse import as_float
from .._read.table import Table
from .._typing import Array
from ..scorers._base import JointScorer
from ..scorers._moments import centred_chunks
from .plan import Plan
from .scan import Parts, Scan

# The positions of each part of a chunk, with its results.
_ByPart: TypeAlias = list[tuple[Array | slice, Results]]


class _Contest(NamedTuple):
    """What a worker needs of a plan, once its labellings are drawn."""

    design: Draws
    procedures: list[Procedure]
    effects_of: Effects
    with_ladder: bool


def score_table(
    table: Table,
    columns: Columns,
    plans: list[Plan],
    rngs: list[np.random.Generator],
    n_jobs: int | None,
    advance: Callable[[int], object],
    folds: Array | None = None,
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
    n_jobs, advance
        The number of workers, and a function to call with the number of features done.
    folds : ndarray of shape (n_features,), or None
        Each feature's fold, if a search will leave folds out.

    Returns
    -------
    list of Results
        One for each plan, with an entry for every column. Those that do not vary are unused.
    """
    scorer, varying = plans[0].scorer, columns.competing
    plans = [
        replace(p, procedures=[rule.among(len(varying)) for rule in p.procedures]) for p in plans
    ]
    advance(table.n_features - len(varying))
    if isinstance(scorer, JointScorer):
        scored = [_score_jointly(table, columns, *pair) for pair in zip(plans, rngs, strict=True)]
        advance(len(varying))
    else:
        scored = _score_in_chunks(table, columns, plans, rngs, n_jobs, advance, folds)
    for results, plan, rng in zip(scored, plans, rngs, strict=True):
        results.varies[varying] = True
        if plan.procedures[0].rescore:
            with single_threaded_blas():  # the number of threads would change the rounding
                depth = plan.t * plan.procedures[0].winning_share
                results.rescore(depth, _find_traits(table, varying, plan), draw_seed(rng))
    return scored


def _score_in_chunks(
    table: Table,
    columns: Columns,
    plans: list[Plan],
    rngs: list[np.random.Generator],
    n_jobs: int | None,
    advance: Callable[[int], object],
    folds: Array | None,
) -> list[Results]:
    """Draw each plan's decoys, and let a few features at a time compete under all of them."""
    contests = [_draw_contest(plan, rng) for plan, rng in zip(plans, rngs, strict=True)]
    seeds = [draw_seed(rng) for rng in rngs]
    design = max((contest.design for contest in contests), key=lambda d: d.n_labellings)
    scan = Scan(table, columns, plans[0].scorer, design, seeds[0])
    all_results = [_start_results(scan, plan, folds) for plan in plans]
    stays_sparse = table.is_sparse and scan.scorer.keeps_sparse(design.study.adjustment)
    cells = Cells.of([contest.design for contest in contests]) if stays_sparse else None

    def job_for(chunk: Array) -> Callable[[Parts], list[_ByPart]]:
        # Drawn here, in column order, so they depend on neither chunks nor workers.
        return partial(_compete, contests, cells, [rng.random((len(chunk), 3)) for rng in rngs])

    def keep(chunk: Array, found: list[_ByPart]) -> None:
        for results, by_part in zip(all_results, found, strict=True):
            for some, new in by_part:
                results.put(chunk[some], new)
        advance(len(chunk))

    scan.run(job_for, keep, n_jobs)
    for results, plan in zip(all_results, plans, strict=True):
        scan.scorer.finish(results.scores, table, columns.varying, plan.study)
    return all_results


def _draw_contest(plan: Plan, rng: np.random.Generator) -> _Contest:
    design = plan.decoys.draw(plan.n_labellings, rng)
    effects_of = plan.study.outcome.effects(plan.study.adjustment)
    return _Contest(design, plan.procedures, effects_of, not plan.no_levels)


def _empty_results(
    plan: Plan, n_features: int, tolerance: Tolerance, folds: Array | None = None
) -> Results:
    results = Results.unused(n_features, len(plan.procedures))
    results.tolerance = tolerance
    if isinstance(plan.procedures[0], Pooled):
        results.pool = Pool(tolerance, folds)
    if not plan.no_levels:
        results.levels = Levels(
            plan.t, plan.n_twins, n_features, tolerance, folds, plan.precautions
        )
    return results


def _start_results(scan: Scan, plan: Plan, folds: Array | None) -> Results:
    """Return empty results. If the scores to tally are too many to hold, fix the cutoffs first."""
    results = _empty_results(plan, scan.table.n_features, scan.scorer.tags.final_tolerance, folds)
    n_held = plan.procedures[0].n_winning_ranks(plan.t) if results.pool else 0
    n_held += len(rung_edges(plan.t)) if results.levels else 0
    if n_held * len(scan.competing) > HELD_VALUES and scan.scorer.tags.is_fast:
        targets = scan.true_scores(plan.study)
        if results.pool:
            results.pool.tally.fix_cutoffs(targets)
        if results.levels:
            results.levels.tally.fix_cutoffs(targets)
    return results


def _compete(
    contests: list[_Contest], cells: Cells | None, draws: list[Array], parts: Parts
) -> list[_ByPart]:
    """Each feature has three draws: for its target's ties, for its decoy, and for its slot."""
    found: list[_ByPart] = [[] for _ in contests]
    for some, scorer, values, summary in parts:
        designs = share_chunk([contest.design for contest in contests], cells)
        for contest, design, uniform, results in zip(contests, designs, draws, found, strict=True):
            slots = (uniform[some, 2] * design.n_labellings).astype(np.intp)
            scored = scorer.score(summary, design, slots)
            new = compete_chunk(
                scored, slots, contest.procedures, uniform[some], contest.with_ladder
            )
            if scored.noise is not None and isinstance(contest.effects_of, Slopes):
                new.effects, unit_errors = contest.effects_of.with_errors(values)
                new.errors, new.error_df[:] = scored.noise * unit_errors, scored.noise_df
            elif isinstance(contest.effects_of, LogHazardRatios):
                new.effects, new.errors = contest.effects_of.with_errors(values)
            else:
                new.effects = contest.effects_of(values)
            results.append((some, new))
    return found


def _score_jointly(table: Table, found: Columns, plan: Plan, rng: np.random.Generator) -> Results:
    """For a score that makes its own decoys, for all features at once."""
    results, study = _empty_results(plan, table.n_features, Tolerance()), plan.study
    assert isinstance(plan.scorer, JointScorer)
    if len(columns := found.competing):
        scored = plan.scorer.score_jointly(table, columns, study, plan.t, rng, found.categories)
        slots, uniform = np.zeros_like(columns), rng.random((len(columns), 2))
        new = compete_chunk(scored, slots, plan.procedures, uniform, not plan.no_levels)
        effects_of = study.outcome.effects(study.adjustment)
        with np.errstate(all="ignore"):
            new.effects = np.concatenate([effects_of(as_float(X)) for X in table.chunks(columns)])
        results.put(columns, new)
    return results


def _find_traits(table: Table, columns: Array, plan: Plan) -> dict[str, Array]:
    """What rescoring may know of a feature: the normal scores of its mean's and its SD's ranks."""
    if isinstance(plan.decoys, SignFlips) or not len(columns):
        # Flipping changes a feature's mean and variance, so these could reveal which winners are
        # targets.
        return {}
    traits = np.zeros((2, table.n_features))
    with np.errstate(all="ignore"):
        for some, centred in centred_chunks(table, columns, plan.study.adjustment):
            deviation = np.sqrt(centred.squares / centred.df)
            traits[:, some] = np.array([centred.mean, deviation]) * centred.unit
    digits, exponents = np.frexp(np.nan_to_num(traits[:, columns]))
    ranks = rankdata(np.ldexp(digits.round(9), exponents), axis=1)  # rounding must break no tie
    traits[:, columns] = ndtri(ranks / (len(columns) + 1))
    return {"mean": traits[0], "variance": traits[1]}
