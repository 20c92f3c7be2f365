"""Scoring all features under the same labellings, so that their correlation stays."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from joblib import effective_n_jobs

from .._common.arrays import split
from .._common.parallel import run_jobs
from .._design.columns import Columns
from .._design.permutations import PermutationDesign
from .._read.table import Table, off_disk
from .._select.scoring import (
    limit_blas,
    parts_of_chunk,
    true_scores,
    useful_threads,
    width_of_holed_parts,
)
from .._typing import Array, Matrix
from ..scorers._base import ChunkScorer
from .thresholds import TopScores


def score_shuffles(
    table: Table,
    columns: Columns,
    scorer: ChunkScorer,
    design: PermutationDesign,
    slot: int,
    n_places: int,
    n_jobs: int | None,
    report: Callable[[int], object],
) -> tuple[Array, TopScores]:
    """Return every feature's score on the true labels, and the top scores of every labelling.

    `scorer` is prepared. All features take the same `slot`, so each labelling shuffles whole
    samples. Memory grows with `n_places` times the labellings, and not with the features.
    """
    varying, study = columns.varying, design.study
    holed = width_of_holed_parts(scorer, columns, design)
    scores = np.full(table.n_features, -np.inf)
    scores[varying] = np.fmax(true_scores(table, varying, scorer, study, holed), -np.inf)
    leaders = varying[np.argsort(-scores[varying], kind="stable")[:n_places]]
    place_of = np.full(table.n_features, -1)
    place_of[leaders] = np.arange(len(leaders))

    width = scorer.chunk_width(table, len(varying), design, effective_n_jobs(n_jobs))
    chunks = split(varying, max(1, width))

    def jobs() -> Iterator[Callable[[], Array]]:
        for chunk in chunks:
            X = off_disk(table.take(chunk))
            yield partial(_score_chunk, scorer.for_columns(chunk), X, design, slot, holed)

    leading = np.empty((len(leaders), design.n_labellings))
    held = [np.full((design.n_labellings, n_places), -np.inf)]
    with limit_blas(scorer) as spare_threads:
        threads = spare_threads and min(spare_threads, useful_threads(len(chunks), study))
        with run_jobs(jobs(), n_jobs, threads) as done:
            for chunk, found in zip(chunks, done, strict=True):
                scores[chunk], is_leader = found[:, slot], place_of[chunk] >= 0
                leading[place_of[chunk[is_leader]]] = found[is_leader]
                held.append(found[~is_leader].T)
                if sum(part.shape[1] for part in held) > 3 * n_places:
                    held = [_best(held, n_places)]
                report(len(chunk))
    return scores, TopScores(np.ascontiguousarray(leading.T), _best(held, n_places), slot)


def _best(parts: list[Array], count: int) -> Array:
    joined = np.empty((len(parts[0]), sum(part.shape[1] for part in parts)))
    np.concatenate(parts, axis=1, out=joined)
    joined.partition(-count, axis=1)
    return joined[:, -count:]


def _score_chunk(
    scorer: ChunkScorer, X: Matrix, design: PermutationDesign, slot: int, holed: int | None
) -> Array:
    """Return final scores of shape (n_features, n_labellings), with -inf for NaN."""
    adjustment, final = design.study.adjustment, np.empty((X.shape[1], design.n_labellings))
    with limit_blas(scorer), np.errstate(all="ignore"):
        for some, own, part in parts_of_chunk(scorer, X, holed):
            summary = own.summarise(own.readable(part, adjustment), adjustment)
            scored = own.score(summary, design, np.full(part.shape[1], slot))
            final[some] = scored.final(scored.keys).T
    return np.fmax(final, -np.inf, out=final)
