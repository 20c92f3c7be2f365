"""Time and memory beside SelectFdr, scanpy, illico and scipy.stats.permutation_test.

python -m benchmarks.speed [--quick] [section ...]
"""

import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse, stats
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.feature_selection import SelectFdr, chi2, f_classif, f_regression, r_regression

from tdfdr_sklearn import TargetDecoySearchCV, TargetDecoySelector
from tdfdr_sklearn.scorers import Importance, ModeratedT

from .common import Row, make_parser, print_table
from .timing import draw, fit, peak_mb, race
from .waiting import atlas, designs, markers, small_and_holed, two_samples


def results_mb(fitted: Any) -> float:
    selector = getattr(fitted, "best_estimator_", fitted)
    return sum(getattr(value, "nbytes", 0) for value in vars(selector._record).values()) / 1e6


def beside_selectfdr(case: str, X: Any, y: Any, score_func: Any, seconds: float) -> Row:
    peer = fit(SelectFdr(score_func), X, y)
    ours, *others = (fit(TargetDecoySelector(score_func, n_jobs=k), X, y) for k in (None, 1, 2))
    # Each of our fits follows the peer's, or ours would find its code in the cache more often.
    turns = race(*(task for own in (ours, *others) for task in (peer, own)), seconds=seconds)
    times = [np.median(turns[::2]), *turns[1::2]]
    return {
        "Data": case,
        "SelectFdr, ms": f"{times[0] * 1e3:.1f}",
        "Ours / SelectFdr": f"{times[1] / times[0]:.2f}",
        "n_jobs=1": f"{times[2] / times[0]:.2f}",
        "n_jobs=2": f"{times[3] / times[0]:.2f}",
        "Peak MB, ours": f"{peak_mb(ours):.0f}",
        "Peak MB, SelectFdr": f"{peak_mb(peer):.0f}",
    }


def defaults(shrink: int) -> Iterator[Row]:
    """Default fit and get_support"""
    for n, m in [(20, 10_000), (100, 20_000), (1000, 20_000), (20, 1_000_000), (100_000, 100)]:
        n, m = (n, m // shrink) if m > n else (n // shrink, m)
        yield beside_selectfdr(f"{n:,} x {m:,}", *draw(n, m), f_classif, 4 / shrink)
    m = 10_000 // shrink
    yield beside_selectfdr(f"10 x {m:,}, all 252 labellings", *draw(10, m), f_classif, 4 / shrink)
    n, m = 20_000, 100_000 // shrink
    rng = np.random.default_rng(0)
    rows, columns = np.divmod(rng.choice(n * m, n * m // 1000, replace=False), m)
    counts = 1.0 + rng.poisson(2, len(rows))
    X = sparse.csr_matrix((counts, (rows, columns)), shape=(n, m))
    case = f"sparse {n:,} x {m:,}, 0.1% filled, chi2"
    yield beside_selectfdr(case, X, np.arange(n) % 2, chi2, 4 / shrink)


def mean_gap(X: Any, y: Any) -> Any:
    return np.abs(X[y == 1].mean(axis=0) - X[y == 0].mean(axis=0))


def variants(shrink: int) -> Iterator[Row]:
    """Scorers and designs on 40 x 10,000, beside SelectFdr's default on clean data"""
    X, y = draw(40, 10_000 // shrink)
    rng = np.random.default_rng(1)
    holed = np.where(rng.random(X.shape) < 0.1, np.nan, X)
    pairs, batches, ten = np.arange(40) // 2, np.arange(40) // 10, np.arange(40) % 10
    select = TargetDecoySelector

    def scipy_test() -> object:
        def gap(a: Any, b: Any, axis: int) -> Any:
            return a.mean(axis=axis) - b.mean(axis=axis)

        samples = (X[y == 0], X[y == 1])
        return stats.permutation_test(samples, gap, n_resamples=104, vectorized=True)

    cases = {
        "f_classif": fit(select(), X, y),
        "StudentT": fit(select("t"), X, y),
        "WelchT": fit(select("welch"), X, y),
        "RankSum": fit(select("rank_sum"), X, y),
        "ModeratedT": fit(select("moderated_t"), X, y),
        "ModeratedT(trend=True)": fit(select(ModeratedT(trend=True)), X, y),
        "chi2": fit(select(chi2), np.abs(X), y),
        "f_regression": fit(select(f_regression), X, rng.normal(size=40)),
        "r_regression": fit(select(r_regression), X, rng.normal(size=40)),
        "counts, whose scores tie": fit(select(), np.round(np.exp(X)), y),
        "10% NaN": fit(select(), holed, y),
        "20 pairs": fit(select(), X, y, blocks=pairs),
        "4 batches, 10% NaN": fit(select(), holed, y, blocks=batches),
        "ten groups": fit(select(), X, ten),
        "the search, default grid": fit(TargetDecoySearchCV(), X, y),
        "plain callable (gap of means)": fit(select(mean_gap), X, y),
        "Importance(ExtraTreesClassifier())": fit(select(Importance(ExtraTreesClassifier())), X, y),
        "scipy.stats.permutation_test (gap of means)": scipy_test,
    }
    for case, task in cases.items():
        peer, ours = race(fit(SelectFdr(), X, y), task, seconds=1 / shrink)
        yield {
            "Case": case,
            "Time / SelectFdr": f"{ours / peer:.1f}",
            "Peak MB": f"{peak_mb(task):.0f}",
        }


def memory(shrink: int) -> Iterator[Row]:
    """Peak memory on a 400 MB matrix, results included"""
    shapes = [(1000, 50_000), (20, 2_500_000), (100_000, 500), (1_000_000, 50)]
    for dtype, wider in ((np.float64, 1), (np.float32, 2)):
        for n, m in shapes:
            n, m = (n, m * wider // shrink) if m > n else (n // shrink, m * wider)
            X, y = draw(n, m, dtype)
            row = {"Data": f"{n:,} x {m:,} {X.dtype}"}
            selector = TargetDecoySelector()
            row["Ours, MB"] = f"{peak_mb(fit(selector, X, y)):.0f}"
            row["Of which results"] = f"{results_mb(selector):.0f}"
            with tempfile.TemporaryDirectory() as folder:
                np.save(Path(folder, "X.npy"), X)
                mapped = np.load(Path(folder, "X.npy"), mmap_mode="r")
                row["Memory-mapped"] = f"{peak_mb(fit(TargetDecoySelector(), mapped, y)):.0f}"
                del mapped
            row["SelectFdr, MB"] = f"{peak_mb(fit(SelectFdr(), X, y)):.0f}"
            yield row


def widest(shrink: int) -> Iterator[Row]:
    """Working memory on 20 x 5,000,000 float32 (400 MB), results excluded"""
    X, y = draw(20, 5_000_000 // shrink**2, np.float32)
    np.round(np.exp(X, out=X), out=X)
    for estimator in (
        *map(TargetDecoySelector, (f_classif, "welch", "rank_sum", ModeratedT(trend=True))),
        TargetDecoySelector(procedure="simplified"),
        TargetDecoySelector(procedure="pooled"),
        TargetDecoySearchCV(),
    ):
        peak = peak_mb(fit(estimator, X, y))
        yield {"On counts": f"`{estimator!r}`", "MB": f"{peak - results_mb(estimator):.0f}"}


def growth(shrink: int) -> Iterator[Row]:
    """Time at ten times the size"""
    wide = 20_000 // shrink
    for case, small, large in [
        (f"features, from 100 x {wide:,}", (100, wide, 104), (100, 10 * wide, 104)),
        (f"samples, from 100 x {wide:,}", (100, wide, 104), (1000, wide, 104)),
        (f"samples, from {wide:,} x 100", (wide, 100, 104), (10 * wide, 100, 104)),
        (f"decoys, from 104 on 100 x {wide:,}", (100, wide, 104), (100, wide, 1049)),
    ]:
        tasks = [fit(TargetDecoySelector(n_decoys=d), *draw(n, m)) for n, m, d in (small, large)]
        before, after = race(*tasks, seconds=2 / shrink)
        yield {"Ten times the": case, "Time ratio": f"{after / before:.1f}"}


def importing(shrink: int) -> Iterator[Row]:
    """Import in a new process"""
    modules = ("sklearn.feature_selection", "tdfdr_sklearn")
    tasks = [
        partial(subprocess.run, [sys.executable, "-c", f"import {m}"], check=True) for m in modules
    ]
    peer, ours = race(*tasks, seconds=15 / shrink)
    yield {"Module": modules[1], f"Time / {modules[0]}": f"{ours / peer:.2f}"}


def main() -> None:
    waited_for = (small_and_holed, designs, markers, atlas, two_samples)
    everything = (defaults, variants, *waited_for, memory, widest, growth, importing)
    sections = {section.__name__: section for section in everything}
    parser = make_parser(__doc__)
    parser.add_argument("sections", nargs="*", help=f"some of {', '.join(sections)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"unknown section: {', '.join(unknown)}")
    warnings.simplefilter("ignore", UserWarning)
    print(f"{os.cpu_count()} cores\n")
    for name in arguments.sections or sections:
        print_table(str(sections[name].__doc__), sections[name](20 if arguments.quick else 1))


if __name__ == "__main__":
    main()
