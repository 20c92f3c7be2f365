"""Plots of a fitted selector. Matplotlib is imported only when drawing."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted, validate_data

from ._base import discoveries_of, record_of
from ._common.params import check_choice, is_integer, listing
from ._compete.qvalues import TARGET, UNUSED
from ._plots.axes import draw_chart, draw_heatmap
from ._plots.chart import Chart
from ._plots.competition import draw_competition
from ._plots.curves import draw_discoveries
from ._plots.features import MOST_PANELS, draw_features, grid_for
from ._plots.heatmap import Heatmap, heatmap_of
from ._plots.samples import components_chart
from ._plots.style import axes_or_new, shortened_apart
from ._plots.volcano import ma_chart, volcano_chart
from ._read.matrix import header_of, is_pandas
from ._read.samples import SampleArguments
from ._recall.view import View
from ._search import TargetDecoySearchCV
from ._selector import TargetDecoySelector
from ._typing import Array, Given, Label, TableLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DisplayNames: TypeAlias = Mapping[Label, str] | Sequence[str] | ArrayLike
_PLAIN = {"competition": draw_competition, "discoveries": draw_discoveries}
# The plots that name features, and how many by default.
_N_NAMED = {"volcano": 8, "ma": 8, "heatmap": 30, "features": 6}
_WITH_DATA = ("ma", "heatmap", "samples", "features")


class TargetDecoyDisplay:
    """Plots of a target-decoy selection. Create one with `from_estimator`.

    Parameters
    ----------
    selector : fitted TargetDecoySelector
    kind : {"competition", "discoveries", "volcano", "ma", "heatmap", "samples", "features"}

    Attributes
    ----------
    ax_ : matplotlib Axes
        For "features" it is the first panel.
    figure_ : matplotlib Figure

    See Also
    --------
    TargetDecoySelector.summary : The same result as a table.

    Examples
    --------
    >>> from tdfdr_sklearn import TargetDecoyDisplay, TargetDecoySelector
    >>> from tdfdr_sklearn.datasets import load_golub
    >>> selector = TargetDecoySelector().fit(*load_golub(return_X_y=True))
    >>> TargetDecoyDisplay.from_estimator(selector, kind="volcano").ax_.get_title()
    '793 of 3,051 selected at FDR 0.05'
    """

    def __init__(self, selector: TargetDecoySelector, *, kind: str = "competition") -> None:
        self.selector = selector
        self.kind = kind

    @classmethod
    def from_estimator(
        cls,
        selector: TargetDecoySelector | TargetDecoySearchCV,
        kind: str = "competition",
        ax: "Axes | None" = None,
        *,
        names: DisplayNames | None = None,
        features: int | Iterable[Label] | None = None,
        pvalues: bool = False,
        X: TableLike | None = None,
        y: ArrayLike | None = None,
        blocks: ArrayLike | None = None,
        covariates: TableLike | None = None,
        subjects: ArrayLike | None = None,
    ) -> "TargetDecoyDisplay":
        """Plot a fitted selector or search.

        Parameters
        ----------
        selector : fitted TargetDecoySelector or TargetDecoySearchCV
        kind : str, default="competition"
            "competition" shows the final scores of targets near the threshold, and how many of
            them the decoys say are false. "discoveries" shows the number selected against the
            FDR level: at all levels if the fit has adjusted p-values, and otherwise as far as it
            can tell. "volcano" shows effect against score, with the top selected features named,
            and "ma" effect against mean. "heatmap" shows their values as they were scored, by group
            and block. "samples" shows the samples' principal components, and names those that the
            fit found odd. "features" shows a few features, with a point for each sample.
        ax : matplotlib Axes, default=None
            A new figure is made if None. Several "features" replace it by a panel each.
        names : dict, Series or sequence, default=None
            What to call the features in a plot that names them, such as gene symbols: by
            feature name, or one for each column of X. Others keep their own names.
        features : int or iterable of feature names, default=None
            Which features to label or to show: that many of the best selected ones, or these.
            None means 8 for "volcano" and "ma", 30 for "heatmap" and 6 for "features".
        pvalues : bool, default=False
            Whether a volcano shows the pooled p-values in place of the scores.
        X, y, blocks, covariates, subjects : as in `fit`, default=None
            The fit's data, for "ma", "heatmap", "samples" and "features".

        Returns
        -------
        TargetDecoyDisplay
        """
        given = SampleArguments(blocks, covariates, subjects)
        return cls(fitted_selector(selector), kind=kind).plot(
            ax, names=names, features=features, pvalues=pvalues, X=X, y=y, **given.passed()
        )

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        names: DisplayNames | None = None,
        features: int | Iterable[Label] | None = None,
        pvalues: bool = False,
        X: TableLike | None = None,
        y: ArrayLike | None = None,
        blocks: ArrayLike | None = None,
        covariates: TableLike | None = None,
        subjects: ArrayLike | None = None,
    ) -> "TargetDecoyDisplay":
        """Draw and return the display. The arguments are those of `from_estimator`."""
        kind, view = self.kind, None
        given = SampleArguments(blocks, covariates, subjects)
        check_choice("kind", kind, [*_PLAIN, *_N_NAMED, "samples"])
        if kind in _WITH_DATA and X is not None and y is not None:
            validate_data(self.selector, header_of(X), reset=False, skip_check_array=True)
            view = View.of(self.selector, X, y, given)
        elif kind in _WITH_DATA or any(argument is not None for argument in (X, y, *given)):
            raise ValueError(
                f"Each of {listing(_WITH_DATA)} needs both X and y. The others take no data."
            )
        if kind not in _N_NAMED and (names is not None or features is not None):
            raise ValueError(f'kind="{kind}" names no feature. Leave names and features out.')
        if pvalues and (kind != "volcano" or record_of(self.selector).pooled is None):
            raise ValueError(
                'pvalues=True is for kind="volcano", and needs a fit with pooled p-values: use '
                'procedure="auto", without min_effect or rescore.'
            )
        if kind == "features" and view is not None:
            ax = _draw_features(ax, self.selector, view, names, features)
        elif kind in _PLAIN:
            selected = discoveries_of(self.selector)
            _PLAIN[kind](ax := axes_or_new(ax), self.selector, selected)
            ax.set_title(_title(self.selector, selected))
        else:
            plot, ax = (
                describe(kind, self.selector, view, names, features, pvalues),
                axes_or_new(ax),
            )
            if isinstance(plot, Chart):
                draw_chart(ax, plot)
            else:
                draw_heatmap(ax, plot)
        self.ax_, self.figure_ = ax, ax.figure
        return self


def describe(
    kind: str,
    selector: TargetDecoySelector,
    view: View | None,
    names: Given,
    features: Given = None,
    pvalues: bool = False,
) -> Chart | Heatmap:
    """Return a plot that the report shares, as data. Only a volcano can do without the `view`."""
    record, selected = record_of(selector), discoveries_of(selector)
    named = _choose(selector, selected, _N_NAMED.get(kind, 0) if features is None else features)
    labels, title = display_names(selector, named, names), _title(selector, selected)
    if view is None or kind == "volcano":
        return replace(volcano_chart(record, selected, named, labels, pvalues), title=title)
    if kind == "ma":
        return replace(ma_chart(record, selected, named, labels, view.means()), title=title)
    if kind == "heatmap":
        is_numeric = ~np.isin(named, list(view.prepared.categories))
        named, labels = named[is_numeric], [labels[k] for k in np.flatnonzero(is_numeric)]
        is_part = selected.any() and 0 < len(named) != selected.sum()
        return heatmap_of(view, named, labels, title + f"; {len(named):,} shown" * bool(is_part))
    odd = view.are_odd(record)
    title = f"{len(odd):,} samples" + f", {odd.sum():,} of them odd" * bool(odd.any())
    return components_chart(view, odd, title)


def _title(selector: TargetDecoySelector, selected: Array) -> str:
    n_tested = record_of(selector).tested.sum()
    title = f"{selected.sum():,} of {n_tested:,} selected at FDR {selector.alpha:g}"
    return title if selected.any() else f"{title}\n{_why_none(selector)}"


def _draw_features(
    ax: "Axes | None", selector: TargetDecoySelector, view: View, names: Given, features: Given
) -> "Axes":
    """Draw a panel for each feature, and return the first."""
    record, selected = record_of(selector), discoveries_of(selector)
    numeric = selected & ~np.isin(np.arange(len(selected)), list(view.prepared.categories))
    shown = _choose(selector, numeric, _N_NAMED["features"] if features is None else features)
    if not 0 < len(shown) <= MOST_PANELS:
        raise ValueError(
            f'kind="features" draws from 1 to {MOST_PANELS} features, and got {len(shown):,}'
            f"{'' if len(shown) or selected.any() else ', as none is selected'}. Name some with "
            'features=, or use kind="heatmap" for many.'
        )
    if categorical := [j for j in shown if j in view.prepared.categories]:
        raise ValueError(
            f"{listing(record.feature_names[categorical])} holds categories, which have no values "
            "to draw. Name numeric features with features=, and use pandas.crosstab for the others."
        )
    verdicts = np.select([selected, record.tested], ["selected", "not selected"], "not tested")
    labels = shortened_apart(display_names(selector, shown, names))
    titles = [f"{label}\n{verdict}" for label, verdict in zip(labels, verdicts[shown], strict=True)]
    y_labels = [view.value_name(is_tested) for is_tested in record.tested[shown]]
    n_rows, n_columns = grid_for(len(shown))
    ax = axes_or_new(ax, (1 + 2.6 * n_columns, 0.4 + 2.8 * n_rows))
    return draw_features(ax, view, view.values_to_show(shown, record.tested), titles, y_labels)[0]


def fitted_selector(estimator: object) -> TargetDecoySelector:
    """Return a fitted selector, or the winner of a search."""
    if not isinstance(estimator, TargetDecoySelector | TargetDecoySearchCV):
        raise TypeError(
            "Expected a fitted TargetDecoySelector or TargetDecoySearchCV, got "
            f"{type(estimator).__name__}. From a Pipeline, pass that step."
        )
    check_is_fitted(estimator)
    return estimator if isinstance(estimator, TargetDecoySelector) else estimator.best_estimator_


def _choose(selector: TargetDecoySelector, selected: Array, features: Given) -> Array:
    """Return the positions of the features to name."""
    if is_integer(features):
        if features < 0:
            raise ValueError(f"features must be a number from 0 up, or names; got {features}.")
        top = np.flatnonzero(selected)
        return top[np.argsort(-selector.scores_[top], kind="stable")[:features]]
    fitted_names = record_of(selector).feature_names
    wanted = [features] if isinstance(features, str) else list(dict.fromkeys(features))
    if unknown := [name for name in wanted if name not in fitted_names]:
        raise ValueError(
            f"No feature is called {listing(unknown)}. Use the names in the index of summary(), "
            f"such as {listing(fitted_names, 2)}."
        )
    return fitted_names.get_indexer_for(wanted)


def display_names(selector: TargetDecoySelector, named: Array, names: Given) -> list[str]:
    """Return what to call these features, from a mapping by name or a list by column."""
    fitted_names = record_of(selector).feature_names
    if isinstance(names, Mapping) or is_pandas(names):
        by_name = dict(names) if isinstance(names, Mapping) else names.to_dict()
        if not any(name in by_name for name in fitted_names):
            raise ValueError(
                f"names has no entry for any feature. Key it by the features' own names, such as "
                f"{listing(fitted_names, 2)}, or pass a list with a name for each column of X."
            )
        shown = [by_name.get(name) for name in fitted_names[named]]
    else:
        names = list(fitted_names if names is None else names)
        if len(names) != len(fitted_names):
            raise ValueError(
                f"names has {len(names):,} entries for {len(fitted_names):,} features. Give one "
                "for each column of X, or a dict by feature name."
            )
        shown = [names[j] for j in named]
    pairs = zip(fitted_names[named], shown, strict=True)
    return [str(name if pd.isna(other) is True else other) for name, other in pairs]


def _why_none(selector: TargetDecoySelector) -> str:
    if (selector.outcomes_ == UNUSED).all():
        return "No feature competes: are all constant?"
    if not (selector.outcomes_ == TARGET).any():
        return "No target beats its decoys"
    if (
        adjusted := record_of(selector).adjusted_pvalues(selector.alpha, discoveries_of(selector))
    ) is not None:
        return f"The lowest adjusted p-value is {np.nanmin(adjusted):.2g}"
    return f"The lowest q-value is {selector.qvalues_.min():.2g}"
