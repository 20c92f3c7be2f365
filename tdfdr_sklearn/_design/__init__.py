"""Step 2, design: what y is, what is adjusted away, and which labellings make the decoys."""
