"""A shortcut past the sort: rank by coarse grades, and compute only the two scores that are kept.

A grade is a score in whole steps of 1 / 64,000 of the largest possible one, from a float32
product. Rounding moves that product by at most (n_samples + 2) / 2**24 of the largest score, which
is under 0.4 of a step. So scores whose grades differ by 2 or more are surely in that order, and
not tied. A feature with a closer call is scored in float64 and sorted. No grade reaches a result.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ._design import Design
from ._parallel import run_in_threads
from ._ranking import Standings, Tolerance, rank_targets
from ._table import even_width, slices
from ._typing import Array

_STEPS = 64_000
# Past these, sorting can be as fast. The bound on rounding and the counts in bytes need them too.
_MOST_SAMPLES, _MOST_LABELLINGS, _MOST_RANKS = 100, 255, 6
_MOST_SAMPLES_WITH_AVX512 = 48  # NumPy's sort is much faster there
# About as many grades, values being rearranged, and products to be graded as stay in the cache.
_STRIP_GRADES, _PART_VALUES, _PRODUCTS = 550_000, 130_000, 140_000


@dataclass(frozen=True)
class AbsoluteSums:
    """Keys that are the absolute sums of columns, with a weight per label."""

    values: Array  # not yet rearranged
    norms: Array  # of their columns
    weights: Array


def is_worth_grading(sums: AbsoluteSums, t: int, n_ranks: float) -> bool:
    n_samples, n_features = sums.values.shape
    most_samples = _MOST_SAMPLES_WITH_AVX512 if _sorts_with_avx512() else _MOST_SAMPLES
    if n_samples > most_samples or t > _MOST_LABELLINGS or n_ranks > min(_MOST_RANKS, t / 10):
        return False
    # Repeated values, as in counts, give tied scores, and each tie is a close call.
    some = np.sort(sums.values.T[:: max(1, n_features // 16)])
    return bool(np.count_nonzero(some[:, 1:] == some[:, :-1]) < len(some) / 4)


def _sorts_with_avx512() -> bool:
    simd = np.show_config(mode="dicts").get("SIMD Extensions", {})
    in_use = {*simd.get("baseline", ()), *simd.get("found", ())}
    return bool(in_use & {"AVX512_SKX", "X86_V4"})  # one set, renamed in NumPy 2.4


def rank_by_grades(
    sums: AbsoluteSums,
    design: Design,
    slots: Array,
    tolerance: Tolerance,
    ranks: Array,
    n_threads: int,
) -> Standings:
    """Like `rank_targets`, but `score_at` knows only the target's rank and the one in `ranks`."""
    t, n_features = design.n_labellings, len(slots)
    weights = design._cached(
        ("a row per labelling", sums.weights.tobytes()),
        lambda: design._weights_at(sums.weights, slice(None)).T.copy(),
    )
    steps = _STEPS / np.sqrt(weights[0] @ weights[0])
    coarse_weights = (weights * steps).astype(np.float32)
    target = np.abs(sums.weights[design._study.codes] @ sums.values)
    scales = 1 / sums.norms
    target_grades = (target * scales * steps).astype(np.uint16)
    chosen = np.empty(n_features)
    n_above, n_tied = np.empty(n_features, dtype=np.intp), np.ones(n_features, dtype=np.intp)
    is_sure = np.empty(n_features, dtype=bool)

    def rank_strip(strip: slice) -> None:
        columns, scale, own = sums.values[:, strip], scales[strip], target_grades[strip]
        parts = slices(len(own), even_width(len(own), _PART_VALUES // len(columns)))
        grades, kept = np.empty((t, len(own)), dtype=np.uint16), []
        for part in parts:
            values = design._rearrange(columns[:, part] * scale[part], slots[strip][part])
            _grade(coarse_weights, values.astype(np.float32), out=grades[:, part])
            kept.append(values)
        n_above[strip] = above = _count(grades > own + 1)
        is_alone = _count(grades >= own - 1) == above + 1
        labellings, is_clear = _find_ranked(grades, ranks[strip])
        is_sure[strip] = is_alone & is_clear
        for part, values in zip(parts, kept, strict=True):
            rows = weights.take(labellings[part], 0, mode="clip")
            chosen[strip][part] = np.einsum("ij,ji->j", values, rows)

    strips = slices(n_features, even_width(n_features, _STRIP_GRADES // t))
    run_in_threads(rank_strip, strips, n_threads)
    chosen = np.abs(chosen) * sums.norms

    # The first feature is always among them, which spares a case for none.
    is_sure[0] = False
    close = np.flatnonzero(~is_sure)
    keys = design._rearrange(sums.values.take(close, axis=1), slots[close]).T @ weights.T
    exact = rank_targets(np.abs(keys, out=keys), slots[close], tolerance.of(close))
    target[close], n_above[close], n_tied[close] = exact.target, exact.n_above, exact.n_tied

    def score_at(rank: Array) -> Array:
        scores = np.where(rank == n_above, target, chosen)
        scores[close] = exact.score_at(rank[close])
        return scores

    return Standings(t, target, n_above, n_tied, score_at)


def _grade(weights: Array, values: Array, out: Array) -> None:
    step = even_width(values.shape[1], _PRODUCTS // len(weights))
    for part in slices(values.shape[1], step):
        products = weights @ values[:, part]
        out[:, part] = np.abs(products, out=products)
        del products


def _find_ranked(grades: Array, ranks: Array) -> tuple[Array, Array]:
    """Return the row that has the given rank in each column, and whether that is beyond doubt."""
    n_features = len(ranks)
    highest = np.empty((ranks.max() + 1, n_features), dtype=np.uint16)
    finalists = _knock_out(_knock_out(grades))
    highest[0] = finalists.max(axis=0)
    for higher, lower in pairwise(highest):
        # Unsigned differences wrap round, so the largest belongs to the next grade down.
        lower[:] = (finalists - higher).max(axis=0) + higher
    grade = highest.take(ranks * n_features + np.arange(n_features))
    is_clear = (highest[:-1] > highest[1:] + 1).all(axis=0)
    is_clear &= _count(grades >= grade - 1) == ranks + 1  # none was missed, or there twice
    rows = (grades == grade).view(np.uint8)
    rows *= np.arange(len(grades), dtype=np.uint8)[:, None]
    return _count(rows), is_clear


def _knock_out(grades: Array) -> Array:
    """Pair the rows, and keep the winners and the best loser: nearly always all of the top few."""
    half = len(grades) // 2
    first, second, unpaired = grades[:half], grades[half : 2 * half], grades[2 * half :]
    kept = np.empty((half + len(unpaired) + 1, grades.shape[1]), dtype=grades.dtype)
    kept[-1] = np.minimum(first, second, out=kept[:half]).max(axis=0)
    np.maximum(first, second, out=kept[:half])
    kept[half:-1] = unpaired
    return kept


def _count(flags: Array) -> Array:
    """Sum each column in bytes, which is several times faster than in integers."""
    return np.add.reduce(flags.view(np.uint8), axis=0, dtype=np.uint8)
