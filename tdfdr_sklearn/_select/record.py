"""What a fitted selector remembers, beyond its public attributes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._typing import Label


@dataclass(frozen=True)
class FitRecord:
    """Pickles name this class. Keep its path, and give every new field a default.

    It holds plain lists, as pandas does not promise to read its old pickles.
    """

    alpha: float
    procedure: str
    n_competing: int
    resolution: float  # see `Labellings.resolution`
    effect: str  # which way round the effect is, in words
    score_name: str = "Score"
    on_off: Sequence[int] = ()
    min_features: int = 0
    rescoring: dict[str, float] | None = None
    # A frame's column labels, if scikit-learn does not keep them, and the names of their levels.
    labels: list[Label] | None = None
    level_names: list[Label] | None = None


def describe_labels(columns: Any) -> dict[str, Any]:
    """Return the fields of `FitRecord` that keep these column labels."""
    if columns is None or isinstance(columns[0], str):
        return {}
    labels = columns.tolist() if hasattr(columns, "tolist") else list(columns)
    if labels == list(range(len(labels))):
        return {}  # positions, not names
    is_nested = getattr(columns, "nlevels", 1) > 1
    return {"labels": labels, "level_names": list(columns.names) if is_nested else None}


def feature_index(labels: Any, level_names: list[Label] | None = None) -> Any:
    import pandas as pd

    if level_names:
        return pd.MultiIndex.from_tuples(labels, names=level_names)
    return pd.Index(labels, name="feature", tupleize_cols=False)
