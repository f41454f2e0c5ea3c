"""What has really happened until `now`, as far as it follows from the old plan and from what the planner has said.

A time that the planner has given never moves. A time that was only planned gives way to what is known to have held it
up: a breakdown, a longer standard time, or an operation before it that ran over, for such a reason or as corrected.
"""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dhfs_jax.errors import first_few, notify
from dhfs_jax.formats.results.basis import as_seen_at
from dhfs_jax.formats.results.begun_work import unfinished_by_row
from dhfs_jax.model.dates import time_text
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.calendars import WorkingHours
from dhfs_jax.model.rules.common.facts import NO_ROW, standard_times, tolerance_for
from dhfs_jax.model.rules.common.routes import previous_stages, typical_time
from dhfs_jax.model.rules.common.windows import Place
from dhfs_jax.model.rules.setups import setup_between
from dhfs_jax.model.schedule import Schedule, has_machine
from dhfs_jax.search.replanning.running_plan import RunningPlan, rows_by_operation

_SLIGHT_OVERLAP = 0.05  # of a typical operation. Work seldom runs to the minute, so this much is no contradiction.


class Actual(NamedTuple):
    """The running plan's rows with their actual times, and whether each was pushed to a later start."""

    operations: Schedule
    is_pushed: np.ndarray


def actual_times(instance: Instance, plan: RunningPlan, now: float) -> Actual:
    """Replay the plan until `now`, and tell the user which times have moved."""
    replay = _Replay(as_seen_at(instance, now), plan, now)
    replay.run()
    actual = Actual(replace(plan.operations, start=replay.start, end=replay.end), replay.start > plan.operations.start)
    _notify(instance, plan, actual, now)
    doubtful = [_named(instance, plan, row) for row in sorted(replay.ends.too_short)]
    if doubtful:
        notify(
            f"start: these running operations keep their ends, though they then take less than their standard times: "
            f"{first_few(doubtful)}. If the times have grown, give the old result itself, or correct the ends"
        )
    return actual


class _Ends:
    """Finds the end of an operation whose end the planner has not given."""

    def __init__(
        self, instance: Instance, plan: RunningPlan, now: float, hours: WorkingHours, tolerance: float
    ) -> None:
        operations = plan.operations
        self._planned = operations
        self._rows = plan.rows
        self._now = now
        self._tolerance = tolerance
        self._hours = hours
        self._shift_hours = WorkingHours(instance.replace(downtime=None))
        self._unfinished = unfinished_by_row(plan.basis, instance, operations)
        machine = np.where(has_machine(instance, operations), operations.machine, 0)
        self._standard_time = standard_times(instance, replace(operations, machine=machine))
        self.too_short: set[int] = set()  # the rows that are still running, and may or may not have been corrected

    def end_of(self, row: int, start: float) -> float:
        if start > self._planned.start[row]:
            return self._hours.end_of(Place.of(self._planned, row), start, self._work(row))
        if self._rows.start_is_given[row]:
            return self._after_corrected_start(row)
        if self._rows.is_certain[row]:
            return self._under_todays_data(row)
        return self._after_a_plain_breakdown(row)

    def _work(self, row: int) -> float:
        """For how long the machine must be up from the operation's start to its end."""
        standard_time = self._standard_time[row]
        earlier = self._unfinished.get(row)
        if earlier is None or not self._rows.had_begun[row]:
            if np.isnan(standard_time):
                start, end = self._rows.issued[row, -2:]
                return self._shift_hours.up_time(Place.of(self._planned, row), start, end)
            return standard_time
        # An earlier replanning has settled its length. Only a standard time that has changed since can alter that.
        if earlier.standard_time is None or not abs(standard_time - earlier.standard_time) > self._tolerance:
            return earlier.up_time
        was_standard = abs(earlier.up_time - earlier.standard_time) <= self._tolerance
        if was_standard:
            return standard_time
        return max(earlier.up_time, standard_time) if standard_time > earlier.standard_time else earlier.up_time

    def _after_corrected_start(self, row: int) -> float:
        """The end follows the start, unless the operation can be taken to have ended as planned."""
        place = Place.of(self._planned, row)
        start = self._planned.start[row]
        planned_end = self._planned.end[row]
        work = self._work(row)
        overtime = min(work, self._hours.still_down(place, start)) if start < self._now else 0
        end = self._hours.end_of(place, start + overtime, work - overtime)
        issued_start = self._rows.issued[row, -2]
        if start >= self._now or issued_start >= self._now or start >= planned_end:
            return end
        is_running = max(end, planned_end) > self._now
        return max(end, planned_end) if is_running else planned_end

    def _under_todays_data(self, row: int) -> float:
        """Follow a breakdown, and a change in the standard time of work that is not over."""
        place = Place.of(self._planned, row)
        start = self._planned.start[row]
        end = self._planned.end[row]
        was_over = self._rows.had_begun[row] and row not in self._unfinished
        work = self._work(row)
        missing = work - self._hours.up_time(place, start, end)
        if was_over or abs(missing) <= self._tolerance:
            return end
        if missing < 0:
            return max(self._now, self._hours.end_of(place, start, work)) if end > self._now else end
        later_end = self._hours.end_of(place, end, missing)
        is_running = later_end > self._now
        return later_end if is_running or self.lost_to_breakdowns(place, start, end) else end

    def _after_a_plain_breakdown(self, row: int) -> float:
        """The end may be an actual one. So it moves only if downtime alone keeps the work from its standard time."""
        place = Place.of(self._planned, row)
        start = self._planned.start[row]
        end = self._planned.end[row]
        missing = self._standard_time[row] - self._hours.up_time(place, start, end)
        was_over = self._rows.had_begun[row] and end <= self._now
        if was_over or not missing > self._tolerance:
            return end
        if missing <= self.lost_to_breakdowns(place, start, end) + self._tolerance:
            return self._hours.end_of(place, end, missing)
        if end > self._now and end - start < self._standard_time[row] and not self._rows.had_begun[row]:
            self.too_short.add(row)
        return end

    def lost_to_breakdowns(self, place: Place, since: float, until: float) -> float:
        """How much of the machine's shifts its downtime takes between two times."""
        lost = self._shift_hours.up_time(place, since, until) - self._hours.up_time(place, since, until)
        return lost if lost > self._tolerance else 0

    def is_broken_down(self, place: Place, time: float) -> bool:
        return self._shift_hours.still_down(place, time) <= self._tolerance < self._hours.still_down(place, time)


class _Replay:
    """Goes through the operations that were to begin before `now`, stage by stage and in order of time."""

    def __init__(self, instance: Instance, plan: RunningPlan, now: float) -> None:
        planned = plan.operations
        self._instance = instance
        self._planned = planned
        self._rows = plan.rows
        self._now = now
        self._tolerance = tolerance_for(instance, planned, has_calendars=True)
        self._hours = WorkingHours(instance)
        self._slight_overlap = _SLIGHT_OVERLAP * typical_time(instance)
        self.ends = _Ends(instance, plan, now, self._hours, self._tolerance)
        self.start = planned.start.copy()
        self.end = planned.end.copy()

        previous_stage = previous_stages(instance)[planned.job, planned.line, planned.stage]
        in_previous_stage = rows_by_operation(instance, planned)[planned.job, previous_stage]
        self._previous = np.where(previous_stage < 0, NO_ROW, in_previous_stage)  # on the job's route
        self._next = np.full(len(planned.job), NO_ROW)
        self._next[self._previous[self._previous != NO_ROW]] = np.flatnonzero(self._previous != NO_ROW)

        # An *anchor* is an operation that is known to have begun at its start.
        self._is_anchor = (plan.rows.start_is_given | plan.rows.had_begun) & (planned.start < now)
        self._by_machine: dict[Place, list[int]] = defaultdict(list)
        self._anchors: dict[Place, list[int]] = defaultdict(list)
        for row in np.lexsort((planned.end, planned.start, planned.stage)).tolist():
            if planned.start[row] < now:
                self._by_machine[Place.of(planned, row)].append(row)
            if self._is_anchor[row]:
                self._anchors[Place.of(planned, row)].append(row)

    def run(self) -> None:
        has_given_start = self._rows.start_is_given & has_machine(self._instance, self._planned)
        for row in np.flatnonzero(has_given_start | self._is_anchor).tolist():
            self._settle_end(row)
        # A blocked job that is held up also holds up the stage before, which takes another round to show.
        for _ in range(len(self.start)):
            starts_before = self.start.copy()
            for place, rows in self._by_machine.items():
                self._replay_machine(place, rows)
            if self._instance.blocking is None or np.array_equal(starts_before, self.start):
                return

    def _replay_machine(self, place: Place, rows: list[int]) -> None:
        last = NO_ROW
        for row in rows:
            if not self._is_anchor[row]:
                if not self._rows.machine_is_given[row]:
                    self._settle_start(row, place, last)
                self._settle_end(row)
            if last == NO_ROW or self.end[row] >= self.end[last] or self.start[row] >= self.start[last]:
                last = row

    def _settle_start(self, row: int, place: Place, last: int) -> None:
        """`last` is the row of the machine's previous operation."""
        planned_start = self._planned.start[row]
        earliest = max(self._job_ready(row), self._machine_ready(row, place, last), self._after_late_anchor(row, place))
        if earliest <= planned_start + self._tolerance and not self.ends.is_broken_down(place, planned_start):
            return
        start = self._hours.next_up(place, max(earliest, planned_start))
        for anchor in self._anchors[place]:
            if self.start[anchor] <= start < self.end[anchor]:
                start = self._hours.next_up(place, self.end[anchor])
        if not self._rows.end_is_given[row] or start < min(self.end[row], self._now):
            self.start[row] = start

    def _settle_end(self, row: int) -> None:
        if self._rows.end_is_given[row]:
            return
        start = self.start[row]
        end = self.ends.end_of(row, start)
        if end > self._planned.end[row] and start < self._now:
            # It was over by the time that its machine or its job is known to have gone on.
            followers = [*self._anchors[Place.of(self._planned, row)], self._next[row]]
            starts = self.start[[other for other in followers if other != NO_ROW and self._is_anchor[other]]]
            end = max(self._planned.end[row], starts[starts > start].min(initial=end))
        self.end[row] = end

    def _holds_up(self, row: int) -> bool:
        """Tell whether an operation is still running, or has been found to end later than the table says."""
        return self.end[row] > self._now or self.end[row] > self._planned.end[row]

    def _delays(self, earlier: int, row: int) -> bool:
        """Finished work with a given end delays another operation only if it ran over, and hardly overlaps it.

        After a larger overlap, either row may be the wrong one, so the planner must say which.
        """
        ran_over = self.end[earlier] > self._rows.issued[earlier, -1] + self._tolerance
        overlap = self.end[earlier] - self._planned.start[row]
        return self._holds_up(earlier) or (ran_over and overlap <= self._slight_overlap)

    def _job_ready(self, row: int) -> float:
        previous = self._previous[row]
        if previous == NO_ROW or not (self._delays(previous, row) or self.start[previous] >= self._now):
            return 0
        return self.end[previous] + self._transport_from(previous)

    def _machine_ready(self, row: int, place: Place, last: int) -> float:
        planned_start = self._planned.start[row]
        if last == NO_ROW:
            return 0
        if self._rows.machine_is_given[last] and planned_start < self._planned.end[last]:
            return 0  # the planner has named a machine that was busy
        free = max(self.end[last], self._blocked_until(last))
        setup_was_stopped = free < planned_start and self.ends.lost_to_breakdowns(place, free, planned_start)
        if not (self._delays(last, row) or free > self.end[last] or setup_was_stopped):
            return 0
        setup = setup_between(self._instance, place, self._planned.job[last], self._planned.job[row])
        return self._hours.end_of(place, free, setup)

    def _after_late_anchor(self, row: int, place: Place) -> float:
        """If the operation before it in the plan began so late that the two would overlap, they keep their order."""
        issued_start = self._rows.issued[:, -2]
        for anchor in self._anchors[place]:
            came_first = issued_start[anchor] < issued_start[row] and not self._rows.machine_is_given[anchor]
            starts_meanwhile = self._planned.start[row] <= self.start[anchor] < self._planned.end[row]
            if came_first and starts_meanwhile and self._holds_up(anchor):
                return self._machine_ready(row, place, anchor)
        return 0

    def _blocked_until(self, row: int) -> float:
        """Until when a job stays on a machine without a buffer, if its next operation was pushed. Otherwise 0."""
        blocking = self._instance.blocking
        following = self._next[row]
        if blocking is None or not blocking[self._planned.stage[row]] or following == NO_ROW:
            return 0
        is_pushed = self.start[following] > self._planned.start[following]
        return min(self._now, self.start[following] - self._transport_from(row)) if is_pushed else 0

    def _transport_from(self, row: int) -> float:
        transport = self._instance.transport
        return 0 if transport is None else transport[self._planned.stage[row]]


def _named(instance: Instance, plan: RunningPlan, row: int) -> str:
    return f'job "{plan.rows.job_name[row]}" at stage {instance.stage_names[plan.operations.stage[row]]}'


def _notify(instance: Instance, plan: RunningPlan, actual: Actual, now: float) -> None:
    start = actual.operations.start
    end = actual.operations.end
    is_put_off = plan.rows.start_is_given & ~plan.rows.end_is_given & (plan.rows.issued[:, -2] < now)
    has_moved = actual.is_pushed | np.where(start < now, end != plan.operations.end, is_put_off)
    entries = []
    for row in sorted(np.flatnonzero(has_moved).tolist(), key=lambda row: plan.operations.start[row]):
        if start[row] >= now:
            change = "has not begun"
        elif actual.is_pushed[row]:
            change = f"is pushed to start at {time_text(instance, start[row])}"
        else:
            change = f"ends at {time_text(instance, end[row])}, not {time_text(instance, plan.operations.end[row])}"
        entries.append(f"{_named(instance, plan, row)} {change}")
    if entries:
        notify(f"start: it follows from the downtime, the times and the corrections that {first_few(entries)}")
