"""Scoring by a user's own code: calling it, and making sense of what it returns."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from functools import partial
from typing import Any, TypeVar

import numpy as np

from .._common.scores import ChunkScores, Tolerance
from .._design.study import Study
from .._read.sparse import densify
from .._read.table import Table
from .._typing import Array, Matrix
from ._base import ChunkScorer

Foreign = TypeVar("Foreign", bound="ForeignScorer")
_LEAST_ROUNDING, _MOST_ROUNDING = 1e-12, 1e-4


class ForeignScorer(ChunkScorer):
    """A score by code whose rounding errors can only be guessed from the data."""

    _final_tolerance = Tolerance()

    def prepare(self: Foreign, table: Table, columns: Array, study: Study, seed: int) -> Foreign:
        prepared = copy(self)
        if len(columns):
            rounding = np.median(_rounding(table.take(table.sample(columns, 32))))
            prepared._final_tolerance = Tolerance(min(float(rounding), 1e-9))
        return prepared


def with_tolerance(scores: Array, X: Matrix) -> ChunkScores:
    """Let the scores of each column of X tie where only rounding can have parted them."""
    sizes = np.where(np.isfinite(scores), np.abs(scores), 0.0)
    # A score that should be 0 carries the error of the terms that cancelled in it.
    typical = np.partition(sizes, 3 * len(sizes) // 4, axis=0)[3 * len(sizes) // 4]
    tolerance = Tolerance(_LEAST_ROUNDING, floor=typical * _rounding(X) / _LEAST_ROUNDING)
    return ChunkScores(scores, tolerance=tolerance)


def _rounding(X: Matrix) -> Array:
    """The relative error of a difference of sums, which grows as an offset dwarfs the range."""
    if isinstance(X, np.ndarray):
        low, high = np.fmin.reduce(X).astype(float), np.fmax.reduce(X).astype(float)
    else:
        low, high = (densify(end(axis=0)).ravel().astype(float) for end in (X.min, X.max))
    error = 8 * X.shape[0] * np.finfo(float).eps * (np.maximum(high, -low) / (high - low))
    return np.fmin(np.fmax(error, _LEAST_ROUNDING), _MOST_ROUNDING)


def function_name(function: Any) -> str:
    function = function.func if isinstance(function, partial) else function
    return getattr(function, "__name__", type(function).__name__)


def parameters_of(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


@contextmanager
def blame(name: str, remedy: str = "Check that it works on X and y by itself.") -> Iterator[None]:
    """Say whose code failed, as the traceback may come from a worker."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(
            f"The scorer {name} (score_func) raised {type(error).__name__}: {error}\n{remedy}"
        ) from error


def as_scores(result: Any, shape: tuple[int, ...], name: str, expected: str) -> Array:
    """Return a float64 copy of what a user's code returned, if it has the right shape."""
    try:
        scores = np.ma.filled(np.ma.asarray(result).astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        found = f"{type(result).__name__}, not real numbers"
    else:
        if scores.shape == shape:
            return np.asarray(scores)
        found = f"shape {scores.shape}"
    raise ValueError(
        f"The scorer {name} (score_func) must return {expected}, of shape {shape}; "
        f"it returned {found}."
    )
