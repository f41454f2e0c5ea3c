"""Windows of time on machines.

Users give them as a table with rows of (line, stage, machine, start, end). One machine's windows are kept as *spans*:
an array whose first row has the starts, and whose second row has the ends.
"""

from typing import Any, NamedTuple

import numpy as np

from dhfs_jax.errors import InputError
from dhfs_jax.model.limits import require_within
from dhfs_jax.model.machines import existing_machines
from dhfs_jax.model.schedule import Schedule

WEEK = 168  # hours
# The columns of a table of windows.
PLACE, SPAN, START, END = slice(0, 3), slice(3, 5), 3, 4
_ALL = -1  # in place of a line, a stage or a machine


class Place(NamedTuple):
    line: int
    stage: int
    machine: int

    @classmethod
    def of(cls, operations: Schedule, row: int | np.integer) -> "Place":
        return cls(int(operations.line[row]), int(operations.stage[row]), int(operations.machine[row]))


class Calendar(NamedTuple):
    """The windows in which one machine is down. They do not touch, and are in order of time.

    The machine's *up time* at a moment is that moment less all downtime before it.
    """

    begin: np.ndarray
    end: np.ndarray

    @property
    def _lost_after_windows(self) -> np.ndarray:
        """The downtime of the first 0, 1, 2, … windows."""
        return np.r_[0, np.cumsum(self.end - self.begin)]

    def _windows_begun(self, time: Any) -> np.ndarray:
        return np.searchsorted(self.begin, time, "right")

    def still_down(self, time: Any) -> np.ndarray:
        """How much longer the machine is down at a time. It is 0 if the machine is up."""
        end_of_latest_window = np.r_[-np.inf, self.end][self._windows_begun(time)]
        return np.maximum(0, end_of_latest_window - time)

    def already_down(self, time: Any) -> np.ndarray:
        """For how long the machine has been down at a time. It is 0 if the machine is up."""
        begin_of_latest_window = np.r_[0, self.begin][self._windows_begun(time)]
        return np.where(self.still_down(time) > 0, time - begin_of_latest_window, 0)

    def lost_before(self, time: Any) -> np.ndarray:
        """All downtime before a time."""
        return self._lost_after_windows[self._windows_begun(time)] - self.still_down(time)

    def lost_until(self, up_time: Any) -> np.ndarray:
        """All downtime before the earliest moment with this up time."""
        lost = self._lost_after_windows
        up_time_at_begin = self.begin - lost[:-1]
        return lost[np.searchsorted(up_time_at_begin, up_time)]


def joined(spans: np.ndarray) -> np.ndarray:
    """One machine's windows in order of time, with those joined that touch or overlap."""
    start, end = spans[:, np.argsort(spans[0], kind="stable")]
    latest_end = np.maximum.accumulate(end)
    has_gap_after = start[1:] > latest_end[:-1]
    return np.array([start[np.r_[True, has_gap_after]], latest_end[np.r_[has_gap_after, True]]])


def spans_by_machine(rows: np.ndarray | None) -> dict[Place, np.ndarray]:
    """The spans of each machine that has rows, in the machines' order."""
    if rows is None:
        return {}
    line, stage, machine = rows[:, PLACE].T
    rows = rows[np.lexsort((machine, stage, line))]
    first_rows = 1 + np.flatnonzero(np.diff(rows[:, PLACE], axis=0).any(1))
    return {Place(*map(int, part[0, PLACE])): part[:, SPAN].T for part in np.split(rows, first_rows)}


def normalised(rows: np.ndarray) -> np.ndarray:
    """The table sorted, and with each machine's windows joined, so that equal calendars have equal tables."""
    parts = [rows_for(np.array([place]), joined(spans).T) for place, spans in spans_by_machine(rows).items()]
    return np.concatenate(parts)


def rows_for(places: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """A table that gives each of the places all of the windows, which are rows of (start, end)."""
    return np.c_[places.repeat(len(windows), 0), np.tile(windows, (len(places), 1))]


def on_single_machines(name: str, rows: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """A row for each machine that a row of the field `name` means. NaN for a line, a stage or a machine means all."""
    has_length = rows[:, END] > rows[:, START]
    if not has_length.all():
        row = has_length.argmin()
        start, end = rows[row, SPAN]
        raise InputError(f"{name}[{row}]: the window must end after it starts, found {start:g} to {end:g}")

    machines = np.argwhere(existing_machines(counts))
    places, place_of_row = np.unique(np.nan_to_num(rows[:, PLACE], nan=_ALL), axis=0, return_inverse=True)
    place_of_row = place_of_row.ravel()  # NumPy 2.0.0 returns it as a column
    rows_by_place = np.split(np.argsort(place_of_row, kind="stable"), np.cumsum(np.bincount(place_of_row))[:-1])
    parts: list[np.ndarray] = []
    for place, members in zip(places, rows_by_place, strict=True):
        meant = machines[((machines == place) | (place == _ALL)).all(1)]
        if not len(meant):
            line, stage, machine = rows[members[0], PLACE]
            raise InputError(f"{name}[{members[0]}]: line {line:g}, stage {stage:g} has no machine {machine:g}")
        require_within("table cells", sum(map(len, parts)) + len(meant) * len(members))
        parts.append(rows_for(meant, rows[members, SPAN]))
    return np.concatenate(parts)
