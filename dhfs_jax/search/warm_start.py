"""Earlier schedules as the start of a search."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from dhfs_jax.errors import InputError, notify
from dhfs_jax.evaluation.population import Population
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.formats.files import PathLike
from dhfs_jax.formats.schedule_table import read_schedules
from dhfs_jax.model.checker import check
from dhfs_jax.model.schedule import Schedule
from dhfs_jax.search.result import Result

Start = Result | Schedule | Iterable[Schedule] | Mapping[str, Schedule] | PathLike
_UNUSABLE = ("unknown job", "unknown line", "unknown stage", "missing operation", "repeated operation")


def warm_start(problem: Problem, start: Start) -> tuple[Population, list[Schedule]]:
    """Each schedule's lines and first-stage order as a population, and the schedules that are feasible as they are."""
    instance = problem.instance
    if isinstance(start, str | os.PathLike):
        start = read_schedules(Path(start, "schedules.csv") if Path(start).is_dir() else start, instance)
    if isinstance(start, Result | Schedule | Mapping):
        start = (
            start.schedules if isinstance(start, Result) else [start] if isinstance(start, Schedule) else start.values()
        )
    schedules = list(start) if isinstance(start, Iterable) else []
    if not schedules or not all(isinstance(schedule, Schedule) for schedule in schedules):
        raise InputError("start: expected a Result, schedules, or the path of a result folder or schedule table")
    sequences, lines, feasible = [], [], []
    for number, schedule in enumerate(schedules, 1):
        verdict = check(instance, schedule)
        for violation in verdict.violations:
            if violation.constraint in _UNUSABLE:
                raise InputError(f"start, schedule {number}: {violation}")
        first = schedule.take(np.flatnonzero(schedule.stage == 0))
        line = first.line[np.argsort(first.job)]
        sequences.append(first.job[np.lexsort((first.end, first.start))])
        lines.append(np.where(instance.eligible[np.arange(instance.jobs), line], line, instance.eligible.argmax(1)))
        feasible += [schedule] * verdict.feasible
    if broken := len(schedules) - len(feasible):
        notify(f"start: {broken} schedules break constraints of this instance, so only their job order is used")
    return problem.population(np.array(sequences), np.array(lines)), feasible
