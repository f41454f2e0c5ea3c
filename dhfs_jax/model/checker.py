"""The slow, obvious statement of every constraint. It shares no code with the kernels."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dhfs_jax.model.instance import Instance
from dhfs_jax.model.machines import machine_labels
from dhfs_jax.model.measures import measure
from dhfs_jax.model.schedule import Schedule
from dhfs_jax.model.timeline import Timeline


@dataclass(frozen=True)
class Violation:
    constraint: str
    message: str

    def __str__(self) -> str:
        return f"{self.constraint}: {self.message}"


@dataclass(frozen=True)
class Verdict:
    """The broken constraints of a schedule and, if there are none, its objectives."""

    violations: tuple[Violation, ...]
    objectives: dict[str, float]

    @property
    def feasible(self) -> bool:
        return not self.violations

    def __bool__(self) -> bool:
        return self.feasible


def check(instance: Instance, schedule: Schedule) -> Verdict:
    """Test a schedule from any source. Times are tested once every operation is there and has a real machine."""
    violations = tuple(_unknown_places(instance, schedule)) or tuple(_coverage(instance, schedule))
    if violations:
        return Verdict(violations, {})
    timeline = Timeline(instance, schedule)
    violations = (*_one_line_each(instance, schedule), *_timing(timeline), *_resources(timeline))
    return Verdict(violations, {} if violations else measure(timeline))


def _unknown_places(instance: Instance, ops: Schedule) -> Iterator[Violation]:
    known = np.ones(len(ops.job), bool)
    for name, count in (("job", instance.jobs), ("line", instance.lines), ("stage", instance.stages)):
        index = getattr(ops, name)
        for row in np.flatnonzero((index < 0) | (index >= count)):
            known[row] = False
            yield Violation(f"unknown {name}", f"operation {row + 1} has {name} index {index[row]}")
    ops = ops.take(known)
    for row in np.flatnonzero((ops.machine < 0) | (ops.machine >= instance.machines[ops.line, ops.stage])):
        yield Violation("unknown machine", f"{_describe(instance, ops, row)}: the stage has no such machine")


def _coverage(instance: Instance, ops: Schedule) -> Iterator[Violation]:
    count = np.zeros((instance.jobs, instance.stages), int)
    np.add.at(count, (ops.job, ops.stage), 1)
    for job, stage in np.argwhere(count != 1):
        yield Violation(
            "repeated operation" if count[job, stage] else "missing operation",
            f'job "{instance.job_names[job]}" has {count[job, stage]} operations at stage '
            f"{instance.stage_names[stage]}",
        )


def _one_line_each(instance: Instance, ops: Schedule) -> Iterator[Violation]:
    line = np.zeros((instance.jobs, instance.stages), int)
    line[ops.job, ops.stage] = ops.line
    for job in np.flatnonzero((line != line[:, :1]).any(1)).tolist():
        used = " and ".join(instance.line_labels[index] for index in np.unique(line[job]))
        yield Violation("one line per job", f'job "{instance.job_names[job]}" is on lines {used}')


def _timing(timeline: Timeline) -> Iterator[Violation]:
    instance, ops, slack = timeline.instance, timeline.operations, timeline.tolerance

    def broken(constraint: str, rows: np.ndarray, text: str, *columns: np.ndarray) -> Iterator[Violation]:
        for row in np.flatnonzero(rows).tolist():
            detail = text.format(
                *(f"{column[row]:.15g}" for column in columns), previous=instance.job_names[timeline.previous_job[row]]
            )
            yield Violation(constraint, f"{_describe(instance, ops, row)}: {detail}")

    worked = ops.end - ops.start - timeline.downtime(ops.start, ops.end)
    early = ops.start < timeline.arrival - slack
    overlap = timeline.follows & (ops.start < timeline.previous_end - slack)
    set_up = timeline.previous_end + timeline.setup
    inside = np.zeros(len(ops.job), bool)
    for rows, start, end in timeline.windows():
        inside[rows] |= (ops.start[rows] >= start) & (ops.start[rows] < end - slack)

    yield from broken("eligibility", np.isnan(timeline.duration), "the job cannot be processed there")
    wrong_length = np.abs(worked - timeline.duration) > slack
    yield from broken("processing time", wrong_length, "works for {}, but needs {}", worked, timeline.duration)
    for constraint, stages, event in (
        ("release", ops.stage == 0, "its release"),
        ("precedence", ops.stage > 0, "its previous stage ends"),
    ):
        yield from broken(
            constraint, early & stages, f"starts at {{}}, before {event} at {{}}", ops.start, timeline.arrival
        )
    text = 'starts at {}, before job "{previous}" ends at {}'
    yield from broken("machine overlap", overlap, text, ops.start, timeline.previous_end)
    unprepared = ~overlap & (timeline.setup > 0) & (ops.start < set_up - slack)
    yield from broken("setup", unprepared, "starts at {}, before its setup can end at {}", ops.start, set_up)
    yield from broken("downtime", inside, "starts at {}, while the machine is down", ops.start)


def _resources(timeline: Timeline) -> Iterator[Violation]:
    instance, ops = timeline.instance, timeline.operations
    if instance.resource_need is None:
        return
    holds = instance.resource_need[timeline.place] * (ops.end - ops.start > timeline.tolerance)[:, None]
    for (line, stage, resource), stock in np.ndenumerate(instance.resource_stock):
        rows = np.flatnonzero((ops.line == line) & (ops.stage == stage) & (holds[:, resource] > 0))
        moment = ops.start[rows] + timeline.tolerance
        started = np.searchsorted(np.sort(ops.start[rows]), moment, "right")
        in_use = started - np.searchsorted(np.sort(ops.end[rows]), moment, "right")
        for row, count in zip(rows[in_use > stock], in_use[in_use > stock], strict=True):
            detail = f"at {ops.start[row]:.15g}, {count} machines hold resource {resource + 1}, whose stock is {stock}"
            yield Violation("resource stock", f"{_describe(instance, ops, row)}: {detail}")


def _describe(instance: Instance, ops: Schedule, row: int | np.integer) -> str:
    (machine,) = machine_labels(instance, *(column[row, None] for column in (ops.line, ops.stage, ops.machine)))
    return (
        f'job "{instance.job_names[ops.job[row]]}" on line {instance.line_labels[ops.line[row]]}, '
        f"stage {instance.stage_names[ops.stage[row]]}, machine {machine}"
    )
