"""What the benchmarks share: arguments, error rates and Markdown tables."""

import argparse
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

Row = dict[str, Any]


def make_parser(description: str, with_figure: bool = False) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quick", action="store_true", help="a small run, to see that it works")
    if with_figure:
        parser.add_argument("--figure", type=Path, help="where to save the page's figure")
    return parser


def repeat(trial: Callable[[int], Any], n_repetitions: int) -> list[Any]:
    """Run `trial(seed)` for the seeds 0, 1, ... on all cores."""

    def quietly(seed: int) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return trial(seed)

    return Parallel(n_jobs=-1)(delayed(quietly)(seed) for seed in range(n_repetitions))


def false_share(selected: Any, truth: Any) -> float:
    return (selected & ~truth).sum() / max(selected.sum(), 1)


def standard_error(values: Any) -> float:
    return np.std(values, ddof=1) / np.sqrt(len(values))


def with_error(values: Any, digits: int) -> str:
    """The mean and its Monte Carlo standard error."""
    return f"{np.mean(values):.{digits}f} ± {standard_error(values):.{digits}f}"


def print_table(title: str, rows: Iterable[Row]) -> None:
    print(f"### {title}\n")
    for index, row in enumerate(rows):
        if index == 0:
            print("| " + " | ".join(row) + " |\n" + "|---" * len(row) + "|")
        print("| " + " | ".join(map(str, row.values())) + " |", flush=True)
    print()
