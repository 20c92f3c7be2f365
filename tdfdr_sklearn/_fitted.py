"""Reading a fitted selector: its list at the present alpha, and its table."""

from typing import TYPE_CHECKING

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ._common.params import check_alpha, is_auto
from ._compete.procedures import PROCEDURES
from ._compete.qvalues import TARGET, UNUSED, select
from ._findings import Finding, report
from ._select.record import FitRecord, feature_index
from ._typing import Array
from .scorers._minimum import BeyondMinimum
from .scorers._resolve import resolve_scorer

if TYPE_CHECKING:
    import pandas as pd

    from ._selector import TargetDecoySelector


def record_of(selector: "TargetDecoySelector") -> FitRecord:
    if not hasattr(selector, "_record"):  # the check itself is slow beside a small fit
        check_is_fitted(selector)
    return selector._record


def discoveries(selector: "TargetDecoySelector") -> Array:
    """The features selected at the present alpha."""
    record, alpha = record_of(selector), check_alpha(selector.alpha)
    if alpha < record.alpha:
        procedure = PROCEDURES[record.procedure](selector.r_)
        report(procedure.find_obstacle(alpha, record.n_competing, record.resolution))
    elif alpha > record.alpha and alpha > (known := highest_known_level(selector)):
        message = (
            f"alpha={alpha:g} is past what this fit can tell: it was made for alpha="
            f"{record.alpha:g}, and its list stops growing at {known:.2g}. Refit to select more."
        )
        report(Finding("alpha_past_fit", message))
    return select(selector.outcomes_, selector.qvalues_, alpha)


def highest_known_level(selector: "TargetDecoySelector") -> float:
    """Past this FDR level every target is selected, and a refit would let more features win."""
    if not is_auto(selector.r):
        return 1.0
    last = selector.qvalues_[selector.outcomes_ == TARGET].max(initial=0)
    return float(max(last, record_of(selector).alpha, 1 / selector.r_))


def feature_names(selector: "TargetDecoySelector") -> "pd.Index":
    """The frame's own labels, or else x0, x1 and so on."""
    record = record_of(selector)
    labels = record.labels or getattr(selector, "feature_names_in_", None)
    if labels is None:
        labels = [f"x{j}" for j in range(selector.n_features_in_)]
    return feature_index(labels, record.level_names)


def shown_effects(selector: "TargetDecoySelector") -> Array:
    """`effects_`, or for three or more groups the range of their means, which fits the test."""
    return (record_of(selector).effects or {}).get("effect", selector.effects_)


def best_first(selector: "TargetDecoySelector", selected: Array) -> Array:
    return np.lexsort((-selector.scores_, ~selected, selector.qvalues_))


def tabulate(selector: "TargetDecoySelector", more_columns: dict[str, Array]) -> "pd.DataFrame":
    """Return `summary()`, with these columns at its end."""
    import pandas as pd

    selected, names, record = discoveries(selector), feature_names(selector), record_of(selector)
    is_set_aside = np.isnan(selector.effects_) & (selector.outcomes_ == UNUSED)
    tested = ~(np.isnan(selector.scores_) | (is_set_aside & (selector.pvalues_ == 1)))
    columns: dict[str, object] = {
        "selected": selected,
        "qvalue": selector.qvalues_,
        "pvalue": np.where(tested, selector.pvalues_, np.nan),
        "score": selector.scores_,
        "effect": selector.effects_,
        "outcome": selector.outcomes_ * tested,
    }
    if selector.min_features_to_select:
        columns["kept"] = selector.get_support()
    columns |= {**(record.effects or {}), **_signed_columns(selector), "tested": tested}
    # As columns, since a saved table loses its attrs.
    if record.contrast:
        columns["contrast"] = record.contrast
    if record.min_effect:
        columns["min_effect"] = record.min_effect
    table = pd.DataFrame({**columns, **more_columns}, index=names)
    table = table.iloc[best_first(selector, selected)]
    table.attrs = {
        "effect": record.effect,
        "pos_label": selector.pos_label_,
        "on_off": names[list(record.on_off)].tolist(),
        "findings": list(record.findings),
    }
    return table


def _signed_columns(selector: "TargetDecoySelector") -> dict[str, Array]:
    """The statistic and the standard error follow from the scores, so a fit keeps neither."""
    record, scores = record_of(selector), selector.scores_
    if record.signs is None:
        return {}
    scorer, columns = resolve_scorer(selector.scorer_), {}
    if record.min_effect and (t_scorer := scorer.as_t()):
        scorer = BeyondMinimum(t_scorer, record.min_effect)
    if (statistic := scorer.signed(scores, record.signs)) is not None:
        columns["statistic"] = statistic
    if scorer.as_t():
        columns["standard_error"] = scorer.standard_errors(selector.effects_, scores, record.signs)
        if record.hidden_errors:
            np.put(columns["standard_error"], *record.hidden_errors)
    return columns
