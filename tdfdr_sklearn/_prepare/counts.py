"""normalize="counts" and "relative": size factors, the peak, and logs. `depth` has the thinning."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._design.study import Study
from .._findings import Finding, report
from .._read.sparse import as_float, densify, stored_values, with_stored
from .._read.table import Table
from .._typing import Array, Matrix
from .depth import Thinning, shares_to_keep
from .peak import PeakModel, choose_witnesses, find_large_correction
from .scales import check_relative, refuse_empty_samples
from .sizes import Reference, is_often_seen, is_well_seen, log_counts

# Without zeros, the 1 in log2(1 + x) is not needed. It is made this much smaller than any value.
_WITHOUT_ZEROS = 1024


def normalise_counts(
    table: Table, controls: Array | None, model: PeakModel, study: Study, names: Array | None
) -> tuple[Table, dict[str, Array]]:
    """Return the logged table, and what was done to each sample. `study` is that of its rows.

    Controls and features that are barely seen become 0 throughout, so the fit sets them aside.
    """
    counts = as_float(table.take(np.arange(table.n_features)))
    refuse_empty_samples(counts, controls, names)
    sizes = Reference.learn(counts, controls).size_factors(counts)
    correction = np.zeros(len(sizes))
    if controls is None:
        correction = _correct_counts(counts, sizes, model, study)
    sizes = sizes * 2**correction
    if (kept := shares_to_keep(study, sizes)).min() == 1:
        logs, is_kept = log_counts(counts, sizes), is_well_seen(counts, sizes)
    else:
        thinning = Thinning(study, sizes, kept)
        # Which features are well seen is judged after thinning. Otherwise a feature could be kept
        # only because of the deeper group's reads, and would then seem higher there.
        expected, n_seen = thinning.expected_counts(counts), thinning.expected_n_seen(counts)
        logs, is_kept = thinning.logs(counts), is_well_seen(expected, thinning.sizes, n_seen)
    done = {"size_factor": sizes, "reads_kept": kept, "peak_shift": correction}
    return Table(_set_aside(logs, ~is_kept, controls), table.column_names), done


def _correct_counts(counts: Matrix, sizes: Array, model: PeakModel, study: Study) -> Array:
    """Return what the peak adds to the log2 size factors, and report any doubt about it."""

    def is_thinned(correction: Array | float) -> bool:
        return bool(shares_to_keep(study, sizes * 2**correction).min() < 1)

    def measure(correction: Array | float, model: PeakModel) -> tuple[Array, Finding | None]:
        corrected = sizes * 2**correction
        if not is_thinned(correction):
            return _peak_of_values(counts, corrected, model)
        thinning = Thinning(study, corrected, shares_to_keep(study, corrected))
        means = thinning.expected_counts(counts).T @ (1 / thinning.sizes)
        witnesses = choose_witnesses(
            thinning.expected_n_seen(counts) / len(sizes), means, len(sizes)
        )
        return model.correct(thinning.logs(densify(counts[:, witnesses])), floor=0)

    if not is_thinned(0):
        correction, doubt = measure(0, model)
    if is_thinned(0) or is_thinned(correction):
        model = replace(model, ignores_order=True)
        correction, doubt = measure(0, model)
        if correction.any():  # the depths were misjudged, and so was the thinning
            correction = correction + measure(correction, model)[0]
    report(doubt or find_large_correction(correction))
    return correction


def normalise_relative(
    table: Table, controls: Array | None, model: PeakModel, names: Array | None
) -> tuple[Table, dict[str, Array]]:
    """As `normalise_counts`, for values that cannot be thinned and may be missing.

    The typical sample's smallest positive value stands for one read.
    """
    check_relative(table)
    X, known = _in_reads(as_float(table.take(np.arange(table.n_features))))
    refuse_empty_samples(known, controls, names)
    sizes = Reference.learn(known, controls).size_factors(known)
    correction = np.zeros(len(sizes))
    if controls is None:
        correction, doubt = _peak_of_values(X, sizes, model)
        report(doubt or find_large_correction(correction))
    sizes = sizes * 2**correction
    logs = _set_aside(
        log_counts(X, sizes), ~is_often_seen((known > 0).sum(axis=0), len(sizes)), controls
    )
    return Table(logs, table.column_names), {"size_factor": sizes, "peak_shift": correction}


def plain_logs(table: Table, controls: Array | None, are_counts: bool) -> Table:
    """Divide by the size factors and take logs, with no step that needs the labels."""
    X = known = as_float(table.take(np.arange(table.n_features)))
    if not are_counts:
        X, known = _in_reads(X)
    return Table(log_counts(X, Reference.learn(known, controls).size_factors(known)))


def _in_reads(X: Matrix) -> tuple[Matrix, Matrix]:
    """Return relative values in units of one read, as they are and with 0 for NaN."""
    known = with_stored(X, np.nan_to_num(stored_values(X)))
    unit = _smallest_typical(known)
    if (known > 0).sum() + np.isnan(stored_values(X)).sum() == np.prod(X.shape):
        unit /= _WITHOUT_ZEROS
    return X / unit, known / unit


def _smallest_typical(X: Matrix) -> float:
    """The median, over the samples, of each one's smallest positive value."""
    with np.errstate(divide="ignore", over="ignore"):
        inverses = with_stored(X, np.where(stored_values(X) > 0, 1 / stored_values(X), 0))
    largest = densify(inverses.max(axis=1)).ravel()
    return 1 / float(np.median(largest[largest > 0])) if largest.any() else 1.0


def _peak_of_values(X: Matrix, sizes: Array, model: PeakModel) -> tuple[Array, Finding | None]:
    """Return what the peak adds to the log2 size factors of values that are not thinned."""
    share_seen = (X > 0).sum(axis=0) / len(sizes)
    witnesses = choose_witnesses(share_seen, X.T @ (1 / sizes), len(sizes))
    return model.correct(log_counts(densify(X[:, witnesses]), sizes), floor=0)


def _set_aside(X: Matrix, is_rare: Array, controls: Array | None) -> Matrix:
    is_dropped = is_rare if controls is None else is_rare | controls
    if not sparse.issparse(X):
        X[:, is_dropped] = 0
        return X
    X = X.copy()  # its indices are still the caller's
    X.data[np.repeat(is_dropped, np.diff(X.indptr))] = 0
    X.eliminate_zeros()
    return X
