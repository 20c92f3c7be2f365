"""Compares two versions of the package on a grid of fits that both can make.

    PYTHONPATH=path/to/release python tests/compatibility/grid.py old.pkl
    python tests/compatibility/grid.py new.pkl old.pkl

The first argument is where the results go. The second names results to compare them with.
"""

import itertools
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse, stats
from sklearn.feature_selection import chi2, f_classif, f_regression, r_regression
from sklearn.linear_model import Ridge

import tdfdr_sklearn as td
from tdfdr_sklearn.scorers import Importance, ModeratedT, StudentT, TwoSample

SCORES = [
    *(f_classif, chi2, f_regression, r_regression, "welch", "rank_sum", "moderated_t", "cox"),
    *(StudentT(alternative="less"), ModeratedT(trend=True), TwoSample(stats.ttest_ind)),
    Importance(Ridge()),
]
SETTINGS = [
    *({}, {"procedure": "pooled"}, {"procedure": "standard", "r": 2}, {"procedure": "simplified"}),
    *({"rescore": True}, {"decoys": "flip"}, {"n_decoys": 30, "alpha": 0.2, "random_state": 5}),
]


def studies():
    for seed, sizes in enumerate([(3, 3), (5, 5), (4, 9), (6, 6, 6), (20, 20)]):
        rng, y = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
        n, effects = len(y), np.outer(y, np.arange(150) < 40)
        normal, counts = rng.normal(size=(n, 150)) + 3 * effects, rng.poisson(1 + 5 * effects)
        holed = np.where(rng.random(normal.shape) < 0.1, np.nan, normal)
        tables = {"normal": normal, "holed": holed, "sparse": sparse.csr_array(counts)}
        designs = {
            "plain": {},
            "blocks": {"blocks": np.arange(n) % 2},
            "covariates": {"covariates": rng.normal(size=n)},
            "subjects": {"subjects": np.arange(n) // 2 + n * y},
        }
        for table, design in itertools.product(tables, designs):
            yield f"{sizes} {table} {design}", tables[table], y, designs[design]


def fits():
    for name, X, y, given in studies():
        for score, settings in itertools.product(SCORES, SETTINGS):
            selector = td.TargetDecoySelector(score, **settings)
            own_y = pd.DataFrame({"event": y > 0, "time": 3 - y}) if score == "cox" else y
            yield f"{name} {selector!r}", lambda: selector.fit(X, own_y, **given).summary()  # noqa: B023
        search, generator = td.TargetDecoySearchCV(), np.random.default_rng(1)
        yield f"{name} search", lambda: search.fit(X, y, **given).summary()  # noqa: B023
        selector = td.TargetDecoySelector(random_state=generator)
        yield f"{name} markers", lambda: td.find_markers(selector, X, y, **given)  # noqa: B023


def run():
    results = {}
    for name, fit in fits():
        try:
            table = fit()
        except (TypeError, ValueError):
            continue
        table = table.sort_values(["group", "feature"]) if "group" in table else table.sort_index()
        key = " ".join(word for word in name.split() if not word.startswith("0x"))
        results[key] = table["selected"].to_numpy(), table["qvalue"].to_numpy()
    return results


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    new = run()
    Path(sys.argv[1]).write_bytes(pickle.dumps(new))
    for other in sys.argv[2:]:
        old = pickle.loads(Path(other).read_bytes())
        changed = [
            key
            for key, (selected, qvalues) in old.items()
            if key not in new
            or not (np.array_equal(selected, new[key][0]) and np.allclose(qvalues, new[key][1]))
        ]
        n_lists = sum(selected.any() for selected, _ in old.values())
        print(
            f"{len(changed)} of {len(old)} fits differ; {n_lists} had a list.", *changed, sep="\n"
        )
