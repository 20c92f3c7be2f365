"""Findings and errors in words for someone who uses the command, or reads a page that it wrote.

A finding states its facts for any reader, and its own remedy is for users of Python. The remedies
here name only what the command offers: its options, and changes to the two files.
"""

import re

from ._findings import Finding

# The keywords that the command has as options, by the function that takes them.
READING = (
    *("features_in", "sample_column", "feature_column", "values", "annotations", "missing"),
    *("decimal", "sep", "encoding", "sheet", "samples_sheet"),
)
COMPARING = (
    *("reference", "pairs", "adjust", "categories", "subjects", "each", "min_cells", "exclude"),
)
SELECTING = ("alpha", "min_effect", "controls")

# A kind is absent if it needs a setting that the command lacks, or if nothing can be done about it.
_REMEDIES = {
    "binary_values tied_values": (
        "Compare one pair of groups (--pairs), and adjust only for categories such as a batch."
    ),
    "continuous_y": (
        "If the numbers name groups, say so (--categories). If they are a measurement, they must "
        "be plain numbers in the sample sheet, without units."
    ),
    "correlated_visits": (
        "If the column that you adjusted for names subjects, give it as such instead (--subjects)."
    ),
    "dependent_rows": (
        "If several samples come from one subject, name the subjects' column (--subjects). If they "
        "were measured in batches, adjust for those (--adjust)."
    ),
    "curved_covariate noisy_batch": (
        "Add a column to the sample sheet that cuts it into a few ranges, with labels such as "
        '"low" and "high", and adjust for that column (--adjust).'
    ),
    "few_labellings no_discovery_possible": (
        "The study needs more replicates, or a higher false discovery rate (--alpha)."
    ),
    "logged_values": (
        "If the values are logs already, centre them (--normalize median), or compare them as they "
        "are (--normalize none)."
    ),
    "lone_sample similar_labels": "If a label is mistyped, correct it in the sample sheet.",
    "many_categories": (
        "If it is a date or a measurement, write it as plain numbers in the sample sheet."
    ),
    "missing_label": (
        "If it does stand for a missing value, say so (--missing). If it is real, nothing is wrong."
    ),
    "near_copies repeated_rows": (
        "Leave the copies out (--exclude). If they are technical replicates, name the column that "
        "says which belong together (--subjects)."
    ),
    "noisy_sample": (
        "Leave a sample or subject out (--exclude) only if its depth or the lab's records confirm "
        "a fault. If you drop one because it disagrees with its group, the false discovery rate "
        "does not hold."
    ),
    "numbered_batches": "If the numbers are labels, say so (--categories).",
    "on_off": (
        "The results say in how many samples of each group a feature was seen. If any was seen in "
        "all or nearly all samples of one group, the front page and the workbook list it."
    ),
    "partly_paired": (
        "To use only the subjects that were seen in several groups, leave out the others "
        "(--exclude). The notes name them."
    ),
    "raw_counts": "If the values are read counts, say so (--normalize counts).",
    "reversed_effects": (
        "If the features were picked for their effects, or differ in their units, take logs "
        "without scaling the samples (--normalize log), or for logs do nothing (--normalize none). "
        "If the samples do differ in depth or loading, the normalised effects are the right ones."
    ),
    "row_order": "Give the samples the same names in the table and in the sample sheet.",
    "sample_shift": (
        "If the features were picked for their effects, that is expected. Otherwise the samples "
        "must be scaled (--normalize counts, relative or median). If they already were, keep only "
        "the features in the table that are well measured in nearly all samples."
    ),
    "short_list": (
        "Report these features as candidates, not as discoveries. To confirm them, the study needs "
        "more replicates."
    ),
    "swapped_labels": (
        "Correct a label in the sample sheet only if the lab's records confirm it. If you relabel "
        "by the data alone, the false discovery rate does not hold."
    ),
    "thousands_points": "If so, say that the comma is the decimal mark (--decimal ,).",
    "total_feature": "Delete that feature from the table.",
    "unclear_peak": (
        "Name features that are known not to change, such as spike-ins (--controls). If the "
        "samples need no scaling, leave it out (--normalize log, or for logs --normalize none)."
    ),
    "unequal_rows": "If you have raw counts, use those: all of a subject's rows are then summed.",
    "unlogged_values": (
        "If the values are not logs, have them logged (--normalize relative, or without scaling "
        "the samples --normalize log)."
    ),
    "unshared_labels": (
        "To compare whole subjects, name their column as the subjects (--subjects), and do not "
        "adjust for it."
    ),
    "unused_covariate": "If it only restates the groups, do not adjust for it (--adjust).",
    "y_between_subjects": (
        "To compare the subjects with each other, give each one value in the sample sheet, such as "
        "its first."
    ),
}
REMEDIES = {kind: remedy for kinds, remedy in _REMEDIES.items() for kind in kinds.split()}

_KEYWORD = re.compile(
    rf"\b({'|'.join((*READING, *COMPARING, *SELECTING, 'normalize', 'by', 'overwrite'))})="
    r"""(\[[^]]*\]|"[^"]*"|'[^']*'|\w+(?:\.\d+)?)?"""
)
# What marks a sentence as Python: a keyword, a call, a subscript or the name of a score.
_CODE = re.compile(
    r"[A-Za-z_]=|==|\bf_(classif|regression)|[A-Za-z_]{2}\((?!s\))|\w\[[\"'\[]|\b(X|pandas|anndata)\.[a-z]"
)


def in_plain_words(finding: Finding) -> str:
    """Return the facts of a finding, followed by what a user of the command can do about it."""
    return " ".join(filter(None, facts_and_remedy(finding)))


def facts_and_remedy(finding: Finding) -> tuple[str, str]:
    """Return the two parts of `in_plain_words`. Either may be empty."""
    if finding.kind in ("open_guess", "skipped_group"):
        # What overrides a guess, or mends a refusal, is a keyword that only the finding can name.
        return for_the_command(finding.facts), for_the_command(finding.remedy)
    if finding.remedy:
        return finding.facts, REMEDIES.get(finding.kind, "")
    # Up to 0.5.0, the facts and Python's advice were one paragraph.
    facts = _without_code(finding.facts)
    return facts, "" if facts == finding.facts else REMEDIES.get(finding.kind, "")


def for_the_command(message: str) -> str:
    """Put an error or a note on one line, with options in place of the keywords that it names.

    Advice that is still Python after that is left out. The first sentence, the cause, always stays.
    """
    cause, *rest = _sentences(_KEYWORD.sub(_as_option, " ".join(message.split())))
    return f"{cause} {_without_code(' '.join(rest))}".strip()


def _as_option(keyword: re.Match[str]) -> str:
    name, value = keyword[1].replace("_", "-"), keyword[2] or ""
    if value.startswith("["):
        value = value[1:-1].replace(", ", " ")
    value = {"None": "none", "True": ""}.get(value, re.sub(r"""(["'])([\w.-]+)\1""", r"\2", value))
    return f"--{name} {value}".strip()


def _sentences(text: str) -> list[str]:
    """One that begins with "If not" makes sense only after the one before, so they stay one."""
    return re.split(r"(?<=\.) (?!If not)(?=[^a-z]|\w+[(=])", text)


def _without_code(text: str) -> str:
    return " ".join(sentence for sentence in _sentences(text) if not _CODE.search(sentence))
