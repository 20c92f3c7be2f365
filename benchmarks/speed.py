"""The tables of docs/results/speed.md."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import anndata
import numpy as np
import pandas as pd
import scanpy
from illico import asymptotic_wilcoxon
from pydeseq2.dds import DeseqDataSet
from pydeseq2.ds import DeseqStats
from scipy import sparse
from sklearn.feature_selection import SelectFdr, chi2, f_classif

from tdfdr_sklearn import (
    TargetDecoySearchCV,
    TargetDecoySelector,
    bound_false_discoveries,
    find_markers,
    make_report,
    read_study,
)

from . import splits
from .pages import Row
from .running import Run
from .scenarios import INTERACTION
from .studies import questions
from .timing import Task, draw, fit, peak_mb, race


def _beside_selectfdr(case: str, X: Any, y: Any, score_func: Any, seconds: float) -> Row:
    peer = fit(SelectFdr(score_func), X, y)
    ours, single = (fit(TargetDecoySelector(score_func, n_jobs=k), X, y) for k in (None, 1))
    # Each of our fits follows the peer's, or ours would find its code in the cache more often.
    first, threaded, second, alone = race(peer, ours, peer, single, seconds=seconds)
    theirs = (first + second) / 2
    return {
        "Data": case,
        "`SelectFdr`, ms": f"{theirs * 1e3:.0f}",
        "Ours / `SelectFdr`": f"{threaded / theirs:.1f}",
        "`n_jobs=1`": f"{alone / theirs:.1f}",
        "MB, ours": f"{peak_mb(ours):.0f}",
        "MB, `SelectFdr`": f"{peak_mb(peer):.0f}",
    }


def beside_selectfdr(run: Run) -> Iterator[Row]:
    shrink = 20 if run.quick else 1
    for n, m in [(20, 10_000), (100, 20_000), (1000, 20_000), (20, 1_000_000), (100_000, 100)]:
        n, m = (n, m // shrink) if m > n else (n // shrink, m)
        yield _beside_selectfdr(f"{n:,} x {m:,}", *draw(n, m), f_classif, 3 / shrink)
    n, m, rng = 20_000, 100_000 // shrink, np.random.default_rng(0)
    rows, columns = np.divmod(rng.choice(n * m, n * m // 1000, replace=False), m)
    X = sparse.csr_matrix((1.0 + rng.poisson(2, len(rows)), (rows, columns)), shape=(n, m))
    yield _beside_selectfdr(f"Sparse {n:,} x {m:,}", X, np.arange(n) % 2, chi2, 3 / shrink)


def _options(n: int, m: int) -> dict[str, Task]:
    (X, y), rng, select = draw(n, m), np.random.default_rng(1), TargetDecoySelector
    survival = pd.DataFrame({"event": rng.random(n) < 0.6, "time": rng.exponential(size=n)})
    holed, counts = np.where(rng.random(X.shape) < 0.1, np.nan, X), rng.poisson(50 * 1.3**X)
    scorers = {"score_func": ["t", "rank_sum", "moderated_t"]}
    return {
        "The one call": fit(select("tailored", procedure="auto"), X, y),
        "The one call, one group thrice the other": fit(
            select("tailored", procedure="auto"), X, np.arange(n) % 4 == 0
        ),
        '`"auto"` in its place': fit(select("auto", procedure="auto"), X, np.arange(n) % 4 == 0),
        "The one call, survival": fit(select("tailored", procedure="auto"), X, survival),
        '`normalize="median"`': fit(select(normalize="median"), X, y),
        '`normalize="counts"`': fit(select(normalize="counts"), counts, y),
        "10% NaN": fit(select(), holed, y),
        "Three covariates": fit(select(), X, y, covariates=rng.normal(size=(n, 3))),
        "An interaction": fit(select(contrast=INTERACTION), X, np.arange(n) % 4),
        "`min_effect`": fit(select(min_effect=0.5), X, y),
        "`rescore=True`": fit(select("moderated_t", rescore=True), X, y),
        "A search of three scorers": fit(TargetDecoySearchCV(param_grid=scorers, cv=5), X, y),
        "The bound": partial(bound_false_discoveries, select().fit(X, y), X, y),
        "The report": partial(make_report, select().fit(X, y), X, y),
    }


def option_costs(run: Run) -> Iterator[Row]:
    shrink = 50 if run.quick else 1
    rows: dict[str, Row] = {}
    for n, m in ((20, 10_000 // shrink), (100, 20_000 // shrink)):
        default = fit(TargetDecoySelector(), *draw(n, m))
        for name, task in _options(n, m).items():
            plain, taken = race(default, task, seconds=1 / shrink)
            rows.setdefault(name, {"Option": name})[f"{n} x {m:,}"] = f"{taken / plain:.1f}"
    yield from rows.values()


def _draw_cells(n_cells: int, n_genes: int) -> Any:
    """Log counts over a depth, 8% filled, in ten groups with twenty markers each."""
    rng, groups, parts = np.random.default_rng(0), np.arange(n_cells) % 10, []
    for some in np.array_split(groups, max(1, n_cells // 1000)):
        is_marker = some[:, None] == np.arange(n_genes) // 20
        X = sparse.csr_matrix(rng.random(is_marker.shape, np.float32) < 0.08 * (1 + is_marker))
        depths = np.repeat(rng.uniform(0.5, 2, len(some)), np.diff(X.indptr))
        X.data = np.log1p((1 + rng.poisson(1, X.nnz)) / depths).astype(np.float32)
        parts.append(X)
    obs = pd.DataFrame({"group": pd.Categorical(groups.astype(str))}).rename(index=str)
    return anndata.AnnData(sparse.vstack(parts, format="csr"), obs)


def markers(run: Run) -> Iterator[Row]:
    cells = _draw_cells(1000, 250) if run.quick else _draw_cells(20_000, 5000)
    by_scanpy = partial(scanpy.tl.rank_genes_groups, cells, "group")
    by_illico = partial(asymptotic_wilcoxon, cells, is_log1p=True, group_keys="group", n_threads=2)
    for score, name, peer in (
        ("rank_sum", "illico", by_illico),
        ("rank_sum", "scanpy's Wilcoxon", partial(by_scanpy, method="wilcoxon")),
        ("welch", "scanpy's t-test", partial(by_scanpy, method="t-test")),
    ):
        selectors = TargetDecoySelector(score), TargetDecoySelector(score, n_decoys=20)
        tasks = [partial(find_markers, s, cells, cells.obs["group"]) for s in selectors]
        theirs, ours, with_few = race(peer, *tasks, seconds=0)
        yield {
            "Score": f'`"{score}"`',
            "Peer": name,
            "Peer, s": f"{theirs:.2f}",
            "Ours / peer": f"{ours / theirs:.1f}",
            "With `n_decoys=20`": f"{with_few / theirs:.1f}",
        }


def beside_pydeseq2(run: Run) -> Iterator[Row]:
    data = splits.both_ways(splits.pool(run, "Yeast"), 5, 1, 0.5, np.random.default_rng(0))
    sheet, started = pd.DataFrame({"y": data.y.astype(str)}).rename(index=str), time.perf_counter()
    counts = pd.DataFrame(data.X, sheet.index).rename(columns=str)
    model = DeseqDataSet(counts=counts, metadata=sheet, design="~y", quiet=True)
    model.deseq2()
    DeseqStats(model, contrast=["y", "1", "0"], quiet=True).summary()
    theirs = time.perf_counter() - started
    selector = TargetDecoySelector("tailored", procedure="auto", normalize="counts")
    (ours,) = race(fit(selector, data.X, data.y))
    yield {
        "Counts": "Yeast, 5 v 5",
        "The one call, s": f"{ours:.2f}",
        "PyDESeq2 / ours": f"{theirs / ours:.0f}",
    }


def beside_limma(run: Run) -> Iterator[Row]:
    """The peer's time includes handing the table to a running R."""
    asked = questions(run)
    for name in ("golub", "all_bcrabl", "qmdiab, adjusted", "airway", "yeast48", "nivolumab"):
        question = asked[name]
        theirs, ours = race(question.peer_list, question.fit, seconds=0 if run.quick else 1)
        yield {
            "Study": name,
            "Peer": question.peer,
            "Peer, s": f"{theirs:.2f}",
            "The one call / peer": f"{ours / theirs:.1f}",
        }


def reading(run: Run) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    for name, shape in (("Counts", (60_000, 50)), ("Logs", (20_000, 100))):
        shape = (200, 10) if run.quick else shape
        counts = rng.poisson(np.exp(rng.normal(3, 2, shape)))
        table = pd.DataFrame(counts if name == "Counts" else rng.normal(8, 2, shape).round(5))
        with TemporaryDirectory() as folder:
            path = Path(folder, "table.csv")
            table.rename(index="g{}".format, columns="s{}".format).rename_axis("gene").to_csv(path)
            tasks = partial(pd.read_csv, path, index_col=0), partial(read_study, path)
            theirs, ours = race(*tasks, seconds=0)
        yield {
            "CSV file": f"{name}, {shape[0]:,} x {shape[1]}",
            "`read_study`, s": f"{ours:.1f}",
            "Ours / `read_csv`": f"{ours / theirs:.1f}",
        }


TABLES = (beside_selectfdr, beside_limma, reading, option_costs, markers, beside_pydeseq2)
