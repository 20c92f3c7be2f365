"""A set of features as users name it, into a mask in the order of X."""

from collections.abc import Sequence

import numpy as np

from .._common.params import is_integer, listing
from .._typing import Array, Given, Label
from .matrix import is_pandas


def read_features(given: Given, names: Sequence[Label], what: str) -> Array:
    """Take names, positions or a boolean mask. `what` is the argument, for messages.

    If the features are named by integers, those are names. A boolean Series is matched by name.
    """
    if is_pandas(given) and given.ndim == 1 and given.dtype.kind == "b":
        is_numbered = given.index.tolist() == list(range(len(names)))
        given = given.to_numpy() if is_numbered else given.index[given]
    entries = [given] if isinstance(given, str) or is_integer(given) else list(given)
    if entries and all(isinstance(entry, bool | np.bool_) for entry in entries):
        if len(entries) != len(names):
            raise ValueError(
                f"A mask needs an entry for each of the {len(names):,} features, but {what} has "
                f"{len(entries):,}. Pass the names of the features instead."
            )
        return np.array(entries)
    places: dict[Label, list[int]] = {}
    for place, name in enumerate(names):
        places.setdefault(name, []).append(place)
    if not any(map(is_integer, places)):
        places |= {place: [place] for place in range(len(names))}
    if unknown := [entry for entry in entries if entry not in places]:
        raise ValueError(
            f"No feature is called {listing(unknown)}. Keep only those of {what} that were "
            f"measured. They have names such as {listing(names, 2)}."
        )
    return np.isin(np.arange(len(names)), [j for entry in entries for j in places[entry]])
