"""Step 3, score: chunks of features go through a scorer and the competition, in parallel."""
