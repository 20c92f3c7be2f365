"""Least squares when missing values travel with the labelling.

Each feature then has normal equations of its own under each labelling. Their terms are still
matrix products, and all systems are solved at once.
"""

import numpy as np

from .._common.arrays import CHUNK_VALUES, SCRATCH_VALUES, slices
from .._design.adjustment import MANY_COLUMNS
from .._design.outcome import Groups
from .._design.permutations import Draws, PermutationDesign
from .._typing import Array

# A pivot below this is rounding error, and its column is redundant. The model's columns have values
# of about 1.
_NO_INFORMATION, _RIDGE = 1e-9, 1e-13
_MOST_VALUES = 20_000_000


def project_with_missing(
    values: Array, observed: Array, design: Draws
) -> tuple[Array, Array | int, Array | None]:
    """Return `projections`, `df_model` and `by_covariates`, as `Anova` holds them.

    `values` are centred and 0 where missing; `observed` is 1 or 0. Both are rearranged.
    """
    study, basis, by_covariates = design.study, design.study.adjustment.basis, None
    columns = np.vstack([basis.T * np.sqrt(len(basis)), study.columns.T])
    is_plain = study.adjustment.is_mean_only
    if is_plain and isinstance(study.outcome, Groups) and len(columns) == 1:
        return _project_two_groups(values, observed, columns[0], design), 1, None
    if is_plain and len(columns) > 1:  # groups, whose sums suffice
        counts = design.permutations.group_sums(observed)
        explained = (design.permutations.group_sums(values) ** 2 / np.maximum(counts, 1)).sum(
            axis=0
        )
        rank = (counts > 0).sum(axis=0) - 1
    else:
        solve = _solve_by_gaps if len(columns) >= MANY_COLUMNS else _solve_by_sums
        projections, usable = solve(values, observed, columns, design)
        if first := basis.shape[1]:
            by_covariates = np.square(projections[:first]).sum(axis=0)
        if len(columns) == first + 1:
            return np.where(usable[-1], projections[-1], np.nan), 1, by_covariates
        explained, rank = np.square(projections[first:]).sum(axis=0), usable[first:].sum(axis=0)
    return np.where(rank > 0, np.sqrt(explained), np.nan), rank, by_covariates


def _project_two_groups(values: Array, observed: Array, in_last: Array, design: Draws) -> Array:
    """The general solution in closed form: the last group's sum over `sqrt(n1 * n0 / n)`."""
    n_last, n = design.dot(observed, in_last), observed.sum(axis=0)
    information = n - n_last
    information *= n_last
    information[information == 0] = np.nan  # a group without values
    projections = design.dot(values * np.sqrt(n), in_last)
    projections /= np.sqrt(information, out=information)
    return projections


def _solve_by_sums(
    values: Array, observed: Array, columns: Array, design: Draws
) -> tuple[Array, Array]:
    """Return the projection on what each column adds to those before it, and whether it adds any.

    Both have shape (n_columns, n_labellings, n_features).
    """
    sums = np.array([design.dot(values, column).T for column in columns]).swapaxes(1, 2)
    return _sweep(_information(observed, columns, design.permutations), sums)


def _solve_by_gaps(
    values: Array, observed: Array, columns: Array, design: Draws
) -> tuple[Array, Array]:
    """As `_solve_by_sums`, at a cost that follows the missing values, and not all samples.

    In orthonormal columns, a feature's information is the identity less what its gaps take away.
    With the sums as a further row, the last row of its Cholesky factor holds the projections.
    """
    study, orders = design.study, design.permutations.orders
    model = np.hstack([study.adjustment.basis, study.contrasts.T])
    sums, size = np.array([design.dot(values, column) for column in model.T]), model.shape[1]
    usable, diagonal = np.empty(sums.shape, dtype=bool), np.arange(size)
    for j in range(values.shape[1]):
        gaps, scale = np.flatnonzero(observed[:, j] == 0), np.linalg.norm(values[:, j]) or 1.0
        for some in slices(sums.shape[1], max(1, SCRATCH_VALUES // (size * max(len(gaps), size)))):
            moved = orders[some] if len(orders) > 1 else orders
            scaled_sums = sums[:, some, j].T / scale
            system = np.zeros((len(scaled_sums), size + 1, size + 1))
            system[:, :size, :size] = -study.adjustment.lost(
                model.take(moved[:, gaps], axis=0), gaps
            )
            system[:, diagonal, diagonal] += 1 + _RIDGE
            system[:, size, :size], system[:, size, size] = (
                scaled_sums,
                2,
            )  # the squares sum to at most 1
            factor = np.linalg.cholesky(system)
            usable[:, some, j] = factor[:, diagonal, diagonal].T ** 2 > _NO_INFORMATION
            sums[:, some, j] = factor[:, size, :size].T * scale
    return sums * usable, usable


def _information(observed: Array, columns: Array, design: PermutationDesign) -> Array:
    """Cross-products of the model's columns over the observed samples, about their block means.

    Returns shape (n_columns, n_columns, n_labellings, n_features), filled on and above the
    diagonal.
    """
    adjustment, n_columns = design.study.adjustment, len(columns)
    present = adjustment.block_sums(observed)
    # A value that is alone in its block equals the block's mean, so it carries no information.
    observed = observed * adjustment.per_sample(present > 1)
    information = np.zeros((n_columns, n_columns, observed.shape[1], design.n_labellings))
    information = information.swapaxes(2, 3)
    for a, b in zip(*np.nonzero(np.triu(np.abs(columns) @ np.abs(columns).T)), strict=True):
        information[a, b] = design.dot(observed, columns[a] * columns[b])

    # A complete block has the same means under every labelling.
    complete = present == adjustment.block_sizes[:, None]
    totals = adjustment.block_sums(columns.T).T
    shares = complete * (present > 1) / adjustment.block_sizes[:, None]
    for a, total in enumerate(totals):
        information[a, a:] -= ((total * totals[a:]) @ shares)[:, None]
    partial = ~complete & (present > 1)
    for block in np.flatnonzero(partial.any(axis=1)):
        samples = np.flatnonzero(adjustment.blocks == block)
        kept = (observed[samples] * partial[block] / np.sqrt(np.maximum(present[block], 1))).T
        sums = np.array([kept @ design.weights_at(c, samples) for c in columns]).swapaxes(1, 2)
        for a, column_sums in enumerate(sums):
            information[a, a:] -= column_sums * sums[a:]
    return information


def _sweep(information: Array, sums: Array) -> tuple[Array, Array]:
    """Solve all systems at once, by eliminating one column after another.

    NumPy's stacked solvers refuse singular systems, and its pseudo-inverse is far slower.
    """
    usable = np.empty_like(information[0], dtype=bool)
    for a in range(len(sums)):
        usable[a] = information[a, a] > _NO_INFORMATION
        pivot = np.where(usable[a], information[a, a], np.inf)
        for b in range(a + 1, len(sums)):
            factor = information[a, b] / pivot
            sums[b] -= factor * sums[a]
            information[b, b:] -= factor * information[a, b:]
        sums[a] /= np.sqrt(pivot)
    return sums, np.broadcast_to(usable, sums.shape)


def holed_width(design: Draws) -> int:
    """How many features with missing values to score at once. They are made dense."""
    study, t = design.study, design.n_labellings
    n_covariates = study.adjustment.basis.shape[1]
    n_columns = study.columns.shape[1] + n_covariates
    n_values = t * (n_columns if study.adjustment.is_mean_only else n_columns**2)
    if n_values > _MOST_VALUES:
        raise ValueError(
            f"With missing values, {n_columns:,} group and covariate columns under {t:,} "
            f"labellings take {n_values:,} numbers for each feature, past the limit of "
            f"{_MOST_VALUES:,}. Lower n_decoys, merge groups, or impute."
        )
    if n_columns >= MANY_COLUMNS:  # one feature's systems are held at a time
        return min(CHUNK_VALUES // study.n_samples, 4 * CHUNK_VALUES // (t * n_columns))
    return min(CHUNK_VALUES // study.n_samples // (1 + n_covariates), CHUNK_VALUES // n_values)
