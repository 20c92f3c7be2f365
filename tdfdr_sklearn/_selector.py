"""TargetDecoySelector: the scikit-learn face of one fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.feature_selection import f_classif
from sklearn.utils.validation import check_is_fitted, validate_data

from ._base import BaseSelector, discoveries_of, fitting, record_of
from ._common.params import check_alpha
from ._design.kinds import read_groups
from ._findings import Finding, recording, report, warn
from ._read.matrix import column_names, header_of, read_table
from ._read.samples import SampleArguments
from ._recall.view import View
from ._select.analysis import Analysis
from ._select.options import read_limits, read_options
from ._select.record import (
    FitRecord,
    describe_groups,
    describe_labels,
    describe_mixed_groups,
    plain_parameters,
)
from ._select.stored import upgrade
from ._typing import Array, Auto, ContrastLike, Features, Given, Label, Seed, TableLike
from .scorers._resolve import ScoreFunc


class TargetDecoySelector(BaseSelector):
    """Select features at a false discovery rate (FDR), with no null distribution.

    Each feature's score competes with decoy scores from permuted labels (He, Li, Fu, Gong and
    Sun, arXiv:1804.08222). The FDR is at most `alpha` if the features are independent, and a null
    feature's values are exchangeable between samples (within blocks, if any).

    For a new analysis, use the recommended call, `TargetDecoySelector("tailored",
    procedure="auto")`. It finds more than the defaults, which are the paper's proved method, and
    its list hardly depends on the seed.

    Parameters
    ----------
    score_func : scorer, str or callable, default=f_classif
        How strongly a feature follows y. Give a name, an object from `tdfdr_sklearn.scorers`, or a
        callable `(X, y)` that returns `scores` or `(scores, pvalues)`, one for each column. A
        larger score is stronger evidence, and the callable's p-values are ignored.

        - "auto" is a moderated t, F or slope if many features share a scale, a plain one if not,
          and "cox_lr" for survival.
        - "tailored" builds on "auto". It allows for unequal spreads, skewed features and curved
          covariates, and takes columns of categories and dates.
        - "dependence" finds any smooth dependence, such as a U shape or a difference in spread.
          It too takes categories and dates.
        - "t", "welch", "moderated_t", "rank_sum", "cox" and "cox_lr" are the scorers `StudentT`,
          `WelchT`, `ModeratedT`, `RankSum`, `CoxScore` and `CoxRatio`.

        Only "tailored" and "dependence" may give other lists in a later release.
    alpha : float in (0, 1], default=0.05
        The FDR level. Changing it after `fit` changes the selection. The decoys were drawn for the
        old level, so refit if you change it by much. A warning says when that is needed. In the
        recommended call, all levels from 0.01 up have the same decoys, and need no refit.
    procedure : {"auto", "complete", "pooled", "standard", "simplified"}, default="complete"
        How targets and decoys become a list.

        - "simplified" is the paper's Algorithm 1, and "standard" its Algorithm 2.
        - "complete" is like "standard", but counts every feature whose target loses as a decoy.
        - "pooled" counts all high decoy scores in place of drawing one, so its list barely depends
          on the seed. Its proof is ours, and has not been peer reviewed.
        - "auto", with "tailored" or "dependence", lists the features whose adjusted p-value is at
          most `alpha`. With other scores it is "pooled" if the labels can be shuffled in enough
          ways, as from 5 v 5 samples up, and otherwise "complete" with an r that suits the design.

        "adjusted", which is what `procedure_` calls the cut of adjusted p-values, means "auto".
    r : "auto" or float >= 1, default="auto"
        How many times likelier a null feature is to end as a decoy than as a target. No list
        shorter than 1 / (r * alpha) can be selected. "auto" is 1 / alpha. In a small study it is
        lowered until a feature that beats every other labelling is sure to win.
    n_decoys : "auto" or int from 1 to 1,000,000, default="auto"
        Decoy scores for each feature, at most one for each other labelling. "auto" takes enough
        that a target wins in any of its five best ranks, which is 104 decoys at the defaults. For
        "pooled" it leaves fifty such ranks. In a small study it takes every labelling.
        `n_decoys_` shows the number.
    decoys : {"permute", "shift", "rotate", "flip"}, default="permute"
        How the decoys are made.

        - "permute" shuffles the labels, which needs independent rows.
        - "shift" is for rows in time order. It removes trends and what earlier values of y explain.
          It then shifts y against X by some rows, and puts the rows that fall off the end back at
          the start. Each block is a series of its own.
        - "rotate" assumes normal noise, and in return allows a short list in a tiny study.
        - "flip" tests the means alone, approximately, by flipping each value about a common mean.
          It needs `WelchT`, and takes no blocks or covariates.

        "shift" and "rotate" need a score that is the t or F of a linear model.
    rescore : bool, default=False
        Whether to learn a better order of the features from their direction, mean and variance.
        The learner is never told which winners are targets, so the FDR holds. It needs the
        procedure "complete" or "standard". It keeps the plain order if there is too little to
        learn from, as at 3 v 3.
    normalize : {"counts", "relative", "log", "median"} or None, default=None
        How to put the samples on one scale before scoring. `transform` still returns your values.

        - "counts" takes raw counts. It sums each subject's rows, divides by size factors, allows
          for a depth that differs between the groups, sets aside features that are barely seen,
          and takes log2.
        - "relative" does the like for other unlogged values, such as TPM or intensities.
        - "median" centres the samples of a table of logs.
        - "log" only takes logs, which suits a narrow panel or features in different units.

        The first three assume that unchanged features outnumber those with any one fold change.
        They allow for changes that all go one way. With "tailored", all contrasts of one y share
        their size factors.
    controls : names, positions or a boolean mask, default=None
        Features that are known not to change, such as spike-ins. `normalize` then goes by them
        alone, so that most others may change. They are never selected.
    contrast : pair, dict or list of those, default=None
        What to test among several groups: a pair of labels, as in `("treated", "control")`;
        weights by label that sum to zero, as in `{"a": 1, "b": -1, "c": -1, "d": 1}`; or a list
        of those, for an F test. Samples whose label has no weight are not compared. None tests for
        any difference.
    min_effect : float, default=0
        Select only effects beyond this size, in the units of `effects_`. A selected feature then
        counts as false if its true effect is smaller, and the FDR is approximate. It needs a t or
        F score, and one effect to measure.
    pos_label : label, default=None
        The group that is higher when an effect is positive. By default it is the last level of an
        ordered categorical, or else the last label in sorted order. Note that "case" sorts before
        "control".
    min_features_to_select : int, default=0
        If the list is shorter, `transform` and `get_support` add the next best features, so that
        the next step of a Pipeline has input. The fit warns, and they never count as selected.
    max_features_to_select : int, default=None
        If the list is longer, `transform` and `get_support` keep only its best features. The FDR
        applies to the whole list. `bound_false_discoveries` can say how many kept ones are false.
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
        Each feature's own permutation p-value, in steps of `1 / (n_decoys_ + 1)`. The selection
        does not use them.
    qvalues_ : ndarray of shape (n_features,)
        The lowest FDR of a list that holds the feature; 1 unless its target won. If `procedure_`
        is "adjusted", it is the adjusted p-value. Otherwise it depends on the `alpha` of the fit,
        so to cut at other levels, use `adjusted_pvalue` in `summary()`.
    outcomes_ : ndarray of shape (n_features,)
        1 if the target won, -1 if a decoy won, 0 if the feature is unused. With "adjusted", a
        target wins if it is in the top half of its feature's scores.
    final_scores_ : ndarray of shape (n_features,)
        The winner's score, on one scale for all features; -inf if the feature is unused.
        "pooled" and "adjusted" draw no decoy, so it is the target's score for losers too.
    effects_ : ndarray of shape (n_features,)
        The mean of `pos_label_` minus that of the other samples, a contrast of the means (of
        several, the largest), or a log hazard ratio, allowing for blocks and covariates. For counts
        it is a log2 fold change. For a numeric y it is the change in the feature per unit of y,
        which is not the feature's coefficient in a model of y. It is NaN for a category, and for
        a feature that was not tested.
    threshold_ : float
        The lowest final score selected at the present `alpha`; inf if there is none.
    rescoring_ : dict or None
        What `rescore` learnt, or None if the order is the plain one. A final score is multiplied
        by the factor "direction" if the effect is positive, and divided by it if not; and by
        "mean" and "variance" for each normal SD that the feature ranks above the middle one.
    findings_ : list of Finding
        What the fit warned of. Each has a `kind`, which is stable, and the `message`. A warning of
        a short list goes if a later `set_params(alpha=...)` makes the list longer.
    normalization_ : DataFrame or None
        What `normalize` did to each sample or subject: its `size_factor` and the share of its
        depth that was kept (`reads_kept`), or its `offset`. `peak_shift` is the part, in log2
        units, that corrects for changes that go one way.
    scorer_ : scorer or callable
        The score that was used.
    procedure_ : str
        The procedure that was used.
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

    _record: FitRecord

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
        normalize: Literal["counts", "relative", "log", "median"] | None = None,
        controls: Features | None = None,
        contrast: ContrastLike | None = None,
        min_effect: float = 0,
        pos_label: Label = None,
        min_features_to_select: int = 0,
        max_features_to_select: int | None = None,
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
        self.normalize = normalize
        self.controls = controls
        self.contrast = contrast
        self.min_effect = min_effect
        self.pos_label = pos_label
        self.min_features_to_select = min_features_to_select
        self.max_features_to_select = max_features_to_select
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
            A row per sample. Most scorers take NaN, and "tailored" and "dependence" also take
            columns of categories and dates.
        y : array-like of shape (n_samples,)
            Group labels of any type, or numbers for a regression score. For survival, a frame with
            the columns `event` and `time`, or scikit-survival's structured array.
        blocks : array-like of shape (n_samples,), default=None
            Each sample's pair or batch. Labels move only within a block.
        covariates : array-like or DataFrame of shape (n_samples, n_covariates), default=None
            What to adjust for, such as age and sex. Text and `category` columns are categories,
            and numbers are not. With covariates the FDR is approximate.
        subjects : array-like of shape (n_samples,), default=None
            Who each row came from. Rows with the same subject and label are averaged, or summed if
            they are counts. Their covariates are averaged. A subject seen under several labels is
            a block. Where the numbers of rows follow y, they are evened out.

        Returns
        -------
        self
        """
        given = SampleArguments(blocks, covariates, subjects)
        with recording() as findings:
            record = Analysis.read(X, y, given, read_options(self)).compete()
            store_fit(self, record, X, findings)
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgrade(state))

    def _candidates(self) -> list["TargetDecoySelector"]:
        return [self]

    def _result(self) -> FitRecord:
        if not is_fitted(self):  # the check itself is slow beside a small fit
            check_is_fitted(self, "_record")
        return self._record

    def _level(self) -> float:
        return check_alpha(self.alpha)

    def _discoveries(self) -> Array:
        return self._result().discoveries(self._level())

    def _get_support_mask(self) -> Array:
        selected, (least, most) = self._discoveries(), read_limits(self)
        if least <= selected.sum() <= (most or len(selected)):
            return selected
        if (self.alpha, least) != (self._record.alpha, self._record.min_features):
            report(_find_padding(least, selected, self.alpha))  # otherwise the fit has warned
        kept = np.zeros_like(selected)
        kept[self._record.best_first(selected)[: least if selected.sum() < least else most]] = True
        return kept

    def summary(
        self,
        X: TableLike | None = None,
        y: ArrayLike | None = None,
        *,
        blocks: ArrayLike | None = None,
        covariates: TableLike | None = None,
        subjects: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Return the result by feature name, best first.

        Parameters
        ----------
        X, y : as in `fit`, default=None
            Give both to add two columns for each group in y: `mean_<group>`, the plain mean of
            the values that are not missing, and `seen_<group>`, the share of rows in which the
            feature is neither missing nor 0. Categories and text have no mean. With `normalize`,
            `normalized_<group>` is the mean on the scale of the effect.
        blocks, covariates, subjects : as in `fit`, default=None
            For those normalised means. Counts that were summed by subject need `subjects`.

        Returns
        -------
        DataFrame
            With the columns selected, qvalue, pvalue, score, effect, outcome and tested. Where one
            effect is tested, `statistic` is the score with its sign, for ranking, and
            `standard_error` comes with a t or F score. Among three or more groups, `effect` is the
            highest mean minus the lowest; several contrasts add `effect_1`, `effect_2` and so on.
            A feature that could not be tested has no p-value and the outcome 0. The columns
            `contrast` and `min_effect` repeat those parameters, if they are set. With
            a limit on the features to select, `kept` says what `transform` keeps.

            With `procedure="auto"` or "pooled", `adjusted_pvalue` may be cut at any FDR level, and
            `pooled_pvalue` suits a volcano plot or a ranked list. `effect_low` and `effect_high`
            are a 95% interval. `attrs["left_out"]` says why any of these is missing. Rows are
            then in the order of `adjusted_pvalue`. Unless `procedure_` is "adjusted", the list is
            a second estimate, and `adjusted_is_moved` marks the values that were moved across
            `alpha` to agree with it.

            `attrs["effect"]` says what the effect is, `attrs["findings"]` holds `findings_`, and
            `attrs["on_off"]` names the features that are missing throughout one group and seen in
            another. `attrs["settings"]` is a plain dict of what is needed to repeat the fit: the
            version, the parameters, what "auto" chose, and which design arguments were given.
            If X has identifiers or free text, `attrs["set_aside"]` names those columns. They are
            tested only for whether they are missing.
        """
        given = SampleArguments(blocks, covariates, subjects)
        wants_means = any(argument is not None for argument in (X, y, *given))
        return tabulate_fit(self, _describe_groups(self, X, y, given) if wants_means else {})


def store_fit(
    selector: TargetDecoySelector, record: FitRecord, X: Given, findings: Sequence[Finding]
) -> None:
    """Make the selector fitted, or leave it as it was. `findings` arose before the record."""
    least = selector.min_features_to_select
    report(padding := _find_padding(least, record.discoveries(record.alpha), record.alpha))
    found = tuple(filter(None, dict.fromkeys([*findings, *record.findings, padding])))
    with fitting(selector, X) as draft:
        names = getattr(draft, "feature_names_in_", None)
        labels = describe_labels(column_names(X)) if names is None else {"labels": names}
        draft.n_features_in_ = len(record.scores)
        draft._record = replace(
            record,
            min_features=least,
            findings=found,
            parameters=plain_parameters(selector),
            **labels,
        )


def tabulate_fit(selector: TargetDecoySelector, more: dict[str, Array]) -> pd.DataFrame:
    """Return the table of `summary()` with these further columns, which are in the order of X."""
    record = record_of(selector)
    kept = selector.get_support() if any(read_limits(selector)) else None
    table = record.tabulate(check_alpha(selector.alpha), discoveries_of(selector), kept, more)
    table.attrs["settings"] = record.settings(selector)
    return table


def note_search(selector: TargetDecoySelector, search: dict[str, Any]) -> None:
    """Say in a fitted selector's record which search chose it."""
    selector._record = replace(selector._record, search=search)


def is_fitted(selector: object) -> bool:
    return "_record" in getattr(selector, "__dict__", ())


def _describe_groups(
    selector: TargetDecoySelector, X: Given, y: Given, given: SampleArguments
) -> dict[str, Array]:
    """Return the columns of `summary()` that describe each group."""
    if X is None or y is None:
        raise ValueError("The groups' means need both X and y: call summary(X, y).")
    record, (groups, codes) = record_of(selector), read_groups(y, X)
    masks = {group: codes == code for code, group in enumerate(groups)}
    if record.takes_text:
        columns = describe_mixed_groups(X, masks)
    else:
        columns = describe_groups(read_table(X), masks)
    validate_data(selector, header_of(X), reset=False, skip_check_array=True)
    if not record.normalization:
        return columns
    if (
        selector.normalize == "counts"
        and "subjects" in (record.given or ())
        and given.subjects is None
    ):
        warn("The fit summed each subject's counts. For the normalised means, pass subjects= too.")
        return columns
    try:
        means = View.of(selector, X, y, given).group_means()
    except (TypeError, ValueError) as error:
        warn(f"There are no normalised means, as this X cannot be normalised: {error}")
        return columns
    return columns | {
        f"normalized_{name}": np.where(record.tested, values, np.nan)
        for name, values in means.items()
    }


def _find_padding(least: int, selected: Array, alpha: float) -> Finding | None:
    n_kept, n_selected = min(least, len(selected)), selected.sum()
    if n_kept <= n_selected:
        return None
    return Finding.of(
        "padded_list",
        f"min_features_to_select keeps {n_kept - n_selected} feature(s) beyond the "
        f"{n_selected} selected at alpha={alpha:g}. They are not discoveries.",
        'Report only those that summary() calls "selected".',
    )


def has_own_fit(selector: BaseSelector) -> bool:
    """Whether a subclass replaces `fit`, so that a shortcut around it would give another result."""
    return type(selector).fit is not TargetDecoySelector.fit
