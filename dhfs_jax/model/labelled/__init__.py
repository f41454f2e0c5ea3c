"""Turns values that carry labels or units, such as data frames and timedeltas, into the plain fields of an instance.

`plain.py` is the way in. Plain numbers pass through it without an import of pandas.

A *copy* is an instance that `Instance.replace` makes of an *original*. A *group* is a factory, an order or a product
type, and its *members* are its lines or its jobs. In messages, a `source` is the field whose labels are being matched.
"""
