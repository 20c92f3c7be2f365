"""Draws worked-example.png from the numbers on its page. Run it in this folder."""

import doctest
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

if __name__ == "__main__":
    page = {}
    for example in doctest.DocTestParser().get_examples(Path("worked-example.md").read_text()):
        exec(example.source, page)
    result, rows = page["result"], np.arange(len(page["target"]))
    ax = Figure((7, 3.4), layout="constrained").subplots()
    ax.scatter(page["target"], rows, 60, "#0072B2", marker="D", label="Target")
    ax.scatter(np.ravel(page["decoys"]), rows.repeat(3), 50, "#E69F00", label="Decoy")
    ax.scatter(result.final_scores, rows, 300, "none", edgecolors="black", label="Winner")
    ax.axvline(result.threshold, color="black", linestyle="--", zorder=0, label="Threshold")
    names = [f"{'ABCDEFGH'[row]}{' (selected)' if result.selected[row] else ''}" for row in rows]
    ax.set_yticks(rows, names)
    ax.set(xlabel="Score", ylim=(7.6, -0.6), xlim=(0, 9.6), axisbelow=True)
    ax.grid(axis="y", color="#DDDDDD")
    ax.legend(loc="lower right", labelspacing=0.9, borderpad=0.8, framealpha=1)
    ax.figure.savefig("worked-example.png", dpi=100)
