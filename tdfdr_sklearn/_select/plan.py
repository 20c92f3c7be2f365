"""Resolving all that is "auto" for one study.

The settings depend only on the design, so they cannot bias the FDR.
"""

import math
from dataclasses import dataclass

from .._common.params import MAX_VALUES, is_auto
from .._compete.procedures import Complete, Pooled, Procedure
from .._design.decoys import Rotations, Shifts, SignFlips
from .._design.labellings import Decoys, Labellings, SubjectLabellings
from .._design.moves import SubjectSigns, WholeSubjects
from .._design.outcome import Survival
from .._design.permutations import suits_ring
from .._design.study import Study, check_covariates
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


@dataclass(frozen=True)
class Plan:
    """How one study is to be scored, and how its scores are to compete."""

    study: Study
    scorer: Scorer  # with what `decoys` and `min_effect` make of it
    decoys: Decoys
    n_labellings: int  # under which each feature is scored, the true one included
    procedures: list[Procedure]  # one for each r that is tried on the same scores
    no_levels: str | None = None  # why the fit has no adjusted and pooled p-values, if so

    @property
    def t(self) -> int:
        """As in the paper: how many scores of each feature compete, the target included."""
        return max(1, self.n_labellings // _cost(self.scorer))

    @property
    def resolution(self) -> float:
        """How many of those can be told apart; see `Decoys.resolution`."""
        return _resolution(self.decoys, self.n_labellings, self.scorer)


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
    kind = options.procedure or _choose_procedure(options, study, scorer, decoys)
    n_ranks = kind.auto_winning_ranks
    if options.procedure is None and kind.pools and _are_cheap(decoys, scorer, study, n_features):
        n_ranks *= _SPARE_FACTOR  # which steadies the list
    count = _count_labellings(options, kind, n_ranks, rs, scorer, decoys)
    resolution = _resolution(decoys, count, scorer)
    if options.procedure is None and not isinstance(scorer, JointScorer):
        auto_r = _choose_r(options.alpha, study, decoys, scorer, count, n_features)
        rs = [auto_r if is_auto(r) else r for r in rs]
    procedures = [kind.with_r(r, options.alpha, resolution, options.rescore) for r in rs]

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
    return Plan(study, scorer, decoys, count, procedures, _why_no_levels(options))


def _why_no_levels(options: Options) -> str | None:
    if options.procedure not in (None, Pooled):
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
    count = min(max(wanted, _FEWEST_SCORES), most) * _cost(scorer)
    takes_all = decoys.total <= min(max(2 * count, _FEW_LABELLINGS), most)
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
