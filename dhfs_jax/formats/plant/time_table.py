"""Reads processing times, and with them the stages that jobs skip."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dhfs_jax.errors import located, notify
from dhfs_jax.formats.columns.vocabulary import SKIPS
from dhfs_jax.formats.plant.layout import TIME_FIELDS
from dhfs_jax.formats.plant.places import Line
from dhfs_jax.formats.plant.plant_tables import Fields, Plant
from dhfs_jax.formats.tables.quantities import notify_of_unused_quantity, quantity_columns, times_of_jobs
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.limits import require_shop_within
from dhfs_jax.model.machines import existing_machines


class TimedPlaces(NamedTuple):
    """What each of some times is for. The machine is −1 for a time that holds for all machines of its stage."""

    job: np.ndarray
    line: np.ndarray
    stage: np.ndarray
    machine: np.ndarray


def times_in(table: Table, column: str | int, *, blanks: bool = False) -> np.ndarray:
    """A column of processing times. It has NaN where a cell says "skip", or is empty if `blanks` allows that."""
    cells = table.cells(column)
    _read_skips_as(table, table.find(column), np.nan)
    if "" in cells and not blanks:
        message = 'expected a number, found an empty cell. To skip the stage, write "-"'
        raise table.error(cells.index(""), column, message)
    times = table.numbers(column, blank=np.nan if blanks else None)
    if (times == 0).any() and not blanks and not table.measures[table.find(column)].is_rate:
        place = table.at(int((times == 0).argmax()), column)
        notify(f'{place}: with a time of 0, a job still queues there. To skip the stage, write "-"')
    return times


def setups_in(table: Table, position: int) -> np.ndarray:
    """Return a column's setups for whole jobs. An empty cell means none, and so does one that skips the stage."""
    _read_skips_as(table, position, 0.0)
    return times_of_jobs(table, position, table.numbers(position, blank=0))


def _read_skips_as(table: Table, position: int, value: float) -> None:
    skips = {cell: value for cell in set(table.column(position)) if str(cell).lower() in SKIPS}
    table.values.setdefault(position, {}).update(skips)


def setups_by_job(setups: np.ndarray) -> Fields:
    """Return the fields for [job, line, stage, machine] setups that are needed after any job, and before the first."""
    by_machine = np.moveaxis(np.nan_to_num(setups), 0, -1)  # [line, stage, machine, job]
    return {"setup_time": by_machine[..., None, :], "initial_setup": by_machine} if by_machine.any() else {}


def read_times(table: Table, plant: Plant, listing: Table, jobs: list[str]) -> Fields:
    """A row without a machine holds for all machines of the stage, unless another row names one of them.

    `listing` is the table of jobs, and `jobs` has their names.
    """
    rows = TimedPlaces(table.indices("job", jobs), *plant.machines_in(table, blanks=True))
    table.require_unique("time", zip(*(column.tolist() for column in rows), strict=True))
    with located(table.place):
        shape = shape_of_times(rows, len(jobs), plant.counts)

    times = times_in(table, "time")
    says_skip = np.isnan(times)
    columns = {"time": times} | _uncertainty_columns(table, says_skip)
    columns = _for_whole_jobs(table, columns, listing, rows.job)
    fields = {TIME_FIELDS[column]: time_array(values, rows, shape) for column, values in columns.items()}

    timed_machines = shape[3]
    exists = existing_machines(plant.counts)[..., :timed_machines]
    has_time = np.any(~np.isnan(fields["processing_time"]) & exists, 3)  # [job, line, stage]
    has_any_time = np.any(has_time, (1, 2))
    if not has_any_time.all():
        job = int(has_any_time.argmin())
        raise listing.error(job, "job", f'job "{jobs[job]}" has no eligible line: it has no time in {table.place}')

    require_the_same_stages_on_all_lines(table, rows, jobs, plant.lines, plant.stages, has_time)
    skips_one_machine = says_skip & has_time[rows.job, rows.line, rows.stage]
    if skips_one_machine.any():
        place = table.at(int(skips_one_machine.argmax()), "time")
        notify(f"{place}: another machine has a time, so this says only that this one cannot do the job")
    _notify_of_stages_without_rows(table, plant, jobs, _has_row(rows, has_time.shape))
    if "setup" in table:
        fields |= setups_by_job(time_array(setups_in(table, table.find("setup")), rows, shape))
    return fields | {"skipped": ~has_time}


def listing_of_quantities(times: Table, jobs: Table) -> Table:
    """The table that gives the quantities: that of the times if it has such a column, and else that of the jobs."""
    return times if quantity_columns(times) else jobs


def _for_whole_jobs(
    table: Table, columns: dict[str, np.ndarray], jobs: Table, job: np.ndarray
) -> dict[str, np.ndarray]:
    """Apply the quantities to the columns of times. `job` is each row's row in the table of `jobs`."""
    listing = listing_of_quantities(table, jobs)
    measure = table.measures[table.find("time")]
    for column in columns.keys() - {"time"}:
        own = table.measures[table.find(column)]
        if measure.is_rate or own.is_rate or own.per != measure.per:
            message = 'this must be per piece if the column "time" is, and only then. Rates cannot be uncertain'
            raise table.error(0, column, message)
    notify_of_unused_quantity(table, [table.find("time")], listing)
    listed_rows = None if listing is table else job
    return {
        name: times_of_jobs(table, table.find(name), values, listing, listed_rows) for name, values in columns.items()
    }


def _uncertainty_columns(table: Table, says_skip: np.ndarray) -> dict[str, np.ndarray]:
    """Those of "low", "high" and "deviation" that are filled."""
    found = {column: table.optional(column, np.nan) for column in TIME_FIELDS if column != "time"}
    given = {column: values for column, values in found.items() if values is not None}
    for column, values in given.items():
        is_missing = np.isnan(values) & ~says_skip
        if is_missing.any():
            table.number_at(int(is_missing.argmax()), column)  # raises the usual error for an empty cell
    if "low" in given and "high" in given and (given["low"] > given["high"]).any():
        raise table.error(int((given["low"] > given["high"]).argmax()), "low", 'it is above the row\'s "high"')
    for column, other in (("low", "high"), ("high", "low")):
        if column in given and other not in given:
            raise table.error(0, column, f'a range needs the column "{other}" too')
    return given


def shape_of_times(rows: TimedPlaces, jobs: int, machines: np.ndarray) -> tuple[int, ...]:
    """Return the shape for `time_array`, and refuse one beyond the limits. `machines` has [line, stage] counts."""
    timed_machines = int(machines.max()) if rows.machine.max() >= 0 else 1
    shape = (jobs, *machines.shape, timed_machines)
    require_shop_within(*shape)
    return shape


def time_array(values: np.ndarray, rows: TimedPlaces, shape: tuple[int, ...]) -> np.ndarray:
    """The rows' values as a [job, line, stage, machine] array, with NaN where there is no row."""
    array = np.full(shape, np.nan)
    shared = rows.machine < 0
    array[rows.job[shared], rows.line[shared], rows.stage[shared]] = values[shared, None]
    single = ~shared
    array[rows.job[single], rows.line[single], rows.stage[single], rows.machine[single]] = values[single]
    return array


def _has_row(rows: TimedPlaces, shape: tuple[int, ...]) -> np.ndarray:
    """Whether any row is about each [job, line, stage]."""
    has_row = np.zeros(shape, bool)
    has_row[rows.job, rows.line, rows.stage] = True
    return has_row


def require_the_same_stages_on_all_lines(
    table: Table,
    rows: TimedPlaces,
    jobs: Sequence[str],
    lines: Sequence[Line],
    stages: Sequence[str],
    has_time: np.ndarray,
) -> None:
    """A row that one line lacks and another has is more likely forgotten than meant as a skip."""
    has_row = _has_row(rows, has_time.shape)
    is_forgotten = ~has_row & has_row.any(1, keepdims=True) & has_time.any(2, keepdims=True)
    is_affected = np.any(is_forgotten, 2)[rows.job, rows.line]
    if is_affected.any():
        row = int(is_affected.argmax())
        job, line = rows.job[row], rows.line[row]
        stage = stages[is_forgotten[job, line].argmax()]
        message = (
            f'job "{jobs[job]}" has no row for stage "{stage}" on line {"/".join(lines[line])}, '
            'but one on another. If it skips the stage here, give it the time "-"'
        )
        raise table.error(row, "stage" if "stage" in table else "machine", message)


def _notify_of_stages_without_rows(table: Table, plant: Plant, jobs: list[str], has_row: np.ndarray) -> None:
    unlisted = np.argwhere(~has_row.any(1))
    if len(unlisted):
        job, stage = unlisted[0]
        more = f", as do jobs in {len(unlisted) - 1} more such places" if len(unlisted) > 1 else ""
        notify(f'{table.place}: job "{jobs[job]}" has no row for stage "{plant.stages[stage]}", so it skips it{more}')
