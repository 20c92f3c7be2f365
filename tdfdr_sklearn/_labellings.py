"""Which labellings a study allows, how many there are, and drawing them."""

import math

import numpy as np
from scipy.special import gammaln

from ._study import Study
from ._table import split
from ._typing import Array

# With more labellings than e**25, random draws practically never repeat.
_LOG_COUNTLESS = 25


def shuffle_within(blocks: Array, count: int, rng: np.random.Generator) -> Array:
    """Return `count` independent permutations that keep every sample in its block."""
    n_samples = len(blocks)
    permutations = np.arange(n_samples, dtype=np.int32)[None].repeat(count, axis=0)
    if not blocks.any():
        return rng.permuted(permutations, axis=1, out=permutations)
    by_block = np.argsort(blocks, kind="stable")
    for rows in split(permutations, max(1, 2**18 // n_samples)):
        rows[:, by_block] = np.argsort(2 * blocks + rng.random(rows.shape), axis=1)
    return permutations


class Labellings:
    """The labellings of a study.

    To a `symmetric` score, swapping two groups of equal size changes nothing. Labellings that
    it cannot tell apart are called twins here: 3 v 3 has 20 labellings in 10 pairs of twins.
    """

    def __init__(self, study: Study, symmetric: bool) -> None:
        self._study = study
        counts = study.group_sizes if study.n_blocks == 1 else study.composition.data
        log_total = gammaln(study.block_sizes + 1).sum() - gammaln(counts + 1).sum()
        self.total = round(math.exp(log_total)) if log_total < _LOG_COUNTLESS else math.inf
        self._swappable: list[Array] = []
        self._reversible = False
        if symmetric and self.total < math.inf:
            self._find_symmetries()
        n_twins = math.prod(math.factorial(len(groups)) for groups in self._swappable)
        self._distinct = self.total / (2 if self._reversible else n_twins)

    def _find_symmetries(self) -> None:
        study = self._study
        if study.n_blocks == 1:
            counts = study.group_sizes[None]
        else:
            counts = study.composition[np.flatnonzero(study.is_mixed)].toarray()
        if study.numeric:
            gaps = np.diff(study.levels.astype(float))
            self._reversible = np.array_equal(counts, counts[:, ::-1]) and np.allclose(
                gaps, gaps[::-1], atol=0
            )
            return
        alike: dict[bytes, list[int]] = {}
        for group in np.flatnonzero(counts.any(axis=0)):
            alike.setdefault(counts[:, group].tobytes(), []).append(int(group))
        self._swappable = [np.array(groups) for groups in alike.values() if len(groups) > 1]

    def _most_twins(self, t: int) -> int:
        return max(1, math.ceil(t / self._distinct))

    def resolution(self, t: int) -> float:
        """A feature that beats every other labelling is in the top 1 / resolution of t scores."""
        return t / self._most_twins(t)

    def draw(self, t: int, rng: np.random.Generator) -> Array:
        """Return permutations of y for t different labellings, with as few twins as can be."""
        study = self._study
        if self.total == math.inf:
            return shuffle_within(study.blocks, t, rng)
        seen: set[bytes] = set()
        twins: dict[bytes, int] = {}
        most_twins, kept = self._most_twins(t), []
        codes = study.codes.astype(np.min_scalar_type(study.n_levels))
        while len(seen) < t:
            drawn = shuffle_within(study.blocks, t + 16, rng)
            labels, new = codes[drawn], []
            if not seen and self._surely_unrelated(labels[:t]):
                return drawn[:t]
            keys = zip(_row_keys(labels), _row_keys(self._canonical(labels)), strict=True)
            for row, (key, kind) in enumerate(keys):
                if key not in seen and twins.get(kind, 0) < most_twins:
                    seen.add(key)
                    twins[kind] = twins.get(kind, 0) + 1
                    new.append(row)
            kept.append(drawn[new])
        return np.concatenate(kept)[:t]

    def _surely_unrelated(self, labels: Array) -> bool:
        """A quick test: in twins, the same samples share the first one's label."""
        labels = self._movable(labels)
        return len(set(_row_keys(labels == labels[:, :1]))) == len(labels)

    def _movable(self, labels: Array) -> Array:
        study = self._study
        return labels[:, study.is_mixed[study.blocks]] if study.n_blocks > 1 else labels

    def _canonical(self, labels: Array) -> Array:
        """Rewrite each row so that twins become equal."""
        study, labels = self._study, self._movable(labels)
        rows = np.arange(len(labels))[:, None]
        if self._reversible:
            reverse = study.n_levels - 1 - labels
            first = (labels != reverse).argmax(axis=1)[:, None]
            return np.where(labels[rows, first] < reverse[rows, first], labels, reverse)
        renamed = np.tile(np.arange(study.n_levels, dtype=labels.dtype), (len(labels), 1))
        for groups in self._swappable:
            first_seen = (labels[:, :, None] == groups).argmax(axis=1)
            renamed[rows, groups[first_seen.argsort(axis=1)]] = groups
        return renamed[rows, labels]


def _row_keys(rows: Array) -> list[bytes]:
    return np.ascontiguousarray(rows).view(f"V{rows[0].nbytes}").ravel().tolist()
