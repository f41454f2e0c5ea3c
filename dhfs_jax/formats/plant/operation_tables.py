"""Reads the tables with a row per operation: "fixed" and "old_plan".

Their rows are read with the other tables. They are completed and checked once the rest of the instance is built,
because that takes its processing times and its calendars.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.formats.plant.plant_tables import Plant
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.dates import time_text
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.calendars import WorkingHours
from dhfs_jax.model.rules.common.facts import Facts, standard_times
from dhfs_jax.model.rules.common.routes import visits
from dhfs_jax.model.rules.common.windows import Place
from dhfs_jax.model.rules.old_plan import GONE
from dhfs_jax.model.schedule import Schedule, rows_by_machine


class OperationTable(NamedTuple):
    """A table, and its operations row by row. Where a row `lacks_end`, its start stands in for the end."""

    table: Table
    operations: Schedule
    lacks_end: np.ndarray


class _Places(NamedTuple):
    """Where each row's operation runs."""

    line: np.ndarray
    stage: np.ndarray
    machine: np.ndarray


def read_fixed(table: Table, plant: Plant, job_names: Sequence[str]) -> OperationTable:
    """The end may be left out. `fixed_rows` then works it out."""
    end = table.optional("end", np.nan)
    if end is None:
        end = np.full(len(table), np.nan)
    return _read_operations(table, job_names, _Places(*plant.machines_in(table)), end)


def read_old_plan(table: Table, plant: Plant, job_names: Sequence[str]) -> OperationTable:
    """A row without a machine is an operation whose old machine is no longer in the plant."""
    line, stage, machine = plant.machines_in(table, blanks=True)
    places = _Places(line=line, stage=stage, machine=np.where(machine < 0, GONE, machine))
    return _read_operations(table, job_names, places, table.numbers("end"))


def _read_operations(table: Table, job_names: Sequence[str], places: _Places, end: np.ndarray) -> OperationTable:
    job = table.indices("job", job_names)
    line, stage, machine = places
    table.require_unique("stage", zip(job, stage, strict=True))
    start = table.numbers("start")
    if (start < 0).any():
        message = 'this lies before time 0. Correct it, or give an earlier setting "start"'
        raise table.error(int((start < 0).argmax()), "start", message)
    if (end < start).any():
        message = "the operation ends before it starts. Correct its start or its end"
        raise table.error(int((end < start).argmax()), "end", message)
    lacks_end = np.isnan(end)
    operations = Schedule(job, line, stage, machine, start, np.where(lacks_end, start, end))
    return OperationTable(table=table, operations=operations, lacks_end=lacks_end)


def old_plan_rows(old_plan: OperationTable, instance: Instance) -> np.ndarray:
    """Return the field `old_plan` for an instance that has all else."""
    table, operations, _ = old_plan
    is_visited = visits(instance)[operations.job, operations.line, operations.stage]
    if not is_visited.all():
        row = int(is_visited.argmin())
        message = f"{_job_text(instance, operations, row)} has no operation here. Delete the row, or give it a time"
        raise table.error(row, "stage", message)
    rows = operations.rows
    return np.where(rows == GONE, np.nan, rows)  # only a machine can be negative


def fixed_rows(fixed: OperationTable, instance: Instance, now: float | None) -> np.ndarray:
    """Return the field `fixed` for an instance that has all else. `now` is the setting of that name."""
    if now is None:
        notify(
            f'{fixed.table.place}: there is no setting "now", so each row is a pin around which other work is planned, '
            "unless it starts before a time that you give with --now. Then it is work that has begun"
        )
    if fixed.lacks_end.any():
        fixed = _with_standard_ends(fixed, instance)
        fixed = _running_until(now or 0, fixed, instance)
    _require_no_conflict(fixed, instance)
    return fixed.operations.rows


def _job_text(instance: Instance, operations: Schedule, row: int) -> str:
    return f'job "{instance.job_names[operations.job[row]]}"'


def _count_of_empty_ends(rows: np.ndarray) -> str:
    return f" (empty ends like this one: {len(rows)})" if len(rows) > 1 else ""


def _with_standard_ends(fixed: OperationTable, instance: Instance) -> OperationTable:
    """Let each operation without an end take its processing time."""
    table, operations, lacks_end = fixed
    duration = standard_times(instance, operations)
    is_visited = visits(instance)[operations.job, operations.line, operations.stage]
    cannot_be_computed = lacks_end & (np.isnan(duration) | ~is_visited)
    if cannot_be_computed.any():
        row = int(cannot_be_computed.argmax())
        message = (
            f"{_job_text(instance, operations, row)} has no processing time here, from which its end could follow. "
            'Correct the row, or give it a time in the table "times"'
        )
        raise table.error(row, "machine", message)

    rows = np.flatnonzero(lacks_end)
    end = operations.end.copy()
    with located(table.place):
        end[rows] = _ends_of_work(instance, operations.take(rows), duration[rows])
    notify(
        f"{table.place}, row {table.row_numbers[rows[0]]}: no end is given. By the processing time and the machine's "
        f"calendar, it is {time_text(instance, end[rows[0]])}{_count_of_empty_ends(rows)}"
    )
    return fixed._replace(operations=replace(operations, end=end))


def _ends_of_work(instance: Instance, operations: Schedule, duration: np.ndarray) -> np.ndarray:
    """When each operation has had its `duration` of work, if it pauses whenever its machine stops."""
    hours = WorkingHours(instance)
    start = operations.start
    end = [hours.end_of(Place.of(operations, row), start[row], duration[row]) for row in range(len(start))]
    # Fifteen digits drop the rounding error of the sums, so that 0.1 and 0.2 make 0.3.
    return np.maximum(start, [float(f"{time:.15g}") for time in end])


def _running_until(now: float, fixed: OperationTable, instance: Instance) -> OperationTable:
    """Begun work without an end is still running, unless its job or its machine has gone on to other work."""
    table, operations, lacks_end = fixed
    rows = rows_by_machine(operations)
    begun = rows[operations.start[rows] < now]
    if not len(begun):
        return fixed
    facts = Facts(instance, operations.take(begun))
    is_last_on_machine = ~np.r_[facts.follows[1:], False]
    is_running = lacks_end[begun] & facts.is_last & is_last_on_machine
    overdue = np.sort(begun[is_running & (facts.operations.end < now)])
    if not len(overdue):
        return fixed

    notify(
        f"{table.place}, row {table.row_numbers[overdue[0]]}: this work should be over but has no end, so it is taken "
        f"to run until now, {time_text(instance, now)}{_count_of_empty_ends(overdue)}. "
        "Give its actual or its expected end"
    )
    end = operations.end.copy()
    end[overdue] = now
    return fixed._replace(operations=replace(operations, end=end))


def _require_no_conflict(fixed: OperationTable, instance: Instance) -> None:
    """Refuse two rows that cannot both be true, whether they are pins or work that has begun."""
    operations = fixed.operations
    rows = rows_by_machine(operations)
    facts = Facts(instance, operations.take(rows))
    # A job's fixed operations need not be neighbours on its route.
    along_routes = np.lexsort((operations.stage, operations.job))
    is_same_job = np.diff(operations.job[along_routes]) == 0
    earlier = along_routes[:-1][is_same_job]
    later = along_routes[1:][is_same_job]

    changes_line = operations.line[earlier] != operations.line[later]
    if changes_line.any():
        first = changes_line.argmax()
        raise _error_for_two_lines(fixed, instance, earlier[first], later[first])
    if facts.overlaps.any():
        first = facts.overlaps.argmax()
        cause = "two jobs are on one machine at once"
        cure = "Correct one of these times, or the machine"
        raise _error_for_early_start(fixed, instance, rows[first - 1], rows[first], cause, cure)
    starts_unfinished = operations.start[later] < operations.end[earlier] - facts.tolerance
    if starts_unfinished.any():
        first = starts_unfinished.argmax()
        cause = "a job's stages are out of order"
        cure = "Correct one of these times, or the stage"
        raise _error_for_early_start(fixed, instance, earlier[first], later[first], cause, cure)


def _place_of_both(table: Table, row: int, other_row: int) -> str:
    first, second = sorted((table.row_numbers[row], table.row_numbers[other_row]))
    return f"{table.place}, rows {first} and {second}"


def _error_for_two_lines(fixed: OperationTable, instance: Instance, earlier: int, later: int) -> InputError:
    table, operations, _ = fixed
    lines = " and ".join(instance.line_labels[operations.line[row]] for row in (earlier, later))
    return InputError(
        f"{_place_of_both(table, earlier, later)}: {_job_text(instance, operations, later)} is on the lines {lines}, "
        "but a job stays on one line. Give both rows the same factory and line"
    )


def _error_for_early_start(
    fixed: OperationTable, instance: Instance, earlier: int, later: int, cause: str, cure: str
) -> InputError:
    """The error for an operation in the row `later` that starts before the one in the row `earlier` has ended."""
    table, operations, lacks_end = fixed

    def described(row: int) -> str:
        stage = instance.stage_names[operations.stage[row]]
        return f"{_job_text(instance, operations, row)} at stage {stage} (row {table.row_numbers[row]})"

    start = time_text(instance, operations.start[later])
    end = time_text(instance, operations.end[earlier])
    if lacks_end[earlier]:
        end += ", as follows from its processing time"
    return InputError(
        f"{_place_of_both(table, earlier, later)}: {cause}: {described(later)} starts at {start}, "
        f"before {described(earlier)} ends at {end}. {cure}"
    )
