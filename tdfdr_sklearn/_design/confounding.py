"""Refusing covariates that leave nothing to test, by name."""

import numpy as np

from .._typing import Array
from .adjustment import Adjustment
from .study import Study


class ConfoundedError(ValueError):
    """The covariates determine y."""


def check_covariates(study: Study) -> None:
    """Refuse the first covariate that leaves too few samples, or that determines y."""
    adjustment = study.adjustment
    if not adjustment.has_covariates:
        return
    plain, names = Adjustment(adjustment.blocks), np.array(adjustment.basis_names)
    n_needed, spaces = len(study.outcome.contrasts(plain)) + 1, study.outcome.spaces(plain)
    for name in dict.fromkeys(adjustment.basis_names):
        so_far = adjustment.basis[:, : np.flatnonzero(names == name)[-1] + 1]
        if plain.df - so_far.shape[1] < n_needed:
            raise ValueError(
                f"Too few samples are left after adjusting for the {name}: {study.n_samples} "
                f"samples in {plain.n_blocks} block(s) cannot carry {so_far.shape[1]} covariate "
                "column(s) and y. Each category counts as a column. Merge categories, turn "
                "dates and measurements into numbers, or leave it out; an identifier belongs in "
                "subjects= or blocks=."
            )
        if any(_lies_in(space, so_far) for space in spaces):
            raise ConfoundedError(_explain(name, name != names[0], adjustment))


def _explain(name: str, has_others: bool, adjustment: Adjustment) -> str:
    others = ", alone or with the covariates before it" if has_others else ""
    cause = f"The {name} determines y, or one of its groups{others}."
    if adjustment.covariates and name in adjustment.covariates.averaged:
        return (
            f"{cause} That is so only because subjects= averages the rows that share a subject and "
            "a label, although this covariate differs between them. Keep the covariate, and pass "
            "the subjects as blocks= instead. For two arms before and after, better still: give y "
            "a label for each arm and visit, and ask for their interaction with contrast=."
        )
    return (
        f"{cause} Their effects cannot be told apart, and adjusting would remove what is to be "
        "tested. Leave it out only if it restates y. If it is a batch or a time, the study cannot "
        "separate it from the groups, and a list without it would hold its effects too."
    )


def _lies_in(space: Array, basis: Array) -> bool:
    """Whether the orthonormal columns of `basis` span any direction of the rows of `space`."""
    return bool(len(space) and np.linalg.norm(space @ basis, 2) > 1 - 1e-9)
