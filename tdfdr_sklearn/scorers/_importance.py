"""A fitted model's feature importances as a score."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, clone, is_classifier, is_regressor
from sklearn.utils import get_tags

from .._design.kinds import ANY_KIND
from .._design.labellings import shuffle_within
from .._design.outcome import Groups, Numbers, Outcome
from .._design.permutations import PermutationDesign
from .._design.study import Study
from .._read.params import MAX_CELLS, draw_seed
from .._read.sparse import as_float, densify
from .._read.table import Table, split
from .._typing import Array, Matrix
from ._base import JointScorer, ScorerTags
from ._foreign import as_scores, blame


class Importance(JointScorer):
    """Score by one model, fitted on the features together with shuffled copies of each.

    Each feature competes with its own copies. As each decoy is a copy of X, `n_decoys="auto"`
    takes at most 20, and the joint matrix may hold at most 10**9 values. Block means are removed
    from dense X only.

    The copies lose the correlation between features, so on correlated features the FDR does not
    hold. A fit warns where that is clear.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Must have `feature_importances_` or `coef_` once fitted. Coefficients count by their size,
        summed over classes, so standardise the features. It is cloned, and any `random_state` of
        its own that is None is seeded from the selector's.

    See Also
    --------
    RankSum : A score of one feature at a time, which correlation harms far less.

    Examples
    --------
    >>> from sklearn.linear_model import RidgeClassifier
    >>> from tdfdr_sklearn import TargetDecoySelector
    >>> from tdfdr_sklearn.datasets import make_case_control
    >>> from tdfdr_sklearn.scorers import Importance
    >>> X, y, _ = make_case_control(30, 30, 20, n_informative=3, effects=[3.0])  # 17 to 19
    >>> TargetDecoySelector(Importance(RidgeClassifier())).fit(X, y).get_support(indices=True)
    array([ 5, 17, 18, 19])
    """

    def __init__(self, estimator: BaseEstimator) -> None:
        self.estimator = estimator

    @property
    def name(self) -> str:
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
    def tags(self) -> ScorerTags:
        model, takes = self._model, get_tags(self._model).input_tags
        kinds = (Numbers,) if is_regressor(model) else ANY_KIND
        return ScorerTags(
            kinds=(Groups,) if is_classifier(model) else kinds,
            allows_nan=takes.allow_nan,
            allows_sparse=takes.sparse,
            joint=True,
            most_auto_labellings=21,
        )

    def score_jointly(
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
        with blame(self.name):
            model.fit(joint, _plain_labels(study.outcome))
        expected = "one importance per column it is given"
        return as_scores(self._importances(model), (places.size,), self.name, expected)[places]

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


def _plain_labels(outcome: Outcome) -> Array:
    """The labels themselves, which class_weight may name, unless a classifier cannot take them."""
    if not outcome.is_grouping or all(isinstance(level, str) for level in outcome.levels):
        return outcome.y
    is_whole = outcome.levels.dtype.kind in "biuf" and not (outcome.levels % 1).any()
    return outcome.y if is_whole else outcome.codes


def _seeded(model: Any, rng: np.random.Generator) -> Any:
    unseeded = [
        name
        for name, value in model.get_params().items()
        if name.split("__")[-1] == "random_state" and value is None
    ]
    return model.set_params(**{name: draw_seed(rng) for name in unseeded})


def _dense_with_copies(X: Array, places: Array, study: Study, rng: np.random.Generator) -> Array:
    X = study.adjustment.level(X)
    joint = np.empty((len(X), places.size), order="F")
    joint[:, places[:, 0]] = X
    for copies in places.T[1:]:
        shuffles = shuffle_within(study.adjustment.blocks, X.shape[1], rng)
        joint[:, copies] = np.take_along_axis(X, shuffles.T, axis=0)
    return joint


def _sparse_with_copies(X: Matrix, places: Array, study: Study, rng: np.random.Generator) -> Matrix:
    copies = [X]
    for _ in places.T[1:]:
        for chunk in split(np.arange(X.shape[1]), max(1, 2**20 // study.n_samples)):
            orders = shuffle_within(study.adjustment.blocks, len(chunk), rng)
            copies.append(
                PermutationDesign(study, orders).rearrange(X[:, chunk], np.arange(len(chunk)))
            )
    joint = sparse.csc_array(sparse.hstack(copies, format="csc"))[:, np.argsort(places.T.ravel())]
    # Trees take only 32-bit indices.
    indices, indptr = joint.indices.astype(np.int32), joint.indptr.astype(np.int32)
    return sparse.csc_array((joint.data, indices, indptr), shape=joint.shape).sorted_indices()
