"""A methods paragraph that is true of one fit. Each function gives its sentences, or none."""

from collections.abc import Iterator

import numpy as np

from .._bound import FalseDiscoveryBound
from .._common.params import is_integer
from .._select.analysis import Analysis
from .._select.record import FitRecord
from .._selector import TargetDecoySelector
from ..scorers import CoxRatio, CoxScore, Importance, ModeratedT

_PROCEDURES = {
    "simplified": "the paper's Algorithm 1",
    "standard": "the paper's Algorithm 2",
    "complete": "its complete procedure, which the paper's theorem covers",
    "pooled": "its pooled procedure, which is the package's own and has not been peer reviewed",
}


def describe_methods(
    selector: TargetDecoySelector, analysis: Analysis, bound: FalseDiscoveryBound | None
) -> str:
    record = selector._result()
    sentences = [
        *_normalising(record, analysis),
        *_design(record, analysis),
        *_selection(selector, record, analysis),
        *_search(record),
    ]
    if bound is not None:
        count = int(bound.selected.sum())
        sentences.append(
            f"With {bound.confidence:.0%} confidence, at least {count - bound.max_false():,} of "
            f"the {count:,} selected features are true discoveries, by a post hoc bound from "
            f"{bound.n_shuffles:,} shuffles (Blanchard, Neuvial and Roquain 2020)."
        )
    return " ".join(sentences)


def _normalising(record: FitRecord, analysis: Analysis) -> Iterator[str]:
    """What `normalize` did, by the fit's own account."""
    options, done = analysis.options, record.normalization or {}
    if options.normalize == "median":
        yield "The logged values were centred by each sample's median gap to the features' means."
    elif options.normalize:
        what = "Counts" if options.normalize == "counts" else "Relative values"
        is_thinned = min(done.get("reads_kept", [1])) < 1
        thinned = " evened out for a depth that followed the outcome," * is_thinned
        yield f"{what} were{thinned} divided by size factors and logged."
    if options.controls is not None:
        yield "This rested on control features alone, which were not tested."
    elif np.any(done.get("peak_shift", 0)):
        yield "The samples were then shifted so that the commonest effect was zero."
    n_tested, n_all = int(record.tested.sum()), len(record.tested)
    if n_tested < n_all:
        yield f"Of {n_all:,} features, {n_all - n_tested:,} could not be tested and were set aside."


def _design(record: FitRecord, analysis: Analysis) -> Iterator[str]:
    """What was compared, and what was adjusted away."""
    units, study = analysis.prepared.units, analysis.plan.study
    if len(units.samples.y) < len(units.unit_of_row):
        how = "summed" if analysis.options.normalize == "counts" else "averaged"
        matched = ", after their numbers were matched at random" * bool(
            (units.unit_of_row < 0).any()
        )
        yield f"The rows of each subject and label were {how}{matched}."
    beyond = f". It had to exceed {record.min_effect:g} in size" if record.min_effect else ""
    yield f"The study had {len(units.samples.y):,} samples."
    yield f"The effect that was tested was: {record.effect}{beyond}."
    if units.samples.blocks is not None:
        yield "Samples were compared within blocks."
    if study.is_paired.any():
        yield "Subjects with several labels were compared with themselves."
    if (covariates := study.adjustment.covariates) and covariates.given_names:
        names = ", ".join(name.removeprefix("covariate ") for name in covariates.given_names)
        yield f"The covariates {names} were adjusted for by residuals (Freedman and Lane 1983)."


def _selection(
    selector: TargetDecoySelector, record: FitRecord, analysis: Analysis
) -> Iterator[str]:
    """The score, the decoys and the procedure."""
    scorer, decoys = analysis.options.scorer, analysis.plan.decoys.words
    score = record.score_name.removeprefix("Score by ")
    if score.startswith("|"):
        score = f"the absolute value of {score.strip('|')}"
    if isinstance(scorer, ModeratedT):
        score += " (Smyth 2004)"
    elif isinstance(scorer, CoxRatio | CoxScore):
        score += " (Cox 1972)"
    elif isinstance(scorer, Importance):
        decoys = f"{scorer.copies} copies of the features"
    yield (
        f"Features were selected at a false discovery rate of {100 * selector.alpha:g}% by "
        "target-decoy competition (He, Li, Fu, Gong and Sun, arXiv:1804.08222). The score was "
        f"{score}, and each feature had {record.n_decoys:,} decoys from {decoys}."
    )
    version = record.settings(selector)["version"] or "0.3.0 or earlier"
    seed = f"seed {selector.random_state}" if is_integer(selector.random_state) else "no fixed seed"
    yield (
        f"We used tdfdr_sklearn {version} with {_PROCEDURES[record.procedure]}, with "
        f"r = {record.r:.3g} and {seed}."
    )
    if selector.alpha != record.alpha:
        yield f"The fit was made for {100 * record.alpha:g}%, and the level changed afterwards."
    if record.rescoring:
        yield "The winners were reordered by a model that was blind to which of them were targets."


def _search(record: FitRecord) -> Iterator[str]:
    if not (search := record.search):
        return
    chosen = f"The settings were chosen among {search['n_candidates']} candidates"
    if search["cv"]:
        yield f"{chosen} on {search['cv']} folds of features."
        yield "The error rate of that rule is measured, not proved."
    else:
        yield f"{chosen} on samples that the final selection and its effects left out."
        yield "That is the paper's Algorithm 3."
