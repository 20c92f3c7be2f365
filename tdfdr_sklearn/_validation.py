"""What users pass as X, y and blocks: into clean arrays, or a message that names the cause."""

import re
import sys
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from ._params import listing
from ._typing import Array, Matrix

_NUMERIC_KINDS = "biuf"


@dataclass(frozen=True)
class Data:
    """Checked input. X keeps its numeric dtype, and is the caller's own array if it can be."""

    X: Matrix
    y: Array
    blocks: Array | None
    column_names: Any


def read_data(X: Any, y: Any, blocks: Any) -> Data:
    labels, block_labels = read_samples(X, y, blocks)
    return Data(read_matrix(X), labels, block_labels, getattr(X, "columns", None))


def read_samples(X: Any, y: Any, blocks: Any) -> tuple[Array, Array | None]:
    """Return y and blocks as vectors that line up with the rows of X."""
    if y is None:
        raise ValueError(
            "Feature selection requires y to be passed, but the target y is None. "
            "Give one label per sample."
        )
    return read_vector("y", y, X), None if blocks is None else read_vector("blocks", blocks, X)


def is_pandas(value: Any) -> bool:
    # Nothing is a pandas object until pandas is imported, and importing it is slow.
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def shape_of(X: Any) -> tuple[int, ...]:
    """The shape of unchecked input, even a list of uneven rows."""
    return X.shape if hasattr(X, "shape") else np.asarray(X, dtype=object).shape


def name_columns(names: Any, positions: Any) -> str:
    shown = [int(j) if names is None else names[j] for j in positions[:6]]
    if len(positions) == 1:
        return f"column {listing(shown)}"
    return f"{len(positions)} columns ({listing(shown)})"


def read_matrix(X: Any) -> Matrix:
    """Return X as a numeric 2-D array, or a CSC array without duplicates. Missing is NaN."""
    names = getattr(X, "columns", None)
    if is_pandas(X) and X.ndim == 2:
        X = _from_pandas(X)
    elif isinstance(X, np.ma.MaskedArray):
        X = np.asarray(np.ma.filled(X.astype(float), np.nan))
    elif not sparse.issparse(X):
        X = _from_array_like(X, names)
    if sparse.issparse(X) or X.ndim != 2 or X.size == 0 or X.dtype.kind == "c":
        # Shape and complex numbers get scikit-learn's own messages.
        X = check_array(X, accept_sparse="csc", dtype=None, ensure_all_finite=False)
    if not sparse.issparse(X):
        return X if X.dtype.kind in _NUMERIC_KINDS else _from_objects(X, names)
    X = sparse.csc_array(X)
    if not X.has_canonical_format:
        X = X.astype(X.dtype if X.dtype.kind == "f" else float, copy=True)
        X.sum_duplicates()
    return X


def as_numeric_table(X: Any) -> Any:
    """Convert X as `read_matrix` does if it holds objects or a mask. A DataFrame stays one."""
    if is_pandas(X) and X.ndim == 2:
        if all(dtype.kind in _NUMERIC_KINDS for dtype in set(X.dtypes)):
            return X
        return type(X)(read_matrix(X), index=X.index, columns=X.columns)
    holds_objects = isinstance(X, np.ndarray) and X.dtype.kind == "O"
    return read_matrix(X) if holds_objects or isinstance(X, list | np.ma.MaskedArray) else X


def _from_array_like(X: Any, names: Any) -> Array:
    for position, dtype in enumerate(getattr(X, "dtypes", ()) if names is not None else ()):
        # polars would turn dates into numbers.
        if hasattr(dtype, "is_temporal") and dtype.is_temporal():
            raise _not_numbers(names, [position], X[0, position])
    try:
        array = np.asarray(X)
    except ValueError as error:
        raise ValueError(
            "X must be a table whose rows have equal length. Fill short rows with NaN."
        ) from error
    # One string in a list makes NumPy write every number as text.
    return np.asarray(X, dtype=object) if array.dtype.kind in "US" else array


def _from_pandas(frame: Any) -> Matrix:
    import pandas as pd

    dtypes = set(frame.dtypes)
    if all(isinstance(dtype, np.dtype) and dtype.kind in "iufc" for dtype in dtypes):
        return frame.to_numpy()
    if all(isinstance(dtype, pd.SparseDtype) and dtype.fill_value == 0 for dtype in dtypes):
        return frame.sparse.to_coo()
    if all(dtype.kind in _NUMERIC_KINDS for dtype in dtypes):
        return frame.to_numpy(dtype=float, na_value=np.nan)
    return frame.to_numpy(dtype=object)


def _from_objects(X: Array, names: Any) -> Array:
    import pandas as pd

    if X.dtype.kind != "O":
        raise _not_numbers(names, range(X.shape[1]), X[0, 0])
    X = np.where(pd.isna(X), np.nan, X)
    text_types = {
        kind
        for kind in set(map(type, X.flat))
        if issubclass(kind, str | bytes) or hasattr(kind, "isoformat")
    }
    if text_types:
        is_text = np.vectorize(lambda value: type(value) in text_types)(X)
        columns = np.flatnonzero(is_text.any(axis=0))
        raise _not_numbers(names, columns, _telling(X[is_text[:, columns[0]], columns[0]]))
    return X.astype(float)


def _telling(texts: Array) -> Any:
    """Pick the value that kept a reader from taking the column as numbers."""
    for text in texts:
        try:
            float(text)
        except (TypeError, ValueError):
            return text
    return texts[0]


def _not_numbers(names: Any, columns: Any, example: Any) -> ValueError:
    if re.fullmatch(r"\s*[-+]?[\d.]*\d,\d[\d,.]*([eE][-+]?\d+)?\s*", str(example)):
        remedy = (
            'If that is a decimal comma, read the file with decimal=","; '
            'if it separates thousands, with thousands=",".'
        )
    elif names is not None and len(names) == 1 and re.search("[,;\t]", str(names[0])):
        remedy = "The columns were not split: give the file's separator in sep=."
    else:
        remedy = (
            "Drop identifiers, labels and annotations, or move them to the index (index_col=). "
            "Name markers of missing values in na_values=, and convert numbers kept as text "
            "with pandas.to_numeric."
        )
    return ValueError(
        f"X must hold numbers, but there is text or dates in {name_columns(names, columns)}, "
        f"such as {listing([example])}. {remedy}"
    )


def read_vector(name: str, given: Any, X: Any) -> Array:
    """Return one label per row of X, none missing."""
    if isinstance(given, str):
        raise ValueError(
            f"{name} must hold one label per sample, got the string {given!r}. "
            f"Pass the column itself, as in table[{given!r}]."
        )
    vector = np.asarray(given)
    if vector.dtype.kind in "US":
        vector = np.asarray(given, dtype=object)  # or NaN in a list would become "nan"
    if vector.ndim == 2 and vector.shape[1] == 1:
        vector = vector[:, 0]
    if vector.ndim != 1:
        raise ValueError(
            f"{name} must hold one label per sample, got shape {vector.shape}. "
            "Pass a single column."
        )
    _check_length(name, len(vector), X)
    check_alignment(name, given, X)
    missing = _find_missing(vector)
    if np.ma.isMaskedArray(given):
        missing |= np.ma.getmaskarray(given).ravel()
    if missing.any():
        rows = given.index[missing] if is_pandas(given) else np.flatnonzero(missing)
        raise ValueError(
            f"{name} has {len(rows)} missing value(s) (NaN, None or blank), at row(s) "
            f"{listing(rows)}. Label those samples, or drop them from X and {name}."
        )
    return _tidy_objects(name, vector) if vector.dtype.kind == "O" else vector


def _find_missing(vector: Array) -> Array:
    if vector.dtype.kind != "O":
        return vector != vector
    import pandas as pd

    blank = [isinstance(label, str) and not label.strip() for label in vector]
    return pd.isna(vector) | np.array(blank, dtype=bool)


def _tidy_objects(name: str, vector: Array) -> Array:
    distinct = dict.fromkeys(vector)
    if all(isinstance(label, int | float | np.number | np.bool_) for label in distinct):
        return np.array(vector.tolist())
    spellings: dict[str, list[Any]] = {}
    for label in distinct:
        spellings.setdefault("".join(str(label).split()).casefold(), []).append(label)
    alike = [listing(labels) for labels in spellings.values() if len(labels) > 1]
    if alike:
        warnings.warn(
            f"{name} has labels that differ only in case, spaces or type ({'; '.join(alike[:5])}), "
            f"and they count as different. If they are one, use {name}.str.strip().str.lower().",
            UserWarning,
            stacklevel=6,
        )
    return vector


def _check_length(name: str, length: int, X: Any) -> None:
    shape = shape_of(X)
    if len(shape) != 2 or shape[0] in (length, 0):
        return
    if name == "y" and shape[1] == length:
        remedy = "The features seem to be in rows: pass X.T."
    elif name == "y" and length < shape[1] < shape[0]:
        remedy = "If the features are in rows, drop the annotation columns and pass X.T."
    else:
        remedy = "X needs one row for each label. Drop any rows of annotations."
    raise ValueError(
        f"Found inconsistent numbers of samples: X has {shape[0]} rows and {shape[1]} columns, "
        f"but {name} has {length} labels. {remedy}"
    )


def check_alignment(name: str, given: Any, X: Any) -> None:
    """Refuse a Series whose index shows that it does not line up with the rows of X."""
    if not (is_pandas(given) and is_pandas(X)) or given.index.equals(X.index):
        return
    named = given.index.dtype.kind not in "iu"
    if named and X.ndim == 2 and given.index.equals(X.columns):
        raise ValueError(f"The index of {name} matches the columns of X, not its rows: pass X.T.")
    remedy = (
        f"Rows are matched by position, so pass {name}.loc[X.index] to match them by name, "
        f"or {name}.to_numpy() if the order is right."
    )
    shared = given.index.isin(X.index)
    if shared.all() and X.index.isin(given.index).all():
        raise ValueError(f"{name} has the index of X in another order. {remedy}")
    # A fold of a misaligned table shares only some names. Row numbers overlap by chance.
    if named and not given.index[shared].equals(X.index[shared]):
        warnings.warn(
            f"{name} has some samples of X's index in another order. {remedy}",
            UserWarning,
            stacklevel=6,
        )
