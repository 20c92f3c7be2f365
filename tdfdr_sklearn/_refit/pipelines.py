"""Finding a selector inside Pipelines, unions, ColumnTransformers and searches."""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

from sklearn.base import BaseEstimator, clone
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion, Pipeline

from .._base import BaseSelector
from .._typing import Estimator, Given

# The names of the nested parts that lead to a selector; empty for a bare one.
Path: TypeAlias = tuple[str, ...]


class WithArguments(BaseEstimator):
    """A transformer that is always fitted with these arguments. See `fitting.deliver`."""

    def __init__(self, transformer: Estimator, arguments: dict[str, Given]) -> None:
        self.transformer = transformer
        self.arguments = arguments

    def fit(self, X: Given, y: Given) -> "WithArguments":
        self.transformer.fit(X, y, **self.arguments)
        return self

    def fit_transform(self, X: Given, y: Given) -> Given:
        return self.transformer.fit_transform(X, y, **self.arguments)

    def transform(self, X: Given) -> Given:
        return self.transformer.transform(X)

    def get_feature_names_out(self, input_features: Given = None) -> Given:
        return self.transformer.get_feature_names_out(input_features)

    def __sklearn_is_fitted__(self) -> bool:
        return True  # the transformer checks for itself


def is_search(estimator: Estimator) -> bool:
    """Whether it is GridSearchCV or one of its kin, which share no public base class."""
    return all(hasattr(estimator, name) for name in ("estimator", "cv", "refit"))


def parts_of(estimator: Estimator) -> dict[str, Estimator]:
    """The parts of an unfitted estimator, by the names that `set_params` knows."""
    if isinstance(estimator, Pipeline):
        return dict(estimator.steps)
    if isinstance(estimator, FeatureUnion):
        return dict(estimator.transformer_list)
    if isinstance(estimator, ColumnTransformer):
        named = {name: part for name, part, _ in estimator.transformers}
        return named | {"remainder": estimator.remainder}
    return {"estimator": estimator.estimator} if is_search(estimator) else {}


def fitted_part(fitted: Estimator, name: str) -> Estimator:
    if is_search(fitted):
        if not fitted.refit:
            raise ValueError("The selector is inside a search that keeps no fit. Set refit=True.")
        return fitted.best_estimator_
    parts = (
        fitted.named_transformers_ if isinstance(fitted, ColumnTransformer) else parts_of(fitted)
    )
    if name not in parts:
        raise ValueError(f"No column is left for the selector in {name!r}. Give it some.")
    return unwrap(parts[name])


def unwrap(part: Estimator) -> Estimator:
    return part.transformer if isinstance(part, WithArguments) else part


def find_selector(estimator: Estimator) -> tuple[Path, Estimator]:
    """Return the last target-decoy selector in `estimator`, or else its last selector."""
    found = list(selectors_in(estimator, ()))
    if ours := [entry for entry in found if isinstance(entry[1], BaseSelector)]:
        return ours[-1]
    if holds_ours(estimator):
        raise TypeError(
            "estimator holds a target-decoy selector where it cannot be found after a fit. Make it "
            "a step of a Pipeline, FeatureUnion or ColumnTransformer, inside a search or not."
        )
    if not found:
        raise TypeError(
            "estimator must be a feature selector, or a Pipeline that holds one; "
            f"got {estimator!r}."
        )
    return found[-1]


def selectors_in(estimator: Estimator, path: Path) -> Iterator[tuple[Path, Estimator]]:
    for name, part in parts_of(estimator).items():
        yield from selectors_in(part, (*path, name))
    if hasattr(estimator, "get_support") and not isinstance(estimator, type):
        yield path, estimator


def holds_ours(value: Given) -> bool:
    """Whether a target-decoy selector is anywhere among the parameters, a search's grid too."""
    if isinstance(value, BaseSelector):
        return True
    if isinstance(value, BaseEstimator):
        value = value.get_params(deep=False)
    if isinstance(value, Mapping):
        value = list(value.values())
    return isinstance(value, list | tuple) and any(map(holds_ours, value))


def fitted_selector(fitted: Estimator, path: Path) -> Estimator:
    for name in path:
        fitted = fitted_part(fitted, name)
    if not hasattr(fitted, "get_support"):
        raise ValueError(
            f"The search replaced the selector by {fitted!r}, so there is no selection to report. "
            "Keep only selectors in that part of its grid."
        )
    return fitted


def up_to_selector(estimator: Estimator, path: Path, keep_searches: bool) -> Estimator:
    """Return a copy without the parts that follow the selector or run beside it.

    A search needs its predictor to choose, so it is kept whole or gives way to its estimator.
    """
    if not path or (is_search(estimator) and keep_searches):
        return clone(estimator)
    name, parts = path[0], parts_of(estimator)
    inner = up_to_selector(parts[name], path[1:], keep_searches)
    if is_search(estimator):
        return inner
    if isinstance(estimator, Pipeline):
        earlier = clone(estimator).steps[: list(parts).index(name)]
        return clone(estimator).set_params(steps=[*earlier, (name, inner)])
    return clone(estimator).set_params(**dict.fromkeys(parts, "drop") | {name: inner})
