"""Warnings that point at the user's own line, and silencing them without leaving a trace."""

import inspect
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


class ValidityWarning(UserWarning):
    """The list may be wrong. The fit keeps the message in `findings_`."""


class PowerWarning(UserWarning):
    """The list may be too short. The fit keeps the message in `findings_`."""


def warn(message: str, category: type[UserWarning] = UserWarning) -> None:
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
