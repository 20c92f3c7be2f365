"""Warnings about settings that leave a competition little or no chance to select."""

import numpy as np

from .._typing import Array
from .._warnings import warn
from .procedures import SLACK, Rule


def warn_if_hopeless(rule: Rule, alpha: float, n_features: int, resolution: float) -> None:
    """Warn if no list can pass at `alpha`. `resolution` counts the distinct labellings."""
    if rule.procedure == "pooled" and n_features:
        _warn_if_too_few_to_pool(alpha, resolution)
        return
    shortest = rule.shortest_list(alpha)
    if shortest <= n_features:
        return
    if n_features == 0:
        message = (
            "every feature is constant (within blocks, if any) or missing, or scores the same "
            "under every labelling. Check X and the scorer."
        )
    else:
        needed_r = 1 / (alpha * n_features)
        procedure = "complete" if rule.procedure == "simplified" else rule.procedure
        if Rule(procedure, needed_r).winning_share * resolution < 1:
            remedy = "use more samples or a larger n_decoys, which allow a larger r"
        else:
            remedy = f'fit with r="auto" and procedure="{procedure}"'
        message = (
            f"with r={rule.r:g} and alpha={alpha:g} a selection needs at least {shortest:.0f} "
            f"features, and only {n_features} compete. Raise alpha, or {remedy}."
        )
    warn(f"No discovery is possible: {message}")


def _warn_if_too_few_to_pool(alpha: float, resolution: float) -> None:
    # What a winner's own score and its twins add to the estimate, at the least.
    own_weight = 1 / max(resolution - 1, 1)
    if own_weight > alpha / 3:
        verdict = "No discovery is possible" if own_weight > alpha * SLACK else "Power is lost"
        warn(
            f'{verdict}: procedure="pooled" at alpha={alpha:g} needs well over {1 / alpha:.0f} '
            f'distinct labellings, and has {resolution:g}. Use procedure="complete", or more '
            "samples or decoys."
        )


def warn_if_coarse(rule: Rule, resolution: float) -> None:
    """Warn if even a feature that beats all its decoys may lose."""
    chance = rule.winning_share * resolution
    if chance < 1 - 1e-9:
        warn(
            f"r={rule.r:g} is too large for {resolution:g} distinct labellings: a feature that "
            f"beats all its decoys wins only {chance:.0%} of the time. "
            'Use r="auto", a larger n_decoys or more samples.'
        )


def warn_if_unscored(scorer_name: str, scores: Array) -> bool:
    if is_unscored := bool(len(scores) and np.isnan(scores).all()):
        warn(
            f"No discovery is possible: {scorer_name} gave NaN for every feature. Check the "
            "scorer, and that each group has enough values that are not missing."
        )
    return is_unscored
