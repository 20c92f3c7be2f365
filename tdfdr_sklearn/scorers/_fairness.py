"""The tailored score's correction for skewed features, when y is unbalanced.

A skewed feature's decoys have a long tail, and would head the ranking. The correction is the same
function of a feature under every labelling, so it does not favour the target. Throughout, c is the
tested column, of length 1.
"""

import numpy as np
from scipy import sparse

from .._design.study import Study
from .._read.sparse import StoredByBlock
from .._typing import Array
from ._moments import Centred

# The skewness of c is 0 in equal groups, and reaches this at about 4 v 5.
_LEAST_SKEW = 0.2


def is_lopsided(study: Study) -> bool:
    """Whether a skewed feature's decoys have a long tail."""
    return bool(abs(np.sum(study.contrasts[0] ** 3)) * np.sqrt(study.n_samples) > _LEAST_SKEW)


def skew_over_labellings(centred: Centred, study: Study) -> Array:
    """Return the skewness of each feature's correlation with c, over all permutations.

    It is about `skew(x) * skew(y) / sqrt(n)`, and is the same whichever labelling is the true one.
    """
    X, n = centred.values, study.n_samples
    if sparse.issparse(X):  # it still holds its block means
        stored = StoredByBlock(X, study.adjustment.blocks, study.adjustment.block_sizes)
        means = stored.reduce(np.add, stored.values) / stored.size
        of_stored = stored.reduce(np.add, (stored.values - stored.spread(means)) ** 3)
        cubes = stored.column_sums(of_stored - (stored.size - stored.n_stored) * means**3)
    else:
        cubes = np.einsum("ij,ij,ij->j", X, X, X)
    cubes = cubes / centred.squares**1.5
    return cubes * np.sum(study.contrasts[0] ** 3) * n * np.sqrt(n - 1) / max(n - 2, 1)


def shrinkage_for_skew(z: Array, skew: Array) -> Array:
    """Return the factor, at most 1, that takes a z in the long tail to an equally rare normal z.

    For the skewness g, that is Wilson and Hilferty's `(6 / g) * (cbrt(1 + g * z / 2) - 1) + g / 6`,
    divided by z. `z` has a sign and the shape (n_labellings, n_features), and is overwritten.
    """
    g = np.maximum(np.abs(skew), 1e-6)
    z *= np.sign(skew)
    np.maximum(z, 1e-6, out=z)  # in the short tail the factor then exceeds 1, and is cut off
    factor = np.cbrt(z * (g / 2) + 1)
    factor *= 6 / g
    factor += g / 6 - 6 / g + 1e-6
    factor /= z
    return np.minimum(factor, 1, out=factor)
