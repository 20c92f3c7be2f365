"""Step 3, prepare: what is done to X before it is scored, such as normalising it."""
