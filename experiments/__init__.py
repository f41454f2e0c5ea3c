"""Benchmarks and the papers' experiments. Run one from the project folder: python -m experiments.NAME"""
