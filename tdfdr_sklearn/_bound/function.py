"""bound_false_discoveries: how many features of one list can be false."""

import math

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._common.parallel import progress
from .._common.params import (
    MAX_CELLS,
    MAX_SHUFFLES,
    check_count,
    check_execution,
    draw_seed,
    is_number,
    make_rng,
)
from .._design.columns import inspect_columns
from .._findings import recording
from .._fitted import discoveries, feature_names
from .._read.matrix import read_table
from .._read.order import check_order
from .._read.samples import read_samples
from .._refit.names import input_names, names_out
from .._select.inputs import prepare
from .._select.options import Options, read_options
from .._select.plan import make_plan
from .._selector import TargetDecoySelector, has_own_fit
from .._typing import Array, Estimator, Given, Seed, TableLike
from ..scorers._base import ChunkScorer
from .result import FalseDiscoveryBound
from .shuffles import score_shuffles
from .thresholds import find_thresholds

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
        It gives the score, `normalize`, `contrast` and the list. Its scorer must take one feature
        at a time. Earlier steps of a Pipeline are fitted once, without y.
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
    check_order(X, y=y, **given)
    selector, X, names = _reach_selector(estimator, X)
    options = _check_selector(selector)
    with recording(quiet=True):  # the fit below will say the same
        prepared = prepare(read_table(X), read_samples(X, y, **given), options)
    table, study = prepared.table, prepared.study
    plan = make_plan(options, options.scorer.choose(table, study), study, table.n_features)
    assert isinstance(plan.scorer, ChunkScorer)
    columns, count = inspect_columns(table, study), int(min(n_shuffles + 1, plan.decoys.total))
    n_places = int(np.clip(len(columns.varying) // 10, _FEWEST_PLACES, _MOST_PLACES))
    _check_shuffles(
        count, plan.decoys.resolution(count), confidence, max(4 * n_places, study.n_samples)
    )

    n_jobs = options.n_jobs if n_jobs is None else n_jobs
    fitted = clone(selector).set_params(n_jobs=n_jobs, verbose=0).fit(X, y, **given)
    design, slot = plan.decoys.draw_design(count, rng), int(rng.integers(count))
    with (
        progress(len(columns.varying), "Shuffling", verbose or options.verbose) as advance,
        np.errstate(all="ignore"),
    ):
        scorer = plan.scorer.prepare(table, columns.varying, study, draw_seed(rng))
        scores, top = score_shuffles(
            table, columns, scorer, design, slot, n_places, n_jobs, advance
        )
    n_failures = math.floor((1 - confidence) * count + 1e-9)
    thresholds = find_thresholds(top, n_places, n_failures, scorer.tags.final_tolerance)
    labels = (feature_names(fitted) if names is None else names).tolist()
    return FalseDiscoveryBound(
        confidence, count - 1, discoveries(fitted), labels, scores, thresholds
    )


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
    if options.scorer.tags.joint:
        raise ValueError(
            f"The bound needs a score of one feature at a time, and with {options.scorer.name} a "
            'null feature\'s score depends on the true ones. Use score_func="auto".'
        )
    if options.min_effect:
        raise ValueError(
            "The bound shuffles whole samples, which suits features with no effect, not those with "
            "one under min_effect. Use min_effect=0; max_false then counts features with no effect."
        )
    if options.decoys == "rotate":
        raise ValueError(
            'decoys="rotate" turns each feature by itself, which loses the correlation that the '
            'bound must keep. Use decoys="permute".'
        )
    return options


def _check_shuffles(count: int, resolution: float, confidence: float, width: int) -> None:
    if resolution * (1 - confidence) < 1 - 1e-9:
        highest = math.floor(1000 * (1 - 1 / resolution)) / 1000
        lower = f"Lower confidence to {highest:g}, or use" if highest else "Use"
        raise ValueError(
            f"confidence={confidence:g} needs {math.ceil(1 / (1 - confidence) - 1e-9):,} distinct "
            f"labellings, and there are {resolution:g}. {lower} more samples, or raise n_shuffles "
            "if it is what limits them."
        )
    if count * width > MAX_CELLS:
        raise ValueError(
            f"{count - 1:,} shuffles would hold {count * width:,} values, past the limit of "
            f"{MAX_CELLS:,}. Lower n_shuffles."
        )
