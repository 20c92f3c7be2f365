"""Checks of scalar parameters, the limits on them, and seeding."""

import math
import re
from collections.abc import Collection, Iterable
from datetime import date
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._typing import Seed

MAX_DECOYS = 1_000_000
MAX_SHUFFLES = 1_000_000
# Of any one table built on request: 8 GB in float64.
MAX_VALUES = 1_000_000_000


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def is_integer(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def check_alpha(alpha: Any) -> float:
    if is_number(alpha) and 0 < alpha <= 1:
        # Through its decimal form, so that float32(0.01) does not fall short of 0.01.
        return float(str(alpha)) if isinstance(alpha, np.floating) else float(alpha)
    meant = alpha if is_number(alpha) and 1 < alpha < 100 else 5
    raise ValueError(
        f"alpha must be a number in (0, 1], got {alpha!r}. "
        f"For a false discovery rate of {meant:g}%, use alpha={meant / 100:g}."
    )


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {listing(choices)}; got {value!r}.")


def check_count(name: str, value: Any, *, most: float = math.inf, auto: bool = False) -> None:
    if auto and is_auto(value):
        return
    if not is_integer(value) or value < 1:
        either = '"auto" or ' if auto else ""
        raise ValueError(f"{name} must be {either}an integer of at least 1, got {value!r}.")
    if value > most:
        raise ValueError(f"{name}={value:,} is past the limit of {most:,}. Ask for fewer.")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {value!r}.")


def check_execution(n_jobs: Any, verbose: Any = 0) -> None:
    if n_jobs is not None and (not is_integer(n_jobs) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be None, a number of workers, or -1 for all cores; got {n_jobs!r}."
        )
    if not isinstance(verbose, Integral | np.bool_) or verbose < 0:
        raise ValueError(f"verbose must be 0 (silent) or 1 (a progress bar), got {verbose!r}.")


def make_rng(random_state: Seed, purpose: str) -> np.random.Generator:
    """Return a stream of its own for each purpose.

    People seed their data, the search and the selector all with 0, and the guarantee needs
    those draws to be independent.
    """
    entropy: Any = random_state
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        entropy = int.from_bytes(random_state.bytes(16), "little")
    elif random_state is not None and not (is_integer(random_state) and random_state >= 0):
        raise ValueError(
            "random_state must be a non-negative integer, None, a RandomState or a Generator; "
            f"got {random_state!r}."
        )
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=tuple(purpose.encode())))


def draw_seed(rng: np.random.Generator) -> int:
    """Return a seed that scikit-learn accepts too."""
    return int(rng.integers(2**31))


def listing(items: Iterable[Any], most: int = 5) -> str:
    """Quote the first few items for a message."""
    first = [_plain(item) for item in islice(items, most + 1)]
    quoted = (text if len(text) <= 80 else text[:77] + "..." for text in map(repr, first[:most]))
    return ", ".join(quoted) + (", ..." if len(first) > most else "")


def label_text(label: object) -> str:
    """Write a label for a reader. A date at midnight is only its day."""
    text = str(label)
    is_date = isinstance(label, np.datetime64 | date)
    return re.sub(r"[T ]00:00:00(\.0+)?$", "", text) if is_date else text


def _plain(item: object) -> object:
    if isinstance(item, np.datetime64 | np.timedelta64):
        return str(item)  # as an item, a time in nanoseconds would be a bare number
    return item.item() if isinstance(item, np.generic) else item
