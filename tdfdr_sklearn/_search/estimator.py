"""TargetDecoySearchCV: the paper's Algorithm 3, for any grid of settings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.model_selection import ParameterGrid
from sklearn.utils.validation import check_is_fitted

from .._base import BaseSelector, fitting
from .._common.params import check_count, check_execution, draw_seed, is_auto, listing, make_rng
from .._findings import Finding, recording, report
from .._read.matrix import read_table
from .._read.samples import Samples, read_samples
from .._read.table import Table
from .._select.analysis import Analysis
from .._select.options import read_options
from .._select.prepare import Prepared, prepare
from .._select.record import FitRecord
from .._selector import TargetDecoySelector, has_own_fit
from .._typing import Array, Auto, Seed, TableLike
from ..scorers._base import Scorer
from .candidates import Candidate, Params, pick_winner, tabulate, try_candidates
from .holdout import Split, draw_split, part_of

if TYPE_CHECKING:
    import pandas as pd

Grid = Mapping[str, Sequence[Any] | Array]

_DEFAULT_GRID = {"r": [1, 2, 5, 10, 15, 20, 25]}
_MOST_CANDIDATES = 100_000
# These say what is asked, not how. The longest list would merely show the easiest question.
_QUESTION = ("contrast", "min_effect", "normalize", "controls")


class TargetDecoySearchCV(MetaEstimatorMixin, BaseSelector):
    """Choose a selector's settings on some of the samples, and select on the others.

    For each feature, `search_size` random samples per group are set aside. Every candidate's
    discoveries are counted on them, with all labellings up to 1,000 (`Importance` keeps its own
    number of decoys). The winner is then fitted on the other samples alone. Unlike
    `GridSearchCV` it is never refitted on all samples: that would void the FDR guarantee, as the
    samples that chose it would vote again.

    Use it to choose a scorer from the data. To choose only r, `TargetDecoySelector(r="auto")`
    usually finds more, as it spends no samples.

    Parameters
    ----------
    estimator : TargetDecoySelector, default=None
        None means `TargetDecoySelector(procedure="standard")`.
    param_grid : dict or list of dicts, default=None
        Anything that `ParameterGrid` takes. None means `{"r": [1, 2, 5, 10, 15, 20, 25]}`.
        It may not vary `contrast`, `min_effect` or `normalize`, which set the question.
        Ties go to the first candidate; if none finds anything, the largest r wins, with a warning.
    search_size : "auto" or int, default="auto"
        Samples per group to search on, the paper's n2. "auto" is 5, or a quarter of the smallest
        group if that is more, but at most half of any group. Blocks are set aside whole until
        the size is reached. A continuous y counts as two groups, its lower and upper half,
        and a survival y as the events and the censored. With `subjects`, it counts subjects.
    n_jobs : int, default=None
        Workers, through joblib. None means the estimator's.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the split and the search. The final fit uses the estimator's own seed.
    verbose : int, default=0
        1 shows progress bars.

    Attributes
    ----------
    cv_results_ : dict
        As in `GridSearchCV` with one split, so the `std_` keys are 0.
        `mean_test_score` is the number of discoveries on the search part.
        Candidates that differ only in r share their scores, and split `mean_fit_time` evenly.
    best_estimator_ : TargetDecoySelector
        The winner, fitted on the other part. It holds `qvalues_` and the like.
    best_params_ : dict
        The winner's settings.
    best_score_ : float
        Its number of discoveries on the search part.
    best_index_ : int
        Its place in `cv_results_`.
    findings_ : list of Finding
        What the search and the winner's fit warned of.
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
        search_size: int | Auto = "auto",
        n_jobs: int | None = None,
        random_state: Seed = 0,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.search_size = search_size
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: TableLike,
        y: ArrayLike,
        *,
        blocks: ArrayLike | None = None,
        covariates: TableLike | None = None,
        subjects: ArrayLike | None = None,
    ) -> "TargetDecoySearchCV":
        """Search, then fit the winner. The arguments are those of `TargetDecoySelector.fit`."""
        check_count("search_size", self.search_size, auto=True)
        check_execution(self.n_jobs, self.verbose)
        rng = make_rng(self.random_state, "split")
        grid = self._grid()
        selectors = [self._selector(params) for params in grid]
        with recording() as findings:
            report(_find_ignored_fit(selectors[0]))
            samples = read_samples(X, y, blocks, covariates, subjects)
            candidates = self._prepare(grid, selectors, read_table(X), samples)
            split = _split(candidates, self.search_size, rng)
            trials = try_candidates(candidates, split, draw_seed(rng), self.verbose)
            whole = candidates[best := pick_winner(trials)].whole
            # The checks see the whole table, as the split's swaps would hide repeated rows.
            part = Analysis.of(part_of(whole.prepared, split, split.final_rows), whole.options)
            selectors[best]._store(part.compete(whole), X, findings)
        with fitting(self, X) as draft:
            draft.best_estimator_, draft.best_index_ = selectors[best], best
            draft.best_params_, draft.best_score_ = grid[best], float(trials[best].n_selected)
            draft.n_features_in_ = selectors[best].n_features_in_
            draft.cv_results_ = tabulate(grid, trials)
        return self

    def _result(self) -> FitRecord:
        check_is_fitted(self)
        return self.best_estimator_._result()

    def _discoveries(self) -> Array:
        check_is_fitted(self)
        return self.best_estimator_._discoveries()

    def _prepare(
        self,
        grid: list[Params],
        selectors: list[TargetDecoySelector],
        table: Table,
        samples: Samples,
    ) -> list[Candidate]:
        """Prepare the table for each way of reading y, and refuse what the final fit would."""
        for name in _QUESTION:
            if len(values := {repr(getattr(selector, name)) for selector in selectors}) > 1:
                raise ValueError(
                    f"param_grid varies {name} ({listing(sorted(values))}), which sets the "
                    "question. The longest list would only show the easiest one. Set it on the "
                    "estimator."
                )
        prepared: dict[object, Prepared] = {}
        chosen: dict[object, Scorer] = {}
        candidates = []
        for params, selector in zip(grid, selectors, strict=True):
            options = read_options(selector)
            if (key := (options.kinds, repr(options.pos_label))) not in prepared:
                prepared[key] = prepare(table, samples, options)
            options = replace(
                options,
                scorer=chosen.get(key, options.scorer)
                if is_auto(selector.score_func)
                else options.scorer,
                n_jobs=options.n_jobs if self.n_jobs is None else self.n_jobs,
                verbose=self.verbose or options.verbose,
            )
            candidates.append(Candidate(params, whole := Analysis.of(prepared[key], options)))
            if is_auto(selector.score_func):
                chosen[key] = whole.options.scorer
        return candidates

    def _grid(self) -> list[Params]:
        grid = ParameterGrid(_DEFAULT_GRID if self.param_grid is None else self.param_grid)
        if not 0 < len(grid) <= _MOST_CANDIDATES:
            raise ValueError(
                f"param_grid has {len(grid):,} candidates. Give it at least one, and no more "
                f"than the limit of {_MOST_CANDIDATES:,}."
            )
        return list(grid)

    def _selector(self, params: Params) -> TargetDecoySelector:
        base = self.estimator
        if base is None:
            base = TargetDecoySelector(procedure="standard")
        elif not isinstance(base, TargetDecoySelector):
            raise TypeError(
                f"estimator must be a TargetDecoySelector, got {base!r}. "
                "To search within a Pipeline, make the search one of its steps."
            )
        return clone(base).set_params(**clone(params, safe=False))

    def _candidates(self) -> list[TargetDecoySelector]:
        grid = self._grid()
        varies_score = any(name.startswith("score_func") for params in grid for name in params)
        return [self._selector(params) for params in (grid if varies_score else grid[:1])]

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.best_estimator_.get_support()

    def summary(self, X: TableLike | None = None, y: ArrayLike | None = None) -> "pd.DataFrame":
        """Return the winner's `summary()`, which rests on the samples not used to search."""
        check_is_fitted(self)
        return self.best_estimator_.summary(X, y)


def _split(candidates: list[Candidate], size: int | Auto, rng: np.random.Generator) -> Split:
    """Split by groups if any candidate sees groups."""
    whole = max(
        (c.whole.prepared for c in candidates), key=lambda own: own.study.groups is not None
    )
    shared = any(candidate.whole.options.scorer.tags.joint for candidate in candidates)
    return draw_split(whole.study, size, whole.table.n_features, whole.columns.varying, shared, rng)


def _find_ignored_fit(selector: TargetDecoySelector) -> Finding | None:
    if not has_own_fit(selector):
        return None
    return Finding(
        "ignored_subclass",
        f"The search uses the parameters of {type(selector).__name__}, but never calls its own "
        "fit, as each feature has a split of its own. If that fit changes X, make the change "
        "beforehand, and search over a plain TargetDecoySelector.",
    )
