"""A fixed set of labellings, and sums under all of them by matrix products.

Every feature needs decoys of its own, yet one product should score all features. So each feature
draws a slot, and its values are rearranged until the labelling in that slot groups them as the
true labels do. A null feature looks the same whichever slot it drew, so its target's rank is
uniform for any fixed design, and independent of the other features' ranks.
"""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from ._labellings import Labellings
from ._params import MAX_CELLS
from ._sparse import as_float
from ._study import Study
from ._table import slices
from ._typing import Array, Matrix

# From this many samples on, drawing a permutation per labelling costs more than it is worth.
_MANY_SAMPLES = 4096
# Tables of weights are kept while they total at most this many cells (32 MB).
_CACHE_CELLS = 2**22
# Of a table of weights or of products that is built for one use.
_PRODUCT_CELLS = 2**18
_MOST_FOLD = 64


class Design:
    """The labellings under which a `FastScorer` scores. Any of them may be the true one.

    Groups are numbered in sorted order, except that `pos_label` comes last.
    """

    def __init__(self, study: Study, permutations: Array) -> None:
        self._study = study
        self._permutations = permutations
        self._cache: dict[Hashable, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_cache": {}}

    @property
    def n_labellings(self) -> int:
        """How many labellings there are: the number of decoys plus one."""
        return len(self._orders)

    @property
    def group_sizes(self) -> Array:
        """Samples per group, of shape (n_groups,). The same in every labelling."""
        return self._study.group_sizes

    def labelling(self, index: int) -> Array:
        """Return each sample's group number in one labelling."""
        return self._study.codes[self._orders[index]]

    def centre(self, X: Array) -> Array:
        """Return X less its block means, or its column means without blocks. NaN becomes 0."""
        missing = np.isnan(X)
        return self._study.centre(X, ~missing if missing.any() else None)

    def group_sums(self, X: Array) -> Array:
        """Sum the columns of X by group. Returns shape (n_groups, n_labellings, n_features)."""
        X = np.asarray(X, dtype=float)
        n_groups = self._study.n_levels
        sums = np.empty((n_groups, X.shape[1], self.n_labellings)).transpose(0, 2, 1)
        sums[0] = X.sum(axis=0)
        for group in range(1, n_groups):
            sums[group] = self._dot(X, np.arange(n_groups) == group)
            sums[0] -= sums[group]
        return sums

    @property
    def _orders(self) -> Array:
        """Labelling k is `y[_orders[k]]`."""
        return self._permutations

    @property
    def _n_weightings(self) -> int:
        """How many products a score built from group sums takes."""
        return 1 if self._study.numeric else self._study.n_levels - 1

    def _cached(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]

    def _rearrange(self, X: Matrix, slots: Array) -> Matrix:
        """Return a float64 copy of X whose column j has its true labels in slot `slots[j]`."""
        if sparse.issparse(X):
            rows = self._new_rows(X.indices, np.repeat(slots, np.diff(X.indptr)))
            return sparse.csc_array((X.data.astype(float), rows, X.indptr), shape=X.shape)
        X = as_float(X)
        n_samples, n_features = X.shape
        if n_samples >= _MANY_SAMPLES:
            X, rearranged = np.asfortranarray(X), np.empty(X.shape, order="F")
            for values, slot, out in zip(X.T, slots, rearranged.T, strict=True):
                values.take(self._orders[slot], out=out, mode="wrap")
            return rearranged
        # One gather both rearranges and transposes. The result is the same for either order of X.
        row_step, column_step = (1, n_samples) if X.flags.f_contiguous else (n_features, 1)
        if self.n_labellings <= n_features:
            rows = self._cached(row_step, lambda: self._orders.astype(np.intp) * row_step)
            places = rows.take(slots, axis=0)
        else:
            places = self._orders[slots].astype(np.intp) * row_step
        places += np.arange(n_features)[:, None] * column_step
        return X.ravel(order="A").take(places, mode="wrap").T

    def _new_rows(self, rows: Array, slots: Array) -> Array:
        return self._cached("inverse", lambda: _invert(self._orders))[slots, rows]

    def _weights_at(self, weights: Array, samples: Array | slice) -> Array:
        """The weight of these samples' labels, of shape (n_samples, n_labellings)."""
        return weights[self._study.codes[self._orders[:, samples].T]]

    def _dot(self, X: Matrix, weights: Array) -> Array:
        """Sum each column with a weight per label. Returns shape (n_labellings, n_features)."""
        weights = weights.astype(float, copy=False)
        if self._orders.size * self._n_weightings <= _CACHE_CELLS:
            table = self._cached(
                weights.tobytes(),
                lambda: np.ascontiguousarray(self._weights_at(weights, slice(None))),
            )
            return (X.T @ table).T

        samples = np.arange(X.shape[0])
        if sparse.issparse(X):
            samples, rows = np.unique(X.indices, return_inverse=True)
            X = sparse.csc_array((X.data, rows, X.indptr), (len(samples), X.shape[1])).tocsr()
        total = np.zeros((X.shape[1], self.n_labellings))
        step = max(1, _PRODUCT_CELLS // self.n_labellings)
        for strip in slices(len(samples), step):
            total += X[strip].T @ self._weights_at(weights, samples[strip])
        return total.T


class RotationDesign(Design):
    """Labelling k is one shuffled copy of y, rotated by k places. For very many samples."""

    def __init__(self, study: Study, shuffle: Array, t: int) -> None:
        super().__init__(study, np.concatenate([shuffle, shuffle[: t - 1]]))

    @property
    def _orders(self) -> Array:
        return sliding_window_view(self._permutations, self._study.n_samples)

    def _new_rows(self, rows: Array, slots: Array) -> Array:
        inverse = self._cached("inverse", lambda: _invert(self._orders[:1])[0])
        moved = inverse[rows] - slots.astype(np.int32)
        moved[moved < 0] += len(inverse)
        return moved

    def _weights_at(self, weights: Array, samples: Array | slice) -> Array:
        windows = sliding_window_view(self._ring(weights), self.n_labellings)
        return windows[: self._study.n_samples][samples]

    def _ring(self, weights: Array) -> Array:
        """The weights along the shuffled labels, run on past the end, then padded with zeros."""

        def compute() -> Array:
            ring = np.zeros(len(self._permutations) + 2 * _MOST_FOLD)
            ring[: len(self._permutations)] = weights[self._study.codes[self._permutations]]
            return ring

        fits = len(self._permutations) * self._n_weightings <= _CACHE_CELLS
        return self._cached(("ring", weights.tobytes()), compute) if fits else compute()

    def _dot(self, X: Matrix, weights: Array) -> Array:
        if sparse.issparse(X):
            return super()._dot(X, weights)
        # The sums are a cross-correlation. Folding both vectors into rows of `fold` values
        # turns it into matrix products whose diagonals add up to it, with no table of weights.
        X = np.asfortranarray(X)
        n_samples, n_features = X.shape
        t = self.n_labellings
        fold = min(max(8, -(-(t - 1) // 4)), _MOST_FOLD)
        n_shifts = -(-(t - 1) // fold) + 1
        step = max(1, _PRODUCT_CELLS // (n_shifts * fold**2))
        if n_features > step:
            return np.hstack([self._dot(X[:, part], weights) for part in slices(n_features, step)])
        ring = self._ring(weights)
        body = n_samples // fold * fold
        folded = X[:body].T.reshape(n_features, -1, fold).transpose(0, 2, 1)
        products = np.concatenate(
            [
                folded @ ring[shift : shift + body].reshape(-1, fold)
                for shift in range(0, n_shifts * fold, fold)
            ],
            axis=2,
        )
        total = X[body:].T @ sliding_window_view(ring, t)[body:n_samples]
        for offset in range(fold):
            total += products[:, offset, offset : offset + t]
        return total.T


def _invert(permutations: Array) -> Array:
    inverse = np.empty(permutations.shape, dtype=np.int32)
    places = np.arange(permutations.shape[1], dtype=np.int32)
    np.put_along_axis(inverse, permutations, places[None], axis=1)
    return inverse


def draw_design(study: Study, labellings: Labellings, t: int, rng: np.random.Generator) -> Design:
    n_samples = study.n_samples
    if study.n_blocks == 1 and n_samples >= max(_MANY_SAMPLES, t):
        return RotationDesign(study, rng.permutation(n_samples).astype(np.int32), t)
    if t * n_samples > MAX_CELLS:
        raise ValueError(
            f"{t - 1:,} decoys of {n_samples:,} samples are past the limit of {MAX_CELLS:,} "
            "labels in all. Lower n_decoys."
        )
    return Design(study, labellings.draw(t, rng))


def true_design(study: Study) -> Design:
    """The design whose only labelling is y."""
    return Design(study, np.arange(study.n_samples)[None])
