"""normalize="counts" beside limma-voom, edgeR, DESeq2 and PyDESeq2.

python -m benchmarks.counts [--quick] [FOLDER]

benchmarks/questions.py describes FOLDER. Without it, the counts are simulated.
"""

import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.feature_selection import f_classif

from tdfdr_sklearn import TargetDecoySelector
from tdfdr_sklearn._typing import Array

from .common import Row, false_share, make_parser, print_table, repeat, with_error
from .count_splits import read_pools, split_counts, unequal_cells
from .peers import has_r, r_qvalues
from .questions import Question, read_questions
from .timing import fit, race

PEERS = {"voom": "voom", "edgeR": "edger", "DESeq2": "deseq2"}


def one_call(X: Array, y: Array, seed: int, subjects: Array | None = None) -> Array:
    selector = TargetDecoySelector("auto", procedure="auto", normalize="counts", random_state=seed)
    return selector.fit(X, y, subjects=subjects).get_support()


def peer_lists(method: str, data_sets: list[tuple[Array, Array]]) -> Array:
    """In two halves, to use two cores."""
    halves = [[(X, y[:, None]) for X, y in data_sets[k::2]] for k in (0, 1)]
    lists = np.empty((len(data_sets), data_sets[0][0].shape[1]), dtype=bool)
    lists[::2], lists[1::2] = repeat(lambda k: r_qvalues(method, halves[k]) <= 0.05, 2)
    return lists


def _own_result(
    pool: Array, size: int, thinned: int, planted: bool, seed: int
) -> tuple[float, int]:
    X, y, truth = split_counts(pool, size, thinned, planted, seed)
    selected = one_call(X, y, seed)
    return false_share(selected, truth), int((selected & truth).sum())


def splits(folder: Path | None, quick: bool) -> Iterator[Row]:
    """The slow peers run on the first few data sets, and only with planted effects."""
    for name, (pool, size) in read_pools(folder).items():
        is_wide = pool.shape[1] > 2000
        n_null, n_planted = (2, 2) if quick else (200, 40) if is_wide else (1000, 600)
        for thinned in (1, 2, 5)[-1 if quick else 0 :]:
            null, planted = (
                np.array(repeat(partial(_own_result, pool, size, thinned, has_effects), count))
                for has_effects, count in ((False, n_null), (True, n_planted))
            )
            row = {
                "Data": name,
                "Depth ratio": thinned,
                "Null: any list, %": with_error(100 * null[:, 0], 1),
            }
            row["FDR, %"] = with_error(100 * planted[:, 0], 1)
            n_shared = 2 if quick else 6 if is_wide else 20
            shared = [split_counts(pool, size, thinned, True, seed) for seed in range(n_shared)]
            row["True"] = f"{planted[:n_shared, 1].mean():.1f}"
            for peer, method in PEERS.items() if has_r() and thinned != 2 else ():
                pairs = list(zip(peer_lists(method, [d[:2] for d in shared]), shared, strict=True))
                fdr = 100 * np.mean([false_share(found, data[2]) for found, data in pairs])
                n_true = np.mean([(found & data[2]).sum() for found, data in pairs])
                row[f"{peer}: FDR, true"] = f"{fdr:.0f}%, {n_true:.1f}"
            yield row | {f"{peer}: FDR, true": row.get(f"{peer}: FDR, true", "") for peer in PEERS}


def faint_effects(folder: Path | None, quick: bool) -> Iterator[Row]:
    """In deep counts every method finds all twofold changes, so these are of a fifth."""
    for name, (pool, size) in [*read_pools(folder).items()][:2] if has_r() else ():
        drawn = [split_counts(pool, size, 1, True, seed, 0.8) for seed in range(2 if quick else 20)]
        lists = {
            "Ours": [one_call(X, y, seed) for seed, (X, y, _) in enumerate(drawn)],
            "voom": list(peer_lists("voom", [data[:2] for data in drawn])),
        }
        truths = np.array([data[2] for data in drawn])
        yield {"Data": name} | {
            m: f"{(found & truths).sum(axis=1).mean():.0f}" for m, found in lists.items()
        }


def cells(quick: bool) -> Iterator[Row]:
    def trial(planted: bool, seed: int) -> list[float]:
        X, y, truth, donor = unequal_cells(planted, seed)
        logged = TargetDecoySelector(random_state=seed).fit(np.log1p(X), y, subjects=donor)
        lists = one_call(X, y, seed, donor), logged.get_support()
        return [value for s in lists for value in (100 * false_share(s, truth), s[truth].sum())]

    for planted in (False, True):
        found = np.array(repeat(partial(trial, planted), 2 if quick else 500)).T
        yield {
            "Genes that differ": 25 * planted,
            "Counts: FDR, %": with_error(found[0], 1),
            "Counts: true": f"{found[1].mean():.1f}",
            "Logged, rows matched: FDR, %": with_error(found[2], 1),
            "Logged: true": f"{found[3].mean():.1f}",
        }


def all_lists(question: Question) -> dict[str, Array]:
    peers = {name: question.peer_list(method) for name, method in PEERS.items()} if has_r() else {}
    return {"Ours": question.fit().get_support()} | peers


def real(questions: dict[str, Question]) -> None:
    names = [
        "airway",
        "pasilla",
        "arab",
        "hmp_plaque",
        *(n for n in questions if n.startswith(("mammary", "fission"))),
    ]
    lists = dict(
        zip(names, repeat(lambda k: all_lists(questions[names[k]]), len(names)), strict=True)
    )
    rows = (
        {"Study": n} | {m: f"{s.sum():,}" for m, s in found.items()} for n, found in lists.items()
    )
    print_table("Real studies", rows)

    X, y = questions["nivolumab"].X.to_numpy(), questions["nivolumab"].y.factorize()[0]
    shuffled = [(X, np.random.default_rng(seed).permutation(y)) for seed in range(40)]
    lengths = {"Ours": [int(one_call(*pair, seed).sum()) for seed, pair in enumerate(shuffled)]}
    for peer, method in PEERS.items() if has_r() else ():
        lengths[peer] = peer_lists(method, shuffled[:2]).sum(axis=1).tolist()
    print_table(
        "Shuffled nivolumab labels", ({"Method": m, "Lists": n} for m, n in lengths.items())
    )


def timing(folder: Path | None) -> Iterator[Row]:
    from pydeseq2.dds import DeseqDataSet
    from pydeseq2.ds import DeseqStats

    for name, (pool, size) in [*read_pools(folder).items()][:2]:
        for thinned in (1, 5):
            X, y, _ = split_counts(pool, size, thinned, True, 0)
            started, sheet = (
                time.perf_counter(),
                pd.DataFrame({"y": y.astype(str)}).rename(index=str),
            )
            data = DeseqDataSet(
                counts=pd.DataFrame(X, sheet.index), metadata=sheet, design="~y", quiet=True
            )
            data.deseq2()
            DeseqStats(data, contrast=["y", "1", "0"], quiet=True).summary()
            peer = time.perf_counter() - started
            select = partial(TargetDecoySelector, normalize="counts")
            selectors = TargetDecoySelector(), select(), select("auto", procedure="auto")
            default, counts, auto = race(
                *(fit(selector, X, y) for selector in selectors), seconds=2
            )
            yield {
                "Data": f"{name}, depth ratio {thinned}",
                "Counts / default": f"{counts / default:.1f}",
                "The one call, s": f"{auto:.2f}",
                "PyDESeq2 / the one call": f"{peer / auto:.0f}",
            }


def real_timing(folder: Path | None) -> Iterator[Row]:
    for question in read_questions(folder):
        if question.is_counts:
            default = partial(question.fit, f_classif, procedure="complete")
            plain, counts = race(partial(default, normalize=None), default, seconds=2)
            yield {"Study": question.name, "Counts / default": f"{counts / plain:.1f}"}


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--time", action="store_true", help="measure the time, and nothing else")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.time:
        print_table("Time", timing(arguments.folder))
        print_table("Time in real studies", real_timing(arguments.folder))
        return
    print_table("Splits of real counts", splits(arguments.folder, arguments.quick))
    print_table("Faint effects found", faint_effects(arguments.folder, arguments.quick))
    print_table("200 v 10 cells a donor", cells(arguments.quick))
    if arguments.folder:
        real({q.name: q for q in read_questions(arguments.folder)})


if __name__ == "__main__":
    main()
