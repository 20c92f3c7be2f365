"""One fit, from a prepared table and its study to the attributes of a fitted selector."""

from collections.abc import Iterator

import numpy as np

from .._checks.on_off import find_on_off, on_off_features
from .._checks.run import check_table
from .._checks.short_list import find_short_list
from .._common.arrays import split
from .._common.parallel import progress, single_threaded_blas
from .._common.params import draw_seed, make_rng
from .._compete.qvalues import TARGET, select
from .._compete.results import Results
from .._design.columns import Columns, inspect_columns
from .._design.study import Study
from .._findings import Finding, recording, report
from .._read.sparse import as_float
from .._read.table import Table
from .._typing import Array
from ..scorers._base import Scorer
from ..scorers._resolve import as_score_func
from .inputs import Prepared
from .options import Options
from .plan import Plan, make_plan
from .record import Fit, FitRecord
from .scoring import score_table
from .traits import find_traits


def run_fits(
    inputs: list[Prepared], options: Options, scorer: Scorer, whole: Prepared | None = None
) -> list[Fit]:
    """Plan, check, score and select.

    Parameters
    ----------
    inputs : list of Prepared
        Several must share their table and adjustment, and are then scored in one pass.
    options : Options
    scorer : Scorer
        The one that `options.scorer` chose.
    whole : Prepared or None
        What the checks look at, if the input is only a part of it.

    Returns
    -------
    list of Fit
        One for each input. Its findings have been reported too.
    """
    table = inputs[0].table
    plans = [make_plan(options, scorer, own.study, table.n_features) for own in inputs]
    rngs = [make_rng(options.random_state, "select") for _ in inputs]
    columns = inspect_columns(table, inputs[0].study)
    scorer.check_missing(table, inputs[0].with_nan)
    scorer.check_values(table, columns)
    seen = inspect_columns(whole.table, whole.study) if whole else columns
    checked = [check_input(whole or own, seen, scorer, options) for own in inputs]

    tie_seeds = [draw_seed(rng) for rng in rngs]
    with progress(table.n_features, "Scoring", options.verbose) as advance:
        scored = score_table(table, columns, plans, rngs, options.n_jobs, advance)
    learnt = rescore_all(table, columns.varying, plans, rngs, scored)

    varies = np.zeros(table.n_features, dtype=bool)
    varies[columns.varying] = True
    del columns, seen  # with millions of features, the q-values need their room

    fits = []
    for own, plan, results, seed, (on_off, found), factors in zip(
        inputs, plans, scored, tie_seeds, checked, learnt, strict=True
    ):
        (procedure,), outcome = plan.procedures, plan.study.outcome
        qvalues = procedure.qvalues(results, 0, options.alpha, seed)
        with recording() as later:
            report(*_check_outcome(table, varies, plan, options, results, qvalues))
        record = FitRecord(
            options.alpha,
            procedure.name,
            int(varies.sum() - results.flat.sum()),
            plan.resolution,
            effect=own.effect,
            score_name=plan.scorer.score_name(outcome),
            on_off=on_off.tolist(),
            rescoring=factors,
            scorer=as_score_func(scorer),
            findings=(*found, *later),
            effects=_further_effects(table, varies, plan.study),
            signs=results.signs if outcome.is_signed else None,
            hidden_errors=results.hidden_errors,
            normalization=own.normalization,
            contrast=str(options.contrast) if options.contrast else None,
            min_effect=options.min_effect,
        )
        is_pair = not options.contrast or options.contrast.pair
        fits.append(
            Fit(
                scores_=results.scores,
                pvalues_=results.pvalues,
                effects_=results.effects,
                outcomes_=results.outcomes[0],
                final_scores_=results.final_scores[0],
                qvalues_=qvalues,
                r_=procedure.r,
                n_decoys_=plan.t - 1,
                pos_label_=outcome.pos_label if is_pair else None,
                n_features_in_=table.n_features,
                _record=record,
            )
        )
    return fits


def check_input(
    given: Prepared, columns: Columns, scorer: Scorer, options: Options
) -> tuple[Array, list[Finding]]:
    """Report what the checks find in a table. Return its on/off features, and the findings."""
    table, study = given.table, given.study
    on_off = on_off_features(table, study, columns.with_nan)
    with recording() as found:
        report(find_on_off(table.column_names, on_off))
        report(*check_table(table, study, columns.varying, scorer, options, given.given))
    return on_off, found


def rescore_all(
    table: Table,
    columns: Array,
    plans: list[Plan],
    rngs: list[np.random.Generator],
    scored: list[Results],
) -> list[dict[str, float] | None]:
    """Rescore each plan's results in place, if that is asked for, and return what was learnt."""
    if not plans[0].procedures[0].rescore:
        return [None] * len(scored)
    with single_threaded_blas():  # the number of threads would change the rounding
        traits = find_traits(table, columns, plans[0].study.adjustment, plans[0].scorer)
        return [
            results.rescore(plan.t * plan.procedures[0].winning_share, traits, draw_seed(rng))
            for plan, rng, results in zip(plans, rngs, scored, strict=True)
        ]


def _check_outcome(
    table: Table, varies: Array, plan: Plan, options: Options, results: Results, qvalues: Array
) -> Iterator[Finding | None]:
    """Say why the competition had little or no chance to select."""
    (procedure,), alpha, outcomes = plan.procedures, options.alpha, results.outcomes[0]
    obstacle = procedure.find_obstacle(alpha, varies.sum() - results.flat.sum(), plan.resolution)
    if varies.any() and np.isnan(results.scores)[varies].all():
        obstacle = Finding(
            "no_discovery_possible",
            f"No discovery is possible: {plan.scorer.name} gave NaN for every feature. Check the "
            "scorer, and that each group has enough values that are not missing.",
        )
    yield obstacle
    yield procedure.find_coarseness(plan.resolution)
    is_tiny = plan.decoys.total == plan.n_labellings and plan.resolution < 1 / alpha + 1
    could_rotate = plan.scorer.tags.linear and not (options.min_effect or options.rescore)
    if is_tiny and could_rotate and not obstacle and not select(outcomes, qvalues, alpha).any():
        winners = np.flatnonzero(outcomes == TARGET)
        if len(winners) and (shortest := procedure.shortest_list(alpha)) > 1:
            winners = winners[np.argsort(-results.scores[winners])]
            with np.errstate(all="ignore"):
                found = find_short_list(table, plan.study, varies, winners, shortest)
            yield found


def _further_effects(table: Table, varies: Array, study: Study) -> dict[str, Array]:
    """The effects for `summary()`, where `effects_` does not say it all."""
    functions = study.outcome.further_effects(study.adjustment)
    columns = {name: np.full(table.n_features, np.nan) for name in functions}
    with np.errstate(all="ignore"):
        for chunk in split(np.flatnonzero(varies), table.width()) if functions else ():
            X = as_float(table.take(chunk))
            for name, effects_of in functions.items():
                columns[name][chunk] = effects_of(X)
    return columns
