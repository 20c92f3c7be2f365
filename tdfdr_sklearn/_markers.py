"""find_markers: one list for each group."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from ._base import candidates_of
from ._checks.run import run_checks
from ._common.arrays import slices
from ._common.parallel import progress
from ._common.params import check_execution, check_flag, listing
from ._design.kinds import read_groups
from ._findings import Finding, once_per_kind, recording, report
from ._read.covariates import covariate_frame
from ._read.labels import check_order
from ._read.matrix import shape_of, take_rows
from ._read.samples import SampleArguments, Samples, read_samples
from ._refit.fitting import check_shape
from ._search import TargetDecoySearchCV
from ._search.estimator import grid_of
from ._select.analysis import Analysis, compete_together
from ._select.options import read_options
from ._select.prepare import Prepared, prepare
from ._select.record import describe_mixed_groups
from ._selector import TargetDecoySelector, has_own_fit, store_fit, tabulate_fit
from ._typing import Array, Given, Label, TableLike

Selector: TypeAlias = TargetDecoySelector | TargetDecoySearchCV
# Each holds a table of weights of up to 32 MB.
_GROUPS_AT_ONCE = 12


@dataclass(frozen=True)
class _Comparison:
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
) -> pd.DataFrame:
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
        the columns of `summary()`. A positive effect means higher in the group. A group that
        cannot be compared, such as one of a single cell, has no rows, and a warning says why.
        `attrs["findings"]` holds each kind of warning once, with the groups that it concerns.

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
    check_execution(None, verbose)
    check_flag("means", means)
    estimator, is_verbose = _quiet_copy(estimator)
    check_shape(X)
    with recording() as findings:
        groups, codes = read_groups(y, X)
        arguments = SampleArguments(blocks, covariates, subjects)
        check_order(X, y=y, **arguments.passed())
        samples = read_samples(X, codes, arguments)
    if not _is_rest(reference) and any(
        candidate.decoys == "shift" for candidate in candidates_of(estimator)
    ):
        raise ValueError('decoys="shift" needs unbroken series, so it takes only reference="rest".')
    comparisons, verbose = _comparisons(groups, reference), verbose or is_verbose
    sides = {f"group {k}": codes == c.group for k, c in enumerate(comparisons)}
    sides |= {f"reference {k}": np.isin(codes, c.others) for k, c in enumerate(comparisons)}
    columns = describe_mixed_groups(X, sides) if means else {}
    with recording(quiet=True):
        fits = _fit_together(estimator, X, samples, comparisons, verbose)
        fits = fits or _fit_in_turn(estimator, X, samples, covariates, comparisons, verbose)
    if len(errors := [fit for fit in fits if isinstance(fit, ValueError)]) == len(fits):
        raise ValueError(_explain(comparisons[0], errors[0], samples)) from errors[0]

    tables, on_off, by_group = [], {}, {}
    false_alarms = _caused_by_mixing(fits, X, samples) if _is_rest(reference) else set()
    for k, (comparison, fit) in enumerate(zip(comparisons, fits, strict=True)):
        if isinstance(fit, ValueError):
            skipped = f"A group was skipped, and has no list. {_explain(comparison, fit, samples)}"
            by_group[comparison.label] = [Finding("skipped_group", skipped)]
            continue
        described = {
            name.split()[0]: values for name, values in columns.items() if name.endswith(f" {k}")
        }
        winner = fit if isinstance(fit, TargetDecoySelector) else fit.best_estimator_
        table = tabulate_fit(winner, described)
        by_group[comparison.label] = [
            finding
            for finding in fit.findings_
            if finding not in findings and finding.kind not in false_alarms
        ]
        on_off[comparison.label], table.attrs = table.attrs["on_off"], {}
        table.insert(0, "feature", table.index.to_flat_index())
        table.insert(0, "group", [comparison.label] * len(table))
        tables.append(table)
    report(*(merged := once_per_kind(by_group, "the group(s)")))
    markers = pd.concat(tables, ignore_index=True)
    against = "the rest" if _is_rest(reference) else reference
    markers.attrs = {
        "effect": f"mean of the group minus mean of {against}"
        + (", adjusted for covariates" if samples.covariates else ""),
        "fdr": "The FDR holds for each group's list, not for all lists taken together.",
        "on_off": on_off,
        "findings": findings + merged,
    }
    return markers


def _quiet_copy(estimator: Selector) -> tuple[Selector, bool]:
    """Return a copy without progress bars of its own, and whether it had any."""
    if not isinstance(estimator, Selector):
        raise TypeError(
            f"estimator must be a TargetDecoySelector or TargetDecoySearchCV, got {estimator!r}. "
            "In place of a Pipeline, use the selector's normalize, or prepare X beforehand."
        )
    params = estimator.get_params()
    grid = grid_of(estimator) if isinstance(estimator, TargetDecoySearchCV) else []
    for settings in (params, *grid):
        given = {name.split("__")[-1] for name, value in settings.items() if value is not None}
        if "pos_label" in given:
            raise ValueError("Each group in turn is the pos_label here. Leave pos_label out.")
        if "contrast" in given:
            raise ValueError(
                "find_markers makes a contrast for each group. Leave contrast out, and name the "
                "group to compare with in reference=."
            )
    bars = [name for name in ("verbose", "estimator__verbose") if params.get(name)]
    return clone(estimator).set_params(**dict.fromkeys(bars, 0)), bool(bars)


def _is_rest(reference: Label) -> bool:
    return isinstance(reference, str) and reference == "rest"


def _comparisons(groups: list[Label], reference: Label) -> list[_Comparison]:
    numbers = range(len(groups))
    if _is_rest(reference):
        if "rest" in groups:
            raise ValueError('y has a group named "rest", so reference is ambiguous. Rename it.')
        return [_Comparison(groups[g], g, [k for k in numbers if k != g]) for g in numbers]
    if reference not in groups:
        raise ValueError(
            f'reference={reference!r} is not in y. Use "rest", or one of {listing(groups)}.'
        )
    other = groups.index(reference)
    return [_Comparison(groups[g], g, [other]) for g in numbers if g != other]


def _explain(comparison: _Comparison, error: ValueError, samples: Samples) -> str:
    counted = ""
    if samples.subjects is not None:
        n_subjects = len(set(samples.subjects[samples.y == comparison.group].tolist()))
        counted = f" Subjects count as samples here, and this group is seen in {n_subjects}."
    return (
        f"Comparing {comparison.label!r} (label 1) with its reference (label 0): {error}{counted}"
    )


def _fit_in_turn(
    estimator: Selector,
    X: Given,
    samples: Samples,
    covariates: Given,
    comparisons: list[_Comparison],
    verbose: int,
) -> list[Selector | ValueError]:
    """Return a fitted copy for each group, or the reason that there is none."""
    frame = None if covariates is None else covariate_frame(covariates, X)
    given = SampleArguments(samples.blocks, frame, samples.subjects).passed()
    fits: list[Selector | ValueError] = []
    with progress(len(comparisons), "Markers", verbose, unit="groups") as advance:
        for comparison in comparisons:
            rows = np.flatnonzero(np.isin(samples.y, [comparison.group, *comparison.others]))
            arguments = {name: _cut(values, rows) for name, values in given.items()}
            y = (samples.y[rows] == comparison.group).astype(int)
            try:
                fits.append(clone(estimator).fit(_cut(X, rows), y, **arguments))
            except ValueError as error:
                fits.append(error)
            advance(1)
    return fits


def _caused_by_mixing(fits: list[Selector | ValueError], X: Given, samples: Samples) -> set[str]:
    """Return the kinds of findings that vanish once the groups within "the rest" are told apart.

    Samples of one group are alike. Inside the rest, they can pass for a series or for copies.
    """
    made = [fit for fit in fits if not isinstance(fit, ValueError)]
    kinds = {finding.kind for fit in made for finding in fit.findings_}
    if not (suspects := kinds & {"dependent_rows", "near_copies"}) or samples.y.max() < 2:
        return set()
    given = read_options(candidates_of(made[0])[0])
    options = replace(read_options(TargetDecoySelector("auto")), normalize=given.normalize)
    with recording(quiet=True) as found:
        try:
            analysis = Analysis.of(prepare(given.read_table(X), samples, options), options)
        except ValueError:  # the groups cannot be modelled together, so the doubts stand
            return set()
        run_checks(analysis.inspect())
    return suspects - {finding.kind for finding in found}


def _cut(table: Given, rows: Array) -> Given:
    return table if len(rows) == shape_of(table)[0] else take_rows(table, rows)


def _fit_together(
    estimator: Selector, X: Given, samples: Samples, comparisons: list[_Comparison], verbose: int
) -> list[Selector | ValueError]:
    """As `_fit_in_turn`, but ranks and squares are shared. Returns no fit if they cannot be."""
    if not isinstance(estimator, TargetDecoySelector) or has_own_fit(estimator):
        return []
    options = replace(read_options(estimator), verbose=verbose)
    scorer, is_against_rest = options.scorer, len(comparisons) > samples.y.max()
    is_one_table = (
        is_against_rest
        and samples.subjects is None
        and not options.normalize
        and options.decoys != "shift"
    )
    if not (is_one_table and scorer.tags.is_fast) or scorer.tags.reads_labels:
        return []
    table, analyses, seen = options.read_table(X), {}, dict[bytes, Prepared]()
    fits: dict[int, Selector | ValueError] = {}
    for place, comparison in enumerate(comparisons):
        relabelled = replace(samples, y=(samples.y == comparison.group).astype(int))
        try:
            prepared = prepare(table, relabelled, options)
            # Which features can vary depends on the blocks in which labels can move.
            prepared = seen.setdefault(prepared.study.is_mixed.tobytes(), prepared).of(
                prepared.study
            )
            analyses[place] = Analysis.of(prepared, options)
        except ValueError as error:
            fits[place] = error
    if len(seen) > 1:
        return []

    for some in slices(len(analyses), _GROUPS_AT_ONCE):
        places = list(analyses)[some]
        for place, record in zip(
            places, compete_together([analyses[k] for k in places]), strict=True
        ):
            fits[place] = fitted = clone(estimator)
            store_fit(fitted, record, X, ())
    return [fits[place] for place in range(len(comparisons))]
