"""Step 1, read: what users pass becomes a `Table` and checked vectors, or a clear message."""
