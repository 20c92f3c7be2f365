"""compare: a study's usual questions, each asked of one table that is normalised once."""

from .function import compare
from .result import Comparison

__all__ = ["Comparison", "compare"]
