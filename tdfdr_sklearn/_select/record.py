"""The one result of a fit: what it leaves on a selector, and how that is read."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from .._compete.procedures import PROCEDURES, Adjusted
from .._compete.qvalues import TARGET, select
from .._findings import Finding, recording, report
from .._read.categories import read_mixed_table, text_is_present
from .._read.matrix import is_pandas
from .._read.samples import SAMPLE_ARGUMENTS
from .._read.sparse import densify, mean_by_group, stored_values, with_stored
from .._read.table import Table
from .._typing import Array, Estimator, Given, Label, Names
from ..scorers._resolve import ScoreFunc, resolve_scorer
from .untested import REASONS

_FREE_AFTER_FIT = ("alpha", "min_features_to_select", "max_features_to_select", "n_jobs", "verbose")
# The findings that explain why the list is short at the fit's own alpha.
_OF_THE_LEVEL = ("few_labellings", "no_discovery_possible", "opposite_changes", "short_list")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FitRecord:
    """All that a fitted selector knows. `TargetDecoySelector` explains what is public.

    Pickles name this class. Keep its path, and give every new field a plain default: one from a
    factory is missing on an old pickle. It holds lists and arrays, as pandas does not promise to
    read its old pickles, and no copy of X or of the covariates.
    """

    format: int = 4  # of the release that made it: 6 is 0.6.0, 5 is 0.5.0, and 4 is any before

    # What was asked, and what "auto" made of it.
    alpha: float
    procedure: str
    r: float
    is_r_auto: bool
    n_decoys: int
    scorer: ScoreFunc
    pos_label: Label
    resolution: float  # see `Decoys.resolution`
    has_every_labelling: bool = False  # so that no refit could have more decoys
    effect: str  # which way round the effect is, in words
    score_name: str = "Score"
    contrast: str | None = None
    min_effect: float = 0.0
    min_features: int = 0
    parameters: Mapping[str, Any] | None = None  # see `plain_parameters`
    search: Mapping[str, Any] | None = None  # those of a search that chose them
    given: Sequence[str] | None = None  # which of blocks, covariates and subjects
    decoys: str | None = None  # how they were made, in words

    # Each array has an entry for each feature.
    scores: Array
    pvalues: Array
    qvalues: Array
    outcomes: Array
    final_scores: Array
    main_effects: Array
    tested: Array
    reasons: Array | None = None  # see `why_untested`
    signs: Array | None = None  # None if the test has no direction
    errors: Array | None = None  # None without a standard error
    error_df: Array | None = None  # None without intervals, and NaN for a feature without one
    adjusted: Array | None = None  # see `adjusted_pvalues`
    pooled: Array | None = None
    gaps: Mapping[str, str] | None = None  # why columns of `summary()` are left out
    effects: Mapping[str, Array] | None = None  # see `Outcome.further_effects`
    # A frame's column labels, and the names of their levels.
    labels: Sequence[Label] | Array | None = None
    level_names: list[Label] | None = None

    # What happened on the way.
    n_competing: int
    design: int | None = None  # see `Study.fingerprint`
    whole_effects: Array | None = (
        None  # after a split search: those of some features on all samples
    )
    normalization: Mapping[str, list] | None = None  # see `Prepared`
    rescoring: dict[str, float] | None = None
    takes_text: bool = False  # whether X may have category and text columns
    free_text: Sequence[int] = ()  # see `Table`
    on_off: Sequence[int] = ()
    odd_samples: Sequence[object] = ()  # the names of those that a finding speaks of
    odd_rows: Sequence[int] | None = None  # and their places
    findings: Sequence[Finding] = ()

    def is_of(self, selector: Estimator) -> bool:
        """Whether the selector still has the parameters that decide its scores and decoys."""
        now = (
            plain_parameters(selector)
            if self.format > 4
            else plain(selector.get_params(deep=False))
        )
        return bool(self.parameters) and all(
            now.get(name) == value
            for name, value in (self.parameters or {}).items()
            if name not in _FREE_AFTER_FIT
        )

    @property
    def is_one_list(self) -> bool:
        """Whether the list is the cut of the adjusted p-values, which are then the q-values."""
        return self.procedure == Adjusted.name

    def shortest_list(self, alpha: float) -> float:
        """No list at this level can be shorter, however large the effects."""
        # In the pool, a winner's own score and its twins weigh about 1 / resolution, whatever r is.
        r = max(self.resolution - 1, 1) if self.procedure == "pooled" else self.r
        return PROCEDURES[self.procedure](r).shortest_list(alpha)

    def why_untested(self) -> Array:
        """Return a few words for each feature that was not tested, and "" for the others."""
        places = self.reasons
        if places is None:  # an older release did not note them
            places = ~self.tested * REASONS.index("unknown")
        return np.array(REASONS, dtype=object)[places]

    def discoveries(self, alpha: float) -> Array:
        """Return the list at this level, and say so if the fit cannot tell it."""
        if alpha < self.alpha:
            procedure = PROCEDURES[self.procedure](self.r)
            obstacle = procedure.find_obstacle(alpha, self.n_competing, self.resolution)
            report(self._blame_the_fit(obstacle) if obstacle else self._find_too_few_decoys(alpha))
        elif alpha > self.alpha and alpha > (known := self.highest_known_level):
            facts = (
                f"alpha={alpha:g} is past what this fit can tell: its decoys were drawn for alpha="
                f"{self.alpha:g}, and its list stops growing at {known:.2g}."
            )
            report(Finding.of("alpha_past_fit", facts, "Refit to select more."))
        return select(self.outcomes, self.qvalues, alpha)

    def findings_at(self, alpha: float) -> list[Finding]:
        """Return the findings, less those on a short list if this level gives a longer one."""
        now, then = (select(self.outcomes, self.qvalues, at).sum() for at in (alpha, self.alpha))
        return [each for each in self.findings if now <= then or each.kind not in _OF_THE_LEVEL]

    def _blame_the_fit(self, obstacle: Finding) -> Finding:
        """Advise a refit, if it would draw the decoys that a lower level lacks."""
        if self.has_every_labelling or not (self.is_r_auto and self.n_competing):
            return obstacle
        facts = f"{obstacle.facts} This fit's decoys were drawn for alpha={self.alpha:g}."
        return Finding.of("alpha_past_fit", facts, self._advice_to_refit)

    @property
    def _advice_to_refit(self) -> str:
        is_fixed = (self.parameters or {}).get("n_decoys", "auto") != "auto"
        return "Refit at the new level" + (', with n_decoys="auto".' if is_fixed else ".")

    def _find_too_few_decoys(self, alpha: float) -> Finding | None:
        """Say so if a lower level empties the list, where a refit would allow a shorter one."""
        is_emptied, shortest = alpha < self.qvalues.min() <= self.alpha, self.shortest_list(alpha)
        is_final = self.procedure == "pooled" or (self.is_one_list and self.has_every_labelling)
        if not (is_emptied and self.is_r_auto and shortest > 1) or is_final:
            return None
        return Finding.of(
            "alpha_past_fit",
            f"alpha={alpha:g} is past what this fit can tell: its decoys were drawn for "
            f"alpha={self.alpha:g}, and now allow no list shorter than {shortest:.0f}.",
            self._advice_to_refit,
        )

    @property
    def highest_known_level(self) -> float:
        """Past this FDR level every target is selected, and a refit would let more features win."""
        if self.is_one_list or not self.is_r_auto:
            return 1.0
        last = self.qvalues[self.outcomes == TARGET].max(initial=0)
        return float(max(last, self.alpha, 1 / self.r))

    @property
    def feature_names(self) -> pd.Index:
        """The frame's own labels, or else x0, x1 and so on."""
        labels = [f"x{j}" for j in range(len(self.scores))] if self.labels is None else self.labels
        return feature_index(labels, self.level_names)

    @property
    def shown_effects(self) -> Array:
        """`effects_`, or for three or more groups the range of their means, which fits the test."""
        return (self.effects or {}).get("effect", self.main_effects)

    def best_first(self, selected: Array) -> Array:
        """The order in which `transform` keeps features, if their number is limited."""
        if self.is_one_list:
            return self.row_order(self.alpha, selected)
        return np.lexsort((-self.scores, ~selected, self.qvalues))

    def row_order(self, alpha: float, selected: Array) -> Array:
        """The order of `summary()`: by adjusted p-value if there is one, and else by q-value."""
        if (adjusted := self.adjusted_pvalues(alpha, selected)) is None:
            return self.best_first(selected)
        keys = (-self.scores, self.pooled, self.adjusted, adjusted)  # the last one comes first
        return np.lexsort([key for key in keys if key is not None])

    def adjusted_pvalues(self, alpha: float, selected: Array) -> Array | None:
        """Return the adjusted p-values, which agree with `selected` when cut at `alpha`.

        Where the list comes from a competition, that is the authority. A value on the wrong side
        of `alpha` is then moved just across it.
        """
        if self.adjusted is None or (moved := self.moved(alpha, selected)) is None:
            return None
        # Far enough above alpha to stay there when it is printed with two digits.
        just_above = min(1.02 * alpha, 1 + 1e-9)
        return np.where(moved, np.where(selected, alpha, just_above), self.adjusted)

    def moved(self, alpha: float, selected: Array) -> Array | None:
        """Which of the `adjusted_pvalues` stand in for an estimate that disagrees with the list."""
        if self.adjusted is None:
            return None
        return (selected != (self.adjusted <= alpha)) & (not self.is_one_list)

    def intervals(self, df: Array | None) -> dict[str, Array]:
        """Return the limits of each effect's 95% interval, as columns."""
        if df is None or self.errors is None:
            return {}
        distinct, places = np.unique(df.astype(float), return_inverse=True)
        margins = (
            special.stdtrit(np.where(distinct > 0, distinct, np.nan), 0.975)[places] * self.errors
        )
        return {
            "effect_low": self.main_effects - margins,
            "effect_high": self.main_effects + margins,
        }

    def tabulate(
        self, alpha: float, selected: Array, kept: Array | None, more: dict[str, Array]
    ) -> pd.DataFrame:
        """Return `summary()`, with `more` columns at its end."""
        names = self.feature_names
        columns = {
            "selected": selected,
            "qvalue": self.qvalues,
            "pvalue": np.where(self.tested, self.pvalues, np.nan),
            "score": self.scores,
            "effect": self.main_effects,
            "outcome": self.outcomes * self.tested,
            "kept": kept,
            **(self.effects or {}),
            "statistic": self.statistic(),
            "standard_error": self.errors,
            "tested": self.tested,
            # As columns, since a saved table loses its attrs.
            "contrast": self.contrast,
            "min_effect": self.min_effect or None,
            "adjusted_pvalue": self.adjusted_pvalues(alpha, selected),
            "pooled_pvalue": self.pooled,
            **self.intervals(self.error_df),
            "adjusted_is_moved": None if self.is_one_list else self.moved(alpha, selected),
        }
        columns = {name: values for name, values in columns.items() if values is not None}
        order = self.row_order(alpha, selected)
        table = pd.DataFrame(_joined(columns, more), index=names).iloc[order]
        table.attrs = {
            "effect": self.effect,
            "pos_label": self.pos_label,
            "on_off": names[list(self.on_off)].tolist(),
            "findings": self.findings_at(alpha),
            "left_out": dict(self.gaps or {}),
        }
        if self.free_text:
            table.attrs["set_aside"] = names[list(self.free_text)].tolist()
        return table

    def settings(self, selector: Estimator) -> dict[str, Any]:
        """What a reviewer needs to repeat the fit. What an older release did not note is None."""
        now = plain_parameters(selector)
        live = {name: now[name] for name in _FREE_AFTER_FIT if name in now}
        chosen = {"score_func": self.scorer, "procedure": self.procedure, "r": self.r}
        return {
            "version": getattr(selector, "_tdfdr_version", None),
            "parameters": {**(self.parameters or now), **live},
            "alpha_at_fit": self.alpha,
            "chosen": plain(chosen | {"n_decoys": self.n_decoys, "decoys": self.decoys}),
            "design": None
            if self.given is None
            else {name: name in self.given for name in SAMPLE_ARGUMENTS},
            "search": self.search and dict(self.search),
        }

    def statistic(self) -> Array | None:
        """The score with the sign of the effect, if it has one."""
        if self.signs is None:
            return None
        if self.min_effect:
            # The score is of the excess over the minimum, which most features lack.
            with np.errstate(all="ignore"):
                return None if self.errors is None else self.main_effects / self.errors
        is_category = (self.signs == 0) & self.takes_text
        return resolve_scorer(self.scorer).signed(
            np.where(is_category, np.nan, self.scores), self.signs
        )


def _joined(columns: dict[str, Any], more: dict[str, Array]) -> dict[str, Any]:
    """Put the newest columns last, so that the released ones keep their places."""
    newest = ("adjusted_pvalue", "pooled_pvalue", "effect_low", "effect_high", "adjusted_is_moved")
    return {name: values for name, values in columns.items() if name not in newest} | more | columns


def plain(value: Any) -> Any:
    """Return a parameter as numbers, text, and lists and dicts of those, which JSON can hold."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {
            key if isinstance(key, str) else str(plain(key)): plain(item)
            for key, item in value.items()
        }
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    try:
        text = getattr(value, "__name__", None) or repr(value)
    except AttributeError:  # it holds a model that was pickled by another scikit-learn
        text = type(value).__name__
    return re.sub(r" at 0x\w+", "", " ".join(text.split()))


def plain_parameters(estimator: Estimator) -> dict[str, Any]:
    """A Series is matched by its names, so those are what is kept of it."""
    parameters = estimator.get_params(deep=False)
    if is_pandas(mask := parameters.get("controls")) and mask.dtypes == "bool":
        is_numbered = mask.index.tolist() == list(range(len(mask)))
        parameters["controls"] = mask if is_numbered else mask.index[mask]
    if is_pandas(weights := parameters.get("contrast")):
        parameters["contrast"] = weights.to_dict()
    return plain(parameters)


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


def feature_index(labels: Names, level_names: list[Label] | None = None) -> pd.Index:
    if level_names:
        return pd.MultiIndex.from_tuples(labels, names=level_names)
    return pd.Index(labels, name="feature", tupleize_cols=False)


def describe_mixed_groups(X: Given, groups: Mapping[Any, Array]) -> dict[str, Array]:
    """As `describe_groups`, for a frame whose text has no mean, and is seen unless missing."""
    with recording(quiet=True):  # it is for the fit to warn
        columns = describe_groups(read_mixed_table(X), groups)
    for j, is_present in text_is_present(X).items():
        for name, rows in groups.items():
            columns[f"seen_{name}"][j] = is_present[rows].mean()
    return columns


def describe_groups(table: Table, groups: Mapping[Any, Array]) -> dict[str, Array]:
    """Return each group's mean, and the share of its rows that is neither missing nor 0.

    `groups` holds a mask of the rows for each name. They describe, and decide nothing.
    """
    members, parts = sparse.csr_array(np.array(list(groups.values()), dtype=float)), []
    for X in table.chunks(np.arange(table.n_features)):
        is_seen = with_stored(X, (np.nan_to_num(stored_values(X)) != 0).astype(float))
        seen = densify(members @ is_seen) / members.sum(axis=1)[:, None]
        parts.append([densify(mean_by_group(members, X)), seen])
    means, seen = np.concatenate(parts, axis=2)
    pairs = ({f"mean_{name}": means[k], f"seen_{name}": seen[k]} for k, name in enumerate(groups))
    return {name: values for pair in pairs for name, values in pair.items()}
