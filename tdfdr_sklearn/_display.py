"""Plots of a fitted selector. Matplotlib is imported only when drawing."""

from typing import TYPE_CHECKING

from sklearn.utils.validation import check_is_fitted

from ._common.params import check_choice
from ._compete.qvalues import TARGET, UNUSED
from ._fitted import discoveries
from ._plots.competition import draw_competition
from ._plots.discoveries import draw_discoveries
from ._plots.volcano import draw_volcano
from ._search import TargetDecoySearchCV
from ._selector import TargetDecoySelector

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLOTS = {"competition": draw_competition, "discoveries": draw_discoveries, "volcano": draw_volcano}


class TargetDecoyDisplay:
    """Plots of a target-decoy selection. Create one with `from_estimator`.

    Parameters
    ----------
    selector : fitted TargetDecoySelector
    kind : {"competition", "discoveries", "volcano"}, default="competition"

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
    ) -> "TargetDecoyDisplay":
        """Plot a fitted selector or search.

        Parameters
        ----------
        selector : fitted TargetDecoySelector or TargetDecoySearchCV
        kind : {"competition", "discoveries", "volcano"}, default="competition"
            "competition" shows the final scores of targets near the threshold, and how many of
            them the decoys say are false. "discoveries" shows the number selected against the
            FDR level, as far as this fit can tell. "volcano" shows effect against score, with
            the top selected features named.
        ax : matplotlib Axes, default=None
            A new figure is made if None.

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
        return cls(selector, kind=kind).plot(ax)

    def plot(self, ax: "Axes | None" = None) -> "TargetDecoyDisplay":
        """Draw on `ax`, or on a new figure, and return the display."""
        check_choice("kind", self.kind, _PLOTS)
        if ax is None:
            try:
                import matplotlib.pyplot as plt
            except ImportError as error:
                raise ImportError(
                    "TargetDecoyDisplay needs matplotlib: pip install matplotlib"
                ) from error
            ax = plt.subplots(layout="constrained")[1]
        selected = discoveries(self.selector)
        _PLOTS[self.kind](ax, self.selector, selected)
        title = f"{selected.sum():,} of {len(selected):,} selected at FDR {self.selector.alpha:g}"
        ax.set_title(title if selected.any() else f"{title}\n{_why_none(self.selector)}")
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _why_none(selector: TargetDecoySelector) -> str:
    if (selector.outcomes_ == UNUSED).all():
        return "No feature competes: are all constant?"
    if not (selector.outcomes_ == TARGET).any():
        return "No target beats its decoys"
    return f"The lowest q-value is {selector.qvalues_.min():.2g}"
