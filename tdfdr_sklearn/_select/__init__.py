"""One fit, which calls the other steps in order. Start at `analysis.py`."""
