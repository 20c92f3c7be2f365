"""TargetDecoySelector: wires validation, design, scoring and competition together."""

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.feature_selection import f_classif
from sklearn.utils.validation import check_is_fitted

from . import _competition as competition
from ._advice import warn_if_coarse, warn_if_hopeless, warn_if_unscored
from ._base import BaseSelector
from ._decoys import run_duels
from ._parallel import progress
from ._params import MAX_DECOYS, check_alpha, check_count, check_execution, draw_seed, make_rng
from ._plan import make_plan
from ._study import Study, make_study
from ._survey import survey
from ._table import Table
from ._typing import Array, Seed
from ._validation import read_data
from .scorers._base import Scorer
from .scorers._resolve import resolve_scorer

if TYPE_CHECKING:
    import pandas as pd


class TargetDecoySelector(BaseSelector):
    """Select features at a false discovery rate (FDR), with no null distribution.

    Each feature's score competes with decoy scores from permuted labels (He, Li, Fu, Gong and
    Sun, arXiv:1804.08222). The FDR is at most `alpha` if the features are independent, and a null
    feature's values are exchangeable between samples (within blocks, if any).

    Parameters
    ----------
    score_func : scorer, str or callable, default=f_classif
        An object from `tdfdr_sklearn.scorers`; one of "t", "welch", "moderated_t" and
        "rank_sum"; or a callable `(X, y)` that returns `scores` or `(scores, pvalues)`, one per
        column. Larger is more significant. Its p-values are ignored.
    alpha : float in (0, 1], default=0.05
        The FDR level. Changing it after `fit` changes the selection, with `r_` as it was.
    procedure : {"complete", "standard", "simplified"}, default="complete"
        "simplified" is the paper's Algorithm 1 and "standard" its Algorithm 2. "complete" is
        like "standard", but counts every feature that does not win as a decoy.
    r : "auto" or float >= 1, default="auto"
        How many times likelier a null feature is to end as a decoy than as a target. No list
        shorter than 1 / (r * alpha) can be selected. "auto" is 1 / alpha, lowered until a
        feature that beats every other labelling is sure to win.
    n_decoys : "auto" or int from 1 to 1,000,000, default="auto"
        Decoy scores per feature, at most one for each other labelling. "auto" leaves five
        winning ranks (104 decoys at the defaults), from 49 to 9,999 decoys, and takes every
        labelling where there are few.
    pos_label : label, default=None
        The group that "greater" and a positive effect refer to; by default the last in sorted
        order. Note that "case" sorts before "control".
    n_jobs : int, default=None
        Workers, through joblib. The result does not depend on it. With None, fast scorers use
        the threads that BLAS may use, up to four.
    random_state : int, RandomState, Generator or None, default=0
        None draws fresh entropy. Trying seeds and keeping the longest list voids the guarantee.
    verbose : int, default=0
        1 shows a progress bar.

    Attributes
    ----------
    scores_ : ndarray of shape (n_features,)
        The scorer's own scores on the true labels.
    pvalues_ : ndarray of shape (n_features,)
        Permutation p-values, in steps of 1 / (n_decoys_ + 1). They do not decide the selection.
    qvalues_ : ndarray of shape (n_features,)
        The lowest level at which each target is selected; 1 for decoys and unused features.
    outcomes_ : ndarray of shape (n_features,)
        1 if the target won, -1 if a decoy won, 0 if the feature is unused.
    final_scores_ : ndarray of shape (n_features,)
        The winner's score; -inf if the feature is unused.
    effects_ : ndarray of shape (n_features,)
        The mean of `pos_label_` minus that of the other samples, or the slope on a continuous y,
        allowing for blocks. NaN for a feature set aside as constant or empty.
    threshold_ : float
        The lowest final score selected at the present `alpha`; inf if there is none.
    r_ : float
    n_decoys_ : int
    pos_label_ : label, or None for a continuous y
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if X has string column names.

    Examples
    --------
    >>> from tdfdr_sklearn.datasets import make_case_control
    >>> X, y, truth = make_case_control(n_features=200, n_informative=8, effects=[4.0])
    >>> selector = TargetDecoySelector().fit(X, y)
    >>> bool(selector.get_support()[truth].all())
    True
    """

    def __init__(
        self,
        score_func: Any = f_classif,
        *,
        alpha: float = 0.05,
        procedure: str = "complete",
        r: float | str = "auto",
        n_decoys: int | str = "auto",
        pos_label: Any = None,
        n_jobs: int | None = None,
        random_state: Seed = 0,
        verbose: int = 0,
    ) -> None:
        self.score_func = score_func
        self.alpha = alpha
        self.procedure = procedure
        self.r = r
        self.n_decoys = n_decoys
        self.pos_label = pos_label
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any, *, blocks: Any = None) -> "TargetDecoySelector":
        """Run the competition.

        Parameters
        ----------
        X : array-like, DataFrame or sparse matrix of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
            Group labels of any type, or numbers for a regression score.
        blocks : array-like of shape (n_samples,), default=None
            Each sample's pair or batch. Labels move only within a block.

        Returns
        -------
        self
        """
        scorer = self._check_params()
        data = read_data(X, y, blocks)
        study = make_study(data.y, data.blocks, scorer._target, self.pos_label)
        draft = self._draft(X)
        draft._fit_table(Table(data.X, data.column_names), study, self.n_jobs, self.verbose)
        self._adopt(draft)
        return self

    def _scorers(self) -> list[Scorer]:
        return [resolve_scorer(self.score_func)]

    def _check_params(self) -> Scorer:
        check_alpha(self.alpha)
        competition.check_rule(self.procedure, self.r)
        check_count("n_decoys", self.n_decoys, most=MAX_DECOYS, auto=True)
        check_execution(self.n_jobs, self.verbose)
        return resolve_scorer(self.score_func)

    def _fit_table(self, table: Table, study: Study, n_jobs: int | None, verbose: int) -> None:
        scorer, alpha = resolve_scorer(self.score_func), check_alpha(self.alpha)
        rng = make_rng(self.random_state, "select")
        scorer._check_study(study)
        plan = make_plan(study, scorer, alpha, self.procedure, [self.r], self.n_decoys)
        (rule,) = plan.rules
        found = survey(table, study)
        scorer._check_values(table, found)
        n_competing, tie_seed = len(found.varying), draw_seed(rng)
        with progress(table.n_features, "Scoring", verbose) as report:
            duels = run_duels(table, found, study, scorer, plan, rng, n_jobs, report)
        warn_if_hopeless(rule, alpha, n_competing, plan.resolution)
        warn_if_coarse(rule, plan.resolution)
        warn_if_unscored(scorer._name, duels.scores[found.varying])
        del found  # with millions of features, the q-values need its room

        self.scores_, self.pvalues_, self.effects_ = duels.scores, duels.pvalues, duels.effects
        self.outcomes_, self.final_scores_ = duels.outcomes[0], duels.final_scores[0]
        self.qvalues_ = competition.estimate_qvalues(
            self.outcomes_, self.final_scores_, rule.r, alpha, scorer._final_tolerance, tie_seed
        )
        self.r_, self.n_decoys_ = rule.r, plan.t - 1
        self.n_features_in_ = table.n_features
        self.pos_label_ = None if study.numeric else study.levels[-1:].tolist()[0]
        self._fitted_with: dict[str, Any] = {
            "alpha": alpha,
            "procedure": rule.procedure,
            "n_competing": n_competing,
            "resolution": plan.resolution,
            "effect": study.describe_effect(),
        }

    def _get_support_mask(self) -> Array:
        if not hasattr(self, "qvalues_"):  # the check itself is slow beside a small fit
            check_is_fitted(self)
        alpha, fitted = check_alpha(self.alpha), self._fitted_with
        if alpha < fitted["alpha"]:
            rule = competition.Rule(fitted["procedure"], self.r_)
            warn_if_hopeless(rule, alpha, fitted["n_competing"], fitted["resolution"])
        return competition.select(self.outcomes_, self.qvalues_, alpha)

    @property
    def threshold_(self) -> float:
        selected = self.get_support()
        return competition.lowest_selected(self.final_scores_, selected)

    def summary(self) -> "pd.DataFrame":
        """Return the result by feature name, best first.

        Returns
        -------
        DataFrame
            With the columns selected, qvalue, pvalue, score, effect and outcome. Its
            `attrs["effect"]` says which way round the effect is.
        """
        import pandas as pd

        selected = self.get_support()
        default_names = (f"x{j}" for j in range(self.n_features_in_))
        names = pd.Index(getattr(self, "feature_names_in_", default_names), name="feature")
        columns = {
            "selected": selected,
            "qvalue": self.qvalues_,
            "pvalue": self.pvalues_,
            "score": self.scores_,
            "effect": self.effects_,
            "outcome": self.outcomes_,
        }
        order = np.lexsort((-self.scores_, ~selected, self.qvalues_))
        table = pd.DataFrame(columns, index=names).iloc[order]
        table.attrs = {"effect": self._fitted_with["effect"], "pos_label": self.pos_label_}
        return table
