"""Calling a user's own code, and checking what it returns."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from .._typing import Array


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
