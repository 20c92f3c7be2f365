"""Cross-validated screening: which features keep being selected, and do they predict?"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import check_scoring
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils.parallel import Parallel, delayed

from ._design.study import Study
from ._read.labels import check_alignment, read_vector
from ._read.matrix import is_pandas, shape_of
from ._read.params import check_execution, is_integer
from ._refit.fitting import check_inputs, fit_with_params
from ._refit.pipelines import Path, find_selector, fitted_selector, names_reaching
from ._typing import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class CrossValSelectionResult:
    """What `cross_val_selection` returns.

    Attributes
    ----------
    frequency : Series
        The share of folds that selected each feature, by name, highest first.
    selections : DataFrame of bool, of shape (n_folds, n_features)
    n_selected : ndarray of shape (n_folds,)
    stability : float
        The index of Nogueira, Sechidis and Brown (2018): 1 for identical selections, about 0 for
        random ones. NaN for one fold, or if every fold selects nothing or everything.
    scores : ndarray of shape (n_folds,), or None without a predictor
        Held-out scores. NaN where an empty selection left the predictor nothing to fit.
    """

    frequency: "pd.Series"
    selections: "pd.DataFrame"
    n_selected: Array
    stability: float
    scores: Array | None

    def __repr__(self) -> str:
        counts = self.n_selected
        score = "" if self.scores is None else f"; mean score {self.scores.mean():.3g}"
        return (
            f"CrossValSelectionResult({counts.min():,} to {counts.max():,} selected in "
            f"{len(counts)} folds; stability={self.stability:.3g}{score})"
        )


def cross_val_selection(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    cv: Any = 5,
    groups: Any = None,
    params: dict[str, Any] | None = None,
    scoring: Any = None,
    n_jobs: int | None = None,
) -> CrossValSelectionResult:
    """Refit on each training fold, to see which features keep coming back and if they predict.

    The frequencies carry no FDR guarantee: the folds share most of their samples.

    Parameters
    ----------
    estimator : selector, or Pipeline that holds one
        Of several selectors, the last target-decoy one is reported.
    X, y
        As in `TargetDecoySelector.fit`.
    cv : int, splitter or iterable of splits, default=5
        An int gives folds that are stratified unless y is continuous, and keep `groups` whole.
    groups : array-like of shape (n_samples,), default=None
        For the splitter.
    params : dict, default=None
        Passed to `fit`, cut to each fold if they have one entry per sample. The key "blocks"
        goes to the selector, wherever it is in a Pipeline.
    scoring : str or callable, default=None
        For a Pipeline that ends in a predictor; by default its `score` method.
    n_jobs : int, default=None
        Folds to fit at once.

    Returns
    -------
    CrossValSelectionResult

    Examples
    --------
    >>> from tdfdr_sklearn import TargetDecoySelector
    >>> from tdfdr_sklearn.datasets import make_case_control
    >>> X, y, _ = make_case_control(20, 20, 50, n_informative=1, effects=[4.0])
    >>> cross_val_selection(TargetDecoySelector(), X, y).frequency.head(1)
    feature
    x49    1.0
    Name: frequency, dtype: float64
    """
    check_execution(n_jobs)
    path, selector = find_selector(estimator)
    scorer = _held_out_scorer(estimator, scoring)
    y, _, study = check_inputs(selector, X, y, None)
    groups = None if groups is None else read_vector("groups", groups, X)
    params = {name: _read_param(name, value, X) for name, value in (params or {}).items()}
    X = X.tocsr() if sparse.issparse(X) else X
    names = _input_names(X)

    folds = Parallel(n_jobs)(
        delayed(_run_fold)(clone(estimator), path, X, names, y, params, scorer, train, test)
        for train, test in _splits(cv, X, y, groups, study)
    )
    if not folds:
        raise ValueError("cv gave no splits. If it is a generator, it may have been used up.")
    supports, scores = zip(*folds, strict=True)
    selections = _by_name(supports, names)
    n_selected = selections.to_numpy().sum(axis=1)
    if not n_selected.all():
        warnings.warn(
            f"No features were selected in fold(s) {np.flatnonzero(n_selected == 0).tolist()}."
            + (" Their held-out score is NaN." if scorer and np.isnan(scores).any() else ""),
            UserWarning,
            stacklevel=2,
        )
    frequency = selections.mean().rename("frequency").sort_values(ascending=False, kind="stable")
    stability = _stability(selections.to_numpy())
    held_out = np.array(scores) if scorer else None
    return CrossValSelectionResult(frequency, selections, n_selected, stability, held_out)


def _held_out_scorer(estimator: Any, scoring: Any) -> Any:
    if isinstance(scoring, list | tuple | set | dict):
        raise ValueError(f"scoring must be one metric, by name or as a callable; got {scoring!r}.")
    if isinstance(estimator, Pipeline) and hasattr(estimator, "predict"):
        return check_scoring(estimator, scoring)
    if scoring is not None:
        raise ValueError(
            f"scoring={scoring!r} needs predictions. End the Pipeline with a classifier or a "
            "regressor, or leave scoring out."
        )
    return None


def _read_param(name: str, value: Any, X: Any) -> Any:
    if name.split("__")[-1] == "blocks" and value is not None:
        return read_vector("blocks", value, X)
    check_alignment(name, value, X)
    return value


def _splits(cv: Any, X: Any, y: Array, groups: Array | None, study: Study) -> Any:
    if groups is not None and is_integer(cv):
        cv = GroupKFold(cv) if not study.outcome.is_grouping else StratifiedGroupKFold(cv)
    labels = y if not study.outcome.is_grouping else study.outcome.codes
    return check_cv(cv, labels, classifier=study.outcome.is_grouping).split(X, labels, groups)


def _rows(table: Any, rows: Array) -> Any:
    if is_pandas(table):
        return table.iloc[rows]
    return [table[i] for i in rows] if isinstance(table, list | tuple) else table[rows]


def _input_names(X: Any) -> Array:
    columns = list(getattr(X, "columns", ()))
    if not columns or not all(isinstance(name, str) for name in columns):
        columns = [f"x{j}" for j in range(shape_of(X)[1])]
    return np.array(columns, dtype=object)


def _run_fold(
    estimator: Any,
    path: Path,
    X: Any,
    input_names: Array,
    y: Array,
    params: dict[str, Any],
    scorer: Any,
    train: Array,
    test: Array,
) -> tuple[tuple[Array, Array], float]:
    """Return the names that reached the selector with its support, and the held-out score."""
    train, test = np.arange(len(y))[train], np.arange(len(y))[test]
    params = {
        name: _rows(value, train) if np.shape(value)[:1] == y.shape else value
        for name, value in params.items()
    }
    score = np.nan
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No features were selected")  # reported once, later
        try:
            fit_with_params(estimator, path, _rows(X, train), y[train], params)
        except Exception:
            if not _selected_nothing(estimator, path):
                raise
        else:
            if scorer:
                score = scorer(estimator, _rows(X, test), y[test])
    names = names_reaching(estimator, path, input_names)
    return (names, fitted_selector(estimator, path).get_support()), score


def _selected_nothing(estimator: Any, path: Path) -> bool:
    try:
        return not fitted_selector(estimator, path).get_support().any()
    except (AttributeError, NotFittedError):
        return False


def _by_name(supports: Sequence[tuple[Array, Array]], input_names: Array) -> "pd.DataFrame":
    import pandas as pd

    def keyed(names: Array) -> list[tuple[str, int]]:
        # Numbered, so that a gene symbol that occurs twice stays two features.
        repeat = pd.Series(names).groupby(names).cumcount()
        return list(zip(names, repeat, strict=True))

    folds = [dict(zip(keyed(names), support, strict=True)) for names, support in supports]
    keys = dict.fromkeys(key for fold in folds for key in fold)
    inputs = dict.fromkeys(keyed(input_names))
    if keys.keys() <= inputs.keys():  # no step made new features, so list the dropped ones too
        keys = inputs
    return pd.DataFrame(
        np.array([[fold.get(key, False) for key in keys] for fold in folds]),
        index=pd.RangeIndex(len(folds), name="fold"),
        columns=pd.Index([name for name, _ in keys], name="feature"),
    )


def _stability(selections: Array) -> float:
    share = selections.mean()
    if len(selections) < 2 or share in (0, 1):
        return np.nan
    return float(1 - selections.var(axis=0, ddof=1).mean() / (share * (1 - share)))
