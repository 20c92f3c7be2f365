"""Subjects that are seen several times, and keeping each of them whole.

Neighbouring visits are more alike than distant ones, so a subject's visits need not be
exchangeable. Arms are then compared by permuting whole subjects. A question within subjects is
asked by flipping the sign of all of a subject's deviations at once.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from .._common.arrays import CHUNK_VALUES, membership, split
from .._common.params import listing
from .._common.scores import chance_of_share
from .._design.adjustment import Adjustment
from .._design.moves import shuffle_within
from .._design.outcome import Groups
from .._design.study import Study, WholeSubjects, check_covariates, make_study
from .._findings import Finding, report
from .._read.contrast import Contrast
from .._read.covariates import Covariates
from .._read.labels import combine, factorize
from .._read.samples import Samples
from .._read.table import Table
from .._typing import Array
from .contrasts import contrast_study

# Lists depend on these. If the variance along the tested contrasts exceeds that in other directions
# by this share, permuting visits raises an FDR of 5% to about 6%.
_HARMLESS_EXCESS, _MOST_FEATURES = 0.04, 2000
_VALUES_PER_SHUFFLE = 2**18  # only a warning depends on this


def linked_labels(labels: Array, blocks: Array) -> Array:
    """Number the sets of labels that are linked by sharing a block. Both are codes by sample."""
    shared = membership(labels) @ membership(blocks).T
    return connected_components(shared @ shared.T, directed=False)[1]


@dataclass(frozen=True)
class Arms:
    """A contrast between arms, where each label stands for an arm and a visit.

    Each subject's visits are reduced to a few summaries, such as its change or its mean, and the
    contrast becomes one of the arms' mean summaries.
    """

    labels: Array  # (n_arms, n_visits): places among the sorted labels
    summaries: Array  # (n_summaries, n_visits): weights on a subject's visits
    weights: Array  # (n_contrasts, n_arms * n_summaries)

    @classmethod
    def find(cls, contrast: Contrast, samples: Samples) -> "Arms | None":
        """Return None unless the arms have equally many visits, on which the weights cancel."""
        if samples.subjects is None:
            return None
        names, codes = factorize(samples.y)
        weights = contrast.weights_of(names)
        arm = linked_labels(codes, factorize(samples.subjects)[1])
        if len(sizes := np.bincount(arm)) < 2 or sizes.min() < 2 or np.ptp(sizes):
            return None
        # Visits are matched by their weights in two arms, and otherwise by the order of the labels.
        labels = np.argsort(arm, kind="stable").reshape(len(sizes), -1)
        if len(labels) == 2:
            pairs = zip(labels, (1, -1), strict=True)
            labels = np.array(
                [of_arm[np.lexsort(sign * weights[:, of_arm])] for of_arm, sign in pairs]
            )
        by_arm = weights[:, labels]  # (n_contrasts, n_arms, n_visits)
        if np.abs(by_arm.sum(axis=1)).max() > 1e-9:
            return None
        if by_arm.shape[:2] == (1, 2):  # a plain comparison of two groups, the first arm last
            return cls(labels[::-1], by_arm[:, 0], np.array([[-1.0, 1.0]]))
        summaries = linalg.orth(by_arm.reshape(-1, sizes[0]).T).T
        return cls(labels, summaries, (by_arm @ summaries.T).reshape(len(weights), -1).round(12))

    @property
    def is_within(self) -> bool:
        """Whether only changes are compared, so that a subject's own level cancels."""
        return bool(np.abs(self.summaries.sum(axis=1)).max() < 1e-9)

    def places(self, y: Array) -> tuple[Array, Array]:
        """Return the arm and the visit of each label."""
        return np.divmod(np.argsort(self.labels, axis=None)[factorize(y)[1]], self.labels.shape[1])

    def shuffled(self, samples: Samples, rng: np.random.Generator) -> Array:
        """Return y with whole subjects moved between the arms, within their blocks."""
        assert samples.subjects is not None
        subject, (arm, visit) = factorize(samples.subjects)[1], self.places(samples.y)
        firsts, blocks = np.unique(subject, return_index=True)[1], samples.blocks
        blocks = np.zeros_like(firsts) if blocks is None else factorize(blocks[firsts])[1]
        new_arm = arm[firsts][shuffle_within(blocks, 1, rng)[0]]
        return factorize(samples.y)[0][self.labels[new_arm[subject], visit]]

    def summarise(self, units: Samples, contrast: Contrast) -> "tuple[Summariser, Study]":
        """Return what takes the units' table to the subjects' summaries, and the study of those."""
        assert units.subjects is not None
        (names, subject), (arm, visit) = factorize(units.subjects), self.places(units.y)
        is_whole = np.bincount(subject) > self.is_within
        if not is_whole.all():
            message = (
                f"{(~is_whole).sum()} subject(s) are seen under one label only, and have no "
                f"difference to compare, so they were left out: {listing(names[~is_whole])}."
            )
            report(Finding("partly_paired", message))
        rows = np.full((len(names), self.labels.shape[1]), -1)
        rows[subject, visit] = np.arange(len(subject))
        summariser = Summariser(self, rows[is_whole])
        firsts = np.unique(subject, return_index=True)[1][is_whole]
        blocks = None if units.blocks is None else units.blocks[firsts]
        of_subjects = make_study(Samples(arm[firsts], blocks), (Groups,))
        for covariate in summariser.covariates(units.covariates):
            of_subjects = _adjust(
                of_subjects, covariate, may_skip=rows.shape[1] > 2 or not covariate.averaged
            )
        study = of_subjects
        if self.weights.shape != (1, 2) or self.weights.tolist() != [[-1, 1]]:
            cells = Contrast(list(range(self.weights.shape[1])), self.weights)
            study = contrast_study(_stack(of_subjects, len(self.summaries)), cells)
        several = "" if study.outcome.is_signed else "the largest of "
        return summariser, replace(study, effect=f"{several}{contrast}")


@dataclass(frozen=True)
class Summariser:
    """Takes a table with a row for each unit to one with a row for each subject and summary.

    A missed visit is filled in from the subject's other visits and the course of all subjects. The
    arms play no part in that, so whole subjects stay exchangeable.
    """

    arms: Arms
    rows: Array  # (n_subjects, n_visits): each unit's row, or -1 for a missed visit

    def __call__(self, table: Table) -> Table:
        chunks = split(np.arange(table.n_features), max(1, CHUNK_VALUES // self.rows.size))
        parts = [self._reduce(table.dense(np.arange(table.n_samples), chunk)) for chunk in chunks]
        return Table(np.hstack(parts), table.column_names)

    def _reduce(self, X: Array) -> Array:
        """Return shape (n_subjects * n_summaries, n_columns), with each subject's rows together."""
        values = np.where(self.rows[:, :, None] < 0, np.nan, X[self.rows])
        summaries = np.einsum("sv,ivj->isj", self.arms.summaries, values)
        if (is_holed := np.isnan(summaries)).any():
            summaries[is_holed] = self._with_missed_visits(values)[is_holed]
        return summaries.reshape(-1, X.shape[1])

    def _with_missed_visits(self, values: Array) -> Array:
        """Summarise the deviations from the common course, scaled up for the visits that lack."""
        weights, observed = self.arms.summaries, ~np.isnan(values)
        subject, visit = np.indices(self.rows.shape).reshape(2, -1)
        indicators = Covariates(np.eye(len(weights.T))[visit], ["visit"] * len(weights.T))
        common = Adjustment(subject, indicators) if self.arms.is_within else Adjustment(visit)
        flat = values.reshape(len(subject), -1)
        deviations = common.residuals(flat, ~np.isnan(flat))[0].reshape(values.shape)
        # The share of the summaries' information that each subject's visits hold.
        information = np.einsum("sv,sv,ivj->ij", weights, weights, observed)
        if self.arms.is_within:
            sums = np.einsum("sv,ivj->isj", weights, observed)
            information -= np.square(sums).sum(axis=1) / np.maximum(observed.sum(axis=1), 1)
        share = np.where(information > 1e-9, information / np.square(weights).sum(), np.nan)
        individual = np.einsum("sv,ivj->isj", weights, deviations) / share[:, None]
        return individual + _course(values - deviations, weights)

    def covariates(self, given: Covariates | None) -> list[Covariates]:
        """Return each covariate's summaries if they differ between subjects, or else its mean."""
        found = []
        for name in given.given_names if given else ():
            assert given is not None
            values, n_subjects = given.columns_of(name), len(self.rows)
            columns = self._reduce(values).reshape(n_subjects, -1)
            if is_constant := np.ptp(columns, axis=0).max() <= 1e-9 * np.abs(values).max():
                is_seen = self.rows[:, :, None] >= 0
                columns = (values[self.rows] * is_seen).sum(axis=1) / is_seen.sum(axis=1)
            varied = frozenset() if is_constant else frozenset([name])
            found.append(Covariates(columns, [name] * columns.shape[1], averaged=varied))
        return found


def _course(fitted: Array, weights: Array) -> Array:
    """Return the summaries of the common course, from the fitted values of the visits seen.

    They are the same for all subjects, and so only add a constant to each feature. It is taken from
    the subjects without a gap, so that all are on one scale, and is 0 if there is none.
    """
    whole = np.einsum("sv,ivj->isj", weights, fitted)
    return np.nansum(whole, axis=0) / np.maximum((~np.isnan(whole)).sum(axis=0), 1)


def _adjust(study: Study, covariate: Covariates, may_skip: bool) -> Study:
    """Add a covariate. One that leaves nothing to test is skipped, or else refused later."""
    before = study.adjustment.covariates or Covariates(covariate.values[:, :0], [])
    joined = Covariates(
        np.hstack([before.values, covariate.values]), before.names + covariate.names
    )
    adjusted = replace(study, adjustment=Adjustment(study.adjustment.blocks, joined))
    try:
        if may_skip:
            check_covariates(adjusted)
    except ValueError as error:
        name = covariate.names[0]
        facts = f"The list is not adjusted for the {name}, as that would leave nothing to test."
        report(Finding.of("unused_covariate", facts, str(error)))
        return study
    return adjusted


def _stack(of_subjects: Study, n_summaries: int) -> Study:
    """Repeat a study of subjects for each summary. Each has its own means and covariate slopes."""
    if n_summaries == 1:
        return of_subjects
    subject, summary = np.indices((of_subjects.n_samples, n_summaries)).reshape(2, -1)
    covariates = of_subjects.adjustment.covariates
    if covariates:
        names = np.repeat(covariates.names, n_summaries).tolist()
        covariates = Covariates(np.kron(covariates.values, np.eye(n_summaries)), names)
    cells = Groups(*factorize(of_subjects.outcome.y[subject] * n_summaries + summary))
    blocks = combine(of_subjects.adjustment.blocks[subject], summary)
    return Study(
        cells, Adjustment(blocks, covariates), moves=WholeSubjects(of_subjects, n_summaries)
    )


def visits_correlate(
    table: Table,
    study: Study,
    varying: Array,
    harmless: float = _HARMLESS_EXCESS,
    n_shuffles: int = 0,
) -> bool:
    """Whether the noise is clearly too large, in the directions tested, for exchangeable visits.

    Each subject has its own part of the tested contrasts. If its visits are exchangeable, the noise
    varies no more along those parts than in any other direction. All features are read together,
    without their effects.

    Correlated features show an excess by chance more often than independent ones. To allow for
    that, the excess must also beat that of `n_shuffles` shuffles of each subject's visits.
    """
    if study.subjects is None or np.bincount(study.subjects).max() < 3 or not len(varying):
        return False
    X = table.dense(np.arange(table.n_samples), table.sample(varying, _MOST_FEATURES))
    ratio, kept = _excess_of_noise(X, study)
    n_others = max(study.subjects.max(), 1)  # of the subjects, beside any one of them
    by_chance = (2.5 + 2 * np.sqrt(len(study.contrasts))) / np.sqrt(max(kept.sum(), 1) * n_others)
    if not ratio > 1 + max(harmless, by_chance):
        return False
    return not n_shuffles or _beats_shuffles(X[:, kept], study, n_shuffles)


def _beats_shuffles(X: Array, study: Study, n_shuffles: int) -> bool:
    """Whether the excess of noise is larger than after any shuffle of each subject's visits."""
    assert study.subjects is not None
    width = max(_VALUES_PER_SHUFFLE // (len(X) * len(study.contrasts)), 1)
    X = X[:, :: math.ceil(X.shape[1] / width)]
    ratio = _excess_of_noise(X, study)[0]
    orders = shuffle_within(study.subjects, n_shuffles, np.random.default_rng(0))
    return all(ratio > _excess_of_noise(X[order], study)[0] + 1e-9 for order in orders)


def _excess_of_noise(X: Array, study: Study) -> tuple[float, Array]:
    """Return the largest ratio of the variance along a tested direction to that in the others.

    The second result says which columns of X it rests on.
    """
    assert study.subjects is not None
    observed = ~np.isnan(X)
    left = study.adjustment.residuals(X, None if observed.all() else observed)[0]
    noise = study.without_y(left) * observed
    sizes, totals = np.linalg.norm(noise, axis=0), np.linalg.norm(left, axis=0)
    if not (kept := sizes > 1e-9 * totals).any() or study.residual_df < 2:
        return 1.0, kept
    # A true effect may differ between subjects, which says nothing of the null features.
    explained = 1 - (sizes[kept] / totals[kept]) ** 2
    chances = chance_of_share(explained, len(study.contrasts), study.residual_df)
    kept[kept] = chances >= min(0.05, np.median(chances))

    def by_subject(columns: Array) -> Array:
        """The sums of products of the subjects' own contrasts, (n_contrasts, n_contrasts)."""
        parts = np.array([(members @ (row[:, None] * columns)).ravel() for row in study.contrasts])
        return parts @ parts.T

    members, n_contrasts = membership(study.subjects), len(study.contrasts)
    seen = by_subject(noise[:, kept] / sizes[kept]) * study.residual_df / kept.sum()
    expected = np.eye(n_contrasts) - by_subject(
        np.hstack([study.contrasts.T, study.adjustment.basis])
    )
    return float(linalg.eigvalsh(seen, expected + 1e-6 * np.eye(n_contrasts))[-1]), kept
