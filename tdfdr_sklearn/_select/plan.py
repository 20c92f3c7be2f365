"""Resolving all that is "auto" for one study.

The settings depend only on the design, so they cannot bias the FDR.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from .._common.arrays import membership
from .._common.params import MAX_DECOYS, MAX_VALUES, is_auto
from .._compete.precautions import Precautions, has_few_labellings
from .._compete.procedures import Adjusted, Complete, Pooled, Procedure
from .._design.decoys import Rotations, Shifts, SignFlips
from .._design.labellings import Decoys, Labellings, SubjectLabellings
from .._design.moves import SubjectSigns
from .._design.outcome import ContrastOutcome, Groups, Survival
from .._design.permutations import suits_ring
from .._design.spreads import FEWEST_FOR_SPREADS
from .._design.study import Study, WholeSubjects, check_covariates
from .._typing import Auto
from ..scorers._base import JointScorer, Scorer
from ..scorers._minimum import BeyondMinimum
from ..scorers._t_tests import FlippedWelch, WelchT
from .options import STUDY_RULES, Options, enforce

_DECOYS: dict[str, type[Decoys]] = {
    "permute": Labellings,
    "flip": SignFlips,
    "rotate": Rotations,
    "shift": Shifts,
}
_FEWEST_SCORES = 50  # the paper's 49 decoys
# Up to 5 v 5 or eight pairs, every labelling is used: it costs little and removes a random step.
_FEW_LABELLINGS = 256
# For procedure="auto": up to these sizes, a fit's time is mostly not that of its labellings.
_FEW_FEATURES, _FEW_SAMPLES, _SPARE_FACTOR = 100, 100, 3
# Adjusted p-values rest on the decoys of all features together, so a wide table needs fewer for
# each. They get about the first number of scores in all, and for each feature within the others.
_SCORES_IN_ALL, _FEWEST_FOR_A_CUT, _MOST_FOR_A_CUT = 2**21, 210, 1050
# A tiny alpha may take more labellings than usual, for a few seconds and 300 MB. Their number is
# limited times the samples or the features, and times both.
_MOST_LABELS, _MOST_PRODUCTS = 2**26, 2**33


@dataclass(frozen=True)
class Plan:
    """How one study is to be scored, and how its scores are to compete."""

    study: Study
    scorer: Scorer  # with what `decoys` and `min_effect` make of it
    decoys: Decoys
    n_labellings: int  # under which each feature is scored, the true one included
    procedures: list[Procedure]  # one for each r that is tried on the same scores
    no_levels: str | None = None  # why the fit has no adjusted and pooled p-values, if so
    precautions: Precautions = field(default_factory=Precautions)  # for the adjusted p-values

    @property
    def t(self) -> int:
        """As in the paper: how many scores of each feature compete, the target included."""
        return max(1, self.n_labellings // _cost(self.scorer))

    @property
    def resolution(self) -> float:
        """How many of those can be told apart; see `Decoys.resolution`."""
        return _resolution(self.decoys, self.n_labellings, self.scorer)

    @property
    def has_every_labelling(self) -> bool:
        """Whether more decoys could only repeat those that it has."""
        return self.n_labellings >= self.decoys.n_distinct

    @property
    def n_twins(self) -> int:
        """How many of a feature's t scores must tie with its target, which is one of them."""
        return round(self.t / self.resolution)


def make_plan(
    options: Options, study: Study, n_features: int, rs: list[float | Auto] | None = None
) -> Plan:
    """Refuse a study that the options cannot serve, and plan the others.

    `options.scorer` is no longer "auto". `rs` takes the place of `options.r`.
    """
    enforce(STUDY_RULES, options, study)
    scorer, rs = _adapt_scorer(options), rs or [options.r]
    scorer.check_study(study)
    check_covariates(study)
    decoys = _way_to_make_decoys(options, study)(study, scorer.tags.symmetric)
    if options.procedure is Adjusted:
        count = _count_for_a_cut(options, study, scorer, decoys, n_features)
        plan = Plan(study, scorer, decoys, count, [])
        learns_spreads = isinstance(decoys, Labellings) and n_features >= FEWEST_FOR_SPREADS
        near_share = _share_that_keeps_a_group(study) if learns_spreads else 0.0
        is_tiny = has_few_labellings(plan.n_twins / plan.t)
        tails = options.scorer.cautious_tails(study) if is_tiny else None
        precautions = Precautions(near_share, tails)
        procedures: list[Procedure] = [Adjusted.of(plan.t, plan.n_twins, near_share)] * len(rs)
    else:
        precautions = Precautions()
        count, procedures = _plan_competition(options, study, scorer, decoys, n_features, rs)

    needs_no_table = isinstance(decoys, Rotations) or (
        is_auto(options.n_decoys) and isinstance(decoys, Labellings) and suits_ring(study, count)
    )
    if count * study.n_samples > MAX_VALUES and not (
        needs_no_table or isinstance(scorer, JointScorer)
    ):
        raise ValueError(
            f"{count - 1:,} decoys of {study.n_samples:,} samples are past the limit of "
            f"{MAX_VALUES:,} labels in all. Lower n_decoys."
        )
    return Plan(study, scorer, decoys, count, procedures, _why_no_levels(options), precautions)


def asks_for_one_list(options: Options) -> bool:
    """Whether the list is to be the cut of the adjusted p-values.

    That needs a score whose lists are not promised to stay as released. A given r and rescoring
    are settings of a competition, so with those one is held.
    """
    is_open = options.procedure is None and is_auto(options.r) and not options.rescore
    return is_open and options.scorer.tags.one_list


def decoys_for_a_tiny_alpha(options: Options, plan: Plan, n_features: int) -> int | None:
    """Return the n_decoys that allows a lone discovery, if "auto" took fewer than it could."""
    procedure = plan.procedures[0]
    if not (is_auto(options.r) and is_auto(options.n_decoys)) or isinstance(procedure, Adjusted):
        return None
    wanted = procedure.with_r("auto", options.alpha)
    t = math.ceil(round(1 / wanted.winning_share, 6))
    count = t * _cost(plan.scorer)
    is_possible = count <= plan.decoys.total and _resolution(plan.decoys, count, plan.scorer) >= t
    is_affordable = plan.n_labellings < count <= _affordable(plan.scorer, plan.study, n_features)
    return t - 1 if is_possible and is_affordable else None


def _affordable(scorer: Scorer, study: Study, n_features: int) -> int:
    """The most labellings that "auto" may take for a tiny alpha, if it may take more than usual."""
    if not scorer.tags.is_fast:
        return 0
    by_memory = _MOST_LABELS // max(study.n_samples, n_features)
    return min(by_memory, _MOST_PRODUCTS // (study.n_samples * n_features), MAX_DECOYS + 1)


def _count_for_a_cut(
    options: Options, study: Study, scorer: Scorer, decoys: Decoys, n_features: int
) -> int:
    """Return the labellings for `Adjusted`. From an alpha of 0.01 up, they do not depend on it."""
    cost = _cost(scorer)
    if not isinstance(options.n_decoys, str):
        return int(min((options.n_decoys + 1) * cost, decoys.total))
    t = min(max(_SCORES_IN_ALL // n_features, _FEWEST_FOR_A_CUT), _MOST_FOR_A_CUT)
    if _are_cheap(decoys, scorer, study, n_features):
        t = _SPARE_FACTOR * _MOST_FOR_A_CUT
    # A tiny alpha needs over 1 / alpha scores for a lone discovery, and twice that steadies it.
    usual = min(math.ceil(2 / options.alpha), scorer.most_auto_labellings)
    needed = min(math.ceil(1.1 / options.alpha) * cost, _affordable(scorer, study, n_features))
    count = max(max(t, usual) * cost, needed)
    # With one labelling of each set of twins, no seed matters, and more would only repeat them.
    # Covariates keep twins from tying, so there they are all needed.
    has_repeats = not study.adjustment.has_covariates and decoys.total > _FEW_LABELLINGS
    if has_repeats and decoys.n_distinct <= min(2 * count, scorer.most_auto_labellings):
        return round(decoys.n_distinct * math.ceil(_FEWEST_FOR_A_CUT / decoys.n_distinct))
    return _or_all(count, scorer, decoys)


def _share_that_keeps_a_group(study: Study) -> float:
    """Among three or more groups, the largest share of labellings that keep one of them together.

    For four groups of two it is 14%. If that group stands out, all those labellings score alike,
    and the true one beats them only through its spreads and its prior. With two samples a group,
    those are fitted to chance differences, which would put single null features in the list.

    A group's samples can be drawn from their blocks in `n_ways` ways. They stay together if they
    get the label of any of the `n_alike` groups that have as many samples in each block.
    """
    outcome = study.outcome
    is_as_groups = isinstance(outcome, ContrastOutcome) and outcome.tests_any_difference
    if not (isinstance(outcome, Groups) or is_as_groups) or outcome.is_signed:
        return 0.0
    counts = study.adjustment.block_sums(membership(outcome.codes).T.toarray())
    patterns, n_alike = np.unique(counts, axis=1, return_counts=True)
    with np.errstate(over="ignore"):
        n_ways = special.comb(study.adjustment.block_sizes[:, None], patterns).prod(axis=0)
    can_split = n_ways > n_alike  # a group with a block to itself has no effect to test
    return float(np.max(n_alike / n_ways, where=can_split, initial=0))


def _plan_competition(
    options: Options,
    study: Study,
    scorer: Scorer,
    decoys: Decoys,
    n_features: int,
    rs: list[float | Auto],
) -> tuple[int, list[Procedure]]:
    """Return the number of labellings, and a procedure for each r."""
    kind = options.procedure or _choose_procedure(options, study, scorer, decoys)
    n_ranks = kind.auto_winning_ranks
    if options.procedure is None and kind.pools and _are_cheap(decoys, scorer, study, n_features):
        n_ranks *= _SPARE_FACTOR  # which steadies the list
    count = _count_labellings(options, kind, n_ranks, rs, scorer, decoys)
    resolution = _resolution(decoys, count, scorer)
    if options.procedure is None and not isinstance(scorer, JointScorer):
        auto_r = _choose_r(options.alpha, study, decoys, scorer, count, n_features)
        rs = [auto_r if is_auto(r) else r for r in rs]
    return count, [kind.with_r(r, options.alpha, resolution, options.rescore) for r in rs]


def _why_no_levels(options: Options) -> str | None:
    if options.procedure not in (None, Pooled, Adjusted):
        return 'Only procedure="auto" and "pooled" give adjusted and pooled p-values.'
    if options.rescore:
        return "rescore=True orders the winners of one level, so no p-value holds at others."
    return None


def _way_to_make_decoys(options: Options, study: Study) -> type[Decoys]:
    """Permuted decoys follow the study's moves, if the score allows it. A check warns if not."""
    if options.decoys == "permute":
        if isinstance(study.moves, SubjectSigns) and options.scorer.tags.takes_signs:
            return SignFlips
        if isinstance(study.moves, WholeSubjects):
            return SubjectLabellings
    return _DECOYS[options.decoys]


def _adapt_scorer(options: Options) -> Scorer:
    """Return the scorer that serves `decoys` and `min_effect`."""
    scorer = options.scorer
    if options.decoys == "flip" and isinstance(scorer, WelchT):
        scorer = FlippedWelch(alternative=scorer.alternative)
    t_scorer = scorer.as_t() if options.min_effect else None
    return BeyondMinimum(t_scorer, options.min_effect) if t_scorer else scorer


def _cost(scorer: Scorer) -> int:
    """How many labellings each competing score takes. With a minimum, half of them compete."""
    return 2 if isinstance(scorer, BeyondMinimum) else 1


def _resolution(decoys: Decoys, count: int, scorer: Scorer) -> float:
    return max(1, decoys.resolution(count) // 2) if _cost(scorer) > 1 else decoys.resolution(count)


def _count_labellings(
    options: Options,
    kind: type[Procedure],
    n_ranks: int,
    rs: list[float | Auto],
    scorer: Scorer,
    decoys: Decoys,
) -> int:
    """n_decoys="auto" takes enough to leave `n_ranks` winning ranks."""
    if not isinstance(options.n_decoys, str):
        return int(min((options.n_decoys + 1) * _cost(scorer), decoys.total))
    most = scorer.most_auto_labellings
    share = min(kind.with_r(r, options.alpha).winning_share for r in rs)
    wanted = math.ceil(round(n_ranks / max(share, 1 / most), 6))
    return _or_all(min(max(wanted, _FEWEST_SCORES), most) * _cost(scorer), scorer, decoys)


def _or_all(count: int, scorer: Scorer, decoys: Decoys) -> int:
    """Return this number of labellings, or all that the study has if those are not many more."""
    takes_all = decoys.total <= min(max(2 * count, _FEW_LABELLINGS), scorer.most_auto_labellings)
    return int(decoys.total if takes_all else min(count, decoys.total))


def _choose_procedure(
    options: Options, study: Study, scorer: Scorer, decoys: Decoys
) -> type[Procedure]:
    """procedure="auto": pooled where there are labellings enough."""
    if options.rescore or isinstance(scorer, JointScorer) or pool_may_collapse(decoys, study):
        return Complete
    count = _count_labellings(
        options, Pooled, Pooled.auto_winning_ranks, [options.r], scorer, decoys
    )
    return (
        Pooled if Pooled.has_room(options.alpha, _resolution(decoys, count, scorer)) else Complete
    )


def pool_may_collapse(decoys: Decoys, study: Study) -> bool:
    """Whether there are so few degrees of freedom that rotations of true features fill the pool."""
    return isinstance(decoys, Rotations) and study.residual_df <= 2


def _are_cheap(decoys: Decoys, scorer: Scorer, study: Study, n_features: int) -> bool:
    """Whether more labellings add little: to a small table, or to the fit of hazard ratios."""
    # Drawing nearly all of a study's labellings is slow, as most draws are repeats.
    if not isinstance(decoys, Labellings) or decoys.total <= scorer.most_auto_labellings:
        return False
    is_small = n_features <= _FEW_FEATURES and study.n_samples <= _FEW_SAMPLES
    return scorer.tags.is_fast and (is_small or isinstance(study.outcome, Survival))


def _choose_r(
    alpha: float, study: Study, decoys: Decoys, scorer: Scorer, count: int, n_features: int
) -> float | Auto:
    """Return the r of procedure="auto", which leaves a whole number of winning ranks if t is small.

    If t / (r + 1) is fractional, a target at the boundary rank wins at random. So the winning ranks
    are rounded down to the most that still allow a lone discovery. They are raised again if that is
    needed for all near twins of the true labelling to win.
    """
    resolution = _resolution(decoys, count, scorer)
    if Pooled.has_room(alpha, resolution):
        return "auto"
    usual = max(1, resolution / (1 / alpha + 1))
    n_near = round(decoys.share_of_near_twins() * _cost(scorer) * resolution)
    # A lower r makes the shortest list longer, and that must not outgrow the table.
    most = resolution / (max(1, 1 / (alpha * n_features)) + 1)
    if (n_ranks := min(n_near, math.floor(most + 1e-9))) > usual:
        return resolution / n_ranks - 1
    # With covariates, twins no longer tie, so rounding to whole ranks would gain nothing.
    if count < decoys.total or study.adjustment.has_covariates:
        return "auto"
    return max(1, resolution / math.floor(usual + 1e-9) - 1)
