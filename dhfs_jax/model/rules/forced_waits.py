"""The begun jobs that must wait after a no-wait stage, however the rest is planned.

A job's begun operation cannot be moved to suit the stages after it. So the job must wait if it is waiting already at
`now`, or if fixed work and stops leave it no way through those stages. No-wait is then waived for that one way.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dhfs_jax.model.fields import InstanceFields
from dhfs_jax.model.rules.calendars import WorkingHours
from dhfs_jax.model.rules.common.facts import Facts, has_further_stage, is_continued_by, times_by_machine
from dhfs_jax.model.rules.common.routes import fixed_stages, visits
from dhfs_jax.model.rules.common.windows import Place
from dhfs_jax.model.rules.setups import setup_between
from dhfs_jax.model.schedule import fixed_operations

_MOST_TRIES = 2000  # machines that are tried for one more job. Beyond that, nothing is proven, and the rule holds.


class _Departure(NamedTuple):
    """A job that ends an operation at a no-wait stage."""

    end: float
    job: int
    line: int
    stage: int


class _Booking(NamedTuple):
    """A job's time on a machine. Bookings sort by their start."""

    start: float
    end: float
    job: int
    is_fixed: bool


def forced_waits(instance: InstanceFields) -> np.ndarray:
    """[job, stage]: whether the job must wait after this begun operation. Of two rivals, the earlier one goes on."""
    fixed = Facts(instance, fixed_operations(instance))
    operations = fixed.operations
    leaves_no_wait_stage = (
        fixed.has_begun & instance.no_wait[operations.stage] & has_further_stage(instance, operations)
    )
    has_gone_on = is_continued_by(fixed, fixed.has_begun)
    rows = np.flatnonzero(leaves_no_wait_stage & ~has_gone_on)

    must_wait = np.zeros((instance.jobs, instance.stages), bool)
    plant = _Plant(fixed)
    going_on: list[_Departure] = []
    for row in rows[np.argsort(operations.end[rows], kind="stable")]:
        departure = _Departure(operations.end[row], operations.job[row], operations.line[row], operations.stage[row])
        waits_already = plant.arrival_after(departure) < (instance.now or 0) - fixed.tolerance
        if waits_already or not plant.may_have_room_for([*going_on, departure]):
            must_wait[departure.job, departure.stage] = True
        else:
            going_on.append(departure)
    return must_wait


class _Plant:
    """The machines with their fixed work, on which jobs are tried out."""

    def __init__(self, fixed: Facts) -> None:
        self._instance = fixed.instance
        self._tolerance = fixed.tolerance
        self._hours = WorkingHours(fixed.instance)
        self._is_visited = visits(fixed.instance)
        self._tries_left = 0
        self._is_fixed = fixed_stages(fixed.instance)
        self._bookings: dict[Place, list[_Booking]] = defaultdict(list)
        operations = fixed.operations
        for job, line, stage, machine, start, end in operations.rows.tolist():
            booking = _Booking(start=start, end=end, job=int(job), is_fixed=True)
            self._bookings[Place(int(line), int(stage), int(machine))].append(booking)

    def arrival_after(self, departure: _Departure) -> float:
        transport = self._instance.transport
        return departure.end + (0 if transport is None else transport[departure.stage])

    def may_have_room_for(self, departures: list[_Departure]) -> bool:
        """False only if it is proven that these jobs cannot all go on without a wait."""
        self._tries_left = _MOST_TRIES
        return self._can_place(departures[::-1])  # the newest is the likeliest to fail

    def _can_place(self, departures: list[_Departure]) -> bool:
        """Try each machine for the first job's next operation, and go on from there with that job and the others."""
        if not departures or self._tries_left <= 0:
            return True
        departure, *others = departures
        later_stages = np.flatnonzero(self._is_visited[departure.job, departure.line, departure.stage + 1 :])
        if not self._instance.no_wait[departure.stage] or not len(later_stages):
            return self._can_place(others)
        stage = departure.stage + 1 + int(later_stages[0])
        if self._is_fixed[departure.job, stage]:
            return self._can_place(others)

        for place, booking in self._free_places(departure, stage):
            self._bookings[place].append(booking)
            fits = self._can_place([departure._replace(end=booking.end, stage=stage), *others])
            self._bookings[place].pop()
            if fits:
                return True
        return False

    def _free_places(self, departure: _Departure, stage: int) -> Iterator[tuple[Place, _Booking]]:
        """The machines of the stage that can start the job when it arrives."""
        start = self.arrival_after(departure)
        for machine, time in times_by_machine(self._instance, departure.job, departure.line, stage).items():
            self._tries_left -= 1
            place = Place(departure.line, stage, machine)
            end = self._hours.end_of(place, start, time)
            booking = _Booking(start=start, end=end, job=departure.job, is_fixed=False)
            if self._hours.still_down(place, start) <= self._tolerance and self._fits(place, booking):
                yield place, booking

    def _fits(self, place: Place, booking: _Booking) -> bool:
        """Tell whether the machine has time for the booking, and for the setups before and after it."""
        in_order = sorted([*self._bookings[place], booking])
        for earlier, later in pairwise([None, *in_order]):
            if later is not None and booking in (earlier, later):
                free = 0 if earlier is None else earlier.end
                if not later.is_fixed:
                    free = max(free, self._instance.now or 0)
                setup = setup_between(self._instance, place, None if earlier is None else earlier.job, later.job)
                if self._hours.end_of(place, free, setup) > later.start + self._tolerance:
                    return False
        return True
