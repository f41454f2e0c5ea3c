"""schedules.csv: a row per operation, for one schedule or many. It has no limit of size: whatever is saved, opens."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from dhfs_jax.formats.files import PathLike, read_bytes
from dhfs_jax.formats.plant.places import line_indices, lines_of, machine_index, machine_indices
from dhfs_jax.formats.results.corrections import Corrected, Corrections
from dhfs_jax.formats.results.saved_plan import SavedPlan, read_saved_plan, table_of_schedules
from dhfs_jax.formats.results.time_columns import DATE_COLUMNS
from dhfs_jax.formats.tables.cells import Columns
from dhfs_jax.formats.tables.grids import grids_of
from dhfs_jax.formats.tables.names import without_decimals
from dhfs_jax.formats.tables.reporting import report_columns
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.machines import machine_names
from dhfs_jax.model.rules.calendars import WorkingHours
from dhfs_jax.model.rules.common.facts import times_by_machine
from dhfs_jax.model.rules.common.windows import Place
from dhfs_jax.model.schedule import Schedule

_LENGTH_TOLERANCE = 1e-3  # the share by which a length that was read from dates may miss the standard time


class Reading(NamedTuple):
    """The operations in a table's rows, and what a planner has corrected in them."""

    operations: Schedule
    corrections: Corrected


def read_schedules(path: PathLike, instance: Instance, *, encoding: str | None = None) -> dict[str, Schedule]:
    """Read schedules from a table with a row per operation, such as a result's schedules.csv.

    The table has the columns job, factory, line, stage, machine, start and end. A column of places that has only one
    possible value may be absent. The schedules are not checked against the shop's rules: `check` does that.

    Where a date in start_at or end_at does not fit its number, the one that was edited counts, and a notice says so.

    Args:
        path: a CSV file, a workbook or a result folder. A workbook's sheet "schedules" is read if there is one.
        instance: the instance whose jobs and machines the table names.
        encoding: the encoding of text that is not Unicode, such as "cp1251". By default it is found from the content.

    Returns:
        The schedules, by their names in the column `solution`. Without that column there is one, named "1".

    Raises:
        InputError: if the file cannot be read, lacks a column, has a name that the instance does not know, or has a
            time that is neither a number nor a date of the instance.
    """
    return schedules_of(read_saved_plan(path, encoding), instance)


def schedule_table(path: PathLike, encoding: str | None = None) -> Table:
    """Return the file's table of operations, before its names are matched with an instance."""
    return table_of_schedules(path, grids_of(read_bytes(path, limited=False), path, encoding, limited=False))


def schedules_in(table: Table, instance: Instance) -> dict[str, Schedule]:
    """Return the schedules of a table of which nothing else is known, by the name of their solution."""
    return schedules_of(SavedPlan(table), instance)


def schedules_of(plan: SavedPlan, instance: Instance) -> dict[str, Schedule]:
    """Return a saved plan's schedules, by the name of their solution."""
    operations = read_operations(plan, instance).operations
    return {name: operations.take(rows) for name, rows in rows_by_solution(plan.table).items()}


def read_operations(plan: SavedPlan, instance: Instance, job: np.ndarray | None = None) -> Reading:
    """Match the table's rows with the instance, and take the planner's corrections.

    Replanning gives each row's `job` itself, as its table is of an older plant. A machine that is gone then gets −1.
    """
    table = plan.table
    balanced_rows = rows_by_solution(table).get(str(plan.record.balanced_solution), np.zeros(0, int))
    corrections = Corrections(plan, instance, balanced_rows)
    line = line_indices(table, lines_of(instance))
    if "stage" in table or instance.stages > 1:
        stage = table.indices("stage", instance.stage_names)
    else:
        stage = np.zeros(len(table), int)
    machine = _machines(table, instance, line, stage, may_be_gone=job is not None)
    jobs = table.indices("job", instance.job_names) if job is None else job
    calendars = cache(lambda: (WorkingHours(instance), WorkingHours(instance.replace(downtime=None))))

    def has_standard_length(row: int, start: float, end: float) -> bool:
        """The machine's downtime may be newer than the plan, so the length counts with it and without."""
        place = Place(line[row], stage[row], machine[row])
        standard_time = times_by_machine(instance, jobs[row], place.line, place.stage).get(place.machine)
        if jobs[row] < 0 or standard_time is None:
            return False
        lengths = [hours.up_time(place, start, end) for hours in calendars()]
        return bool(np.isclose(lengths, standard_time, rtol=_LENGTH_TOLERANCE).any())

    corrected = corrections.corrected(has_standard_length)
    report_columns(table, needless=DATE_COLUMNS)
    return Reading(operations=Schedule(jobs, line, stage, machine, *corrected.times), corrections=corrected)


def _machines(
    table: Table, instance: Instance, line: np.ndarray, stage: np.ndarray, *, may_be_gone: bool
) -> np.ndarray:
    if "machine" not in table and instance.machines.max() <= 1:
        return np.zeros(len(table), int)
    names = machine_names(instance)
    cells = table.text("machine")
    if may_be_gone:
        for row, cell in enumerate(cells):
            if machine_index(cell, names[line[row]][stage[row]]) is None:
                cells[row] = ""
    return machine_indices(table, line, stage, names, cells, must_exist=False)


def rows_by_solution(table: Table) -> dict[str, np.ndarray]:
    if "solution" not in table:
        return {"1": np.arange(len(table))}
    spelling, spellings = table.groups("solution")
    plain_names = [without_decimals(normalize("NFKC", name)) for name in spellings]  # "1.0" is the solution 1
    index_of = {name: index for index, name in enumerate(dict.fromkeys(plain_names))}
    solution = np.array([index_of[name] for name in plain_names])[spelling]
    sorted_rows = np.argsort(solution, kind="stable")
    ends = np.cumsum(np.bincount(solution))
    return dict(zip(index_of, np.split(sorted_rows, ends[:-1]), strict=True))


def schedule_columns(instance: Instance, schedules: Sequence[Schedule]) -> Columns:
    """Return the columns of schedules.csv, in which the solutions are numbered from 1."""
    tables = [schedule.named(instance) for schedule in schedules]
    lengths = [len(schedule.job) for schedule in schedules]
    columns = {"solution": np.repeat(np.arange(1, len(schedules) + 1), lengths)}
    for name in tables[0]:
        columns[name] = np.concatenate([table[name] for table in tables])
    return columns
