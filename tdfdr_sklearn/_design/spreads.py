"""Noise whose size follows y: measuring it, judging its harm, and whitening it away.

Permuted decoys share the samples' average variance. The target's effect has the variance of the
samples that weigh most in it, which are those of the smaller group. If they are the noisier ones,
null targets beat their decoys too often.
"""

import numpy as np
from scipy import linalg, special
from scipy.stats import rankdata

from .._common.arrays import membership
from .._typing import Array
from .adjustment import Adjustment
from .curves import propensity_strata
from .effects import Coefficients
from .study import Study

# Spreads do harm if they make the target's variance a tenth larger than its decoys'. In groups of
# about equal size they cannot, but from an SD ratio of 1.5 they make its tails too heavy.
_HARMFUL_INFLATION, _HARMFUL_RATIO, _ABOUT_EQUAL = 1.1, 1.5, 0.7
_SLIGHT_INFLATION, _SLIGHT_VARIANCE_RATIO = 1.02, 1.15
_N_KNOTS, _N_ROUNDS, _LARGEST_RATIO = 4, 6, 20
FEWEST_FOR_SPREADS = 20  # features without a clear effect
# Groups of up to this size must differ in spread by more than this chance would explain.
_TINY_GROUP, _CHANCE = 3, 0.001
# Whitening holds a column for each block and covariate, and goes without past these sizes.
_MOST_COLUMNS, _MOST_VALUES = 500, 2**24


def noise_levels(X: Array, study: Study) -> Array:
    """Return each sample's noise variance, relative to its block's, over the columns of X.

    A squared residual counts as its share of the feature's total sum of squares. If the samples
    are exchangeable, those shares have one mean in all groups, however skewed the values or small
    a group. The result is NaN for a sample that the model fits exactly.
    """
    adjustment, observed = study.adjustment, ~np.isnan(X)
    left = adjustment.residuals(X, None if observed.all() else observed)[0]
    totals = np.einsum("ij,ij->j", left, left)
    noise = study.noise(X, observed)
    weights = np.divide(observed.sum(axis=0), totals, out=np.zeros(len(totals)), where=totals > 0)
    seen = np.square(noise) @ weights
    expected = (observed @ (totals > 0).astype(float)) * (1 - study.leverages)
    # Labels stay within their strata, so a spread that differs only between strata does no harm.
    if (strata := propensity_strata(study)) is not None:
        adjustment = Adjustment(strata)
    by_block = adjustment.block_sums(np.column_stack([seen, expected]))[adjustment.blocks]
    with np.errstate(all="ignore"):
        levels = seen / expected * by_block[:, 1] / by_block[:, 0]
    return np.where(study.leverages < 1 - 1e-6, levels, np.nan)


def unchanged_columns(X: Array, study: Study) -> Array:
    """Return the columns of X that show no clear effect, unless they are too few to go by.

    Only the spreads of null features can raise the FDR. A true feature's spread often rises with
    its mean, as on an unlogged scale, and must not be taken for that of the samples.
    """
    is_unchanged = ~study.has_clear_effect(X)
    return X[:, is_unchanged] if is_unchanged.sum() >= FEWEST_FOR_SPREADS else X


def smooth_levels(levels: Array, study: Study) -> Array:
    """Average them by group, or along a broken line in the rank of a numeric y."""
    if study.groups is not None:
        kernel = membership(study.groups.codes)
    else:
        n_knots = int(np.clip(study.n_samples // 8, 2, _N_KNOTS))
        places = (rankdata(study.outcome.axis) - 1) / (study.n_samples - 1) * (n_knots - 1)
        kernel = np.maximum(1 - np.abs(places - np.arange(n_knots)[:, None]), 0)
    weights = np.where(np.isfinite(levels), 1 - study.leverages, 0)
    totals, sizes = kernel @ (weights * np.nan_to_num(levels)), kernel @ weights
    return kernel.T @ np.divide(totals, sizes, out=np.ones(len(sizes)), where=totals > 1e-9)


def inflation(variances: Array, study: Study) -> float:
    """By what factor these variances make the effect vary more than the residuals suggest."""
    in_effect = np.linalg.eigvalsh((study.contrasts * variances) @ study.contrasts.T)[-1]
    return float(in_effect / np.average(variances, weights=1 - study.leverages))


def do_harm(variances: Array, study: Study) -> bool:
    """Whether the samples' variances differ in a way that raises the FDR of permuted decoys."""
    factor = inflation(variances, study)
    is_wide = variances.max() > _HARMFUL_RATIO**2 * variances.min()
    return factor > (_ABOUT_EQUAL if is_wide else _HARMFUL_INFLATION)


def _may_hide_harm(variances: Array, study: Study) -> bool:
    """Whether the samples that weigh most are a little noisier on average.

    That is harmless if all features share it, but not if it comes from a few much noisier ones.
    """
    is_apart = variances.max() > _SLIGHT_VARIANCE_RATIO * variances.min()
    return bool(is_apart) and inflation(variances, study) > _SLIGHT_INFLATION


def has_spreads(study: Study) -> bool:
    """Whether y is such that a spread can follow it, and the model leaves noise to measure."""
    is_ordered = study.groups is not None or study.outcome.is_signed
    return is_ordered and len(study.contrasts) > 0 and study.residual_df >= 2


def learn_spreads(X: Array, study: Study) -> Array | None:
    """Return each sample's SD, with a mean square of 1, or None if whitening is not called for.

    Shares of a total understate a large ratio. So the table is whitened by the estimate, and the
    estimate is corrected by what is left, until the shares agree.
    """
    n_columns = study.adjustment.n_blocks + study.adjustment.basis.shape[1] + len(study.contrasts)
    is_too_large = n_columns > _MOST_COLUMNS or n_columns * study.n_samples > _MOST_VALUES
    if is_too_large or not has_spreads(study):
        return None

    def levels_of(values: Array) -> Array:
        return smooth_levels(noise_levels(unchanged_columns(values, study), study), study)

    variances = levels_of(X)
    if not (do_harm(variances, study) or _may_hide_harm(variances, study)):
        return None
    for _ in range(_N_ROUNDS):
        left = levels_of(Whitening(study, np.sqrt(variances))(X))
        variances = np.maximum(variances * left, (variances * left).max() / _LARGEST_RATIO**2)
        if left.max() < 1.02 * left.min():
            break
    if X.shape[1] < FEWEST_FOR_SPREADS and study.groups is not None:
        # A few features may have nothing in common. If some are quiet in a small group, more weight
        # for that group would magnify the noise of the others.
        variances = np.maximum(variances, np.median(variances))
        if np.ptp(variances) == 0:
            return None
    elif _has_tiny_groups(study) and _chance_of_spreads(variances, X, study) > _CHANCE:
        return None
    return np.sqrt(variances / variances.mean())


def _has_tiny_groups(study: Study) -> bool:
    """Whether an F compares several groups, whose spreads each rest on one or two residuals.

    If such a group is quiet only by chance, more weight for it lifts the F of null features.
    """
    groups = study.groups
    return groups is not None and not study.outcome.is_signed and groups.sizes.max() <= _TINY_GROUP


def _chance_of_spreads(variances: Array, X: Array, study: Study) -> float:
    """Return roughly how often groups of one spread would seem to differ as these variances do.

    Correlated features are quiet or noisy together, so a table counts for fewer independent ones.
    If `c` is the mean squared correlation of two features, the log of a group's variance on `d`
    degrees of freedom has a variance of about `2 * c / d`. That gives a chi-squared test like
    Bartlett's. `c` shows in how far the whitened residuals of the samples are from orthogonal.
    So few samples estimate it poorly, and the result is then too low, which `_CHANCE` allows for.
    """
    assert study.groups is not None
    whitened = unchanged_columns(Whitening(study, np.sqrt(variances))(X), study)
    observed, df = ~np.isnan(whitened), study.residual_df
    totals = np.linalg.norm(study.adjustment.residuals(whitened, observed)[0], axis=0)
    noise = study.noise(whitened, observed) / np.where(totals > 0, totals, np.inf)
    products = noise @ noise.T
    c = (df * np.square(products).sum() / np.trace(products) ** 2 - 1) / (df - 1)
    weights, logs = 1 - study.leverages, np.log(variances)
    squares = weights @ np.square(logs - np.average(logs, weights=weights))
    return float(special.chdtrc(study.groups.n_levels - 1, squares / (2 * max(c, 1 / X.shape[1]))))


class Whitening:
    """A linear map that turns noise with these SDs into white noise, and keeps what y explains.

    Each sample and the model are divided by the sample's SD, as in weighted least squares. That
    gives a feature its standardised effect and its residuals. Those are put back along the
    study's own tested columns and in its own residual space, by the smallest rotation that does
    so. A null feature with normal noise is then exactly exchangeable, and is permuted as usual.
    """

    def __init__(self, study: Study, spreads: Array) -> None:
        self._study, self._spreads = study, spreads[:, None]
        adjustment, tested = study.adjustment, study.contrasts.T
        blocks = membership(adjustment.blocks).toarray().T / np.sqrt(adjustment.block_sizes)
        nuisance = np.hstack([blocks, adjustment.basis])
        weighted = np.linalg.qr(nuisance / self._spreads)[0]
        tested = tested / self._spreads
        self._tested = linalg.polar(tested - weighted @ (weighted.T @ tested))[0]
        # Both models in their principal directions, which pair off at the angles of `cosines`.
        plain = np.hstack([nuisance, study.contrasts.T])
        weighted = np.hstack([weighted, self._tested])
        left, self._cosines, right = np.linalg.svd(plain.T @ weighted)
        self._plain, self._weighted = plain @ left, weighted @ right.T

    def __call__(self, X: Array) -> Array:
        """Each column keeps its mean and its missing values. It loses what is adjusted away."""
        study, observed = self._study, ~np.isnan(X)
        means = np.where(observed, X, 0).sum(axis=0) / np.maximum(observed.sum(axis=0), 1)
        values = X - means
        if (holed := ~observed.all(axis=0)).any():
            # A missing value is put where the model expects it, and so adds nothing.
            effects = Coefficients(study.contrasts.T, study.adjustment, shortest=True)(X[:, holed])
            noise = study.noise(values[:, holed], observed[:, holed])
            values[:, holed] = study.contrasts.T @ effects + noise
        sizes = np.abs(values).max(axis=0)
        values /= self._spreads
        effects = study.contrasts.T @ (self._tested.T @ values)
        values -= self._weighted @ (self._weighted.T @ values)
        values -= (self._plain + self._weighted) / (1 + self._cosines) @ (self._plain.T @ values)
        values += effects
        # Of a feature that the covariates explain fully, only rounding is left, which would be
        # scored like any values. It stays as it was, so that the score sees what it is.
        is_explained = np.abs(values).max(axis=0) < 1e-9 * sizes
        values += means
        values[~observed] = np.nan
        values[:, is_explained] = X[:, is_explained]
        return values
