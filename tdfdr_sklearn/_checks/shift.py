"""Whole rows that shift with the labels, as with longer documents or deeper sequencing.

Only `normalize` shows that X comes from an assay. Without it, messages speak of rows and columns.
"""

import numpy as np

from .._common.scores import chance_of_share
from .._findings import Finding
from .._prepare.scales import way_in
from ..scorers._base import JointScorer
from ..scorers._foreign import ForeignScorer
from .glimpse import Glimpse, Inspection

# In a narrower table, such as a panel of chosen measurements, most features may well differ.
_FEWEST_FEATURES, _FEWEST_FAINT = 50, 15
# A shift needs this share of the features to move one way, and to be beyond this chance.
_LEAST_SHARE, _CHANCE = 0.8, 0.01
_LEAST_SHARE_OF_RARE = 0.6  # flags and rare counts are noisier, so fewer of them agree
# Among the features whose t is under this size, this share must move that way too.
_SLIGHT_T, _LEAST_SHARE_OF_SLIGHT = 1.5, 0.7


def find_unlogged(i: Inspection) -> Finding | None:
    """For a table that is not normalised. Only a score made for counts expects them."""
    given, scale, min_effect, scorer = i.given, i.scale, i.min_effect, i.scorer
    if scale == "logs" or scorer.tags.non_negative:
        return None
    if min_effect:
        return Finding.of(
            "unlogged_values",
            f"The minimum effect of {min_effect:g} is a difference in the table's own units. It is "
            "no fold change, as the values are not logs.",
            f"If you mean a log2 fold change, {_how_to_normalise(i)}",
        )
    is_users_own = isinstance(scorer, ForeignScorer | JointScorer)  # which may well model counts
    # Beside columns of categories, whole numbers are years and sizes, which no total relates.
    is_of_one_kind = given.n_features >= _FEWEST_FEATURES and not given.categories
    if scale == "counts" and is_of_one_kind and not is_users_own:
        return Finding.of(
            "raw_counts",
            "The values look like counts, and are compared as they are. A row with a large total "
            "is then high in every column.",
            "If the totals are part of what you study, leave X as it is. To compare each column's "
            f"share of its row, {_how_to_normalise(i)}",
        )
    return None


def find_shift(i: Inspection) -> Finding | None:
    """Nearly all features move one way, or have their zeros on one side."""
    if i.normalize not in (None, "log"):
        # Thinning evens out the zeros, and with controls most features may truly move one way.
        return _find_remaining_shift(i.glimpse, i.normalize == "counts" or i.has_controls)
    if not (sign := _sign_of_shift(i.glimpse) or _sign_of_length(i)):
        return None
    remedy = _how_to_normalise(i) + ' Then use score_func="tailored".' * i.scorer.tags.non_negative
    if np.isin(i.glimpse.values, (0, 1)).all():  # flags have no scale to adjust
        remedy = "cut the rows' totals into about ten ranges, and pass those as blocks."
    return Finding.of(
        "sample_shift",
        f"Whole samples shift with the labels: {sign}. So a column may be selected only because "
        "some rows are higher throughout.",
        "If the columns were picked for their effects, that is expected. Leave X as it is then, or "
        "if the level of a row is part of what you study. To find the columns that move beyond the "
        f"rest of their row, {remedy}",
    )


def _how_to_normalise(i: Inspection) -> str:
    """Return the end of a sentence, which names the `normalize` that takes these values."""
    if i.scale == "counts":
        return 'use normalize="counts".'
    if i.given.count_layer is not None:
        return f"normalise X. {way_in(i.given, i.scale)}"
    if i.scale == "relative" or i.normalize == "log":
        return 'use normalize="relative".'
    return "pass X.toarray(), and " * i.given.is_sparse + 'use normalize="median".'


def _sign_of_length(i: Inspection) -> str | None:
    """Look for a shift in the samples' totals, as flags and rare counts are too noisy singly."""
    X, study = i.glimpse.values, i.glimpse.study
    says_seen = np.isin(X, (0, 1)).all() and X.mean() > 0.4  # as X.notna() does
    is_rare_counts = i.given.is_sparse or i.scorer.tags.non_negative
    is_rare_counts &= (X == 0).mean() > 0.5 and X.min() >= 0
    if not (is_rare_counts or says_seen) or not (np.abs(X.round()) == X).all():
        return None
    totals = sum(chunk.sum(axis=1) for chunk in i.table.chunks(i.columns.varying))
    left = i.study.adjustment.residuals(np.log1p(totals)[:, None])[0][:, 0]
    along_y = i.study.contrasts @ left
    explained = along_y @ along_y / (left @ left)
    if not chance_of_share(explained, len(along_y), i.study.residual_df) < 1e-4:
        return None
    # A few common features that truly differ move the totals too, but not the typical feature.
    effects = study.contrasts @ i.glimpse.residuals
    moves = effects.mean(axis=1) @ effects
    ratio = np.exp(np.ptp(i.study.explained(left)))
    is_shared = (
        len(moves) >= 2 * _FEWEST_FEATURES
        and ratio > 1.05
        and np.mean(moves[moves != 0] > 0) > _LEAST_SHARE_OF_RARE
    )
    return f"the totals of the rows differ {ratio:.2g}-fold" if is_shared else None


def _find_remaining_shift(glimpse: Glimpse, only_faint: bool) -> Finding | None:
    """Look for a shift that normalising cannot remove: a detection limit, or a background."""
    levels = np.nanmean(glimpse.values, axis=0)
    sign = None if only_faint else _sign_of_shift(glimpse)
    by_level = np.argsort(levels, kind="stable")
    brighter = Glimpse(glimpse.X[:, by_level[len(by_level) // 2 :]], glimpse.study)
    # In a centred table, no feature is fainter than another.
    has_levels = levels.std() > np.median(np.nanstd(glimpse.values, axis=0))
    for parts in (3, 10) if has_levels else ():
        faintest = Glimpse(glimpse.X[:, by_level[: len(by_level) // parts]], glimpse.study)
        if not sign and (share := _share_one_way(faintest, _FEWEST_FAINT, _CHANCE / 100)):
            sign = f"{share:.0%} of the faintest features move the same way"
    if not sign or (only_faint and _share_one_way(brighter, _FEWEST_FAINT)):
        return None
    return Finding.of(
        "sample_shift",
        f"Whole samples shift with the labels even after normalising: {sign}. Zeros, imputed "
        "values and a background do not follow a sample's depth or loading, so unchanged features "
        "get selected.",
        "Keep only the features that were measured in nearly all samples, and lie "
        "well above zero and above any negative controls.",
    )


def _sign_of_shift(glimpse: Glimpse) -> str | None:
    if share := _share_one_way(glimpse):
        return f"{share:.0%} of the columns move the same way"
    if share := _share_one_way(_where_seen(glimpse)):
        return f"{share:.0%} of the columns with zeros have more of them on the same side"
    return None


def _where_seen(glimpse: Glimpse) -> Glimpse:
    """Scaling by depth evens out the means, but leaves a shallow sample its zeros."""
    is_seen = glimpse.X != 0
    return Glimpse(is_seen[:, ~is_seen.all(axis=0)].astype(float), glimpse.study)


def _share_one_way(
    glimpse: Glimpse, fewest: int = _FEWEST_FEATURES, chance: float = _CHANCE
) -> float | None:
    """Return the share of features that follow the samples' level, if it is beyond chance."""
    if glimpse.X.shape[1] < fewest:
        return None
    contrasts, X = glimpse.study.contrasts, glimpse.residuals
    levels = X.mean(axis=1)
    along_y = contrasts @ levels
    df = glimpse.study.residual_df
    correlations = along_y @ contrasts @ X / np.linalg.norm(along_y)
    moves = correlations[np.abs(correlations) > 1e-9]
    if len(moves) < fewest / 2 or (share := float(np.mean(moves > 0))) < _LEAST_SHARE:
        return None
    # Where many features truly rise, the others still lie evenly about 0. A shift moves those too.
    slight = moves[moves**2 < _SLIGHT_T**2 / (_SLIGHT_T**2 + df)]
    if len(slight) > len(moves) / 5 and np.mean(slight > 0) < _LEAST_SHARE_OF_SLIGHT:
        return None
    # Features that share a factor move together by chance, but the levels then vary within groups.
    explained = along_y @ along_y / (levels @ levels)
    return share if chance_of_share(explained, len(contrasts), df) < chance else None
