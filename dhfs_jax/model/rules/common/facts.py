"""What is known about each operation of a schedule: the ground for checking it and measuring it."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from dhfs_jax.model.fields import InstanceFields
from dhfs_jax.model.rules.common.routes import begun_stages, fixed_stages, previous_stages, visits
from dhfs_jax.model.rules.common.windows import Calendar, Place
from dhfs_jax.model.schedule import Schedule

NO_ROW = -1


class Facts:
    """Arrays with an entry for each operation, in the order of `operations`.

    There are three kinds of facts. The attributes up to `completion` follow from the schedule. Those from `release` on
    start out as in a shop without rules, and each rule enters its part in `add_facts`. The properties are derived from
    both kinds.

    An operation has two predecessors. `follows`, `previous_job` and `previous_job_left` are about the one on its
    *machine*. `before`, `is_first` and `arrival` are about the one of its *job*.

    Attributes:
        operations: the schedule, sorted by machine and then by time. So a machine's previous job is in the row above.
        place: the line, the stage and the machine, as an index into [line, stage, machine] arrays.
        standard_time: the processing time that the instance asks for.
        has_begun: whether the operation is fixed and starts before `now`. It then has its actual times.
        follows: whether the machine has had a job before this one.
        previous_job: that job. It has no meaning unless `follows` is true.
        before: the row of the operation just before this one on the job's route, or NO_ROW if the schedule has none.
        is_first: whether there is no such row. Among the fixed operations alone, a pin can be first in mid-route.
        is_last: whether the schedule has no operation just after this one on the job's route.
        completion: the end of each job's last operation. This one has an entry for each job.

        release: when the job may start its first operation.
        travel: the least time from the end of the job's previous operation to the start of this one.
        is_blocking: whether the job keeps its machine until it sets out for its next operation.
        is_set_aside: whether the job must wait after this begun operation, although no-wait or blocking forbids that.
            It then waits as in a buffer.
        setup: the length of the setup before the operation.
        earliest_setup: the time before which that setup may not begin.
    """

    def __init__(self, instance: InstanceFields, schedule: Schedule) -> None:
        self.instance = instance
        self.operations = operations = schedule.by_machine()
        self.place = (operations.line, operations.stage, operations.machine)
        self.standard_time = standard_times(instance, operations)
        self.has_begun = begun_stages(instance)[operations.job, operations.stage]

        has_machine_of_row_above = np.all([column[1:] == column[:-1] for column in self.place], axis=0)
        self.follows = np.r_[False, has_machine_of_row_above]
        self.previous_job = np.roll(operations.job, 1)

        count = len(operations.job)
        self.before = _rows_of_previous_operations(instance, operations)
        self.is_first = self.before == NO_ROW
        self.is_last = ~np.isin(np.arange(count), self.before)
        self.completion = np.zeros(instance.jobs)
        np.maximum.at(self.completion, operations.job[self.is_last], operations.end[self.is_last])

        self.release = np.zeros(count)
        self.travel = np.zeros(count)
        self.is_blocking = np.zeros(count, bool)
        self.is_set_aside = np.zeros(count, bool)
        self.setup = np.zeros(count)
        self.earliest_setup = np.zeros(count)
        self._calendars: Mapping[Place, Calendar] = {}

    def add_calendars(self, calendars: Mapping[Place, Calendar]) -> None:
        """Enter when machines cannot work."""
        self._calendars = calendars

    def on_the_way_here(self, by_stage: np.ndarray) -> np.ndarray:
        """For each operation, the entry of the stage from which its job comes. A job's first operation gets 0."""
        entries = by_stage[self.operations.stage[self.before]]
        return np.where(self.is_first, np.zeros_like(entries), entries)

    @cached_property
    def tolerance(self) -> float:
        """Times that differ by less count as equal."""
        return tolerance_for(self.instance, self.operations, has_calendars=bool(self._calendars))

    @cached_property
    def duration(self) -> np.ndarray:
        """For how long the machine works on the job. That is the standard time, unless the operation has begun."""
        if not self.has_begun.any():
            return self.standard_time
        worked = self.up_time(self.operations.start, self.operations.end) + self.overtime
        took_standard_time = np.abs(worked - self.standard_time) <= self.tolerance
        return np.where(self.has_begun & ~took_standard_time, worked, self.standard_time)

    @cached_property
    def overtime(self) -> np.ndarray:
        """For how long a begun operation ran while its machine counts as down.

        It ran in a stop in which it starts or ends. It paused in a stop that it spans, unless it lasts just its
        standard time from start to end.
        """
        start = self.operations.start
        end = self.operations.end
        if not self.has_begun.any():
            return np.zeros(len(start))
        stopped = self.downtime(start, end)
        at_the_edges = self.still_down(start) + self._ask_calendars(Calendar.already_down, end)
        never_paused = np.abs(end - start - self.standard_time) <= self.tolerance
        overtime = np.where(never_paused, stopped, np.minimum(stopped, at_the_edges))
        return np.where(self.has_begun, overtime, 0)

    @cached_property
    def arrival(self) -> np.ndarray:
        """When the job is there: at its release, or after its previous operation and the way from it."""
        return np.where(self.is_first, self.release, self.operations.end[self.before] + self.travel)

    @cached_property
    def leave(self) -> np.ndarray:
        """When the job frees its machine: at its end or, if it is blocked, when it sets out."""
        end = self.operations.end
        sets_out = end.copy()
        # An operation's start says when its job set out from its previous operation.
        has_previous = ~self.is_first
        set_out_for_this = self.operations.start - self.travel
        sets_out[self.before[has_previous]] = set_out_for_this[has_previous]
        leave = np.where(self.is_blocking & ~self.is_set_aside, np.maximum(end, sets_out), end)
        # If the machine's next operation has in fact begun earlier, the job was not kept on the machine.
        next_start = np.roll(self.operations.start, -1)
        was_taken_off = np.roll(self.follows & self.has_begun, -1) & (next_start < leave - self.tolerance)
        return np.where(was_taken_off, end, leave)

    @cached_property
    def previous_job_left(self) -> np.ndarray:
        """When the machine's previous job left it, or 0 if there is none."""
        return np.where(self.follows, np.roll(self.leave, 1), 0.0)

    @cached_property
    def free(self) -> np.ndarray:
        """When the machine could begin the operation's setup."""
        return np.maximum(self.previous_job_left, self.earliest_setup)

    @property
    def set_up(self) -> np.ndarray:
        """When the setup can end at the earliest."""
        up_time = self.free - self._lost_before(self.free) + self.setup
        return np.maximum(self.free, up_time + self._ask_calendars(Calendar.lost_until, up_time))

    @property
    def setup_start(self) -> np.ndarray:
        """When the setup must begin at the latest. A begun operation's setup took no more time than there was."""
        start = self.operations.start
        up_time = start - self._lost_before(start) - self.setup
        # Both ends of a window of downtime have the same up time. Adding the tolerance picks the later one.
        lost = self._ask_calendars(Calendar.lost_until, up_time + self.tolerance)
        latest = np.where(self.setup > 0, up_time + lost, start)
        return np.where(self.has_begun, np.maximum(latest, self.previous_job_left), latest)

    # One fault should be reported once. With these tests, a rule leaves out the operations that already break a plainer
    # constraint. For example, an operation that overlaps another one is not reported for blocking as well.

    def starts_before(self, times: np.ndarray | float) -> np.ndarray:
        return self.operations.start < times - self.tolerance

    @property
    def overlaps(self) -> np.ndarray:
        """Whether the operation starts before the machine's previous one ends."""
        return self.follows & self.starts_before(np.roll(self.operations.end, 1))

    @property
    def finds_machine_taken(self) -> np.ndarray:
        """Whether the operation starts before the machine's previous job has left."""
        return self.follows & self.starts_before(self.previous_job_left)

    @property
    def starts_unfinished(self) -> np.ndarray:
        """Whether the operation starts before the job's previous one ends."""
        return ~self.is_first & self.starts_before(self.operations.end[self.before])

    # Each of these takes a time for each operation, and asks the calendar of that operation's machine.

    def still_down(self, times: np.ndarray) -> np.ndarray:
        """How much longer the machine is down."""
        return self._ask_calendars(Calendar.still_down, times)

    def downtime(self, since: np.ndarray, until: np.ndarray) -> np.ndarray:
        """How long the machine is down between two times."""
        return np.maximum(0, self._lost_before(until) - self._lost_before(since))

    def up_time(self, since: np.ndarray, until: np.ndarray) -> np.ndarray:
        """How long the machine can work between two times."""
        return until - since - self.downtime(since, until)

    def _lost_before(self, times: np.ndarray) -> np.ndarray:
        return self._ask_calendars(Calendar.lost_before, times)

    def _ask_calendars(self, question: Callable[[Calendar, np.ndarray], np.ndarray], times: np.ndarray) -> np.ndarray:
        """The answer is 0 on a machine that never stops."""
        answers = np.zeros(len(times))
        for place, calendar in self._calendars.items():
            rows = self._rows_by_machine.get(place)
            if rows is not None:
                answers[rows] = question(calendar, times[rows])
        return answers

    @cached_property
    def _rows_by_machine(self) -> dict[Place, slice]:
        firsts = np.flatnonzero(~self.follows).tolist()
        stops = [*firsts[1:], len(self.follows)]
        places = map(Place, *(column[firsts].tolist() for column in self.place))
        return dict(zip(places, map(slice, firsts, stops), strict=True))


def tolerance_for(instance: InstanceFields, operations: Schedule, *, has_calendars: bool) -> float:
    """The difference below which two of these operations' times count as equal.

    It allows for tables that were rounded to six decimals, and for the last bits of large times.
    """
    typical_time = min(1.0, float(np.nanmean(instance.processing_time)))
    last_bits = 1e-15 * float(np.abs(operations.end).max(initial=0))
    roundings = 8 if has_calendars else 1  # converting to up time and back rounds several more times
    return 2e-6 * typical_time + last_bits * roundings


def standard_times(instance: InstanceFields, operations: Schedule) -> np.ndarray:
    """The processing time that the instance asks for, or NaN where the machine has no time for the job."""
    timed_machine = operations.machine if instance.processing_time.shape[3] > 1 else 0
    return instance.processing_time[operations.job, operations.line, operations.stage, timed_machine]


def times_by_machine(instance: InstanceFields, job: int, line: int, stage: int) -> dict[int, float]:
    """The job's processing time on each of the stage's machines that can make it."""
    times = np.resize(instance.processing_time[job, line, stage], instance.machines[line, stage])
    return {machine: time for machine, time in enumerate(times.tolist()) if not np.isnan(time)}


def is_fixed(facts: Facts) -> np.ndarray:
    """Whether each operation has begun or is a pin."""
    return fixed_stages(facts.instance)[facts.operations.job, facts.operations.stage]


def _rows_of_previous_operations(instance: InstanceFields, operations: Schedule) -> np.ndarray:
    along_routes = np.lexsort((operations.stage, operations.job))
    earlier, later = along_routes[:-1], along_routes[1:]
    is_same_job = operations.job[earlier] == operations.job[later]
    before = np.full(len(along_routes), NO_ROW)
    before[later[is_same_job]] = earlier[is_same_job]
    if instance.fixed is not None:  # pins need not be neighbours on their job's route
        previous_stage = previous_stages(instance)[operations.job, operations.line, operations.stage]
        before[operations.stage[before] < previous_stage] = NO_ROW
    return before


def goes_on(facts: Facts) -> np.ndarray:
    """In a part of a schedule: whether the job has yet to go on from an operation to its next stage.

    A job that is set aside does not count, as neither blocking nor no-wait binds it any longer.
    """
    return facts.is_last & has_further_stage(facts.instance, facts.operations) & ~facts.is_set_aside


def is_continued_by(facts: Facts, is_chosen: np.ndarray) -> np.ndarray:
    """For each operation, whether its job's next operation is one of the chosen ones."""
    return np.isin(np.arange(len(facts.before)), facts.before[is_chosen])


def has_further_stage(instance: InstanceFields, operations: Schedule) -> np.ndarray:
    """Whether the job visits a stage after each operation's."""
    is_visited = visits(instance)[operations.job, operations.line]
    is_later = np.arange(instance.stages) > operations.stage[:, None]
    return (is_visited & is_later).any(1)
