"""The sentences that explain the list: other levels, an empty list, and its seeming oddities.

Every count here is read from the page's own table, so that a reader can find it there.
"""

import numpy as np
import pandas as pd

from .._select.record import FitRecord
from .study import StudyInWords, counted, joined, percent

_LEVELS = (0.1, 0.2)
# Up to this rate a feature is a candidate. That many candidates are "many weak signs".
_CANDIDATE_RATE, _MANY, _N_NAMED = 0.2, 10, 5
# An effect is tiny if the list's upper quartile is this many times as large.
_TINY, _SHARE_OF_TINY, _FEWEST_TINY = 5, 0.25, 5


def rates_of(table: pd.DataFrame) -> pd.Series:
    """Return the lowest FDR of a list that holds each feature, or NaN if it was not tested."""
    column = "adjusted_pvalue" if "adjusted_pvalue" in table else "qvalue"
    return table[column].where(table["tested"])


def at_other_levels(table: pd.DataFrame, record: FitRecord, alpha: float) -> str:
    """How long the list would be at higher rates, as far as this fit can tell."""
    highest = 1 if "adjusted_pvalue" in table else record.highest_known_level
    rates, levels = rates_of(table), [level for level in _LEVELS if level > alpha]
    if levels and highest >= levels[-1] and not (rates <= levels[-1]).any():
        return f"The list would also be empty at a false discovery rate of {percent(levels[-1])}."
    known = [
        f"{counted(int((rates <= level).sum()), 'feature')} at {percent(level)}"
        for level in levels
        if level <= highest
    ]
    sentence = f"At a higher false discovery rate the list would hold {joined(known)}."
    if len(known) == len(levels):
        return sentence * bool(known)
    return (
        f"{sentence * bool(known)} The decoys were drawn for a rate of {percent(record.alpha)}, so "
        f"the list at {percent(levels[len(known)])} takes a new run at that rate."
    ).lstrip()


def explain_empty_list(
    table: pd.DataFrame, names: list[str], words: StudyInWords, alpha: float
) -> str:
    """Say which kind of empty list this is. `table` and `names` are sorted best first."""
    record, rates = words.record, rates_of(table).to_numpy()
    kinds, n_tested = {finding.kind for finding in record.findings}, int(record.tested.sum())
    shortest = record.shortest_list(alpha)
    lacks_labellings = record.has_every_labelling or record.resolution <= record.n_decoys
    why = words.size() if lacks_labellings else f"it used {counted(record.n_decoys, 'decoy')}"
    limit = (
        f"At a rate of {percent(alpha)} this analysis allows no list shorter than "
        f"{shortest:,.0f} features, however large the effects; {why}."
    )
    if "no_discovery_possible" in kinds or shortest > n_tested:
        cause = f"{limit} Only {n_tested:,} could be tested." if shortest > n_tested > 0 else ""
        return f"No list was possible, so this says nothing about the features. {cause}".strip()

    if "opposite_changes" in kinds:
        return "The list is empty because the test was one-sided, not because nothing differs."

    lowest, candidates = float(np.nanmin(rates)), np.flatnonzero(rates <= _CANDIDATE_RATE)
    n_best, rate = (
        int((rates == lowest).sum()),
        percent(np.ceil(1000 * min(lowest, 1) - 1e-9) / 1000),
    )
    best_list = (
        f"The best list, of {counted(n_best, 'feature')}, has a false discovery rate of {rate}."
    )
    # Their rate is the lowest that so short a list can have, so no effect could improve on it.
    is_at_floor = record.shortest_list(lowest * (1 + 1e-6)) >= n_best and len(candidates) > 0
    if (is_at_floor and n_best < shortest) or ("short_list" in kinds and shortest > 1):
        reason = f"The features that stand out are too few to be listed. {limit}"
        if n_best >= shortest and not is_at_floor:
            reason = f"Some features stand out, but not far enough to rule out chance; {why}."
        reason += f" {best_list}" * (lowest < 1)
        candidates = candidates[:n_best]
    elif len(candidates) >= _MANY:
        reason = (
            "There are many weak signs of a difference, but none is strong enough. "
            f"{best_list} More replicates would probably give a list."
        )
    elif len(candidates):
        reason = f"A few features come near to being selected. {best_list}"
    else:
        beyond = "Every list that could be made would be mostly false."
        one_sided = " In a one-sided test, changes that go the other way also count against a list."
        return (
            f"There is no clear sign of a difference. {best_list if lowest <= 0.5 else beyond} "
            f"That does not show that nothing differs: smaller effects may be hidden in the noise, "
            f"and {words.size()}.{one_sided * bool(words.side())}"
        )
    named = joined([names[row] for row in candidates[:_N_NAMED]])
    return reason + f" Nearest to being selected, and worth measuring again: {named}." * bool(named)


def explain_tiny_effects(table: pd.DataFrame, words: StudyInWords, for_command: bool) -> str:
    """Point to the minimum effect, if much of the list changes very little beside the rest."""
    options, sizes = words.analysis.options, table["effect"][table["selected"]].abs().dropna()
    if options.min_effect or not (words.takes_minimum and words.has_one_unit and sizes.any()):
        return ""
    large = np.quantile(sizes, 0.75)
    small = float(f"{large / _TINY:.0e}")  # to one digit
    if (n_tiny := int((sizes < small).sum())) < max(_FEWEST_TINY, _SHARE_OF_TINY * len(sizes)):
        return ""
    return (
        f"{n_tiny:,} of the {table['selected'].sum():,} selected features have an effect under "
        f"{small:g} in size, whereas the largest quarter reach {large:.2g}. So small a difference "
        "can be a drift of the measurement that follows the groups. To select only changes that "
        "matter, run again with a minimum effect, such as "
        f"{'--min-effect ' if for_command else 'min_effect='}{small:g}."
    )


def explain_table(table: pd.DataFrame, words: StudyInWords, alpha: float) -> list[str]:
    """Define the columns, and explain what looks like an error where it occurs."""
    if "adjusted_pvalue" in table:
        sentences = [
            "Keep the features whose adjusted p-value is at most 0.1, say, and about 10% of that "
            "list is false, on average."
        ]
    else:
        sentences = [
            "A q-value is the lowest false discovery rate of a list that holds the feature."
        ]
    if "adjusted_is_moved" in table and (n_moved := int(table["adjusted_is_moved"].sum())):
        sentences.append(
            f"A star marks the {counted(n_moved, 'adjusted p-value')} that disagreed with the "
            f"list, which is a separate estimate. Each was moved to the list's side of {alpha:g}, "
            "and tells no more than that side."
        )
    if "pooled_pvalue" in table:
        sentences.append(f"The p-value is pooled: {words.pooled_pvalue()}")
    order = _explain_order(table, words)
    return [*sentences, words.means(), *_explain_intervals(table, words), *order]


def _explain_intervals(table: pd.DataFrame, words: StudyInWords) -> list[str]:
    if "effect_low" not in table:
        return ["The effects have no intervals."]
    chosen, basis = table[table["selected"]], "assume normal noise"
    if words.is_survival:
        basis = "are Wald's, from a Cox model of each feature"
    sentences = [f"The intervals {basis}, and do not allow for picking the best features."]
    if count := int(((chosen["effect_low"] < 0) & (chosen["effect_high"] > 0)).sum()):
        sentences.append(
            f"For {counted(count, 'selected feature')} the interval includes "
            f"{'a ratio of 1' if words.is_survival else '0'}. An interval judges one feature "
            "alone, whereas the list may hold a few false ones, so a long list can reach further."
        )
    return sentences


def _explain_order(table: pd.DataFrame, words: StudyInWords) -> list[str]:
    selected, scores = table["selected"], table["score"]
    if not (scores[~selected] > scores[selected].min()).any():
        return []
    return [
        "Some features are not selected although their statistic is larger than a selected "
        "one's. Each must also beat its own decoys, which it may fail to do if one sample "
        "carries its effect."
        + " A statistic also counts for less if it rests on fewer observed values."
        * words.has_missing_values
    ]
