"""Reads an instance from a single table whose layout shows only in its contents: a wide table, or an export."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dhfs_jax.errors import located
from dhfs_jax.formats.columns.export_roles import assign_jobs_and_places, rows_are_operations
from dhfs_jax.formats.columns.roles import Choices
from dhfs_jax.formats.files import PathLike
from dhfs_jax.formats.single.export_table import EXPORT, export_fields
from dhfs_jax.formats.single.header_rows import FoundHeader, find_headers
from dhfs_jax.formats.single.wide_table import NoTimesError, wide_fields
from dhfs_jax.formats.tables.cells import Grid
from dhfs_jax.formats.tables.finding import notify_of_other_sheets, require_choices_used
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.instance import Instance


def read_single(grids: Sequence[Grid], path: PathLike, format: str | None, choices: Choices) -> Instance | None:
    """Return the instance, or None if no grid has a header over times. `format` is "wide", "operations" or None."""
    headers = find_headers(grids)
    if not headers:
        return None
    for header in headers:
        table = Table(path, header.grid, header.cells, header.rows_below, EXPORT, choices)
        try:
            fields = _fields_in(table, header, format, choices)
            break
        except NoTimesError:  # a sheet of orders may stand before that of their operations
            if header is headers[-1]:
                raise
    notify_of_other_sheets(path, grids, table)
    with located(table.place):
        return Instance(name=Path(path).stem, objectives=("makespan",), **fields)


def _fields_in(table: Table, header: FoundHeader, format: str | None, choices: Choices) -> dict[str, Any]:
    may_be_export = format != "wide" and assign_jobs_and_places(table)
    if may_be_export and (format == "operations" or rows_are_operations(table)):
        require_choices_used(choices, [table])
        return export_fields(table)
    if format != "operations":
        return wide_fields(table, header, choices, is_chosen=format == "wide")
    require_choices_used(choices, [table])
    raise NoTimesError(
        f"{table.place}: an export with a row per operation needs a column for the job, and one for the stage or "
        "the machine. Name them with --column HEADER=job and --column HEADER=stage"
    )
