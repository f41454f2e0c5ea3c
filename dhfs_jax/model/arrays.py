"""Turns what a user gives for one of an instance's fields into a checked array."""

from typing import Any

import numpy as np

from dhfs_jax.errors import InputError
from dhfs_jax.model.limits import LARGEST_NUMBER


def as_array(name: str, given: Any) -> np.ndarray:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name}: expected a rectangular array of numbers") from None


def checked_array(
    name: str, given: Any, shape: tuple[int, ...], *, whole: bool = False, gaps: bool = False, least: float = 0
) -> np.ndarray:
    """`given`, broadcast to `shape`. `gaps` allows NaN."""
    values = as_array(name, given)
    try:
        values = np.broadcast_to(values, shape)
    except ValueError:
        raise InputError(f"{name}: expected shape {shape}, found {values.shape}") from None
    bad = ~((values >= least) & (values <= LARGEST_NUMBER)) | (whole & (values != np.floor(values)))
    bad &= ~(gaps & np.isnan(values))
    if bad.any():
        place = np.argwhere(bad)[0]
        raise InputError(
            f"{name}{place.tolist()}: expected a {'whole ' * whole}number from {least:g} to {LARGEST_NUMBER:g}, "
            f"found {values[tuple(place)]:g}"
        )
    return values.astype(int if whole else float)


def checked_flags(name: str, given: Any, shape: tuple[int, ...]) -> np.ndarray:
    values = checked_array(name, given, shape, whole=True)
    if values.max() > 1:
        raise InputError(f"{name}: expected true or false, found {values.max()}")
    return values.astype(bool)


def checked_rows(name: str, given: Any, width: int, *, gaps: bool = False) -> np.ndarray | None:
    """A table of any length. None if it is empty."""
    if given is None or (values := as_array(name, given)).size == 0:
        return None
    return checked_array(name, values, (len(np.atleast_2d(values)), width), gaps=gaps)


def unless_zero(values: np.ndarray) -> np.ndarray | None:
    """A rule that never applies is none."""
    return values if values.any() else None
