"""Tests a schedule against an instance, in plain NumPy and with arithmetic of its own, not the kernels'.

This file checks what holds in every flow shop. Each shop rule has its own check, in its module of `rules/`.

An operation that has begun has its actual times, so no rule can find fault with it. Only what cannot have happened at
all is reported for it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from dhfs_jax.errors import InputError
from dhfs_jax.model.dates import time_text
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.measures import measure
from dhfs_jax.model.rules.calendars import WorkingHours
from dhfs_jax.model.rules.common.facts import is_fixed
from dhfs_jax.model.rules.common.routes import begun_stages, visits
from dhfs_jax.model.rules.common.violations import Violation, violation_at, violations_where
from dhfs_jax.model.rules.common.windows import Place
from dhfs_jax.model.rules.registry import rules_in_force
from dhfs_jax.model.schedule import Schedule, fixed_operations
from dhfs_jax.model.timeline import Timeline

# These constraints are reported for begun work too. Times that break one of the first four cannot be the actual ones,
# and a deadline that has been missed stays missed.
_NEVER_EXCUSED = frozenset({"end before start", "machine overlap", "precedence", "fixed operation", "deadline"})


@dataclass(frozen=True)
class Verdict:
    """The broken constraints of a schedule and, if there are none, its objectives. It is true if there are none."""

    violations: tuple[Violation, ...]
    objectives: dict[str, float]

    @property
    def feasible(self) -> bool:
        return not self.violations

    def __bool__(self) -> bool:
        return self.feasible


def check(instance: Instance, schedule: Schedule) -> Verdict:
    """Test whether a schedule from any source keeps all rules of an instance, and measure it.

    Times are tested only once every operation is there and has a machine that exists.

    Args:
        instance: the plant and its jobs.
        schedule: the operations to test.

    Returns:
        A verdict, which is true if the schedule is feasible. `verdict.violations` lists what is broken, each with the
        name of its `constraint` and a `message`. For a feasible schedule, `verdict.objectives` has the value of every
        built-in objective for which the instance has the data.
    """
    violations = list(_unknown_places(instance, schedule)) or list(_coverage(instance, schedule, whole=True))
    if violations:
        return Verdict(tuple(violations), {})

    timeline = Timeline(instance, schedule)
    violations += _flow_shop_violations(timeline)
    for rule in rules_in_force(instance):
        violations += rule.violations(timeline)
    violations = _without_excused(instance, violations)
    return Verdict(tuple(violations), {} if violations else measure(timeline))


def contradictions(instance: Instance) -> list[Violation]:
    """What is impossible about the begun work, and what the pins break however the other operations are planned."""
    if instance.fixed is None:
        return []
    fixed = fixed_operations(instance)
    violations = list(_coverage(instance, fixed, whole=False))
    if violations:
        return violations

    timeline = Timeline(instance, fixed)
    violations += _flow_shop_violations(timeline)
    for rule in rules_in_force(instance):
        violations += rule.contradictions(timeline)
    return _without_excused(instance, violations)


def require_no_contradictions(instance: Instance) -> None:
    """Refuse an instance whose fixed operations cannot all be kept."""
    for violation in contradictions(instance)[:1]:
        raise InputError(f"the fixed operations cannot all be kept ({violation.constraint}): {violation.message}")


def _without_excused(instance: Instance, violations: Iterable[Violation]) -> list[Violation]:
    """Drop what the rules hold against operations that have begun."""
    has_begun = begun_stages(instance)

    def is_excused(violation: Violation) -> bool:
        if violation.stage is None or violation.constraint in _NEVER_EXCUSED:
            return False
        return bool(has_begun[violation.job, violation.stage])

    return [violation for violation in violations if not is_excused(violation)]


def _unknown_places(instance: Instance, operations: Schedule) -> Iterator[Violation]:
    is_known = np.ones(len(operations.job), bool)
    for name, count in (("job", instance.jobs), ("line", instance.lines), ("stage", instance.stages)):
        index = getattr(operations, name)
        for row in np.flatnonzero((index < 0) | (index >= count)):
            is_known[row] = False
            yield Violation(f"unknown {name}", f"operation {row + 1} has {name} index {index[row]}")

    placed = operations.take(is_known)
    machines = instance.machines[placed.line, placed.stage]
    for row in np.flatnonzero((placed.machine < 0) | (placed.machine >= machines)):
        yield violation_at("unknown machine", instance, placed, row, "the stage has no such machine")


def _coverage(instance: Instance, operations: Schedule, *, whole: bool) -> Iterator[Violation]:
    """Each job has one operation at each stage that it visits.

    If the schedule need not be `whole`, only the stages before one that has begun must be there.
    """
    found = np.zeros((instance.jobs, instance.stages), int)
    np.add.at(found, (operations.job, operations.stage), 1)

    line_of_job = instance.eligible.argmax(1)  # for the jobs that have no operation at all
    line_of_job[operations.job] = operations.line
    is_needed = visits(instance)[np.arange(instance.jobs), line_of_job]
    if not whole:
        begun_from_here_on = begun_stages(instance)[:, ::-1].cumsum(1)[:, ::-1]
        is_needed &= (found > 0) | (begun_from_here_on > 0)

    for job, stage in np.argwhere(found != is_needed).tolist():
        count = found[job, stage]
        message = f'job "{instance.job_names[job]}" has {count} operations at stage {instance.stage_names[stage]}'
        if is_needed[job, stage]:
            yield Violation("repeated operation" if count else "missing operation", message, job)
        else:
            yield Violation("skipped stage", f"{message}, which it skips", job)


def _flow_shop_violations(timeline: Timeline) -> Iterator[Violation]:
    yield from _one_line_for_each_job(timeline)
    yield from _processing_times(timeline)
    yield from _one_job_at_a_time(timeline)
    yield from _stages_in_order(timeline)


def _one_line_for_each_job(timeline: Timeline) -> Iterator[Violation]:
    instance = timeline.instance
    operations = timeline.operations
    one_of_its_lines = np.zeros(instance.jobs, int)
    one_of_its_lines[operations.job] = operations.line
    changes_line = operations.line != one_of_its_lines[operations.job]
    for job in np.unique(operations.job[changes_line]).tolist():
        lines = np.unique(operations.line[operations.job == job])
        labels = " and ".join(instance.line_labels[line] for line in lines)
        yield Violation("one line per job", f'job "{instance.job_names[job]}" is on lines {labels}', job)


def _processing_times(timeline: Timeline) -> Iterator[Violation]:
    instance = timeline.instance
    operations = timeline.operations
    needed = timeline.standard_time
    yield from violations_where(timeline, np.isnan(needed), "eligibility", "the job cannot be processed there")

    runs_backwards = timeline.has_begun & (operations.end < operations.start - timeline.tolerance)
    text = "ends at {}, before it starts at {}"
    yield from violations_where(timeline, runs_backwards, "end before start", text, operations.end, operations.start)

    worked = timeline.up_time(operations.start, operations.end)
    misfits = np.flatnonzero(~timeline.has_begun & (np.abs(worked - needed) > timeline.tolerance))
    is_pin = is_fixed(timeline) & ~timeline.has_begun
    for row in misfits:
        detail = f"works for {worked[row]:.15g}, but needs {needed[row]:.15g}"
        if is_pin[row]:
            right_end = WorkingHours(instance).end_of(Place.of(operations, row), operations.start[row], needed[row])
            detail += f". It has not begun, so its end should be {time_text(instance, right_end)}"
        yield violation_at("processing time", instance, operations, row, detail)


def _one_job_at_a_time(timeline: Timeline) -> Iterator[Violation]:
    start = timeline.operations.start
    previous_job_ends = np.roll(timeline.operations.end, 1)
    text = 'starts at {}, before job "{previous}" ends at {}'
    yield from violations_where(timeline, timeline.overlaps, "machine overlap", text, start, previous_job_ends)


def _stages_in_order(timeline: Timeline) -> Iterator[Violation]:
    start = timeline.operations.start
    previous_stage_ends = timeline.operations.end[timeline.before]
    text = "starts at {}, before its previous stage ends at {}"
    yield from violations_where(timeline, timeline.starts_unfinished, "precedence", text, start, previous_stage_ends)
