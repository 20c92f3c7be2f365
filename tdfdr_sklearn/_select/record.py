"""What a fit leaves on a selector."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypedDict

from .._findings import Finding
from .._typing import Array, Label, Names
from ..scorers._resolve import ScoreFunc

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class FitRecord:
    """What a fitted selector remembers, beyond its public attributes.

    Pickles name this class. Keep its path, and give every new field a plain default: one from a
    factory is missing on an old pickle. It holds lists and arrays,
    as pandas does not promise to read its old pickles.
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
    scorer: ScoreFunc | None = None
    findings: Sequence[Finding] = ()
    effects: Mapping[str, Array] | None = None  # see `Outcome.further_effects`
    signs: Array | None = None  # as in `Results`, like the next; None if the test has no direction
    hidden_errors: tuple[Array, Array] | None = None
    normalization: Mapping[str, list] | None = None  # see `Prepared`
    contrast: str | None = None
    min_effect: float = 0.0


class Fit(TypedDict):
    """The attributes that a fit sets. `TargetDecoySelector` explains them."""

    scores_: Array
    pvalues_: Array
    effects_: Array
    outcomes_: Array
    final_scores_: Array
    qvalues_: Array
    r_: float
    n_decoys_: int
    pos_label_: Label
    n_features_in_: int
    _record: FitRecord


def describe_labels(columns: Names) -> dict[str, Any]:
    """Return the fields of `FitRecord` that keep these column labels."""
    if columns is None:
        return {}
    labels = columns.tolist() if hasattr(columns, "tolist") else list(columns)
    labels = [str(label) if isinstance(label, str) else label for label in labels]  # NumPy's too
    if labels == list(range(len(labels))):
        return {}  # positions, not names
    is_nested = getattr(columns, "nlevels", 1) > 1
    return {"labels": labels, "level_names": list(columns.names) if is_nested else None}


def feature_index(labels: Names, level_names: list[Label] | None = None) -> "pd.Index":
    import pandas as pd

    if level_names:
        return pd.MultiIndex.from_tuples(labels, names=level_names)
    return pd.Index(labels, name="feature", tupleize_cols=False)
