"""normalize="counts": size factors, thinning where depth follows y, and logs.

Dividing by a size factor evens out the means, but a shallow sample stays noisier and has more
zeros. Where depth follows y, that is a difference. Thinning removes it: each read of a deeper
sample is kept with a chance that leaves no depth for y to explain.
"""

import numpy as np
from scipy import sparse

from .._common.arrays import slices
from .._common.params import make_rng
from .._design.study import Study
from .._read.sparse import as_float, stored_values, with_stored
from .._read.table import Table
from .._typing import Array, Matrix, Seed
from .raw import refuse_empty_samples
from .sizes import Reference, is_well_seen, log_counts, per_value

# A gap in depth does harm in proportion to the root of the sum of squares of log depth that y
# explains. This one is a ratio of 1.6 at 3 v 3, 1.3 at 12 v 12, and 1.14 at 40 v 40.
_HARMLESS_GAP = 0.6
# Thinning these keeps its temporaries in the cache. The draws, and so the lists, depend on it.
_COLUMNS_AT_ONCE = 512
# From this variance on, a rounded normal law is within 0.014 of the binomial in every tail.
_NEARLY_NORMAL = 25


def normalise_counts(
    table: Table, study: Study, names: Array | None, random_state: Seed
) -> tuple[Table, dict[str, Array]]:
    """Return the logged table, and each sample's size factor and share of reads kept.

    Features that are barely seen become 0 throughout, so the fit sets them aside.
    """
    X = as_float(table.take(np.arange(table.n_features)))
    refuse_empty_samples(X.sum(axis=1), table.n_features, names)
    own_sizes = sizes = Reference.learn(X).size_factors(X)
    if ((kept := _shares_to_keep(study, np.log(sizes))) < 1).any():
        X = thin(X, kept, make_rng(random_state, "thin"))
        sizes = Reference.learn(X).size_factors(X)
    # After thinning, or the deeper group would decide which features stay.
    logs = _zero_out(log_counts(X, sizes), ~is_well_seen(X, sizes))
    return Table(logs, table.column_names), {"size_factor": own_sizes, "reads_kept": kept}


def _shares_to_keep(study: Study, log_sizes: Array) -> Array:
    explained = study.explained(log_sizes)
    gap = np.linalg.norm(study.adjustment.residuals(explained[:, None])[0])
    return np.exp(explained.min() - explained) if gap > _HARMLESS_GAP else np.ones(len(log_sizes))


def thin(X: Matrix, kept: Array, rng: np.random.Generator) -> Matrix:
    """Keep each read of sample i with the chance `kept[i]`. A fraction counts as one more read.

    The draws go through the nonzero values column by column, so a sparse X gives the same result.
    """
    parts = [_thin(X[:, some], kept, rng) for some in slices(X.shape[1], _COLUMNS_AT_ONCE)]
    return sparse.csc_array(sparse.hstack(parts)) if sparse.issparse(X) else np.hstack(parts)


def _thin(X: Matrix, kept: Array, rng: np.random.Generator) -> Matrix:
    values = np.array(stored_values(X).T, order="C")
    chances = np.broadcast_to(per_value(X, kept).T, values.shape)
    drawn = (values > 0) & (chances < 1)
    counts, chances = values[drawn], chances[drawn]
    whole = counts.astype(np.int64)
    fractions = counts - whole
    if (some := fractions > 0).any():
        fractions[some] *= rng.random(some.sum()) < chances[some]
    values[drawn] = _draw_binomial(whole, chances, rng) + fractions
    return with_stored(X, values.T)


def _draw_binomial(counts: Array, chances: Array, rng: np.random.Generator) -> Array:
    """Stands for `rng.binomial`, which would take a third of a whole fit on deep counts."""
    means = counts * chances
    variances = means * (1 - chances)
    drawn = np.rint(means + np.sqrt(variances) * rng.standard_normal(len(counts)))
    few = np.flatnonzero(variances < _NEARLY_NORMAL)
    drawn[few] = rng.binomial(counts[few], chances[few])
    return np.clip(drawn, 0, counts)


def _zero_out(X: Matrix, is_dropped: Array) -> Matrix:
    if not sparse.issparse(X):
        X[:, is_dropped] = 0
        return X
    X = X.copy()  # its indices are still the caller's
    X.data[np.repeat(is_dropped, np.diff(X.indptr))] = 0
    X.eliminate_zeros()
    return X
