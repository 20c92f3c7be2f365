"""One analysis: a prepared study with its plan, which can be checked, compete, or be shuffled."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._checks.glimpse import FEWEST_FEATURES, rows_enough
from .._checks.run import Inspection, run_checks
from .._checks.samples import MOST_SAMPLES, SampleCheck, n_columns_for
from .._common.arrays import split
from .._common.parallel import progress, single_threaded_blas
from .._common.params import draw_seed, make_rng
from .._compete.procedures import Adjusted
from .._compete.qvalues import select
from .._compete.results import Results
from .._design.decoys import SignFlips
from .._design.labellings import SubjectLabellings
from .._design.moves import InTime, SubjectSigns
from .._design.outcome import Groups, Survival
from .._design.study import check_covariates, make_study
from .._findings import Finding, report
from .._read.samples import SampleArguments, read_samples
from .._read.sparse import as_float
from .._typing import Array, Auto, Given
from ..scorers._base import Setting
from ..scorers._resolve import as_score_func
from .curves import with_curves
from .obstacles import count_competing, find_obstacles
from .options import Options
from .plan import Plan, asks_for_one_list, decoys_for_a_tiny_alpha, make_plan
from .prepare import Prepared, prepare
from .record import FitRecord, describe_groups
from .rehearsal import free_crossed_blocks, rehearse
from .scoring import score_table
from .untested import find_reasons

_FEWEST_READS = 8
_NORMAL_DF = 1e9  # makes a t interval Wald's, which is the usual one of a hazard ratio
# The kinds of `normalize` that add a pseudocount and take logs, with the unit of their effects.
_LOGGED = {"counts": " (log2 counts)", "relative": " (log2 values)", "log": " (log2 values)"}


@dataclass(frozen=True)
class Analysis:
    """The selector, the search, markers, the bound and the report all work through one of these."""

    prepared: Prepared
    options: Options  # with the scorer that "auto" chose
    plan: Plan

    @classmethod
    def read(cls, X: Given, y: Given, given: SampleArguments, options: Options) -> "Analysis":
        """Start from the arguments of `fit`."""
        samples = read_samples(X, y, given)
        return cls.of(prepare(options.read_table(X), samples, options), options)

    @classmethod
    def of(
        cls, prepared: Prepared, options: Options, rs: list[float | Auto] | None = None
    ) -> "Analysis":
        """Choose the scorer and plan, or refuse. `rs` takes the place of `options.r`."""
        prepared = with_curves(prepared, options.scorer)
        table, study = prepared.table, prepared.study
        if prepared.categories and isinstance(study.outcome, Survival):
            raise ValueError(
                "X has category or text columns, and a Cox score takes only numbers. Encode them, "
                "as with pandas.get_dummies, or pass them as covariates."
            )
        if study.adjustment.has_covariates and (study.residual_df < 1 or not len(study.contrasts)):
            check_covariates(study)  # they leave nothing to test, so no score could be chosen
        if asks_for_one_list(options):  # asked first, as the score may hand over to another
            options = replace(options, procedure=Adjusted)
        setting = Setting(options.decoys, prepared.other_groups)
        options = replace(options, scorer=options.scorer.choose(table, study, setting))
        plan = make_plan(options, study, table.n_features, rs)
        if (freed := free_crossed_blocks(study, options)) is not study:
            plan = make_plan(options, freed, table.n_features, rs)
        if (columns := options.scorer.competing(table, prepared.columns)) is not prepared.columns:
            prepared = prepared.of(prepared.study, columns)
        with_nan = np.union1d(prepared.with_nan, prepared.columns.with_nan)
        options.scorer.check_values(table, replace(prepared.columns, with_nan=with_nan))
        return cls(prepared, options, plan)

    def inspect(self) -> Inspection:
        """Return what the checks look at."""
        prepared, options = self.prepared, self.options
        return Inspection(
            *(prepared.table, prepared.study, prepared.columns, prepared.given),
            samples=self._check_samples(),
            scorer=options.scorer,
            decoys=options.decoys,
            normalize=options.normalize,
            has_controls=options.controls is not None,
            min_effect=options.min_effect,
            keeps_subjects_whole=isinstance(self.plan.decoys, SignFlips | SubjectLabellings),
        )

    def _check_samples(self) -> SampleCheck | None:
        """Return None for a table too narrow to judge a sample by, or with too many to compare."""
        prepared, units = self.prepared, self.prepared.units
        if isinstance(prepared.study.moves, InTime):  # neighbours in a series are meant to be alike
            return None
        # Where arms are compared, the study of the units does not yet allow for the subjects.
        study = (
            units.study if prepared.study.effect is None else make_study(units.samples, (Groups,))
        )
        rows = rows_enough(study) if study.n_samples > MOST_SAMPLES else np.arange(study.n_samples)
        if len(prepared.columns.varying) < FEWEST_FEATURES or len(rows) > MOST_SAMPLES:
            return None
        columns = units.table.sample(prepared.columns.varying, n_columns_for(len(rows)))
        values, (depths, word) = units.table.dense(rows, columns), prepared.depths()
        study = study if len(rows) == study.n_samples else study.subset(rows)
        return SampleCheck(values, study, rows, units.names[rows], depths[rows], word)

    def rehearse(self) -> Finding | None:
        with np.errstate(all="ignore"), single_threaded_blas():
            return rehearse(
                self.prepared.table, self.prepared.columns.varying, self.options, self.plan
            )

    def score(
        self, rng: np.random.Generator, advance: Callable[[int], object], folds: Array | None = None
    ) -> Results:
        """Let each feature compete with its decoys, without checks or q-values."""
        table, columns = self.prepared.table, self.prepared.columns
        plan = self.plan
        if self.options.procedure is not Adjusted:
            plan = replace(plan, no_levels="Only the list is counted.")
        return score_table(table, columns, [plan], [rng], self.options.n_jobs, advance, folds)[0]

    def compete(self, whole: "Analysis | None" = None) -> FitRecord:
        """Check, score and select. If this is a part of a study, the checks see the `whole`."""
        return compete_together([self], whole)[0]


def compete_together(analyses: list[Analysis], whole: Analysis | None = None) -> list[FitRecord]:
    """As `Analysis.compete`, in one pass, for studies that share their table and adjustment."""
    inspections = [(whole or analysis).inspect() for analysis in analyses]
    checks = [run_checks(inspection) for inspection in inspections]
    named = [inspection.named(done) for inspection, done in zip(inspections, checks, strict=True)]
    del inspections  # and their samples of the table
    for analysis, done in zip(analyses, checks, strict=True):
        done["rehearsal"] = None if done.get("tied values") else analysis.rehearse()
        report(done["rehearsal"])

    contests = map(_again_if_decoys_were_too_few, _hold_contests(analyses))
    return [_record(*each) for each in zip(contests, checks, named, strict=True)]


class _Contest(NamedTuple):
    analysis: Analysis
    results: Results
    qvalues: Array


def _hold_contests(analyses: list[Analysis]) -> list[_Contest]:
    prepared, options = analyses[0].prepared, analyses[0].options
    rngs = [make_rng(options.random_state, "select") for _ in analyses]
    tie_seeds, plans = [draw_seed(rng) for rng in rngs], [analysis.plan for analysis in analyses]
    with progress(prepared.table.n_features, "Scoring", options.verbose) as advance:
        scored = score_table(prepared.table, prepared.columns, plans, rngs, options.n_jobs, advance)
    return [
        _Contest(each, results, each.plan.procedures[0].qvalues(results, 0, options.alpha, seed))
        for each, results, seed in zip(analyses, scored, tie_seeds, strict=True)
    ]


def _again_if_decoys_were_too_few(contest: _Contest) -> _Contest:
    """Serve a tiny alpha, at which the usual limit on the decoys allows only long lists.

    The usual decoys come first, so that the long lists stay as earlier releases gave them.
    """
    analysis, options = contest.analysis, contest.analysis.options
    n_features = analysis.prepared.table.n_features
    n_decoys = decoys_for_a_tiny_alpha(options, analysis.plan, n_features)
    if not n_decoys or select(contest.results.outcomes[0], contest.qvalues, options.alpha).any():
        return contest
    plan = make_plan(replace(options, n_decoys=n_decoys), analysis.plan.study, n_features)
    return _hold_contests([replace(analysis, plan=plan)])[0]


def _record(
    contest: _Contest, checks: dict[str, Finding | None], named: dict[str, Any]
) -> FitRecord:
    """Write down all that the fit has learnt."""
    analysis, results, qvalues = contest
    options, plan, outcome = analysis.options, analysis.plan, analysis.plan.study.outcome
    (procedure,), contrast = plan.procedures, options.contrast
    labelled = analysis.prepared.units.study.outcome if options.decoys == "shift" else outcome
    obstacles = find_obstacles(analysis.prepared, plan, options, results, qvalues)
    report(*obstacles)
    if isinstance(procedure, Adjusted) and not options.min_effect:
        # A feature that is seen in just one pair ties with all its decoys, so no effect could win.
        with_nan = analysis.prepared.columns.with_nan
        results.scores[with_nan[results.flat[with_nan]]] = np.nan
    tested = results.varies & ~np.isnan(results.scores)
    results.effects[~tested] = results.errors[~tested] = np.nan
    is_cox = isinstance(outcome, Survival) and not np.isnan(results.errors).all()
    errors = results.errors if is_cox or (outcome.is_signed and options.scorer.as_t()) else None
    error_df, gaps = _degrees_of_intervals(analysis, results, errors)
    adjusted, pooled = (
        np.where(tested, results.levels.pvalues(), np.nan) if results.levels else (None, None)
    )
    if plan.no_levels:
        gaps |= dict.fromkeys(["adjusted_pvalue", "pooled_pvalue"], plan.no_levels)
    elif options.min_effect:
        pooled = None
        gaps["pooled_pvalue"] = "With min_effect, most features have no decoys to pool."
    return FitRecord(
        format=6,
        alpha=options.alpha,
        procedure=procedure.name,
        n_competing=count_competing(results, options),
        resolution=plan.resolution,
        has_every_labelling=plan.has_every_labelling,
        effect=plan.study.describe_effect(_LOGGED.get(options.normalize or "", "")),
        score_name=plan.scorer.score_name(outcome),
        scorer=as_score_func(options.scorer),
        r=procedure.r,
        is_r_auto=options.r == "auto",
        n_decoys=plan.t - 1,
        pos_label=labelled.pos_label if not contrast or contrast.pair else None,
        contrast=str(contrast) if contrast else None,
        min_effect=options.min_effect,
        normalization=analysis.prepared.normalization,
        rescoring=results.rescoring,
        scores=results.scores,
        pvalues=results.pvalues,
        qvalues=qvalues,
        outcomes=results.outcomes[0],
        final_scores=results.final_scores[0],
        main_effects=results.effects,
        tested=tested,
        reasons=find_reasons(analysis.prepared, options, results.varies, tested),
        adjusted=adjusted,
        pooled=pooled,
        error_df=error_df,
        gaps=gaps,
        signs=results.signs if outcome.is_signed else None,
        errors=errors,
        effects=_further_effects(analysis, tested),
        takes_text=options.scorer.tags.takes_categories,
        free_text=tuple(analysis.prepared.given.free_text),
        **named,
        given=analysis.prepared.arguments,
        decoys=plan.decoys.words,
        design=analysis.prepared.study.fingerprint(),
        findings=tuple(filter(None, [*checks.values(), *obstacles])),
    )


def _degrees_of_intervals(
    analysis: Analysis, results: Results, errors: Array | None
) -> tuple[Array | None, dict[str, str]]:
    """Return the degrees of freedom of each effect's interval, and the reason where it has none."""
    study = analysis.plan.study
    if errors is None:
        return None, {"interval": "Only a t or F score of one effect has a standard error."}
    if isinstance(study.outcome, Survival):
        return np.full(len(errors), _NORMAL_DF, dtype=np.float32), {}
    if isinstance(study.moves, SubjectSigns | InTime):
        reason = (
            "The standard errors take the samples as independent, and neighbours in time are not."
        )
        return None, {"interval": reason}
    if analysis.options.normalize not in _LOGGED:
        return results.error_df, {}
    # The fitted log at the end of y at which the feature is lower.
    units = analysis.prepared.units.table
    means = describe_groups(units, {"": np.ones(units.n_samples)})["mean_"]
    axis = study.outcome.axis - study.outcome.axis.mean()
    lowest = means + np.minimum(results.effects * axis.min(), results.effects * axis.max())
    if not (is_faint := (lowest < np.log2(1 + _FEWEST_READS)) & results.varies).any():
        return results.error_df, {}
    reason = (
        f"A feature with under {_FEWEST_READS} reads in a group has no interval. Its effect is "
        "one of log2(1 + reads), which understates the fold change."
    )
    if analysis.options.normalize != "counts":
        reason = (
            "A feature whose fitted values come close to 0 has no interval. The pseudocount that "
            "is added before taking logs understates its fold change."
        )
    return np.where(is_faint, np.nan, results.error_df), {"interval": reason}


def _further_effects(analysis: Analysis, tested: Array) -> dict[str, Array]:
    """The columns for `summary()`, where `effects_` does not say it all."""
    table, study = analysis.prepared.table, analysis.plan.study
    functions = study.outcome.further_effects(study.adjustment)
    columns = {name: np.full(table.n_features, np.nan) for name in functions}
    with np.errstate(all="ignore"):
        for chunk in split(analysis.prepared.columns.varying, table.width()) if functions else ():
            X = as_float(table.take(chunk))
            for name, effects_of in functions.items():
                columns[name][chunk] = effects_of(X)
        described = analysis.plan.scorer.describe(table, analysis.prepared.columns, study)
    return {
        name: np.where(tested, values, np.nan) for name, values in (columns | described).items()
    }
