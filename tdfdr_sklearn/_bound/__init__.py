"""A bound on the false features of one list, under any correlation."""

from .function import bound_false_discoveries
from .result import FalseDiscoveryBound

__all__ = ["FalseDiscoveryBound", "bound_false_discoveries"]
