"""Folds for cross-validation that keep subjects whole."""

from collections.abc import Iterator

import numpy as np
from sklearn.base import is_classifier
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv

from .._common.params import is_integer, listing
from .._design.outcome import Outcome
from .._findings import Finding, report
from .._read.labels import factorize
from .._typing import Array, Estimator, Given
from .pipelines import is_search, parts_of


def make_splits(
    cv: Estimator, X: Given, outcome: Outcome, groups: Array | None, subjects: Array | None
) -> Iterator[tuple[Array, Array]]:
    """Yield the training and test rows of each fold, and refuse one that splits a subject."""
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


def keep_subjects_whole(estimator: Estimator, y: Array, subjects: Array) -> None:
    """Give each search in `estimator` folds that split no subject. This changes it in place."""
    if not is_search(estimator):
        for part in parts_of(estimator).values():
            keep_subjects_whole(part, y, subjects)
        return
    cv: Estimator = 5 if estimator.cv is None else estimator.cv
    subject = factorize(subjects)[1]
    if subject.max() + 1 == len(subject):
        return
    if is_integer(cv):
        cv = StratifiedGroupKFold(cv) if is_classifier(estimator) else GroupKFold(cv)
    if _takes_groups(cv):
        estimator.set_params(cv=list(cv.split(subject, y, subject)))
        return
    message = (
        f"The folds of the inner search, from {type(cv).__name__}, ignore the subjects, so it "
        "tunes on subjects that it has trained on. Give it a number of folds as its cv."
    )
    report(Finding("split_subjects", message))


def _takes_groups(cv: Estimator) -> bool:
    routing = getattr(cv, "get_metadata_routing", None)
    return routing is not None and bool(routing().consumes("split", ["groups"]))
