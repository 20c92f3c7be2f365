"""Covariates as users hold them, numbers and categories, into columns of numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array
from .labels import check_alignment, check_length, factorize, read_vector
from .matrix import is_pandas
from .params import listing

_MOST_CELLS = 100_000_000


@dataclass(frozen=True)
class Covariates:
    values: Array  # (n_samples, n_columns); a category takes a column for each level but one
    names: list[str]  # for each column, the covariate that it comes from, as messages name it


def read_covariates(given: Any, X: Any) -> Covariates | None:
    """Returns None for a table without columns."""
    import pandas as pd

    frame = covariate_frame(given)
    check_length("covariates", len(frame), X)
    check_alignment("covariates", given, X)
    columns, names = [np.empty((len(frame), 0))], []
    for label, column in frame.items():
        name = f"covariate {label!r}"
        if (missing := column.isna().to_numpy()).any():
            raise ValueError(
                f"The {name} has {missing.sum()} missing value(s), at row(s) "
                f"{listing(frame.index[missing])}. Fill them in without looking at y, or drop "
                "those samples."
            )
        is_category = isinstance(column.dtype, pd.CategoricalDtype)
        columns.append(_encode(name, column, is_category))
        names += [name] * columns[-1].shape[1]
    return Covariates(np.hstack(columns), names) if frame.shape[1] else None


def covariate_frame(given: Any) -> Any:
    import pandas as pd

    if isinstance(given, str) or (np.ndim(given) == 0 and not isinstance(given, dict)):
        raise ValueError(
            f"covariates must hold a row of values per sample, got {given!r}. "
            'Pass the columns themselves, as in table[["age", "sex"]].'
        )
    if is_pandas(given) or isinstance(given, dict | pd.Categorical | np.ndarray):
        return pd.DataFrame(given)
    if hasattr(given, "columns"):  # polars
        return pd.DataFrame({name: given[name].to_list() for name in given.columns})
    return pd.DataFrame(np.asarray(given, dtype=object))  # or one word would make all text


def _encode(name: str, column: Any, is_category: bool) -> Array:
    if column.dtype.kind in "mM":
        raise ValueError(
            f"The {name} holds dates or durations. Turn them into a number of days, or into "
            'batches with astype("category").'
        )
    values = read_vector(f"The {name}", column.to_numpy(), column.to_frame())
    if values.dtype.kind in "biuf" and not is_category:
        if np.isinf(values).any():
            raise ValueError(f"The {name} contains infinity. Correct or drop those samples.")
        return values.astype(float)[:, None]
    levels, codes = factorize(values)
    if not is_category and sum(map(_looks_like_a_number, levels)) > max(5, len(levels) / 2):
        raise ValueError(
            f"The {name} holds numbers kept as text, such as {listing(levels, 2)}. Convert it with "
            'pandas.to_numeric, or with astype("category") if each value is a batch.'
        )
    if len(levels) * len(codes) > _MOST_CELLS:
        raise ValueError(
            f"The {name} has {len(levels):,} categories in {len(codes):,} samples, past the limit "
            f"of {_MOST_CELLS:,} values. Pass it as blocks or subjects."
        )
    first_kept = min(1, len(levels) - 1)  # a constant keeps a column, so that it has a name
    return (codes[:, None] == np.arange(first_kept, len(levels))).astype(float)


def _looks_like_a_number(label: Any) -> bool:
    try:
        float(str(label).replace(",", "."))
    except ValueError:
        return False
    return True
