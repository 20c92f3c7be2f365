"""Cross-validated screening: which features keep being selected, and do they predict?"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.metrics import check_scoring
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils.parallel import Parallel, delayed

from ._base import BaseSelector
from ._common.params import check_count, check_execution
from ._design.kinds import read_outcome
from ._design.outcome import Outcome
from ._findings import Finding, once_per_kind, recording, report, silenced, warn
from ._plots.curves import draw_frequencies
from ._plots.style import axes_or_new
from ._prepare.subjects import merge_samples
from ._read.covariates import covariate_frame, read_covariates
from ._read.labels import check_order, read_vector
from ._read.matrix import column_names, shape_of, take_rows
from ._read.samples import SAMPLE_ARGUMENTS, Samples, read_samples
from ._refit.fitting import (
    NOTHING_SELECTED,
    argument_of,
    check_shape,
    fit_unless_empty,
    for_workers,
    kinds_of,
    make_splits,
    selection_of,
    subjects_among,
)
from ._refit.names import input_names, names_reaching
from ._refit.pipelines import Path, find_selector
from ._select.record import describe_labels, feature_index
from ._typing import Array, Estimator, Given, Label, TableLike

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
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
    findings : tuple of Finding
        Each kind of warning once, with the folds that it concerns.
    """

    frequency: "pd.Series"
    selections: "pd.DataFrame"
    n_selected: Array
    stability: float
    scores: Array | None
    findings: tuple[Finding, ...] = ()

    def __repr__(self) -> str:
        counts = self.n_selected
        score = "" if self.scores is None else f"; mean score {self.scores.mean():.3g}"
        return (
            f"CrossValSelectionResult({counts.min():,} to {counts.max():,} selected in "
            f"{len(counts)} folds; stability={self.stability:.3g}{score})"
        )

    def plot(self, ax: "Axes | None" = None, *, top: int = 25) -> "Axes":
        """Draw a bar for each of the `top` features that were selected most often."""
        check_count("top", top)
        draw_frequencies(ax := axes_or_new(ax), self.frequency, len(self.selections), top)
        return ax


def cross_val_selection(
    estimator: BaseEstimator,
    X: TableLike,
    y: ArrayLike,
    *,
    cv: int | BaseCrossValidator | Iterable[tuple[ArrayLike, ArrayLike]] = 5,
    groups: ArrayLike | None = None,
    params: Mapping[str, object] | None = None,
    scoring: str | Callable[..., float] | None = None,
    n_jobs: int | None = None,
) -> CrossValSelectionResult:
    """Refit on each training fold, to see which features keep coming back and if they predict.

    The frequencies carry no FDR guarantee: the folds share most of their samples.

    Parameters
    ----------
    estimator : selector, or Pipeline that holds one
        The selector may be inside a FeatureUnion, a ColumnTransformer or a search. Of several,
        the last target-decoy one is reported.
    X, y
        As in `TargetDecoySelector.fit`.
    cv : int, splitter or iterable of splits, default=5
        An int gives folds that are stratified unless y is continuous, and keep `groups` whole.
    groups : array-like of shape (n_samples,), default=None
        For the splitter.
    params : dict, default=None
        Passed to `fit`, cut to each fold if they have one entry per sample. The keys "blocks",
        "covariates" and "subjects" go to the selector, wherever it is. No fold splits a subject,
        nor does a fold of a search inside the estimator.
    scoring : str or callable, default=None
        For a Pipeline that ends in a predictor; by default its `score` method.
    n_jobs : int, default=None
        Folds to fit at once.

    Returns
    -------
    CrossValSelectionResult

    See Also
    --------
    shuffle_check : How long a list shuffled labels give.

    References
    ----------
    Nogueira, Sechidis and Brown (2018). On the stability of feature selection algorithms.
    Journal of Machine Learning Research 18.

    Examples
    --------
    >>> from tdfdr_sklearn import TargetDecoySelector, cross_val_selection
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
    check_shape(X)
    params = {name: value for name, value in (params or {}).items() if value is not None}
    with recording() as findings:
        check_order(X, **{"y": y, "groups": groups, **params})
        params = {
            name: _read_param(name, argument_of(name, estimator), value, X, selector)
            for name, value in params.items()
        }
        subjects, samples = subjects_among(params, estimator), read_samples(X, y)
        groups = None if groups is None else read_vector("groups", groups, X)
    with recording(quiet=True):  # the folds will say the same
        outcome = _read_outcome(samples.y, subjects, selector)
    splits = make_splits(cv, X, outcome, groups, subjects)
    X = for_workers(cast(Given, X).tocsr() if sparse.issparse(X) else X, n_jobs)
    params = {name: for_workers(value, n_jobs) for name, value in params.items()}

    with silenced(NOTHING_SELECTED):
        folds = Parallel(n_jobs)(
            delayed(_run_fold)(estimator, path, X, samples.y, params, scorer, train, test)
            for train, test in splits
        )
    if not folds:
        raise ValueError("cv gave no splits. If it is a generator, it may have been used up.")
    by_fold: dict[Label, list[Finding]] = {
        k: [own for own in fold.findings if own not in findings] for k, fold in enumerate(folds)
    }
    report(*(merged := once_per_kind(by_fold, "the fold(s)")))
    selections, scores = _by_name(folds, X), np.array([fold.score for fold in folds])
    n_selected = selections.to_numpy().sum(axis=1)
    if not n_selected.all():
        warn(
            f"No features were selected in fold(s) {np.flatnonzero(n_selected == 0).tolist()}."
            + (" Their held-out score is NaN." if scorer and np.isnan(scores).any() else "")
        )
    frequency = selections.mean().rename("frequency").sort_values(ascending=False, kind="stable")
    stability = _stability(selections.to_numpy())
    held_out = scores if scorer else None
    found = (*findings, *merged)
    return CrossValSelectionResult(frequency, selections, n_selected, stability, held_out, found)


def _read_outcome(y: Array, subjects: Array | None, selector: Estimator) -> Outcome:
    """Read y for every row, as the kind that the fit will see once subjects are merged."""
    units = merge_samples(Samples(y, subjects=subjects))[0]
    kind = type(read_outcome(units.y, kinds_of(selector), None))
    return read_outcome(y, (kind,), None)


def _held_out_scorer(estimator: Estimator, scoring: Given) -> Estimator:
    if isinstance(scoring, list | tuple | set | dict):
        raise ValueError(f"scoring must be one metric, by name or as a callable; got {scoring!r}.")
    if hasattr(estimator, "predict") and not hasattr(estimator, "get_support"):
        return check_scoring(estimator, scoring)
    if scoring is not None:
        raise ValueError(
            f"scoring={scoring!r} needs predictions. End the Pipeline with a classifier or a "
            "regressor, or leave scoring out."
        )
    return None


def _read_param(name: str, argument: str, value: Given, X: Given, selector: Estimator) -> Given:
    if name in SAMPLE_ARGUMENTS and not isinstance(selector, BaseSelector):
        raise ValueError(
            f"{type(selector).__name__} cannot use {name}. Leave them out of params; to keep "
            "samples together in the folds, pass groups=."
        )
    if argument in ("blocks", "subjects"):
        return read_vector(argument, value, X)
    if argument == "covariates":
        read_covariates(value, X)  # so that a message names the row in the whole table
        return covariate_frame(value, X)
    return value


@dataclass(frozen=True)
class _Fold:
    names: Array  # of the features that reached the selector
    selected: Array
    elsewhere: set[str]  # names that went down another branch
    score: float
    findings: list[Finding]


def _run_fold(
    estimator: Estimator,
    path: Path,
    X: Given,
    y: Array,
    params: dict[str, Given],
    scorer: Estimator,
    train: Array,
    test: Array,
) -> _Fold:
    """Fit a copy on the training rows, and score it on the others if it predicts."""
    train, test = np.arange(len(y))[train], np.arange(len(y))[test]
    params = {
        name: take_rows(value, train) if shape_of(value)[:1] == (len(y),) else value
        for name, value in params.items()
    }
    with silenced(NOTHING_SELECTED), recording(quiet=True) as findings:
        fitted, path, is_whole = fit_unless_empty(
            estimator, path, take_rows(X, train), y[train], params
        )
        score = scorer(fitted, take_rows(X, test), y[test]) if scorer and is_whole else np.nan
    names, elsewhere = names_reaching(fitted, path, input_names(X))
    return _Fold(names, selection_of(fitted, path), elsewhere, score, findings)


def _by_name(folds: Sequence[_Fold], X: Given) -> "pd.DataFrame":
    """Return each fold's selection as a row. Earlier steps may give each fold other features."""
    import pandas as pd

    def keyed(names: Array) -> list[tuple[str, int]]:
        # Numbered, so that a gene symbol that occurs twice stays two features.
        repeat = pd.Series(names).groupby(names).cumcount()
        return list(zip(names, repeat, strict=True))

    supports = [dict(zip(keyed(fold.names), fold.selected, strict=True)) for fold in folds]
    keys, inputs = dict.fromkeys(key for fold in supports for key in fold), input_names(X)
    if keys.keys() <= set(keyed(inputs)):  # no step made new features, so list dropped ones too
        elsewhere = set.intersection(*(fold.elsewhere for fold in folds))
        keys = dict.fromkeys(key for key in keyed(inputs) if key[0] not in elsewhere)
    return pd.DataFrame(
        np.array([[support.get(key, False) for key in keys] for support in supports]),
        index=pd.RangeIndex(len(folds), name="fold"),
        columns=_own_labels([name for name, _ in keys], X),
    )


def _own_labels(names: list[str], X: Given) -> "pd.Index":
    """Turn x0, x1... back into the labels of a frame whose columns are not strings."""
    described = describe_labels(column_names(X))
    label_of = dict(zip(input_names(X), described.get("labels", ()), strict=False))
    if all(name in label_of for name in names):
        return feature_index([label_of[name] for name in names], described.get("level_names"))

    def relabel(name: str) -> str:
        step, joint, own = name.rpartition("__")  # as a ColumnTransformer names its output
        return f"{step}{joint}{label_of.get(own, own)}"

    return feature_index([relabel(name) for name in names])


def _stability(selections: Array) -> float:
    share = selections.mean()
    if len(selections) < 2 or share in (0, 1):
        return np.nan
    return float(1 - selections.var(axis=0, ddof=1).mean() / (share * (1 - share)))
