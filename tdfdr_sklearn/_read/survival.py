"""A survival y, into scikit-survival's form: a structured array of event, then time."""

import numpy as np

from .._common.params import listing
from .._findings import Finding, report
from .._typing import Array, Given
from .labels import check_length, read_vector
from .matrix import column_names


def is_survival(y: Given) -> bool:
    fields = getattr(getattr(y, "dtype", None), "names", None)
    return bool(fields) or {"event", "time"} <= set(_columns_of(y))


def read_survival(y: Given, X: Given) -> Array:
    """The fields keep their names, which a user's own scorer may rely on."""
    check_length("y", len(y), X)
    names = _event_and_time(y)
    event, time = (read_vector(f"y[{name!r}]", np.asarray(y[name]), X) for name in names)
    if event.dtype.kind not in "biuf" or not np.isin(event, (0, 1)).all():
        raise ValueError(
            f"y[{names[0]!r}] must be 1 or True for an event, and 0 or False for a censored time; "
            f'it holds {listing(dict.fromkeys(event))}. Convert it, as in status == "dead".'
        )
    if time.dtype.kind not in "iuf" or not (np.isfinite(time) & (time >= 0)).all():
        raise ValueError(
            f"y[{names[1]!r}] must hold finite numbers of at least 0, such as days of follow-up. "
            "Convert dates and durations, and correct negative times."
        )
    if not event.any():
        raise ValueError(f"y has no event: every time is censored. Check y[{names[0]!r}].")
    survival = np.empty(len(event), dtype=[(names[0], bool), (names[1], float)])
    survival[names[0]], survival[names[1]] = event, time
    return survival


def _columns_of(y: Given) -> list[str]:
    names = column_names(y)
    return [] if names is None else list(names)


def _event_and_time(y: Given) -> tuple[str, str]:
    names = _columns_of(y) or y.dtype.names
    if {"event", "time"} <= set(names):
        if others := [name for name in names if name not in ("event", "time")]:
            message = (
                f"y has the column(s) {listing(others)} beside event and time, and they are not "
                'used. Pass y[["event", "time"]], with anything to adjust for in covariates. '
                "Delayed entry is not supported: count time from each subject's entry."
            )
            report(Finding("unused_y_column", message))
        return "event", "time"
    flags = [name for name in names if y.dtype[name].kind == "b"]
    if len(names) != 2 or len(flags) != 1:
        raise ValueError(
            f"y has the fields {listing(names)}. A survival y needs two: a boolean for the event, "
            'and the time. Or name them "event" and "time".'
        )
    return flags[0], names[1 - names.index(flags[0])]
