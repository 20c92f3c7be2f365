"""Whole samples that shift with the labels, as when one group is sequenced deeper."""

import numpy as np
from scipy import special

from .._findings import Finding
from .glimpse import Glimpse

# In a narrower table, such as a panel of chosen measurements, most features may well differ.
_FEWEST_FEATURES = 50
_LEAST_SHARE, _CHANCE = 0.8, 0.01
_SLIGHT_T, _LEAST_SHARE_OF_SLIGHT = 1.5, 0.7


def find_shift(glimpse: Glimpse, takes_logs: bool) -> Finding | None:
    """`takes_logs` says whether the scorer could go on with normalised values."""
    if share := _share_one_way(glimpse):
        sign = f"{share:.0%} of the features move the same way"
    elif share := _share_one_way(_where_seen(glimpse)):
        sign = f"{share:.0%} of the features with zeros have more of them on the same side"
    else:
        return None
    return Finding(
        "sample_shift",
        f"Whole samples shift with the labels: {sign}. That is usually a difference in sequencing "
        "depth or in the amount loaded, and it gets unchanged features selected. Pass raw counts "
        'with normalize="counts", or logged intensities with normalize="median"'
        + ("." if takes_logs else ', and use score_func="auto".'),
    )


def _where_seen(glimpse: Glimpse) -> Glimpse:
    """Scaling by depth evens out the means, but leaves a shallow sample its zeros."""
    is_seen = glimpse.X != 0
    return Glimpse(is_seen[:, ~is_seen.all(axis=0)].astype(float), glimpse.study)


def _share_one_way(glimpse: Glimpse) -> float | None:
    """Return the share of features that follow the samples' level, if it is beyond chance."""
    if glimpse.X.shape[1] < _FEWEST_FEATURES:
        return None
    contrasts, X = glimpse.study.contrasts, glimpse.residuals
    levels = X.mean(axis=1)
    along_y = contrasts @ levels
    df = glimpse.study.residual_df
    correlations = along_y @ contrasts @ X / np.linalg.norm(along_y)
    moves = correlations[np.abs(correlations) > 1e-9]
    if len(moves) < _FEWEST_FEATURES / 2 or (share := float(np.mean(moves > 0))) < _LEAST_SHARE:
        return None
    # Where many features truly rise, the others still lie evenly about 0. A shift moves those too.
    slight = moves[moves**2 < _SLIGHT_T**2 / (_SLIGHT_T**2 + df)]
    if len(slight) > len(moves) / 5 and np.mean(slight > 0) < _LEAST_SHARE_OF_SLIGHT:
        return None
    # Features that share a factor move together by chance, but the levels then vary within groups.
    unexplained = max(0.0, 1 - along_y @ along_y / (levels @ levels))
    return share if special.betainc(df / 2, len(contrasts) / 2, unexplained) < _CHANCE else None
