"""Bringing a selector that an earlier release pickled up to date."""

from typing import Any

import numpy as np

from .._compete.qvalues import UNUSED
from .._typing import Array
from ..scorers._resolve import resolve_scorer
from .record import FitRecord

# Pickles from before these parameters lack them.
_LATER_PARAMS: dict[str, Any] = {
    "decoys": "permute",
    "rescore": False,
    "min_features_to_select": 0,
    "normalize": None,
    "contrast": None,
    "min_effect": 0,
    "controls": None,
    "max_features_to_select": None,
}
_MOVED = ("scores", "pvalues", "qvalues", "outcomes", "final_scores", "r", "n_decoys", "pos_label")


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """Up to 0.3.0 the results were attributes beside the record, which in 0.1.0 was a dict."""
    state = _LATER_PARAMS | state
    old: Any = state.get("_fitted_with") or getattr(state.get("_record"), "__dict__", None)
    if not old or "scores" in old:
        return state
    state.pop("_fitted_with", None)
    fields: dict[str, Any] = old | {name: state.pop(f"{name}_") for name in _MOVED}
    effects: Array = state.pop("effects_")
    fields["main_effects"] = effects
    is_set_aside = np.isnan(effects) & (fields["outcomes"] == UNUSED) & (fields["pvalues"] == 1)
    fields["tested"] = ~(np.isnan(fields["scores"]) | is_set_aside)
    fields["scorer"] = fields.get("scorer") or state["score_func"]
    fields["labels"] = fields.get("labels") or state.get("feature_names_in_")
    hidden = fields.pop("hidden_errors", None)
    if fields.get("signs") is not None and resolve_scorer(fields["scorer"]).as_t():
        fields["errors"] = _errors_from_t(fields)
        if hidden:  # those of the features whose t is 0
            np.put(fields["errors"], *hidden)
    return state | {"_record": FitRecord(**fields, is_r_auto=state["r"] == "auto")}


def _errors_from_t(fields: dict[str, Any]) -> Array:
    t, signs, minimum = fields["scores"], fields["signs"], fields["min_effect"]
    if not minimum:
        t = resolve_scorer(fields["scorer"]).signed(t, signs)
    return np.abs(
        (fields["main_effects"] - signs * minimum) / np.where(np.abs(t) > 1e-6, t, np.nan)
    )
