"""bound_false_discoveries: how many features of one list can be false."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.pipeline import Pipeline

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
from .._refit.names import input_names, names_out
from .._select.analysis import Analysis
from .._select.options import BOUND_RULES, Options, enforce, read_options
from .._select.scan import Scan
from .._selector import TargetDecoySelector, has_own_fit
from .._typing import Array, Estimator, Given, Seed, TableLike
from .result import FalseDiscoveryBound
from .thresholds import find_thresholds, score_shuffles

# Thresholds are found for a tenth of the features, within these numbers. Each further place
# loosens the others a little, and serves only lists with that many false features.
_FEWEST_PLACES, _MOST_PLACES = 50, 1000


def bound_false_discoveries(
    estimator: TargetDecoySelector | Pipeline,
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
) -> FalseDiscoveryBound:
    """Bound the number of false features in this study's list, whatever their correlation.

    The FDR is an average over studies. This bound is about the one at hand, and it holds at once
    for every set of features: the list, its top fifty, or a pathway. It shuffles whole samples,
    so it needs the null features to be exchangeable together. It is exact if nothing differs, and
    otherwise checked by simulation.

    Parameters
    ----------
    estimator : TargetDecoySelector, or Pipeline with one as a step
        If it is fitted, the other arguments must be those of its fit. Its scorer must take one
        feature at a time. Earlier steps of a Pipeline are fitted once, without y.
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
    FalseDiscoveryBound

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
    rng = make_rng(random_state, "bound")
    given = {"blocks": blocks, "covariates": covariates, "subjects": subjects}
    with recording() as findings:
        check_order(X, y=y, **given)
        selector, X, names = _reach_selector(estimator, X)
        options = _check_selector(clone(selector))
        verbose, n_jobs = verbose or options.verbose, options.n_jobs if n_jobs is None else n_jobs
        analysis = Analysis.read(X, y, given, replace(options, n_jobs=n_jobs, verbose=0))
        table, columns, plan = analysis.prepared.table, analysis.prepared.columns, analysis.plan
        count = int(min(n_shuffles + 1, plan.decoys.total))
        n_places = int(np.clip(len(columns.varying) // 10, _FEWEST_PLACES, _MOST_PLACES))
        width = max(4 * n_places, table.n_samples)
        _check_shuffles(count, plan.decoys.resolution(count), confidence, width)
        fitted = _list_to_bound(selector, analysis, X, findings)

    design, slot = plan.decoys.draw(count, rng), int(rng.integers(count))
    scan = Scan(table, columns, plan.scorer, design, draw_seed(rng))
    with progress(len(columns.varying), "Shuffling", verbose) as advance:
        scores, top = score_shuffles(scan, design, slot, n_places, n_jobs, advance)
    n_failures = math.floor((1 - confidence) * count + 1e-9)
    thresholds = find_thresholds(top, n_places, n_failures, scan.scorer.tags.final_tolerance)
    labels = (fitted._result().feature_names if names is None else names).tolist()
    return FalseDiscoveryBound(
        confidence, count - 1, fitted._discoveries(), labels, scores, thresholds, tuple(findings)
    )


def _list_to_bound(
    selector: TargetDecoySelector, analysis: Analysis, X: Given, findings: list[Finding]
) -> TargetDecoySelector:
    """Return the selector if it was fitted to this very study, or else a copy that is."""
    record = vars(selector).get("_record")
    if record and record.is_of(selector) and analysis.describes(record):
        report(*record.findings)
        return selector
    refitted = clone(selector)
    refitted._store(analysis.compete(), X, findings)
    if record and not np.array_equal(
        own := selector._discoveries(), new := refitted._discoveries()
    ):
        message = (
            f"The bound is not of the fitted list. That has {own.sum():,} features, and these "
            f"arguments give another list, of {new.sum():,}. If blocks, covariates or subjects are "
            "missing here, the bound is invalid: pass all that fit was given. If you do mean "
            "another study or other settings, pass clone(selector)."
        )
        report(Finding("other_fit", message))
    return refitted


def _reach_selector(estimator: Estimator, X: Given) -> tuple[Estimator, Given, Array | None]:
    """Return the selector and its input, with the names of its features if steps came before."""
    steps = (
        [step for _, step in estimator.steps] if isinstance(estimator, Pipeline) else [estimator]
    )
    places = [k for k, step in enumerate(steps) if isinstance(step, TargetDecoySelector)]
    if not places:
        raise TypeError(
            f"estimator must be a TargetDecoySelector, or a Pipeline with one as a step; got "
            f"{estimator!r}. The bound needs one score that was chosen beforehand, so a search "
            "will not do. For another selector's list, pass TargetDecoySelector(score_func), and "
            "give that list to max_false."
        )
    if places == [0]:
        return steps[0], X, None
    earlier = clone(estimator[: places[-1]])
    try:
        transformed = earlier.fit_transform(X)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "The steps before the selector are fitted without y, as a step that sees the labels "
            f"would void the bound. Leave out any such step. They raised: {error}"
        ) from error
    return steps[places[-1]], transformed, names_out(earlier, input_names(X))


def _check_selector(selector: TargetDecoySelector) -> Options:
    options = read_options(selector)
    if has_own_fit(selector):
        raise TypeError(
            f"{type(selector).__name__} has a fit of its own, which the shuffles would bypass. "
            "Make its changes to X beforehand, and pass a plain TargetDecoySelector."
        )
    enforce(BOUND_RULES, options)
    return options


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
