"""The one call, TargetDecoySelector("auto", procedure="auto"), beside limma, voom and coxph.

python -m benchmarks.scoreboard [--quick] [--figure FILE] [FOLDER]

It takes every real study in FOLDER (see benchmarks/questions.py) and the calibration's rows, and
counts how often each kind of warning comes up.
"""

import warnings
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import stats
from sklearn.feature_selection import f_classif

from .calibration import design_sections, two_group_sections
from .common import Row, false_share, make_parser, print_table, repeat, with_error
from .figures import scoreboard
from .peers import has_r
from .questions import Question, read_questions
from .scenarios import Scenario
from .sections import fit_quietly, in_r
from .timing import race

# A peer's list shorter than this gives no ratio worth the name.
_FEWEST = 10


def real_row(question: Question, ratios: dict[str, float]) -> Row:
    fits = [question.fit(random_state=seed) for seed in range(6)]
    lists = np.array([fitted.get_support() for fitted in fits])
    lengths, peer = lists.sum(axis=1), question.peer_list() if has_r() else lists[0] & False
    overlaps = [(a & b).sum() / max((a | b).sum(), 1) for a, b in pairwise(lists)]
    if peer.sum() >= _FEWEST:
        ratios[question.name] = lengths.mean() / peer.sum()
    default = "cox" if question.peer == "coxph" else f_classif
    seconds = race(partial(question.fit, default, procedure="complete"), question.fit, seconds=1)
    split = ""
    if (truth := question.truth) is not None:
        split = f"{(lists & truth).sum(axis=1).mean():.0f} and {(peer & truth).sum()}"
    return {
        "Study": question.name,
        "Ours": f"{lengths.mean():,.0f}",
        "Peer": f"{peer.sum():,}",
        "Of which true": split,
        "Seeds' Jaccard": f"{np.median(overlaps):.3f}" if lengths.mean() > 50 else "",
        "Time / default": f"{seconds[1] / seconds[0]:.1f}",
        "Procedure": f"{fits[0].procedure_}, r = {fits[0].r_:.3g}",
        "Warns of": ", ".join(finding.kind for finding in fits[0].findings_),
    }


def simulate(scenario: Scenario, size: int, n_peer: int, index: int) -> tuple[list, list, Counter]:
    """Return our false share and power, the peer's on the first few, and the kinds of warning."""
    batch = {s: scenario(np.random.default_rng(s)) for s in range(index * size, (index + 1) * size)}
    fits = [fit_quietly("auto", {"procedure": "auto"}, *item) for item in batch.items()]
    first = next(iter(batch.values()))
    peers = (
        {} if "subjects" in first.arguments else in_r("coxph" if np.ndim(first.y) == 2 else "limma")
    )
    theirs = [
        found for peer in peers.values() for found, _ in peer(dict([*batch.items()][:n_peer]))
    ]

    def measure(lists: list) -> list:
        pairs = zip(lists, (data.truth for data in batch.values()), strict=False)
        return [(false_share(s, t), s[t].mean() if t.any() else np.nan) for s, t in pairs]

    kinds = Counter(finding.kind for fitted in fits for finding in fitted.findings_)
    return measure([fitted.get_support() for fitted in fits]), measure(theirs), kinds


def simulated_rows(
    folder: Path | None, quick: bool, rates: dict[str, tuple[float, float]]
) -> Iterator[Row]:
    for section in (*two_group_sections(folder), *design_sections()):
        for name, scenario in [*section.scenarios.items()][: 1 if quick else None]:
            data = scenario(np.random.default_rng(0))
            # The FDR of a study in which nothing differs varies most. Wide tables take longest.
            size = (100 if data.truth.any() else 500) // (1 if data.X.shape[1] <= 2000 else 4)
            size, n_peer = (2, 2) if quick else (size, 25 if np.ndim(data.y) == 2 else 100)
            batches = repeat(partial(simulate, scenario, size, n_peer), 1 if quick else 2)
            own, peer = (100 * np.array([r for b in batches for r in b[k]]) for k in (0, 1))
            kinds: Counter = sum((batch[2] for batch in batches), Counter())
            if len(peer) and section.title in _SHOWN:
                rates[f"{_SHOWN[section.title]}{name}"] = own[:, 0].mean(), peer[:, 0].mean()
            yield {
                "Data": f"{section.title}: {name}",
                "Runs": len(own),
                "FDR, %": with_error(own[:, 0], 1),
                "Peer's FDR, %": with_error(peer[:, 0], 1) if len(peer) else "",
                "Found, %": f"{own[:, 1].mean():.1f}" if data.truth.any() else "",
                "Peer found, %": f"{peer[:, 1].mean():.1f}"
                if data.truth.any() and len(peer)
                else "",
                "Warnings, %": ", ".join(f"{k} {100 * n / len(own):.1f}" for k, n in kinds.items()),
            }


# The sections in the figure, with what their rows' names leave unsaid.
_SHOWN = {
    "Skewed values, 5 v 40": "5 v 40, ",
    "Normal values": "Normal, ",
    "Correlated features, 3 v 3": "3 v 3, ",
    "A confounder": "Confounded ",
    "Survival": "Survival, ",
}


def main() -> None:
    parser = make_parser(__doc__, with_figure=True)
    parser.add_argument("folder", nargs="?", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    ratios: dict[str, float] = {}
    rates: dict[str, tuple[float, float]] = {}
    questions = read_questions(arguments.folder)
    print_table("Real studies", (real_row(question, ratios) for question in questions))
    if of_two := [ratios[q.name] for q in questions if q.has_two_groups and q.name in ratios]:
        print(f"Geometric mean of {len(of_two)} two-group studies: {stats.gmean(of_two):.0%}\n")
    print_table("Simulations", simulated_rows(arguments.folder, arguments.quick, rates))
    if arguments.figure:
        scoreboard(ratios, rates, arguments.figure)


if __name__ == "__main__":
    main()
