"""Cells, visits and replicates: one row for each subject and label, called a unit here."""

from dataclasses import replace

import numpy as np

from .._common.arrays import membership
from .._common.params import listing
from .._read.labels import by_appearance, factorize
from .._read.matrix import refuse_infinity
from .._read.samples import Samples
from .._read.sparse import as_float, canonical_csc, mean_by_group
from .._read.table import Table, join_columns
from .._typing import Array, Matrix


def merge_samples(samples: Samples) -> tuple[Samples, Array]:
    """Return a sample for each unit, with its mean covariates, and each row's unit.

    A subject seen under several labels becomes a block. The others stay exchangeable.
    """
    if samples.subjects is None:
        return samples, np.arange(len(samples.y))
    names, subject = factorize(samples.subjects)
    label = factorize(samples.y)[1]
    if samples.y.dtype.names:
        remedy = "Give each subject one event and one time."
        _refuse_if_it_varies("The survival outcome", label, subject, names, remedy)
    block = np.zeros_like(subject)
    if samples.blocks is not None:
        block = factorize(samples.blocks)[1]
        remedy = "Pass them as covariates, which are averaged, or keep one block for each subject."
        _refuse_if_it_varies("blocks", block, subject, names, remedy)

    units = by_appearance(combine(subject, label))
    firsts = np.unique(units, return_index=True)[1]
    subject, block = subject[firsts], block[firsts]
    covariates = samples.covariates
    if covariates is not None:
        # About each first value, so that what is constant within a subject stays exactly so.
        own = covariates.values[firsts]
        changes = covariates.values - own[units]
        varied = frozenset(np.array(covariates.names)[changes.any(axis=0)].tolist())
        means = own + mean_by_group(membership(units), changes)
        covariates = replace(covariates, values=means, averaged=varied)
    blocks = combine(block, np.where(is_paired(subject), subject + 1, 0))
    return Samples(samples.y[firsts], blocks, covariates, names[subject], names[subject]), units


def is_paired(subjects: Array) -> Array:
    """Whether the subject of each unit has another unit too."""
    codes = factorize(subjects)[1]
    return np.bincount(codes)[codes] > 1


def average_rows(table: Table, units: Array) -> tuple[Table, Array]:
    """Return each unit's means of the observed values, and the columns that had a missing one."""
    members, means, flags = membership(units), [], []
    for X in table.chunks(np.arange(table.n_features)):
        flags.append([(X != X).sum(axis=0), (abs(X) == np.inf).sum(axis=0)])
        means.append(mean_by_group(members, X))
    with_nan, infinite = map(np.flatnonzero, np.hstack(flags))
    refuse_infinity(table.column_names, infinite)
    averaged = Table(join_columns(means), table.column_names)
    averaged.rounding = max(table.rounding, averaged.rounding * np.bincount(units).max())
    return averaged, with_nan


def sum_rows(table: Table, weights: Matrix) -> Table:
    """Return `weights @ X`, for sparse weights of shape (n_sums, n_samples)."""
    sums = [weights @ as_float(X) for X in table.chunks(np.arange(table.n_features))]
    joined = join_columns(sums)
    return Table(canonical_csc(joined) if table.is_sparse else joined, table.column_names)


def combine(first: Array, second: Array) -> Array:
    """Return one code for each distinct pair of codes."""
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _refuse_if_it_varies(
    what: str, codes: Array, subject: Array, names: Array, remedy: str
) -> None:
    firsts = np.unique(subject, return_index=True)[1]
    if len(varying := np.unique(subject[codes != codes[firsts][subject]])):
        raise ValueError(
            f"{what} must be the same in all rows of a subject, but differs within "
            f"{listing(names[varying])}. {remedy}"
        )
