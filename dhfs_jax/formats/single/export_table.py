"""An *export*: one table with a row per operation, as planning systems write it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.formats.columns.contents import Contents
from dhfs_jax.formats.columns.export_roles import assign_export_roles, place_columns
from dhfs_jax.formats.columns.roles import NO_ROLE, Basis, Layout
from dhfs_jax.formats.dates.settling import settle_times
from dhfs_jax.formats.plant.doubled import notify_of_doubled_operators
from dhfs_jax.formats.plant.job_table import JOB_DATA, JOB_DATES, job_fields
from dhfs_jax.formats.plant.places import line_fields
from dhfs_jax.formats.plant.time_table import TimedPlaces, require_the_same_stages_on_all_lines, setups_in, times_in
from dhfs_jax.formats.single.export_route import Route, route_of
from dhfs_jax.formats.single.operations import setup_fields, time_fields
from dhfs_jax.formats.tables.cells import Cell, as_text, is_blank, readings
from dhfs_jax.formats.tables.margins import says_total
from dhfs_jax.formats.tables.names import indexed
from dhfs_jax.formats.tables.notes import take_notes
from dhfs_jax.formats.tables.quantities import (
    notify_of_unused_quantity,
    prepare_time_columns,
    quantity_columns,
    times_of_jobs,
)
from dhfs_jax.formats.tables.reporting import report_columns
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.limits import require_shop_within

_OPERATION_DATA = ("sequence", "factory", "line", "stage", "machine", "machines", "time", "setup")
EXPORT = Layout(required=(), optional=("job", "item", *_OPERATION_DATA, "quantity", "base_quantity", *JOB_DATA))


def export_fields(table: Table) -> dict[str, Any]:
    """Read an export as the arguments of `Instance`."""
    table.drop_row_of_totals()
    assign_export_roles(table)
    _fill_in_groups(table)
    _drop_rows_without_work(table)
    _set_aside_dates_without_time_zero(table)
    time = table.find("time")
    time_columns = [time, *table.positions("setup")]
    prepare_time_columns(table, time_columns)
    fields = settle_times([(table, position) for position in time_columns], [(table, name) for name in JOB_DATES])

    job, job_names = indexed(_job_names(table))
    line, lines = indexed(list(zip(_names_or_one(table, "factory"), _names_or_one(table, "line"), strict=True)))
    with located(table.place):
        require_shop_within(len(job_names), len(lines), 1)
    times = times_of_jobs(table, time, times_in(table, time))
    route = route_of(table, job, job_names, line, is_skipped=np.isnan(times))
    places = TimedPlaces(job=job, line=line, stage=route.stage, machine=route.machine)
    fields |= _operation_fields(table, places, times, route)
    _require_work(table, job, job_names, fields["skipped"])
    require_the_same_stages_on_all_lines(table, places, job_names, lines, route.stage_names, ~fields["skipped"])
    fields |= line_fields(lines)
    fields |= _job_fields(table, job)
    fields["job_names"] = job_names

    notify_of_doubled_operators(table, [route.stage_names[stage] for stage in route.stage])
    notify_of_unused_quantity(table, [time])
    stages = ", ".join(route.stage_names)
    report_columns(table, summary=f"read as a row per operation, with the stages {stages}, {route.origin}")
    return fields


def _names_or_one(table: Table, role: str) -> list[str]:
    return table.names(role) if role in table else ["1"] * len(table)


def _fill_in_groups(table: Table) -> None:
    """A report may name a job only in the first of its rows. The rows below take the job's data from that one."""
    job = table.find("job")
    shared = [job, *table.positions("item"), *quantity_columns(table)]
    continued = [row for row in range(1, len(table)) if table.rows[row][job] == ""]
    for row in continued:
        for position in shared:
            if table.rows[row][position] == "":
                table.rewrite(row, position, table.rows[row - 1][position])
    if continued:
        notify(f"{table.at(continued[0], job)}: an empty cell here means the job of the row above")


def _drop_rows_without_work(table: Table) -> None:
    """Drop each job's heading and its subtotal. Such a row names no place, and has no time or says "Total"."""
    places = place_columns(table)
    time = table.find("time")
    job = table.find("job")

    def is_operation(cells: Sequence[Cell]) -> bool:
        if any(cells[position] != "" and not says_total(cells[position]) for position in places):
            return True
        is_subtotal = any(says_total(word) for cell in cells for word in as_text(cell).split())
        return cells[time] != "" and not is_subtotal  # It lacks its place, which is refused when that is read.

    is_work = list(map(is_operation, table.rows))
    if all(is_work):
        return
    _hand_down_headings(table, is_work, job)
    first = table.row_numbers[is_work.index(False)]
    notify(f"{table.place}: {is_work.count(False)} rows name no operation and were skipped, the first at row {first}")
    table.keep(is_work)
    if not len(table):
        raise InputError(f"{table.place}: there are no operations under the header")


def _hand_down_headings(table: Table, is_work: Sequence[bool], job: int) -> None:
    """Copy what a job's heading says, such as its due date, into the empty cells of its first operation."""
    time = table.find("time")
    for row, cells in enumerate(table.rows):
        if is_work[row] or cells[time] != "" or any(map(says_total, cells)):
            continue
        if row + 1 == len(table) or table.rows[row + 1][job] != cells[job]:
            raise table.error(row, job, "this job has no operation. Give it one, or delete the row")
        below = table.rows[row + 1]
        table.rows[row + 1] = [above if own == "" else own for above, own in zip(cells, below, strict=True)]


def _set_aside_dates_without_time_zero(table: Table) -> None:
    """Exports often have due dates, and seldom the day on which the plan begins. They can still be planned."""
    if "release" in table and Contents(table.column(table.find("release"))).filled:
        return
    for position in table.positions("due_date"):
        may_be_set_aside = table.roles[position].basis is not Basis.CHOICE and not table.measures[position].is_time
        if may_be_set_aside and Contents(table.column(position)).has_dates:
            table.assign(position, NO_ROLE)
            notify(
                f'{table.place}, column "{table.header[position]}": these dates are not used, as nothing says when the '
                'plan can start. To plan for them, add a column "release" with that date, or name one with '
                "--column HEADER=release"
            )


def _job_names(table: Table) -> list[str]:
    """An order that has the same operation for several items is several jobs, which are named ORDER/ITEM."""
    names = table.names("job")
    if "item" not in table:
        return names
    position = table.find("item")
    items = list(map(as_text, table.column(position)))
    step_columns = table.positions("sequence") or place_columns(table)[:1]
    steps = list(zip(names, *map(table.column, step_columns), strict=True))
    is_split = len(set(zip(steps, items, strict=True))) > len(set(steps))
    if not is_split and table.roles[position].basis is not Basis.CHOICE:
        return names
    notify(f'{table.place}: each "{table.header[position]}" of an order is a job of its own, named ORDER/ITEM')
    return [f"{name}/{item}" for name, item in zip(names, table.text(position), strict=True)]


def _operation_fields(table: Table, places: TimedPlaces, times: np.ndarray, route: Route) -> dict[str, Any]:
    """Where a row only continues the operation of another, its setup and its time are added to that one's time."""
    setups = setups_in(table, table.find("setup")) if "setup" in table else np.zeros(len(table))
    continues = route.continued_row >= 0
    times = times.copy()
    np.add.at(times, route.continued_row[continues], (setups + times)[continues])
    kept = ~continues & ~np.isnan(times)
    if not kept.any():
        raise table.error(0, "time", "every job would skip every stage")

    jobs = int(places.job.max()) + 1
    kept_places = TimedPlaces._make(column[kept] for column in places)
    machines = np.array([list(map(len, stages)) for stages in route.machine_names])
    fields: dict[str, Any] = {"stage_names": route.stage_names, "machine_names": route.machine_names}
    with located(table.place):
        fields |= time_fields(kept_places, times[kept], jobs, machines)
        return fields | setup_fields(kept_places, setups[kept], jobs, machines)


def _require_work(table: Table, job: np.ndarray, job_names: Sequence[str], skipped: np.ndarray) -> None:
    is_idle = np.all(skipped, axis=(1, 2))[job]
    if is_idle.any():
        row = int(is_idle.argmax())
        raise table.error(row, "time", f'job "{job_names[job[row]]}" would skip every stage')


def _job_fields(table: Table, job: np.ndarray) -> dict[str, Any]:
    """Read what the rows say about whole jobs, through a table that has one row for each."""
    first_rows = np.unique(job, return_index=True)[1].tolist()
    rows = [list(table.rows[row]) for row in first_rows]
    data = [position for role in JOB_DATA for position in table.positions(role)]
    varying = set()
    for position in range(len(table.header)):
        source_rows, disagreeing_row = _source_rows(table, job, position)
        if disagreeing_row is not None and position in data:
            source_rows = _deciding_rows(table, job, position, disagreeing_row)
        elif disagreeing_row is not None:
            varying.add(position)
        for index, row in source_rows.items():
            rows[index][position] = table.rows[row][position]
    jobs = table.with_rows(rows, [table.row_numbers[row] for row in first_rows])
    fields = job_fields(jobs, None, {})
    fields["job_notes"] = take_notes(jobs, without=varying)
    return fields


def _source_rows(table: Table, job: np.ndarray, position: int) -> tuple[dict[int, int], int | None]:
    """Return each job's first row with a value in this column, and the first row that disagrees with its job's."""
    cells = table.column(position)
    first_rows: dict[int, int] = {}
    for row, index in enumerate(job.tolist()):
        if not is_blank(cells[row]) and not _agree(cells[first_rows.setdefault(index, row)], cells[row]):
            return first_rows, row
    return first_rows, None


def _agree(first: Cell, second: Cell) -> bool:
    """Tell whether two cells are the same text or the same number, as "2" and "2.0" are."""
    return first == second or not set(readings(first).values()).isdisjoint(readings(second).values())


def _deciding_rows(table: Table, job: np.ndarray, position: int, disagreeing_row: int) -> dict[int, int]:
    """Operations may have dates of their own. The job is released with its first, and is due with its last."""
    if position not in table.positions("release") + table.positions("due_date"):
        cure = f"Make them equal, or give {table.column_flag(position, 'ignore')}"
        raise table.error(disagreeing_row, position, f"an earlier row gives this job another value. {cure}")
    is_release = position in table.positions("release")
    values = table.numbers(position, blank=np.nan)
    extreme = "earliest" if is_release else "latest"
    notify(f"{table.at(disagreeing_row, position)}: a job's rows differ here, so the {extreme} counts for each job")
    rows = np.flatnonzero(~np.isnan(values))
    # The deciding rows are sorted last, so that each overwrites its job's other rows in the dict.
    deciding_last = rows[np.argsort(-values[rows] if is_release else values[rows])]
    return dict(zip(job[deciding_last].tolist(), deciding_last.tolist(), strict=True))
