"""Populations as arrays, the kernels that decode them, and the objectives."""
