"""A real data set and simulated ones."""

from ._golub import load_golub
from ._simulate import make_case_control

__all__ = ["load_golub", "make_case_control"]
