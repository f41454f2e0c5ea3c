"""The default search. `select` chooses its methods for a problem, and `tuning` holds its numbers."""
