"""Refuses actual times that cannot be true, in the terms of the user's file."""

import numpy as np

from dhfs_jax.errors import InputError
from dhfs_jax.model.dates import time_text
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.calendars import end_of_calendars
from dhfs_jax.model.rules.common.facts import NO_ROW, Facts
from dhfs_jax.model.rules.common.routes import previous_stages
from dhfs_jax.model.schedule import Schedule, has_machine
from dhfs_jax.model.timing.plan_length import Overrun
from dhfs_jax.search.replanning.running_plan import RunningPlan, machine_text, rows_by_operation


def require_usable_rows(instance: Instance, plan: RunningPlan, now: float) -> None:
    """Refuse rows from which no actual times can be worked out."""
    operations = plan.operations
    in_table = rows_by_operation(instance, operations)[operations.job, operations.stage]
    for row in np.flatnonzero(in_table != np.arange(len(in_table)))[:1]:
        both = " and ".join(_described(instance, plan, operations, other) for other in (row, in_table[row]))
        raise InputError(f"{plan.place}: a job stands twice at one stage: {both}. Delete one of them")

    for row in np.flatnonzero((operations.start < now) & ~has_machine(instance, operations))[:1]:
        line = f"line {instance.line_labels[operations.line[row]]}, " if instance.lines > 1 else ""
        stage = instance.stage_names[operations.stage[row]]
        raise InputError(
            f'{_place_of(plan, row)}: job "{plan.rows.job_name[row]}" has begun at {line}stage {stage}, on a '
            "machine that the instance lacks. If the name is wrong, correct it. If the machine is gone, put it back "
            "for the work that it has done, and give it downtime until after the plan's end"
        )

    for row in np.flatnonzero(operations.start < 0)[:1]:
        raise InputError(
            f'{_place_of(plan, row)}: job "{plan.rows.job_name[row]}" began before the instance\'s time 0, '
            f'{time_text(instance, 0)}. Give it an earlier setting "start", or one earlier release'
        )

    if instance.shifts is not None:
        latest = np.maximum(operations.start, operations.end)
        for row in np.flatnonzero(latest >= end_of_calendars(instance))[:1]:
            message = Overrun("start", latest[row]).message
            raise InputError(f"{_place_of(plan, row)}, {time_text(instance, latest[row])}: {message}")


def require_possible(instance: Instance, plan: RunningPlan, actual: Schedule, now: float) -> None:
    """Refuse what cannot have happened. `actual` has the plan's rows with their actual times."""
    for row in np.flatnonzero(actual.end < actual.start)[:1]:
        described = _described(instance, plan, actual, row)
        raise InputError(f"{plan.place}: an operation ends before it starts: {described}. Correct both of its times")
    begun = actual.take(actual.start < now)
    if not len(begun.job):
        return

    facts = Facts(instance, begun)
    row_of = rows_by_operation(instance, actual)
    rows = row_of[facts.operations.job, facts.operations.stage]

    def refuse_pairs(is_wrong: np.ndarray, earlier_rows: np.ndarray, fault: str, cure: str) -> None:
        wrong = sorted(np.flatnonzero(is_wrong), key=lambda index: facts.operations.start[index])
        if wrong:
            pair = (earlier_rows[wrong[0]], rows[wrong[0]])
            both = ", and ".join(_described(instance, plan, actual, row) for row in pair)
            others = f" This is the first of {len(wrong)} such pairs." if len(wrong) > 1 else ""
            raise InputError(f"{plan.place}: {fault}: {both}.{others} {cure}")

    previous_stage = previous_stages(instance)[facts.operations.job, facts.operations.line, facts.operations.stage]
    has_previous = previous_stage >= 0
    previous = row_of[facts.operations.job, previous_stage]
    for index in np.flatnonzero(has_previous & (previous == NO_ROW))[:1]:
        raise InputError(
            f"{plan.place}: {_described(instance, plan, actual, rows[index])} has begun, but the job has no operation "
            f"at stage {instance.stage_names[previous_stage[index]]}. Add a row for that, or let the job skip the stage"
        )
    refuse_pairs(
        facts.overlaps,
        np.roll(rows, 1),
        "two jobs are on one machine at once",
        "Correct the end of the first, the start of the second, or the machine of either",
    )
    refuse_pairs(
        has_previous & ((actual.start[previous] >= now) | facts.starts_before(actual.end[previous])),
        previous,
        "a job starts a stage before it has ended the one before",
        "Correct the times of the first, or the start of the second",
    )
    refuse_pairs(
        has_previous & (actual.line[previous] != facts.operations.line),
        previous,
        "a job is on two lines",
        "Give both the same line",
    )


def _place_of(plan: RunningPlan, row: int) -> str:
    origin = plan.rows.origin[row]
    return f"{plan.place}, {origin}" if origin else plan.place


def _described(instance: Instance, plan: RunningPlan, operations: Schedule, row: int) -> str:
    start, end = (time_text(instance, times[row]) for times in (operations.start, operations.end))
    text = f'job "{plan.rows.job_name[row]}" at {machine_text(instance, operations, row)}, from {start} to {end}'
    origin = plan.rows.origin[row]
    return f"{origin} ({text})" if origin else text
