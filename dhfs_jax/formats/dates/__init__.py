"""Dates, clock times and lengths of time in the cells of tables.

`settling.py` is the way in for whole columns, and `single_times.py` for a value on its own, such as `now`.

A *time* is a number of units from an instance's time 0. A *moment* is a `datetime`: a date, or a clock time alone.
"""
