"""One HTML page that tells a fit from its answer to its methods."""

from .function import Report, make_report

__all__ = ["Report", "make_report"]
