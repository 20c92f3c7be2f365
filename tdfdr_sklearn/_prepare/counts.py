"""normalize="counts" and "relative": size factors, thinning of counts, and logs.

Dividing by a size factor evens out the means, but a shallow sample stays noisier and has more
zeros. Where depth follows y, that is a difference. Thinning removes it: each read of a deeper
sample is kept with a chance that leaves no depth for y to explain.
"""

import numpy as np
from scipy import sparse

from .._common.arrays import slices
from .._common.params import make_rng
from .._design.study import Study
from .._findings import Finding, report
from .._read.sparse import as_float, densify, stored_values, with_stored
from .._read.table import Table
from .._typing import Array, Matrix, Seed
from .peak import PeakModel, choose_witnesses
from .scales import check_relative, refuse_empty_samples
from .sizes import Reference, is_often_seen, is_well_seen, log_counts, per_value

# A gap in depth does harm in proportion to the root of the sum of squares of log depth that y
# explains. This one is a ratio of 1.6 at 3 v 3, 1.3 at 12 v 12, and 1.14 at 40 v 40.
_HARMLESS_GAP = 0.6
# Thinning these keeps its temporaries in the cache. The draws, and so the lists, depend on it.
_COLUMNS_AT_ONCE = 512
# From this variance on, a rounded normal law is within 0.014 of the binomial in every tail.
_NEARLY_NORMAL = 25
# Without zeros, the 1 in log2(1 + x) is not needed. It is made this much smaller than any value.
_WITHOUT_ZEROS = 1024


def normalise_counts(
    table: Table,
    controls: Array | None,
    model: PeakModel,
    study: Study,
    names: Array | None,
    seed: Seed,
) -> tuple[Table, dict[str, Array]]:
    """Return the logged table, and what was done to each sample. `study` is that of its rows.

    Controls and features that are barely seen become 0 throughout, so the fit sets them aside.
    """
    counts = as_float(table.take(np.arange(table.n_features)))
    refuse_empty_samples(counts, controls, names)
    plain_sizes = Reference.learn(counts, controls).size_factors(counts)

    def thinned(depths: Array) -> tuple[Matrix, Array, Array]:
        if not ((kept := _shares_to_keep(study, np.log(depths))) < 1).any():
            return counts, plain_sizes, kept
        X = thin(counts, kept, make_rng(seed, "thin"))
        return X, Reference.learn(X, controls).size_factors(X), kept

    X, sizes, kept = thinned(plain_sizes)
    correction, doubt = _peak_correction(X, sizes, controls, model)
    if correction.any():
        # The depths were misjudged, and so was the need to thin.
        before, (X, sizes, kept) = X, thinned(plain_sizes * 2**correction)
        if X is not before:
            correction, doubt = _peak_correction(X, sizes, controls, model)
        sizes = sizes * 2**correction
    report(doubt)
    # After thinning, or the deeper group would decide which features stay.
    logs = _set_aside(log_counts(X, sizes), ~is_well_seen(X, sizes), controls)
    done = {
        "size_factor": plain_sizes * 2**correction,
        "reads_kept": kept,
        "peak_shift": correction,
    }
    return Table(logs, table.column_names), done


def normalise_relative(
    table: Table, controls: Array | None, model: PeakModel, names: Array | None
) -> tuple[Table, dict[str, Array]]:
    """As `normalise_counts`, for values that cannot be thinned and may be missing.

    The typical sample's smallest positive value stands for one read.
    """
    check_relative(table)
    X = as_float(table.take(np.arange(table.n_features)))
    known = with_stored(X, np.nan_to_num(stored_values(X)))
    refuse_empty_samples(known, controls, names)
    unit = _smallest_typical(known)
    if (known > 0).sum() + np.isnan(stored_values(X)).sum() == np.prod(X.shape):
        unit /= _WITHOUT_ZEROS
    X, known = X / unit, known / unit
    sizes = Reference.learn(known, controls).size_factors(known)
    correction, doubt = _peak_correction(X, sizes, controls, model)
    report(doubt)
    sizes = sizes * 2**correction
    logs = _set_aside(log_counts(X, sizes), ~is_often_seen(known), controls)
    return Table(logs, table.column_names), {"size_factor": sizes, "peak_shift": correction}


def _smallest_typical(X: Matrix) -> float:
    """The median, over the samples, of each one's smallest positive value."""
    with np.errstate(divide="ignore", over="ignore"):
        inverses = with_stored(X, np.where(stored_values(X) > 0, 1 / stored_values(X), 0))
    largest = densify(inverses.max(axis=1)).ravel()
    return 1 / float(np.median(largest[largest > 0])) if largest.any() else 1.0


def _peak_correction(
    X: Matrix, sizes: Array, controls: Array | None, model: PeakModel
) -> tuple[Array, Finding | None]:
    """Return what the peak adds to the log2 size factors. Controls need no such help."""
    if controls is not None:
        return np.zeros(len(sizes)), None
    share_seen = (X > 0).sum(axis=0) / len(sizes)
    witnesses = choose_witnesses(share_seen, X.T @ (1 / sizes), len(sizes))
    return model.correct(log_counts(densify(X[:, witnesses]), sizes), floor=0)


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


def _set_aside(X: Matrix, is_rare: Array, controls: Array | None) -> Matrix:
    is_dropped = is_rare if controls is None else is_rare | controls
    if not sparse.issparse(X):
        X[:, is_dropped] = 0
        return X
    X = X.copy()  # its indices are still the caller's
    X.data[np.repeat(is_dropped, np.diff(X.indptr))] = 0
    X.eliminate_zeros()
    return X
