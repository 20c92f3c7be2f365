"""find_markers: one list for each group."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from ._base import fitting
from ._design.kinds import read_groups
from ._design.study import make_study
from ._read.covariates import covariate_frame
from ._read.matrix import read_table, shape_of, take_rows
from ._read.params import check_execution, listing
from ._read.samples import Samples, read_samples
from ._read.table import slices
from ._refit.fitting import check_shape
from ._score.parallel import progress
from ._search import TargetDecoySearchCV
from ._select.means import total_by_group
from ._select.run import run_fits
from ._selector import TargetDecoySelector, options_of, store_fit, tabulate
from ._typing import Array, Label, TableLike

if TYPE_CHECKING:
    import pandas as pd

# Each holds a table of weights of up to 32 MB.
_CONTRASTS_AT_ONCE = 12


@dataclass(frozen=True)
class _Contrast:
    """One group against its reference. Both are numbers among the sorted groups."""

    label: Label
    group: int
    others: list[int]


def find_markers(
    estimator: TargetDecoySelector | TargetDecoySearchCV,
    X: TableLike,
    y: ArrayLike,
    *,
    reference: Label = "rest",
    blocks: ArrayLike | None = None,
    covariates: TableLike | None = None,
    subjects: ArrayLike | None = None,
    means: bool = False,
    verbose: int = 0,
) -> "pd.DataFrame":
    """Find the markers of each group, against all other samples or against one group.

    The false discovery rate holds for each group's list, not for all lists taken together.

    Parameters
    ----------
    estimator : TargetDecoySelector or TargetDecoySearchCV
        A copy is fitted for each group. Give its scorer `alternative="greater"` to list only
        what is higher in the group.
    X : array-like, DataFrame, sparse matrix or AnnData of shape (n_samples, n_features)
    y : array-like of shape (n_samples,)
        Each sample's group, such as its cell type.
    reference : "rest" or label, default="rest"
        What each group is compared with. A named group gets no list of its own.
    blocks, covariates, subjects : array-like, default=None
        As in `TargetDecoySelector.fit`.
    means : bool, default=False
        Whether to add `mean_group`, `mean_reference`, `seen_group` and `seen_reference`, as
        `TargetDecoySelector.summary` defines them.
    verbose : int, default=0
        1 shows a progress bar, and so does the estimator's own `verbose`.

    Returns
    -------
    DataFrame
        A row for each group and feature, best first within each group: `group`, `feature` and
        the columns of `summary()`. A positive effect means higher in the group.

    Notes
    -----
    The rest is a mixture of groups, with a spread of its own. `WelchT` allows for that, where a
    pooled variance does not. A marker of one group is also truly lower in every other group than
    in that group's rest.

    Clusters that were made from X always have markers, even in noise. No FDR holds for them.

    See Also
    --------
    TargetDecoySelector : With many groups, one list of the features that differ anywhere.

    Examples
    --------
    >>> import numpy as np
    >>> from tdfdr_sklearn import TargetDecoySelector, find_markers
    >>> from tdfdr_sklearn.scorers import WelchT
    >>> y = np.repeat(["B", "NK", "T"], 30)
    >>> X = np.random.default_rng(0).normal(size=(90, 4))
    >>> X[y == "B", 0] += 3
    >>> X[y == "T", 2] += 3
    >>> markers = find_markers(TargetDecoySelector(WelchT(alternative="greater")), X, y)
    >>> markers.loc[markers["selected"], ["group", "feature", "effect"]].round(1)
      group feature  effect
    0     B      x0     2.8
    8     T      x2     3.2
    """
    import pandas as pd

    check_execution(None, verbose)
    if not isinstance(means, bool | np.bool_):
        raise ValueError(f"means must be True or False, got {means!r}.")
    estimator, is_verbose = _quiet_copy(estimator)
    check_shape(X)
    groups, codes = read_groups(y, X)
    contrasts = _contrasts(groups, reference)
    samples = read_samples(X, codes, blocks, covariates, subjects)
    totals = total_by_group(read_table(X), codes) if means else None
    fits = _fit_together(estimator, X, samples, contrasts, verbose or is_verbose) or _fit_in_turn(
        estimator, X, samples, covariates, contrasts, verbose or is_verbose
    )

    tables, on_off = [], {}
    for contrast, fitted in zip(contrasts, fits, strict=True):
        selector = getattr(fitted, "best_estimator_", fitted)
        described = {}
        if totals is not None:
            described = totals.describe([contrast.group], "group")
            described |= totals.describe(contrast.others, "reference")
        table = tabulate(selector, described)
        on_off[contrast.label], table.attrs = table.attrs["on_off"], {}
        table.insert(0, "feature", table.index.to_flat_index())
        table.insert(0, "group", [contrast.label] * len(table))
        tables.append(table)
    markers = pd.concat(tables, ignore_index=True)
    against = "the rest" if _is_rest(reference) else reference
    markers.attrs = {
        "effect": f"mean of the group minus mean of {against}"
        + (", adjusted for covariates" if samples.covariates else ""),
        "fdr": "The FDR holds for each group's list, not for all lists taken together.",
        "on_off": on_off,
    }
    return markers


def _quiet_copy(estimator: Any) -> tuple[Any, bool]:
    """Return a copy without progress bars of its own, and whether it had any."""
    if not isinstance(estimator, TargetDecoySelector | TargetDecoySearchCV):
        raise TypeError(
            f"estimator must be a TargetDecoySelector or TargetDecoySearchCV, got {estimator!r}. "
            "Normalise X beforehand, in place of a Pipeline."
        )
    params = estimator.get_params()
    grid = estimator._grid() if isinstance(estimator, TargetDecoySearchCV) else []
    for settings in (params, *grid):
        if any(name.endswith("pos_label") and v is not None for name, v in settings.items()):
            raise ValueError("Each group in turn is the pos_label here. Leave pos_label out.")
    bars = [name for name in ("verbose", "estimator__verbose") if params.get(name)]
    return clone(estimator).set_params(**dict.fromkeys(bars, 0)), bool(bars)


def _is_rest(reference: Label) -> bool:
    return isinstance(reference, str) and reference == "rest"


def _contrasts(groups: list[Label], reference: Label) -> list[_Contrast]:
    numbers = range(len(groups))
    if _is_rest(reference):
        if "rest" in groups:
            raise ValueError('y has a group named "rest", so reference is ambiguous. Rename it.')
        return [_Contrast(groups[g], g, [k for k in numbers if k != g]) for g in numbers]
    if reference not in groups:
        raise ValueError(
            f'reference={reference!r} is not in y. Use "rest", or one of {listing(groups)}.'
        )
    other = groups.index(reference)
    return [_Contrast(groups[g], g, [other]) for g in numbers if g != other]


@contextmanager
def _naming(contrast: _Contrast) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(
            f"Comparing {contrast.label!r} (label 1) with its reference (label 0): {error}"
        ) from error


def _fit_in_turn(
    estimator: Any,
    X: Any,
    samples: Samples,
    covariates: Any,
    contrasts: list[_Contrast],
    verbose: int,
) -> list[Any]:
    given = {"blocks": samples.blocks, "subjects": samples.subjects}
    if covariates is not None:
        given["covariates"] = covariate_frame(covariates)
    fits = []
    with progress(len(contrasts), "Markers", verbose, unit="groups") as report:
        for contrast in contrasts:
            rows = np.flatnonzero(np.isin(samples.y, [contrast.group, *contrast.others]))
            own = {name: _cut(values, rows) for name, values in given.items() if values is not None}
            y = (samples.y[rows] == contrast.group).astype(int)
            with _naming(contrast):
                fits.append(clone(estimator).fit(_cut(X, rows), y, **own))
            report(1)
    return fits


def _cut(table: Any, rows: Array) -> Any:
    return table if len(rows) == shape_of(table)[0] else take_rows(table, rows)


def _fit_together(
    estimator: Any, X: Any, samples: Samples, contrasts: list[_Contrast], verbose: int
) -> list[Any]:
    """As `_fit_in_turn`, but ranks and squares are shared. Returns no fit if they cannot be."""
    if not isinstance(estimator, TargetDecoySelector) or samples.subjects is not None:
        return []
    options = replace(options_of(estimator), verbose=verbose)
    if not options.scorer.tags.built_in or len(contrasts) <= samples.y.max():
        return []
    studies = []
    for contrast in contrasts:
        with _naming(contrast):
            own = replace(samples, y=(samples.y == contrast.group).astype(int))
            studies.append(make_study(own, options.scorer.tags.kinds))
            options.settings_for(studies[-1])
    if any((study.is_mixed != studies[0].is_mixed).any() for study in studies):
        return []  # which features can vary would differ between the groups

    table, fits = read_table(X), []
    for some in slices(len(studies), _CONTRASTS_AT_ONCE):
        for fit in run_fits(table, studies[some], options):
            fits.append(clone(estimator))
            with fitting(fits[-1], X) as draft:
                store_fit(draft, fit)
    return fits
