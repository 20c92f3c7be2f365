"""Batches numbered 1, 2, 3, which a covariate takes for a measurement."""

import re

import numpy as np
from scipy import special

from .._findings import Finding
from .._typing import Array
from .glimpse import FEWEST_FEATURES, Glimpse

_MOST_LEVELS = 12
_NAMES_A_BATCH = re.compile(r"(?<![a-z])(batch|plate|run|lane|site|cent(er|re))(?![a-z])", re.I)


def find_numbered_batches(glimpse: Glimpse) -> Finding | None:
    """A grade or a dose is rightly a slope. So the name must say batch, or the slope fit badly."""
    covariates = glimpse.study.adjustment.covariates
    for name in covariates.given_names if covariates else ():
        assert covariates is not None
        values = covariates.columns_of(name)
        levels = np.unique(values)
        if values.shape[1] > 1 or not 2 < len(levels) <= _MOST_LEVELS or (levels % 1).any():
            continue
        if _NAMES_A_BATCH.search(name) or _fits_badly(glimpse, (values == levels).astype(float)):
            return Finding(
                "numbered_batches",
                f"The {name} holds {len(levels)} whole numbers, and is taken as a measurement with "
                "one slope. If they name batches, that leaves their differences in the data. "
                'Convert it with astype("category"), or pass it as blocks.',
            )
    return None


def _fits_badly(glimpse: Glimpse, indicators: Array) -> bool:
    """Whether categories explain more than the slope does, at 1%, in many features."""
    study = glimpse.study
    left = study.without_y(study.adjustment.residuals(indicators)[0])
    directions, sizes, _ = np.linalg.svd(left, full_matrices=False)
    directions = directions[:, sizes > 1e-6]
    df = study.residual_df - directions.shape[1]
    if df < 2 or not directions.size or glimpse.X.shape[1] < FEWEST_FEATURES:
        return False
    share = np.square(directions.T @ glimpse.noise).sum(axis=0) / np.square(glimpse.noise).sum(
        axis=0
    )
    return bool(np.mean(special.betainc(df / 2, directions.shape[1] / 2, 1 - share) < 0.01) > 0.15)
