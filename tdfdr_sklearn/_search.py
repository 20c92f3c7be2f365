"""TargetDecoySearchCV: the paper's Algorithm 3, for any grid of settings."""

import time
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.stats import rankdata
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.model_selection import ParameterGrid
from sklearn.utils.validation import check_is_fitted

from ._base import BaseSelector
from ._competition import estimate_qvalues, select
from ._decoys import run_duels
from ._parallel import progress
from ._params import check_alpha, check_count, check_execution, draw_seed, make_rng
from ._plan import make_plan
from ._selector import TargetDecoySelector
from ._split import PartTable, draw_split
from ._study import Study, make_study
from ._survey import survey
from ._table import Table
from ._typing import Array, Seed
from ._validation import Data, read_data
from .scorers._base import JointScorer, Scorer
from .scorers._resolve import resolve_scorer

if TYPE_CHECKING:
    import pandas as pd

_DEFAULT_GRID = {"r": [1, 2, 5, 10, 15, 20, 25]}
_MOST_LABELLINGS = 1000
_MOST_CANDIDATES = 100_000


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
        Ties go to the first candidate; if none finds anything, the largest r wins, with a warning.
    search_size : "auto" or int, default="auto"
        Samples per group to search on, the paper's n2. "auto" is 5, or a quarter of the smallest
        group if that is more, but at most half of any group. Blocks are set aside whole until
        the size is reached. A continuous y counts as two groups, its lower and upper half.
    n_jobs : int, default=None
        Workers, through joblib. None means the estimator's.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the split and the search. The final fit uses the estimator's own seed.
    verbose : int, default=0
        1 shows progress bars.

    Attributes
    ----------
    cv_results_ : dict
        As in `GridSearchCV`; `mean_test_score` is the number of discoveries on the search part.
        Candidates that differ only in r share their scores, and split `mean_fit_time` evenly.
    best_estimator_ : TargetDecoySelector
        The winner, fitted on the other part. It holds `qvalues_` and the like.
    best_params_ : dict
    best_score_ : float
    best_index_ : int
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if X has string column names.

    Examples
    --------
    >>> from tdfdr_sklearn.datasets import make_case_control
    >>> X, y, truth = make_case_control(20, 20, 200, n_informative=8, effects=[4.0])
    >>> search = TargetDecoySearchCV().fit(X, y)
    >>> search.best_params_["r"] > 1, bool(search.get_support()[truth].all())
    (True, True)
    """

    def __init__(
        self,
        estimator: TargetDecoySelector | None = None,
        param_grid: Any = None,
        *,
        search_size: int | str = "auto",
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

    def fit(self, X: Any, y: Any, *, blocks: Any = None) -> "TargetDecoySearchCV":
        """Search, then fit the winner. The arguments are those of `TargetDecoySelector.fit`."""
        check_count("search_size", self.search_size, auto=True)
        check_execution(self.n_jobs, self.verbose)
        rng = make_rng(self.random_state, "split")
        grid = self._grid()
        candidates = [self._candidate(params) for params in grid]
        scorers = [candidate._check_params() for candidate in candidates]
        data = read_data(X, y, blocks)
        draft = self._draft(X)
        studies = _studies(data, candidates, scorers)
        table = Table(data.X, data.column_names)
        # Split by groups if any candidate sees groups.
        to_split = min(studies, key=lambda study: study.numeric)
        found = survey(table, to_split)
        for scorer in scorers:
            scorer._check_values(table, found)
        shared = any(scorer._is_joint for scorer in scorers)
        split = draw_split(to_split, self.search_size, table.n_features, found.varying, shared, rng)

        families = _differing_only_in_r(grid)
        search_table, seed = PartTable(table, split, split.search_rows), draw_seed(rng)
        results = np.empty((4, len(grid)))
        with progress(len(families) * table.n_features, "Searching", self.verbose) as report:
            for family in families:
                study = studies[family[0]].subset(split.search_rows)
                members = [candidates[i] for i in family]
                results[:, family] = self._try(members, search_table, study, seed, report)
        counts, rs, fit_times, score_times = results
        best = _pick_winner(counts, rs)

        winner = candidates[best]._draft(X)
        winner._fit_table(
            PartTable(table, split, split.final_rows),
            studies[best].subset(split.final_rows),
            self._n_jobs(winner),
            self.verbose or winner.verbose,
        )
        draft.best_estimator_, draft.best_index_, draft.best_params_ = winner, best, grid[best]
        draft.best_score_ = float(counts[best])
        draft.n_features_in_ = table.n_features
        draft.cv_results_ = _tabulate(grid, counts, fit_times, score_times)
        self._adopt(draft)
        return self

    def _grid(self) -> list[dict[str, Any]]:
        grid = ParameterGrid(_DEFAULT_GRID if self.param_grid is None else self.param_grid)
        if not 0 < len(grid) <= _MOST_CANDIDATES:
            raise ValueError(
                f"param_grid has {len(grid):,} candidates. Give it at least one, and no more "
                f"than the limit of {_MOST_CANDIDATES:,}."
            )
        return list(grid)

    def _candidate(self, params: dict[str, Any]) -> TargetDecoySelector:
        base = self.estimator
        if base is None:
            base = TargetDecoySelector(procedure="standard")
        elif not isinstance(base, TargetDecoySelector):
            raise TypeError(
                f"estimator must be a TargetDecoySelector, got {base!r}. "
                "To search within a Pipeline, make the search one of its steps."
            )
        return clone(base).set_params(**clone(params, safe=False))

    def _scorers(self) -> list[Scorer]:
        if not any(name.startswith("score_func") for params in self._grid() for name in params):
            return self._candidate({})._scorers()
        return [resolve_scorer(self._candidate(params).score_func) for params in self._grid()]

    def _n_jobs(self, candidate: TargetDecoySelector) -> int | None:
        return candidate.n_jobs if self.n_jobs is None else self.n_jobs

    def _try(
        self,
        family: list[TargetDecoySelector],
        table: Table,
        study: Study,
        seed: int,
        report: Callable[[int], object],
    ) -> Array:
        """Return rows of discoveries, r and two timings, for candidates that share scores."""
        started = time.perf_counter()
        first = family[0]
        scorer, alpha = resolve_scorer(first.score_func), check_alpha(first.alpha)
        try:
            scorer._check_study(study)
        except ValueError as error:
            raise ValueError(f"On the samples set aside by search_size: {error}") from error
        n_decoys = first.n_decoys if isinstance(scorer, JointScorer) else _MOST_LABELLINGS - 1
        rs = [candidate.r for candidate in family]
        plan = make_plan(study, scorer, alpha, first.procedure, rs, n_decoys)
        # The same draws for every candidate, so that luck decides less between them.
        rng = make_rng(seed, "search")
        found = survey(table, study)
        duels = run_duels(table, found, study, scorer, plan, rng, self._n_jobs(first), report)
        fit_time = (time.perf_counter() - started) / len(family)

        results = []
        for rule, outcomes, final in zip(
            plan.rules, duels.outcomes, duels.final_scores, strict=True
        ):
            started = time.perf_counter()
            qvalues = estimate_qvalues(
                outcomes, final, rule.r, alpha, scorer._final_tolerance, seed
            )
            count = select(outcomes, qvalues, alpha).sum()
            results.append([count, rule.r, fit_time, time.perf_counter() - started])
        return np.transpose(results)

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.best_estimator_.get_support()

    def summary(self) -> "pd.DataFrame":
        """Return the winner's `summary()`, which rests on the samples not used to search."""
        check_is_fitted(self)
        return self.best_estimator_.summary()


def _studies(
    data: Data, candidates: list[TargetDecoySelector], scorers: list[Scorer]
) -> list[Study]:
    """Read y as each candidate does, once for each way of reading it."""
    known: dict[Any, Study] = {}
    studies = []
    for candidate, scorer in zip(candidates, scorers, strict=True):
        key = (scorer._target, repr(candidate.pos_label))
        if key not in known:
            known[key] = make_study(data.y, data.blocks, scorer._target, candidate.pos_label)
        scorer._check_study(known[key])
        studies.append(known[key])
    return studies


def _differing_only_in_r(grid: list[dict[str, Any]]) -> list[list[int]]:
    families: dict[Any, list[int]] = {}
    for index, params in enumerate(grid):
        key = frozenset(
            (name, value if np.isscalar(value) else id(value))
            for name, value in params.items()
            if name != "r"
        )
        families.setdefault(key, []).append(index)
    return list(families.values())


def _pick_winner(counts: Array, rs: Array) -> int:
    if counts.any():
        return int(counts.argmax())
    warnings.warn(
        f"No candidate found anything on the search part, so the largest r ({rs.max():g}) is "
        "taken, as it can select the shortest list. Try a larger search_size, or "
        'TargetDecoySelector(r="auto") on all samples.',
        UserWarning,
        stacklevel=3,
    )
    return int(rs.argmax())


def _tabulate(
    grid: list[dict[str, Any]], counts: Array, fit_times: Array, score_times: Array
) -> dict[str, Any]:
    results: dict[str, Any] = {"mean_fit_time": fit_times, "mean_score_time": score_times}
    for name in sorted({name for params in grid for name in params}):
        column = np.ma.masked_all(len(grid), dtype=object)
        for index, params in enumerate(grid):
            if name in params:
                column[index] = params[name]
        results[f"param_{name}"] = column
    ranks = rankdata(-counts, method="min").astype(np.int32)
    return {**results, "params": grid, "mean_test_score": counts, "rank_test_score": ranks}
