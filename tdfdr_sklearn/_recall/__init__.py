"""The way back from a fitted selector to its study, as a selector keeps no copy of its data."""
