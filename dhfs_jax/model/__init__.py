"""Instances, schedules and the checker, in plain NumPy."""
