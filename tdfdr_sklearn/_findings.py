"""What a fit notices: small records that it keeps, and raises as warnings at the user's line."""

import inspect
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from sklearn.exceptions import FitFailedWarning

from ._common.params import listing
from ._typing import Label

# Programs may test for these names, so none may change. docs/warnings.md explains each.
_OF_VALIDITY = (
    "binary_values",
    "censored_field",
    "continuous_y",
    "correlated_features",
    "correlated_visits",
    "curved_covariate",
    "dependent_rows",
    "ignored_subclass",
    "joint_score",
    "logged_values",
    "lone_sample",
    "missing_label",
    "near_copies",
    "noisy_batch",
    "noisy_sample",
    "non_normal_features",
    "numbered_batches",
    "one_direction",
    "open_guess",
    "other_fit",
    "padded_list",
    "pos_label",
    "raw_counts",
    "repeated_groups",
    "repeated_rows",
    "reversed_effects",
    "row_order",
    "sample_shift",
    "searched_alpha",
    "shared_jumps",
    "similar_labels",
    "skewed_flips",
    "skewed_ranks",
    "skewed_rotations",
    "split_subjects",
    "thousands_points",
    "tied_values",
    "total_feature",
    "unclear_peak",
    "unequal_spreads",
    "unlogged_values",
    "unshared_labels",
    "unused_covariate",
    "unused_y_column",
)
_OF_POWER = (
    "alpha_past_fit",
    "categories_as_numbers",
    "dates_as_text",
    "empty_search",
    "few_labellings",
    "many_categories",
    "near_duplicates",
    "no_discovery_possible",
    "on_off",
    "opposite_changes",
    "partly_paired",
    "periodic_features",
    "rare_features",
    "short_list",
    "skipped_group",
    "swapped_labels",
    "unequal_rows",
    "weak_split",
    "y_between_subjects",
)


class ValidityWarning(UserWarning):
    """The list may be wrong. The fit keeps the message in `findings_`."""


class PowerWarning(UserWarning):
    """The list may be too short. The fit keeps the message in `findings_`."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Give a warning at the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class _Silencer:
    """Filters are global, so of overlapping threads the first saves them and the last restores."""

    def __init__(self) -> None:
        self._lock, self._users, self._saved = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self, start_of_message: str = "") -> Iterator[None]:
        """Ignore the user warnings that start like this, until the last thread is done."""
        with self._lock:
            if self._users == 0:
                self._saved.enter_context(warnings.catch_warnings())
            self._users += 1
            warnings.filterwarnings("ignore", start_of_message, UserWarning)
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._saved.close()


silenced = _Silencer()


CATEGORIES: dict[str, type[Warning]] = {
    **dict.fromkeys(_OF_VALIDITY, ValidityWarning),
    **dict.fromkeys(_OF_POWER, PowerWarning),
    "failed_candidate": FitFailedWarning,  # as GridSearchCV gives
}


class Finding(NamedTuple):
    """One thing that a fit noticed.

    The first line of the message states the facts, for any reader. A second line, if there is one,
    gives the remedy in Python's terms. The command and the pages word their own remedy by `kind`.

    Pickles name this class. It is a tuple so that pandas can write a table's `attrs` as JSON.
    """

    kind: str
    message: str

    @classmethod
    def of(cls, kind: str, facts: str, remedy: str = "") -> "Finding":
        """Make a finding from what was noticed, and what a user of Python can do about it."""
        return cls(kind, f"{' '.join(facts.splitlines())}\n{remedy}".rstrip())

    @property
    def facts(self) -> str:
        return self.message.partition("\n")[0]

    @property
    def remedy(self) -> str:
        return self.message.partition("\n")[2]


# The lists that are being filled in this thread, each with whether it holds back the warnings.
_recorders: ContextVar[tuple[tuple[list[Finding], bool], ...]] = ContextVar("lists", default=())


@contextmanager
def recording(quiet: bool = False) -> Iterator[list[Finding]]:
    """Yield a list that receives all that is reported meanwhile.

    If `quiet`, the findings stop here: they reach no outer list and raise no warning, and the
    caller passes them on in its own way.
    """
    found: list[Finding] = []
    token = _recorders.set(((found, quiet), *_recorders.get()))
    try:
        yield found
    finally:
        _recorders.reset(token)


def report(*findings: Finding | None) -> None:
    """Record each finding and raise it as a warning. None stands for a check that passed."""
    for finding in filter(None, findings):
        for found, quiet in _recorders.get():
            if finding in found:
                break
            found.append(finding)
            if quiet:
                break
        else:
            warn(finding.message, CATEGORIES[finding.kind])


def once_per_kind(by_part: Mapping[Label, Iterable[Finding]], parts: str) -> list[Finding]:
    """Merge the findings of several fits. `parts` says what the keys are, such as "fold(s)"."""
    firsts: dict[str, Finding] = {}
    concerned: dict[str, dict[Label, None]] = {}
    for part, findings in by_part.items():
        for finding in findings:
            firsts.setdefault(finding.kind, finding)
            concerned.setdefault(finding.kind, {})[part] = None
    merged = []
    for kind, first in firsts.items():
        figures = "; any figures are the first one's" if len(concerned[kind]) > 1 else ""
        where = f"This concerns {parts} {listing(concerned[kind], 50)}{figures}."
        merged.append(Finding.of(kind, f"{first.facts} {where}", first.remedy))
    return merged
