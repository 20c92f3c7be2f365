"""Why a competition had little or no chance to select, once its scores are known."""

import math

import numpy as np
from scipy import special, stats
from sklearn.pipeline import Pipeline

from .._checks.periods import (
    find_few_changes,
    find_periodic_features,
    find_rows_out_of_time,
    find_shared_jumps,
)
from .._common.params import MAX_DECOYS, MAX_VALUES
from .._compete.procedures import Adjusted, Pooled
from .._compete.qvalues import SLACK, TARGET, select
from .._compete.results import Results
from .._design.outcome import Indicators, Survival
from .._design.study import Study
from .._findings import Finding
from .._read.matrix import name_columns
from .._read.table import Table
from .._typing import Array
from ..scorers._base import JointScorer
from ..scorers._fairness import is_lopsided, skew_over_labellings
from ..scorers._moderated import ModeratedT, cautious_df
from ..scorers._moments import centre
from ..scorers._tailored import Tailored
from .options import Options
from .plan import Plan, pool_may_collapse
from .prepare import Prepared

# The chance that any feature of a study of normal noise stands out as far.
_CHANCE = 0.005
_MOST_WINNERS, _FEWEST_FOR_A_PRIOR, _MOST_FOR_A_PRIOR = 200, 50, 2000
_FAR_BEYOND, _MANY, _NEARLY_SELECTED = 5, 5, 0.3  # standard errors; features; a q-value
_SLIGHT_SKEW, _LONG_TAIL = 0.3, 1  # of a feature's scores over the labellings


def find_obstacles(
    prepared: Prepared, plan: Plan, options: Options, results: Results, qvalues: Array
) -> list[Finding | None]:
    """Return what the design has kept out of the list, or may have let into it."""
    selected = select(results.outcomes[0], qvalues, options.alpha)
    found = _explain_length(prepared.table, plan, options, results, qvalues, selected)
    if options.decoys == "shift":
        found += [
            find_rows_out_of_time(prepared.units.study, prepared.units.names),
            find_shared_jumps(prepared.table, plan.study, prepared.units.study, selected),
            find_few_changes(prepared.units.study, selected),
            find_periodic_features(prepared.table, prepared.columns, plan.study, selected),
        ]
    return found


def _explain_length(
    table: Table, plan: Plan, options: Options, results: Results, qvalues: Array, selected: Array
) -> list[Finding | None]:
    """Return the first reason that the list is empty or short by design, and any coarseness."""
    (procedure,), alpha, varies = plan.procedures, options.alpha, results.varies
    if varies.any() and np.isnan(results.scores)[varies].all():
        return [_explain_no_scores(plan)]
    obstacle = procedure.find_obstacle(alpha, count_competing(results, options), plan.resolution)
    if (
        not obstacle
        and isinstance(procedure, Pooled)
        and pool_may_collapse(plan.decoys, plan.study)
    ):
        obstacle = Finding.of(
            "few_labellings",
            "Power may be lost: in so small a study, the pooled procedure counts the rotations of "
            "the true features against them.",
            'Use procedure="auto".',
        )
    is_as_asked = plan.decoys.total > plan.n_labellings and options.n_decoys != "auto"
    is_coarse = plan.resolution < 1 / alpha + 1
    is_coarse |= isinstance(procedure, Adjusted) and procedure.shortest_list(alpha) > 1
    with np.errstate(all="ignore"):
        obstacle = obstacle or _find_opposite_changes(table, plan, options, results, selected)
        if not (obstacle or selected.any()):
            obstacle = _find_withheld_list(plan, results, alpha)
        if not (obstacle or is_as_asked) and is_coarse:
            if options.min_effect:
                obstacle = _find_lost_beyond_minimum(results, selected, options.min_effect)
            elif not selected.any():
                obstacle = _find_tied_winners(results, qvalues)
                obstacle = obstacle or _find_short_list(table, plan, options, results)
        if not (obstacle or selected.any()):
            obstacle = _find_few_signs(plan, options) or _find_lost_by_model(table, plan, results)
            obstacle = obstacle or _find_lost_by_ranks(table, plan, results)
        obstacle = obstacle or _find_buried(table, plan, options, results, selected)
    return [obstacle, procedure.find_coarseness(plan.resolution)]


def count_competing(results: Results, options: Options) -> int:
    """How many features could have been selected, had their effects been larger."""
    # A feature far under a minimum effect has no scores in play, and so only looks flat.
    return int(results.varies.sum() - (0 if options.min_effect else results.flat.sum()))


def _explain_no_scores(plan: Plan) -> Finding:
    if plan.study.residual_df < 1:
        return Finding.of(
            "no_discovery_possible",
            "No discovery is possible: the study has no replicates, so noise cannot be told from "
            "an effect. Each group needs at least two samples, and better three.",
            "With subjects=, it is the subjects that count.",
        )
    return Finding.of(
        "no_discovery_possible",
        "No discovery is possible: the score gave NaN for every feature. Each group may have too "
        "few values that are not missing.",
        f"Check those, and the scorer {plan.scorer.name}.",
    )


def _find_opposite_changes(
    table: Table, plan: Plan, options: Options, results: Results, selected: Array
) -> Finding | None:
    """In a one-sided test, a feature that goes the other way is high if the groups are swapped.

    That labelling is one of its decoys, and in a tiny study it weighs a lot.
    """
    alternative = getattr(options.scorer, "alternative", "two-sided")
    if alternative == "two-sided" or not (plan.scorer.tags.linear and plan.has_every_labelling):
        return None
    columns = table.sample(np.flatnonzero(results.varies), _MOST_FOR_A_PRIOR)
    if len(columns) < _FEWEST_FOR_A_PRIOR:
        return None
    f = _moderated_f(table, plan.study, columns)[0]
    pvalues = np.nan_to_num(special.fdtrc(1, cautious_df(plan.study), f), nan=1)
    clear = columns[stats.false_discovery_control(pvalues) <= options.alpha]
    is_selected, tested_sign = selected[clear], 1 if alternative == "greater" else -1
    is_opposite = results.effects[clear] * tested_sign < 0
    n_lost = ((results.scores[clear] > 0) & ~is_selected).sum()
    if n_lost < max(_MANY, is_selected.sum()) or is_opposite.sum() < _MANY:
        return None
    return Finding.of(
        "opposite_changes",
        "Features that change clearly in the tested direction are not selected. Many others change "
        "the other way, and in a one-sided test of so few samples, those count against the list.",
        'Test both directions, with alternative="two-sided", and read the direction of each '
        "selected feature from its effect.",
    )


def _find_withheld_list(plan: Plan, results: Results, alpha: float) -> Finding | None:
    """The few decoys of a tiny study allow a list, but its `Precautions` do not."""
    if results.levels is None or not plan.precautions.may_withhold:
        return None
    adjusted, _, floor = results.levels.estimate()
    if not (n_passed := int((adjusted <= alpha).sum())):
        return None
    seen = f"{n_passed:,} features score above the decoys"
    if plan.precautions.margin > 1:
        return _explain_small_groups(seen, plan.precautions.near_share)
    return Finding.of(
        "short_list",
        f"Nothing is selected, although {seen}. So few samples can fall into their groups by "
        "chance, along something that moves many features at once, and these scores are not high "
        f"enough to rule that out. The lowest FDR of any list is {floor:.2g}.",
        "Report the features with the highest scores as candidates, or add replicates.",
    )


def _find_lost_beyond_minimum(results: Results, selected: Array, minimum: float) -> Finding | None:
    """A minimum effect halves the labellings, which a tiny study can ill afford."""
    is_far = (results.scores > _FAR_BEYOND) & (np.abs(results.effects) > minimum)
    if (n_lost := int((is_far & ~selected).sum())) < max(_MANY, selected.sum() / 4):
        return None
    return Finding.of(
        "short_list",
        f"{n_lost:,} features lie over {_FAR_BEYOND} standard errors beyond the minimum effect, "
        "and are not selected. In so small a study, the test of a minimum has little power at this "
        "false discovery rate.",
        "Leave min_effect out, and report each effect with its standard error. The list is then of "
        "any change.",
    )


def _find_tied_winners(results: Results, qvalues: Array) -> Finding | None:
    """An on/off feature can do no better than a perfect split, which decoys reach too."""
    winners = results.outcomes[0] == TARGET
    scores, lowest = results.scores[winners], qvalues.min()
    n_tied = int((scores >= scores.max(initial=0) * (1 - 1e-6)).sum())
    if n_tied < _MANY or lowest > _NEARLY_SELECTED:
        return None
    return Finding.of(
        "short_list",
        f"Nothing is selected, although {n_tied:,} features tie for the best score, as features do "
        "that are present in one group and absent in the other. With so few samples, too many "
        "features split the shuffled labels just as well: the lowest FDR of any list is "
        f"{lowest:.2g}.",
        "Report them as candidates, or add replicates.",
    )


def _find_short_list(
    table: Table, plan: Plan, options: Options, results: Results
) -> Finding | None:
    """A few features stand far out, but they are fewer than the shortest list that r allows."""
    (procedure,) = plan.procedures
    shortest = procedure.shortest_list(options.alpha)
    wins = results.outcomes[0] == TARGET
    if isinstance(procedure, Adjusted):  # there, every target in the top half counts as a winner
        wins &= results.pvalues <= SLACK / (procedure.r + 1)
    winners = np.flatnonzero(wins)
    if options.rescore or shortest <= 1 or not len(winners):
        return None
    lacks_decoys = not plan.has_every_labelling and plan.resolution < 1.1 / options.alpha + 1
    best = winners[np.argsort(-results.scores[winners])[:_MOST_WINNERS]]
    if lacks_decoys:  # more of them would not help a feature that some have beaten already
        best = best[results.pvalues[best] < 1.5 / plan.resolution]
    # Beating all decoys is enough, if they are so many that hardly any null feature would.
    is_proof = lacks_decoys and results.varies.sum() / plan.resolution < _CHANCE
    outstanding = best if is_proof else _far_by_normal_law(table, plan, results, best)
    if len(outstanding) >= shortest and plan.precautions.margin > 1:
        seen = f"X stands far out in at least {name_columns(table.column_names, outstanding)}"
        return _explain_small_groups(seen, plan.precautions.near_share)
    if not 0 < len(outstanding) <= 5 * shortest:  # more would be selected, unless they are ties
        return None
    limit = f"no list shorter than {shortest:.0f}, however large the effects."
    if len(outstanding) >= shortest:
        limit += " A longer one passes only if next to no decoys score as high, and here some do."
    if lacks_decoys:
        needed = math.ceil(2 / options.alpha)
        is_allowed = needed <= MAX_DECOYS and needed * plan.study.n_samples < MAX_VALUES
        cause = f"At this alpha, {plan.t - 1:,} decoys allow {limit}"
        cost = f"which takes at least {needed // plan.t:,} times as long to score"
        remedy = f"Use n_decoys={needed}, {cost}, or raise alpha." if is_allowed else "Raise alpha."
    elif plan.study.moves.keeps_subjects_whole:
        cause, remedy = f"So few subjects allow {limit}", ""
    else:
        cause = f"With so few samples, permutations allow {limit}"
        remedy = (
            'decoys="rotate" with score_func="tailored" allows shorter lists, by assuming normal '
            "noise. Choose it before you see a list: switching after an empty one raises the FDR, "
            "and must be reported."
        )
    where = name_columns(table.column_names, outstanding)
    facts = f"Nothing is selected, although X stands far out in {where}. {cause}"
    return Finding.of("short_list", facts, remedy)


def _explain_small_groups(seen: str, near_share: float) -> Finding:
    return Finding.of(
        "short_list",
        f"Nothing is selected, although {seen}. The groups are so small that "
        f"{near_share:.0%} of the shuffles keep one of them together, and those score about as "
        "high. A test for any difference can then stay empty even if the groups differ clearly.",
        "If you mean to compare particular groups, test them two at a time, with contrast=.",
    )


def _far_by_normal_law(table: Table, plan: Plan, results: Results, best: Array) -> Array:
    """Return those of the `best` columns that stand out, categories too, in the same order."""
    study, varying = plan.study, np.flatnonzero(results.varies)
    is_too_small = len(varying) < _FEWEST_FOR_A_PRIOR and study.residual_df < 30
    if is_too_small or not (plan.scorer.tags.linear and len(best)):
        return best[:0]
    # A category has no values in the table, but its score is on the scale of a t or an F.
    f = results.scores[best] ** (2 if study.outcome.is_signed else 1)
    is_far = special.fdtrc(len(study.contrasts), study.residual_df, f) < _CHANCE / len(varying)
    is_far &= np.isin(best, list(table.categories))
    return best[is_far | np.isin(best, _standing_out(table, study, varying, best))]


def _find_few_signs(plan: Plan, options: Options) -> Finding | None:
    """Say so if the small group has too few sign patterns for a true feature to beat its decoys."""
    smallest = plan.study.outcome.sizes.min()
    if options.decoys != "flip" or 2.0 ** min(smallest - 1, 60) >= 1 / options.alpha:
        return None
    return Finding.of(
        "few_labellings",
        f"Nothing is selected, and with a group of {smallest} samples, flipped signs have little "
        "chance to select, however large the effects.",
        'Use score_func="tailored" and decoys="permute".',
    )


def _find_lost_by_model(table: Table, plan: Plan, results: Results) -> Finding | None:
    """A model can prefer a feature's copies, although the feature clearly follows y."""
    if not isinstance(plan.scorer, JointScorer) or isinstance(
        plan.study.outcome, Indicators | Survival
    ):
        return None
    best = np.argsort(-np.nan_to_num(results.scores))[: min(_MOST_WINNERS, results.varies.sum())]
    if not len(
        outstanding := _standing_out(table, plan.study, np.flatnonzero(results.varies), best)
    ):
        return None
    model = getattr(plan.scorer, "estimator", None)
    model = model[-1] if isinstance(model, Pipeline) else model
    is_of_trees = hasattr(type(model), "feature_importances_")
    return Finding.of(
        "short_list",
        "Nothing is selected, although X clearly follows y in "
        f"{name_columns(table.column_names, outstanding)}. The model cannot tell them from their "
        "decoy copies, as is common when features are strongly correlated.",
        'Test one feature at a time with score_func="tailored"'
        + (", or give Importance a linear model." if is_of_trees else "."),
    )


def _find_lost_by_ranks(table: Table, plan: Plan, results: Results) -> Finding | None:
    """On ranks, no feature can do better than a perfect split, which few samples give by chance."""
    if not plan.scorer.tags.any_difference or plan.decoys.total > plan.n_labellings:
        return None
    varying = np.flatnonzero(results.varies)
    best = varying[np.argsort(-results.scores[varying])[:_MOST_WINNERS]]
    if not len(outstanding := _standing_out(table, plan.study, varying, best)):
        return None
    return Finding.of(
        "short_list",
        "Nothing is selected, although X stands far out in "
        f"{name_columns(table.column_names, outstanding)}. The score uses only ranks, and with so "
        "few samples too many features split the groups perfectly by chance.",
        'Use score_func="tailored", which also uses the size of a difference.',
    )


def _find_buried(
    table: Table, plan: Plan, options: Options, results: Results, selected: Array
) -> Finding | None:
    """With a rare class, the decoys of skewed features outscore the true ones among the others."""
    study, lost = plan.study, np.flatnonzero((results.outcomes[0] == TARGET) & ~selected)
    is_open = plan.scorer.tags.linear and study.outcome.is_signed and not options.min_effect
    if not (is_open and len(lost)) or isinstance(plan.scorer, Tailored) or not is_lopsided(study):
        return None
    varying, best = np.flatnonzero(results.varies), lost[np.argsort(-results.scores[lost])[:_MANY]]
    columns = np.union1d(best, table.sample(varying, _MOST_WINNERS))
    X = table.dense(np.arange(study.n_samples), columns)
    skews = np.abs(skew_over_labellings(centre(X, study.adjustment), study))
    plain = np.intersect1d(best, columns[skews < _SLIGHT_SKEW])
    if not (len(plain) and (skews > _LONG_TAIL).any()):
        return None
    if not len(outstanding := _standing_out(table, study, varying, plain)):
        return None
    return Finding.of(
        "rare_features",
        f"X stands far out in {name_columns(table.column_names, outstanding)}, but the decoys of "
        "rare or skewed features score higher still, and keep those columns out of the list.",
        'Use score_func="tailored", which puts all features on one scale.',
    )


def _standing_out(table: Table, study: Study, varying: Array, best: Array) -> Array:
    """Return those of the `best` columns whose moderated F normal noise would hardly reach."""
    columns = np.union1d(best, table.sample(varying, _MOST_FOR_A_PRIOR))
    f, prior_df = _moderated_f(table, study, columns)
    k, bar = len(study.contrasts), _CHANCE / len(varying)
    tails = special.fdtrc(k, study.residual_df + prior_df, f)
    is_far = (tails < bar) & np.isin(columns, best)
    # In a tiny study the fitted prior is often far too sure. So together they must also pass
    # Simes's test with a cautious one.
    cautious = np.sort(special.fdtrc(k, cautious_df(study), f[is_far]))
    return columns[is_far & np.any(cautious < bar * np.arange(1, len(cautious) + 1))]


def _moderated_f(table: Table, study: Study, columns: Array) -> tuple[Array, Array]:
    """Return the moderated F of these columns, and the degrees of freedom of each one's prior."""
    X, scorer = table.take(columns), ModeratedT(trend=True, prior="within")
    scorer = scorer.prepare(Table(X), np.arange(len(columns)), study, 0)
    scored = scorer.score_truth(X, study)
    return scored.final(scored.keys)[0] ** (2 if study.outcome.is_signed else 1), scorer.prior_df
