"""TargetDecoySearchCV: choosing settings on spare samples, or on folds of features."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.model_selection import ParameterGrid
from sklearn.utils.validation import check_is_fitted

from .._base import BaseSelector, discoveries_of, fitting, record_of
from .._common.params import (
    check_count,
    check_execution,
    is_auto,
    is_integer,
    listing,
    make_rng,
)
from .._findings import Finding, recording, report
from .._read.samples import SampleArguments, Samples, read_samples
from .._select.analysis import Analysis
from .._select.options import read_options
from .._select.prepare import Prepared, prepare
from .._select.record import FitRecord, plain, plain_parameters
from .._selector import TargetDecoySelector, has_own_fit, is_fitted, note_search, store_fit
from .._typing import Array, Auto, Given, Seed, TableLike
from ..scorers._base import Scorer
from ..scorers._tailored import Tailored
from .candidates import Candidates, Failures, Params, search_by_folds, tabulate
from .paper import RANGE_OF_R, search_on_spare_samples

Grid = Mapping[str, Sequence[Any] | Array]

_MOST_CANDIDATES = 100_000
# These parameters set the question, not the method. A search over them would only pick the question
# that is easiest to answer.
_QUESTION = ("contrast", "min_effect", "normalize", "controls", "alpha")


class TargetDecoySearchCV(MetaEstimatorMixin, BaseSelector):
    """Choose a selector's settings from the data, and keep the false discovery rate (FDR).

    With `cv`, every candidate is fitted once, and its discoveries are counted with each fold of
    features left out. The winner is refitted on all samples, as in `GridSearchCV`. This spends no
    samples and works from 3 v 3 up. Its FDR is measured, not proved.

    Without `cv`, it is the paper's Algorithm 3, which is proved, and finds far less. For each
    feature, `search_size` random samples per group are set aside. Candidates are counted on those,
    with all labellings up to 1,000, and the winner is fitted on the other samples alone.

    Parameters
    ----------
    estimator : TargetDecoySelector, default=None
        None means `TargetDecoySelector(procedure="standard")`.
    param_grid : dict or list of dicts, default=None
        Anything that `ParameterGrid` takes. None means `{"r": [1, 2, 5, 10, 15, 20, 25]}`.
        It may not vary `alpha`, `contrast`, `min_effect`, `normalize` or `controls`, which set the
        question.
    cv : int or None, default=None
        The number of folds of features. The first candidate, with the largest r of its kind, wins
        unless another beats it with every fold left out. With None, ties go to the first
        candidate; if none finds anything, the largest r wins, with a warning.
    search_size : "auto" or int, default="auto"
        Without `cv`: samples per group to search on, the paper's n2. "auto" is 5, or a quarter of
        the smallest group if that is more, but at most half of any group. Blocks are set aside
        whole. A continuous y counts as two groups, its lower and upper half, and a survival y as
        the events and the censored. With `subjects`, it counts subjects.
    error_score : "raise" or float, default=numpy.nan
        The score of a candidate that the study cannot serve. It warns, and never wins.
    n_jobs : int, default=None
        Workers, through joblib. None means the estimator's.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the split and the search. The final fit uses the estimator's own seed.
    verbose : int, default=0
        1 shows progress bars.

    Attributes
    ----------
    cv_results_ : dict
        As in `GridSearchCV`. `split<k>_test_score` is the number of discoveries with fold k left
        out, or without `cv` on the search part. With `cv`, the winner need not have rank 1.
    best_estimator_ : TargetDecoySelector
        The fitted winner. Its attributes, such as `scores_`, `qvalues_`, `effects_` and
        `findings_`, can be read on the search itself.
    best_params_ : dict
    best_score_ : float
        The winner's `mean_test_score`.
    best_index_ : int
        Its place in `cv_results_`.
    n_splits_ : int
    refit_time_ : float
        Seconds that the winner's final fit took.
    n_features_in_ : int
        The number of columns in X.
    feature_names_in_ : ndarray of shape (n_features,)
        Only if X has string column names.

    See Also
    --------
    TargetDecoySelector : Select with settings chosen beforehand.

    References
    ----------
    He, Li, Fu, Gong and Sun. Null-free false discovery rate control using decoy permutations.
    arXiv:1804.08222, Algorithm 3.

    Examples
    --------
    >>> from tdfdr_sklearn import TargetDecoySearchCV
    >>> from tdfdr_sklearn.datasets import make_case_control
    >>> X, y, truth = make_case_control(20, 20, 200, n_informative=8, effects=[4.0])
    >>> search = TargetDecoySearchCV().fit(X, y)
    >>> search.best_params_
    {'r': 5}
    >>> print(search.get_support()[truth].sum(), "of 8 true features found")
    8 of 8 true features found
    """

    def __init__(
        self,
        estimator: TargetDecoySelector | None = None,
        param_grid: Grid | Sequence[Grid] | None = None,
        *,
        cv: int | None = None,
        search_size: int | Auto = "auto",
        error_score: float | Literal["raise"] = np.nan,
        n_jobs: int | None = None,
        random_state: Seed = 0,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.cv = cv
        self.search_size = search_size
        self.error_score = error_score
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"cv": None, "error_score": np.nan} | state)  # older pickles
        winner: Any = vars(self).get("best_estimator_")
        if is_fitted(winner) and record_of(winner).search is None:
            # Up to 0.3.0 the winner did not note its search, by which a report recognises it.
            note_search(winner, self._describe(len(self.cv_results_["params"]), self.best_params_))

    def set_params(self, **params: Any) -> "TargetDecoySearchCV":
        """Set parameters. Those such as `estimator__alpha` also reach the default estimator."""
        is_nested = any(name.startswith("estimator__") for name in params)
        if is_nested and params.get("estimator", self.estimator) is None:
            params["estimator"] = TargetDecoySelector(procedure="standard")
        return super().set_params(**params)

    def fit(
        self,
        X: TableLike,
        y: ArrayLike,
        *,
        blocks: ArrayLike | None = None,
        covariates: TableLike | None = None,
        subjects: ArrayLike | None = None,
        **params: TableLike,
    ) -> "TargetDecoySearchCV":
        """Search, then fit the winner. The arguments are those of `TargetDecoySelector.fit`.

        With metadata routing, `params` takes them under the aliases that the estimator requests.
        """
        arguments = SampleArguments(blocks, covariates, subjects)._replace(**self._unalias(params))
        self._check_params()
        rng, grid = make_rng(self.random_state, "split"), grid_of(self)
        selectors = [selector_of(self, params) for params in grid]
        failures = Failures(self.error_score == "raise")
        with recording() as findings:
            report(_find_ignored_fit(selectors[0]), self._check_question(selectors))
            samples = read_samples(X, y, arguments)
            analyses = self._analyse(selectors, X, samples, failures)
            candidates = Candidates(grid, analyses, failures, self.verbose)
            best, trials, record, refit_time = (
                search_by_folds(candidates, self.cv, rng)
                if self.cv
                else search_on_spare_samples(candidates, self.search_size, rng)
            )
            record = replace(record, search=self._describe(len(grid), grid[best]))
            store_fit(selectors[best], record, X, findings)
        with fitting(self, X) as draft:
            draft.best_estimator_, draft.best_index_ = selectors[best], best
            draft.best_params_, draft.best_score_ = grid[best], float(trials[best].counts.mean())
            draft.n_splits_, draft.refit_time_ = len(trials[best].counts), refit_time
            draft.n_features_in_ = selectors[best].n_features_in_
            draft.cv_results_ = tabulate(
                grid, trials, np.nan if failures.raises else float(self.error_score)
            )
        return self

    def get_metadata_routing(self) -> Any:
        """Request what the estimator requests, as `GridSearchCV` does, unless told otherwise."""
        request = deepcopy(super().get_metadata_routing())
        if isinstance(self.estimator, TargetDecoySelector):
            for name, alias in self.estimator.get_metadata_routing().fit.requests.items():
                if request.fit.requests.get(name) is True:
                    request.fit.add_request(param=name, alias=alias)
        return request

    def _unalias(self, params: dict[str, Given]) -> dict[str, Given]:
        is_routed = params and get_config()["enable_metadata_routing"]
        requests = self.get_metadata_routing().fit.requests if is_routed else {}
        if unknown := [name for name in params if name not in requests.values()]:
            raise TypeError(
                f"fit got an unexpected keyword argument {listing(unknown)}. It takes blocks, "
                "covariates and subjects, or with metadata routing the aliases that are requested."
            )
        return {name: params[alias] for name, alias in requests.items() if alias in params}

    def _describe(self, n_candidates: int, winner: Params) -> dict[str, Any]:
        """What `summary().attrs["settings"]` says of the search."""
        parameters = plain_parameters(self)
        return parameters | {"n_candidates": n_candidates, "best_params": plain(winner)}

    def _result(self) -> FitRecord:
        check_is_fitted(self)
        return record_of(self.best_estimator_)

    def _level(self) -> float:
        return self.best_estimator_.alpha

    def _discoveries(self) -> Array:
        check_is_fitted(self)
        return discoveries_of(self.best_estimator_)

    def _check_params(self) -> None:
        """Check the search's own parameters. The candidates' are checked as they are tried."""
        check_count("search_size", self.search_size, auto=True)
        check_execution(self.n_jobs, self.verbose)
        if self.error_score != "raise" and not isinstance(self.error_score, Real):
            raise ValueError(f'error_score must be "raise" or a number, got {self.error_score!r}.')
        if self.cv is not None and not (is_integer(self.cv) and self.cv >= 2):
            raise ValueError(
                f"cv must be None or a number of at least 2, got {self.cv!r}. Its folds are of "
                "features, so a splitter of samples does not apply."
            )
        if self.cv and not is_auto(self.search_size):
            raise ValueError("With cv, no samples are set aside. Leave search_size out.")

    def _check_question(self, selectors: list[TargetDecoySelector]) -> Finding | None:
        """Refuse a grid that varies the question. Without `cv`, one over alpha only warns."""
        if len({selector.decoys == "shift" for selector in selectors}) > 1:
            raise ValueError(
                'param_grid mixes decoys="shift" with others, but whether the rows are in time '
                "order is a fact of the study. Set it on the estimator."
            )
        asked = [plain_parameters(selector) for selector in selectors]
        for name in _QUESTION:
            if len(values := {str(parameters[name]) for parameters in asked}) > 1:
                facts = (
                    f"param_grid varies {name} ({listing(sorted(values))}), which sets the "
                    "question. The longest list would only show the easiest one."
                )
                if self.cv or name != "alpha":
                    raise ValueError(f"{facts} Set it on the estimator.")
                return Finding.of("searched_alpha", facts, "Set it on the estimator.")
        return None

    def _analyse(
        self,
        selectors: list[TargetDecoySelector],
        X: Given,
        samples: Samples,
        failures: Failures,
    ) -> dict[int, Analysis]:
        """Plan each candidate on all samples. The table is prepared once for those that agree."""
        prepared: dict[object, Prepared] = {}
        chosen: dict[object, Scorer] = {}
        analyses = {}
        for index, selector in enumerate(selectors):
            with failures.caught():
                options = read_options(selector)
                # What `prepare` reads of the options, beyond the question.
                key = (
                    options.kinds,
                    repr(options.pos_label),
                    options.contrast and options.scorer.tags.linear,
                    options.scorer.tags.takes_categories,
                    isinstance(options.scorer, Tailored),
                )
                if key not in prepared:
                    prepared[key] = prepare(options.read_table(X), samples, options)
                is_ours = is_auto(selector.score_func)
                options = replace(
                    options,
                    scorer=chosen.get(key, options.scorer) if is_ours else options.scorer,
                    n_jobs=options.n_jobs if self.n_jobs is None else self.n_jobs,
                    verbose=self.verbose or options.verbose,
                )
                analyses[index] = Analysis.of(prepared[key], options)
                if is_ours:
                    chosen[key] = analyses[index].options.scorer
        return failures.unless_all(analyses)

    def _candidates(self) -> list[TargetDecoySelector]:
        grid = grid_of(self)
        varies_score = any(name.startswith("score_func") for params in grid for name in params)
        return [selector_of(self, params) for params in (grid if varies_score else grid[:1])]

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.best_estimator_.get_support()

    def summary(
        self, X: TableLike | None = None, y: ArrayLike | None = None, **design: TableLike | None
    ) -> pd.DataFrame:
        """Return the winner's `summary()`, which without `cv` rests on the samples not searched."""
        check_is_fitted(self)
        return self.best_estimator_.summary(X, y, **design)


def grid_of(search: TargetDecoySearchCV) -> list[Params]:
    """Return the parameters of each candidate."""
    grid = ParameterGrid({"r": RANGE_OF_R} if search.param_grid is None else search.param_grid)
    if not 0 < len(grid) <= _MOST_CANDIDATES:
        raise ValueError(
            f"param_grid has {len(grid):,} candidates. Give it at least one, and no more "
            f"than the limit of {_MOST_CANDIDATES:,}."
        )
    return list(grid)


def selector_of(search: TargetDecoySearchCV, params: Params) -> TargetDecoySelector:
    """Return the unfitted selector of one candidate."""
    base = search.estimator
    if base is None:
        base = TargetDecoySelector(procedure="standard")
    elif not isinstance(base, TargetDecoySelector):
        raise TypeError(
            f"estimator must be a TargetDecoySelector, got {base!r}. "
            "To search within a Pipeline, make the search one of its steps."
        )
    return clone(base).set_params(**clone(params, safe=False))


def _find_ignored_fit(selector: TargetDecoySelector) -> Finding | None:
    if not has_own_fit(selector):
        return None
    return Finding.of(
        "ignored_subclass",
        f"The search uses the parameters of {type(selector).__name__}, but never calls its own "
        "fit, as it scores the candidates together.",
        "If that fit changes X, make the change beforehand, and search over a plain "
        "TargetDecoySelector.",
    )
