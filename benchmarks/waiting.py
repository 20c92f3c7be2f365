"""The jobs that users wait for: single-cell markers, SciPy statistics and study designs."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import anndata
import numpy as np
import pandas as pd
import scanpy
from illico import asymptotic_wilcoxon
from scipy import sparse, stats
from statsmodels.duration.hazard_regression import PHReg

from tdfdr_sklearn import TargetDecoySelector, bound_false_discoveries, find_markers
from tdfdr_sklearn.scorers import TwoSample

from .common import Row
from .scenarios import INTERACTION
from .timing import Task, draw, fit, peak_mb, race


def draw_cells(n_cells: int, n_genes: int, filled: float) -> Any:
    """Log counts over a depth, as a CSR of float32, in ten groups with twenty markers each."""
    rng, groups, parts = np.random.default_rng(0), np.arange(n_cells) % 10, []
    for some in np.array_split(groups, max(1, n_cells // 1000)):
        is_marker = some[:, None] == np.arange(n_genes) // 20
        X = sparse.csr_matrix(rng.random(is_marker.shape, np.float32) < filled * (1 + is_marker))
        depths = np.repeat(rng.uniform(0.5, 2, len(some)), np.diff(X.indptr))
        X.data = np.log1p((1 + rng.poisson(1, X.nnz)) / depths).astype(np.float32)
        parts.append(X)
    obs = pd.DataFrame({"group": pd.Categorical(groups.astype(str))}).rename(index=str)
    return anndata.AnnData(sparse.vstack(parts, format="csr"), obs)


def markers(shrink: int) -> Iterator[Row]:
    """Markers of ten groups, sparse 20,000 x 5,000, 8% filled"""
    cells = draw_cells(20_000 // shrink, 5000 // shrink, 0.08)
    by_scanpy = partial(scanpy.tl.rank_genes_groups, cells, "group")
    by_illico = partial(asymptotic_wilcoxon, cells, is_log1p=True, group_keys="group", n_threads=2)
    for score, name, peer in (
        ("rank_sum", "illico", by_illico),
        ("rank_sum", "scanpy's wilcoxon", partial(by_scanpy, method="wilcoxon")),
        ("welch", "scanpy's t-test", partial(by_scanpy, method="t-test")),
    ):
        selectors = TargetDecoySelector(score), TargetDecoySelector(score, n_decoys=20)
        tasks = [partial(find_markers, s, cells, cells.obs["group"]) for s in selectors]
        theirs, ours, with_few = race(peer, *tasks)
        lists = [task().query("selected").set_index(["group", "feature"]).index for task in tasks]
        yield {
            "Score": f'`"{score}"`',
            "Peer": name,
            "Peer, s": f"{theirs:.2f}",
            "Ours / peer": f"{ours / theirs:.1f}",
            "With `n_decoys=20`": f"{with_few / theirs:.1f}",
            "Markers": len(lists[0]),
            "Of those, with 20 decoys": len(lists[0].intersection(lists[1])),
        }


def atlas(shrink: int) -> Iterator[Row]:
    """One group against the rest, 20,000 genes, 5% filled"""
    for n_cells in (50_000, 100_000, 200_000):
        cells = draw_cells(n_cells // shrink, 20_000 // shrink, 0.05)
        X, y = cells.X, cells.obs["group"] == "0"
        row = {"Cells": f"{len(y):,}", "X, MB": f"{(X.data.nbytes + X.indices.nbytes) / 1e6:,.0f}"}
        for score in ("rank_sum", "welch"):
            task, started = fit(TargetDecoySelector(score), cells, y), time.perf_counter()
            task()  # timed apart, as tracing memory slows it
            row[f'`"{score}"`, s'] = f"{time.perf_counter() - started:.1f}"
            row[f'`"{score}"`, peak MB'] = f"{peak_mb(task):.0f}"
        yield row


def gap_of_means(a: Any, b: Any, axis: int) -> Any:
    return a.mean(axis=axis) - b.mean(axis=axis)


def gap_of_medians(a: Any, b: Any, axis: int) -> Any:
    return np.median(a, axis=axis) - np.median(b, axis=axis)


def two_samples(shrink: int) -> Iterator[Row]:
    """TwoSample beside scipy.stats.permutation_test, 40 x 3,000, 104 permutations"""
    X, y = draw(40, 3000 // shrink)

    def by_scipy(statistic: Any) -> object:
        def number(a: Any, b: Any, axis: int) -> Any:
            result = statistic(a, b, axis=axis)
            return getattr(result, "statistic", result)

        samples = (X[y == 1], X[y == 0])
        return stats.permutation_test(samples, number, n_resamples=104, vectorized=True)

    for statistic in (gap_of_means, gap_of_medians, stats.ttest_ind, stats.mannwhitneyu):
        ours = fit(TargetDecoySelector(TwoSample(statistic)), X, y)
        theirs, taken = race(partial(by_scipy, statistic), ours, seconds=3 / shrink)
        yield {
            "Statistic": f"`{statistic.__name__}`",
            "SciPy, s": f"{theirs:.2f}",
            "Ours / SciPy": f"{taken / theirs:.2f}",
        }


def small_and_holed(shrink: int) -> Iterator[Row]:
    """100,000 features, as multiples of a default fit of 10 v 10"""
    (X, y), small = draw(20, 100_000 // shrink), draw(10, 100_000 // shrink)
    holed = np.where(np.random.default_rng(1).random(X.shape) < 0.1, np.nan, X)
    tasks = (fit(TargetDecoySelector(), *data) for data in ((X, y), small, (holed, y)))
    default, *others = race(*tasks, seconds=15 / shrink)
    for case, taken in zip(("5 v 5", "10 v 10, 10% NaN"), others, strict=True):
        yield {"Case": case, "Time": f"{taken / default:.2f}"}


def designs(shrink: int) -> Iterator[Row]:
    """Designs and procedures, as multiples of a default fit"""
    tables: dict[str, Row] = {}
    for n, m in ((20, 10_000), (100, 20_000), (240, 7000)):
        (X, y), rng, select = draw(n, m // shrink), np.random.default_rng(1), TargetDecoySelector
        survival = pd.DataFrame({"event": rng.random(n) < 0.6, "time": rng.exponential(size=n)})
        cases: dict[str, Task] = {
            "Three covariates": fit(select(), X, y, covariates=rng.normal(size=(n, 3))),
            '`"cox"`': fit(select("cox"), X, survival),
            '`"cox_lr"`': fit(select("cox_lr"), X, survival),
            "The one call": fit(select("auto", procedure="auto"), X, y),
            "The one call, survival": fit(select("auto", procedure="auto"), X, survival),
            "An interaction": fit(select(contrast=INTERACTION), X, np.arange(n) % 4),
            '`decoys="rotate"`': fit(select(decoys="rotate"), X, y),
            "`min_effect=0.5`": fit(select(min_effect=0.5), X, y),
            "`bound_false_discoveries`": partial(bound_false_discoveries, select(), X, y),
            '`procedure="pooled"`': fit(select(procedure="pooled"), X, y),
            '`decoys="flip"`': fit(select("welch", decoys="flip"), X, y),
            "`rescore=True`": fit(select("moderated_t", rescore=True), X, y),
            "A Cox model per feature (statsmodels)": partial(_cox_loop, X[:, :20], survival),
        }
        for case, task in cases.items():
            default, taken = race(fit(select(), X, y), task, seconds=2 / shrink)
            taken *= X.shape[1] / 20 if "statsmodels" in case else 1  # timed on 20 features
            row = tables.setdefault(case, {"Case": case})
            row[f"{n} x {X.shape[1]:,}"] = f"{taken / default:,.1f}"
    yield from tables.values()


def _cox_loop(X: Any, survival: Any) -> object:
    times, events = survival["time"].to_numpy(), survival["event"].to_numpy()
    return [PHReg(times, column[:, None], events).fit().pvalues for column in X.T]
