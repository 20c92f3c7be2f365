"""TargetDecoySelector: the scikit-learn face of one fit."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.feature_selection import f_classif
from sklearn.utils.validation import check_is_fitted, validate_data

from ._base import BaseSelector, fitting
from ._compete.advice import warn_if_hopeless
from ._compete.procedures import TARGET, Rule, check_rule
from ._compete.qvalues import lowest_selected, select
from ._design.kinds import read_groups
from ._design.study import make_study
from ._read.matrix import header_of, read_table
from ._read.params import (
    MAX_DECOYS,
    check_alpha,
    check_choice,
    check_count,
    check_execution,
    is_auto,
    is_integer,
)
from ._read.samples import read_samples
from ._select.inputs import count_subjects_once
from ._select.means import total_by_group
from ._select.record import FitRecord, feature_index
from ._select.run import Fit, Options, run_fits
from ._typing import Array, Auto, Label, Seed, TableLike
from ._warnings import warn
from .scorers._base import JointScorer, Scorer
from .scorers._flip import with_flips
from .scorers._resolve import ScoreFunc, resolve_scorer

if TYPE_CHECKING:
    import pandas as pd

# Pickles from before these parameters lack them.
_LATER_PARAMS: dict[str, Any] = {"decoys": "permute", "rescore": False, "min_features_to_select": 0}


class TargetDecoySelector(BaseSelector):
    """Select features at a false discovery rate (FDR), with no null distribution.

    Each feature's score competes with decoy scores from permuted labels (He, Li, Fu, Gong and
    Sun, arXiv:1804.08222). The FDR is at most `alpha` if the features are independent, and a null
    feature's values are exchangeable between samples (within blocks, if any).

    Parameters
    ----------
    score_func : scorer, str or callable, default=f_classif
        An object from `tdfdr_sklearn.scorers`; one of "t", "welch", "moderated_t", "rank_sum"
        and "cox"; or a callable `(X, y)` that returns `scores` or `(scores, pvalues)`, one per
        column. Larger is more significant. Its p-values are ignored.
    alpha : float in (0, 1], default=0.05
        The FDR level. Changing it after `fit` changes the selection, with `r_` as it was. That
        limits how short and how long the list can get, and it warns past either end.
    procedure : {"complete", "pooled", "standard", "simplified"}, default="complete"
        "simplified" is the paper's Algorithm 1 and "standard" its Algorithm 2. "complete" is
        like "standard", but counts every feature that does not win as a decoy. "pooled"
        counts all high decoy scores in place of drawing one, so its list barely depends on the
        seed. Use it for a list that will be published, from 5 v 5 samples up.
    r : "auto" or float >= 1, default="auto"
        How many times likelier a null feature is to end as a decoy than as a target. No list
        shorter than 1 / (r * alpha) can be selected. "auto" is 1 / alpha, lowered until a
        feature that beats every other labelling is sure to win.
    n_decoys : "auto" or int from 1 to 1,000,000, default="auto"
        Decoy scores per feature, at most one for each other labelling. "auto" leaves five
        winning ranks (104 decoys at the defaults), from 49 to 9,999 decoys, and takes every
        labelling where there are few. For "pooled" it leaves fifty (1,049 decoys).
    decoys : {"permute", "flip"}, default="permute"
        "permute" tests for any difference between the groups, also one of spread. "flip" tests
        the means alone, approximately, by flipping each value about a common mean. It needs
        `WelchT`, and takes no blocks or covariates.
    rescore : bool, default=False
        Whether to learn a better order of the winners from their direction, mean and variance,
        blind to which are targets. It needs "complete" or "standard", and keeps the plain order
        if there is too little to learn from, as at 3 v 3.
    pos_label : label, default=None
        The group that "greater" and a positive effect refer to; by default the last in sorted
        order. Note that "case" sorts before "control".
    min_features_to_select : int, default=0
        If the list is shorter, `transform` and `get_support` add the next best features, so that
        the next step of a Pipeline has input. It warns, and they never count as selected.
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
        Permutation p-values, in steps of `1 / (n_decoys_ + 1)`. They decide nothing.
    qvalues_ : ndarray of shape (n_features,)
        The lowest FDR of a list that holds the feature; 1 unless its target won. It is no
        adjusted p-value: it can be below `pvalues_`, and depends on the `alpha` of the fit.
    outcomes_ : ndarray of shape (n_features,)
        1 if the target won, -1 if a decoy won, 0 if the feature is unused.
    final_scores_ : ndarray of shape (n_features,)
        The winner's score, on one scale for all features; -inf if the feature is unused.
        With "pooled" no decoy is drawn, and it is the target's score for losers too.
    effects_ : ndarray of shape (n_features,)
        The mean of `pos_label_` minus that of the other samples, the slope on a continuous y, or
        a log hazard ratio, allowing for blocks and covariates.
        NaN for a feature set aside as constant or empty.
    threshold_ : float
        The lowest final score selected at the present `alpha`; inf if there is none.
    rescoring_ : dict or None
        What `rescore` learnt, or None if the order is the plain one. A final score is multiplied
        by the factor "direction" if the effect is positive, and divided by it if not; and by
        "mean" and "variance" for each normal SD that the feature ranks above the middle one.
    r_ : float
        The r that was used.
    n_decoys_ : int
        The number of decoys that was used.
    pos_label_ : label
        The group that a positive effect refers to; None unless y holds groups.
    n_features_in_ : int
        The number of columns in X.
    feature_names_in_ : ndarray of shape (n_features,)
        Only if X has string column names.

    See Also
    --------
    TargetDecoySearchCV : Choose the scorer from the data.
    find_markers : One list for each group.
    TargetDecoyDisplay : Plot the selection.

    References
    ----------
    He, Li, Fu, Gong and Sun. Null-free false discovery rate control using decoy permutations.
    arXiv:1804.08222.

    Examples
    --------
    >>> from tdfdr_sklearn import TargetDecoySelector
    >>> from tdfdr_sklearn.datasets import load_golub
    >>> X, y = load_golub(return_X_y=True, as_frame=True)
    >>> selector = TargetDecoySelector(alpha=0.05).fit(X, y)
    >>> selector.transform(X).shape
    (38, 793)
    >>> selector.summary()[["qvalue", "effect"]].head(2).round(4)
               qvalue  effect
    feature
    M27891_at  0.0006  2.8919
    D88422_at  0.0006  1.9512
    """

    def __init__(
        self,
        score_func: ScoreFunc = f_classif,
        *,
        alpha: float = 0.05,
        procedure: str = "complete",
        r: float | Auto = "auto",
        n_decoys: int | Auto = "auto",
        decoys: str = "permute",
        rescore: bool = False,
        pos_label: Label = None,
        min_features_to_select: int = 0,
        n_jobs: int | None = None,
        random_state: Seed = 0,
        verbose: int = 0,
    ) -> None:
        self.score_func = score_func
        self.alpha = alpha
        self.procedure = procedure
        self.r = r
        self.n_decoys = n_decoys
        self.decoys = decoys
        self.rescore = rescore
        self.pos_label = pos_label
        self.min_features_to_select = min_features_to_select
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
    ) -> "TargetDecoySelector":
        """Run the competition.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData of shape (n_samples, n_features)
            A row per sample. Most scorers take NaN.
        y : array-like of shape (n_samples,)
            Group labels of any type, or numbers for a regression score. For "cox", a frame with
            the columns `event` and `time`, or scikit-survival's structured array.
        blocks : array-like of shape (n_samples,), default=None
            Each sample's pair or batch. Labels move only within a block.
        covariates : array-like or DataFrame of shape (n_samples, n_covariates), default=None
            What to adjust for, such as age and sex. Text and `category` columns are categories,
            and numbers are not. With covariates the FDR is approximate.
        subjects : array-like of shape (n_samples,), default=None
            Who each row came from. Rows with the same subject and label are averaged, and so are
            their covariates. A subject seen under several labels is a block.

        Returns
        -------
        self
        """
        options = options_of(self)
        samples, table = read_samples(X, y, blocks, covariates, subjects), read_table(X)
        table, samples = count_subjects_once(table, samples, [options.scorer])
        study = make_study(samples, options.scorer.tags.kinds, self.pos_label)
        with fitting(self, X) as draft:
            store_fit(draft, *run_fits(table, [study], options))
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = _LATER_PARAMS | state
        if "_fitted_with" in state:  # release 0.1.0
            state["_record"] = FitRecord(**state.pop("_fitted_with"))
        super().__setstate__(state)

    def _scorers(self) -> list[Scorer]:
        return [resolve_scorer(self.score_func)]

    def _get_support_mask(self) -> Array:
        selected, least = discoveries(self), _check_min_features(self)
        if selected.sum() >= least:
            return selected
        if (self.alpha, least) != (self._record.alpha, self._record.min_features):
            _warn_if_padded(self, selected)  # otherwise the fit has warned
        selected[_best_first(self, selected)[:least]] = True
        return selected

    @property
    def threshold_(self) -> float:
        selected = discoveries(self)
        return lowest_selected(self.final_scores_, selected)

    @property
    def rescoring_(self) -> dict[str, float] | None:
        return record_of(self).rescoring

    def summary(self, X: TableLike | None = None, y: ArrayLike | None = None) -> "pd.DataFrame":
        """Return the result by feature name, best first.

        Parameters
        ----------
        X, y : as in `fit`, default=None
            Give both to add two columns for each group in y: `mean_<group>`, the plain mean of
            the values that are not missing, and `seen_<group>`, the share of rows in which the
            feature is neither missing nor 0.

        Returns
        -------
        DataFrame
            With the columns selected, qvalue, pvalue, score, effect and outcome. With
            `min_features_to_select`, the column kept says what `transform` keeps.
            `attrs["effect"]` says which way round the effect is, and `attrs["on_off"]` names the
            features that are missing throughout one group and seen in another.
        """
        wants_means = X is not None or y is not None
        return tabulate(self, _describe_groups(self, X, y) if wants_means else {})


def tabulate(selector: TargetDecoySelector, more_columns: dict[str, Array]) -> "pd.DataFrame":
    import pandas as pd

    selected, names, record = discoveries(selector), feature_names(selector), record_of(selector)
    columns = {
        "selected": selected,
        "qvalue": selector.qvalues_,
        "pvalue": selector.pvalues_,
        "score": selector.scores_,
        "effect": selector.effects_,
        "outcome": selector.outcomes_,
    }
    if selector.min_features_to_select:
        columns["kept"] = selector.get_support()
    table = pd.DataFrame(columns | more_columns, index=names).iloc[_best_first(selector, selected)]
    on_off = names[list(record.on_off)].tolist()
    table.attrs = {"effect": record.effect, "pos_label": selector.pos_label_, "on_off": on_off}
    return table


def discoveries(selector: TargetDecoySelector) -> Array:
    """The features selected at the present alpha."""
    record, alpha = record_of(selector), check_alpha(selector.alpha)
    if alpha < record.alpha:
        rule = Rule(record.procedure, selector.r_)
        warn_if_hopeless(rule, alpha, record.n_competing, record.resolution)
    elif alpha > record.alpha and alpha > (known := highest_known_level(selector)):
        warn(
            f"alpha={alpha:g} is past what this fit can tell: it was made for alpha="
            f"{record.alpha:g}, and its list stops growing at {known:.2g}. Refit to select more."
        )
    return select(selector.outcomes_, selector.qvalues_, alpha)


def highest_known_level(selector: TargetDecoySelector) -> float:
    """Past this FDR level every target is selected, and a refit would let more features win."""
    if not is_auto(selector.r):
        return 1.0
    last = selector.qvalues_[selector.outcomes_ == TARGET].max(initial=0)
    return float(max(last, record_of(selector).alpha, 1 / selector.r_))


def feature_names(selector: TargetDecoySelector) -> "pd.Index":
    """The frame's own labels, or else x0, x1 and so on."""
    record = record_of(selector)
    labels = record.labels or getattr(selector, "feature_names_in_", None)
    if labels is None:
        labels = [f"x{j}" for j in range(selector.n_features_in_)]
    return feature_index(labels, record.level_names)


def _describe_groups(selector: TargetDecoySelector, X: Any, y: Any) -> dict[str, Array]:
    if X is None or y is None:
        raise ValueError("The groups' means need both X and y: call summary(X, y).")
    table, (groups, codes) = read_table(X), read_groups(y, X)
    validate_data(selector, header_of(X), reset=False, skip_check_array=True)
    totals = total_by_group(table, codes)
    described = (totals.describe([code], group) for code, group in enumerate(groups))
    return {name: values for columns in described for name, values in columns.items()}


def _best_first(selector: TargetDecoySelector, selected: Array) -> Array:
    return np.lexsort((-selector.scores_, ~selected, selector.qvalues_))


def _check_min_features(selector: TargetDecoySelector) -> int:
    least = selector.min_features_to_select
    if not is_integer(least) or least < 0:
        raise ValueError(f"min_features_to_select must be an integer of at least 0, got {least!r}.")
    return least


def _warn_if_padded(selector: TargetDecoySelector, selected: Array) -> None:
    n_kept, n_selected = min(selector.min_features_to_select, len(selected)), selected.sum()
    if n_kept > n_selected:
        warn(
            f"min_features_to_select keeps {n_kept - n_selected} feature(s) beyond the "
            f"{n_selected} selected at alpha={selector.alpha:g}. They are no discoveries: report "
            'only those that summary() calls "selected".'
        )


def _check_rescore(selector: TargetDecoySelector) -> None:
    if not isinstance(selector.rescore, bool | np.bool_):
        raise ValueError(f"rescore must be True or False, got {selector.rescore!r}.")
    if selector.rescore and selector.procedure not in ("complete", "standard"):
        raise ValueError(
            "rescore=True learns from decoys drawn at random from each feature's top ranks, and "
            f'procedure="{selector.procedure}" draws none. Use procedure="complete", or '
            "rescore=False."
        )


def options_of(selector: TargetDecoySelector) -> Options:
    """Check the parameters."""
    alpha = check_alpha(selector.alpha)
    check_rule(selector.procedure, selector.r)
    check_count("n_decoys", selector.n_decoys, most=MAX_DECOYS, auto=True)
    _check_min_features(selector)
    check_execution(selector.n_jobs, selector.verbose)
    check_choice("decoys", selector.decoys, ("permute", "flip"))
    _check_rescore(selector)
    scorer = resolve_scorer(selector.score_func)
    if selector.procedure == "pooled" and isinstance(scorer, JointScorer):
        raise ValueError(
            f'procedure="pooled" needs about a thousand decoys, and for {scorer.name} each is a '
            'copy of X in one model. Use procedure="complete".'
        )
    return Options(
        scorer=with_flips(scorer) if selector.decoys == "flip" else scorer,
        alpha=alpha,
        procedure=selector.procedure,
        r=selector.r,
        n_decoys=selector.n_decoys,
        rescore=selector.rescore,
        n_jobs=selector.n_jobs,
        random_state=selector.random_state,
        verbose=selector.verbose,
    )


def store_fit(selector: TargetDecoySelector, fit: Fit) -> None:
    results = fit.results
    selector.__dict__.update(
        scores_=results.scores,
        pvalues_=results.pvalues,
        effects_=results.effects,
        outcomes_=results.outcomes[0],
        final_scores_=results.final_scores[0],
        qvalues_=fit.qvalues,
        r_=fit.r,
        n_decoys_=fit.n_decoys,
        pos_label_=fit.pos_label,
        n_features_in_=len(fit.qvalues),
        _record=replace(fit.record, min_features=selector.min_features_to_select),
    )
    _warn_if_padded(selector, discoveries(selector))


def record_of(selector: TargetDecoySelector) -> FitRecord:
    if not hasattr(selector, "_record"):  # the check itself is slow beside a small fit
        check_is_fitted(selector)
    return selector._record
