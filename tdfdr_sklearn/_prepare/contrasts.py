"""From a study of groups to the study of a contrast between them, beyond a plain pair."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from .._common.params import listing
from .._design.adjustment import Adjustment
from .._design.outcome import ContrastOutcome, Groups
from .._design.study import Study, make_study
from .._findings import Finding, report
from .._read.contrast import Contrast
from .._read.covariates import Covariates
from .._read.labels import factorize
from .._read.samples import Samples
from .._typing import Array

IGNORED = "differences that the contrast ignores"


def contrast_study(study: Study, contrast: Contrast) -> Study:
    """Test the contrast's directions of the group means, and make the others covariates."""
    groups, given = study.groups, study.adjustment.covariates
    assert groups is not None
    weights = contrast.weights_of(groups.levels)
    if len(weights) == 1:
        tested = weights.T / np.abs(weights).max()
    else:
        tested = linalg.orth(weights.T).round(12)
    levels, codes = factorize(tested[groups.codes])
    outcome = ContrastOutcome(levels, codes, weights @ tested, str(contrast))

    ignored = linalg.null_space(np.vstack([tested.T, np.ones(groups.n_levels)]), 1e-9)[groups.codes]
    own = Covariates(ignored, [IGNORED] * ignored.shape[1], made_up=frozenset([IGNORED]))
    left = Adjustment(study.adjustment.blocks, own).residuals(outcome.y)[0]
    if np.linalg.matrix_rank(left, tol=1e-7) < tested.shape[1]:
        raise ValueError(
            f"The contrast {contrast} cannot be estimated, as it compares labels that never share "
            "a block or a subject. If it compares whole subjects, such as two arms, give y that "
            "label alone and pass subjects=. If the blocks are batches, the study cannot separate "
            "them from these groups."
        )
    if given:
        own = replace(
            given,
            values=np.hstack([ignored, given.values]),
            names=own.names + given.names,
            made_up=own.made_up,
        )
    adjustment = Adjustment(study.adjustment.blocks, own if own.names else None)
    return replace(study, outcome=outcome, adjustment=adjustment, contrasted=groups)


@dataclass(frozen=True)
class Arms:
    """A contrast of four labels, of which each subject has two, as in arm by visit.

    It is `weight * (first arm's mean difference - second arm's)`. So it is a two-group test of the
    subjects' own differences, which is exact.
    """

    weight: float
    arm: Array  # for each label, in sorted order: 1 for the first arm, 0 for the second
    sign: Array  # for each label: its sign in its arm's difference

    @classmethod
    def find(cls, contrast: Contrast, samples: Samples) -> "Arms | None":
        """Return None unless the labels form two arms, whose changes the contrast compares."""
        labels, codes = factorize(samples.y)
        weights = contrast.weights_of(labels)
        if samples.subjects is None or weights.shape != (1, 4) or np.ptp(np.abs(weights)) > 1e-12:
            return None
        subject = factorize(samples.subjects)[1]
        seen = np.zeros((subject.max() + 1, 4), dtype=bool)
        seen[subject, codes] = True
        pairs = np.unique(seen[seen.sum(axis=1) > 1], axis=0)
        if len(pairs) != 2 or (pairs.sum(axis=0) != 1).any() or np.abs(pairs @ weights[0]).max():
            return None
        arm = pairs[1].astype(np.intp)
        return cls(float(np.abs(weights).max()), arm, np.sign(weights[0]) * (2 * arm - 1))

    def differences(self, units: Samples) -> tuple[sparse.csr_array, Study]:
        """Return the matrix that takes each subject's difference, and the study of those."""
        assert units.subjects is not None
        (names, subject), codes = factorize(units.subjects), factorize(units.y)[1]
        is_whole = np.bincount(subject) == 2
        if not is_whole.all():
            message = (
                f"{(~is_whole).sum()} subject(s) are seen under one label only, and have no "
                f"difference to compare, so they were left out: {listing(names[~is_whole])}."
            )
            report(Finding("partly_paired", message))
        places = (subject, np.arange(len(subject)))
        subtract = sparse.csr_array((self.weight * self.sign[codes], places))
        subtract = subtract[np.flatnonzero(is_whole)]
        firsts = np.unique(subject, return_index=True)[1][is_whole]
        samples = Samples(
            self.arm[codes[firsts]],
            None if units.blocks is None else units.blocks[firsts],
            _changes(units.covariates, subtract),
        )
        return subtract, make_study(samples, (Groups,))


def _changes(covariates: Covariates | None, subtract: sparse.csr_array) -> Covariates | None:
    """A covariate that is constant within subjects has left with the differences."""
    if covariates is None or not (changes := subtract @ covariates.values).any():
        return None
    return replace(covariates, values=changes)
