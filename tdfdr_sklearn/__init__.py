"""Feature selection with false discovery rate control that needs no null distribution."""

from . import datasets, scorers
from ._bound import FalseDiscoveryBound, bound_false_discoveries
from ._compare import Comparison, compare
from ._compete import CompetitionResult, compete
from ._display import TargetDecoyDisplay
from ._files import read_study
from ._findings import PowerWarning, ValidityWarning
from ._markers import find_markers
from ._normalizer import CountNormalizer
from ._report import Report, make_report
from ._screening import CrossValSelectionResult, cross_val_selection
from ._search import TargetDecoySearchCV
from ._selector import TargetDecoySelector
from ._shuffle import ShuffleCheckResult, shuffle_check
from ._version import __version__ as __version__

__all__ = [
    "Comparison",
    "CompetitionResult",
    "CountNormalizer",
    "CrossValSelectionResult",
    "FalseDiscoveryBound",
    "PowerWarning",
    "Report",
    "ShuffleCheckResult",
    "TargetDecoyDisplay",
    "TargetDecoySearchCV",
    "TargetDecoySelector",
    "ValidityWarning",
    "bound_false_discoveries",
    "compare",
    "compete",
    "cross_val_selection",
    "datasets",
    "find_markers",
    "make_report",
    "read_study",
    "scorers",
    "shuffle_check",
]
