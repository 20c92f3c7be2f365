"""Types and helpers that lie beneath all steps. Nothing here imports from a step."""
