"""One fit, from a table and a study to q-values."""

from dataclasses import dataclass, replace
from typing import Any

from .._compete.advice import warn_if_coarse, warn_if_hopeless, warn_if_unscored
from .._compete.results import Results
from .._design.columns import inspect_columns
from .._design.confounding import check_covariates
from .._design.flips import SignFlips
from .._design.labellings import Labellings
from .._design.settings import Settings, check_size, choose_settings
from .._design.study import Study
from .._read.params import draw_seed, is_auto, make_rng
from .._read.table import Table
from .._score.chunks import Comparison, score_table
from .._score.parallel import progress, single_threaded_blas
from .._typing import Array, Label, Seed
from ..scorers._base import JointScorer, Scorer
from .hazards import check_hazards
from .record import FitRecord, describe_labels
from .traits import find_traits


@dataclass(frozen=True)
class Options:
    """A selector's parameters, checked."""

    scorer: Scorer
    alpha: float
    procedure: str
    r: Any
    n_decoys: Any
    rescore: bool
    n_jobs: int | None
    random_state: Seed
    verbose: int

    def settings_for(self, study: Study, rs: list[Any] | None = None) -> Settings:
        """Refuse a study that these options cannot serve, and resolve what is "auto"."""
        self.scorer.check_study(study)
        check_covariates(study)
        tags = self.scorer.tags
        labellings = (SignFlips if tags.flips else Labellings)(study, tags.symmetric)
        most = tags.most_auto_labellings
        settings = choose_settings(
            labellings, self.alpha, self.procedure, rs or [self.r], self.n_decoys, most
        )
        if not isinstance(self.scorer, JointScorer):
            check_size(study, settings, is_auto(self.n_decoys))
        rules = [replace(rule, rescore=self.rescore) for rule in settings.rules]
        return replace(settings, rules=rules)


@dataclass(frozen=True)
class Fit:
    """All that one comparison leaves on a selector."""

    results: Results
    qvalues: Array
    r: float
    n_decoys: int
    pos_label: Label
    record: FitRecord


def run_fits(
    table: Table, studies: list[Study], options: Options, on_off: list[Array] | None = None
) -> list[Fit]:
    """Fit each study on one pass over the table. They must share their adjustment.

    A caller that has run `check_hazards` itself passes its result as `on_off`.
    """
    scorer, alpha = options.scorer, options.alpha
    comparisons = [
        Comparison(study, options.settings_for(study), make_rng(options.random_state, "select"))
        for study in studies
    ]
    columns = inspect_columns(table, studies[0])
    scorer.check_values(table, columns)
    on_off = on_off or check_hazards(table, studies, columns, scorer)
    n_varying, tie_seeds = len(columns.varying), [draw_seed(c.rng) for c in comparisons]
    with progress(table.n_features, "Scoring", options.verbose) as report:
        scored = score_table(table, columns, scorer, comparisons, options.n_jobs, report)
    is_unscored = warn_if_unscored(scorer.name, scored[0].scores[columns.varying])
    learnt = rescore_all(table, columns.varying, options, comparisons, scored)
    del columns  # with millions of features, the q-values need its room

    fits = []
    for comparison, results, seed, own_on_off, factors in zip(
        comparisons, scored, tie_seeds, on_off, learnt, strict=True
    ):
        settings, outcome = comparison.settings, comparison.study.outcome
        (rule,), resolution = settings.rules, settings.resolution
        n_competing = n_varying - int(results.flat.sum())
        if not is_unscored:
            warn_if_hopeless(rule, alpha, n_competing, resolution)
        warn_if_coarse(rule, resolution)
        record = FitRecord(
            alpha,
            rule.procedure,
            n_competing,
            resolution,
            effect=comparison.study.describe_effect(),
            score_name=scorer.score_name(outcome),
            on_off=own_on_off.tolist(),
            rescoring=factors,
            **describe_labels(table.column_names),
        )
        qvalues = results.qvalues(0, rule, alpha, seed)
        fits.append(Fit(results, qvalues, rule.r, settings.t - 1, outcome.pos_label, record))
    return fits


def rescore_all(
    table: Table,
    columns: Array,
    options: Options,
    comparisons: list[Comparison],
    scored: list[Results],
) -> list[dict[str, float] | None]:
    """Rescore each comparison's results if that is asked for, and return what was learnt."""
    if not options.rescore:
        return [None] * len(scored)
    with single_threaded_blas():  # the number of threads would change the rounding
        traits = find_traits(table, columns, comparisons[0].study.adjustment, options.scorer)
        return [
            results.rescore(c.settings.rules[0], c.settings.t, traits, draw_seed(c.rng))
            for c, results in zip(comparisons, scored, strict=True)
        ]
