"""What the selector and the search have in common as scikit-learn estimators."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import ClassifierTags, Tags, check_array
from sklearn.utils.validation import validate_data

from ._common.params import listing
from ._compete.qvalues import lowest_selected
from ._findings import Finding, warn
from ._read.categories import other_columns, series_of
from ._read.matrix import (
    as_numeric_table,
    column_names,
    header_of,
    is_anndata,
    is_arrow,
    is_pandas,
    read_table,
    shape_of,
)
from ._read.samples import SAMPLE_ARGUMENTS
from ._select.record import FitRecord
from ._typing import Array, Estimator, Given, Matrix, TableLike
from ._version import __version__
from .scorers._base import ScorerTags
from .scorers._resolve import resolve_scorer

Fitted = TypeVar("Fitted", bound=BaseEstimator)


class _Recorded:
    """A fitted attribute that is read from the fit's record."""

    def __init__(self, field: str) -> None:
        self._field = field

    def __get__(self, selector: "BaseSelector | None", owner: type) -> Any:
        return self if selector is None else getattr(selector._result(), self._field)


class BaseSelector(SelectorMixin, BaseEstimator):
    """A selector whose results are one `FitRecord`. `TargetDecoySelector` explains them."""

    scores_, pvalues_, qvalues_ = _Recorded("scores"), _Recorded("pvalues"), _Recorded("qvalues")
    outcomes_, final_scores_ = _Recorded("outcomes"), _Recorded("final_scores")
    effects_, pos_label_ = _Recorded("main_effects"), _Recorded("pos_label")
    scorer_, procedure_ = _Recorded("scorer"), _Recorded("procedure")
    r_, n_decoys_, rescoring_ = _Recorded("r"), _Recorded("n_decoys"), _Recorded("rescoring")

    # Whoever passes these to a Pipeline means them for this step.
    __metadata_request__fit: ClassVar = dict.fromkeys(SAMPLE_ARGUMENTS, True)

    def _candidates(self) -> Sequence[Estimator]:
        """Every selector whose parameters a fit may use."""
        raise NotImplementedError

    def _result(self) -> FitRecord:
        """The record of the fit. Raises `NotFittedError` before it."""
        raise NotImplementedError

    def _discoveries(self) -> Array:
        """The list at the present alpha, whatever `transform` keeps."""
        raise NotImplementedError

    def _level(self) -> float:
        """The present alpha, which may have been set since the fit."""
        raise NotImplementedError

    @property
    def findings_(self) -> list[Finding]:
        return self._result().findings_at(self._level())

    @property
    def normalization_(self) -> pd.DataFrame | None:
        done = self._result().normalization
        return pd.DataFrame(done).set_index("sample") if done else None

    @property
    def threshold_(self) -> float:
        return lowest_selected(self.final_scores_, self._discoveries())

    def __sklearn_tags__(self) -> Tags:
        """Say what X may be, which depends on the scores and on `normalize`."""
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        # Bad parameters are for fit to report.
        with suppress(AttributeError, TypeError, ValueError):
            scores = scorer_tags(self)
            tags.input_tags.allow_nan = all(score.allows_nan for score in scores)
            tags.input_tags.sparse = all(score.allows_sparse for score in scores)
            tags.input_tags.positive_only = any(score.non_negative for score in scores)
            normalize = self._candidates()[0].normalize
            if normalize == "counts":
                tags.input_tags.allow_nan, tags.input_tags.positive_only = False, True
            elif normalize in ("relative", "log"):
                tags.input_tags.positive_only = True
            elif normalize == "median":
                tags.input_tags.sparse = False
            if any(score.two_groups for score in scores):
                tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags

    def transform(self, X: TableLike) -> Matrix:
        """Keep the selected features.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData of shape (n_samples, n_features)
            Missing values pass through, if the scorer takes them. Of an AnnData, the selected
            columns of `X.X` are returned, in memory, for the next step of a Pipeline.
            `X[:, selector.get_support()]` gives an AnnData.

        Returns
        -------
        array, DataFrame or sparse matrix of shape (n_samples, n_selected_features)
        """
        is_mixed = self._result().takes_text and bool(other_columns(X))
        if not (is_anndata(X) or is_mixed):
            return super().transform(as_numeric_table(X))
        kept = self.get_support(indices=True)
        validate_data(self, header_of(X), reset=False, skip_check_array=True)
        if not len(kept):
            warn("No features were selected, so the result has no columns.")
            return np.empty((shape_of(X)[0], 0))
        if is_mixed:
            return self._columns_of_frame(X, kept.tolist())
        values = read_table(X).take(kept)
        return values.tocsr() if sparse.issparse(values) else np.array(values)

    def _columns_of_frame(self, X: Given, kept: list[int]) -> Matrix:
        """Keep each column's type. scikit-learn would make them all objects, or fail on dates."""
        # A row of zeros shows which container `set_output` asks for.
        names = getattr(self, "feature_names_in_", None)
        wanted = super().transform(pd.DataFrame(np.zeros((1, X.shape[1])), columns=names))
        if is_pandas(X):
            return X.iloc[:, kept].to_numpy() if isinstance(wanted, np.ndarray) else X.iloc[:, kept]
        chosen = X.select(kept) if is_arrow(X) else X[:, kept]
        if is_pandas(wanted):
            return pd.DataFrame(dict(zip(column_names(chosen), series_of(chosen), strict=True)))
        return chosen

    def inverse_transform(self, X: TableLike) -> Matrix:
        """Put the selected features back in their columns, with zeros in the others.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_selected_features)
            May hold NaN.

        Returns
        -------
        array or sparse matrix of shape (n_samples, n_features)
        """
        if sparse.issparse(X):
            return super().inverse_transform(X)
        support = self.get_support()
        kept = check_array(X, dtype=None, ensure_all_finite=False, ensure_min_features=0)
        if kept.shape[1] != support.sum():
            raise ValueError(
                f"X has a different shape than during fitting: {kept.shape[1]} columns, where "
                f"{support.sum()} features were selected. Pass the output of transform."
            )
        restored = np.zeros((len(kept), len(support)), dtype=kept.dtype)
        restored[:, support] = kept
        return restored


# The rest of the package reads a selector through these three functions. As methods without an
# underscore, they would be part of every selector's public interface.
def record_of(selector: BaseSelector) -> FitRecord:
    """Return the record of the fit. Raises `NotFittedError` before it."""
    return selector._result()


def candidates_of(selector: BaseSelector) -> Sequence[Estimator]:
    """Return every selector whose parameters a fit may use: a search has several."""
    return selector._candidates()


def discoveries_of(selector: Estimator) -> Array:
    """Return any fitted selector's list, whatever the limits on the features to keep."""
    return selector._discoveries() if isinstance(selector, BaseSelector) else selector.get_support()


def scorer_tags(selector: BaseSelector) -> list[ScorerTags]:
    return [resolve_scorer(candidate.score_func).tags for candidate in selector._candidates()]


@contextmanager
def fitting(selector: Fitted, X: Given) -> Iterator[Fitted]:
    """Yield a copy to fit, which knows the features of X. A failed fit then changes nothing."""
    draft = object.__new__(type(selector))  # `copy` takes a slower way, through __getstate__
    draft.__dict__ = dict(selector.__dict__)
    X = header_of(X)
    try:
        validate_data(draft, X, skip_check_array=True)
    except ValueError as error:
        # Recent versions of scikit-learn refuse repeated names, without a remedy.
        counts = Counter(getattr(X, "columns", ()))
        if repeated := [name for name, count in counts.items() if count > 1]:
            raise ValueError(
                f"X has repeated column names: {listing(repeated)}. Name the features by a "
                "unique identifier, such as the probe, or pass X.to_numpy(). For an AnnData, call "
                "var_names_make_unique()."
            ) from error
        raise
    yield draft
    draft._tdfdr_version = __version__  # so that a pickle says which release fitted it
    selector.__dict__ = draft.__dict__
