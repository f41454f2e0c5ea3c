"""Earlier schedules as the start of a search, also where jobs have since been added or removed."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from dhfs_jax.errors import InputError, notify
from dhfs_jax.evaluation.building.padding import with_fillers
from dhfs_jax.evaluation.population import JOB_BITS, Population
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.formats.files import PathLike
from dhfs_jax.formats.results.schedule_table import schedule_table, schedules_in
from dhfs_jax.formats.tables.table import Table, index_among
from dhfs_jax.model.checker import Verdict, check
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.common.routes import open_lines
from dhfs_jax.model.schedule import Schedule
from dhfs_jax.results.result import Result

Start = Result | Schedule | Iterable[Schedule] | Mapping[str, Schedule] | PathLike

_FATAL_VIOLATIONS = ("unknown line", "unknown stage", "repeated operation")  # these leave no job order to start from
_MOST_NAMES_SHOWN = 10


class WarmStart(NamedTuple):
    """What a search takes from earlier schedules.

    Attributes:
        population: A solution for each schedule, with its jobs' lines and the order in which they first start.
        feasible: The schedules that can be run as they are, and so compete with the search's results. They may miss
            deadlines, but break no other rule.
    """

    population: Population | None
    feasible: list[Schedule]


class _Solution(NamedTuple):
    sequence: Int[np.ndarray, " position"]
    line_by_job: Int[np.ndarray, " job"]


def warm_start(problem: Problem, start: Start) -> WarmStart:
    """Turn earlier schedules into solutions of the problem, and tell the user what had to be changed."""
    instance = problem.instance
    codes = []
    feasible = []
    all_new_jobs = set()
    broken_schedules = 0
    for number, schedule in enumerate(_schedules(start, instance), 1):
        verdict = check(instance, schedule)
        for violation in verdict.violations:
            if violation.constraint in _FATAL_VIOLATIONS:
                raise InputError(f"start, schedule {number}: {violation}")
        first_operations = _first_operations(schedule)
        new_jobs = np.setdiff1d(np.arange(instance.jobs), first_operations.job).tolist()
        all_new_jobs.update(new_jobs)
        codes.append(_code(_with_new_jobs(instance, first_operations, new_jobs)))
        if can_be_run(verdict):
            feasible.append(schedule)
        elif not new_jobs and instance.now is None:  # new jobs and replanning are expected to break the old plan
            broken_schedules += 1

    if all_new_jobs:
        names = [instance.job_names[job] for job in sorted(all_new_jobs)]
        notify(f"start: new jobs are added to the old plan: {_listed(names)}")
    if broken_schedules:
        notify(
            f"start: {broken_schedules} schedules break constraints of this instance, so only their job order is used"
        )
    code: Any = np.stack(codes, axis=1)
    return WarmStart(population=with_fillers(problem.evaluator.shop, Population(code)), feasible=feasible)


def can_be_run(verdict: Verdict) -> bool:
    """Whether a schedule breaks no rule but deadlines."""
    return all(violation.constraint == "deadline" for violation in verdict.violations)


def solutions_of(instance: Instance, schedules: Sequence[Schedule]) -> Population:
    """Return the lines and job orders of schedules that have all of the instance's jobs."""
    codes = [_code(_with_new_jobs(instance, _first_operations(schedule), [])) for schedule in schedules]
    code: Any = np.stack(codes, axis=1)
    return Population(code)


def job_indices(old_names: Sequence[str], instance: Instance) -> np.ndarray:
    """Return each old job's index in the instance, or −1 for one that the instance no longer has."""
    index_by_name = index_among(instance.job_names, old_names)
    removed = [name for name, index in index_by_name.items() if index is None]
    if removed:
        if len(removed) == len(index_by_name):
            raise InputError(f"start: the instance has none of its jobs, such as {_listed(removed[:3])}")
        notify(f"start: the old plan is taken without the jobs that the instance no longer has: {_listed(removed)}")
    return np.array([-1 if index_by_name[name] is None else index_by_name[name] for name in old_names])


def saved_schedule_table(path: PathLike) -> Table:
    """Read a schedule table, or the one in a result folder."""
    return schedule_table(Path(path, "schedules.csv") if Path(path).is_dir() else path)


def given_schedules(start: Any) -> list[Schedule]:
    """Return a schedule, or the schedules in a mapping or another collection, as a list. Refuse anything else."""
    if isinstance(start, Mapping):
        schedules = list(start.values())
    elif isinstance(start, Iterable):
        schedules = list(start)
    else:
        schedules = [start]
    if not schedules or not all(isinstance(schedule, Schedule) for schedule in schedules):
        raise InputError("start: expected a Result, schedules, or the path of a result folder or schedule table")
    return schedules


def _schedules(start: Start, instance: Instance) -> list[Schedule]:
    """Return the schedules with the instance's indices, and only its jobs. A result and a table go by jobs' names."""
    if isinstance(start, str | os.PathLike):
        table = saved_schedule_table(start)
        table.keep((job_indices(table.text("job"), instance) >= 0).tolist())
        return list(schedules_in(table, instance).values())
    if isinstance(start, Result):
        return _schedules_of_result(start, instance)

    schedules = given_schedules(start)
    kept = [_without_unknown_jobs(schedule, instance) for schedule in schedules]
    if any(len(after.job) < len(before.job) for before, after in zip(schedules, kept, strict=True)):
        notify(f"start: the old plan is taken without the jobs whose index is not from 0 to {instance.jobs - 1}")
    return kept


def _schedules_of_result(result: Result, instance: Instance) -> list[Schedule]:
    old_names = result.instance.job_names
    all_are_renamed = len(old_names) == instance.jobs and set(old_names).isdisjoint(instance.job_names)
    new_index = np.arange(instance.jobs) if all_are_renamed else job_indices(old_names, instance)
    renumbered = [replace(schedule, job=new_index[schedule.job]) for schedule in result.schedules]
    return [_without_unknown_jobs(schedule, instance) for schedule in renumbered]


def _without_unknown_jobs(schedule: Schedule, instance: Instance) -> Schedule:
    is_known = (schedule.job >= 0) & (schedule.job < instance.jobs)
    return schedule.take(np.flatnonzero(is_known))


def _first_operations(schedule: Schedule) -> Schedule:
    """Return each job's first operation, in the order of their starts."""
    by_time = schedule.take(np.lexsort((schedule.end, schedule.start)))
    _, first_rows = np.unique(by_time.job, return_index=True)
    return by_time.take(np.sort(first_rows))


def _with_new_jobs(instance: Instance, first_operations: Schedule, new_jobs: list[int]) -> _Solution:
    """Complete an old order. A new job goes to the line whose load then is least, before the first job due later."""
    is_open = open_lines(instance)
    work = np.where(is_open, _bottleneck_work(instance), np.inf)

    # An old job keeps its line if it may, and otherwise takes the line on which it is least work.
    old_jobs = first_operations.job
    line_by_job = work.argmin(axis=1)
    may_stay = is_open[old_jobs, first_operations.line]
    line_by_job[old_jobs[may_stay]] = first_operations.line[may_stay]
    old_lines = line_by_job[old_jobs]
    load = np.bincount(old_lines, weights=work[old_jobs, old_lines], minlength=instance.lines).astype(float)

    sequence = old_jobs.tolist()
    due_date = _due_dates(instance)
    for job in new_jobs:
        line = (load + work[job]).argmin()
        line_by_job[job] = line
        load[line] += work[job, line]
        due_later = np.flatnonzero(due_date[sequence] > due_date[job])
        sequence.insert(due_later[0] if len(due_later) else len(sequence), job)
    return _Solution(sequence=np.array(sequence), line_by_job=line_by_job)


def _bottleneck_work(instance: Instance) -> Float[np.ndarray, "job line"]:
    """Return a job's largest load on a stage: its time on the quickest machine, shared among the stage's machines."""
    quickest_time = np.fmin.reduce(instance.processing_time, axis=3)
    return np.nan_to_num(quickest_time / instance.machines, nan=np.inf).max(axis=2)


def _due_dates(instance: Instance) -> Float[np.ndarray, " job"]:
    if instance.due_date is None:
        return np.full(instance.jobs, np.inf)
    return np.nan_to_num(instance.due_date, nan=np.inf)


def _code(solution: _Solution) -> np.ndarray:
    """Return one column of `Population.from_vectors`. It uses NumPy, as JAX would compile a program for each step."""
    lines_in_sequence = solution.line_by_job[solution.sequence]
    jobs = solution.sequence[np.argsort(lines_in_sequence, kind="stable")]
    return ((solution.line_by_job[jobs] << JOB_BITS) | jobs).astype(np.int32)


def _listed(names: Sequence[str]) -> str:
    text = ", ".join(f'"{name}"' for name in names[:_MOST_NAMES_SHOWN])
    if len(names) > _MOST_NAMES_SHOWN:
        text += f" and {len(names) - _MOST_NAMES_SHOWN} more"
    return text
