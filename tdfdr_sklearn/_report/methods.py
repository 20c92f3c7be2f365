"""A methods paragraph that is true of one fit. Each function gives its sentences, or none."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from .._bound import FalseDiscoveryBound
from .._common.params import is_integer
from .._design.decoys import SignFlips
from .._search.paper import RANGE_OF_R
from .._select.analysis import Analysis
from .._select.record import FitRecord
from .._selector import TargetDecoySelector
from ..scorers import CoxRatio, CoxScore, Importance, ModeratedT
from ..scorers._tailored import Tailored
from .normalising import describe_preparing
from .notices import notices_of
from .study import StudyInWords, counted, joined, percent

_PAPER = "He, Li, Fu, Gong and Sun, arXiv:1804.08222"
_PROCEDURES = {
    "simplified": "Algorithm 1 of that paper",
    "standard": "Algorithm 2 of that paper",
    "complete": "the package's complete procedure",
    "pooled": "the package's pooled procedure, which has not been peer reviewed",
}
# By the name that a score has on the axis of a plot.
_STATISTICS = {
    "Student's t": "Student's t statistic",
    "Welch's t": "Welch's t statistic",
    "Moderated t": "the moderated t statistic (Smyth 2004)",
    "Moderated F": "the moderated F statistic (Smyth 2004)",
    "Rank-sum z": "the standardised Wilcoxon rank-sum statistic",
    "Kruskal-Wallis H": "the Kruskal-Wallis statistic",
    "F statistic": "the F statistic of a linear model",
    "Chi-squared": "the chi-squared statistic of its totals in the classes",
    "Correlation": "Pearson's correlation with the outcome",
}
_MOST_CANDIDATES_NAMED = 12


def describe_methods(
    selector: TargetDecoySelector,
    words: StudyInWords,
    bound: FalseDiscoveryBound | None,
    left_out: str = "",
) -> str:
    """`left_out` says which samples never reached the fit."""
    record, analysis = words.record, words.analysis
    sentences = [
        left_out,
        words.samples(),
        *describe_preparing(words),
        words.adjustment(),
        words.effect(),
        *_scoring(words),
        *_selection(selector, record),
        *_search(record.search),
        *_claim(record, analysis),
    ]
    if bound is not None:
        count = int(bound.selected.sum())
        claim = (
            f"at least {count - bound.max_false():,} of the {count:,} selected features are true "
            "discoveries"
            if count > 1
            else "the one selected feature is a true discovery"
        )
        sentences.append(
            f"By a post hoc bound from {bound.n_shuffles:,} permutations of whole samples "
            f"(Blanchard, Neuvial and Roquain 2020), {claim}, with {bound.confidence:.0%} "
            "confidence; where features do differ, that confidence rests on simulation."
        )
    version, seed = (
        record.settings(selector)["version"] or "0.3.0 or earlier",
        selector.random_state,
    )
    seeded = f"with the random seed {seed}" if is_integer(seed) else "without a fixed random seed"
    return " ".join(filter(None, [*sentences, f"We used tdfdr_sklearn {version}, {seeded}."]))


def _scoring(words: StudyInWords) -> Iterator[str]:
    record, scorer = words.record, words.analysis.options.scorer
    yield f"Each feature was scored by {_statistic(words)}{words.side()}."
    if record.min_effect:
        yield "The statistic was that of the effect's excess over the minimum."
    if words.analysis.prepared.categories and isinstance(scorer, Tailored):
        yield "Categorical features were scored by Pearson's chi-squared, on the same scale."
    if words.is_survival and record.error_df is not None:
        yield (
            "Hazard ratios and their 95% Wald intervals are from a Cox model of each feature, with "
            "Breslow's rule for tied times."
        )
    decoys = words.analysis.plan.decoys.words
    if isinstance(scorer, Importance):
        decoys = f"{scorer.copies} copies of the features"
    count = counted(record.n_decoys, "decoy score")
    yield f"Each feature's score was compared with {count}, from {decoys}."


def _statistic(words: StudyInWords) -> str:
    """The score in standard terms."""
    scorer, outcome = words.analysis.options.scorer, words.analysis.plan.study.outcome
    if isinstance(scorer, Tailored):
        parts = scorer.parts.in_words() if scorer.parts else []
        statistic = f"the {'t' if outcome.is_signed else 'F'} statistic of a linear model"
        return statistic + f", with {joined(parts)}" * bool(parts)
    if isinstance(scorer, CoxRatio):
        return "an approximate signed root of the likelihood ratio of Cox's (1972) model"
    if isinstance(scorer, CoxScore):
        return "the score statistic of Cox's (1972) model"
    if isinstance(scorer, Importance):
        return f"its importance in a model of all features ({type(scorer.estimator).__name__})"
    if words.is_dependence:
        return (
            "Neyman's (1937) smooth test of independence on its ranks, with a data-driven choice "
            "of order (Ledwina 1994)"
        )
    name = re.sub(r"^\|(.*)\|$|^-\((.*)\)$", r"\1\2", scorer.score_name(outcome))
    return _STATISTICS.get(name, name.replace("Score by", "the function"))


def _selection(selector: TargetDecoySelector, record: FitRecord) -> Iterator[str]:
    if record.is_one_list:
        yield (
            "The false discovery rate of each list of top-ranked features was estimated from the "
            "decoy scores of all features, which gave adjusted p-values, and the features with an "
            f"adjusted p-value of at most {selector.alpha:g} were selected. This estimate builds "
            f"on target-decoy competition ({_PAPER}), and has not been peer reviewed."
        )
    else:
        yield (
            f"Features were selected at a false discovery rate of {percent(selector.alpha)} by "
            f"target-decoy competition ({_PAPER}), using {_PROCEDURES[record.procedure]}, with a "
            f"decoy-to-target ratio of {record.r:.3g}."
        )
    if selector.alpha != record.alpha:
        yield f"The fit was made for {percent(record.alpha)}, and the level changed afterwards."
    if record.rescoring:
        yield "The winners were reordered by a model that was blind to which of them were targets."


def _search(search: Mapping[str, Any] | None) -> Iterator[str]:
    if not search:
        return
    tried: dict[str, list[str]] = {}
    grids = {"r": RANGE_OF_R} if search["param_grid"] is None else search["param_grid"]
    for grid in [grids] if isinstance(grids, Mapping) else grids:
        for name, values in grid.items():
            tried[name] = list(dict.fromkeys([*tried.get(name, []), *map(str, values)]))
    candidates = "; ".join(f"{_setting(name)}: {_some_of(own)}" for name, own in tried.items())
    winner = [f"{_setting(name)} {value}" for name, value in search["best_params"].items()]
    where = "on samples that the final selection left out (Algorithm 3 of that paper)"
    if search["cv"]:
        where = f"on {search['cv']} folds of features"
    yield (
        f"The settings were chosen among {counted(search['n_candidates'], 'candidate')}"
        f"{f' ({candidates})' * bool(tried)} by the length of their lists, {where}."
    )
    if winner:
        yield f"The search chose {joined(winner)}."


def _setting(name: str) -> str:
    names = {"r": "decoy-to-target ratio", "score_func": "score", "n_decoys": "number of decoys"}
    return " ".join(names.get(part, part.replace("_", " ")) for part in name.split("__"))


def _some_of(values: list[str]) -> str:
    if len(values) <= _MOST_CANDIDATES_NAMED:
        return joined(values)
    return f"{len(values):,} values from {values[0]} to {values[-1]}"


def _claim(record: FitRecord, analysis: Analysis) -> Iterator[str]:
    """What may be said of the error rate. It follows the table of designs in docs/method.md."""
    if record.is_one_list:
        yield "Control of the false discovery rate was checked by simulation, and is not proved."
    elif approximations := _approximations(record, analysis):
        yield (
            f"Because of {joined(approximations)}, the false discovery rate is approximate: it has "
            "been measured in simulations, and is not proved."
        )
    else:
        argument = (
            "The package's own argument" if record.procedure == "pooled" else "The paper's theorem"
        )
        yield (
            f"{argument} covers this design if the features are independent, and if the samples "
            "of an unchanged feature are exchangeable."
        )
    # The command's wording, as the facts of an older release hold advice for Python.
    if grave := [n.facts for n in notices_of(record.findings, for_command=True) if n.is_grave]:
        yield f"The software warned that this rate may not hold here. {' '.join(grave)}"


def _approximations(record: FitRecord, analysis: Analysis) -> list[str]:
    options, scorer, prepared = analysis.options, analysis.options.scorer, analysis.prepared
    parts = scorer.parts if isinstance(scorer, Tailored) else None
    causes = {
        "the normalisation": options.normalize not in (None, "log"),
        "the permuted residuals (Freedman and Lane 1983)": prepared.study.adjustment.has_covariates,
        "the moderated variances": isinstance(scorer, ModeratedT)
        and scorer.is_moderated
        and scorer.prior == "within",
        "the estimated weights": parts and parts.spread_ratio,
        "the flipped signs": isinstance(analysis.plan.decoys, SignFlips),
        "the assumption of normal noise": options.decoys == "rotate",
        "the shifts in time": options.decoys == "shift",
        "the minimum effect": options.min_effect,
        "the matched numbers of samples": prepared.is_random,
        "the correlated copies": isinstance(scorer, Importance) and scorer.keeps_correlation,
        "the search on folds": record.search and record.search["cv"],
    }
    return [cause for cause, applies in causes.items() if applies]
