"""TargetDecoySearchCV and its parts. Pickles look for the class here."""

from .estimator import TargetDecoySearchCV

__all__ = ["TargetDecoySearchCV"]
