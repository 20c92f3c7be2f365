"""Step 6, select: one fit, which calls the other steps in order. Start at `run.py`."""
