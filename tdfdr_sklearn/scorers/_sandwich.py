"""Welch's variance for any design: that of an effect if each sample has a variance of its own.

The tailored score uses it wherever it exceeds the pooled variance. Throughout, c is the tested
column, of length 1, and x is a feature's residuals on the adjustment, also of length 1. The effect
is then `c @ x`, and variances are shares of the feature's sum of squares.

The variance is the same function of a feature under every labelling. Whether to use it, and how far
to inflate a small group's SD, is learnt from the whole table with the true labels. So the FDR is
measured, and not proved.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._common.arrays import membership
from .._design.permutations import Draws, true_design
from .._design.spreads import FEWEST_FOR_SPREADS, unchanged_columns
from .._design.study import Study
from .._read.sparse import StoredByBlock
from .._typing import Array
from ._moments import Centred, column_squares

# The kurtosis of c is 1 in equal groups, and reaches this at about 4 v 5.
_LEAST_KURTOSIS = 1.04
_SHRINKAGE_DF = 1  # how far the variance of a small group is drawn toward the pooled one
# By simulation, the full correction of `inflate_small_group` suits a group of about this size.
_FULL_CORRECTION_DF = 10
_LARGEST_EXCESS = 2  # in nearly equal groups its estimate is mostly noise, and needs a limit
# Among fewer features than this, a few with spreads of their own could not be noticed.
_FEWEST_TO_TELL, _N_SHUFFLES = 300, 4
_MANY_DF = 30
# Where a list is cut, the square of a t on df degrees of freedom exceeds that of a normal variable
# by a share of about 4 / df. By simulation, a little more than that is needed.
_HEAVIER_TAIL = 6
# A flag that is set in a share p of the samples has a kurtosis of about 1 / p. Its variance in a
# group is half trusted if it should be set there this often.
_EVENTS_TO_TRUST = 10
_ORDINARY_KURTOSIS = 6  # few normal samples reach this


def weighs_unevenly(study: Study) -> bool:
    """Whether the effect rests on some samples more than on others, whose spread may differ."""
    weights = np.square(study.contrasts).mean(axis=0)
    return bool(weights @ weights * study.n_samples > _LEAST_KURTOSIS)


def rests_on_few(study: Study) -> bool:
    """Whether Welch's variance has so few degrees of freedom that its t has heavy tails.

    The decoys' t has not, as their samples mostly come from the large group. So in such a study
    even a narrow table must be whitened.
    """
    return weighs_unevenly(study) and bool(_rough_df(_weights(study), study.leverages) < _MANY_DF)


def _weights(study: Study) -> Array:
    """Return `c**2`. Of several tested directions, c is the one that rests most on few samples."""
    contrasts = study.contrasts
    leverages = np.square(contrasts).sum(axis=0)
    return np.square(np.linalg.eigh((contrasts * leverages) @ contrasts.T)[1][:, -1] @ contrasts)


def may_spread_apart(X: Array, study: Study) -> bool:
    """Whether some columns of X may be noisier in the samples that weigh most in the effect."""
    X = unchanged_columns(X, study)
    if X.shape[1] < _FEWEST_TO_TELL:
        return True
    seen, by_chance = (ratios**2 for ratios in _welch_ratios(X, study))
    return bool(seen.mean() > by_chance.mean() + 1.5 * by_chance.std() / np.sqrt(X.shape[1]))


def inflate_small_group(spreads: Array, whitened: Array, study: Study) -> Array:
    """Inflate the small group's SD when the ratio of variances differs between features.

    Whitening allows for the mean of that ratio, v. But false targets come from the features whose v
    is largest. So each feature counts in proportion to its v, and `mean(v**2) / mean(v)` takes the
    place of `mean(v)`. That is larger by the share `excess = var(v) / mean(v)**2`. The larger the
    small group, the better Welch's variance finds those features, and the less of this is needed.
    """
    weights = _weights(study)
    raised = weights / weights.max()
    seen, by_chance = (
        np.mean(ratios**2) / np.mean(ratios) ** 2
        for ratios in _welch_ratios(unchanged_columns(whitened, study), study)
    )
    # Welch's ratio moves by only this share of a change in v, as the pooled variance moves too.
    response = weights @ raised - np.average(raised, weights=1 - study.leverages)
    excess = min(np.fmax((seen / by_chance - 1) / response**2, 0), _LARGEST_EXCESS)
    df = _rough_df(weights, study.leverages) + _SHRINKAGE_DF
    excess *= _FULL_CORRECTION_DF
    if whitened.shape[1] < FEWEST_FOR_SPREADS:  # so few features leave the SD itself uncertain
        excess += _HEAVIER_TAIL / whitened.shape[1]
    variances = spreads**2 * (1 + excess * raised / df)
    return np.sqrt(variances / variances.mean())


def _welch_ratios(X: Array, study: Study) -> tuple[Array, Array]:
    """Return each feature's Welch variance over its pooled one, and the same of shuffled residuals.

    Shuffling keeps the features' shapes. Both results leave out the same constant factor.
    """
    observed, weights = ~np.isnan(X), _weights(study)
    noise = study.without_y(study.adjustment.residuals(X, observed)[0])

    def ratios(residuals: Array) -> Array:
        squares = residuals**2
        return np.nan_to_num(weights @ squares / squares.sum(axis=0))

    # Sorted, so that the order of the samples in X plays no part.
    standardised = np.sort(noise / np.sqrt(np.maximum(1 - study.leverages, 1e-6))[:, None], axis=0)
    shuffled = np.random.default_rng(0).permuted(np.tile(standardised, _N_SHUFFLES), axis=0)
    shuffled = shuffled[np.argsort(np.argsort(weights.round(12), kind="stable"))]
    return ratios(noise), ratios(study.without_y(study.adjustment.residuals(shuffled)[0]))


def _rough_df(weights: Array, leverages: Array) -> Array:
    """How many samples Welch's variance rests on. With one small group, about its size less 1."""
    return (weights * (1 - leverages)).sum(axis=0) / (weights**2).sum(axis=0)


def _exact_df(study: Study) -> float:
    """Satterthwaite's degrees of freedom of Welch's variance, if all samples have one spread.

    They are `trace(W M)**2 / trace(W M W M)`, where W is `diag(c**2)` and M takes a feature to its
    residuals (Bell and McCaffrey 2002). M is never formed, as it has a row for each sample.
    """
    adjustment, weights = study.adjustment, study.contrasts[0] ** 2
    columns, sizes = np.hstack([adjustment.basis, study.contrasts.T]), adjustment.block_sizes
    weighted = weights[:, None] * columns
    squares = (
        weights**2 @ (1 - 2 * study.leverages)
        + np.square(columns.T @ weighted).sum()
        + 2 * np.square(adjustment.block_sums(weighted)).sum(axis=1) @ (1 / sizes)
        + np.square(np.bincount(adjustment.blocks, weights) / sizes).sum()
    )
    return float((weights @ (1 - study.leverages)) ** 2 / squares)


def _share_of_pooled(weights: Array, leverages: Array) -> Array:
    return _SHRINKAGE_DF / (_rough_df(weights, leverages) + _SHRINKAGE_DF)


def _shrunk(squares: Array, weights: Array, leverages: Array, pooled: Array) -> Array:
    """Turn the sum of `(c * residual)**2` into a variance, and draw it toward the pooled one."""
    share = _share_of_pooled(weights, leverages)
    squares *= (1 - share) / (weights * (1 - leverages)).sum(axis=0)
    squares += share * pooled
    return squares


class _Sums:
    """Weighted sums of x and of its squares, of shape (n_labellings, n_features)."""

    def __init__(self, centred: Centred, design: Draws, slots: Array) -> None:
        X, adjustment = centred.values, design.study.adjustment
        self._design, self._means = design, None
        if sparse.issparse(X):
            # A sparse x still holds its block means. Labels move within blocks, so what those means
            # add to a sum is the same under every labelling.
            stored = StoredByBlock(X, adjustment.blocks, adjustment.block_sizes)
            values = stored.values / stored.spread(np.sqrt(centred.squares)[stored.column])
            means = stored.reduce(np.add, values) / stored.size
            self._means = stored, means
            squares = stored.with_values(values * (values - 2 * stored.spread(means)))
            self._values = design.rearrange(stored.with_values(values), slots)
            self._squares = design.rearrange(squares, slots)
        else:
            self._values = design.rearrange(X / np.sqrt(centred.squares), slots)
            self._squares = self._values * self._values

    def __call__(self, weights: Array, power: int) -> Array:
        sums = self._design.dot(self._squares if power == 2 else self._values, weights)
        if self._means is not None:
            stored, means = self._means
            by_block = np.bincount(self._design.study.adjustment.blocks, weights)
            sums += stored.column_sums(by_block[stored.block] * (-means) ** power)
        return sums


def welch_variances(
    centred: Centred, design: Draws, slots: Array, effects: Array, pooled: Array
) -> Array:
    """Return the variance of each effect `r = c @ x`, of shape (n_labellings, n_features).

    It rests on the sum of `(c * (x - r * c))**2`, which in two groups is Welch's variance. Write
    `c**3` as `sum(c**4) * c + d`. The sum is then `c**2 @ x**2 - sum(c**4) * r**2 - 2 * r * d @ x`.
    """
    study, sums = design.study, _Sums(centred, design, slots)
    c = study.contrasts[0]
    d = study.without_y(study.adjustment.residuals(c[:, None] ** 3)[0])[:, 0]
    # Over the samples that a feature has, the squares of c sum to about this, and not to 1.
    share_seen = 1 if centred.observed is None else centred.observed.mean(axis=0)
    squares = sums(c**2, 2)
    squares -= np.sum(c**4) * effects**2
    if d @ d > 1e-20 * np.sum(c**6):  # in two plain groups it is 0, which saves a matrix product
        squares -= sums(d, 1) * effects * (2 / np.sqrt(share_seen))
    squares /= share_seen
    return _shrunk(squares, c**2, study.leverages, pooled)


def welch_for_intervals(
    centred: Centred, study: Study, pooled: Array, pooled_df: Array | float
) -> tuple[Array, Array]:
    """Return Welch's variance on the true labels, and its degrees of freedom.

    With missing values, `welch_variances` leaves a little of the effect in the residuals. That does
    no harm to a score, but would make an interval depend on the size of the effect. So here each
    such feature is fitted with a c of its own.
    """
    X, observed = centred.values, centred.observed
    c, leverages = study.contrasts.T, study.leverages[:, None]
    scale_of_df = _exact_df(study) / _rough_df(c**2, leverages)
    if observed is None:
        effects, slots = (X.T @ c).T / np.sqrt(centred.squares), np.zeros(X.shape[1], dtype=np.intp)
        variances = np.maximum(
            welch_variances(centred, true_design(study), slots, effects, pooled)[0], 0
        )
    else:
        of_adjustment = (leverages - c**2) / observed.mean(axis=0)
        c = study.adjustment.residuals(c, observed)[0]
        c /= np.sqrt(column_squares(c))
        leverages = np.minimum(c**2 + of_adjustment, 1 - 1e-9)
        squares = column_squares(c * (X - c * np.einsum("ij,ij->j", c, X))) / centred.squares
        variances = _shrunk(squares, c**2, leverages, pooled)
    # A small group may hold none of a rare feature's values, and then looks quieter than it is.
    # So the heavier the tails, the less a variance below the pooled one is trusted.
    df = _rough_df(c**2, leverages)
    excess = np.fmax(kurtosis_of_residuals(centred, study, c) - _ORDINARY_KURTOSIS, 0)
    trusted = df / (df + _EVENTS_TO_TRUST * excess)
    variances = np.maximum(variances, pooled + trusted * (variances - pooled))
    # Satterthwaite's formula once more, for the sum of the feature's own part and the pooled part.
    share = np.fmin(_share_of_pooled(c**2, leverages) * pooled / variances, 1)
    own_df = np.fmax(scale_of_df * df, 1)
    return variances, np.minimum(1 / ((1 - share) ** 2 / own_df + share**2 / pooled_df), pooled_df)


def kurtosis_of_residuals(centred: Centred, study: Study, c: Array) -> Array:
    """Return the kurtosis of `x - r * c`. With missing values, c has a column for each x."""
    X, sizes, adjustment = centred.values, np.sqrt(centred.squares), study.adjustment
    if not sparse.issparse(X):
        squares = np.square((X - c * (c * X).sum(axis=0)) / sizes)
        return len(X) * column_squares(squares) / squares.sum(axis=0) ** 2
    # A zero's residual is minus its fitted value, `block mean + r * c`. The fourth powers of those
    # are summed over all samples by the binomial theorem, and then corrected at the stored values.
    stored, c = StoredByBlock(X, adjustment.blocks, adjustment.block_sizes), c[:, 0]
    values, r = stored.values / stored.spread(sizes[stored.column]), X.T @ c / sizes
    means, slopes = stored.reduce(np.add, values) / stored.size, r[stored.column]
    fitted = stored.spread(means) + stored.spread(slopes) * c[stored.with_values(values).indices]
    sums = stored.reduce(np.add, np.square((values - fitted) ** 2) - np.square(fitted**2))
    for k in range(4):
        of_c = np.bincount(adjustment.blocks, c**k)[stored.block]
        sums += math.comb(4, k) * means ** (4 - k) * slopes**k * of_c
    return len(c) * (stored.column_sums(sums) + r**4 * np.sum(c**4)) / (1 - r**2) ** 2


def welch_variances_of_groups(
    centred: Centred, design: Draws, slots: Array, own: Array, pooled: Array
) -> Array:
    """As `welch_variances`, for an F.

    It is the variance that turns the F into that of Welch's analysis of variance, in which each
    group's mean is weighted by its precision. So one very noisy group cannot hide the differences
    between the others. Covariates would blur the groups' variances, so only their ratios are used,
    and they are scaled to the feature's `own` residual variance.
    """
    groups, sums = design.study.groups, _Sums(centred, design, slots)
    assert groups is not None
    observed = None if centred.observed is None else design.rearrange(centred.observed, slots)

    def by_group() -> Iterator[tuple[Array, Array, Array]]:
        """Yield each group's members, size and mean. Those of all groups may not fit in memory."""
        for members in membership(groups.codes).toarray():
            size = members.sum() if observed is None else design.dot(observed, members)
            yield members, size, sums(members, 1) / np.maximum(size, 1)

    between, df, total, first, second = np.zeros((5, *pooled.shape))
    for _, size, mean in by_group():
        between += size * mean**2
        df += np.maximum(size - 1, 0)
    scale = own * df / (1 - between)
    for members, size, mean in by_group():
        squares = scale * np.maximum(sums(members, 2) - size * mean**2, 0)
        precision = size * (size - 1 + _SHRINKAGE_DF) / (squares + _SHRINKAGE_DF * pooled)
        total += precision
        first += precision * mean
        second += precision * mean**2
    return between / (second - first**2 / total)
