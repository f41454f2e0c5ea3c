"""The dispatching rules, whose solutions the default search starts from. They run on the host, in NumPy.

`dispatching.py` lists them. The two longer ones have files of their own, `atcs.py` and `neh.py`, and `jobs.py` has what
the rules know of the jobs. `pinned.py` then moves pinned jobs to their places in these solutions.
"""
