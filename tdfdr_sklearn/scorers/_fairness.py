"""Two corrections that put features of any shape on one scale, when y is unbalanced.

Both are fixed functions of a feature and a labelling, so an exact design stays exact. Throughout, c
is the tested column, of length 1, and x a feature's residuals on the adjustment, also of length 1.
"""

import numpy as np
from scipy import sparse

from .._design.permutations import Draws
from .._design.spreads import unchanged_columns
from .._design.study import Study
from .._read.sparse import stored_values, with_stored
from .._typing import Array
from ._moments import Centred

# The skewness and the kurtosis of c are 0 and 1 in equal groups. These are reached at about 4 v 5.
_LEAST_SKEW, _LEAST_KURTOSIS = 0.2, 1.04
_SHRINKAGE_DF = 1  # how far the variance of a small group is drawn toward the pooled one
# By simulation, the full correction of `for_the_noisiest` suits a group of about this size.
_FULL_CORRECTION_DF = 10
_LARGEST_EXCESS = 2  # in nearly equal groups its estimate is mostly noise, and needs a limit
# Among fewer features than this, a few with spreads of their own could not be noticed.
_FEWEST_TO_TELL, _N_SHUFFLES = 300, 4


def is_lopsided(study: Study) -> bool:
    """Whether a skewed feature's decoys have a long tail."""
    return bool(abs(np.sum(study.contrasts[0] ** 3)) * np.sqrt(study.n_samples) > _LEAST_SKEW)


def weighs_unevenly(study: Study) -> bool:
    """Whether the effect rests on some samples more than on others, whose spread may differ."""
    return bool(np.sum(study.contrasts[0] ** 4) * study.n_samples > _LEAST_KURTOSIS)


def may_spread_apart(X: Array, study: Study) -> bool:
    """Whether some columns of X may be noisier in the samples that weigh most in the effect."""
    X = unchanged_columns(X, study)
    if X.shape[1] < _FEWEST_TO_TELL:
        return True
    seen, by_chance = (ratios**2 for ratios in _welch_ratios(X, study))
    return bool(seen.mean() > by_chance.mean() + 1.5 * by_chance.std() / np.sqrt(X.shape[1]))


def for_the_noisiest(spreads: Array, whitened: Array, study: Study) -> Array:
    """Raise the spreads of the samples that weigh most, as far as the features differ in them.

    False targets come from the features whose variance ratio v is largest. So each feature counts
    in proportion to its ratio, and `mean(v**2) / mean(v)` takes the place of `mean(v)`. That is
    larger by the share `excess = var(v) / mean(v)**2`. The larger the small group, the better
    Welch's variance finds those features, and the less of this is needed.
    """
    weights = study.contrasts[0] ** 2
    raised = weights / weights.max()
    seen, by_chance = (
        np.mean(ratios**2) / np.mean(ratios) ** 2
        for ratios in _welch_ratios(unchanged_columns(whitened, study), study)
    )
    # Welch's ratio moves by only this share of a change in v, as the pooled variance moves too.
    response = weights @ raised - np.average(raised, weights=1 - study.leverages)
    excess = min(np.fmax((seen / by_chance - 1) / response**2, 0), _LARGEST_EXCESS)
    variances = spreads**2 * (1 + excess * raised * _FULL_CORRECTION_DF / welch_df(study))
    return np.sqrt(variances / variances.mean())


def _welch_ratios(X: Array, study: Study) -> tuple[Array, Array]:
    """Return each feature's Welch variance over its pooled one, and the same of shuffled residuals.

    Shuffling keeps the features' shapes. Both results leave out the same constant factor.
    """
    observed, weights = ~np.isnan(X), study.contrasts[0] ** 2
    noise = study.without_y(study.adjustment.residuals(X, observed)[0])

    def ratios(residuals: Array) -> Array:
        squares = residuals**2
        return np.nan_to_num(weights @ squares / squares.sum(axis=0))

    # Sorted, so that the order of the samples in X plays no part.
    standardised = np.sort(noise / np.sqrt(np.maximum(1 - study.leverages, 1e-6))[:, None], axis=0)
    shuffled = np.random.default_rng(0).permuted(np.tile(standardised, _N_SHUFFLES), axis=0)
    shuffled = shuffled[np.argsort(np.argsort(weights, kind="stable"))]
    return ratios(noise), ratios(study.without_y(study.adjustment.residuals(shuffled)[0]))


def skew_over_labellings(centred: Centred, study: Study) -> Array:
    """Return the skewness of each feature's correlation with c, over all permutations.

    It is about `skew(x) * skew(y) / sqrt(n)`, and needs no labels.
    """
    X, n = centred.values, study.n_samples
    values, mean = stored_values(X), _mean_left(centred)
    cubes = with_stored(X, values * values * values).sum(axis=0)
    cubes = (cubes - 3 * mean * centred.squares - n * mean**3) / centred.squares**1.5
    return cubes * np.sum(study.contrasts[0] ** 3) * n * np.sqrt(n - 1) / max(n - 2, 1)


def shrinkage_for_skew(z: Array, skew: Array) -> Array:
    """Return the factor, at most 1, that takes a z in the long tail to an equally rare normal z.

    That is Wilson and Hilferty's `(6 / g) * (cbrt(1 + g * z / 2) - 1) + g / 6`, over z. `z` has a
    sign and the shape (n_labellings, n_features), and is overwritten.
    """
    g = np.maximum(np.abs(skew), 1e-6)
    z *= np.sign(skew)
    np.maximum(z, 1e-6, out=z)  # in the short tail the factor then exceeds 1, and is cut off
    factor = np.cbrt(z * (g / 2) + 1)
    factor *= 6 / g
    factor += g / 6 - 6 / g + 1e-6
    factor /= z
    return np.minimum(factor, 1, out=factor)


def welch_df(study: Study) -> float:
    """The degrees of freedom of `welch_variances`. With one small group, about its size."""
    weights = study.contrasts[0] ** 2
    return float(weights @ (1 - study.leverages) / (weights @ weights)) + _SHRINKAGE_DF


def welch_variances(
    centred: Centred, design: Draws, slots: Array, explained: Array, pooled: Array
) -> Array:
    """Return the variance of the effect c'x if each sample has its own, shrunk toward `pooled`.

    That is the sum of `(c * residual)**2`, which in two groups is Welch's variance. `explained`
    holds `(c'x)**2`. All have the shape (n_labellings, n_features).
    """
    X, study, mean = centred.values, design.study, _mean_left(centred)
    weights, values = study.contrasts[0] ** 2, stored_values(X)
    if sparse.issparse(X):  # the squares of the zeros' deviations are added below
        squares = with_stored(X, values * (values - 2 * np.repeat(mean, np.diff(X.indptr))))
    else:
        squares = values * values
    variances = design.dot(design.rearrange(squares, slots), weights)
    variances += mean**2
    share_seen = 1 if centred.observed is None else centred.observed.mean(axis=0)
    variances /= centred.squares * share_seen
    variances -= (weights @ weights) * explained
    welch_weight = 1 - _SHRINKAGE_DF / welch_df(study)
    variances *= welch_weight / (weights @ (1 - study.leverages))
    variances += (1 - welch_weight) * pooled
    return variances


def _mean_left(centred: Centred) -> Array:
    """Sparse values are not centred. Dense ones are, and have 0 here."""
    X = centred.values
    return X.sum(axis=0) / X.shape[0] if sparse.issparse(X) else np.zeros(X.shape[1])
