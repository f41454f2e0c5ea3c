"""The plan that has been running, matched to today's instance, with what the planner has said about its operations."""

import os
import warnings
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from dhfs_jax.errors import InputError, Notice, notify, require_count
from dhfs_jax.formats.results.basis import Basis, basis_of
from dhfs_jax.formats.results.begun_work import time_of_replanning
from dhfs_jax.formats.results.saved_plan import SCHEDULES, Record, SavedPlan, read_saved_plan
from dhfs_jax.formats.results.schedule_table import read_operations, rows_by_solution, schedules_of
from dhfs_jax.formats.tables.finding import find_table
from dhfs_jax.formats.tables.grids import csv_text, text_grids
from dhfs_jax.model.checker import check
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.machines import machine_labels
from dhfs_jax.model.rules.common.facts import NO_ROW
from dhfs_jax.model.schedule import Schedule
from dhfs_jax.results.result import Result
from dhfs_jax.search.warm_start import Start, given_schedules, job_indices

CANCELLED = -1  # the job of an operation, if the instance no longer has it
_LINE_AND_MACHINE = np.array([1, 3])  # among the columns of `Schedule.rows`


@dataclass
class Rows:
    """Arrays with an entry for each operation of the running plan.

    Attributes:
        job_name: the job's name, which a cancelled job has too.
        origin: where the user finds the operation, such as "row 12". It is empty if there is no file.
        issued: the operation before any correction, as in `Schedule.rows`. What is not known is NaN.
        start_is_given: whether the planner has stated the start. If not, it is only what was planned.
        end_is_given: the same for the end.
        machine_is_given: the same for the machine.
        is_certain: whether all that is not given is known to be as planned, for the standard time of that day.
        had_begun: whether an earlier replanning has already taken the operation as begun.
    """

    job_name: np.ndarray
    origin: np.ndarray
    issued: np.ndarray
    start_is_given: np.ndarray
    end_is_given: np.ndarray
    machine_is_given: np.ndarray
    is_certain: np.ndarray
    had_begun: np.ndarray

    @classmethod
    def untouched(cls, operations: Schedule, job_names: list[str]) -> "Rows":
        count = len(job_names)
        return cls(
            job_name=np.array(job_names, object),
            origin=np.full(count, "", object),
            issued=operations.rows,
            start_is_given=np.zeros(count, bool),
            end_is_given=np.zeros(count, bool),
            machine_is_given=np.zeros(count, bool),
            is_certain=np.zeros(count, bool),
            had_begun=np.zeros(count, bool),
        )

    @property
    def is_corrected(self) -> np.ndarray:
        return self.start_is_given | self.end_is_given | self.machine_is_given

    def take(self, rows: np.ndarray) -> "Rows":
        return Rows(*(getattr(self, field.name)[rows] for field in fields(self)))

    def followed_by(self, other: "Rows") -> "Rows":
        names = [field.name for field in fields(self)]
        return Rows(*(np.concatenate([getattr(self, name), getattr(other, name)]) for name in names))


class RunningPlan(NamedTuple):
    """The old plan with the planner's corrections.

    Attributes:
        operations: it has the instance's indices. A job may be CANCELLED, and a machine may not exist.
        rows: what else is known of each operation.
        place: the file, for messages.
        basis: what the plan was based on, if that is known.
    """

    operations: Schedule
    rows: Rows
    place: str = "start"
    basis: Basis | None = None

    def take(self, rows: np.ndarray) -> "RunningPlan":
        return self._replace(operations=self.operations.take(rows), rows=self.rows.take(rows))


def running_plan(instance: Instance, start: Start, solution: int | None) -> RunningPlan:
    """Read the schedule number `solution` of `start`."""
    if isinstance(start, Result):
        return _from_result(instance, start, solution)
    if isinstance(start, str | os.PathLike):
        return _from_file(instance, read_saved_plan(start), solution)
    schedules = given_schedules(start)
    return _matched_by_indices(instance, schedules[_running_index(len(schedules), solution, balanced=None)])


def is_same_number(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Compare two plans' numbers one by one. Tables round them to six decimals."""
    return np.isclose(first, second, rtol=1e-14, atol=1e-6)


def rows_by_operation(instance: Instance, schedule: Schedule) -> np.ndarray:
    """[job, stage]: the operation's row in the schedule, or NO_ROW."""
    table = np.full((instance.jobs, instance.stages), NO_ROW)
    rows = np.flatnonzero(schedule.job != CANCELLED)
    table[schedule.job[rows], schedule.stage[rows]] = rows
    return table


def machine_text(instance: Instance, operations: Schedule, row: int | np.integer) -> str:
    """Name an operation's machine in a message."""
    alone = operations.take(np.array([row]))
    (machine,) = machine_labels(instance, alone.line, alone.stage, alone.machine)
    line = f"line {instance.line_labels[operations.line[row]]}, " if instance.lines > 1 else ""
    return f"{line}stage {instance.stage_names[operations.stage[row]]}, machine {machine}"


def _running_index(count: int, solution: int | None, balanced: int | None) -> int:
    """Return which of `count` schedules is running, from 0. `solution` and `balanced` count from 1, as users do."""
    if solution is None and count > 1:
        if balanced is None:
            raise InputError(f"start: it has {count} schedules. Say which one is running, with `solution` (--solution)")
        notify(f"start: of {count} schedules, the balanced one is taken to be running: {balanced}. See --solution")
        solution = balanced
    solution = 1 if solution is None else solution
    require_count("solution", solution, 1, count)
    return solution - 1


def _from_result(instance: Instance, result: Result, solution: int | None) -> RunningPlan:
    """Write the running schedule as a table, so that it is matched to the instance just as a saved one would be."""
    schedule = result.schedules[_running_index(len(result), solution, balanced=result.balanced + 1)]
    text = csv_text(schedule.named(result.instance))
    table = find_table("start", text_grids(text, "start", limited=False), SCHEDULES)
    plan = _matched_by_names(instance, SavedPlan(table, Record(basis=basis_of(result.instance))))
    plan.rows.origin[:] = ""
    _compare_with_old_plant(plan, result.instance, schedule)
    return plan


def _from_file(instance: Instance, saved: SavedPlan, solution: int | None) -> RunningPlan:
    rows_by_name = rows_by_solution(saved.table)
    names = list(rows_by_name)
    if all(map(str.isdecimal, names)):  # the planner may have sorted the rows
        names.sort(key=int)
    name = str(solution)
    if name not in names:
        balanced = str(saved.record.balanced_solution)
        name = names[_running_index(len(names), solution, names.index(balanced) + 1 if balanced in names else None)]
    saved.table.keep(np.isin(np.arange(len(saved.table)), rows_by_name[name]).tolist())

    plan = _matched_by_names(instance, saved)
    if saved.instance is not None and not plan.rows.is_certain.any():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Notice)  # the table has been read once, and has given its notices
            try:
                (in_old_plant,) = schedules_of(saved, saved.instance).values()
            except InputError:  # a correction names something that the old plant lacked
                return plan
        _compare_with_old_plant(plan, saved.instance, in_old_plant)
    return plan


def _matched_by_names(instance: Instance, saved: SavedPlan) -> RunningPlan:
    table = saved.table
    basis = saved.record.basis
    job_names = table.text("job")
    operations, corrections = read_operations(saved, instance, job_indices(job_names, instance))
    issued_start, issued_end = corrections.issued_times
    issued = replace(operations, start=issued_start, end=issued_end).rows
    issued[np.ix_(corrections.has_other_machine, _LINE_AND_MACHINE)] = np.nan
    rows = Rows(
        job_name=np.array(job_names, object),
        origin=np.array([f"row {number}" for number in table.row_numbers], object),
        issued=issued,
        start_is_given=operations.start != issued_start,
        end_is_given=operations.end != issued_end,
        machine_is_given=corrections.has_other_machine.copy(),
        is_certain=corrections.is_compared & (basis is not None),
        had_begun=issued_start < time_of_replanning(basis, instance),
    )
    return RunningPlan(operations=operations, rows=rows, place=table.place, basis=basis)


def _matched_by_indices(instance: Instance, schedule: Schedule) -> RunningPlan:
    is_too_large = (schedule.line >= instance.lines) | (schedule.stage >= instance.stages)
    is_negative = (schedule.job < 0) | (schedule.line < 0) | (schedule.stage < 0)
    if (is_too_large | is_negative).any():
        raise InputError("start: the schedule has a line or a stage that the instance lacks")
    operations = replace(schedule, job=np.where(schedule.job < instance.jobs, schedule.job, CANCELLED))
    names = [instance.job_names[job] if job < instance.jobs else str(job + 1) for job in schedule.job.tolist()]
    return RunningPlan(operations=operations, rows=Rows.untouched(operations, names))


def _compare_with_old_plant(plan: RunningPlan, old_instance: Instance, schedule: Schedule) -> None:
    """Mark as given the times that the old plant would not have allowed. `schedule` has the rows of the plan."""
    rows = plan.rows
    row_of = rows_by_operation(old_instance, schedule)
    violations = check(old_instance, schedule).violations
    if any(violation.stage is None for violation in violations):  # operations are missing, so no time was tested
        return
    rows.is_certain[:] = True
    for violation in violations:
        row = row_of[violation.job, violation.stage]
        if violation.constraint in ("processing time", "fixed operation") and not rows.is_corrected[row]:
            was_end_edited = schedule.end[row] >= schedule.start[row]
            rows.end_is_given[row] = was_end_edited
            rows.start_is_given[row] = not was_end_edited
