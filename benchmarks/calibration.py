"""Error rates and power at alpha = 0.05 where control is hard, beside SelectFdr.

python -m benchmarks.calibration [--quick] [FOLDER]

Real groups come from the studies in FOLDER (see benchmarks/studies.py), or from the Golub data.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.feature_selection import SelectFdr

from tdfdr_sklearn import TargetDecoySelector
from tdfdr_sklearn._typing import Array
from tdfdr_sklearn.datasets import make_case_control

from .common import Row, false_share, make_parser, print_table, repeat, with_error
from .studies import read_studies

ALPHA = 0.05
N_FEATURES = 1000
SPLIT_SIZE = 10
PROCEDURES = ("complete", "standard", "simplified")

Data = tuple[Array, Array, Array]  # X, y and which features differ
Scenario = Callable[[np.random.Generator], Data]


def layout(n_cases: int, n_controls: int, n_different: int, n_features: int = N_FEATURES) -> Data:
    """Return the cells that get an effect, y and the truth."""
    y, truth = np.repeat([1, 0], [n_cases, n_controls]), np.arange(n_features) < n_different
    return np.outer(y, truth), y, truth


def lognormal(sigma: float, n_different: int, rng: np.random.Generator) -> Data:
    raised, y, truth = layout(5, 40, n_different)
    return rng.lognormal(2 * sigma * raised, sigma), y, truth


def sparse_counts(n_different: int, rng: np.random.Generator) -> Data:
    raised, y, truth = layout(5, 40, n_different)
    return rng.poisson(np.where(raised, 1.5, 0.1)), y, truth


def unequal_variances(
    n_cases: int, n_controls: int, spread: float, rng: np.random.Generator
) -> Data:
    raised, y, truth = layout(n_cases, n_controls, 100)
    sd = np.where(y == 1, spread, 1.0)[:, None]
    return rng.normal(2 * sd.max() * raised, sd), y, truth


def normal(n: int, n_different: int, rng: np.random.Generator, **options: Any) -> Data:
    return make_case_control(
        n, n, N_FEATURES, n_informative=n_different, random_state=rng, **options
    )


def random_split(group: Array, share_different: float, rng: np.random.Generator) -> Data:
    """Two sets of samples from one real group, with a shift of two SDs in some features."""
    X = rng.choice(group, 2 * SPLIT_SIZE, replace=False)
    n_features = X.shape[1]
    raised, y, truth = layout(SPLIT_SIZE, SPLIT_SIZE, int(share_different * n_features), n_features)
    order = rng.permutation(n_features)
    return X + 2 * group.std(axis=0, ddof=1) * raised[:, order], y, truth[order]


def real_groups(folder: Path | None) -> Iterator[tuple[str, Array]]:
    """The largest group of each study, if it is large enough to split."""
    for study in read_studies(folder):
        labels, sizes = np.unique(study.y, return_counts=True)
        if sizes.max() >= 2 * SPLIT_SIZE:
            largest = labels[sizes.argmax()]
            group = study.X[study.y == largest]
            yield f"{study.name} ({largest})", group[:, np.ptp(group, axis=0) > 0]


def selectors(scorers: tuple[str, ...]) -> dict[str, Any]:
    ours = {
        f"{procedure}, {scorer}" if len(scorers) > 1 else procedure: TargetDecoySelector(
            scorer, procedure=procedure, alpha=ALPHA
        )
        for scorer in scorers
        for procedure in PROCEDURES
    }
    return ours | {"SelectFdr": SelectFdr(alpha=ALPHA)}


def trial(scenario: Scenario, scorers: tuple[str, ...], seed: int) -> list[tuple[float, float]]:
    X, y, truth = scenario(np.random.default_rng(seed))
    results = []
    for selector in selectors(scorers).values():
        if isinstance(selector, TargetDecoySelector):
            selector.set_params(random_state=seed)
        selected = selector.fit(X, y).get_support()
        results.append(
            (false_share(selected, truth), selected[truth].mean() if truth.any() else np.nan)
        )
    return results


def rows(scenarios: dict[str, Scenario], scorers: tuple[str, ...], n: int) -> Iterator[Row]:
    """Each cell is the FDR, how often the false share exceeds 3 alpha, and power, in percent."""
    for name, scenario in scenarios.items():
        results = np.transpose(repeat(partial(trial, scenario, scorers), n), (1, 2, 0))
        row = {"Data": name}
        for method, (shares, power) in zip(selectors(scorers), results, strict=True):
            often = np.mean(shares > 3 * ALPHA + 1e-12)
            found = "-" if np.isnan(power).all() else f"{100 * power.mean():.1f}"
            row[method] = f"{with_error(100 * shares, 1)} / {100 * often:.1f} / {found}"
        yield row


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    arguments = parser.parse_args()
    n = 10 if arguments.quick else 2000

    def report(title: str, scenarios: dict[str, Scenario], *scorers: str) -> None:
        print_table(title, rows(scenarios, scorers or ("t",), n))

    print("Cells: FDR ± error / share of lists over 15% false / power, all in percent.\n")
    report(
        "Skewed values and sparse counts, 5 v 40",
        {
            "Lognormal, sigma 1, noise": partial(lognormal, 1, 0),
            "Lognormal, sigma 2, noise": partial(lognormal, 2, 0),
            "Poisson(0.1), noise": partial(sparse_counts, 0),
            "Lognormal, sigma 1, 100 differ": partial(lognormal, 1, 100),
            "Lognormal, sigma 2, 100 differ": partial(lognormal, 2, 100),
            "Poisson(0.1), 100 differ": partial(sparse_counts, 100),
        },
    )
    report(
        "Normal values",
        {
            f"{size} v {size}, {k} differ, by {name}": partial(normal, size, k, effects=effects)
            for size, k, name, effects in [
                (10, 0, "0", [0]),
                (10, 1, "2.5", [2.5]),
                (10, 1, "3", [3]),
                (10, 100, "1 to 4", [1, 2, 3, 4]),
                (10, 500, "1 to 4", [1, 2, 3, 4]),
                (3, 1, "30", [30]),
                (3, 10, "10", [10]),
                (3, 100, "4 or 8", [4, 8]),
            ]
        },
    )
    report(
        "Unequal variances",
        {
            f"{a} v {b}, SD {spread:g} v 1": partial(unequal_variances, a, b, spread)
            for a, b, spread in [(10, 10, 3), (5, 40, 3), (5, 40, 0.33), (20, 60, 3)]
        },
        "t",
        "welch",
    )
    report(
        "Correlated features from a factor model, 10 v 10",
        {
            f"{factors} factor(s), rho {rho}, {k} differ": partial(
                normal, 10, k, rho=rho, n_factors=factors
            )
            for k in (0, 100)
            for factors, rho in [(10, 0.5), (1, 0.5), (1, 0.8)]
        },
    )
    report(
        "Random splits of one real group, 10 v 10",
        {
            f"{name}, {share:.0%} differ": partial(random_split, group, share)
            for name, group in real_groups(arguments.folder)
            for share in (0, 0.1)
        },
    )


if __name__ == "__main__":
    main()
