"""Finding a selector inside Pipelines, unions, ColumnTransformers, searches and their kin."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

from sklearn.base import BaseEstimator, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import ColumnTransformer
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.pipeline import FeatureUnion, Pipeline

from .._base import BaseSelector
from .._typing import Estimator, Given

# The names of the nested parts that lead to a selector; empty for a bare one.
Path: TypeAlias = tuple[str, ...]
THRESHOLDS = (FixedThresholdClassifier, TunedThresholdClassifierCV)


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


def is_wrapper(estimator: Estimator) -> bool:
    """Whether it is a search, a calibration or a threshold around one inner estimator."""
    return is_search(estimator) or isinstance(estimator, (CalibratedClassifierCV, *THRESHOLDS))


def is_search(estimator: Estimator) -> bool:
    """Whether it is GridSearchCV or one of its kin, which share no public base class."""
    is_alike = all(hasattr(estimator, name) for name in ("estimator", "cv", "refit"))
    return is_alike and not isinstance(estimator, THRESHOLDS)


def parts_of(estimator: Estimator) -> dict[str, Estimator]:
    """The parts of an unfitted estimator, by the names that `set_params` knows."""
    if isinstance(estimator, Pipeline):
        return dict(estimator.steps)
    if isinstance(estimator, FeatureUnion):
        return dict(estimator.transformer_list)
    if isinstance(estimator, ColumnTransformer):
        named = {name: part for name, part, _ in estimator.transformers}
        return named | {"remainder": estimator.remainder}
    return {"estimator": estimator.estimator} if is_wrapper(estimator) else {}


def nested(estimator: Estimator) -> Iterator[Estimator]:
    """Yield an unfitted estimator and all of its parts."""
    yield estimator
    for part in parts_of(estimator).values():
        yield from nested(part)


def fitted_part(fitted: Estimator, name: str) -> Estimator:
    """The fitted twin of one of `parts_of`. Of a calibrated ensemble, that is its first member."""
    if isinstance(fitted, THRESHOLDS):
        return fitted.estimator_
    if isinstance(fitted, CalibratedClassifierCV):
        return fitted.calibrated_classifiers_[0].estimator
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


def find_selectors(estimator: Estimator) -> dict[Path, Estimator]:
    """Return each branch's last target-decoy selector, or else the last selector of any kind."""
    if ours := _last_of_ours(estimator, ()):
        return ours
    found = list(selectors_in(estimator, ()))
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
    return dict(found[-1:])


def _last_of_ours(estimator: Estimator, path: Path) -> dict[Path, Estimator]:
    if isinstance(estimator, BaseSelector):
        return {path: estimator}
    found: dict[Path, Estimator] = {}
    for name, part in parts_of(estimator).items():
        in_part = _last_of_ours(part, (*path, name))
        found = in_part or found if isinstance(estimator, Pipeline) else found | in_part
    return found


def assay_names(paths: Sequence[Path]) -> list[str]:
    """Name each selector by the steps at which its path parts from the others."""
    names = []
    for path in paths:
        forks = [
            step
            for depth, step in enumerate(path)
            if any(other[:depth] == path[:depth] and other[depth] != step for other in paths)
        ]
        names.append("__".join(forks))
    return names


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


def up_to_selectors(estimator: Estimator, paths: Sequence[Path], keep_searches: bool) -> Estimator:
    """Return a copy without the parts that follow the selectors or run beside them.

    A search needs its predictor to choose, so it is kept whole or gives way to its estimator.
    """
    if paths == [()] or (is_search(estimator) and keep_searches):
        return clone(estimator)
    parts = parts_of(estimator)
    inner = {
        name: up_to_selectors(parts[name], [p[1:] for p in paths if p[0] == name], keep_searches)
        for name in dict.fromkeys(path[0] for path in paths)
    }
    if is_wrapper(estimator):
        return inner["estimator"]
    if isinstance(estimator, Pipeline):
        earlier = clone(estimator).steps[: list(parts).index(paths[0][0])]
        return clone(estimator).set_params(steps=[*earlier, *inner.items()])
    return clone(estimator).set_params(**dict.fromkeys(parts, "drop") | inner)
