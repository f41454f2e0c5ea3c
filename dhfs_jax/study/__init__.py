"""Batches of runs, and their analysis."""
