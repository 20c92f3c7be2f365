"""Feature selection with false discovery rate control that needs no null distribution."""

from . import datasets, scorers
from ._compete import compete
from ._selector import TargetDecoySelector

__version__ = "0.1.0"

__all__ = ["TargetDecoySelector", "compete", "datasets", "scorers"]
