"""Beam searches, which build many sequences job by job. `search` has the method, and each guide suits one problem."""
