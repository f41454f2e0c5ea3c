"""Each paper's comparison, ablation and parameter study: python -m experiments.papers PAPER [--full]"""
