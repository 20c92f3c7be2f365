"""Step 5, select: one fit from table to list, and what is kept of it."""
