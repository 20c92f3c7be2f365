"""From a study of groups to the study of a contrast between them, beyond a plain pair."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from .._design.adjustment import Adjustment
from .._design.outcome import ContrastOutcome
from .._design.study import Study
from .._read.contrast import Contrast
from .._read.covariates import Covariates
from .._read.labels import factorize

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
    nuisance = Covariates(ignored, [IGNORED] * ignored.shape[1], made_up=frozenset([IGNORED]))
    left = Adjustment(study.adjustment.blocks, nuisance).residuals(outcome.y)[0]
    if np.linalg.matrix_rank(left, tol=1e-7) < tested.shape[1]:
        raise ValueError(
            f"The contrast {contrast} cannot be estimated, as it compares labels that never share "
            "a block or a subject. If it compares whole subjects, such as two arms, give y that "
            "label alone and pass subjects=. If the blocks are batches, the study cannot separate "
            "them from these groups."
        )
    if given:
        nuisance = replace(
            given,
            values=np.hstack([ignored, given.values]),
            names=nuisance.names + given.names,
            made_up=nuisance.made_up,
        )
    adjustment = Adjustment(study.adjustment.blocks, nuisance if nuisance.names else None)
    return replace(study, outcome=outcome, adjustment=adjustment, contrasted=groups)
