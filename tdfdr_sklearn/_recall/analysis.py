"""A fit's analysis, made anew from its data, for the bound and the report."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base import record_of
from .._common.params import is_integer
from .._read.samples import SampleArguments
from .._select.analysis import Analysis
from .._select.curves import without_curves
from .._select.options import read_options
from .._select.record import FitRecord
from .._typing import Estimator, Given

CHANGED = "The parameters have changed since the fit. Fit again first."


class Recalled(NamedTuple):
    analysis: Analysis  # of the data that were passed, under the selector's present parameters
    mismatch: str | None  # how that differs from the fit, as a sentence with its remedy


def recall(selector: Estimator, X: Given, y: Given, arguments: SampleArguments) -> Recalled:
    """Prepare the study again, and say whether it is the one that the selector was fitted to."""
    analysis = Analysis.read(X, y, arguments, replace(read_options(selector), verbose=0))
    if record_of(selector).format < 6:
        analysis = replace(analysis, prepared=without_curves(analysis.prepared))
    mismatch = find_other_call(selector, arguments)
    if not mismatch and not _describes(analysis, record_of(selector)):
        mismatch = (
            "These are not the values, labels or design that the selector was fitted to. Pass what "
            "fit was given, in the same order, or fit again."
        )
    return Recalled(analysis, mismatch)


def find_other_call(selector: Estimator, arguments: SampleArguments) -> str | None:
    """The mismatches that can be seen without reading the data."""
    record, passed = record_of(selector), list(arguments.passed())
    if record.given is not None and list(record.given) != passed:
        return (
            f"The fit had {' and '.join(record.given) or 'no blocks, covariates or subjects'}, but "
            f"this call got {' and '.join(passed) or 'none of them'}. Pass what fit was given."
        )
    if record.parameters and not record.is_of(selector):
        return CHANGED
    return None


def _describes(analysis: Analysis, record: FitRecord) -> bool:
    """Whether a fit had this design and, judged by the effects of many features, this table."""
    prepared = analysis.prepared
    if len(record.scores) != prepared.table.n_features:
        return False
    if record.design not in (None, prepared.study.fingerprint()):
        return False
    fitted = record.main_effects if record.whole_effects is None else record.whole_effects
    if not len(columns := np.flatnonzero(record.tested & np.isfinite(fitted))):
        return True
    columns, effects = prepared.sampled_effects(columns)
    new, old = np.nan_to_num(effects), fitted[columns]
    # In these cases the fit saw a random part of the values, or an older release normalised them.
    is_loose = prepared.is_random and not is_integer(analysis.options.random_state)
    is_loose |= record.format < 6 and bool(record.normalization)
    is_loose |= record.format < 5 and bool(record.search and not record.search["cv"])
    if is_loose:
        return bool(new @ old > 0.3 * np.linalg.norm(new) * np.linalg.norm(old))
    return bool(np.abs(new - old).max() <= 1e-5 * np.abs(old).max() + 1e-12)
