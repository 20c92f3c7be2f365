"""Contrasts, time courses, ties, rotations and the smaller options."""

from collections.abc import Iterator
from functools import partial

from tdfdr_sklearn.scorers import ModeratedT

from .. import scenarios as make
from .. import splits
from ..methods import in_r, ours, recommended_call
from ..pages import Row
from ..running import Method, Run
from ..scenarios import Scenario
from ..studies import read
from .groups import beside_peer


def contrasts(run: Run) -> Iterator[Row]:
    three = partial(make.interaction, (3, 3, 3, 3))
    studies: dict[str, Scenario] = {
        "A pair beside a quieter group": partial(make.pair_beside, 0.3),
        "2 x 2, three a cell": partial(three, "normal", 5),
        "The same, lognormal, none differ": partial(three, "lognormal", 0),
        "2 x 2, one small noisy cell": partial(
            make.interaction, (3, 8, 8, 8), "normal", 6, first_sd=3
        ),
        "Arm by two visits": make.arm_by_visit,
    }
    for name, scenario in studies.items():
        yield beside_peer(run, name, scenario, "limma")
    for name, sizes, law in (("10 v 10", (10, 10), "normal"), ("lognormal", (5, 40), "lognormal")):
        scenario = partial(make.at_the_minimum, sizes, law)
        yield beside_peer(run, f"Minimum effect, {name}", scenario, "treat")


def time_courses(run: Run) -> Iterator[Row]:
    studies: dict[str, Scenario] = {
        f"Trend, correlation {rho}": partial(make.time_course, rho, False) for rho in (0, 0.5, 0.8)
    }
    studies["Trend, random walks"] = partial(make.time_course, 1, False)
    studies["Arm by trend, correlation 0.8"] = partial(make.time_course, 0.8, True)
    for name, visit in (("dietswap", "timepoint"), ("mouse_diet", "day")) if run.folder else ():
        X, sheet = read(run, name)
        real = X.to_numpy(), sheet["subject"].factorize()[0], sheet[visit].to_numpy()
        studies[f"`{name}`, no trend"] = partial(splits.time_reversed, *real)
    for name, scenario in studies.items():
        is_real = name.startswith("`")
        rates = run.rates(scenario, recommended_call(), 300 if is_real else 40)
        peer = run.rates(scenario, in_r("voom_blocked" if is_real else "limma_blocked"), 20)
        yield {
            "Data": name,
            "FDR": rates.our_fdr,
            "limma's FDR": peer.fdr,
            "Found": rates.found,
            "limma found": peer.found,
        }


def tied_values(run: Run) -> Iterator[Row]:
    for law in ("rare counts", "binary"):
        studies: dict[str, Scenario] = {
            "2 x 2, three a cell": partial(make.tied_interaction, law, 3),
            "3 v 3, with age": partial(make.tied_with_covariate, law, 3, "age"),
            "5 v 5, with sex": partial(make.tied_with_covariate, law, 5, "sex"),
            "8 v 8, with sex": partial(make.tied_with_covariate, law, 8, "sex"),
        }
        for name, scenario in studies.items():
            yield {
                "FDR": f"{law.capitalize()}, {name}",
                "t": run.rates(scenario, ours(), 400).our_fdr,
                "The recommended call": run.rates(scenario, recommended_call(), 400).our_fdr,
            }


def rotations(run: Run) -> Iterator[Row]:
    for noise in ("Golub", "Arrays") if run.folder else ("Golub",):
        for name, share, effect in (("two differ", 0.002, 10), ("100 differ", 0.1, 4)):
            scenario = partial(splits.shifted, splits.pool(run, noise), 3, share, effect)
            permuted, rotated, limma = (
                run.rates(scenario, method, count)
                for method, count in (
                    (recommended_call(), 400 if share < 0.1 else 150),
                    (recommended_call(decoys="rotate"), 400 if share < 0.1 else 150),
                    (in_r("limma"), 400),
                )
            )
            yield {
                "3 v 3": f"{noise}, {name}",
                "FDR, permuted": permuted.our_fdr,
                "Rotated": rotated.our_fdr,
                "limma": limma.fdr,
                "Found, permuted": permuted.found,
                "Rotated found": rotated.found,
                "limma found": limma.found,
            }


def other_options(run: Run) -> Iterator[Row]:
    shared = partial(make.normal, 3, 0, rho=0.8, n_factors=1)
    total, within = (ours(ModeratedT(trend=True, prior=prior)) for prior in ("total", "within"))
    cases: list[tuple[str, Scenario, str, Method]] = [
        (
            "A shared factor, 3 v 3",
            shared,
            'normalize="median"',
            recommended_call(normalize="median"),
        ),
        ("Bright genes differ, 3 v 3", make.bright_genes_differ, 'prior="total"', total),
        ("", make.bright_genes_differ, 'prior="within"', within),
        ("Rare mutations in survival", make.rare_carriers, '"cox"', ours("cox")),
        ("", make.rare_carriers, '"cox_lr"', ours("cox_lr")),
        (
            "200 v 10 cells a donor",
            make.unequal_cells,
            "subjects",
            recommended_call(normalize="counts"),
        ),
    ]
    for name, scenario, option, method in cases:
        rates = run.rates(scenario, method, 400)
        yield {"Data": name, "Option": f"`{option}`", "FDR": rates.our_fdr, "Found": rates.found}
