"""Arithmetic on a machine's downtime windows, for many individuals at once.

A machine's *up time* at some moment is that moment less all its downtime before. Work takes up time, so its end is one
search away, however many windows it spans.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dhfs_jax.device.columns import at_least, lookup


class Windows(NamedTuple):
    """Each machine's windows in order of time, from slot 1. Slot 0 is an empty one, and spare slots never begin.

    The arrays are [stage, variant, line, machine, slot], or one stage's part. The number of slots is a power of two.
    """

    begin: Array
    end: Array
    lost: Array  # all downtime up to the window's end
    up_time: Array  # at its beginning

    def of(self, machine: Array) -> "Calendar":
        """`machine` counts through one stage's variants, lines and machines."""
        return Calendar(Windows(*(table.reshape(-1) for table in self)), machine * self.begin.shape[-1], self.depth)

    @property
    def depth(self) -> int:
        return self.begin.shape[-1].bit_length() - 1


class Calendar(NamedTuple):
    """The windows of one machine for each individual."""

    windows: Windows
    first: Array
    depth: int

    def _last(self, table: Array, holds: Callable[[Array], Array]) -> Array:
        """By bisection, the last slot whose entry passes the test; else slot 0."""
        slot = self.first
        for level in reversed(range(self.depth)):
            slot = jnp.where(holds(lookup(table, slot + 2**level)), slot + 2**level, slot)
        return slot

    def _last_begun(self, time: Array) -> Array:
        return self._last(self.windows.begin, lambda begin: begin <= time)

    def next_up(self, time: Array) -> Array:
        """`time`, or the end of the window that it falls in."""
        return at_least(time, lookup(self.windows.end, self._last_begun(time)))

    def lost_before(self, time: Array) -> Array:
        slot = self._last_begun(time)
        return lookup(self.windows.lost, slot) - at_least(lookup(self.windows.end, slot) - time, 0)

    def work(self, earliest: Array, duration: Array) -> tuple[Array, Array, Array]:
        """When work that may start at `earliest` starts and ends, and the downtime before its start."""
        slot = self._last_begun(earliest)
        start, before = at_least(earliest, lookup(self.windows.end, slot)), lookup(self.windows.lost, slot)
        needed = start - before + duration
        through = lookup(self.windows.lost, self._last(self.windows.up_time, lambda up_time: up_time < needed))
        return start, start + duration + at_least(through - before, 0), before


def windows_of(spans: np.ndarray) -> list[np.ndarray]:
    """The arrays of `Windows`, from [2, ..., window] beginnings and ends, in which spare windows are infinite."""
    slots = 2 ** spans.shape[-1].bit_length()
    padded = np.full((*spans.shape[:-1], slots), np.inf)
    padded[..., 0], padded[..., 1 : 1 + spans.shape[-1]] = 0, spans
    begin, end = padded
    length = np.nan_to_num(end, posinf=0) - np.nan_to_num(begin, posinf=0)
    return [begin, end, length.cumsum(-1), begin - (length.cumsum(-1) - length)]
