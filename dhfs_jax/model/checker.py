"""The slow, obvious statement of every constraint. It shares no code with the kernels."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from dhfs_jax.model.dates import time_text
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.machines import machine_labels
from dhfs_jax.model.measures import measure, past_deadlines
from dhfs_jax.model.schedule import Schedule, fixed_operations
from dhfs_jax.model.timeline import Timeline


@dataclass(frozen=True)
class Violation:
    constraint: str
    message: str
    job: int | None = field(default=None, repr=False, compare=False)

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
    violations = tuple(_unknown_places(instance, schedule)) or tuple(_coverage(instance, schedule, whole=True))
    if violations:
        return Verdict(violations, {})
    timeline = Timeline(instance, schedule)
    violations = (*_in_every_part(timeline), *_deadlines(timeline), *_replanning(timeline))
    return Verdict(violations, {} if violations else measure(timeline))


def contradictions(instance: Instance) -> list[Violation]:
    """What the instance's fixed operations break, whatever the others do."""
    if instance.fixed is None:
        return []
    if violations := list(_coverage(instance, fixed_operations(instance), whole=False)):
        return violations
    timeline = Timeline(instance, fixed_operations(instance))
    ops, overtaken = timeline.operations, np.roll(timeline.follows, -1)
    holds = False if instance.blocking is None else instance.blocking[ops.stage] & goes_on(timeline)
    blocked = _broken(timeline, "blocking", holds & overtaken, "the machine has its next job, but this one is not gone")
    return [*_in_every_part(timeline), *blocked]


def goes_on(timeline: Timeline) -> np.ndarray:
    """In a part of a schedule: whether an operation is its job's last so far, but not the last of its route."""
    instance, ops = timeline.instance, timeline.operations
    visits = True if instance.skipped is None else ~instance.skipped[ops.job, ops.line]
    return timeline.is_last & (visits & (np.arange(instance.stages) > ops.stage[:, None])).any(1)


def _in_every_part(timeline: Timeline) -> Iterator[Violation]:
    for rule in (_one_line_each, _machines, _routes, _resources):
        yield from rule(timeline)


def _unknown_places(instance: Instance, ops: Schedule) -> Iterator[Violation]:
    known = np.ones(len(ops.job), bool)
    for name, count in (("job", instance.jobs), ("line", instance.lines), ("stage", instance.stages)):
        index = getattr(ops, name)
        for row in np.flatnonzero((index < 0) | (index >= count)):
            known[row] = False
            yield Violation(f"unknown {name}", f"operation {row + 1} has {name} index {index[row]}")
    ops = ops.take(known)
    for row in np.flatnonzero((ops.machine < 0) | (ops.machine >= instance.machines[ops.line, ops.stage])):
        yield _violation("unknown machine", instance, ops, row, "the stage has no such machine")


def _coverage(instance: Instance, ops: Schedule, *, whole: bool) -> Iterator[Violation]:
    """A part of a schedule need not go past each job's last operation."""
    count = np.zeros((instance.jobs, instance.stages), int)
    np.add.at(count, (ops.job, ops.stage), 1)
    needed = np.ones_like(count)
    if instance.skipped is not None:
        line = instance.eligible.argmax(1)
        line[ops.job] = ops.line
        needed -= instance.skipped[np.arange(instance.jobs), line]
    if not whole:
        needed *= count[:, ::-1].cumsum(1)[:, ::-1] > 0
    for job, stage in np.argwhere(count != needed).tolist():
        constraint = "repeated operation" if count[job, stage] else "missing operation"
        yield Violation(
            constraint if needed[job, stage] else "skipped stage",
            f'job "{instance.job_names[job]}" has {count[job, stage]} operations at stage '
            f"{instance.stage_names[stage]}{'' if needed[job, stage] else ', which it skips'}",
            job,
        )


def _one_line_each(timeline: Timeline) -> Iterator[Violation]:
    instance, ops = timeline.instance, timeline.operations
    for job in np.unique(ops.job[(timeline.before >= 0) & (ops.line != ops.line[timeline.before])]).tolist():
        used = " and ".join(instance.line_labels[index] for index in np.unique(ops.line[ops.job == job]))
        yield Violation("one line per job", f'job "{instance.job_names[job]}" is on lines {used}', job)


def _broken(
    timeline: Timeline, constraint: str, rows: np.ndarray, text: str, *times: np.ndarray
) -> Iterator[Violation]:
    instance, ops = timeline.instance, timeline.operations
    worked = timeline.up_time(ops.start, ops.end) if rows.any() else ops.end
    for row in np.flatnonzero(rows).tolist():
        facts = {"previous": instance.job_names[timeline.previous_job[row]], "needed": timeline.duration[row]}
        detail = text.format(*(time_text(instance, own[row]) for own in times), worked=worked[row], **facts)
        yield _violation(constraint, instance, ops, row, detail)


def _machines(timeline: Timeline) -> Iterator[Violation]:
    instance, ops, slack, broken = (
        timeline.instance,
        timeline.operations,
        timeline.tolerance,
        partial(_broken, timeline),
    )
    yield from broken("eligibility", np.isnan(timeline.duration), "the job cannot be processed there")
    wrong_length = np.abs(timeline.up_time(ops.start, ops.end) - timeline.duration) > slack
    yield from broken("processing time", wrong_length, "works for {worked:.15g}, but needs {needed:.15g}")

    ended, left = np.roll(ops.end, 1), timeline.previous_end
    overlap, occupied = (timeline.follows & (ops.start < until - slack) for until in (ended, left))
    yield from broken("machine overlap", overlap, 'starts at {}, before job "{previous}" ends at {}', ops.start, ended)
    text = 'starts at {}, before job "{previous}" can move on at {}'
    yield from broken("blocking", occupied & ~overlap, text, ops.start, left)
    unprepared = (
        ~occupied & (timeline.setup > 0) & (timeline.up_time(timeline.free, ops.start) < timeline.setup - slack)
    )
    yield from broken("setup", unprepared, "starts at {}, before its setup can end at {}", ops.start, timeline.set_up)

    available = 0 * ops.start if instance.available_from is None else instance.available_from[timeline.place]
    too_soon = (available > 0) & (ops.start < available - slack)
    text = "starts at {}, before the machine is available at {}"
    yield from broken("availability", too_soon, text, ops.start, available)
    is_down = ~too_soon & (timeline.still_down(ops.start) > slack)
    yield from broken("downtime", is_down, "starts at {}, while the machine is down or off shift", ops.start)


def _routes(timeline: Timeline) -> Iterator[Violation]:
    instance, ops, slack, broken = (
        timeline.instance,
        timeline.operations,
        timeline.tolerance,
        partial(_broken, timeline),
    )
    is_first, done, arrival = timeline.before < 0, ops.end[timeline.before], timeline.arrival
    early, unfinished = ops.start < arrival - slack, ~is_first & (ops.start < done - slack)
    yield from broken("release", early & is_first, "starts at {}, before its release at {}", ops.start, arrival)
    yield from broken("precedence", unfinished, "starts at {}, before its previous stage ends at {}", ops.start, done)
    text = "starts at {}, before it can arrive at {}"
    yield from broken("transport", early & ~is_first & ~unfinished, text, ops.start, arrival)
    if instance.no_wait is not None:
        waits = ~is_first & instance.no_wait[ops.stage[timeline.before]] & (ops.start > arrival + slack)
        yield from broken("no wait", waits, "starts at {}, but arrives at {} and may not wait", ops.start, arrival)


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
            detail = f"{count} machines hold resource {resource + 1}, whose stock is {stock}"
            yield _violation(
                "resource stock", instance, ops, row, f"at {time_text(instance, ops.start[row])}, {detail}"
            )


def _deadlines(timeline: Timeline) -> Iterator[Violation]:
    if timeline.instance.deadline is not None:
        end, deadline = timeline.operations.end, timeline.instance.deadline[timeline.operations.job]
        missed = timeline.is_last & (past_deadlines(timeline) > 0)[timeline.operations.job]
        yield from _broken(timeline, "deadline", missed, "ends at {}, after its deadline at {}", end, deadline)


def _replanning(timeline: Timeline) -> Iterator[Violation]:
    instance, ops, fixed = timeline.instance, timeline.operations, fixed_operations(timeline.instance)
    if instance.now is None:
        return
    too_soon = ~timeline.is_fixed & (ops.start < instance.now - timeline.tolerance)
    now = np.full(len(ops.job), instance.now)
    yield from _broken(timeline, "now", too_soon, "starts at {}, before the new plan does at {}", ops.start, now)
    cuts_in = ~timeline.is_fixed & ~too_soon & np.roll(timeline.is_fixed & timeline.follows, -1)
    yield from _broken(
        timeline, "fixed operation", cuts_in, "starts at {}, before fixed work on its machine", ops.start
    )
    found = np.full((instance.jobs, instance.stages, 6), np.inf)
    found[ops.job, ops.stage] = ops.rows
    for row in np.flatnonzero((np.abs(found[fixed.job, fixed.stage] - fixed.rows) > timeline.tolerance).any(1)):
        span = " to ".join(time_text(instance, times[row]) for times in (fixed.start, fixed.end))
        yield _violation("fixed operation", instance, fixed, row, f"it must stay there, from {span}")


def _violation(constraint: str, instance: Instance, ops: Schedule, row: int | np.integer, detail: str) -> Violation:
    (machine,) = machine_labels(instance, *(column[row, None] for column in (ops.line, ops.stage, ops.machine)))
    place = f"line {instance.line_labels[ops.line[row]]}, stage {instance.stage_names[ops.stage[row]]}"
    job = int(ops.job[row])
    return Violation(constraint, f'job "{instance.job_names[job]}" on {place}, machine {machine}: {detail}', job)
