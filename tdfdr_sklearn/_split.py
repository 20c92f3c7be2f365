"""Splitting each feature's samples into a part to search on and a part to select on."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ._design import Design
from ._labellings import shuffle_within
from ._params import is_auto
from ._study import Study, by_appearance
from ._table import Table, split
from ._typing import Array, Matrix

_PAPER_SIZE = 5
# Features take turns at this many splits, if there are more of them. Any splits are valid.
_MOST_SPLITS = 4096
_INSTEAD = 'TargetDecoySelector(r="auto") spends no samples on a search'


@dataclass(frozen=True)
class Split:
    """Each feature's values are swapped among like samples, then cut at the same rows."""

    search_rows: Array
    final_rows: Array
    swaps: Design
    turns: Array  # which swap each feature takes


class PartTable(Table):
    """One part of a split table, gathered a piece at a time."""

    def __init__(self, whole: Table, drawn: Split, rows: Array) -> None:
        super().__init__(whole._X, whole.column_names)
        self._whole, self._split, self._rows = whole, drawn, rows
        self.n_samples = len(rows)

    def views(self) -> Iterator[Matrix]:
        return self.pieces(np.arange(self.n_features))

    def take(self, columns: Array) -> Matrix:
        # All samples are swapped, so a piece that suits this part may be too large to do at once.
        pieces = [self._swap(some)[self._rows] for some in split(columns, self._whole.width())]
        if len(pieces) == 1:
            return pieces[0]
        return sparse.csc_array(sparse.hstack(pieces)) if self.is_sparse else np.hstack(pieces)

    def _swap(self, columns: Array) -> Matrix:
        return self._split.swaps._rearrange(self._whole.take(columns), self._split.turns[columns])


def draw_split(
    study: Study,
    size: Any,
    n_features: int,
    varying: Array,
    shared: bool,
    rng: np.random.Generator,
) -> Split:
    """Draw a split for each feature, or one for all if `shared`."""
    in_search = _choose_rows(study, size, rng)
    n_splits = min(len(varying), _MOST_SPLITS, 2**20 // study.n_samples)
    n_splits = 1 if shared else max(1, n_splits)
    turns = np.zeros(n_features, dtype=np.int16)
    turns[varying] = np.arange(len(varying)) % n_splits
    swaps = Design(study, _swap_alike(study, n_splits, rng))
    return Split(np.flatnonzero(in_search), np.flatnonzero(~in_search), swaps, turns)


def _choose_rows(study: Study, size: Any, rng: np.random.Generator) -> Array:
    grouped = _as_groups(study)
    sizes, smallest = grouped.group_sizes, int(grouped.group_sizes.min())
    if is_auto(size):
        wanted = np.minimum(max(_PAPER_SIZE, smallest // 4), sizes // 2)
    else:
        wanted = np.full(len(sizes), min(size, study.n_samples))
    choose = _choose_samples if study.n_blocks == 1 else _choose_blocks
    in_search = choose(grouped, wanted, rng)

    taken = np.bincount(grouped.codes[in_search], minlength=len(sizes))
    possible = all(_can_score(grouped, np.flatnonzero(part)) for part in (in_search, ~in_search))
    if not possible or (not is_auto(size) and (taken < wanted).any()):
        whole = ", and blocks are kept whole" if study.n_blocks > 1 else ""
        lower = "" if is_auto(size) else "Lower search_size, or do without: "
        raise ValueError(
            f"No split is possible with search_size={size!r}: the smallest group has {smallest} "
            f"sample(s), both parts need replicates and every group{whole}. {lower}{_INSTEAD}."
        )
    if smallest < 2 * _PAPER_SIZE:
        warnings.warn(
            f"The smallest group has {smallest} samples, fewer than ten, so both parts of the "
            f"split are weak. {_INSTEAD}.",
            UserWarning,
            stacklevel=4,
        )
    return in_search


def _as_groups(study: Study) -> Study:
    """A continuous y counts as two groups, its lower and upper half."""
    if not study.numeric or study.n_levels == 2:
        return study
    upper = np.argsort(np.argsort(study.codes, kind="stable")) >= study.n_samples // 2
    return replace(study, levels=np.arange(2), codes=upper.astype(np.intp))


def _can_score(study: Study, rows: Array) -> bool:
    if len(rows) <= study.n_levels:
        return False
    part = study.subset(rows)
    has_every_group = part.n_levels == study.n_levels
    return has_every_group and bool(part.is_mixed.any()) and len(rows) > part.n_blocks + 1


def _choose_samples(study: Study, wanted: Array, rng: np.random.Generator) -> Array:
    order = rng.permutation(study.n_samples)
    chosen = np.zeros(study.n_samples, dtype=bool)
    for group, count in enumerate(wanted):
        chosen[order[study.codes[order] == group][:count]] = True
    return chosen


def _choose_blocks(study: Study, wanted: Array, rng: np.random.Generator) -> Array:
    counts = study.composition.toarray()
    mixed = rng.permutation(np.flatnonzero(study.is_mixed))
    available = counts[mixed].sum(axis=0)
    taken, chosen = np.zeros(study.n_levels), []
    for block in mixed:
        helps = (counts[block] > 0) & (taken < wanted)
        if helps.any() and (taken + counts[block] < available).all():
            taken += counts[block]
            chosen.append(block)
    return np.isin(study.blocks, chosen)


def _swap_alike(study: Study, count: int, rng: np.random.Generator) -> Array:
    """Permutations that swap samples with one label, or whole blocks with the same labels."""
    if study.n_blocks == 1:
        return shuffle_within(by_appearance(study.codes), count, rng)
    members = np.lexsort((study.codes, study.blocks))
    starts = np.cumsum(study.block_sizes) - study.block_sizes
    kinds: dict[bytes, int] = {}
    kind_of_block = [
        kinds.setdefault(labels.tobytes(), len(kinds))
        for labels in np.split(study.codes[members], starts[1:])
    ]
    partners = shuffle_within(np.array(kind_of_block), count, rng)
    place_in_block = np.argsort(members) - starts[study.blocks]
    return members[starts[partners[:, study.blocks]] + place_in_block]
