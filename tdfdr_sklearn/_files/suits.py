"""Which `normalize` a table of values suits."""

import numpy as np

from .._prepare.scales import sample_of
from .._read.table import Table

# No logarithm is as large as this. A panel this narrow may be picked for its effects.
_LARGEST_LOG, _FEWEST_TO_CENTRE = 50, 100
_WHAT = {
    "counts": "raw counts",
    "relative": "unlogged amounts, such as intensities or shares",
    "median": "logs, whose samples are to be centred",
    None: "ready to be compared as they are",
}


def suited_normalize(table: Table, declared: str | None = "auto") -> tuple[str | None, str]:
    """Return it, and a sentence that says so. `declared` is what the file's format says."""
    X = sample_of(table)
    seen = X[~np.isnan(X)]
    suited = _by_values(X, seen, table) if declared == "auto" else declared
    if suited in ("counts", "relative") and (seen < 0).any():
        suited = _by_values(X, seen, table)
    if suited == "counts" and (
        len(seen) < X.size or ((seen % 1).any() and _has_one_total(table, 1e-3))
    ):
        suited = "relative"
    return suited, f"Took the values as {_WHAT[suited]} (normalize={suited!r})."


def _by_values(X: np.ndarray, seen: np.ndarray, table: Table) -> str | None:
    largest, is_positive = seen.max(initial=0), not (seen < 0).any()
    if is_positive and largest > 1 and not (seen % 1).any():
        return "counts"
    # Shares of a whole have many zeros, where logs and methylation's betas have a narrow range.
    are_shares = largest > 100 * np.median(seen[seen > 0]) if largest > 0 else False
    if is_positive and (largest > _LARGEST_LOG or are_shares or _has_one_total(table, 1e-5)):
        return "relative"
    is_wide = table.n_features >= _FEWEST_TO_CENTRE and not table.is_sparse
    return "median" if is_wide and 1 < largest <= _LARGEST_LOG else None


def _has_one_total(table: Table, tolerance: float) -> bool:
    totals = np.ravel(sum(X.sum(axis=1) for X in table.chunks(np.arange(table.n_features))))
    return bool(len(totals) > 2 and np.ptp(totals) < tolerance * totals.max())
