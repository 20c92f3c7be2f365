"""A selector's parameters, checked alone and against each other."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._common.params import (
    MAX_DECOYS,
    check_alpha,
    check_choice,
    check_count,
    check_execution,
    check_flag,
    is_integer,
    is_number,
)
from .._compete.procedures import Procedure, read_procedure
from .._design.kinds import Kinds
from .._design.outcome import Groups
from .._read.contrast import Contrast, read_contrast
from .._typing import Auto, Features, Label, Seed
from ..scorers._base import JointScorer, Scorer
from ..scorers._resolve import resolve_scorer

if TYPE_CHECKING:
    from .._selector import TargetDecoySelector


@dataclass(frozen=True)
class Options:
    """What was asked for. `plan.py` resolves what is "auto", once the study is known."""

    scorer: Scorer
    alpha: float
    procedure: type[Procedure] | None  # None for "auto"
    r: float | Auto
    n_decoys: int | Auto
    decoys: str
    rescore: bool
    pos_label: Label
    contrast: Contrast | None
    min_effect: float
    normalize: str | None
    controls: Features | None
    n_jobs: int | None
    random_state: Seed
    verbose: int

    @property
    def kinds(self) -> Kinds:
        """The kinds of outcome that y may be read as."""
        return (Groups,) if self.contrast else self.scorer.tags.kinds


def read_options(selector: "TargetDecoySelector") -> Options:
    """Check the parameters. What depends on the study is for `make_plan` to refuse."""
    alpha, procedure = check_alpha(selector.alpha), read_procedure(selector.procedure, selector.r)
    check_count("n_decoys", selector.n_decoys, most=MAX_DECOYS, auto=True)
    check_min_features(selector.min_features_to_select)
    check_execution(selector.n_jobs, selector.verbose)
    check_choice("decoys", selector.decoys, ("permute", "flip", "rotate"))
    check_flag("rescore", selector.rescore)
    if selector.normalize is not None:
        check_choice("normalize", selector.normalize, ("counts", "relative", "median"))
    elif selector.controls is not None:
        raise ValueError(
            'controls are what normalize goes by. Use normalize="counts", "relative" or "median", '
            "or leave controls out."
        )
    if not is_number(selector.min_effect) or selector.min_effect < 0:
        raise ValueError(
            f"min_effect must be a number of at least 0, got {selector.min_effect!r}. It is a size "
            "in the units of effects_; the scorer's alternative says which direction counts."
        )
    options = Options(
        scorer=resolve_scorer(selector.score_func),
        alpha=alpha,
        procedure=procedure,
        r=selector.r,
        n_decoys=selector.n_decoys,
        decoys=selector.decoys,
        rescore=selector.rescore,
        pos_label=selector.pos_label,
        contrast=read_contrast(selector.contrast),
        min_effect=float(selector.min_effect),
        normalize=selector.normalize,
        controls=selector.controls,
        n_jobs=selector.n_jobs,
        random_state=selector.random_state,
        verbose=selector.verbose,
    )
    _check_rescore(options)
    _check_scorer(options)
    return options


def check_min_features(least: int) -> int:
    if not is_integer(least) or least < 0:
        raise ValueError(f"min_features_to_select must be an integer of at least 0, got {least!r}.")
    return least


def _check_rescore(options: Options) -> None:
    if not options.rescore:
        return
    if options.procedure and not options.procedure.can_rescore:
        raise ValueError(
            "rescore=True learns from decoys drawn at random from each feature's top ranks, and "
            f'procedure="{options.procedure.name}" draws none. Use procedure="complete", or '
            "rescore=False."
        )
    if options.decoys == "rotate":
        raise ValueError(
            'rescore=True learns from the directions of the decoys, and decoys="rotate" gives '
            "them none. Use rescore=False."
        )
    if options.min_effect:
        raise ValueError(
            "rescore=True learns from each feature's variance, which an effect at min_effect "
            "raises, so that it could tell targets from decoys. Use rescore=False."
        )


def _check_scorer(options: Options) -> None:
    scorer = options.scorer
    if options.procedure and options.procedure.pools and isinstance(scorer, JointScorer):
        raise ValueError(
            f'procedure="pooled" needs about a thousand decoys, and for {scorer.name} each is a '
            'copy of X in one model. Use procedure="complete".'
        )
    if options.normalize and scorer.tags.non_negative:
        raise ValueError(
            f"{scorer.name} takes its values as counts, and normalize turns them into logs. "
            'Use score_func="auto".'
        )
    if options.contrast and options.pos_label is not None:
        raise ValueError(
            "contrast already says which way round the effect is. Leave pos_label out."
        )
    if options.contrast and Groups not in scorer.tags.kinds:
        raise ValueError(
            f"contrast compares groups, and {scorer.name} does not take group labels. "
            'Use score_func="auto", or leave contrast out.'
        )
