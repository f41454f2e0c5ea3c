"""When each job could end if it had the plant to itself. A deadline before that time cannot be met.

The job goes on from its release, from `now` and from its own fixed operations. At each stage it takes the machine on
which it ends first, around that machine's stops and fixed operations. A job that arrives later never ends sooner, so no
other choice of machines beats this one. Setups, resources and missing buffers only delay a job, and are left out.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.calendars import ALWAYS_UP, calendars
from dhfs_jax.model.rules.common.routes import open_lines, visits
from dhfs_jax.model.rules.common.windows import Calendar, Place
from dhfs_jax.model.rules.transport import transport_times
from dhfs_jax.model.schedule import Schedule, fixed_operations

_ByJob = Float[np.ndarray, " job"]

_ROUNDING = 1e-12  # the share of a time by which sums of decimals may differ that are equal on paper


class Passage(NamedTuple):
    """Some jobs' quickest ways through what is left of their routes.

    Attributes:
        end: when the job ends.
        needs: the time of its operations and transports on that way.
        has: how much of that time lies before its deadline. The rest of the time until then goes to waiting.
    """

    end: _ByJob
    needs: _ByJob
    has: _ByJob

    def or_quicker(self, other: "Passage") -> "Passage":
        """For each job, the one of two passages that ends first. An end of NaN is no passage."""
        return self.replaced(other.end < self.end, other)

    def replaced(self, is_replaced: Bool[np.ndarray, " job"], other: "Passage") -> "Passage":
        return Passage(*np.where(is_replaced, other, self))


class Progress(NamedTuple):
    """How far each job is once its fixed operations are done.

    Attributes:
        stage: that of its last fixed operation, or −1 if it has none.
        left_at: the end of that operation, or else the job's release.
        goes_on_at: the same, but no earlier than `now`.
    """

    stage: Int[np.ndarray, " job"]
    left_at: _ByJob
    goes_on_at: _ByJob


def progress_of(instance: Instance) -> Progress:
    fixed = fixed_operations(instance)
    stage = np.full(instance.jobs, -1)
    np.maximum.at(stage, fixed.job, fixed.stage)
    left_at = np.zeros(instance.jobs) if instance.release is None else instance.release.astype(float)
    is_last = fixed.stage == stage[fixed.job]
    left_at[fixed.job[is_last]] = fixed.end[is_last]
    return Progress(stage=stage, left_at=left_at, goes_on_at=np.maximum(left_at, instance.now or 0))


def reachable_deadlines(instance: Instance) -> _ByJob:
    """The instance's deadlines, but with the job's earliest end in place of each one that lies before that."""
    jobs = np.flatnonzero(np.isfinite(instance.deadline))
    end = quickest_passages(instance, jobs).end
    deadline = instance.deadline.astype(float)
    deadline[jobs] = np.where(is_later(end, deadline[jobs]), end, deadline[jobs])
    return deadline


def is_later(time: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Whether a time is after another by more than rounding."""
    return time - other > _ROUNDING * np.abs(time)


def quickest_passages(instance: Instance, jobs: Int[np.ndarray, " job"], *, on_free_machines: bool = False) -> Passage:
    """Take each of these jobs, which must have deadlines, through the plant on its best line.

    With `on_free_machines`, other jobs' fixed operations are not in the way.
    """
    plant = _EmptyPlant(instance, jobs, on_free_machines)
    since = float(plant.progress.goes_on_at.min(initial=np.inf))
    until = float(plant.progress.goes_on_at.max(initial=0))
    while True:  # Shifts never end, so the calendars are extended until they cover every job's way.
        passage = plant.on_best_line(calendars(instance, until))
        last_end = float(passage.end.max(initial=0))
        if instance.shifts is None or last_end <= until:
            return passage
        until = last_end + max(0, last_end - since)  # Twice the span so far keeps the rounds few.


class _EmptyPlant:
    """A plant that has only its fixed operations to do, and the jobs that each pass through it alone."""

    def __init__(self, instance: Instance, jobs: Int[np.ndarray, " job"], has_free_machines: bool) -> None:
        self._instance = instance
        self._deadline = instance.deadline[jobs]
        self._time = instance.processing_time[jobs]
        self._transport = transport_times(instance)[jobs]
        self._may_take_line = open_lines(instance)[jobs]
        self.progress = Progress(*(column[jobs] for column in progress_of(instance)))
        is_after_fixed_work = np.arange(instance.stages) > self.progress.stage[:, None, None]
        self._is_ahead = visits(instance)[jobs] & is_after_fixed_work  # [job, line, stage]

        fixed = fixed_operations(instance)
        is_in_the_way = (fixed.end > (instance.now or 0)) & (not has_free_machines)
        self._obstacles: Schedule = fixed.take(np.flatnonzero(is_in_the_way))

    def on_best_line(self, calendar_by_place: dict[Place, Calendar]) -> Passage:
        best = self._no_passage()
        for line in range(self._instance.lines):
            on_line = self._on_line(line, calendar_by_place)
            best = best.replaced(self._may_take_line[:, line], best.or_quicker(on_line))
        return best

    def _no_passage(self) -> Passage:
        """A passage that never ends, so that any real one is quicker."""
        return Passage(*np.full((len(Passage._fields), len(self._deadline)), np.inf))

    def _on_line(self, line: int, calendar_by_place: dict[Place, Calendar]) -> Passage:
        nothing = np.zeros(len(self._deadline))
        passage = Passage(end=self.progress.left_at, needs=nothing, has=nothing)
        for stage in range(self._instance.stages):
            arrived = self._after_transport(passage, self._transport[:, line, stage])
            best = self._no_passage()
            for machine in range(self._instance.machines[line, stage]):
                place = Place(line, stage, machine)
                calendar = calendar_by_place.get(place, ALWAYS_UP)
                best = best.or_quicker(self._after_operation(arrived, place, calendar))
            passage = passage.replaced(self._is_ahead[:, line, stage] & self._may_take_line[:, line], best)
        return passage

    def _after_transport(self, passage: Passage, transport: _ByJob) -> Passage:
        """A transport may have begun before `now`. Only what is left of it counts."""
        sets_out = np.maximum(passage.end, self.progress.goes_on_at)
        arrival = np.maximum(passage.end + transport, sets_out)
        in_time = np.clip(self._deadline, sets_out, arrival) - sets_out
        return Passage(end=arrival, needs=passage.needs + (arrival - sets_out), has=passage.has + in_time)

    def _after_operation(self, arrived: Passage, place: Place, calendar: Calendar) -> Passage:
        timed_machine = place.machine if self._time.shape[3] > 1 else 0
        time = self._time[:, place.line, place.stage, timed_machine]
        can_be_made = np.isfinite(time) & np.isfinite(arrived.end)
        time = np.where(can_be_made, time, 0)
        start, end = _span(calendar, np.where(can_be_made, arrived.end, 0), time)

        # The obstacles are in order of time, so one that the operation has passed is never in its way again.
        obstacles = self._obstacles
        is_here = (obstacles.line == place.line) & (obstacles.stage == place.stage)
        for row in np.flatnonzero(is_here & (obstacles.machine == place.machine)):
            overlaps = is_later(obstacles.end[row], start) & is_later(end, obstacles.start[row])
            start, end = _span(calendar, np.where(overlaps, obstacles.end[row], start), time)

        in_time = _up_time(calendar, np.clip(self._deadline, start, end)) - _up_time(calendar, start)
        return Passage(end=np.where(can_be_made, end, np.nan), needs=arrived.needs + time, has=arrived.has + in_time)


class _Span(NamedTuple):
    start: _ByJob
    end: _ByJob


def _span(calendar: Calendar, earliest: _ByJob, time: _ByJob) -> _Span:
    """When work starts and ends on a machine. With a little less work, rounding cannot carry its end across a stop."""
    start = earliest + calendar.still_down(earliest)
    up_time_at_end = _up_time(calendar, start) + time
    end = up_time_at_end + calendar.lost_until(up_time_at_end - _ROUNDING * (start + time))
    return _Span(start=start, end=np.maximum(start, end))


def _up_time(calendar: Calendar, time: _ByJob) -> _ByJob:
    return time - calendar.lost_before(time)
