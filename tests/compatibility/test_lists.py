"""The same call with the same seed gives the list that every release gave. See `grid.py`."""

import json
import re

import pytest
from sklearn.linear_model import Ridge
from sklearn.utils import get_tags

from . import grid
from .test_stored import RELEASES

# For each correction in the upgrade notes: the last release with the fault, and the calls it hit.
CORRECTIONS = {
    "Features with few values hid the others": ("0.1.0", r" holed "),
    "Changes that go one way misled normalize": ("0.3.0", r" up \w+ (counts|median)"),
    "Correlated visits were permuted": ("0.3.0", r"^4 visits 0.8 "),
    "Arm by visit dropped the subjects' covariates": ("0.3.0", r" arms aged"),
    "Ties under min_effect went by the processor": ("0.3.0", r" sparse \w+ minimum"),
    "Pooled rotations collapsed on two degrees of freedom": ("0.3.0", r"^3v3 \w+ subjects rotate"),
    "Thinning was drawn": ("0.4.0", r" deeper \w+ counts"),
}
# In these calls some features have equal means, so rounding decides which half of the moderated t's
# prior they join. On processors with AVX-512, 0.4.0 itself then gives a list that differs by one.
BY_ROUNDING = ("4v9 sparse covariates rotate", "4v9 sparse covariates minimum", "4 visits 0.8 arms")


def is_near(digest, other):
    return abs(int(digest.split()[0]) - int(other.split()[0])) <= 1


def is_corrected(release, name):
    return any(release <= last and re.search(calls, name) for last, calls in CORRECTIONS.values())


@pytest.mark.parametrize("start", [*grid.SIZES, "2 visits", "4 visits", "120 rows"])
def test_lists_change_only_where_they_were_corrected(start):
    calls = {name: call for name, call in grid.calls().items() if name.startswith(f"{start} ")}
    if not get_tags(Ridge()).input_tags.sparse:  # scikit-learn 1.6.0 does not say that it takes it
        calls = {
            name: c for name, c in calls.items() if not re.search("sparse .* importance", name)
        }
    today, changed, n_compared = {name: grid.digest(call) for name, call in calls.items()}, [], 0
    for release in RELEASES:
        stored = json.loads((grid.FOLDER / f"{release}.lists.json").read_text())
        for name in stored.keys() & calls.keys():
            n_compared += not stored[name].startswith("0 ")
            if name in BY_ROUNDING and is_near(today[name], stored[name]):
                continue
            # A correction may change a list, but never refuse the call.
            if today[name] != stored[name] and not (today[name] and is_corrected(release, name)):
                changed.append((release, name, stored[name], today[name]))
    assert not sorted(changed)
    assert n_compared >= len(calls) / 3  # many calls are refused, or give no list
