"""Dates, clock times and lengths of time in the cells of tables."""
