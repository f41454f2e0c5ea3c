"""Annealing a window that slides along the plan. It is for plants that are too large to anneal as a whole."""
