"""Fixed work: in a new plan for a running plant, the `fixed` operations stay, and others start from `now`.

A fixed operation that starts before `now` has *begun*, and has its actual times. A later one is a *pin*.
"""

from collections.abc import Iterator

import numpy as np

from dhfs_jax.errors import InputError
from dhfs_jax.model.arrays import checked_array, checked_rows
from dhfs_jax.model.dates import time_text
from dhfs_jax.model.fields import Changes, InstanceFields
from dhfs_jax.model.rules.calendars import WorkingHours
from dhfs_jax.model.rules.common.facts import Facts, is_fixed, times_by_machine
from dhfs_jax.model.rules.common.routes import fixed_stages, visits
from dhfs_jax.model.rules.common.rule import Field, Rule, RuleTable
from dhfs_jax.model.rules.common.violations import Violation, violation_at, violations_where
from dhfs_jax.model.rules.common.windows import Place
from dhfs_jax.model.rules.transport import transport_times
from dhfs_jax.model.schedule import fixed_operations

# The columns of `fixed`.
_WIDTH = 6
_INDICES = slice(0, 4)
_START, _END = 4, 5


class BegunWork(Rule):
    fields = (
        Field(
            "now",
            "the time before which only the `fixed` operations may start. `solve` sets it when it replans. "
            "With `fixed` alone, it is 0.",
            version=2,
            holds_times=True,
        ),
        Field(
            "fixed",
            "rows of (job, line, stage, machine, start, end) for operations that stay as they are. One that starts "
            "before `now` has begun, and has its actual times. A later one is a pin, around which others are planned.",
            version=2,
        ),
    )
    tables = (RuleTable("fixed", ("job", "stage", "machine", "start"), points_in_time=("start", "end")),)

    def checked(self, instance: InstanceFields) -> Changes:
        """The rows are put in order of time. Whether they keep the other rules is for `contradictions` to say."""
        rows = checked_rows("fixed", instance.fixed, _WIDTH)
        if instance.now is None and rows is None:
            return {"fixed": None}
        if rows is not None:
            _require_real_operations(instance, rows)
            rows = rows[np.lexsort((rows[:, _END], rows[:, _START]))]
        return {"fixed": rows, "now": float(checked_array("now", 0 if instance.now is None else instance.now, ()))}

    def times(self, instance: InstanceFields) -> list[np.ndarray]:
        fixed = fixed_operations(instance)
        return [*super().times(instance), fixed.start, fixed.end]

    def latest_start(self, instance: InstanceFields) -> float:
        return fixed_operations(instance).end.max(initial=instance.now or 0)

    def add_facts(self, facts: Facts) -> None:
        now = facts.instance.now or 0
        facts.earliest_setup = np.where(is_fixed(facts), 0, now)

    def violations(self, facts: Facts) -> Iterator[Violation]:
        start = facts.operations.start
        now = np.full(len(start), facts.instance.now)
        is_in_the_past = ~is_fixed(facts) & facts.starts_before(now)
        yield from violations_where(
            facts, is_in_the_past, "now", "starts at {}, before the new plan does at {}", start, now
        )
        yield from _moved_operations(facts)

    def contradictions(self, facts: Facts) -> Iterator[Violation]:
        """A job must be able to finish on the line of its fixed operations, and to reach each of its pins in time."""
        stranded = list(_stages_without_a_machine(facts))
        yield from stranded
        if not stranded:  # The way to a pin can be timed only if each stage on it has a machine.
            yield from _pins_out_of_reach(facts)


def _require_real_operations(instance: InstanceFields, rows: np.ndarray) -> None:
    job, line, stage, machine = checked_array("fixed", rows[:, _INDICES], (len(rows), 4), whole=True).T
    is_known = (job < instance.jobs) & (line < instance.lines) & (stage < instance.stages)
    # Only a line and a stage that exist can be asked for their number of machines.
    is_known[is_known] = machine[is_known] < instance.machines[line[is_known], stage[is_known]]
    if not is_known.all():
        raise InputError(f"fixed[{is_known.argmin()}]: the instance has no such job, line, stage or machine")
    if len(np.unique(job * instance.stages + stage)) < len(rows):
        raise InputError("fixed: a job stands twice at one stage")


def _stages_without_a_machine(facts: Facts) -> Iterator[Violation]:
    """Find the jobs that are fixed on a line which cannot do one of their other operations."""
    instance = facts.instance
    operations = facts.operations
    is_open = ~fixed_stages(instance)
    jobs, rows = np.unique(operations.job, return_index=True)
    lines = operations.line[rows]
    lacks_a_time = np.isnan(instance.processing_time[jobs, lines]).all(2) & is_open[jobs]
    for index in np.flatnonzero(lacks_a_time.any(1)):
        job = int(jobs[index])
        message = (
            f'job "{instance.job_names[job]}" is fixed on line {instance.line_labels[lines[index]]}, which has no time '
            f"for it at stage {instance.stage_names[lacks_a_time[index].argmax()]}. Give it one"
        )
        yield Violation("eligibility", message, job)


def _pins_out_of_reach(facts: Facts) -> Iterator[Violation]:
    """Take each job to its pin as if it had the plant to itself, through the stages before it that are not fixed."""
    instance = facts.instance
    operations = facts.operations
    # A pin that directly follows a fixed operation of its job is checked by the ordinary rules.
    pins = np.flatnonzero(facts.is_first & ~facts.has_begun)
    if not len(pins):
        return
    hours = WorkingHours(instance)
    is_visited = visits(instance)
    transport = transport_times(instance)
    for row in pins:
        job, line, pinned_stage = operations.job[row], operations.line[row], operations.stage[row]
        fixed_before = (operations.job == job) & (operations.stage < pinned_stage)
        first_open_stage = operations.stage[fixed_before].max(initial=-1) + 1
        open_stages = [stage for stage in range(first_open_stage, pinned_stage) if is_visited[job, line, stage]]
        if not open_stages:
            continue

        ready = operations.end[fixed_before].max() if fixed_before.any() else facts.release[row]
        since = max(ready, instance.now or 0)
        work = 0.0
        for stage in open_stages:
            times = times_by_machine(instance, job, line, stage)
            arrival = max(ready + transport[job, line, stage], since)
            ready = min(hours.end_of(Place(line, stage, machine), arrival, time) for machine, time in times.items())
            work += min(times.values())
        arrival = ready + transport[job, line, pinned_stage]
        if operations.start[row] < arrival - facts.tolerance:
            pinned_at = time_text(instance, operations.start[row])
            earliest = time_text(instance, arrival)
            begin = time_text(instance, since)
            needed = f"{work:.15g} {instance.time_unit or ''}".rstrip()
            detail = (
                f"it is pinned at {pinned_at}, but the job cannot be there before {earliest}: from {begin} on, "
                f"its earlier stages need {needed} of work. Pin it later"
            )
            yield violation_at("pin", instance, operations, row, detail)


def _moved_operations(facts: Facts) -> Iterator[Violation]:
    instance = facts.instance
    fixed = fixed_operations(instance)
    planned = np.full((instance.jobs, instance.stages, _WIDTH), np.inf)  # a missing operation counts as moved
    planned[facts.operations.job, facts.operations.stage] = facts.operations.rows
    has_moved = (np.abs(planned[fixed.job, fixed.stage] - fixed.rows) > facts.tolerance).any(1)
    for row in np.flatnonzero(has_moved):
        span = f"{time_text(instance, fixed.start[row])} to {time_text(instance, fixed.end[row])}"
        yield violation_at("fixed operation", instance, fixed, row, f"it must stay there, from {span}")
