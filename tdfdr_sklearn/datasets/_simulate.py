"""The paper's simulated case-control studies."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from .._common.params import MAX_VALUES, check_choice, check_count, is_integer, is_number, make_rng
from .._typing import Array, Seed


def make_case_control(
    n_cases: int = 10,
    n_controls: int = 10,
    n_features: int = 10_000,
    *,
    n_informative: int | None = None,
    distribution: str = "normal",
    effects: Sequence[float] = (1.0, 2.0, 3.0, 4.0),
    rho: float = 0.0,
    n_factors: int = 0,
    random_state: Seed = 0,
) -> tuple[Array, Array, Array]:
    """Draw a case-control study from the models of He et al. (arXiv:1804.08222).

    Parameters
    ----------
    n_cases, n_controls : int, default=10
    n_features : int, default=10_000
    n_informative : int, default=None
        How many features differ between the groups; a tenth by default. They come last.
    distribution : {"normal", "gamma"}, default="normal"
        Controls are N(0, 1) or Gamma(1, 1). An effect is added to the cases' mean or shape.
    effects : sequence of float, default=(1, 2, 3, 4)
        Repeated in turn over the informative features.
    rho : float in [0, 1), default=0
        The share of variance that features have in common; see `n_factors`.
    n_factors : int, default=0
        With 0, the paper's dependent models: one number is added to the whole data set. It
        cancels from every score, so these features are not truly correlated. For "gamma", any
        `rho` above 0 adds the paper's Gamma(4, 1) term.
        With 1 or more, features are dealt in turn to that many factors, drawn for each sample.
        Two on one factor have correlation `rho` (for "gamma", through a normal copula).
    random_state : int, RandomState, Generator or None, default=0

    Returns
    -------
    X : ndarray of shape (n_cases + n_controls, n_features)
    y : ndarray of shape (n_cases + n_controls,)
        1 for the cases, which come first, and 0 for the controls.
    truth : ndarray of bool, of shape (n_features,)
        Whether each feature differs.

    See Also
    --------
    load_golub : Real data.

    Examples
    --------
    >>> from tdfdr_sklearn.datasets import make_case_control
    >>> X, y, truth = make_case_control(5, 8, 100, rho=0.5, n_factors=4)
    >>> X.shape, int(y.sum()), int(truth.sum())
    ((13, 100), 5, 10)
    """
    for name, count in (("n_cases", n_cases), ("n_controls", n_controls)):
        check_count(name, count)
    n_samples = int(n_cases + n_controls)
    check_count("n_features", n_features, most=MAX_VALUES // n_samples)
    n_informative = n_features // 10 if n_informative is None else n_informative
    for name, count in (("n_informative", n_informative), ("n_factors", n_factors)):
        if not is_integer(count) or not 0 <= count <= n_features:
            raise ValueError(f"{name} must be an integer from 0 to n_features, got {count!r}.")
    check_choice("distribution", distribution, ("normal", "gamma"))
    if not is_number(rho) or not 0 <= rho < 1:
        raise ValueError(f"rho must be a number in [0, 1), got {rho!r}.")
    sizes = np.ravel(effects).astype(float)
    if not sizes.size or not np.isfinite(sizes).all():
        raise ValueError(f"effects must be one or more finite numbers, got {effects!r}.")
    if distribution == "gamma" and sizes.min() <= -1:
        raise ValueError(f"effects must exceed -1 to leave a gamma shape, got {effects!r}.")

    rng = make_rng(random_state, "simulate")
    y = np.repeat([1, 0], [n_cases, n_controls])
    effect = np.concatenate([np.zeros(n_features - n_informative), np.resize(sizes, n_informative)])
    shift = np.outer(y, effect)
    if distribution == "gamma" and n_factors == 0:
        return rng.gamma(1 + shift) + (rng.gamma(4) if rho else 0), y, effect != 0

    if n_factors:
        shared = rng.normal(size=(n_samples, n_factors))[:, np.arange(n_features) % n_factors]
    else:
        shared = rng.normal(size=1)
    # The paper prints sqrt(rho) for the noise too; its tables follow sqrt(1 - rho).
    noise = np.sqrt(rho) * shared + np.sqrt(1 - rho) * rng.normal(size=shift.shape)
    if distribution == "gamma":
        return special.gammainccinv(1 + shift, special.ndtr(-noise)), y, effect != 0
    return noise + shift, y, effect != 0
