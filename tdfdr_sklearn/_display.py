"""Plots of a fitted selector. Matplotlib is imported only when drawing."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted, validate_data

from ._common.params import check_choice, is_integer, listing
from ._compete.qvalues import TARGET, UNUSED
from ._plots.competition import draw_competition
from ._plots.curves import draw_discoveries
from ._plots.heatmap import draw_heatmap
from ._plots.style import axes_or_new
from ._plots.volcano import draw_volcano
from ._read.matrix import header_of, is_pandas
from ._search import TargetDecoySearchCV
from ._selector import TargetDecoySelector
from ._typing import Array, Given, Label, TableLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DisplayNames: TypeAlias = Mapping[Label, str] | Sequence[str] | ArrayLike
_PLAIN = {"competition": draw_competition, "discoveries": draw_discoveries}
# The plots that name features, and how many by default.
_N_NAMED = {"volcano": 8, "heatmap": 30}


class TargetDecoyDisplay:
    """Plots of a target-decoy selection. Create one with `from_estimator`.

    Parameters
    ----------
    selector : fitted TargetDecoySelector
    kind : {"competition", "discoveries", "volcano", "heatmap"}, default="competition"

    Attributes
    ----------
    ax_ : matplotlib Axes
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
        X: TableLike | None = None,
        y: ArrayLike | None = None,
    ) -> "TargetDecoyDisplay":
        """Plot a fitted selector or search.

        Parameters
        ----------
        selector : fitted TargetDecoySelector or TargetDecoySearchCV
        kind : {"competition", "discoveries", "volcano", "heatmap"}, default="competition"
            "competition" shows the final scores of targets near the threshold, and how many of
            them the decoys say are false. "discoveries" shows the number selected against the
            FDR level, as far as this fit can tell. "volcano" shows effect against score, with
            the top selected features named. "heatmap" shows their values, with the samples sorted
            by group and normalised as the selector did.
        ax : matplotlib Axes, default=None
            A new figure is made if None.
        names : dict, Series or sequence, default=None
            What to call the features in a volcano or heatmap, such as gene symbols: by feature
            name, or one for each column of X. A feature without an entry keeps its own name.
        features : int or iterable of feature names, default=None
            Which features to label in a volcano, or to show in a heatmap: that many of the best
            selected ones, or these. None means 8 for a volcano and 30 for a heatmap.
        X, y : as in `fit`, default=None
            The values and groups for a heatmap.

        Returns
        -------
        TargetDecoyDisplay
        """
        if not isinstance(selector, TargetDecoySelector | TargetDecoySearchCV):
            raise TypeError(
                "Expected a fitted TargetDecoySelector or TargetDecoySearchCV, got "
                f"{type(selector).__name__}. From a Pipeline, pass that step."
            )
        check_is_fitted(selector)
        if isinstance(selector, TargetDecoySearchCV):
            selector = selector.best_estimator_
        return cls(selector, kind=kind).plot(ax, names=names, features=features, X=X, y=y)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        names: DisplayNames | None = None,
        features: int | Iterable[Label] | None = None,
        X: TableLike | None = None,
        y: ArrayLike | None = None,
    ) -> "TargetDecoyDisplay":
        """Draw and return the display. The arguments are those of `from_estimator`."""
        selector, kind = self.selector, self.kind
        check_choice("kind", kind, [*_PLAIN, *_N_NAMED])
        if any((given is None) == (kind == "heatmap") for given in (X, y)):
            raise ValueError('kind="heatmap" needs both X and y, and the other plots take neither.')
        selected = selector._discoveries()
        if kind in _PLAIN:
            if names is not None or features is not None:
                raise ValueError(f'kind="{kind}" names no feature. Leave names and features out.')
            _PLAIN[kind](ax := axes_or_new(ax), selector, selected)
        else:
            named = _choose(selector, selected, _N_NAMED[kind] if features is None else features)
            labels = _display_names(selector, named, names)
            if kind == "volcano":
                draw_volcano(ax := axes_or_new(ax), selector, selected, named, labels)
            else:
                validate_data(selector, header_of(X), reset=False, skip_check_array=True)
                draw_heatmap(ax := axes_or_new(ax), selector, named, labels, X, y)
        title = f"{selected.sum():,} of {len(selected):,} selected at FDR {self.selector.alpha:g}"
        if kind == "heatmap" and len(named) and len(named) != selected.sum():
            title += f"; {len(named):,} shown"
        ax.set_title(title if selected.any() else f"{title}\n{_why_none(self.selector)}")
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _choose(selector: TargetDecoySelector, selected: Array, features: Given) -> Array:
    """Return the positions of the features to name."""
    if is_integer(features):
        if features < 0:
            raise ValueError(f"features must be a number from 0 up, or names; got {features}.")
        top = np.flatnonzero(selected)
        return top[np.argsort(-selector.scores_[top], kind="stable")[:features]]
    own = selector._result().feature_names
    wanted = [features] if isinstance(features, str) else list(dict.fromkeys(features))
    if unknown := [name for name in wanted if name not in own]:
        raise ValueError(
            f"No feature is called {listing(unknown)}. Use the names in the index of summary(), "
            f"such as {listing(own, 2)}."
        )
    return own.get_indexer_for(wanted)


def _display_names(selector: TargetDecoySelector, named: Array, names: Given) -> list[str]:
    """Return what to call these features, from a mapping by name or a list by column."""
    import pandas as pd

    own = selector._result().feature_names
    if isinstance(names, Mapping) or is_pandas(names):
        by_name = dict(names.items())
        if not any(name in by_name for name in own):
            raise ValueError(
                f"names has no entry for any feature. Key it by the features' own names, such as "
                f"{listing(own, 2)}, or pass a list with a name for each column of X."
            )
        shown = [by_name.get(name) for name in own[named]]
    else:
        names = list(own if names is None else names)
        if len(names) != len(own):
            raise ValueError(
                f"names has {len(names):,} entries for {len(own):,} features. Give one for each "
                "column of X, or a dict by feature name."
            )
        shown = [names[j] for j in named]
    pairs = zip(own[named], shown, strict=True)
    return [str(name if pd.isna(other) is True else other) for name, other in pairs]


def _why_none(selector: TargetDecoySelector) -> str:
    if (selector.outcomes_ == UNUSED).all():
        return "No feature competes: are all constant?"
    if not (selector.outcomes_ == TARGET).any():
        return "No target beats its decoys"
    return f"The lowest q-value is {selector.qvalues_.min():.2g}"
