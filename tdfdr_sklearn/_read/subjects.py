"""Cells, visits and replicates: one averaged row for each subject and label."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._typing import Array, Matrix
from .labels import by_appearance, factorize
from .matrix import refuse_infinity
from .params import listing
from .samples import Samples
from .table import Table, join_columns, split


def average_samples(samples: Samples) -> tuple[Samples, Array]:
    """Return the averaged samples, and which of them each row belongs to.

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

    units = by_appearance(_combine(subject, label))
    firsts = np.unique(units, return_index=True)[1]
    subject, block = subject[firsts], block[firsts]
    is_paired = np.bincount(subject)[subject] > 1
    covariates = samples.covariates
    if covariates is not None:
        # About each first value, so that what is constant within a subject stays exactly so.
        own = covariates.values[firsts]
        change = _average(_membership(units), covariates.values - own[units])
        covariates = replace(covariates, values=own + change)
    blocks = _combine(block, np.where(is_paired, subject + 1, 0))
    return Samples(samples.y[firsts], blocks, covariates), units


def average_table(table: Table, units: Array) -> tuple[Table, Array]:
    """Return the means of the observed values, and the columns in which any was missing."""
    members, means, flags = _membership(units), [], []
    for columns in split(np.arange(table.n_features), table.width()):
        X = table.take(columns)
        flags.append([(X != X).sum(axis=0), (abs(X) == np.inf).sum(axis=0)])
        with np.errstate(invalid="ignore"):
            means.append(_average(members, X))
    with_nan, infinite = map(np.flatnonzero, np.hstack(flags))
    refuse_infinity(table.column_names, infinite)
    averaged = Table(join_columns(means), table.column_names)
    averaged.rounding = max(table.rounding, averaged.rounding * np.bincount(units).max())
    return averaged, with_nan


def _combine(first: Array, second: Array) -> Array:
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


def _membership(units: Array) -> Matrix:
    return sparse.csc_array((np.ones(len(units)), (units, np.arange(len(units)))))


def _average(members: Matrix, X: Matrix) -> Matrix:
    # NaN becomes the imaginary unit, so that one product both sums values and counts gaps.
    sizes = members.sum(axis=1)
    if not sparse.issparse(X):
        sums = members.tocsr() @ _mark_missing(X)
        return sums.real / (sizes[:, None] - sums.imag)
    sums = members @ sparse.csc_array((_mark_missing(X.data), X.indices, X.indptr), shape=X.shape)
    sums.sort_indices()
    means = sums.data.real / (sizes[sums.indices] - sums.data.imag)
    return sparse.csc_array((means, sums.indices, sums.indptr), shape=sums.shape)


def _mark_missing(values: Array) -> Array:
    missing = np.isnan(values)
    return np.where(missing, 1j, values) if missing.any() else values
