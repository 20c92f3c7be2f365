"""The real studies of the scoreboard, each with its question as we and as limma would ask it.

They are read from a folder that is not part of the project. It holds NAME.csv.gz, with a row per
sample, at its top and in `clinical/` and `counts/`. Without it there is only the Golub study.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tdfdr_sklearn import TargetDecoySelector
from tdfdr_sklearn._typing import Array
from tdfdr_sklearn.datasets import load_golub

from .peers import r_qvalues


@dataclass(frozen=True)
class Question:
    name: str
    X: pd.DataFrame
    y: Any
    given: dict[str, Any] = field(default_factory=dict)  # for fit
    options: dict[str, Any] = field(default_factory=dict)  # for the selector
    truth: Array | None = None
    # For the peer, where y's own indicators are not what is tested: those columns, and the others.
    columns: tuple[Array, Array] | None = None

    @property
    def is_counts(self) -> bool:
        return self.options.get("normalize") == "counts"

    @property
    def peer(self) -> str:
        return "coxph" if np.ndim(self.y) == 2 else "voom" if self.is_counts else "limma"

    @property
    def has_two_groups(self) -> bool:
        is_pair = isinstance(self.options.get("contrast"), tuple)
        return is_pair or (np.ndim(self.y) == 1 and len(set(self.y)) == 2)

    def fit(self, score: Any = "auto", **settings: Any) -> TargetDecoySelector:
        selector = TargetDecoySelector(score, procedure="auto").set_params(
            **self.options | settings
        )
        return selector.fit(self.X, self.y, **self.given)

    def peer_list(self, method: str | None = None) -> Array:
        X, y = self.X, self.y
        if "subjects" in self.given:
            keys = [self.given["subjects"].to_numpy(), y.to_numpy()]
            X = X.groupby(keys).sum()
            y = X.index.get_level_values(1)
        tested, others = self.columns or (y if np.ndim(y) == 2 else indicators(y), None)
        parts = [tested, others, *(self.given.get(key) for key in ("blocks", "covariates"))]
        design = np.column_stack([_numeric(part) for part in parts if part is not None])
        n_tested = np.column_stack([tested]).shape[1]
        return r_qvalues(method or self.peer, [(X.to_numpy(float), design)], n_tested)[0] <= 0.05


def indicators(labels: Any) -> Array:
    return pd.get_dummies(np.asarray(labels), drop_first=True).to_numpy(float)


def _numeric(part: Any) -> Array:
    return pd.get_dummies(pd.DataFrame(part), drop_first=True).to_numpy(float)


def read(folder: Path, name: str, *annotations: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the features and the sample sheet of a study."""
    table = pd.read_csv(folder / f"{name}.csv.gz", index_col="sample")
    if (bad := folder / f"{name}.bad_replicates.txt").exists():
        table = table.drop(bad.read_text().split())
    return table.drop(columns=list(annotations)), table[list(annotations)]


def read_questions(folder: Path | None) -> list[Question]:
    if folder is None:
        X, y = load_golub(return_X_y=True, as_frame=True)
        return [Question("golub", X, y)]
    return [*_intensities(folder), *_clinical(folder), *_counts(folder), *_factorials(folder)]


def _intensities(folder: Path) -> Iterator[Question]:
    for name in ("golub", "all_bcrabl", "cachexia", "ramus_25_vs_12p5", "ionstar_3_vs_4p5"):
        (X, sheet), truth = read(folder, name, "group"), None
        if (known := folder / f"{name}.truth.csv").exists():
            truth = pd.read_csv(known, index_col="feature")["is_different"][X.columns].to_numpy(
                bool
            )
        yield Question(name, X, sheet["group"], truth=truth)
    X, sheet = read(folder, "hnscc_paired", "group", "pair")
    yield Question("hnscc_paired", X, sheet["group"], {"blocks": sheet["pair"].astype(str)})


def _clinical(folder: Path) -> Iterator[Question]:
    folder, counts = folder / "clinical", {"normalize": "counts"}
    X, sheet = read(folder, "qmdiab", "group", "age", "sex", "bmi")
    yield Question("qmdiab", X, sheet["group"])
    yield Question("qmdiab, adjusted", X, sheet["group"], {"covariates": sheet.iloc[:, 1:]})
    X, sheet = read(folder, "stabl_covid", "group")
    yield Question("stabl_covid", X, sheet["group"])
    yield Question("dlbcl_survival", *read(folder, "dlbcl_survival", "time", "event"))
    X, sheet = read(folder, "nki_survival", "time", "event", "age", "er", "grade", "node", "size")
    yield Question("nki_survival", X, sheet.iloc[:, :2])
    yield Question(
        "nki_survival, adjusted", X, sheet.iloc[:, :2], {"covariates": sheet.iloc[:, 2:]}
    )
    X, sheet = read(folder, "dietswap", "group", "subject", "sex", "bmi_group", "timepoint")
    yield Question("dietswap", X, sheet["group"], {"subjects": sheet["subject"]}, counts)
    X, sheet = read(folder, "pig_airway_cells", "group", "subject", "cell_type", "n_counts")
    own = sheet["cell_type"].str.contains("Secretory")
    given = {"subjects": sheet["subject"][own]}
    yield Question("pig_airway_cells, secretory", X[own], sheet["group"][own], given, counts)
    X, sheet = read(folder, "pbmc68k_cells", "cell_type", "n_counts")
    yield Question("pbmc68k_cells, any type", X, sheet["cell_type"], {}, counts)


def _counts(folder: Path) -> Iterator[Question]:
    counts = {"normalize": "counts"}
    for name in ("yeast48", "throat_microbiome"):
        X, sheet = read(folder, name, "group")
        yield Question(name, X, sheet["group"], {}, counts)
    for name, label, block in (
        ("airway", "dex", "cell_line"),
        ("pasilla", "condition", "type"),
        ("arab", "treatment", "batch"),
    ):
        X, sheet = read(folder / "counts", name, label, block)
        yield Question(name, X, sheet[label], {"blocks": sheet[block].astype(str)}, counts)
    X, sheet = read(folder / "counts", "nivolumab", "condition", "patient", "full_library_size")
    yield Question("nivolumab", X, sheet["condition"], {}, counts)
    annotations = ("body_subsite", "subject_id", "gender", "run_center")
    X, sheet = read(folder / "counts", "hmp_plaque", *annotations)
    yield Question("hmp_plaque", X, sheet["body_subsite"], {}, counts)


def _factorials(folder: Path) -> Iterator[Question]:
    def ask(name: str, X: pd.DataFrame, cells: pd.Series, contrast: Any) -> Question:
        """The peer gets the same model: the contrast's directions, then those that it ignores."""
        several = contrast if isinstance(contrast, list) else [contrast]
        rows = [{c[0]: 1, c[1]: -1} if isinstance(c, tuple) else c for c in several]
        weights = pd.DataFrame(rows, columns=cells.unique()).fillna(0).T
        spanned = np.column_stack([weights, np.ones(len(weights))])
        ignored = pd.DataFrame(np.linalg.svd(spanned)[0][:, spanned.shape[1] :], weights.index)
        columns = weights.loc[cells].to_numpy(float), ignored.loc[cells].to_numpy()
        return Question(
            name, X, cells, {}, {"normalize": "counts", "contrast": contrast}, None, columns
        )

    def change(a: str, b: str, later: str, earlier: str) -> dict[str, float]:
        return {f"{a} {later}": 1, f"{a} {earlier}": -1, f"{b} {later}": -1, f"{b} {earlier}": 1}

    X, sheet = read(folder / "counts", "mammary", "cell_type", "status")
    cells = sheet["cell_type"] + " " + sheet["status"]
    yield ask("mammary, basal pair", X, cells, ("basal lactating", "basal pregnant"))
    yield ask("mammary, 2 x 2", X, cells, change("basal", "luminal", "lactating", "pregnant"))
    changes = [change("basal", "luminal", status, "virgin") for status in ("lactating", "pregnant")]
    yield ask("mammary, 2 x 3", X, cells, changes)
    X, sheet = read(folder / "counts", "fission", "strain", "minute", "replicate")
    minutes = sheet["minute"].astype(str)
    yield Question(
        "fission, strain", X, sheet["strain"], {"blocks": minutes}, {"normalize": "counts"}
    )
    changes = [change("mut", "wt", minute, "0") for minute in minutes.unique() if minute != "0"]
    yield ask("fission, strain by time", X, sheet["strain"] + " " + minutes, changes)
