"""Rows are matched by position, so inputs whose indexes show another order are refused."""

from collections.abc import Mapping
from itertools import combinations
from typing import TYPE_CHECKING

from .._findings import Finding, report
from .._typing import Given
from .matrix import is_anndata, is_pandas

if TYPE_CHECKING:
    import pandas as pd


def index_of(given: Given) -> "pd.Index | None":
    """Return the names of the rows, for any container that has them."""
    if is_pandas(given):
        return given.index
    if is_anndata(given):
        return given.obs_names
    dims = getattr(given, "dims", None)  # xarray
    return given.indexes.get(next(iter(dims))) if dims and hasattr(given, "indexes") else None


def check_order(X: Given, **inputs: Given) -> None:
    """Compare the index of each input with that of X, and with those of the other inputs."""
    named = {"X": X}
    for name, given in inputs.items():
        if isinstance(given, Mapping):
            named |= {f"{name}[{key!r}]": column for key, column in given.items()}
        else:
            named[name] = given
    indexes = {name: index_of(given) for name, given in named.items()}
    indexed = [(name, index) for name, index in indexes.items() if index is not None]
    for (first, wanted), (name, index) in combinations(indexed, 2):
        if len(index) != len(wanted) or index.equals(wanted):
            continue  # a wrong length has a message of its own
        is_named = index.dtype.kind not in "iu"
        if first == "X" and is_pandas(X) and X.ndim == 2 and is_named and index.equals(X.columns):
            raise ValueError(
                f"The index of {name} matches the columns of X, not its rows: pass X.T."
            )
        if not _compare(name, index, first, wanted):
            return


def _compare(name: str, index: "pd.Index", first: str, wanted: "pd.Index") -> bool:
    """Refuse the same names in another order. Return False after a warning of some of them."""
    import pandas as pd

    # Row numbers overlap by chance, unless one side spells them as text.
    is_named = index.dtype.kind not in "iu" or wanted.dtype.kind not in "iu"
    by_name = f"{name}.loc[{first}.index]"
    if (index.dtype.kind in "iuf") != (wanted.dtype.kind in "iuf"):
        if index.nlevels > 1 or wanted.nlevels > 1:
            return True
        if index.dtype.kind in "iuf":
            by_name = f"{name}.loc[pandas.to_numeric({first}.index)]"
        else:
            by_name = f"{name}.rename(index=float).loc[{first}.index]"
        index, wanted = (pd.to_numeric(i.astype(str), errors="coerce") for i in (index, wanted))
    if index.equals(wanted):
        return True
    remedy = (
        f"Rows are matched by position, so pass {by_name} to match them by name, "
        f"or {name}.to_numpy() if the order is right."
    )
    shared = index.isin(wanted)
    if shared.all() and wanted.isin(index).all():
        raise ValueError(f"{name} has the index of {first} in another order. {remedy}")
    # A fold of a misaligned table shares only some names.
    if is_named and not index[shared].equals(wanted[shared]):
        message = f"{name} has some samples of {first}'s index in another order. {remedy}"
        report(Finding("row_order", message))
        return False
    return True
