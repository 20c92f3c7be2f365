"""bound_false_discoveries: how many features of one list can be false."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone

from .._base import BaseSelector, discoveries_of, record_of
from .._common.parallel import progress
from .._common.params import (
    MAX_SHUFFLES,
    MAX_VALUES,
    check_count,
    check_execution,
    draw_seed,
    is_number,
    make_rng,
)
from .._findings import Finding, recording, report
from .._read.labels import check_order
from .._read.samples import SampleArguments
from .._recall.analysis import recall
from .._refit.names import input_reaching
from .._refit.pipelines import (
    Path,
    assay_names,
    find_selectors,
    fitted_selector,
    holds_ours,
    is_search,
    nested,
)
from .._search import TargetDecoySearchCV
from .._search.estimator import grid_of, selector_of
from .._select.analysis import Analysis
from .._select.options import BOUND_RULES, enforce, read_options
from .._select.scan import Scan
from .._selector import TargetDecoySelector, has_own_fit, is_fitted, store_fit
from .._typing import Array, Estimator, Given, Seed, TableLike
from .result import FalseDiscoveryBound
from .thresholds import find_thresholds, score_shuffles

# The number K of thresholds is a tenth of the features, within these limits. Each further threshold
# loosens the others a little, and only helps with lists that hold that many false features.
_FEWEST_PLACES, _MOST_PLACES = 50, 1000


def bound_false_discoveries(
    estimator: BaseEstimator,
    X: TableLike,
    y: ArrayLike,
    *,
    confidence: float = 0.9,
    n_shuffles: int = 999,
    blocks: ArrayLike | None = None,
    covariates: TableLike | None = None,
    subjects: ArrayLike | None = None,
    n_jobs: int | None = None,
    random_state: Seed = 0,
    verbose: int = 0,
) -> Any:
    """Bound the number of false features in this study's list, whatever their correlation.

    The FDR is an average over studies. This bound is about the one at hand, and it holds at once
    for every set of features: the list, its top fifty, or a pathway. It shuffles whole samples,
    so it needs the null features to be exchangeable together. It is exact if nothing differs, and
    otherwise checked by simulation.

    Parameters
    ----------
    estimator : TargetDecoySelector or TargetDecoySearchCV, or a Pipeline that holds one
        If it is fitted, the other arguments must be those of its fit. Its scorer must take one
        feature at a time. Earlier steps of a Pipeline are fitted once, without y. A search that
        chose among several scores shares the chance of failure between them.
    X, y, blocks, covariates, subjects
        As in `TargetDecoySelector.fit`.
    confidence : float in (0, 1), default=0.9
    n_shuffles : int from 1 to 1,000,000, default=999
    n_jobs : int, default=None
        Workers, through joblib. None means the estimator's. The result does not depend on it.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the shuffles. The estimator keeps its own seed.
    verbose : int, default=0
        1 shows a progress bar, and so does the estimator's own `verbose`.

    Returns
    -------
    FalseDiscoveryBound, or a dict of them
        With a selector in each of several branches, as in a ColumnTransformer, each has a bound
        under the name of its branch.

    See Also
    --------
    shuffle_check : Whether the list as a whole could be chance.

    References
    ----------
    Blanchard, Neuvial and Roquain (2020). Post hoc confidence bounds on false positives using
    reference families. Annals of Statistics 48.

    Examples
    --------
    >>> from tdfdr_sklearn import TargetDecoySelector, bound_false_discoveries
    >>> from tdfdr_sklearn.datasets import load_golub
    >>> X, y = load_golub(return_X_y=True, as_frame=True)
    >>> bound = bound_false_discoveries(TargetDecoySelector(), X, y)
    >>> bound
    FalseDiscoveryBound(with 90% confidence, at least 640 of the 793 selected features are real)
    >>> bound.max_false(["M27891_at", "D88422_at"])
    0
    """
    check_count("n_shuffles", n_shuffles, most=MAX_SHUFFLES)
    check_execution(n_jobs, verbose)
    if not is_number(confidence) or not 0 < confidence < 1:
        raise ValueError(f"confidence must be a number in (0, 1), such as 0.9; got {confidence!r}.")
    given = SampleArguments(blocks, covariates, subjects)
    bounds, paths = [], list(_reachable_selectors(estimator))
    for path in paths:
        with recording() as findings:
            check_order(X, y=y, **given.passed())
            selector, X_selected_from, names = _reach_selector(estimator, path, X)
            fitted, analysis = _fit_of(selector, X_selected_from, y, given, findings)
        options = replace(
            analysis.options, n_jobs=n_jobs or analysis.options.n_jobs, verbose=verbose
        )
        bound = bound_of(
            fitted, replace(analysis, options=options), confidence, n_shuffles, random_state
        )
        labels = bound.feature_names if names is None else names.tolist()
        bounds.append(replace(bound, feature_names=labels, findings=tuple(findings)))
    return dict(zip(assay_names(paths), bounds, strict=True)) if len(bounds) > 1 else bounds[0]


def bound_of(
    fitted: BaseSelector,
    analysis: Analysis,
    confidence: float = 0.9,
    n_shuffles: int = 999,
    random_state: Seed = 0,
) -> FalseDiscoveryBound:
    """Shuffle the analysis of a fitted selector or search, and return the bound on its list."""
    enforce(BOUND_RULES, analysis.options)
    rng, chance = make_rng(random_state, "bound"), (1 - confidence) / _count_scores(fitted)
    verbose = analysis.options.verbose or _winner(fitted).verbose
    table, columns, plan = analysis.prepared.table, analysis.prepared.columns, analysis.plan
    count = int(min(n_shuffles + 1, plan.decoys.total))
    n_places = int(np.clip(len(columns.competing) // 10, _FEWEST_PLACES, _MOST_PLACES))
    _check_shuffles(
        count, plan.decoys.resolution(count), 1 - chance, max(4 * n_places, table.n_samples)
    )
    design, slot = plan.decoys.draw(count, rng), int(rng.integers(count))
    scan = Scan(table, columns, plan.scorer, design, draw_seed(rng))
    with progress(len(columns.competing), "Shuffling", verbose) as advance:
        scores, top = score_shuffles(scan, design, slot, n_places, analysis.options.n_jobs, advance)
    n_failures = math.floor(chance * count + 1e-9)
    thresholds = find_thresholds(top, n_places, n_failures, scan.scorer.tags.final_tolerance)
    names = record_of(fitted).feature_names.tolist()
    return FalseDiscoveryBound(
        confidence, count - 1, discoveries_of(fitted), names, scores, thresholds
    )


def _winner(fitted: Estimator) -> Estimator:
    return getattr(fitted, "best_estimator_", fitted)


def _fit_of(
    selector: Estimator, X: Given, y: Given, given: SampleArguments, findings: list[Finding]
) -> tuple[BaseSelector, Analysis]:
    """Return the selector fitted to these data, as a copy if it was not yet, and its analysis."""
    was_fitted, analysis = is_fitted(_winner(selector)), None
    if isinstance(_winner(selector), TargetDecoySelector):
        _check_selector(_winner(selector))
    if was_fitted and record_of(selector).parameters:
        analysis, mismatch = recall(_winner(selector), X, y, given)
        if not mismatch:
            report(*selector.findings_)
            return selector, analysis
    refitted = clone(selector)
    if isinstance(refitted, TargetDecoySearchCV):
        _check_selector(refitted.fit(X, y, **given.passed()).best_estimator_)
        analysis = recall(refitted.best_estimator_, X, y, given).analysis
    else:
        analysis = analysis or Analysis.read(
            X, y, given, replace(read_options(refitted), verbose=0)
        )
        store_fit(refitted, analysis.compete(), X, findings)
    report(_find_other_fit(selector, refitted) if was_fitted else None)
    return refitted, analysis


def _find_other_fit(fitted: BaseSelector, refitted: BaseSelector) -> Finding | None:
    """Say so if the bound has another design or another list than the fit."""
    old, new = record_of(fitted), record_of(refitted)
    listed, found = discoveries_of(fitted), discoveries_of(refitted)
    # The shuffles rest on the design, so it matters even where the list happens to be the same.
    if old.given is not None and new.given is not None and list(old.given) != list(new.given):
        cause = (
            f"The fit had {' and '.join(old.given) or 'no blocks, covariates or subjects'}, but "
            f"the bound was given {' and '.join(new.given) or 'none of them'}."
        )
    elif not np.array_equal(listed, found):
        cause = (
            f"That has {listed.sum():,} features, and these arguments give another list, of "
            f"{found.sum():,}."
        )
    elif old.design not in (None, new.design):
        cause = "The fit had other labels, blocks, covariates or subjects, or another row order."
    else:
        return None
    return Finding.of(
        "other_fit",
        f"The bound is not of the fitted list, and may be invalid for it. {cause}",
        "Pass all that fit was given. If you do mean another study or other settings, pass "
        "clone(selector).",
    )


def _count_scores(search: BaseSelector) -> int:
    """The data chose the score of a search, so the bound must hold for each that was tried."""
    if not isinstance(search, TargetDecoySearchCV):
        return 1
    selectors = (selector_of(search, params) for params in grid_of(search))
    return len(
        {repr((selector.score_func, selector.decoys, selector.pos_label)) for selector in selectors}
    )


def _reachable_selectors(estimator: Estimator) -> dict[Path, Estimator]:
    found = find_selectors(estimator) if holds_ours(estimator) else {}
    if not found or any(is_search(part) and holds_ours(part) for part in nested(estimator)):
        raise TypeError(
            "estimator must be a TargetDecoySelector or TargetDecoySearchCV, or a Pipeline that "
            f"holds one; got {estimator!r}. The bound needs a score that was chosen beforehand, so "
            "of a GridSearchCV pass best_estimator_, and only if its grid left the score alone. "
            "For another selector's list, pass TargetDecoySelector(score_func), and give that list "
            "to max_false."
        )
    return found


def _reach_selector(
    estimator: Estimator, path: Path, X: Given
) -> tuple[Estimator, Given, Array | None]:
    """Return the selector, fitted if it is, and its input, with its names if steps came before."""
    try:
        X, names = input_reaching(estimator, path, X)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "The steps before the selector are fitted without y, as a step that sees the labels "
            f"would void the bound. Leave out any such step. They raised: {error}"
        ) from error
    try:
        return fitted_selector(estimator, path), X, names
    except AttributeError:  # a part that keeps fitted copies has none yet
        return find_selectors(estimator)[path], X, names


def _check_selector(selector: TargetDecoySelector) -> None:
    options = read_options(selector)
    if has_own_fit(selector):
        raise TypeError(
            f"{type(selector).__name__} has a fit of its own, which the shuffles would bypass. "
            "Make its changes to X beforehand, and pass a plain TargetDecoySelector."
        )
    enforce(BOUND_RULES, options)


def _check_shuffles(count: int, resolution: float, confidence: float, width: int) -> None:
    """Refuse too few shuffles for the confidence, or too many to hold."""
    if resolution * (1 - confidence) < 1 - 1e-9:
        highest = math.floor(1000 * (1 - 1 / resolution)) / 1000
        lower = f"Lower confidence to {highest:g}, or use" if highest else "Use"
        raise ValueError(
            f"confidence={confidence:g} needs {math.ceil(1 / (1 - confidence) - 1e-9):,} distinct "
            f"labellings, and there are {resolution:g}. {lower} more samples, or raise n_shuffles "
            "if it is what limits them."
        )
    if count * width > MAX_VALUES:
        raise ValueError(
            f"{count - 1:,} shuffles would hold {count * width:,} values, past the limit of "
            f"{MAX_VALUES:,}. Lower n_shuffles."
        )
