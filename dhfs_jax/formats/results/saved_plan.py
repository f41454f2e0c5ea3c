"""Finds a table of schedules in a file or a folder, and what else the result that it belongs to has saved."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.formats.columns.roles import Layout
from dhfs_jax.formats.encodings import decode
from dhfs_jax.formats.files import PathLike, read_bytes, require_version
from dhfs_jax.formats.instance_json import parse_json, read_json, validated
from dhfs_jax.formats.results.basis import Basis, basis_of
from dhfs_jax.formats.tables.cells import Grid
from dhfs_jax.formats.tables.finding import find_table
from dhfs_jax.formats.tables.grids import grids_of
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.instance import Instance

RESULT_FORMAT = "dhfs-result"
# Version 1 has no dates, no dispatch list and no count of moved operations. Version 2 has no basis and no digests.
RESULT_VERSION = 3

SCHEDULES = Layout(
    required=("job", "start", "end"), optional=("solution", "factory", "line", "stage", "machine", "start_at", "end_at")
)


class Record(BaseModel):
    """What run.json, or the sheet "run", says about the plan. Earlier versions lack some of it."""

    balanced_solution: int | None = None  # counted from 1
    basis: Basis | None = None
    plan_digests: list[str] = []  # of the balanced solution


class SavedPlan(NamedTuple):
    """A table of schedules. The other fields are known only if it is part of a result.

    Attributes:
        table: a row for each operation, before its names are matched with an instance.
        record: the result's record of its run.
        dispatch: its dispatch list, which shows the balanced solution a second time.
        instance: the instance that it solved, which only a folder has.
    """

    table: Table
    record: Record = Record()
    dispatch: Table | None = None
    instance: Instance | None = None


def read_saved_plan(path: PathLike, encoding: str | None = None) -> SavedPlan:
    """Read a result folder, a result workbook, or any table of schedules."""
    file = Path(path, "schedules.csv") if Path(path).is_dir() else path
    grids = _grids(file, encoding)
    table = table_of_schedules(file, grids)
    if _sheets(grids, "run"):
        return _in_workbook(file, table, grids)
    folder = Path(file).parent
    if Path(file).stem == "schedules" and Path(folder, "run.json").is_file():
        return _in_folder(folder, table, encoding)
    return SavedPlan(table)


def table_of_schedules(path: PathLike, grids: Sequence[Grid]) -> Table:
    return find_table(path, _sheets(grids, "schedules") or grids, SCHEDULES)


def text_in(file: Path) -> str:
    return decode(read_bytes(file, limited=False), file)


def _grids(file: PathLike, encoding: str | None) -> list[Grid]:
    return grids_of(read_bytes(file, limited=False), file, encoding, limited=False)


def _sheets(grids: Sequence[Grid], title: str) -> list[Grid]:
    return [grid for grid in grids if grid.sheet == title]


def _in_folder(folder: Path, table: Table, encoding: str | None) -> SavedPlan:
    run_file = folder / "run.json"
    record = _record(parse_json(text_in(run_file), run_file), run_file)
    instance_file = folder / "instance.json"
    instance = None
    if instance_file.is_file():
        instance = read_json(text_in(instance_file), instance_file)
        record.basis = basis_of(instance)
    dispatch_file = folder / "dispatch.csv"
    dispatch = _dispatch_table(dispatch_file, _grids(dispatch_file, encoding)) if dispatch_file.is_file() else None
    return SavedPlan(table=table, record=record, dispatch=dispatch, instance=instance)


def _in_workbook(file: PathLike, table: Table, grids: Sequence[Grid]) -> SavedPlan:
    (run_sheet,) = _sheets(grids, "run")
    entries: dict[Any, Any] = {}
    for name, cell, *_ in (row for row in run_sheet.rows if len(row) > 1):
        entries[name] = f"{entries[name]}{cell}" if name in entries else cell  # a long text goes on in the next row
    if entries.get("format") != RESULT_FORMAT:
        return SavedPlan(table)
    place = f'{file}, sheet "run"'
    for name in Record.model_fields.keys() & entries.keys() | {"format_version"}:
        entries[name] = _value_in(entries.get(name), f'{place}, field "{name}"')
    dispatch_sheets = _sheets(grids, "dispatch")
    dispatch = _dispatch_table(file, dispatch_sheets) if dispatch_sheets else None
    return SavedPlan(table=table, record=_record(entries, place), dispatch=dispatch)


def _value_in(cell: object, place: str) -> object:
    """Read a cell of the sheet "run", which holds a whole number or JSON text."""
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() else cell
    try:
        return json.loads(str(cell))
    except (ValueError, RecursionError):
        raise InputError(f'{place}: the value is damaged. Restore it, or delete the sheet "run"') from None


def _record(entries: dict[str, Any], place: PathLike) -> Record:
    with located(place):
        require_version(entries.get("format_version"), RESULT_VERSION)
        return validated(Record, entries)


def _dispatch_table(path: PathLike, grids: Sequence[Grid]) -> Table | None:
    try:
        return find_table(path, grids, SCHEDULES)
    except InputError as error:
        notify_of_unread_dispatch(error)
        return None


def notify_of_unread_dispatch(error: InputError) -> None:
    notify(f"{error}. So the dispatch list was not read, and corrections in it have no effect")
