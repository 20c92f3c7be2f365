"""What the functions that refit a selector or Pipeline many times have in common."""

from typing import Any

from sklearn import config_context, get_config
from sklearn.feature_selection import f_regression, mutual_info_regression, r_regression

from ._base import BaseSelector
from ._pipelines import Path
from ._study import Study, Target, make_study
from ._typing import Array
from ._validation import read_matrix, read_samples, shape_of


def check_inputs(selector: Any, X: Any, y: Any, blocks: Any) -> tuple[Array, Array | None, Study]:
    """Check the labels once, on all samples. X is left to the steps, which may clean it."""
    if len(shape_of(X)) != 2:
        read_matrix(X)  # raises, with the cause
    y, blocks = read_samples(X, y, blocks)
    return y, blocks, make_study(y, blocks, _target_of(selector))


def _target_of(selector: Any) -> Target:
    if isinstance(selector, BaseSelector):
        targets = {scorer._target for scorer in selector._scorers()}
        return targets.pop() if len(targets) == 1 else "any"
    regressions = (f_regression, r_regression, mutual_info_regression)
    return "numbers" if getattr(selector, "score_func", None) in regressions else "any"


def fit_with_params(estimator: Any, path: Path, X: Any, y: Array, params: dict[str, Any]) -> None:
    """Fit, sending a bare "blocks" to the selector at `path` with or without metadata routing."""
    routing = get_config()["enable_metadata_routing"]
    if path and not routing and "blocks" in params:
        if len(params) == 1:
            routing = True  # the only way into a ColumnTransformer
        else:
            params = dict(params)
            params["__".join([*path, "blocks"])] = params.pop("blocks")
    with config_context(enable_metadata_routing=routing):
        estimator.fit(X, y, **params)
