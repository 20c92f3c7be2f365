"""From the arguments of `fit` to a table and its samples, with one row for each subject."""

from collections.abc import Iterable

from .._read.samples import Samples
from .._read.subjects import average_samples, average_table
from .._read.table import Table
from ..scorers._base import Scorer


def count_subjects_once(
    table: Table, samples: Samples, scorers: Iterable[Scorer]
) -> tuple[Table, Samples]:
    if samples.subjects is None:
        return table, samples
    samples, units = average_samples(samples)
    table, with_nan = average_table(table, units)
    for scorer in scorers:
        scorer.check_missing(table, with_nan)  # averaging hides them, but transform would not
    return table, samples
