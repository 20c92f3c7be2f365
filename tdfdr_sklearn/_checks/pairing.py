"""Subjects seen under several labels become blocks, which can cost much of a study's power."""

import numpy as np

from .._common.arrays import mean_of_finite
from .._design.outcome import Numbers
from .._design.study import Study
from .._findings import Finding
from .._read.table import Table
from .._typing import Array
from .glimpse import Glimpse

_LEAST_SHARE_WITHIN, _LEAST_GAIN = 0.1, 1.25


def find_y_between_subjects(study: Study, is_paired: Array) -> Finding | None:
    if not (isinstance(study.outcome, Numbers) and is_paired.any()):
        return None
    y = study.outcome.axis[:, None]
    share = np.square(study.adjustment.centre(y)).mean() / y.var()
    if not share < _LEAST_SHARE_WITHIN:
        return None
    return Finding(
        "y_between_subjects",
        f"y differs within subjects, so each subject is compared only with itself. But only "
        f"{share:.2%} of the variance of y lies within subjects, and the rest is not used. To "
        "compare the subjects with each other, give each one value, such as its first or its mean.",
    )


def find_partly_paired(table: Table, study: Study, is_paired: Array) -> Finding | None:
    """Single samples vary as subjects do, and pooling their variance can drown that of pairs."""
    if is_paired.all() or not is_paired.any():
        return None
    # An effect's precision is the spread of y over the variance of the noise.
    precisions = []
    for rows in (np.arange(study.n_samples), np.flatnonzero(is_paired)):
        part = study.subset(rows)
        if part.outcome.n_levels < study.outcome.n_levels or part.adjustment.df < 4:
            return None
        X = table.cells(rows, table.sample(np.arange(table.n_features), 96))
        glimpse = Glimpse(X, part)
        left, df = part.adjustment.residuals(X, glimpse.observed)
        noise = np.square(glimpse.noise).sum(axis=0) * np.square(left).sum(axis=0)
        spread = np.square(part.adjustment.residuals(part.outcome.axis[:, None])[0]).sum()
        precisions.append(spread * (df - len(part.contrasts)) / noise)
    if not mean_of_finite(np.log(precisions[1] / precisions[0])) > np.log(_LEAST_GAIN):
        return None
    return Finding(
        "partly_paired",
        f"{(~is_paired).sum()} subject(s) are seen under one label only. They vary much more than "
        "the pairs do, and one variance is pooled over both, so the list is shorter than that of "
        "the pairs alone. Keep only the subjects that are seen under several labels.",
    )
