"""Finding the selector inside an estimator, and the names of the features that reach it."""

from collections.abc import Iterator
from typing import Any

from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline

from .._base import BaseSelector
from .._typing import Array

# The names of the nested steps that lead to a selector; empty for a bare one.
Path = tuple[str, ...]


def find_selector(estimator: Any) -> tuple[Path, Any]:
    """Return the last target-decoy selector in `estimator`, or else its last selector."""
    found = list(_selectors(estimator, ()))
    if not found:
        raise TypeError(
            "estimator must be a feature selector, or a Pipeline that holds one; "
            f"got {estimator!r}."
        )
    return ([entry for entry in found if isinstance(entry[1], BaseSelector)] or found)[-1]


def _selectors(estimator: Any, path: Path) -> Iterator[tuple[Path, Any]]:
    if isinstance(estimator, Pipeline | ColumnTransformer):
        parts = estimator.steps if isinstance(estimator, Pipeline) else estimator.transformers
        for name, part, *_ in parts:
            yield from _selectors(part, (*path, name))
    elif hasattr(estimator, "get_support") and not isinstance(estimator, type):
        yield path, estimator


def up_to_selector(estimator: Any, path: Path) -> Any:
    """Drop the steps that follow the selector."""
    if not isinstance(estimator, Pipeline):
        return estimator
    *earlier, (name, step) = estimator.steps[: list(estimator.named_steps).index(path[0]) + 1]
    return clone(estimator).set_params(steps=[*earlier, (name, up_to_selector(step, path[1:]))])


def fitted_selector(fitted: Any, path: Path) -> Any:
    for name in path:
        parts = fitted.named_steps if isinstance(fitted, Pipeline) else fitted.named_transformers_
        fitted = parts[name]
    return fitted


def names_reaching(fitted: Any, path: Path, names: Array) -> Array:
    """Follow the input feature `names` through the steps before the selector."""
    names = _names_in(fitted, names)
    if not path:
        return names
    if isinstance(fitted, Pipeline):
        for name, step in fitted.steps:
            if name == path[0]:
                return names_reaching(step, path[1:], names)
            names = _names_out(step, names)
    _, step, columns = next(part for part in fitted.transformers_ if part[0] == path[0])
    return names_reaching(step, path[1:], _pick(names, columns))


def _names_in(step: Any, names: Array) -> Array:
    names = getattr(step, "feature_names_in_", names)
    if getattr(step, "n_features_in_", len(names)) != len(names):
        raise ValueError(
            f"A step before {type(step).__name__} changes the number of columns but does not name "
            "them. Give it get_feature_names_out, or have it return a DataFrame."
        )
    return names


def _names_out(step: Any, names: Array) -> Array:
    if isinstance(step, Pipeline):
        for _, inner in step.steps:
            names = _names_out(inner, names)
        return names
    names = _names_in(step, names)
    # A step without names, such as FunctionTransformer(np.log1p), is taken to keep its columns.
    return step.get_feature_names_out(names) if hasattr(step, "get_feature_names_out") else names


def _pick(names: Array, columns: Any) -> Array:
    import pandas as pd

    by_name = pd.Series(names, index=names)
    keys = [columns.start, columns.stop] if isinstance(columns, slice) else columns
    named = any(isinstance(key, str) for key in keys)
    return (by_name.loc if named else by_name.iloc)[columns].to_numpy()
