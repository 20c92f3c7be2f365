"""What a fit's findings mean for the reader of its report, who may never have seen Python."""

from collections.abc import Sequence
from typing import NamedTuple

from .._findings import CATEGORIES, Finding, ValidityWarning

_MEANINGS = {
    "binary_values tied_values": (
        "Many values are tied, which misleads the adjustment in this study."
    ),
    "categories_as_numbers": (
        "A category was read as a number, so only a slope across it was tested."
    ),
    "censored_field": "The column of events is named as if it marked the censored samples.",
    "continuous_y": "It is unclear whether the outcome's numbers name groups or measure something.",
    "correlated_features joint_score non_normal_features": (
        "The features do not suit this model's decoys."
    ),
    "correlated_visits dependent_rows repeated_groups": (
        "Some samples depend on each other, but were counted as independent."
    ),
    "few_labellings no_discovery_possible": (
        "The study or its settings leave little or no chance to select."
    ),
    "logged_values raw_counts unlogged_values": (
        "The values seem not to be on the scale that was assumed."
    ),
    "lone_sample missing_label similar_labels": (
        "A label or a value looks mistyped, or like a code for a missing one."
    ),
    "many_categories": "A covariate has so many categories that few samples are left to compare.",
    "near_copies repeated_rows": (
        "Some samples are copies of others, or nearly, but were counted as independent."
    ),
    "near_duplicates": "Some features are nearly the same, and hide each other.",
    "noisy_batch": "Some batches are noisier than others, which the adjustment does not remove.",
    "noisy_sample": (
        "A sample is far noisier than the others. It can hide true features and bring false ones."
    ),
    "numbered_batches": (
        "Batches seem to have been treated as a measurement, which leaves their differences in."
    ),
    "on_off": (
        "Some features are missing throughout one group. They may matter most, but have no values "
        "to compare."
    ),
    "one_direction": "The score looks for changes in one direction only.",
    "padded_list": (
        "More features were kept than were selected. Only the selected ones are discoveries."
    ),
    "partly_paired unequal_rows y_between_subjects": (
        "Subjects differ in how often they were seen, so a part of the data could not be used."
    ),
    "pos_label unshared_labels": (
        "The groups that were compared may not be the ones that were meant."
    ),
    "rare_features": "Rare or very skewed features get in the way of this score.",
    "row_order": "The samples and their labels may be in different orders.",
    "sample_shift": (
        "Whole samples differ between the groups, as with unequal loading, so unchanged features "
        "may be selected."
    ),
    "short_list": (
        "Some features stand far out, but this study cannot list them at this error rate."
    ),
    "skewed_flips skewed_ranks skewed_rotations": (
        "The values are too skewed for this method, which failed a trial on shuffled data."
    ),
    "swapped_labels": (
        "A sample sits among those of another group, as if its label were swapped. That would "
        "shrink the effects, disturb their ranking and shorten the list."
    ),
    "thousands_points": "The counts seem to have been read with their thousands as decimals.",
    "total_feature": "One of the features is the total of the others.",
    "unclear_peak": (
        "So many features change that it is unclear what no change looks like. All effects may be "
        "off by a common amount."
    ),
    "unequal_spreads": (
        "Some groups vary more than others, so features with equal means may be selected."
    ),
    "unused_covariate unused_y_column": "Something that was given to adjust for could not be used.",
}
_BY_KIND = {kind: meaning for kinds, meaning in _MEANINGS.items() for kind in kinds.split()}
_OTHERWISE = "The settings were not chosen or applied as intended."


class Notice(NamedTuple):
    is_grave: bool
    lead: str
    meaning: str


def notices_of(findings: Sequence[Finding]) -> list[Notice]:
    """Return each meaning once, the grave ones first."""
    notices = []
    for finding in findings:
        is_grave = CATEGORIES[finding.kind] is ValidityWarning or finding.kind == "swapped_labels"
        lead = "The list may be wrong." if is_grave else "The list may be too short."
        notices.append(Notice(is_grave, lead, _BY_KIND.get(finding.kind, _OTHERWISE)))
    return sorted(dict.fromkeys(notices), key=lambda notice: not notice.is_grave)
