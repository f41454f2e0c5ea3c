"""The old plan of a plant that is replanned: what counts as a change to it, and the part of it that is frozen.

An *open* operation is one of the old plan's that has not begun. It has *changed* if it is on another machine, or if
another open operation comes just before it on its machine. So neither a new time nor a new job changes it.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dhfs_jax.errors import InputError
from dhfs_jax.model.arrays import checked_array, checked_rows
from dhfs_jax.model.dates import time_text
from dhfs_jax.model.fields import Changes, InstanceFields
from dhfs_jax.model.rules.begun_setups import begun_setups
from dhfs_jax.model.rules.common.facts import Facts
from dhfs_jax.model.rules.common.routes import visits
from dhfs_jax.model.rules.common.rule import Field, Rule, RuleTable
from dhfs_jax.model.rules.common.violations import Violation, violation_at
from dhfs_jax.model.schedule import Schedule

GONE = -1  # the machine of an open operation, if the plant no longer has it
NO_JOB = -1  # the previous job of a machine's first open operation

# The columns of `old_plan`.
_WIDTH = 6
_JOB, _LINE, _STAGE, _MACHINE, _START, _END = range(_WIDTH)


class OldPlan(Rule):
    fields = (
        Field(
            "old_plan",
            "rows of (job, line, stage, machine, start, end) for the running plan's operations that have not begun. "
            "NaN stands for a machine that is gone. The objective `changes` counts against it. `solve` sets it when "
            "it replans.",
            version=3,
        ),
        Field(
            "freeze",
            "the operations that start before this time in `old_plan` keep their machine and their order, and may "
            "only start later.",
            version=3,
        ),
    )
    tables = (RuleTable("old_plan", ("job", "stage", "machine", "start", "end"), points_in_time=("start", "end")),)

    def checked(self, instance: InstanceFields) -> Changes:
        """The rows are sorted by machine, and each machine's by time."""
        rows = checked_rows("old_plan", instance.old_plan, _WIDTH, gaps=True)
        if rows is None:
            if instance.freeze is not None:
                raise InputError("freeze: there is no `old_plan` whose operations it could keep")
            return {"old_plan": None}
        _require_real_operations(instance, rows)
        rows = rows[np.lexsort(rows[:, [_END, _START, _MACHINE, _STAGE, _LINE]].T)]
        freeze = None if instance.freeze is None else float(checked_array("freeze", instance.freeze, ()))
        return {"old_plan": rows, "freeze": freeze}

    def times(self, instance: InstanceFields) -> list[np.ndarray]:
        """An operation may wait for its old start."""
        return [open_operations(instance).start]

    def latest_start(self, instance: InstanceFields) -> float:
        return open_operations(instance).start.max()

    def decoding_can_break(self, instance: InstanceFields) -> bool:
        return instance.freeze is not None

    def add_facts(self, facts: Facts) -> None:
        """A setup that was under way may go on, if its operation stays on that machine."""
        setups = setups_under_way(facts.instance)
        jobs_and_places = facts.operations.rows[:, :_START]
        for job, line, stage, machine, start, _ in setups.rows:
            is_its_operation = (jobs_and_places == (job, line, stage, machine)).all(1)
            facts.earliest_setup = np.minimum(facts.earliest_setup, np.where(is_its_operation, start, np.inf))

    def violations(self, facts: Facts) -> Iterator[Violation]:
        instance = facts.instance
        if instance.freeze is None:
            return
        comparison = compare_with_old_plan(instance, facts.operations)
        old, new = comparison.old, comparison.new
        is_frozen = frozen_among(instance, old)
        for row in np.flatnonzero(is_frozen & comparison.has_other_machine):
            yield violation_at("freeze", instance, new, row, "it is frozen, and was planned on another machine")
        for row in np.flatnonzero(is_frozen & comparison.is_changed & ~comparison.has_other_machine):
            now_follows = _job_or_none(instance, comparison.new_previous_job[row])
            followed = _job_or_none(instance, comparison.old_previous_job[row])
            detail = f"it is frozen, but follows {now_follows} of the old plan, and was planned after {followed}"
            yield violation_at("freeze", instance, new, row, detail)
        for row in np.flatnonzero(is_frozen & (new.start < old.start - facts.tolerance)):
            starts, planned = (time_text(instance, operations.start[row]) for operations in (new, old))
            yield violation_at("freeze", instance, new, row, f"starts at {starts}, but is frozen from {planned} on")

    def contradictions(self, facts: Facts) -> Iterable[Violation]:
        """Whether the fixed operations let the frozen ones keep their order shows only in a whole schedule."""
        return ()


class Comparison(NamedTuple):
    """The open operations in the old plan and in a new schedule. All fields have the same rows.

    Attributes:
        old: the operations as they were planned, machine by machine. A machine may be GONE.
        new: the same operations in the new schedule.
        old_previous_job: the job of the open operation that came just before on the machine, or NO_JOB.
        new_previous_job: the job of the open operation that does so now, or NO_JOB.
    """

    old: Schedule
    new: Schedule
    old_previous_job: np.ndarray
    new_previous_job: np.ndarray

    @property
    def has_other_machine(self) -> np.ndarray:
        return (self.old.line != self.new.line) | (self.old.machine != self.new.machine)

    @property
    def is_changed(self) -> np.ndarray:
        return self.has_other_machine | (self.old_previous_job != self.new_previous_job)


def open_operations(instance: InstanceFields) -> Schedule:
    """The old plan's operations that have not begun, machine by machine. It is empty without an old plan."""
    if instance.old_plan is None:
        return Schedule(*np.zeros((_WIDTH, 0)))
    return Schedule(*np.nan_to_num(instance.old_plan, nan=GONE).T)


def setups_under_way(instance: InstanceFields) -> Schedule:
    """The setups for open operations that had begun by `now`. See `begun_setups`."""
    old = open_operations(instance)
    return begun_setups(instance, old.take((previous_jobs(old) == NO_JOB) & (old.machine != GONE)))


def frozen_among(instance: InstanceFields, old: Schedule) -> np.ndarray:
    """Tell which of the old plan's operations are frozen. One whose machine is gone cannot stay, and so is not."""
    if instance.freeze is None:
        return np.zeros(len(old.job), bool)
    return (old.start < instance.freeze) & (old.machine != GONE)


def compare_with_old_plan(instance: InstanceFields, schedule: Schedule) -> Comparison:
    """Find the open operations in a whole schedule. One that its job skips on its new line is left out."""
    old = open_operations(instance)
    new = schedule.by_machine()
    _, old_rows, new_rows = np.intersect1d(_numbers(instance, old), _numbers(instance, new), return_indices=True)
    new_previous_job = np.full(len(new.job), NO_JOB)
    open_rows = np.sort(new_rows)
    new_previous_job[open_rows] = previous_jobs(new.take(open_rows))

    in_old_order = np.argsort(old_rows)
    old_rows, new_rows = old_rows[in_old_order], new_rows[in_old_order]
    return Comparison(
        old=old.take(old_rows),
        new=new.take(new_rows),
        old_previous_job=previous_jobs(old)[old_rows],
        new_previous_job=new_previous_job[new_rows],
    )


def count_changes(instance: InstanceFields, schedule: Schedule) -> int:
    """The objective `changes`. An open operation that its job skips on its new line has changed too."""
    unchanged = (~compare_with_old_plan(instance, schedule).is_changed).sum()
    return len(instance.old_plan) - int(unchanged)


def previous_jobs(by_machine: Schedule) -> np.ndarray:
    """For operations that are sorted by machine and time: the job before each on its machine, or NO_JOB."""
    places = np.column_stack([by_machine.line, by_machine.stage, by_machine.machine])
    previous = np.full(len(places), NO_JOB)
    previous[1:] = np.where((places[1:] == places[:-1]).all(1), by_machine.job[:-1], NO_JOB)
    return previous


def _numbers(instance: InstanceFields, operations: Schedule) -> np.ndarray:
    """A number for each operation that is the same in every schedule."""
    return operations.job * instance.stages + operations.stage


def _job_or_none(instance: InstanceFields, job: int) -> str:
    return "no job" if job == NO_JOB else f'job "{instance.job_names[job]}"'


def _require_real_operations(instance: InstanceFields, rows: np.ndarray) -> None:
    count = len(rows)
    checked_array("old_plan", rows[:, _START:], (count, 2))
    job, line, stage = checked_array("old_plan", rows[:, :_MACHINE], (count, 3), whole=True).T
    machine = checked_array("old_plan", np.nan_to_num(rows[:, _MACHINE]), (count,), whole=True)
    is_known = (job < instance.jobs) & (line < instance.lines) & (stage < instance.stages)
    # Only indices that exist can be looked up.
    is_known[is_known] = machine[is_known] < instance.machines[line[is_known], stage[is_known]]
    is_known[is_known] = visits(instance)[job[is_known], line[is_known], stage[is_known]]
    if not is_known.all():
        raise InputError(f"old_plan[{is_known.argmin()}]: the instance has no such operation, or no such machine")
    if len(np.unique(job * instance.stages + stage)) < count:
        raise InputError("old_plan: a job stands twice at one stage")
