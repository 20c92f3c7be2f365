"""Folds for cross-validation that keep subjects whole."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv

from .._design.outcome import Outcome
from .._read.labels import factorize
from .._read.params import is_integer, listing
from .._typing import Array


def make_splits(
    cv: Any, X: Any, outcome: Outcome, groups: Array | None, subjects: Array | None
) -> Iterator[tuple[Array, Array]]:
    names, subject = factorize(np.arange(0) if subjects is None else subjects)
    if groups is None and subjects is not None and (is_integer(cv) or _takes_groups(cv)):
        groups = subject
    labels = outcome.fold_labels
    if groups is not None and is_integer(cv):
        cv = GroupKFold(cv) if labels is None else StratifiedGroupKFold(cv)
    splitter = check_cv(cv, labels, classifier=labels is not None)
    for train, test in splitter.split(X, outcome.y if labels is None else labels, groups):
        if subjects is not None and len(split := np.intersect1d(subject[train], subject[test])):
            raise ValueError(
                f"cv puts rows of one subject on both sides of a fold: {listing(names[split])}. "
                "The held-out score would be too good. Pass a number of folds, or a splitter such "
                "as StratifiedGroupKFold, and leave groups out."
            )
        yield train, test


def _takes_groups(cv: Any) -> bool:
    routing = getattr(cv, "get_metadata_routing", None)
    return routing is not None and bool(routing().consumes("split", ["groups"]))
