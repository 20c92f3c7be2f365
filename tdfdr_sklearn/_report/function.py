"""make_report: checking the data against the fit, and gathering the parts of the page."""

from dataclasses import dataclass
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import validate_data

from .._bound import FalseDiscoveryBound
from .._bound.function import bound_of
from .._design.moves import SubjectSigns
from .._display import DisplayNames, display_names, fitted_selector
from .._findings import recording
from .._read.matrix import header_of
from .._read.samples import SampleArguments
from .._read.sparse import densify
from .._read.table import Table
from .._search import TargetDecoySearchCV
from .._select.analysis import Analysis
from .._select.recall import find_other_call, recall
from .._select.view import View
from .._selector import TargetDecoySelector
from .._typing import Array, Estimator, Given, TableLike
from .methods import describe_methods
from .page import render

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class Report:
    """What `make_report` returns. A notebook shows it as a page.

    Attributes
    ----------
    table : DataFrame
        `summary()`, with each group's normalised mean and each effect's 95% interval.
    samples : DataFrame
        Each sample's y, block, depth and principal components, and whether it is `odd`.
    normalized : DataFrame of shape (n_samples, n_tested_features)
        The values that were compared. With `subjects` it has a row for each subject and label.
    methods : str
        A paragraph for a methods section.
    html : str
    """

    table: "pd.DataFrame"
    samples: "pd.DataFrame"
    methods: str
    html: str
    _values: tuple[Table, Array, "pd.Index"]

    @cached_property
    def normalized(self) -> "pd.DataFrame":
        import pandas as pd

        table, columns, names = self._values
        values = table.take(columns) if len(columns) else np.empty((table.n_samples, 0))
        return pd.DataFrame(np.array(densify(values)), self.samples.index, names[columns])

    def save(self, path: str | PathLike[str]) -> None:
        """Write the page as one HTML file, which needs no other file and no network."""
        Path(path).write_text(self.html, encoding="utf-8")

    def __repr__(self) -> str:
        return f"Report({self.table['selected'].sum():,} features selected; save it as HTML)"

    def _repr_html_(self) -> str:
        # In a frame, so that its styles and the notebook's stay apart.
        return (
            '<iframe title="Report" sandbox="allow-scripts allow-downloads" '
            f'srcdoc="{escape(self.html)}" style="width: 100%; height: 50em; border: 0"></iframe>'
        )


def make_report(
    estimator: TargetDecoySelector | TargetDecoySearchCV,
    X: TableLike,
    y: ArrayLike,
    *,
    blocks: ArrayLike | None = None,
    covariates: TableLike | None = None,
    subjects: ArrayLike | None = None,
    names: DisplayNames | None = None,
) -> Report:
    """Describe a fit in one page: the answer, the samples, plots, all features and the methods.

    It needs the `plot` extra. A part that does not apply to the study is left out with the reason.

    Parameters
    ----------
    estimator : fitted TargetDecoySelector or TargetDecoySearchCV
    X, y, blocks, covariates, subjects
        Those that it was fitted to. Any others are refused.
    names : dict, Series or sequence, default=None
        What to call the features, such as gene symbols: by feature name, or one for each column.

    Returns
    -------
    Report

    See Also
    --------
    TargetDecoyDisplay : The plots by themselves.

    Examples
    --------
    >>> from tdfdr_sklearn import TargetDecoySelector, make_report
    >>> from tdfdr_sklearn.datasets import load_golub
    >>> X, y = load_golub(return_X_y=True, as_frame=True)
    >>> make_report(TargetDecoySelector().fit(X, y), X, y)
    Report(793 features selected; save it as HTML)
    """
    selector = fitted_selector(estimator)
    given = SampleArguments(blocks, covariates, subjects)
    analysis = _analysis_of_fit(selector, X, y, given)
    record, view = selector._result(), View(analysis.prepared, analysis.options)
    table, interval_gap = _tabulate(selector, view, analysis, names)
    samples = _describe_samples(view, view.are_among(record.odd_samples))
    bound, bound_gap = _bound(estimator, analysis)
    methods = describe_methods(selector, analysis, bound)
    gaps = {"bound": bound_gap, "interval": interval_gap}
    html = render(selector, view, table, samples, methods, bound, gaps, names)
    values = analysis.prepared.units.table, np.flatnonzero(record.tested), record.feature_names
    return Report(table, samples, methods, html, values)


def _analysis_of_fit(
    selector: TargetDecoySelector, X: Given, y: Given, given: SampleArguments
) -> Analysis:
    """Prepare the study again, or refuse it if it is not the one that was fitted."""
    if not (mismatch := find_other_call(selector, given)):
        validate_data(selector, header_of(X), reset=False, skip_check_array=True)
        with recording(quiet=True):  # the fit has said what there is to say
            analysis, mismatch = recall(selector, X, y, given)
    if mismatch:
        raise ValueError(mismatch)
    return analysis


def _tabulate(
    selector: TargetDecoySelector, view: View, analysis: Analysis, names: DisplayNames | None
) -> tuple["pd.DataFrame", str | None]:
    """Return the table of all features, and the reason if it has no intervals."""
    record, study = selector._result(), analysis.plan.study
    means = {f"mean_{name}": own for name, own in view.group_means().items()} or {
        "mean": view.means()
    }
    more = {name: np.where(record.tested, own, np.nan) for name, own in means.items()}
    gap = (record.gaps or {}).get("interval")
    if record.format < 5:  # its scorer noted no degrees of freedom, so those of the design stand in
        has_intervals = record.errors is not None and not isinstance(study.moves, SubjectSigns)
        more |= (
            record.intervals(np.full(len(record.tested), study.residual_df))
            if has_intervals
            else {}
        )
        gap = None if has_intervals else "This fit has no standard errors that would give them."
    if names is not None:
        more["name"] = np.array(
            display_names(selector, np.arange(len(record.scores)), names), dtype=object
        )
    return selector._tabulate(more), gap


def _describe_samples(view: View, odd: Array) -> "pd.DataFrame":
    import pandas as pd

    y, blocks = view.y, view.prepared.units.samples.blocks
    columns = {name: y[name] for name in y.dtype.names or ()} or {"y": y.tolist()}
    columns |= {} if blocks is None else {"block": blocks}
    columns |= {view.depths[0].lower().replace(" ", "_"): view.depths[1]}
    columns |= {"pc1": view.components[0][:, 0], "pc2": view.components[0][:, 1], "odd": odd}
    return pd.DataFrame(columns, pd.Index(view.names, name="sample", tupleize_cols=False))


def _bound(
    estimator: Estimator, analysis: Analysis
) -> tuple[FalseDiscoveryBound | None, str | None]:
    """Return the bound on the list, or the reason that there is none."""
    if not estimator._discoveries().any():
        return None, "The list is empty."
    if not (analysis.options.scorer.tags.is_fast or analysis.options.scorer.tags.joint):
        return (
            None,
            "A thousand shuffles of this score may take long. Call bound_false_discoveries.",
        )
    try:
        return bound_of(estimator, analysis), None
    except ValueError as error:
        return None, str(error)
