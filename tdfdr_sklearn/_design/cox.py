"""The Cox model that leaves the features out, with Breslow's rule for tied times."""

import numpy as np
from scipy import sparse

from .._read.sparse import densify
from .._read.table import CHUNK_CELLS, slices
from .._typing import Array, Matrix
from .adjustment import Adjustment

_MOST_STEPS = 40
# Of a log hazard ratio. A category without events would drive it to infinity.
_LARGEST_LOG_RISK = 12


class NullCoxModel:
    """Survival explained by the covariates alone, with blocks as strata.

    The score statistic of any further feature is its product with `residuals`.
    """

    def __init__(self, event: Array, time: Array, adjustment: Adjustment) -> None:
        self._event, self._adjustment = event.astype(float), adjustment
        # One key orders the samples by stratum, and within it from the latest time down.
        keys = adjustment.blocks * len(time) + np.unique(-time, return_inverse=True)[1]
        event_keys, self._n_events = np.unique(keys[event], return_counts=True)
        strata = event_keys // len(time)
        self._starts = np.searchsorted(strata, strata)
        self._ends = np.searchsorted(strata, strata, side="right")
        # Each sample enters the risk sets at the latest event time that it lives to see.
        entry = np.searchsorted(event_keys, keys)
        at_risk = np.flatnonzero(np.append(strata, -1)[entry] == adjustment.blocks)
        self._entries = sparse.csr_array(
            (np.ones(len(at_risk)), (entry[at_risk], at_risk)), shape=(len(event_keys), len(time))
        )
        self._fit(adjustment.basis * np.sqrt(len(time)))

    @property
    def residuals(self) -> Array:
        """Martingale residuals: each sample's event less the number expected of it."""
        return self._event - self._expected

    def _fit(self, covariates: Array) -> None:
        """Newton's method, with steps kept short enough not to overshoot."""
        self._covariates, log_risk = covariates, np.zeros(len(covariates))
        for _ in range(_MOST_STEPS):
            self._set_risks(np.exp(np.clip(log_risk, -_LARGEST_LOG_RISK, _LARGEST_LOG_RISK)))
            self._covariate_means = self._risk_set_means(covariates)
            information = self._information_with_covariates(covariates, self._covariate_means)
            self._inverse = np.linalg.pinv(information, 1e-10) if covariates.size else information
            step = covariates @ (self._inverse @ (self.residuals @ covariates))
            if (largest := np.abs(step).max()) < 1e-9:
                break
            log_risk += step / max(1, largest / 2)

    def _set_risks(self, risks: Array) -> None:
        self._weighted_entries = sparse.csr_array(self._entries * risks)
        self._total_risk = self._accumulate(self._entries @ risks)
        hazard = np.append(self._n_events / self._total_risk, 0)
        later = hazard[::-1].cumsum()[::-1]
        self._expected = self._weighted_entries.T @ (later[:-1] - later[self._ends])

    def _accumulate(self, entering: Array) -> Array:
        """Sum over each risk set, given the sums over those who enter it."""
        sums = np.cumsum(entering, axis=0)
        return sums - (sums - entering)[self._starts] if self._adjustment.has_blocks else sums

    def _risk_set_means(self, X: Array) -> Array:
        return self._accumulate(self._weighted_entries @ X) / self._total_risk[:, None]

    def _information_with_covariates(self, X: Array, means: Array) -> Array:
        """Returns shape (n_covariates, n_columns)."""
        over_samples = (self._covariates.T * self._expected) @ X
        return over_samples - (self._covariate_means.T * self._n_events) @ means

    def log_hazard_ratios(self, X: Matrix) -> Array:
        """One Newton step from 0 for each column: its score over its information.

        A missing value is taken to be what the blocks and covariates predict.
        """
        width = max(1, CHUNK_CELLS // X.shape[0])
        return np.concatenate([self._step(densify(X[:, s])) for s in slices(X.shape[1], width)])

    def _step(self, X: Array) -> Array:
        missing = np.isnan(X)
        X = self._adjustment.residuals(X, ~missing if missing.any() else None)[0]
        means = self._risk_set_means(X)
        shared = self._information_with_covariates(X, means)
        score = self.residuals @ X
        information = self._expected @ np.square(X, out=X)
        information -= self._n_events @ np.square(means, out=means)
        information -= (shared * (self._inverse @ shared)).sum(axis=0)
        return score / np.where(information > 0, information, np.nan)
