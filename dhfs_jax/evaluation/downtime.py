"""Arithmetic on a machine's downtime windows, for many individuals at once.

A machine's *up time* at some moment is that moment less all its downtime before. Work takes up time, so its end is one
search away, however many windows it spans. Where the windows span few ticks, a table has each search's answer.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dhfs_jax.device.columns import at_least, lookup_apart

_MOST_TABULATED = 2**22  # ticks, over all machines


class Windows(NamedTuple):
    """Each machine's windows in order of time, from slot 1. Slot 0 is an empty one, and spare slots never begin.

    The arrays are [stage, variant, line, machine, slot], or one stage's part. The number of slots is a power of two.
    Without `begin` and `up_time`, there is a slot for each tick, which repeats the last window that has begun by then.
    """

    begin: Any
    end: Any
    lost: Any  # all downtime up to the window's end
    up_time: Any  # at its beginning
    lost_by_up_time: Any

    def of(self, machine: Array) -> "Calendar":
        """`machine` counts through one stage's variants, lines and machines."""
        return Calendar(self, machine * self.end.shape[-1])

    @property
    def depth(self) -> int:
        """The steps of a search."""
        return 1 if self.begin is None else self.end.shape[-1].bit_length() - 1


class Calendar(NamedTuple):
    """The windows of one machine for each individual."""

    windows: Windows
    first: Array

    def _last(self, table: Array | None, time: Array, *, before: bool = False) -> Array:
        """The last slot whose entry is at most `time`, or else `before` it; slot 0 if there is none."""
        if table is None:
            tick = jnp.ceil(time) if before else time
            return self.first - at_least(-tick, 1 - self.windows.end.shape[-1]).astype(jnp.int32)
        slot = self.first
        for level in reversed(range(self.windows.depth)):
            entry = lookup_apart(table, slot + 2**level)
            slot += (entry < time if before else entry <= time).astype(jnp.int32) << level
        return slot

    def _last_begun(self, time: Array) -> tuple[Array, Array]:
        """The end of the last window that has begun, and all downtime up to that end."""
        slot = self._last(self.windows.begin, time)
        return lookup_apart(self.windows.end, slot), lookup_apart(self.windows.lost, slot)

    def next_up(self, time: Array) -> Array:
        """`time`, or the end of the window that it falls in."""
        return at_least(time, self._last_begun(time)[0])

    def lost_before(self, time: Array) -> Array:
        end, lost = self._last_begun(time)
        return lost - at_least(end - time, 0)

    def work(self, earliest: Array, duration: Array) -> tuple[Array, Array, Array]:
        """When work that may start at `earliest` starts and ends, and the downtime before its start."""
        repaired, before = self._last_begun(earliest)
        start = at_least(earliest, repaired)
        slot = self._last(self.windows.up_time, start - before + duration, before=True)
        through = lookup_apart(self.windows.lost_by_up_time, slot)
        return start, start + duration + at_least(through - before, 0), before


def windows_of(spans: np.ndarray) -> Windows:
    """From [2, ..., window] beginnings and ends, in which spare windows are infinite."""
    slots = 2 ** spans.shape[-1].bit_length()
    padded = np.full((*spans.shape[:-1], slots), np.inf)
    padded[..., 0], padded[..., 1 : 1 + spans.shape[-1]] = 0, spans
    begin, end = padded
    length = np.nan_to_num(end, posinf=0) - np.nan_to_num(begin, posinf=0)
    lost = length.cumsum(-1)
    windows = Windows(begin, end, lost, begin - (lost - length), lost)
    times = spans[spans < np.inf]
    ticks = max(2**10, 2 ** int(times.max() + 1).bit_length())
    return windows if (times % 1).any() or ticks * end[..., 0].size > _MOST_TABULATED else _tabulated(windows, ticks)


def _tabulated(windows: Windows, ticks: int) -> Windows:
    def by_tick(values: np.ndarray, keys: np.ndarray, side: Any) -> np.ndarray:
        rows = zip(values.reshape(-1, keys.shape[-1]), keys.reshape(-1, keys.shape[-1]), strict=True)
        table = [own[np.searchsorted(key[1:], np.arange(ticks), side)] for own, key in rows]
        return np.reshape(table, (*values.shape[:-1], ticks))

    end, lost = (by_tick(values, windows.begin, "right") for values in (windows.end, windows.lost))
    return Windows(None, end, lost, None, by_tick(windows.lost, windows.up_time, "left"))
