"""Checks that return findings about a study. `run.py` says which apply to a fit."""
