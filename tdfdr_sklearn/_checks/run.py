"""Which checks of the table apply to a fit.

They look at a sample of the features, so that they cost next to nothing.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._common.arrays import CHUNK_CELLS
from .._design.study import Study
from .._findings import Finding
from .._prepare.scales import sample_of, scale_of
from .._read.sparse import as_float, densify
from .._read.table import Table
from .._typing import Array
from ..scorers import CoxScore, Importance, RankSum
from ..scorers._base import Scorer
from . import copies, shapes
from .batches import find_numbered_batches
from .glimpse import FEWEST_FEATURES, Glimpse
from .repeats import find_repeated_rows
from .shift import find_remaining_shift, find_shift, find_unlogged
from .spreads import find_noisy_batch, find_unequal_spreads
from .ties import find_tied_values

if TYPE_CHECKING:
    from .._select.options import Options


def check_table(
    table: Table, study: Study, varying: Array, scorer: Scorer, options: "Options", given: Table
) -> list[Finding]:
    """Return what could make the list wrong or short, without any error to show for it."""
    if not len(varying):
        return []
    with np.errstate(all="ignore"):
        glimpse = Glimpse.of(table, study, varying)
        found = [
            *_check_rows_and_copies(table, study, varying, scorer),
            *_check_noise(glimpse, scorer, options, given, table is not given),
        ]
        if isinstance(scorer, RankSum):
            found.append(shapes.find_skewed_ranks(glimpse, study.outcome.sizes))
        if isinstance(scorer, CoxScore):
            found.append(shapes.find_rare_features(glimpse))
    return list(filter(None, found))


def _check_rows_and_copies(
    table: Table, study: Study, varying: Array, scorer: Scorer
) -> Iterator[Finding | None]:
    count = int(np.clip(CHUNK_CELLS // 2 // table.n_samples, 8, 96))
    sample = as_float(densify(table.take(table.sample(varying, count))))
    yield find_repeated_rows(table, sample, study.outcome.codes)
    if isinstance(scorer, Importance) and scorer.keeps_correlation:
        X = as_float(table.take(varying))
        X = (X - X.mean(axis=0)) / X.std(axis=0)
        yield copies.find_non_normal(X, varying, table.column_names)
        yield copies.find_near_duplicates(X, varying, table.column_names)
    elif isinstance(scorer, Importance):
        yield copies.find_correlation(sample, study, scorer.name)


def _check_noise(
    glimpse: Glimpse, scorer: Scorer, options: "Options", given: Table, is_merged: bool
) -> Iterator[Finding | None]:
    decoys, shift = options.decoys, None
    yield find_numbered_batches(glimpse)
    if glimpse.X.shape[1] < FEWEST_FEATURES:
        return
    # A shift or a noisy batch also makes the groups' spreads differ, so only the cause is named.
    if options.normalize is None:
        scale = scale_of(sample_of(given) if is_merged else glimpse.values)
        yield find_unlogged(given, scale, options.min_effect, scorer)
        if not scorer.tags.joint:  # its null features may follow y, through the true ones
            shift = find_shift(glimpse, given, scale, not scorer.tags.non_negative)
    elif options.controls is None and options.normalize != "counts":  # thinning evens out zeros
        shift = find_remaining_shift(glimpse)
    if shift:
        yield shift
    elif decoys == "flip":
        yield shapes.find_skewed_noise(glimpse, decoys)
    elif scorer.tags.built_in:
        yield find_noisy_batch(glimpse) or find_unequal_spreads(glimpse)
    if decoys == "rotate":
        yield shapes.find_skewed_noise(glimpse, decoys)
    elif decoys == "permute":
        yield find_tied_values(glimpse, scorer)
