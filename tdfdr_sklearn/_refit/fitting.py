"""What the functions that refit a selector or Pipeline many times have in common."""

from typing import Any

from sklearn import config_context, get_config
from sklearn.feature_selection import f_regression, mutual_info_regression, r_regression

from .._base import BaseSelector, scorer_tags
from .._design.kinds import ANY_KIND, Kinds
from .._design.outcome import Numbers
from .._design.study import Study, make_study
from .._read.matrix import read_matrix, shape_of
from .._read.samples import read_samples
from .._typing import Array
from .pipelines import Path


def check_inputs(selector: Any, X: Any, y: Any, blocks: Any) -> tuple[Array, Array | None, Study]:
    """Check the labels once, on all samples. X is left to the steps, which may clean it."""
    if len(shape_of(X)) != 2:
        read_matrix(X)  # raises, with the cause
    samples = read_samples(X, y, blocks)
    return samples.y, samples.blocks, make_study(samples, _kinds_of(selector))


def _kinds_of(selector: Any) -> Kinds:
    if isinstance(selector, BaseSelector):
        kinds = {tags.kinds for tags in scorer_tags(selector)}
        return kinds.pop() if len(kinds) == 1 else ANY_KIND
    regressions = (f_regression, r_regression, mutual_info_regression)
    return (Numbers,) if getattr(selector, "score_func", None) in regressions else ANY_KIND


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
