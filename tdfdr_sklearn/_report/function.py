"""make_report: checking the data against the fit, and gathering the parts of the page."""

import json
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import validate_data

from .._base import discoveries_of, record_of
from .._bound import FalseDiscoveryBound
from .._bound.function import bound_of
from .._display import DisplayNames, fitted_selector
from .._findings import recording
from .._read.matrix import header_of
from .._read.samples import SampleArguments
from .._read.sparse import densify
from .._read.table import Table
from .._recall.analysis import find_other_call, recall
from .._recall.view import View
from .._search import TargetDecoySearchCV
from .._select.analysis import Analysis
from .._selector import TargetDecoySelector
from .._typing import Array, Estimator, Given, TableLike
from .answer import at_other_levels, explain_empty_list, explain_table, explain_tiny_effects
from .figures import draw_figures, explain_rings, values_for_the_page
from .methods import describe_methods
from .notices import notices_of
from .page import templates
from .study import StudyInWords, percent
from .tables import feature_columns, sample_columns, tabulate_features, tabulate_samples

_ROWS_SHOWN = 25


@dataclass(frozen=True, repr=False, eq=False)
class Report:
    """What `make_report` returns. A notebook shows it as a page.

    Attributes
    ----------
    table : DataFrame
        `summary()`, with each group's mean. Here `mean_<group>` is of the normalised values, where
        that of `summary(X, y)` is of the given ones. Neither is adjusted for blocks or covariates.
    samples : DataFrame
        Each sample's y, block, reads or mean value, and principal components, whether it is `odd`,
        and in `n_seen` how many features it shows.
    normalized : DataFrame of shape (n_samples, n_tested_features)
        The values that were compared. With `subjects` it has a row for each subject and label.
    methods : str
        A paragraph for a methods section.
    html : str
    """

    table: pd.DataFrame
    samples: pd.DataFrame
    methods: str
    html: str
    _values: tuple[Table, Array, pd.Index]

    @cached_property
    def normalized(self) -> pd.DataFrame:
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
    title: str | None = None,
) -> Report:
    """Describe a fit in one page: the answer, the samples, plots, all features and the methods.

    It needs the `plot` extra. The page holds each sample's values, so share it as you would X.

    Parameters
    ----------
    estimator : fitted TargetDecoySelector or TargetDecoySearchCV
    X, y, blocks, covariates, subjects
        Those that it was fitted to. Any others are refused.
    names : dict, Series or sequence, default=None
        What to call the features, such as gene symbols: by feature name, or one for each column.
    title : str, default=None
        Of the page and of its download. By default it names the comparison.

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
    given = SampleArguments(blocks, covariates, subjects)
    report = write_report(estimator, X, y, given, names=names, title=title)
    # A copy, as the table may be the caller's own array, which may change later.
    table, tested, labels = report._values
    return replace(
        report, _values=(Table(table.take(np.arange(table.n_features)).copy()), tested, labels)
    )


def write_report(
    estimator: TargetDecoySelector | TargetDecoySearchCV,
    X: Given,
    y: Given,
    given: SampleArguments,
    *,
    names: DisplayNames | None = None,
    title: str | None = None,
    index: str | None = None,
    for_command: bool = False,
    left_out: str = "",
) -> Report:
    """As `make_report`, also for a page in a folder of results.

    `index` is the address of the folder's front page, to link back to. With `for_command`, the
    page advises the command's options in place of Python. `left_out` opens the methods paragraph.
    """
    selector = fitted_selector(estimator)
    record, analysis = record_of(selector), _analysis_of_fit(selector, X, y, given)
    words = StudyInWords(record, analysis, *map(_name_of, (y, given.blocks, given.subjects)))
    view, selected = (
        View(analysis.prepared, analysis.options, words.y_name, words.blocks_name),
        discoveries_of(selector),
    )
    order, odd = record.row_order(selector.alpha, selected), view.to_ring(record)
    table, interval_gap = tabulate_features(selector, view, names)
    attrs, table.attrs = table.attrs, {}  # pandas would copy them deeply for every column taken
    samples, features = tabulate_samples(view, odd), feature_columns(table, words, order)
    bound, notices = _telling_bound(estimator, analysis), notices_of(attrs["findings"], for_command)
    methods, called = describe_methods(selector, words, bound, left_out), features.by_heading
    html = (
        templates(__package__)
        .get_template("page.html")
        .render(
            title=title or words.title() + words.side(),
            index=index,
            today=date.today().isoformat(),
            words=words,
            n_selected=int(selected.sum()),
            n_tested=int(record.tested.sum()),
            level=percent(selector.alpha),
            directions=words.directions(selected),
            notices=notices,
            empty=""
            if selected.any()
            else explain_empty_list(
                table, list(called.get("Name", called["Feature"])), words, selector.alpha
            ),
            tiny=explain_tiny_effects(table, words, for_command),
            levels=at_other_levels(table, record, selector.alpha),
            n_real=None if bound is None else int(selected.sum()) - bound.max_false(),
            n_ringed=int(odd.sum()),
            rings=explain_rings(view, words),
            samples=sample_columns(samples, words, has_groups=view.groups is not None),
            figures=draw_figures(selector, view, words, odd, names),
            features=features,
            values=values_for_the_page(view, words, order),
            key=[*explain_table(table, words, selector.alpha), interval_gap or ""],
            n_rows=_ROWS_SHOWN,
            methods=methods,
            settings=json.dumps(attrs["settings"], indent=2, ensure_ascii=False),
        )
    )
    table.attrs = attrs
    values = (analysis.prepared.units.table, np.flatnonzero(record.tested), record.feature_names)
    return Report(table, samples, methods, html, values)


def _name_of(column: Given) -> str | None:
    return name if isinstance(name := getattr(column, "name", None), str) and name else None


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


def _telling_bound(estimator: Estimator, analysis: Analysis) -> FalseDiscoveryBound | None:
    """Return the bound on the list, if it can be had quickly and vouches for half of the list.

    A weaker bound, or a reason for having none, would read as if the FDR did not hold.
    """
    n_selected = discoveries_of(estimator).sum()
    is_in_doubt = any(notice.is_grave for notice in notices_of(estimator.findings_))
    if not n_selected or is_in_doubt or not analysis.options.scorer.tags.is_fast:
        return None
    try:
        bound = bound_of(estimator, analysis)
    except ValueError:  # the settings allow none, or the study has too few labellings
        return None
    return bound if bound.max_false() <= n_selected / 2 else None
