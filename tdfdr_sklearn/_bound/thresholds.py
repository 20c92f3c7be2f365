"""From the top scores of shuffled labels to thresholds s_1 >= s_2 >= ... >= s_K.

With the stated confidence, fewer than k null features exceed s_k, for every k at once
(Meinshausen 2006; Blanchard, Neuvial and Roquain 2020; Blain, Thirion and Neuvial 2022).
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._common.scores import Tolerance
from .._design.permutations import Draws
from .._select.scan import Parts, Scan
from .._typing import Array


@dataclass(frozen=True)
class TopScores:
    """Enough of every labelling's scores to find its top K, with or without the leading features.

    Each array has a row for each labelling, and the true labelling is among them.
    """

    leading: Array  # the scores of the features that are best on the true labels, best first
    others: Array  # the K best scores of all other features, in no order
    true_row: int


def score_shuffles(
    scan: Scan,
    design: Draws,
    slot: int,
    n_places: int,
    n_jobs: int | None,
    advance: Callable[[int], object],
) -> tuple[Array, TopScores]:
    """Return every feature's score on the true labels, and the top scores of every labelling.

    All features take the same `slot`, so each labelling shuffles whole samples, and the correlation
    stays. Memory grows with `n_places` times the labellings, and not with the features.
    """
    varying, scores = scan.competing, np.full(scan.table.n_features, -np.inf)
    scores[varying] = np.fmax(scan.true_scores(design.study), -np.inf)
    leaders = varying[np.argsort(-scores[varying], kind="stable")[:n_places]]
    place_of = np.full(len(scores), -1)
    place_of[leaders] = np.arange(len(leaders))
    leading = np.empty((len(leaders), design.n_labellings))
    held = [np.full((design.n_labellings, n_places), -np.inf)]

    def keep(chunk: Array, found: Array) -> None:
        scores[chunk], is_leader = found[:, slot], place_of[chunk] >= 0
        leading[place_of[chunk[is_leader]]] = found[is_leader]
        held.append(found[~is_leader].T)
        if sum(part.shape[1] for part in held) > 3 * n_places:
            held[:] = [_best(held, n_places)]
        advance(len(chunk))

    scan.run(lambda chunk: partial(_final_scores, design, slot, len(chunk)), keep, n_jobs)
    return scores, TopScores(np.ascontiguousarray(leading.T), _best(held, n_places), slot)


def _best(parts: list[Array], count: int) -> Array:
    joined = np.empty((len(parts[0]), sum(part.shape[1] for part in parts)))
    np.concatenate(parts, axis=1, out=joined)
    joined.partition(-count, axis=1)
    return joined[:, -count:]


def _final_scores(design: Draws, slot: int, n_features: int, parts: Parts) -> Array:
    """Return shape (n_features, n_labellings), with -inf for NaN."""
    final = np.empty((n_features, design.n_labellings))
    for some, scorer, values, summary in parts:
        scored = scorer.score(summary, design, np.full(values.shape[1], slot))
        final[some] = scored.final(scored.keys).T
    return np.fmax(final, -np.inf, out=final)


def find_thresholds(scores: TopScores, n_places: int, n_failures: int, ties: Tolerance) -> Array:
    """Return the thresholds, which at most `n_failures` of the labellings exceed anywhere.

    A feature above s_1 is not null, with that same confidence. So the thresholds are found again
    without those features, which lowers them, until no further feature passes.
    """
    n_removed, true_scores = 0, scores.leading[scores.true_row]
    while True:
        kept = np.hstack([scores.leading[:, n_removed:], scores.others])
        kept.sort(axis=1)
        thresholds = _calibrate(kept[:, : -n_places - 1 : -1], n_failures, ties)
        if (n_above := int((true_scores > thresholds[0]).sum())) <= n_removed:
            return thresholds
        n_removed = n_above


def _calibrate(top: Array, n_failures: int, ties: Tolerance) -> Array:
    """Return the lowest thresholds that at most `n_failures` labellings exceed anywhere.

    `top`, of shape (n_labellings, K), holds each labelling's best scores in falling order.
    Candidate j takes, at each place k, the (j + 1)th largest of the labellings' kth best scores.
    The largest j that few enough labellings exceed is chosen. A tie does not count as exceeding.
    """
    by_place = np.ascontiguousarray(top.T)
    falling = np.sort(by_place, axis=1)[:, ::-1]

    def at_level(level: int) -> Array:
        with np.errstate(over="ignore"):
            return falling[:, level] + ties.at(falling[:, level])

    def n_exceeding(level: int) -> int:
        return int((by_place > at_level(level)[:, None]).any(axis=0).sum())

    levels = range(min(n_failures + 1, len(top)))
    return at_level(bisect_right(levels, n_failures, key=n_exceeding) - 1)


def most_false(scores: Array, thresholds: Array) -> Array:
    """Return the bound for the best 0, 1, ..., n of these n scores.

    For a set S it is the least, over k, of `k - 1 + (members of S that do not exceed s_k)`.
    """
    n_above = len(scores) - np.searchsorted(np.sort(scores), thresholds, side="right")
    # Equivalently, for any k, the best n features hold at least min(n, n_above[k]) - (k - 1) true
    # ones.
    n_true, lengths = np.zeros(len(scores) + 1, dtype=np.intp), np.arange(len(scores) + 1)
    for allowed in np.flatnonzero(np.diff(n_above, prepend=0)):
        np.maximum(n_true, np.minimum(lengths, n_above[allowed]) - allowed, out=n_true)
    return lengths - n_true
