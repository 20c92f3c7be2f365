"""Error rates and power of contrasts, ties, a minimum effect, rotations, "cox_lr" and two cures.

python -m benchmarks.options [--quick] [FOLDER]

Real groups come from the studies in FOLDER (see benchmarks/studies.py), or from the Golub data.
"""

import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

from tdfdr_sklearn.scorers import ModeratedT

from . import scenarios as make
from .calibration import real_groups
from .common import Row, make_parser, print_table
from .peers import has_r, r_qvalues
from .questions import indicators, read_questions
from .scenarios import Scenario
from .sections import ALPHA, Section, in_r, one_call, ours, report, run


def contrast_sections() -> Iterator[Section]:
    studies: dict[str, Scenario] = {
        f"A pair beside a third group of SD {sd}": partial(make.pair_beside, sd) for sd in (0.3, 3)
    }
    for law in ("normal", "lognormal"):
        studies |= {
            f"2 x 2, three a cell, {law}, {100 if effect else 0} differ": partial(
                make.interaction, (3, 3, 3, 3), law, effect
            )
            for effect in (0, 5)
        }
        studies[f"2 x 2, cells of 3, 4, 6, 8, {law}"] = partial(
            make.interaction, (3, 4, 6, 8), law, 4
        )
        studies[f"Arm by visit, 4 v 8 subjects, {law}"] = partial(make.arm_by_visit, law)
    noisy = partial(make.interaction, (3, 8, 8, 8), "normal", 6, first_sd=3)
    studies["2 x 2, a cell of 3 with SD 3 beside cells of 8"] = noisy
    yield Section("Contrasts", {"The one call": one_call()} | in_r("limma"), studies, 600)
    hardest = "2 x 2, three a cell, lognormal, 0 differ"
    yield Section("A contrast by plain t", {"t": ours()}, {hardest: studies[hardest]}, 10_000)

    studies = {
        "10 v 10, effects of 0 to 3": partial(make.at_the_minimum, (10, 10), "normal", True),
        "10 v 10, 300 at the minimum": partial(make.at_the_minimum, (10, 10), "normal", False),
        "Lognormal 5 v 40, the same": partial(make.at_the_minimum, (5, 40), "lognormal", False),
    }
    methods = {"The one call": one_call(), "t, complete": ours()} | in_r("treat", 1)
    yield Section("A minimum effect of 1", methods, studies, 200)


def tied_sections() -> Iterator[Section]:
    laws, methods = ("rare counts", "counts", "binary"), {"t": ours(), "The one call": one_call()}
    methods["Moderated"] = ours("moderated_t", procedure="auto")
    studies: dict[str, Scenario] = {
        f"2 x 2, {size} a cell, {law}": partial(make.tied_interaction, law, size)
        for law, size in product(laws, (3, 5))
    }
    yield Section("Ties and an interaction", methods, studies, 400)

    def with_covariates(laws: tuple[str, ...], sizes: tuple[int, ...]) -> dict[str, Scenario]:
        return {
            f"{n} v {n}, {law}, {name}": partial(make.tied_with_covariate, law, n, name)
            for law, n, name in product(laws, sizes, ("age", "sex"))
        }

    ranks = {"Rank sum": ours("rank_sum")}
    yield Section("Ties and a covariate", methods | ranks, with_covariates(laws, (3, 5)), 400)
    larger = with_covariates(("counts", "binary"), (8,))
    yield Section("Ties in a larger study", {"t": ours()} | ranks, larger, 4000)


def tiny_sections(folder: Path | None) -> Iterator[Section]:
    real = {name: group for name, group in real_groups(folder) if group.shape[1] >= 1000}
    studies: dict[str, Scenario] = {
        f"3 v 3, {name}, {label}": partial(make.few_in_a_tiny_study, noise, 3, k, effect)
        for name, noise in ({law: law for law in ("normal", "lognormal")} | real).items()
        for label, k, effect in (("0 differ", 0, 0), ("2 at 10 SD", 2, 10), ("100 at 4 SD", 100, 4))
    }
    studies["2 v 2, normal, 0 differ"] = partial(make.few_in_a_tiny_study, "normal", 2, 0, 0)
    studies["2 x 2, two a cell"] = partial(make.interaction, (2, 2, 2, 2), "normal", 5)
    methods = {"Permute": one_call(), "Rotate": one_call(decoys="rotate")} | in_r("limma")
    yield Section("Rotations", methods, studies, 300)

    studies = {"1 factor, rho 0.8, 0 differ": partial(make.normal, 3, 0, rho=0.8, n_factors=1)}
    methods = {"t": ours(), "t, centred": ours(normalize="median")}
    methods |= {"The one call": one_call(), "The one call, centred": one_call(normalize="median")}
    yield Section("Centring at 3 v 3", methods, studies)

    methods = {"t": ours()} | {
        f"Trend, {prior}": ours(ModeratedT(trend=True, prior=prior))
        for prior in ("total", "within")
    }
    studies = {"3 v 3, bright genes differ": make.bright_genes_differ}
    yield Section("The prior", methods | in_r("limma_trend"), studies, 100)


def survival_section() -> Section:
    studies: dict[str, Scenario] = {
        f"4% carriers, hazard ratio {ratio}": partial(make.rare_carriers, ratio)
        for ratio in (1, 5, 0.1)
    }
    studies |= {
        f"Lognormal, age, strata and NaN, {k} differ": partial(make.survival_with_holes, k)
        for k in (0, 100)
    }
    methods = {"cox": ours("cox"), "cox_lr": ours("cox_lr"), "The one call": one_call()}
    return Section("Survival", methods, studies, 400)


def real_minimums(folder: Path | None) -> Iterator[Row]:
    minimums = {"golub": (0.5, 1), "all_bcrabl": (0.3, 0.585), "qmdiab": (0.2,)}
    minimums |= {
        "ramus_25_vs_12p5": (0.3, 0.585),
        "ionstar_3_vs_4p5": (0.2,),
        "stabl_covid": (0.5,),
    }
    for question in read_questions(folder) if has_r() else ():
        given = [(question.X.to_numpy(), indicators(question.y))] if question.has_two_groups else []
        for minimum in minimums.get(question.name, ()):
            yield {
                "Study": question.name,
                "Minimum": minimum,
                "The one call": question.fit(min_effect=minimum).get_support().sum(),
                "treat": (r_qvalues("treat", given, minimum) <= ALPHA).sum(),
            }


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    sections = [*contrast_sections(), *tied_sections(), *tiny_sections(arguments.folder)]
    for section in (*sections, survival_section()):
        report(section, run(section, arguments.quick))
    print_table("A minimum effect in real studies", real_minimums(arguments.folder))


if __name__ == "__main__":
    main()
