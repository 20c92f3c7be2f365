"""Could the correlation between features alone give a list this long?"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from ._base import BaseSelector
from ._design.labellings import shuffle_within
from ._read.params import MAX_SHUFFLES, check_count, check_execution, make_rng
from ._refit.fitting import check_inputs, fit_with_params
from ._refit.pipelines import Path, find_selector, fitted_selector, up_to_selector
from ._typing import Array, Seed


@dataclass(frozen=True, repr=False)
class ShuffleCheckResult:
    """What `shuffle_check` returns.

    Attributes
    ----------
    n_selected : int
        Features selected with the true labels.
    null_counts : ndarray of shape (n_shuffles,)
        Features selected with each shuffle.
    pvalue : float
        The share of all fits, the true one included, that selected at least `n_selected`.
    """

    n_selected: int
    null_counts: Array
    pvalue: float

    def __repr__(self) -> str:
        counts = self.null_counts
        return (
            f"ShuffleCheckResult({self.n_selected:,} selected; {counts.min():,} to "
            f"{counts.max():,} in {len(counts):,} shuffles; pvalue={self.pvalue:.3g})"
        )


def shuffle_check(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    n_shuffles: int = 199,
    blocks: Any = None,
    n_jobs: int | None = None,
    random_state: Seed = 0,
) -> ShuffleCheckResult:
    """Refit with shuffled labels, which keeps the correlation between features.

    The FDR guarantee is proved for independent features. This shows how long a list your own
    features give when no label means anything. It tests the list as a whole, not its members.

    Parameters
    ----------
    estimator : selector, or Pipeline that holds one
        Steps after the selector are not fitted.
    X, y
        As in `TargetDecoySelector.fit`.
    n_shuffles : int from 1 to 1,000,000, default=199
    blocks : array-like of shape (n_samples,), default=None
        Labels are shuffled within these, and a target-decoy selector gets them too.
    n_jobs : int, default=None
        Shuffles to fit at once.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the shuffles. The estimator keeps its own seed.

    Returns
    -------
    ShuffleCheckResult

    Examples
    --------
    >>> from tdfdr_sklearn import TargetDecoySelector
    >>> from tdfdr_sklearn.datasets import make_case_control
    >>> X, y, _ = make_case_control(n_features=500)
    >>> shuffle_check(TargetDecoySelector(), X, y, n_shuffles=19).pvalue
    0.05
    """
    check_count("n_shuffles", n_shuffles, most=MAX_SHUFFLES)
    check_execution(n_jobs)
    rng = make_rng(random_state, "shuffle")
    path, selector = find_selector(estimator)
    y, blocks, study = check_inputs(selector, X, y, blocks)
    params = {"blocks": blocks} if blocks is not None and isinstance(selector, BaseSelector) else {}
    head = up_to_selector(estimator, path)

    n_selected = _count(head, path, X, y, params)
    shuffled = (y[shuffle_within(study.adjustment.blocks, 1, rng)[0]] for _ in range(n_shuffles))
    # Filters are global, so threads that set and restore them need this around them all.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        counts = Parallel(n_jobs)(
            delayed(_count_quietly)(head, path, X, s, params) for s in shuffled
        )
    null_counts = np.array(counts)
    pvalue = (1 + int((null_counts >= n_selected).sum())) / (1 + n_shuffles)
    return ShuffleCheckResult(n_selected, null_counts, pvalue)


def _count(estimator: Any, path: Path, X: Any, y: Array, params: dict[str, Any]) -> int:
    fitted = clone(estimator)
    fit_with_params(fitted, path, X, y, params)
    return int(fitted_selector(fitted, path).get_support().sum())


def _count_quietly(*arguments: Any) -> int:
    # The true fit has said what matters, and finding nothing is expected here.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return _count(*arguments)
