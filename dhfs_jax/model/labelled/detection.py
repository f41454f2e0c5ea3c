"""Tells pandas' objects from plain numbers, without importing pandas."""

import sys
from collections.abc import Mapping
from itertools import chain
from types import NoneType
from typing import Any

import numpy as np

NUMBER_KINDS = "biuf"  # NumPy's codes for booleans, integers and floats
_LISTS = {list, tuple}
_PLAIN_SCALARS = {NoneType, bool, int, float}


def _is_from_pandas(value: Any, class_name: str) -> bool:
    """No value can be one of pandas' unless the program has imported pandas."""
    return isinstance(value, getattr(sys.modules.get("pandas"), class_name, ()))


def is_series(value: Any) -> bool:
    return _is_from_pandas(value, "Series")


def is_frame(value: Any) -> bool:
    return _is_from_pandas(value, "DataFrame")


def is_labelled(value: Any) -> bool:
    return is_series(value) or is_frame(value)


def is_gap(value: Any) -> bool:
    """Tell whether a single value is None, NaN, NaT or NA."""
    is_na = value is getattr(sys.modules.get("pandas"), "NA", None)
    if value is None or is_na:
        return True
    differs_from_itself = value != value  # An array gives an array here, and is no gap.
    return differs_from_itself is True or differs_from_itself is np.True_


def holds_labels(value: Any) -> bool:
    """Tell whether the value is a Series or a frame, or has one in its lists or dicts."""
    if isinstance(value, Mapping):
        return any(map(holds_labels, value.values()))
    if isinstance(value, list | tuple):
        return any(map(holds_labels, value))
    return is_labelled(value)


def is_plain(value: Any) -> bool:
    """Tell at a glance whether the value is None, a number, or an array of numbers."""
    return type(value) in _PLAIN_SCALARS or (isinstance(value, np.ndarray) and value.dtype.kind in NUMBER_KINDS)


def plain_array(value: Any) -> np.ndarray | None:
    """Return the value as a new array if it holds only numbers, without labels or units, and else None."""
    containers = _containers_in(value)
    if is_labelled(value) or not containers <= {*_LISTS, np.ndarray}:
        return None
    try:
        array = np.array(value)
    except (TypeError, ValueError):
        return None
    if array.dtype.kind in NUMBER_KINDS:
        return array
    # NumPy turns an array of nanoseconds into integers where it stands in a list beside an array of floats.
    may_be_trusted = array.dtype == object and np.ndarray not in containers
    return array if may_be_trusted and set(map(type, array.flat)) <= _PLAIN_SCALARS else None


def _containers_in(value: Any) -> set[type]:
    """The types of whatever holds the numbers in nested lists. The numbers are not visited, which would be slow."""
    containers: set[type] = set()
    level = [value] if type(value) in _LISTS else []
    while level:
        containers.update(map(type, level))
        has_deeper_level = containers <= _LISTS and len(level[0]) > 0 and np.iterable(level[0][0])
        level = list(chain.from_iterable(level)) if has_deeper_level else []
    return containers
