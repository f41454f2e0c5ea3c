"""How long a plan with shifts must be, worked out without laying out its calendars.

Shifts are laid out for a limited number of weeks. A plant that surely needs more is refused before the search.

A *stop* is a time until which a machine cannot work: the end of its downtime, or its `available_from`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from dhfs_jax.errors import InputError
from dhfs_jax.model.fields import InstanceFields
from dhfs_jax.model.limits import LIMITS
from dhfs_jax.model.machines import existing_machines
from dhfs_jax.model.rules.calendars import end_of_calendars, week_of
from dhfs_jax.model.rules.common.routes import visits
from dhfs_jax.model.rules.common.windows import END, PLACE, START, WEEK
from dhfs_jax.model.rules.registry import rules_in_force
from dhfs_jax.model.rules.setups import has_row_per_kind, setup_kinds, setup_table
from dhfs_jax.model.rules.transport import transport_times
from dhfs_jax.model.schedule import fixed_operations

WEEKS_AFTER_THE_LAST_STOP = 1.5  # The kernels' tables cover this many.
_FEW_WEEKLY_HOURS = 8  # With less than a day's work in a week, the shifts are suspected before the times.
_USUAL_WEEKLY_HOURS = 40
_ALLOWANCE_FOR_WAITS = 2  # This allows for blocking, resources and unlike machines. No plan's validity depends on it.


class Overrun(NamedTuple):
    """Why a plan would be too long.

    Attributes:
        field: the instance's field that is most to blame.
        value: its entry that is to blame. For shifts, it is the hours that they give in a week.
        job: the job to which that entry belongs, if it belongs to one.
        stage: its stage, likewise.
    """

    field: str
    value: float
    job: int | None = None
    stage: int | None = None

    @property
    def message(self) -> str:
        if self.field == "shifts":
            cause = f"with only {self.value:.3g} hours of shifts in a week"
            cure = "Correct the shifts' starts and ends"
        else:
            cause = "because of this time"
            cure = "Correct it or its unit, or remove it"
        limit = LIMITS["weeks of shifts"]
        return f"too many weeks of shifts: {cause}, the plan would reach past the limit of {limit:,} weeks. {cure}"


class _Part(NamedTuple):
    """A stretch of time that every plan includes, and its cause."""

    length: float
    cause: Overrun


def require_within_weeks(instance: InstanceFields) -> None:
    """Refuse an instance whose plan surely runs past the end of its calendars."""
    fixed = fixed_operations(instance)
    is_left = stages_left(instance, fixed.job, fixed.stage)
    _refuse_if_overrun(instance, overrun_of(instance, instance.now or 0, is_left))


def require_before_the_limit(instance: InstanceFields, now: float) -> None:
    """Refuse a time of replanning, or a stop, that lies past the end of the calendars. Any job may have begun."""
    nothing_left = np.zeros((instance.jobs, instance.stages), bool)
    _refuse_if_overrun(instance, overrun_of(instance, now, nothing_left))


def stages_left(instance: InstanceFields, job: np.ndarray, stage: np.ndarray) -> Bool[np.ndarray, "job stage"]:
    """The stages after each job's last fixed operation, of which `job` and `stage` list all."""
    last_fixed = np.full(instance.jobs, -1)
    np.maximum.at(last_fixed, job, stage)
    return np.arange(instance.stages) > last_fixed[:, None]


def _refuse_if_overrun(instance: InstanceFields, overrun: Overrun | None) -> None:
    if overrun is not None:
        job = "" if overrun.job is None else f', job "{instance.job_names[overrun.job]}"'
        stage = "" if overrun.stage is None else f", stage {instance.stage_names[overrun.stage]}"
        value = "" if overrun.field == "shifts" else f", {overrun.value:.15g}"
        raise InputError(f"{overrun.field}{job}{stage}{value}: {overrun.message}")


def overrun_of(instance: InstanceFields, now: float, is_left: Bool[np.ndarray, "job stage"]) -> Overrun | None:
    """Find why every plan is too long, if that is so. Only work that `is_left` surely has its standard time."""
    if instance.shifts is None:
        return None
    end = end_of_calendars(instance)
    for stop in _last_stops(instance):
        if stop.value + WEEKS_AFTER_THE_LAST_STOP * week_of(instance) >= end:
            return stop
    fixed_end = fixed_operations(instance).end.max(initial=0)
    if fixed_end >= end:
        return Overrun("fixed", fixed_end)
    if now >= end:
        return Overrun("now", now)
    return _Work(instance, is_left, now).overrun() if is_left.any() else None


def likely_end(instance: InstanceFields) -> float:
    """A generous guess at when a good plan ends: once all is ready, the busiest stage and the longest job follow."""
    work = _Work(instance, is_left=np.ones((instance.jobs, instance.stages), bool), now=0)
    all_ready = max(rule.latest_start(instance) for rule in rules_in_force(instance))
    _wait, *operations_and_transports = work.longest_job()
    longest_job = sum(part.length for part in operations_and_transports)
    busiest_stage = max(map(work.usual_load, range(instance.stages)))
    return all_ready + _ALLOWANCE_FOR_WAITS * (longest_job + busiest_stage)


def _last_stops(instance: InstanceFields) -> Iterator[Overrun]:
    if instance.available_from is not None:
        yield Overrun("available_from", instance.available_from.max())
    if instance.downtime is not None:
        yield Overrun("downtime", instance.downtime[:, END].max())


class _Work:
    """Lower bounds on the time of the work that is left. A machine does its *share* of a week's hours in each week."""

    def __init__(self, instance: InstanceFields, is_left: Bool[np.ndarray, "job stage"], now: float) -> None:
        self._instance = instance
        # [job] whether none of its work is fixed. Fixed work overrules a job's release and transports.
        self._is_untouched = is_left[:, 0]
        self._now = now
        self._week = week_of(instance)
        self._share = _weekly_shares(instance)  # [line, stage, machine]
        self._time = instance.processing_time * is_left[:, None, :, None]  # [job, line, stage, machine]
        self._release = self._is_untouched * (0 if instance.release is None else instance.release)

    def overrun(self) -> Overrun | None:
        for parts in (self.longest_job(), *map(self.at_stage, range(self._instance.stages))):
            if sum(part.length for part in parts) >= end_of_calendars(self._instance):
                return max(parts, key=lambda part: part.length).cause
        return None

    def longest_job(self) -> list[_Part]:
        """The job that ends last if it is alone: its wait until it may start, its operations and its transports."""
        is_timed_by_machine = self._time.shape[3] > 1
        share = self._share if is_timed_by_machine else np.nanmax(self._share, 2, keepdims=True)
        elapsed = np.fmin.reduce(self._elapsed(self._time, share), 3)  # [job, line, stage]
        transport = transport_times(self._instance) * self._is_untouched[:, None, None]
        time_on_line = np.nan_to_num((elapsed + transport).sum(2), nan=np.inf)  # [job, line]
        earliest_end = np.maximum(self._release, self._now) + time_on_line.min(1)  # [job]
        job = int(earliest_end.argmax())
        line = int(time_on_line[job].argmin())

        parts = [self._wait(job)]
        for stage in range(self._instance.stages):
            time = float(np.nanmin(self._time[job, line, stage]))
            entry = Overrun("processing_time", time, job, stage)
            best_share = float(np.nanmax(self._share[line, stage]))
            parts.append(_Part(elapsed[job, line, stage], self._cause(entry, time, best_share)))
            parts.append(_Part(transport[job, line, stage], Overrun("transport", transport[job, line, stage])))
        return parts

    def at_stage(self, stage: int) -> list[_Part]:
        """The wait for the first job, and then all the stage's work and setups, shared among all its machines."""
        times = self._least_times(stage)
        longest = int(times.argmax())
        pieces = [_Part(times.sum(), Overrun("processing_time", times[longest], longest, stage))]
        has_setups = self._instance.setup_time is not None
        if has_setups and self._is_untouched.all():  # Fixed work could have set a machine up.
            pieces.append(self._least_setups(stage))
        work = sum(piece.length for piece in pieces)
        entry = max(pieces, key=lambda piece: piece.length).cause
        share = float(np.nansum(self._share[:, stage]))
        # A setup may be done before its job is released, so the wait for a release counts only without setups.
        wait = _Part(0, entry) if has_setups else self._wait(int(self._release.argmin()))
        least_elapsed = max(0, work / share - self._week)
        return [wait, _Part(least_elapsed, self._cause(entry, work, share))]

    def usual_load(self, stage: int) -> float:
        """How long the stage is busy if each job has a middling setup."""
        work = self._least_times(stage).sum()
        if self._instance.setup_time is not None:
            work += self._instance.jobs * np.median(setup_table(self._instance)[:, stage])
        return float(work / np.nansum(self._share[:, stage]))

    def _least_times(self, stage: int) -> Float[np.ndarray, " job"]:
        return np.fmin.reduce(self._time[:, :, stage], (1, 2))

    def _elapsed(self, time: np.ndarray, share: np.ndarray) -> np.ndarray:
        """The least time that passes while a machine does the work.

        Work that begins at the best moment is at most a week ahead of the machine's mean pace.
        """
        return np.maximum(time, time / share - self._week)

    def _wait(self, job: int) -> _Part:
        if self._now > self._release[job]:
            return _Part(self._now, Overrun("now", self._now))
        return _Part(self._release[job], Overrun("release", self._release[job], job))

    def _least_setups(self, stage: int) -> _Part:
        """Some machine must be set up for each kind of job: after another kind, or as the machine's first."""
        instance = self._instance
        surely_visits = (visits(instance)[:, :, stage] | ~instance.eligible).all(1)
        kinds = np.unique(setup_kinds(instance)[surely_visits])
        on_best_machine = setup_table(instance)[:, stage].min((0, 1))
        table = on_best_machine[:, kinds]  # [previous, kind]
        if has_row_per_kind(on_best_machine.shape):
            table[kinds, np.arange(len(kinds))] = np.inf  # A kind's first job cannot follow its own kind.
        as_first = table[-1]  # The last row is for a machine that has had no job.
        after_another = table[:-1].min(0)
        # Each machine has one first job. These go to the kinds that gain most by it.
        most_gaining = np.argsort(as_first - after_another)[: instance.machines[:, stage].sum()]
        setups = after_another.copy()
        setups[most_gaining] = np.minimum(as_first, after_another)[most_gaining]
        quickest_first_setup = on_best_machine[-1].min()
        if len(kinds) and quickest_first_setup > setups.sum():
            setups = np.array([quickest_first_setup])
        return _Part(setups.sum(), Overrun("setup_time", setups.max(initial=0), stage=stage))

    def _cause(self, entry: Overrun, work: float, share: float) -> Overrun:
        """Blame the shifts in place of the `entry` if they are very short, and usual ones would do."""
        hours = share * WEEK
        would_fit = work * WEEK / _USUAL_WEEKLY_HOURS < end_of_calendars(self._instance)
        return Overrun("shifts", hours, stage=entry.stage) if hours < _FEW_WEEKLY_HOURS and would_fit else entry


def _weekly_shares(instance: InstanceFields) -> Float[np.ndarray, "line stage machine"]:
    """The share of a week in which each machine has a shift. It is NaN where there is no machine."""
    exists = existing_machines(instance.machines)
    hours = np.zeros(exists.shape)
    places = tuple(instance.shifts[:, PLACE].astype(int).T)
    np.add.at(hours, places, instance.shifts[:, END] - instance.shifts[:, START])
    share = np.where(hours > 0, hours / WEEK, 1)  # A machine without shifts works around the clock.
    return np.where(exists, share, np.nan)
