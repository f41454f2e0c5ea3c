"""A flow shop as most people type it: a row per job, and a column per stage.

Such a *wide table* has no required column, so its header, its jobs and its stages are all found by their looks.
"""

import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.formats.columns.headers import column_key, key_without_unit, unit_named, without_unit, words_of
from dhfs_jax.formats.dates.moments import length_in
from dhfs_jax.formats.dates.settling import settle_times
from dhfs_jax.formats.files import PathLike
from dhfs_jax.formats.plant.job_table import JOB_DATA, JOB_DATES, job_fields
from dhfs_jax.formats.plant.line_headers import is_measure, line_in
from dhfs_jax.formats.plant.time_table import times_in
from dhfs_jax.formats.tables.cells import Cell, Grid, Unusable, as_text, is_blank, readings
from dhfs_jax.formats.tables.header_search import SEARCHED_COLUMNS, TITLE_ROWS
from dhfs_jax.formats.tables.notes import take_notes
from dhfs_jax.formats.tables.table import Table, notify_of_other_sheets
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import require_shop_within

# The keys under which the jobs' names may stand, the likeliest first.
_JOB_HEADERS = ("job", "jobs", "task", "name", "part", "item", "lot", "product", "order", "id", "no", "nr")
# A header with one of these words is no stage's.
_NO_STAGE = {
    *("total", "totals", "sum", "average", "mean", "quantity", "qty", "pcs", "pieces", "amount", "demand", "size"),
    *("deadline", "due", "date", "release", "arrival", "available", "ready", "weight", "priority", "penalty"),
    *("price", "cost", "value", "customer", "id", "no", "nr", "number", "code", "note", "notes", "comment"),
}
_MACHINE_COUNT = re.compile(r"\s*[(\[]\s*(\d{1,6})\s*(machines?|[x×])\s*[)\]]", re.IGNORECASE)


class _Header(NamedTuple):
    """A header that was found. `row` is its index among the grid's rows."""

    grid: Grid
    row: int
    cells: list[Cell]


def _is_number(cell: Cell) -> bool:
    return bool(readings(cell))


def _may_be_time(cell: Cell) -> bool:
    return _is_number(cell) or isinstance(cell, Unusable) or length_in(str(cell)) is not None


def _is_header_over(row: list[Cell], below: list[Cell]) -> bool:
    """Tell whether `row` looks like a header, and `below` like the first row of data."""
    if len(row) < 2:
        return False
    labelled = [column for column, cell in enumerate(row) if cell != "" and not isinstance(cell, Unusable)]
    has_only_words = not any(_is_number(row[column]) for column in labelled)
    # Stages may be headed by numbers, as in "Job, 1, 2, 3", if the first cell is empty or names the jobs.
    starts_with_jobs = not _is_number(row[0]) and (not row[0] or column_key(row[0]).startswith(_JOB_HEADERS))
    stands_over_times = any(column < len(below) and _may_be_time(below[column]) for column in labelled)
    # A title has a cell or two, where a header has one for nearly each column.
    filled_below = len(below) - below.count("")
    spans_columns = len(labelled) >= filled_below - 1 or len(labelled) > 2
    return (has_only_words or starts_with_jobs) and stands_over_times and spans_columns


def _is_empty_or_units(row: list[Cell]) -> bool:
    """Tell whether a row is empty, or has only units and blanks after its first cell."""
    if row.count("") == len(row):
        return True
    return len(row) > 1 and all(is_blank(cell) or unit_named(cell) for cell in row[1:SEARCHED_COLUMNS])


def _find_header(grid: Grid) -> _Header | None:
    first_rows = list(islice(grid.rows, TITLE_ROWS + 2))
    indices = [index for index, row in enumerate(first_rows) if not _is_empty_or_units(row)]
    rows = [first_rows[index][:SEARCHED_COLUMNS] for index in indices]
    rows.append([])  # so that the last pair of rows has a third below it
    for index, row, below, third in zip(indices, rows, rows[1:], rows[2:], strict=False):
        # Of a header that takes two rows, the lower one counts.
        is_upper_half = row[0] != "" and row[0] == below[0] and _is_header_over(below, third)
        if _is_header_over(row, below) and not is_upper_half and not isinstance(below[0], Unusable):
            return _Header(grid=grid, row=index, cells=first_rows[index])
    return None


def wide_table(path: PathLike, grids: Sequence[Grid]) -> Table | None:
    """Return the table that looks like a wide one, or None if there is none.

    In a workbook, that is the first such sheet. A text file is split at the separator that gives the most columns.
    """
    headers = [header for header in map(_find_header, grids) if header]
    if not headers:
        return None
    header = headers[0]
    if header.grid.separator:
        header = max(headers, key=lambda candidate: len(candidate.cells))
    rows_below = islice(enumerate(header.grid.rows, 1), header.row + 1, None)
    table = Table(path, header.grid, header.cells, rows_below)
    notify_of_other_sheets(path, grids, table)
    return table


def _job_column(table: Table) -> int | None:
    """Find the jobs' names by their header, or else in the first column, if that holds text or counts the rows."""
    for key in _JOB_HEADERS:
        if key in table.keys:
            return table.keys.index(key)
    first = next(column for column in range(len(table.header)) if not table.is_empty_column(column))
    key = table.keys[first]
    cells = [as_text(row[first]) for row in table.rows]
    is_mostly_text = sum(map(_is_number, cells)) <= len(cells) / 2
    if not key or "job" in key or is_mostly_text or _counts_rows(cells):
        return first
    return None


def _counts_rows(cells: list[str]) -> bool:
    """Tell whether three or more cells count up from 0 or from 1."""
    numbers = [str(number) for number in range(len(cells) + 1)]
    return len(cells) > 2 and cells in (numbers[:-1], numbers[1:])


def _stage_columns(table: Table, job_column: int | None) -> list[int]:
    """Return the positions of the columns that hold times, and are not headed as anything else."""
    taken = {job_column, *(table.find(name) for name in JOB_DATA if name in table)}
    with_times = []
    with_numbers = []
    for column, header in enumerate(table.header):
        if not header or column in taken or _NO_STAGE.intersection(words_of(header)) or is_measure(header):
            continue
        if any(_may_be_time(row[column]) for row in table.rows):
            with_times.append(column)
        if any(_may_be_time(row[column]) and ":" not in str(row[column]) for row in table.rows):
            with_numbers.append(column)
    # Beside stages with numbers, a column of clock times is more likely a start or an end.
    return with_numbers or with_times


def _refuse_other_layouts(table: Table, stage_columns: list[int]) -> None:
    """Refuse the tables that look much like a wide one, but mean something else."""
    headers = [table.header[column] for column in stage_columns]
    keys = {key_without_unit(header) for header in table.header}
    if keys & {"stage", "machine", "station", "machines", "stages"}:
        cause = "its rows seem to be machines or operations"
    elif all(re.fullmatch(r"j(ob)?[\s_]*\d+", header, re.IGNORECASE) for header in headers):
        cause = "its columns seem to be jobs"
    elif sum(line_in(header) is not None for header in headers) > len(headers) / 2:
        cause = "its columns seem to be lines, and a PCT table needs the columns order and task"
    else:
        return
    raise InputError(
        f"{table.place}: expected a row per job and a column per stage, but {cause}. "
        "If the whole model is in several tables, give their folder; if the columns are stages, give --format wide"
    )


def _take_machine_counts(table: Table, job_column: int | None, stage_columns: list[int]) -> list[int]:
    """Return each stage's number of machines: from a row "machines", which is then dropped, or from its header."""
    if job_column is not None:
        for row, cells in enumerate(table.rows):
            if column_key(cells[job_column]) in ("machines", "numberofmachines"):
                counts = [int(table.number_at(row, column, whole=True, least=1)) for column in stage_columns]
                table.drop(row)
                return counts
    matches = [_MACHINE_COUNT.search(table.header[column]) for column in stage_columns]
    return [int(match[1]) if match else 1 for match in matches]


def _stage_names(table: Table, stage_columns: list[int]) -> list[str]:
    names = [without_unit(_MACHINE_COUNT.sub("", table.header[column])) for column in stage_columns]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f'{table.place}: two columns are headed "{name}"')
    return names


def read_wide(table: Table, path: PathLike, *, chosen: bool) -> Instance:
    """Read a wide table as an instance. If the user has not `chosen` this format, a doubtful table is refused."""
    job_column = _job_column(table)
    stage_columns = _stage_columns(table, job_column)
    if not stage_columns:
        raise InputError(f"{table.place}: expected a row per job and a column per stage, but no column holds times")
    if not chosen:
        _refuse_other_layouts(table, stage_columns)
    with located(table.place):
        require_shop_within(len(table), 1, len(stage_columns))

    machines = _take_machine_counts(table, job_column, stage_columns)
    fields = settle_times(
        lengths=[(table, column) for column in stage_columns],
        points=[(table, name) for name in JOB_DATES],
    )
    stage_names = _stage_names(table, stage_columns)
    fields |= job_fields(table, job_column, {})
    times = np.stack([times_in(table, column) for column in stage_columns], axis=1)
    skipped = np.isnan(times)
    skips_all = skipped.all(axis=1)
    if skips_all.any():
        raise table.error(int(skips_all.argmax()), stage_columns[0], "this job would skip every stage")

    notify(f"{table.place}: read as a flow shop with a row per job, and the stages {', '.join(stage_names)}")
    fields["job_notes"] = take_notes(table)
    table.notify_of_unread()
    with located(table.place):
        return Instance(
            times,
            machines,
            skipped=skipped,
            stage_names=stage_names,
            name=Path(path).stem,
            objectives=("makespan",),
            **fields,
        )
