"""Fitting copies of a nested estimator on folds, so that blocks and their kin reach ours."""

from collections.abc import Iterator

import numpy as np
from joblib import effective_n_jobs
from sklearn import get_config
from sklearn.base import clone, is_classifier
from sklearn.feature_selection import f_regression, mutual_info_regression, r_regression
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv
from sklearn.pipeline import Pipeline

from .._base import BaseSelector, scorer_tags
from .._common.params import is_integer, listing
from .._design.kinds import ANY_KIND, Kinds
from .._design.outcome import Groups, Numbers, Outcome
from .._findings import Finding, report
from .._read.contrast import Contrast, read_contrast
from .._read.labels import factorize
from .._read.matrix import is_anndata, is_pandas, read_matrix, shape_of
from .._read.samples import SAMPLE_ARGUMENTS
from .._read.table import off_disk
from .._typing import Array, Estimator, Given
from .pipelines import (
    Path,
    WithArguments,
    find_selector,
    fitted_selector,
    is_search,
    parts_of,
    selectors_in,
    up_to_selector,
)

# scikit-learn's warning. Functions that refit report an empty list themselves.
NOTHING_SELECTED = "No features were selected"


def check_shape(X: Given) -> None:
    """The values of X are left to the steps, which may clean them."""
    if len(shape_of(X)) != 2:
        read_matrix(X)  # raises, with the cause


def for_workers(X: Given, n_jobs: int | None) -> Given:
    """Return X in a form that reaches other processes intact. See `off_disk`."""
    if effective_n_jobs(n_jobs) == 1:
        return X
    if is_anndata(X):
        return (X if hasattr(X, "obs") else X.to_adata()).to_memory(copy=True)
    return X.copy() if is_pandas(X) else off_disk(X)  # a frame can hide a map in any column


def contrast_of(selector: Estimator) -> Contrast | None:
    is_ours = isinstance(selector, BaseSelector)
    return read_contrast(selector._candidates()[0].contrast) if is_ours else None


def argument_of(name: str, estimator: Estimator) -> str:
    """Return the argument of `fit` that a key of `params` stands for, also under an alias."""
    if get_config()["enable_metadata_routing"]:
        for _, selector in selectors_in(estimator, ()):
            if isinstance(selector, BaseSelector):
                for argument, alias in selector.get_metadata_routing().fit.requests.items():
                    if alias == name:
                        return argument
    return name.split("__")[-1]


def subjects_among(params: dict[str, Given], estimator: Estimator) -> Array | None:
    return next(
        (v for name, v in params.items() if argument_of(name, estimator) == "subjects"), None
    )


def kinds_of(selector: Estimator) -> Kinds:
    """The kinds of outcome that any selector may read y as."""
    if contrast_of(selector):
        return (Groups,)
    if isinstance(selector, BaseSelector):
        kinds = {tags.kinds for tags in scorer_tags(selector)}
        return kinds.pop() if len(kinds) == 1 else ANY_KIND
    regressions = (f_regression, r_regression, mutual_info_regression)
    return (Numbers,) if getattr(selector, "score_func", None) in regressions else ANY_KIND


def fit_copy(estimator: Estimator, X: Given, y: Array, params: dict[str, Given]) -> Estimator:
    estimator = clone(estimator)
    if (subjects := subjects_among(params, estimator)) is not None and "groups" not in params:
        keep_subjects_whole(estimator, y, subjects)
    if not get_config()["enable_metadata_routing"]:
        ours = {name: params[name] for name in SAMPLE_ARGUMENTS if name in params}
        others = {name: value for name, value in params.items() if name not in ours}
        params = others | deliver(estimator, ours)
    return estimator.fit(X, y, **params)


def deliver(
    estimator: Estimator, arguments: dict[str, Given], in_search: bool = False
) -> dict[str, Given]:
    """Return the fit parameters that take `arguments` to every selector of ours in `estimator`.

    Turning metadata routing on would break steps that do not support it. Without it, unions and
    ColumnTransformers pass nothing on, so their parts are wrapped, in place.
    """
    if isinstance(estimator, BaseSelector) or not arguments:
        return arguments
    if is_search(estimator):
        return deliver(estimator.estimator, arguments, in_search=True)
    params: dict[str, Given] = {}
    for name, part in parts_of(estimator).items():
        wanted = deliver(part, arguments, in_search)
        if isinstance(estimator, Pipeline):
            params |= {f"{name}__{key}": value for key, value in wanted.items()}
        elif wanted and in_search:
            raise ValueError(
                f"{', '.join(arguments)} cannot reach a selector in a {type(estimator).__name__} "
                "inside a search. Call sklearn.set_config(enable_metadata_routing=True) first."
            )
        elif wanted:
            estimator.set_params(**{name: WithArguments(part, wanted)})
    return params


def fit_unless_empty(
    estimator: Estimator, path: Path, X: Given, y: Array, params: dict[str, Given]
) -> tuple[Estimator, Path, bool]:
    """Return a fitted copy, the path to its selector, and whether all steps were fitted.

    An empty selection makes the next step fail. Then only the steps up to the selector are fitted.
    """
    try:
        return fit_copy(estimator, X, y, params), path, True
    except Exception as error:
        head = up_to_selector(estimator, path, keep_searches=False)
        head_path = find_selector(head)[0]
        known = head.get_params()
        for_head = {
            name: value
            for name, value in params.items()
            if name in SAMPLE_ARGUMENTS or name.rpartition("__")[0] in known
        }
        try:
            fitted = fit_copy(head, X, y, for_head)
        except Exception:
            raise error from error.__cause__
        if fitted_selector(fitted, head_path).get_support().any():
            if "0 feature(s)" not in str(error):
                raise
            message = (
                "A search could not choose, as its inner folds selected nothing. The selector is "
                "reported with its own settings, and has no score. Set min_features_to_select."
            )
            report(Finding("empty_search", message))
        return fitted, head_path, False


def selection_of(fitted: Estimator, path: Path) -> Array:
    """The selector's list, without features that `min_features_to_select` only keeps."""
    selector = fitted_selector(fitted, path)
    return selector._discoveries() if isinstance(selector, BaseSelector) else selector.get_support()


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
