"""CountNormalizer: raw counts to logs, as a step of a Pipeline."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from ._base import fitting
from ._prepare.scales import check_counts, read_controls, refuse_empty_samples
from ._prepare.sizes import Reference, is_well_seen, log_counts
from ._read.labels import index_of
from ._read.matrix import header_of, read_table
from ._read.sparse import as_float
from ._read.table import Table
from ._typing import Array, Features, Matrix, TableLike


class CountNormalizer(TransformerMixin, BaseEstimator):
    """Turn raw counts into `log2(1 + count / size factor)`, and drop features barely seen.

    This is the part of `TargetDecoySelector(normalize="counts")` that needs no labels. The
    reference for the size factors is learnt in `fit`, so the values of a held-out sample do not
    depend on the other held-out samples. Sparse counts stay sparse.

    It neither thins nor corrects for changes that go one way, as both need y. So make the list to
    report with the selector's own `normalize`.

    Parameters
    ----------
    controls : names, positions or a boolean mask, default=None
        Features that are known not to change, such as spike-ins. The size factors then rest on
        them alone, and `transform` drops them.

    Attributes
    ----------
    size_factors_ : ndarray of shape (n_samples,)
        Of the samples seen in `fit`.
    support_ : ndarray of shape (n_features,)
        Which features `transform` keeps: those with reads enough, or all if none has.
    n_features_in_ : int
        The number of columns in X.
    feature_names_in_ : ndarray of shape (n_features,)
        Only if X has string column names.

    See Also
    --------
    TargetDecoySelector : Takes raw counts itself, with `normalize="counts"`.

    Examples
    --------
    >>> from tdfdr_sklearn import CountNormalizer
    >>> CountNormalizer().fit_transform([[10, 30, 0], [40, 120, 0]]).round(2)
    array([[4.39, 5.93],
           [4.39, 5.93]])
    """

    def __init__(self, *, controls: Features | None = None) -> None:
        self.controls = controls

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__({"controls": None, "_controls": None} | state)  # older pickles

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        return tags

    def fit(self, X: TableLike, y: ArrayLike | None = None) -> "CountNormalizer":
        """Learn the reference, and which features to keep.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData of shape (n_samples, n_features)
            Raw counts. Estimated counts with fractions work too.
        y : ignored

        Returns
        -------
        self
        """
        table = read_table(X)
        controls = read_controls(self.controls, table)
        counts = _read_counts(table, X, controls, is_whole_study=True)
        with fitting(self, X) as draft:
            draft._controls, draft._reference = controls, Reference.learn(counts, controls)
            draft.size_factors_ = draft._reference.size_factors(counts)
            is_free = np.ones(table.n_features, dtype=bool) if controls is None else ~controls
            is_kept = is_well_seen(counts, draft.size_factors_) & is_free
            draft.support_ = is_kept if is_kept.any() else is_free
        return self

    def transform(self, X: TableLike) -> Matrix:
        """Normalise each sample by itself.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData of shape (n_samples, n_features)

        Returns
        -------
        array or sparse matrix of shape (n_samples, n_kept_features)
        """
        check_is_fitted(self)
        table = read_table(X)
        validate_data(self, header_of(X), reset=False, skip_check_array=True)
        counts = _read_counts(table, X, self._controls, is_whole_study=False)
        logs = log_counts(counts[:, self.support_], self._reference.size_factors(counts))
        return logs.tocsr() if sparse.issparse(logs) else logs

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the names of the features that are kept."""
        return OneToOneFeatureMixin.get_feature_names_out(self, input_features)[self.support_]


def _read_counts(
    table: Table, X: TableLike, controls: Array | None, is_whole_study: bool
) -> Matrix:
    check_counts(table, "CountNormalizer", is_whole_study)
    counts, index = as_float(table.take(np.arange(table.n_features))), index_of(X)
    refuse_empty_samples(counts, controls, None if index is None else index.values)
    return counts
