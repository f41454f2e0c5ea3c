"""Turns values that carry labels or units, such as data frames and timedeltas, into the plain fields of an instance.

`plain.py` is the way in. Plain numbers pass through it without an import of pandas.
"""
