"""Step 5, compete: ranks become outcomes, and outcomes q-values. NumPy only.

Read `procedures`, then `ranking` and `qvalues`, beside section 2 of the paper. `pooled` is
another way to q-values. `rescoring` and `learner` reorder the winners.
"""

# Pickles of release 0.1.0 look for the result class here.
from .function import CompetitionResult, compete

__all__ = ["CompetitionResult", "compete"]
