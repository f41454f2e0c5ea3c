"""When machines stand still, as a finished schedule sees it.

A stop pauses the operation that spans it. But work that has begun has its actual times, and may start or end inside a
stop. That part of the stop is *overtime*, in which the machine worked after all.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.calendars import calendars, off_hours
from dhfs_jax.model.rules.common.windows import Calendar, Place, joined
from dhfs_jax.model.schedule import Schedule, fixed_operations


class RegularHours(NamedTuple):
    """Each operation without its overtime, which lies before `start` and after `end`."""

    start: np.ndarray
    end: np.ndarray


class Stops:
    """The stops of an instance's machines, up to the time `until`. Operations must be sorted by machine."""

    def __init__(self, instance: Instance, until: float) -> None:
        self._instance = instance
        self._until = until
        self._calendars = calendars(instance, until)
        self._between_shifts = {place: Calendar(*joined(spans)) for place, spans in off_hours(instance, until).items()}

    def between(self, operations: Schedule, moments: list[np.ndarray]) -> np.ndarray:
        """Return [span, operation] how long the operation's machine stops from each of its moments to the next."""
        return _lost_between(self._calendars, operations, moments)

    def off_shift_between(self, operations: Schedule, moments: list[np.ndarray]) -> np.ndarray:
        """Return the part of `between` that lies outside the machine's shifts."""
        return _lost_between(self._between_shifts, operations, moments)

    def of_machines(self, since: float, until: float) -> np.ndarray:
        """Return [line, stage, machine] how long each machine stops between two times."""
        instance = self._instance
        lost = np.zeros((instance.lines, instance.stages, instance.machines.max()))
        for place, calendar in self._calendars.items():
            lost[place] = np.diff(calendar.lost_before(np.array([since, until]))).item()
        return lost

    def regular_hours(self, operations: Schedule) -> RegularHours:
        regular = RegularHours(operations.start.copy(), operations.end.copy())
        now = self._instance.now
        if now is None:
            return regular
        for calendar, rows in _calendars_with_rows(self._calendars, operations):
            begun = rows[operations.start[rows] < now]
            regular.start[begun], regular.end[begun] = _without_overtime(calendar, operations.take(begun))
        return regular

    def of_whole_plant(self) -> np.ndarray:
        """Return rows of (start, end) for the spans in which no machine can work, and none did."""
        machines = int(self._instance.machines.sum())
        if len(self._calendars) < machines:
            return np.zeros((0, 2))
        fixed = fixed_operations(self._instance).by_machine()
        regular = self.regular_hours(fixed)
        # A machine comes to rest when a stop begins or its overtime ends, and the other way round.
        rests_from = np.concatenate([*(stops.begin for stops in self._calendars.values()), regular.start, fixed.end])
        works_from = np.concatenate([*(stops.end for stops in self._calendars.values()), fixed.start, regular.end])
        moments = np.unique(np.r_[rests_from, works_from])
        resting = np.searchsorted(np.sort(rests_from), moments, "right")
        resting -= np.searchsorted(np.sort(works_from), moments, "right")
        rests = np.array([moments[:-1], moments[1:]])[:, (resting[:-1] == machines) & (moments[:-1] < self._until)]
        return joined(rests).T if rests.size else np.zeros((0, 2))


def _without_overtime(calendar: Calendar, operations: Schedule) -> RegularHours:
    """A stop is overtime if the operation starts or ends inside it."""
    start, end = operations.start, operations.end
    begins = np.r_[-np.inf, calendar.begin]
    ends = np.r_[-np.inf, calendar.end]
    last_stop_before_start = np.searchsorted(calendar.begin, start)
    last_stop_before_end = np.searchsorted(calendar.begin, end)
    regular_start = np.clip(ends[last_stop_before_start], start, end)
    ends_inside = end < ends[last_stop_before_end]
    regular_end = np.where(ends_inside, np.maximum(regular_start, begins[last_stop_before_end]), end)
    return RegularHours(regular_start, regular_end)


def _lost_between(by_place: Mapping[Place, Calendar], operations: Schedule, moments: list[np.ndarray]) -> np.ndarray:
    times = np.array(moments)
    lost_before = np.zeros(times.shape)
    for calendar, rows in _calendars_with_rows(by_place, operations):
        lost_before[:, rows] = calendar.lost_before(times[:, rows])
    return np.diff(lost_before, axis=0)


def _calendars_with_rows(
    by_place: Mapping[Place, Calendar], operations: Schedule
) -> Iterator[tuple[Calendar, np.ndarray]]:
    """Yield the calendar of each machine that has stops and operations, with the rows of these."""
    if not by_place or not len(operations.job):
        return
    places = np.column_stack([operations.line, operations.stage, operations.machine])
    first_rows = 1 + np.flatnonzero(np.diff(places, axis=0).any(1))
    for rows in np.split(np.arange(len(places)), first_rows):
        place = Place(*places[rows[0]].tolist())
        if place in by_place:
            yield by_place[place], rows
