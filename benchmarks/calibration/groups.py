"""Two groups: skew, correlation, unequal spreads and normalising."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from .. import scenarios as make
from .. import splits
from ..figures import paired_rates
from ..methods import in_r, ours, recommended_call
from ..pages import Row
from ..running import Run
from ..scenarios import Scenario
from ..studies import read

_COUNT_MODELS = ("edgeR", "DESeq2")


def beside_peer(run: Run, name: str, scenario: Scenario, peer: str, setting: float = 1) -> Row:
    """The recommended call beside a peer in R. Few or correlated features need more studies."""
    n_different = scenario(np.random.default_rng(0)).truth.sum()
    n_studies = 300 if n_different <= 10 else 200 if "shared factor" in name else 40
    rates = run.rates(scenario, recommended_call(), n_studies)
    theirs = run.rates(scenario, in_r(peer, setting), 40 if peer == "coxph" else 200)
    return {
        "Data": name,
        "FDR": rates.our_fdr,
        "Peer's FDR": theirs.fdr,
        "Found": rates.found,
        "Peer found": theirs.found,
    }


def error_rates(run: Run) -> Iterator[Row]:
    factor: dict[str, Any] = {"rho": 0.8, "n_factors": 1}
    studies: dict[str, Scenario] = {
        "Lognormal, 5 v 40, none differ": partial(make.lognormal, 1, 0),
        "Rare counts, 5 v 40, none differ": partial(make.sparse_counts, 0),
        "Lognormal, 5 v 40": partial(make.lognormal, 1, 100),
        "Very skewed, 5 v 40": partial(make.lognormal, 2, 100),
        "Normal, 10 v 10": partial(make.normal, 10, 100),
        "Unequal variances, 4 v 4": partial(make.unequal_variances, 4),
        "Normal, 3 v 3, ten differ": partial(make.normal, 3, 10, effects=[10]),
        "Normal, 3 v 3, one differs": partial(make.normal, 3, 1, effects=[30]),
        "A shared factor, 10 v 10": partial(make.normal, 10, 100, **factor),
        "A shared factor, 3 v 3, none differ": partial(make.normal, 3, 0, **factor),
        "Splits of Golub, 10 v 10": partial(splits.shifted, splits.pool(run, "Golub"), 10, 0.1, 2),
        "Confounded, 6 v 6": partial(make.confounded, (6, 6), "normal", 4),
        "Confounded, lognormal, none differ": partial(make.confounded, (8, 30), "lognormal", 0),
        "Survival": partial(make.survival, "normal", 100, False),
        "Survival, lognormal, with age": partial(make.survival, "lognormal", 100, True),
    }
    rows = [
        beside_peer(run, name, scenario, "coxph" if "Survival" in name else "limma")
        for name, scenario in studies.items()
    ]
    if not run.quick:
        paired_rates(rows)
    yield from rows


def null_splits(run: Run) -> Iterator[Row]:
    """How often random splits of one real group give any list."""
    for name in ("Golub", "Arrays", "Metabolites", "Yeast", "Tumour RNA-seq", "Stool")[
        : 1 if run.quick else None
    ]:
        samples, row = splits.pool(run, name), {"Splits that give a list": name}
        for small, large in ((3, 3), (3, 12), (8, 40)):
            sizes = small, min(large, len(samples) - small)
            rates = run.rates(partial(splits.unchanged, samples, sizes), recommended_call(), 300)
            row[f"{small} v {large}"] = rates.our_fdr
        yield row


def unequal_spreads(run: Run) -> Iterator[Row]:
    studies: dict[str, Scenario] = {
        f"{a} v {b}, SD {sd} v 1, {law}" + ", in a fifth of the features" * (share < 1): partial(
            make.unequal_spreads, (a, b), sd, law, share=share
        )
        for (a, b), sd, law, share in (
            ((3, 3), 3, "normal", 1),
            ((10, 10), 3, "normal", 1),
            ((10, 40), 1.2, "normal", 1),
            ((5, 40), 3, "normal", 1),
            ((10, 40), 2, "normal", 0.2),
            ((5, 40), 2, "normal", 0.2),
            ((3, 12), 2, "normal", 0.2),
            ((3, 6), 2, "normal", 0.2),
            ((5, 40), 1, "lognormal", 1),
            ((5, 40), 3, "lognormal", 1),
            ((10, 10), 3, "lognormal", 1),
        )
    }
    studies["Noise that grows with y"] = make.noise_grows_with_y
    if run.folder:
        X, sheet = read(run, "stabl_covid")
        is_severe = (sheet["group"] == sheet["group"].value_counts().idxmin()).to_numpy()
        real = partial(splits.centred_groups, X.to_numpy(), is_severe, (10, 40))
        studies["`stabl_covid`, 10 v 40"] = real
    for name, scenario in studies.items():
        tailored, auto, limma = (
            run.rates(scenario, method, count)
            for method, count in (
                (recommended_call(), 40),
                (ours("auto", procedure="auto"), 40),
                (in_r("limma"), 40),
            )
        )
        yield {
            "Data": name,
            "FDR": tailored.our_fdr,
            '`"auto"`': auto.our_fdr,
            "limma": limma.fdr,
            "Found": tailored.found,
            '`"auto"` found': auto.found,
        }


def _count_models(run: Run, scenario: Scenario) -> Row:
    """Their FDRs, on only six studies as they are slow."""
    rates = {peer: run.rates(scenario, in_r(peer.lower()), 6) for peer in _COUNT_MODELS}
    return {peer: f"{of_peer.false_percent.mean():.0f}" for peer, of_peer in rates.items()}


def one_way_changes(run: Run) -> Iterator[Row]:
    """The peers meet the first studies in which 30% rise."""
    for name, sizes, width in (
        ("Arrays", (3, 3), 1000),
        ("Arrays", (20, 20), 1000),
        ("Arrays", (12, 12), 50),
        ("Tumour RNA-seq", (3, 3), 1000),
        ("Tumour RNA-seq", (20, 20), 1000),
        ("Tumour RNA-seq", (12, 12), 90),
        ("Stool", (8, 60), 1000),
        ("Stool", (50, 50), 1000),
        ("Gut", (100, 100), 130),
    ):
        study = partial(splits.one_way, splits.pool(run, name), sizes, width)
        panel = f", {width} features" * (width < 1000)
        row = {"Data": f"{name}, {sizes[0]} v {sizes[1]}{panel}"}
        for share, count in ((0, 400), (0.1, 150), (0.3, 150)):
            rates = run.rates(partial(study, share), recommended_call(), count)
            row[f"FDR, {share:.0%} rise"] = rates.our_fdr
        is_counts, hardest = name != "Arrays", partial(study, 0.3)
        limma = run.rates(hardest, in_r("voom" if is_counts else "limma_median"), 20)
        row["limma"] = f"{limma.false_percent.mean():.0f}"
        row |= _count_models(run, hardest) if is_counts else dict.fromkeys(_COUNT_MODELS, "")
        yield row | {"Found": rates.found, "limma found": limma.found}


def counts(run: Run) -> Iterator[Row]:
    for name, size, depth_ratio, kept in (
        ("Yeast", 5, 5, 0.5),
        ("Gut", 18, 5, 0.2),
        ("Throat", 30, 1, 0.2),
        ("Throat", 30, 5, 0.2),
    ):
        samples = splits.pool(run, name)[:, :2000]
        null, planted = (
            partial(splits.both_ways, samples, size, depth_ratio, share) for share in (1, kept)
        )
        rates, voom = (
            run.rates(planted, recommended_call(), 150),
            run.rates(planted, in_r("voom"), 20),
        )
        row = {
            "Data": f"{name}, {size} v {size}, depths {depth_ratio}:1",
            "FDR, none differ": run.rates(null, recommended_call(), 400).our_fdr,
            "FDR": rates.our_fdr,
            "voom": f"{voom.false_percent.mean():.0f}",
        }
        yield row | _count_models(run, planted) | {"Found": rates.found, "voom found": voom.found}


def unequal_depths(run: Run) -> Iterator[Row]:
    for name, sizes, design in (
        ("Yeast", (3, 3), ""),
        ("Yeast", (3, 12), ""),
        ("Yeast", (12, 3), ""),
        ("Tumour RNA-seq", (5, 30), ""),
        ("Gut", (6, 30), ""),
        ("Gut", (30, 6), ""),
        ("Throat", (10, 45), ""),
        ("Throat", (30, 30), ""),
        ("Yeast", (6, 6), "blocks"),
        ("Gut", (8, 30), "a covariate"),
        ("Yeast", (6, 12), "a contrast"),
        ("Gut", (20, 20), "a measurement"),
        ("Gut", (8, 30), "subjects"),
    ):
        study = partial(splits.unequal_depths, splits.pool(run, name), sizes, design)
        null = run.rates(partial(study, 0), recommended_call(), 300)
        planted = run.rates(partial(study, 0.2), recommended_call(), 100)
        yield {
            "Shallow v deep": f"{name}, {sizes[0]} v {sizes[1]}"
            + f", with {design}" * bool(design),
            "FDR, none differ": null.our_fdr,
            "FDR": planted.our_fdr,
            "Found": planted.found,
        }
