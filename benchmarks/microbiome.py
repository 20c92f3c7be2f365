"""Why limma-voom lists more taxa than we do in two thin microbiome tables.

python -m benchmarks.microbiome FOLDER

benchmarks/questions.py describes FOLDER. This needs R.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from tdfdr_sklearn._typing import Array

from .common import Row, false_share, print_table, repeat, with_error
from .count_splits import read_pools, split_counts
from .counts import all_lists, one_call, peer_lists
from .peers import r_qvalues
from .questions import Question, read_questions


def planted_in_throat(folder: Path) -> Iterator[Row]:
    """voom also runs at stricter levels, to show what it finds once its FDR is near ours."""
    pool, size = read_pools(folder)["Throat, 30 v 30"]
    drawn = [split_counts(pool, size, 1, True, seed) for seed in range(300)]
    truths, is_common = np.array([data[2] for data in drawn]), (pool > 0).mean(axis=0) > 0.2
    qvalues = r_qvalues("voom", [(X, y[:, None]) for X, y, _ in drawn])
    lists = {"Ours": np.array(repeat(lambda seed: one_call(*drawn[seed][:2], seed), len(drawn)))}
    lists |= {f"voom at {level}": qvalues <= level for level in (0.05, 0.01, 0.002, 0.001)}
    for method, found in lists.items():
        yield {
            "Method": method,
            "FDR, %": with_error(100 * np.array([*map(false_share, found, truths)]), 1),
            "True": with_error((found & truths).sum(axis=1), 1),
            "True, seen in over 20% of samples": with_error((found & truths) @ (1 * is_common), 1),
        }


def _lengths(data_sets: list[tuple[Array, Array]]) -> dict[str, Array]:
    own = [one_call(X, y, seed) for seed, (X, y) in enumerate(data_sets)]
    return {"Ours": np.sum(own, axis=1), "voom": peer_lists("voom", data_sets).sum(axis=1)}


def shuffled_labels(question: Question) -> Row:
    X, y = question.X.to_numpy(), question.y.factorize()[0]
    lengths = _lengths([(X, np.random.default_rng(seed).permutation(y)) for seed in range(200)])
    return {"Study": question.name} | {m: f"{(n > 0).mean():.1%}" for m, n in lengths.items()}


def at_equal_depth(question: Question) -> Row:
    """The deeper group is thinned at random, until both have the same mean number of reads."""
    X, y = question.X.to_numpy(np.int64), question.y.factorize()[0]
    depths = np.bincount(y, X.sum(axis=1)) / np.bincount(y)
    kept = depths.min() / depths[y, None]
    lengths = _lengths([(np.random.default_rng(seed).binomial(X, kept), y) for seed in range(20)])
    return {"Study": question.name, "Reads kept": f"{kept.min():.2f}"} | {
        method: f"{n.mean():.0f} ({n.min()} to {n.max()})" for method, n in lengths.items()
    }


def directions(plaque: Question, folder: Path) -> Iterator[Row]:
    """A taxon's need for oxygen says at which site it should be more common."""
    higher = pd.read_csv(folder / "counts/hmp_plaque.truth.csv", index_col="feature")["higher_in"]
    shares = plaque.X.div(plaque.X.sum(axis=1), axis=0).groupby(plaque.y).mean()
    higher = higher.reindex(plaque.X.columns)
    agrees, is_known = (shares.idxmax() == higher).to_numpy(), higher.isin(shares.index).to_numpy()
    shallower = plaque.X.sum(axis=1).groupby(plaque.y).mean().idxmin()
    for method, found in all_lists(plaque).items():
        yield {
            "Method": method,
            "List": found.sum(),
            "Expected": (found & agrees).sum(),
            "Opposite": (found & is_known & ~agrees).sum(),
            "Higher at the shallower site": (found & (shares.idxmax() == shallower)).sum(),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore")
    questions = {question.name: question for question in read_questions(folder)}
    throat, plaque = questions["throat_microbiome"], questions["hmp_plaque"]
    print_table("Effects planted in splits of throat counts", planted_in_throat(folder))
    print_table("Shuffled labels: any list", map(shuffled_labels, (throat, plaque)))
    print_table("Lists at equal depth", [at_equal_depth(plaque)])
    print_table("Directions in the plaque study", directions(plaque, folder))


if __name__ == "__main__":
    main()
