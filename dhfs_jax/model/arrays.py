"""Turns what a user gives for one of an instance's fields into a checked array."""

from datetime import date, timedelta
from typing import Any

import numpy as np

from dhfs_jax.errors import InputError
from dhfs_jax.model.limits import LARGEST_NUMBER


def as_array(name: str, given: Any) -> np.ndarray:
    """Return a copy as floats. Timedeltas and timestamps are refused, as NumPy would give their raw counts."""
    try:
        values = np.asarray(given)
        if not _has_times(values):
            return values.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name}: expected a rectangular array of numbers") from None
    raise InputError(f"{name}: expected numbers, found timedeltas or timestamps. Give them in the instance's unit")


def _has_times(values: np.ndarray) -> bool:
    types = set(map(type, values.flat)) if values.dtype == object else {values.dtype.type}
    return any(issubclass(found, timedelta | date | np.timedelta64 | np.datetime64) for found in types)


def broadcast(name: str, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise InputError(f"{name}: expected shape {shape}, found {values.shape}") from None


def unrepeated(values: np.ndarray) -> np.ndarray:
    """Undo broadcasting: each axis along which a view only repeats its memory gets length 1."""
    return values[(..., *(slice(None) if stride else slice(1) for stride in values.strides))]


def checked_array(
    name: str, given: Any, shape: tuple[int, ...], *, whole: bool = False, gaps: bool = False, least: float = 0
) -> np.ndarray:
    """Broadcast `given` to `shape`, and check its numbers. `whole` asks for whole numbers, and `gaps` allows NaN."""
    values = broadcast(name, as_array(name, given), shape)

    is_good = (values >= least) & (values <= LARGEST_NUMBER)
    if whole:
        is_good &= values == np.floor(values)
    if gaps:
        is_good |= np.isnan(values)
    if not is_good.all():
        place = np.argwhere(~is_good)[0]
        expected = "whole number" if whole else "number"
        raise InputError(
            f"{name}{place.tolist()}: expected a {expected} from {least:g} to {LARGEST_NUMBER:g}, "
            f"found {values[tuple(place)]:g}"
        )
    return values.astype(int if whole else float)


def optional_array(name: str, given: Any, shape: tuple[int, ...], **demands: Any) -> np.ndarray | None:
    """Like `checked_array`, but None stays None."""
    return None if given is None else checked_array(name, given, shape, **demands)


def checked_flags(name: str, given: Any, shape: tuple[int, ...]) -> np.ndarray:
    values = checked_array(name, given, shape, whole=True)
    if values.max() > 1:
        raise InputError(f"{name}: expected true or false, found {values.max()}")
    return values.astype(bool)


def checked_rows(name: str, given: Any, width: int, *, gaps: bool = False) -> np.ndarray | None:
    """Check a table with any number of rows. An empty one gives None."""
    if given is None:
        return None
    values = as_array(name, given)
    if values.size == 0:
        return None
    return checked_array(name, values, (len(np.atleast_2d(values)), width), gaps=gaps)


def unless_zero(values: np.ndarray) -> np.ndarray | None:
    """None if all values are 0. A rule that never applies is dropped, so that it costs no time."""
    return values if values.any() else None
