"""A fitted model's feature importances as a score."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.utils import get_tags

from .._design import Design
from .._labellings import shuffle_within
from .._params import MAX_CELLS, draw_seed
from .._ranking import Tolerance
from .._sparse import as_float, densify
from .._study import Study, Target
from .._table import Table, split
from .._typing import Array, Matrix
from ._base import JointScorer, as_scores, blame


class Importance(JointScorer):
    """Score by one model, fitted on the features together with shuffled copies of each.

    Each feature competes with its own copies. As each decoy is a copy of X, `n_decoys="auto"`
    takes at most 20, and the joint matrix may hold at most 10**9 values. Block means are removed
    from dense X only.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Must have `feature_importances_` or `coef_` once fitted. Coefficients count by their size,
        summed over classes, so standardise the features. It is cloned, and any `random_state` of
        its own that is None is seeded from the selector's.
    """

    _most_auto_labellings = 21
    _final_tolerance = Tolerance()

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    @property
    def _name(self) -> str:
        return f"Importance({type(self.estimator).__name__})"

    @property
    def _model(self) -> Any:
        if isinstance(self.estimator, type) or not hasattr(self.estimator, "__sklearn_tags__"):
            raise TypeError(
                "Importance needs a scikit-learn estimator, such as ExtraTreesClassifier(); "
                f"got {self.estimator!r}."
            )
        return self.estimator

    @property
    def _target(self) -> Target:  # type: ignore[override]
        if is_classifier(self._model):
            return "groups"
        return "numbers" if is_regressor(self._model) else "any"

    @property
    def _allows_nan(self) -> bool:
        return get_tags(self._model).input_tags.allow_nan

    @property
    def _allows_sparse(self) -> bool:
        return get_tags(self._model).input_tags.sparse

    def _score_jointly(
        self, table: Table, columns: Array, study: Study, t: int, rng: np.random.Generator
    ) -> Array:
        # A sparse column costs about 16 values' worth of bookkeeping, however empty it is.
        n_cells = int(max(table.stored_per_column, 16) * len(columns) * t)
        if n_cells > MAX_CELLS:
            raise ValueError(
                f"Importance would fit a matrix of {n_cells:,} values ({len(columns):,} features, "
                f"each with {t - 1:,} shuffled copies), past the limit of {MAX_CELLS:,}. "
                "Lower n_decoys, or first drop features without looking at y."
            )
        # In random order, because some models favour earlier columns.
        places = rng.permutation(len(columns) * t).reshape(len(columns), t)
        build = _sparse_with_copies if table.is_sparse else _dense_with_copies
        joint = build(as_float(table.take(columns)), places, study, rng)
        model = _seeded(clone(self._model), rng)
        with blame(self._name):
            model.fit(joint, study.y if study.numeric else _plain_labels(study))
        expected = "one importance per column it is given"
        return as_scores(self._importances(model), (places.size,), self._name, expected)[places]

    def _importances(self, model: Any) -> Any:
        while hasattr(model, "steps") or hasattr(model, "best_estimator_"):
            model = model[-1] if hasattr(model, "steps") else model.best_estimator_
        if hasattr(model, "feature_importances_"):
            return model.feature_importances_
        if hasattr(model, "coef_"):
            return np.abs(np.atleast_2d(densify(model.coef_))).sum(axis=0)
        raise ValueError(
            f"{type(model).__name__} has neither feature_importances_ nor coef_. "
            "Give Importance a tree ensemble or a linear model."
        )


def _plain_labels(study: Study) -> Array:
    """The labels themselves, which class_weight may name, if a classifier can take them."""
    is_text = all(isinstance(level, str) for level in study.levels)
    is_whole = study.levels.dtype.kind in "biuf" and not (study.levels % 1).any()
    return study.y if is_text or is_whole else study.codes


def _seeded(model: Any, rng: np.random.Generator) -> Any:
    unseeded = [
        name
        for name, value in model.get_params().items()
        if name.split("__")[-1] == "random_state" and value is None
    ]
    return model.set_params(**{name: draw_seed(rng) for name in unseeded})


def _dense_with_copies(X: Array, places: Array, study: Study, rng: np.random.Generator) -> Array:
    X = study.level_blocks(X)
    joint = np.empty((len(X), places.size), order="F")
    joint[:, places[:, 0]] = X
    for copies in places.T[1:]:
        shuffles = shuffle_within(study.blocks, X.shape[1], rng)
        joint[:, copies] = np.take_along_axis(X, shuffles.T, axis=0)
    return joint


def _sparse_with_copies(X: Matrix, places: Array, study: Study, rng: np.random.Generator) -> Matrix:
    copies = [X]
    for _ in places.T[1:]:
        for part in split(np.arange(X.shape[1]), max(1, 2**20 // study.n_samples)):
            shuffles = Design(study, shuffle_within(study.blocks, len(part), rng))
            copies.append(shuffles._rearrange(X[:, part], np.arange(len(part))))
    joint = sparse.csc_array(sparse.hstack(copies, format="csc"))[:, np.argsort(places.T.ravel())]
    # Trees take only 32-bit indices.
    indices, indptr = joint.indices.astype(np.int32), joint.indptr.astype(np.int32)
    return sparse.csc_array((joint.data, indices, indptr), shape=joint.shape).sorted_indices()
