"""The labels and blocks of a study, coded as integers."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy import sparse

from ._params import listing
from ._typing import Array, Matrix

Target: TypeAlias = Literal["groups", "numbers", "any"]


@dataclass(frozen=True)
class Study:
    levels: Array  # the distinct values of y, sorted, but with pos_label last
    codes: Array  # each sample's place in `levels`
    blocks: Array  # each sample's block, numbered from 0; all 0 in a study without blocks
    numeric: bool  # y is a measurement, not a grouping

    @property
    def n_samples(self) -> int:
        return len(self.codes)

    @property
    def n_levels(self) -> int:
        return len(self.levels)

    @property
    def n_blocks(self) -> int:
        return len(self.block_sizes)

    @property
    def y(self) -> Array:
        return self.levels[self.codes]

    @cached_property
    def group_sizes(self) -> Array:
        return np.bincount(self.codes)

    @cached_property
    def block_sizes(self) -> Array:
        return np.bincount(self.blocks)

    @cached_property
    def by_block(self) -> Array:
        """The samples in order of block."""
        return np.argsort(self.blocks, kind="stable")

    @cached_property
    def composition(self) -> Matrix:
        """Sparse counts of shape (n_blocks, n_levels)."""
        return sparse.csr_array((np.ones(self.n_samples), (self.blocks, self.codes)))

    @cached_property
    def is_mixed(self) -> Array:
        """Whether each block holds two different labels, so that they can move."""
        if self.n_blocks == 1:
            return np.array([self.n_levels > 1])
        return np.diff(self.composition.indptr) > 1

    @cached_property
    def _membership(self) -> Matrix:
        samples = np.arange(self.n_samples)
        return sparse.csr_array((np.ones(self.n_samples), (self.blocks, samples)))

    def block_sums(self, X: Array) -> Array:
        return X.sum(axis=0, keepdims=True) if self.n_blocks == 1 else self._membership @ X

    def per_sample(self, per_block: Array) -> Array:
        """Spread one row per block over the samples, or leave a single row to broadcast."""
        return per_block if self.n_blocks == 1 else per_block[self.blocks]

    def centre(self, X: Array, observed: Array | None = None) -> Array:
        """Subtract the block means of the observed values. The others become 0."""
        if observed is None:
            return X - self.per_sample(self.block_sums(X) / self.block_sizes[:, None])
        X = np.where(observed, X, 0.0)
        X -= self.per_sample(self.block_sums(X) / np.maximum(self.block_sums(observed), 1))
        X *= observed
        return X

    def level_blocks(self, X: Array) -> Array:
        """Shift each block to the overall mean, for scorers that may need the original scale."""
        if self.n_blocks == 1:
            return X
        observed = ~np.isnan(X)
        return np.where(observed, self.centre(X, observed) + np.nanmean(X, axis=0), np.nan)

    def subset(self, rows: Array) -> "Study":
        kept, codes = np.unique(self.codes[rows], return_inverse=True)
        blocks = np.unique(self.blocks[rows], return_inverse=True)[1]
        return Study(self.levels[kept], codes, blocks, self.numeric)

    def describe_effect(self) -> str:
        if self.numeric:
            return "change per unit of y"
        other = self.levels[0] if self.n_levels == 2 else "the other groups"
        return f"mean of {self.levels[-1]} minus mean of {other}"


def make_study(y: Array, blocks: Array | None, target: Target, pos_label: Any = None) -> Study:
    """Code checked vectors, reading y as the scorer's `target` requires."""
    levels, codes = _factorize(y)
    if len(levels) < 2:
        raise ValueError(
            f"y has only one group (one class): {listing(levels)}, in {len(y)} sample(s). "
            "Selection compares at least two groups or values; check the label column."
        )
    if levels.dtype.kind == "f" and np.isinf(levels).any():
        raise ValueError("y contains infinity. Give those samples a finite value, or drop them.")
    numeric = target == "numbers" or (target == "any" and looks_continuous(levels, len(y)))
    if numeric:
        _check_numbers(levels, pos_label)
    else:
        _check_groups(levels, codes)
        if pos_label is not None:
            levels, codes = _move_last(levels, codes, pos_label)

    study = Study(levels, codes, _number_blocks(blocks, len(y)), numeric)
    if blocks is not None and not study.is_mixed.any():
        raise ValueError(
            "No block holds two different labels, so no label can move and the groups cannot be "
            "told from the blocks. blocks should name pairs or batches that mix the groups. If "
            "they name repeats of one subject, average the repeats and leave blocks out."
        )
    return study


def looks_continuous(levels: Array, n_samples: int) -> bool:
    if levels.dtype.kind not in "iuf":
        return False
    return len(levels) > max(2, n_samples / 2) or (len(levels) > 20 and bool((levels % 1).any()))


def _factorize(vector: Array) -> tuple[Array, Array]:
    if vector.dtype.kind != "O":
        return np.unique(vector, return_inverse=True)
    distinct = dict.fromkeys(vector)
    try:
        levels = sorted(distinct)
    except TypeError:
        levels = sorted(distinct, key=str)
    code_of = {level: code for code, level in enumerate(levels)}
    return np.fromiter(levels, dtype=object), np.array([code_of[label] for label in vector])


def _number_blocks(blocks: Array | None, n_samples: int) -> Array:
    if blocks is None:
        return np.zeros(n_samples, dtype=np.intp)
    return by_appearance(_factorize(blocks)[1])


def by_appearance(codes: Array) -> Array:
    """Renumber codes in order of appearance, so that renaming labels changes no random draw."""
    return np.argsort(np.argsort(np.unique(codes, return_index=True)[1]))[codes]


def _check_numbers(levels: Array, pos_label: Any) -> None:
    if levels.dtype.kind not in "biuf":
        raise ValueError(
            f"This score needs a numeric y, but y holds {listing(levels)}. "
            "Convert y to numbers, or compare groups with score_func=f_classif."
        )
    if pos_label is not None:
        raise ValueError(f"pos_label={pos_label!r} means nothing for a continuous y. Leave it out.")


def _check_groups(levels: Array, codes: Array) -> None:
    counted = f"y has {len(levels)} distinct values in {len(codes)} samples"
    if looks_continuous(levels, len(codes)):
        raise ValueError(
            f"{counted} and looks continuous, but this score compares groups. "
            "Use score_func=f_regression, or cut y into groups."
        )
    if len(levels) > max(2, len(codes) / 2):
        raise ValueError(
            f"{counted} ({listing(levels)}), too many to be groups. Pass the column of group "
            "labels, not identifiers; for a measurement, pass numbers and use f_regression."
        )
    sizes = np.bincount(codes)
    if levels.dtype.kind in "iuf" and len(levels) > 10 and sizes.min() <= 2:
        warnings.warn(
            f"{counted}, and each counts as a group. If y is continuous, "
            "use score_func=f_regression.",
            UserWarning,
            stacklevel=4,
        )
    elif len(levels) > 2 and sizes.min() == 1:
        warnings.warn(
            f"y has {len(levels)} groups, with only one sample in {listing(levels[sizes == 1])}. "
            "If that label is mistyped, correct it.",
            UserWarning,
            stacklevel=4,
        )


def _move_last(levels: Array, codes: Array, pos_label: Any) -> tuple[Array, Array]:
    is_positive = [bool(np.all(level == pos_label)) for level in levels]
    if not any(is_positive):
        raise ValueError(f"pos_label={pos_label!r} is not in y. Use one of {listing(levels)}.")
    order = np.argsort(is_positive, kind="stable")
    return levels[order], np.argsort(order)[codes]
