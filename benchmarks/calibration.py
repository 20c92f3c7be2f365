"""Error rates and power at alpha = 0.05 where control is hard, beside the peers.

python -m benchmarks.calibration [--quick] [--figure FILE] [FOLDER]

Real groups come from the studies in FOLDER (see benchmarks/studies.py), or from the Golub data.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.feature_selection import SelectFdr
from sklearn.linear_model import Lasso

from tdfdr_sklearn._typing import Array
from tdfdr_sklearn.scorers import Importance

from . import scenarios as make
from .common import make_parser
from .figures import fdr_against_power
from .scenarios import Data, Scenario
from .sections import ALPHA, FALSE_SHARE, POWER, Method, Section, in_r, ours, report, run
from .studies import read_studies

PEERS = {"SelectFdr", "Welch's test", "limma", "coxph"}


def select_fdr(batch: dict[int, Data]) -> list[tuple[Array, bool]]:
    return [(SelectFdr(alpha=ALPHA).fit(d.X, d.y).get_support(), False) for d in batch.values()]


def welch_test(batch: dict[int, Data]) -> list[tuple[Array, bool]]:
    tests = (stats.ttest_ind(d.X[d.y == 1], d.X[d.y == 0], equal_var=False) for d in batch.values())
    return [(stats.false_discovery_control(test.pvalue) <= ALPHA, False) for test in tests]


def two_group_sections(folder: Path | None) -> Iterator[Section]:
    usual = {"Default": ours(), "Pooled": ours(procedure="pooled")}
    rescored = {"Rescored": ours("moderated_t", rescore=True)}
    papers = {name.title(): ours(procedure=name) for name in ("standard", "simplified")}
    peer: dict[str, Method] = {"SelectFdr": select_fdr}
    skewed: dict[str, Scenario] = {}
    for k in (0, 100):
        skewed |= {
            f"Lognormal, sigma {s}, {k} differ": partial(make.lognormal, s, k) for s in (1, 2)
        }
        skewed[f"Poisson(0.1), {k} differ"] = partial(make.sparse_counts, k)
    shown = "Lognormal, sigma 1, 100 differ"
    yield Section("Skewed values, 5 v 40", usual | rescored | peer, skewed, in_figure=shown)

    normal: dict[str, Scenario] = {
        "10 v 10, 0 differ": partial(make.normal, 10, 0),
        "10 v 10, 1 of 300 differs by 2.5": partial(
            make.normal, 10, 1, effects=[2.5], n_features=300
        ),
        "10 v 10, 100 differ by 1 to 4": partial(make.normal, 10, 100),
        "10 v 10, 500 differ by 1 to 4": partial(make.normal, 10, 500),
        "3 v 3, 1 differs by 30": partial(make.normal, 3, 1, effects=[30]),
        "3 v 3, 10 differ by 10": partial(make.normal, 3, 10, effects=[10]),
        "3 v 3, 100 differ by 4 or 8": partial(make.normal, 3, 100, effects=[4, 8]),
    }
    shown = "10 v 10, 100 differ by 1 to 4"
    yield Section("Normal values", usual | rescored | papers | peer, normal, in_figure=shown)

    welch = {"Default": ours(), "Welch": ours("welch"), "Flip": ours("welch", decoys="flip")}
    spreads: dict[str, Scenario] = {
        f"{a} v {b}, SD {sd:g} v 1, {law}, {k} differ": partial(
            make.unequal_spreads, (a, b), sd, law, k
        )
        for a, b, sd, law, k in [
            (10, 10, 3, "normal", 100),
            (5, 40, 3, "normal", 100),
            (5, 40, 0.33, "normal", 100),
            (20, 60, 3, "normal", 100),
            (5, 40, 1, "lognormal", 0),
            (5, 40, 1, "lognormal", 100),
            (10, 10, 3, "lognormal", 100),
        ]
    }
    methods, shown = (
        welch | peer | {"Welch's test": welch_test},
        "20 v 60, SD 3 v 1, normal, 100 differ",
    )
    yield Section("Unequal spreads", methods, spreads, in_figure=shown)

    correlated: dict[str, Scenario] = {
        f"{n} factor(s), rho {rho}, {k} differ": partial(make.normal, 10, k, rho=rho, n_factors=n)
        for k in (0, 100)
        for n, rho in [(10, 0.5), (1, 0.5), (1, 0.8)]
    }
    shown = "1 factor(s), rho 0.8, 100 differ"
    yield Section(
        "Correlated features", usual | rescored | papers | peer, correlated, in_figure=shown
    )

    three: dict[str, Scenario] = {
        f"1 factor, rho {rho}, 0 differ": partial(make.normal, 3, 0, rho=rho, n_factors=1)
        for rho in (0.5, 0.8)
    }
    scores = {"Default": ours(), "Moderated t": ours("moderated_t")}
    yield Section("Correlated features, 3 v 3", scores | rescored | peer, three)

    variances: dict[str, Scenario] = {
        f"{n} v {n}, {up:.0%} of 100 go up": partial(make.unequal_variances, n, up)
        for n in (4, 10)
        for up in (0.5, 1)
    }
    yield Section("Features of different variances", scores | rescored | in_r("limma"), variances)

    splits: dict[str, Scenario] = {
        f"{name}, {share:.0%} differ": partial(make.random_split, group, share)
        for name, group in real_groups(folder)
        for share in (0, 0.1)
    }
    yield Section("Random splits of one real group", usual | rescored | peer, splits)


def real_groups(folder: Path | None) -> Iterator[tuple[str, Array]]:
    """The largest group of each study, if it is large enough to split."""
    for study in read_studies(folder):
        labels, sizes = np.unique(study.y, return_counts=True)
        if sizes.max() >= 2 * make.SPLIT_SIZE:
            group = study.X[study.y == labels[sizes.argmax()]]
            yield study.name, group[:, np.ptp(group, axis=0) > 0]


def design_sections() -> Iterator[Section]:
    scores = {"Default": ours(), "Moderated t": ours("moderated_t"), "Rank sum": ours("rank_sum")}
    confounded: dict[str, Scenario] = {
        f"{a} v {b}, {law}, {100 if shift else 0} differ": partial(
            make.confounded, (a, b), law, shift
        )
        for a, b, effect in [(6, 6, 4.0), (15, 15, 2.0), (8, 30, 2.0)]
        for law in ("normal", "lognormal")
        for shift in (0, effect)
    }
    shown = "8 v 30, lognormal, 100 differ"
    yield Section("A confounder", scores | in_r("limma"), confounded, 1000, shown)

    repeated: dict[str, Scenario] = {f"{k} differ": partial(make.repeated, k) for k in (0, 100)}
    yield Section("Repeated samples", {"t": ours(), "SelectFdr": select_fdr}, repeated, 1000)

    survival: dict[str, Scenario] = {
        f"{law.title()}{', adjusted' * age}, {k} differ": partial(make.survival, law, k, age)
        for law, age in [("normal", False), ("lognormal", False), ("lognormal", True)]
        for k in (0, 100)
    }
    methods = {"Cox": ours("cox"), "Cox, pooled": ours("cox", procedure="pooled")} | in_r("coxph")
    yield Section("Survival", methods, survival, 400, "Lognormal, 100 differ")

    models = {"Lasso": Lasso(alpha=0.02), "Extra trees": ExtraTreesClassifier(30)}
    methods = {"t": ours()} | {name: ours(Importance(model)) for name, model in models.items()}
    predictors: dict[str, Scenario] = {
        f"rho {rho}": partial(make.correlated_predictors, rho) for rho in (0, 0.8)
    }
    yield Section("Importance", methods, predictors, 200)


def main() -> None:
    parser = make_parser(__doc__, with_figure=True)
    parser.add_argument("folder", nargs="?", type=Path)
    arguments, panels = parser.parse_args(), {}
    for section in (*two_group_sections(arguments.folder), *design_sections()):
        report(section, results := run(section, arguments.quick))
        if section.in_figure in results:  # a quick run may leave it out
            panels[f"{section.title}\n{section.in_figure}"] = {
                method: (found[FALSE_SHARE].mean(), found[POWER].mean())
                for method, found in results[section.in_figure].items()
            }
    if arguments.figure:
        labels = (
            "False discovery rate, % (the line is the level asked for)",
            "True features found, %",
        )
        fdr_against_power(panels, PEERS, labels, arguments.figure)


if __name__ == "__main__":
    main()
