"""Reads the whole model from the sheets of a workbook, or the tables of a folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dhfs_jax.errors import InputError, located, notify, require_known
from dhfs_jax.formats.cells import Grid
from dhfs_jax.formats.encodings import shared_encodings
from dhfs_jax.formats.files import PathLike, read_bytes, require_version
from dhfs_jax.formats.grids import grids_of
from dhfs_jax.formats.headers import column_key
from dhfs_jax.formats.instance_json import VERSION
from dhfs_jax.formats.instance_tables import ESSENTIAL, TABLES, TIME_FIELDS
from dhfs_jax.formats.job_table import job_fields
from dhfs_jax.formats.plant_tables import Fields, Plant
from dhfs_jax.formats.setup_table import read_setups
from dhfs_jax.formats.table import Table, find_table
from dhfs_jax.formats.units import settle_units
from dhfs_jax.formats.workbook import is_workbook
from dhfs_jax.model.instance import DISPATCH_RULES, POWERS, Instance
from dhfs_jax.model.limits import require_shop_within

_BY_KEY = {column_key(name): name for name in TABLES}
_SETTINGS = ("format_version", "name", "objectives", "dispatch", "setup_by", "shortest_repair", "longest_repair")
_CHOICES = {"dispatch": DISPATCH_RULES, "setup_by": ("job", "product_type")}
_TIMES = {
    "times": tuple(TIME_FIELDS),
    "jobs": ("release", "due_date"),
    "orders": ("due_date",),
    "setups": ("time",),
    "downtime": ("start", "end"),
}


def holds_instance(sheets: Sequence[Grid]) -> bool:
    return sum(_BY_KEY.get(column_key(grid.sheet)) in ESSENTIAL for grid in sheets) >= 2


def _recognised(titles: dict[str, Any], path: PathLike) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for title, source in titles.items():
        name = _BY_KEY.get(column_key(Path(title).stem if Path(path).is_dir() else title))
        if name is None:
            notify(f'{path}: ignored "{title}", which is none of {", ".join(TABLES)}')
        elif found.setdefault(name, source) is not source:
            raise InputError(f'{path}: the table "{name}" is there twice. Keep only one')
    if missing := [name for name in ESSENTIAL if name not in found]:
        raise InputError(f"{path}: an instance needs the tables {', '.join(ESSENTIAL)}. Missing: {', '.join(missing)}")
    return found


def _table(name: str, path: PathLike, grids: Sequence[Grid]) -> Table:
    return find_table(path, grids, TABLES[name], may_be_empty=name not in ESSENTIAL)


def read_sheets(sheets: Sequence[Grid], path: PathLike) -> Instance:
    found = _recognised({grid.sheet: grid for grid in sheets}, path)
    return _instance({name: _table(name, path, [grid]) for name, grid in found.items()}, path)


def read_folder(path: PathLike, encoding: str | None) -> Instance:
    files = sorted(Path(path).iterdir())
    readable = [file for file in files if file.suffix.lower() in (".csv", ".tsv", ".xlsx")]
    for file in files:
        if file not in readable and file.is_file() and column_key(file.stem) in _BY_KEY:
            notify(f'{path}: ignored "{file.name}": a table must be a .csv, .tsv or .xlsx file')
    found = _recognised({file.name: file for file in readable}, path)
    data = {name: read_bytes(file) for name, file in found.items()}
    encodings = shared_encodings({name: own for name, own in data.items() if not is_workbook(own)}, path, encoding)
    tables = {name: _table(name, file, grids_of(data[name], file, encodings.get(name))) for name, file in found.items()}
    return _instance(tables, path)


def _instance(tables: dict[str, Table], path: PathLike) -> Instance:
    tables = {name: table for name, table in tables.items() if len(table)}
    machines = tables["machines"]
    times = [(tables.get(name), column) for name, columns in _TIMES.items() for column in columns]
    settle_units("time", times, [(machines, "failure_rate")])
    settle_units("power", [*((machines, name) for name in POWERS), (tables.get("factories"), "standing_power")])
    fields: Fields = {"name": Path(path).stem} | (_settings(tables["settings"]) if "settings" in tables else {})
    fields |= job_fields(tables["jobs"], "job", tables)
    plant = Plant(machines, tables.get("factories"))
    fields |= plant.fields | _times(tables["times"], plant, tables["jobs"], fields["job_names"])
    if "setups" in tables:
        fields |= read_setups(tables["setups"], plant, fields)
    if "stocks" in tables or "needs" in tables:
        fields |= plant.resources(tables.get("stocks"), tables.get("needs"))
    if "downtime" in tables:
        fields |= plant.downtime(tables["downtime"])
    if "failure_rate" in fields and not fields.get("repair_time"):
        raise machines.error(0, "failure_rate", 'the table "settings" must give shortest_repair and longest_repair')
    for table in tables.values():
        table.notify_of_unread()
    with located(path):
        return Instance(**fields)


def _settings(table: Table) -> Fields:
    names = {column_key(name): name for name in _SETTINGS}
    given = [names.get(column_key(name), name) for name in table.text("setting")]
    table.indices("setting", _SETTINGS, given)
    table.require_unique("setting", given)
    fields: Fields = {name: value for name, value in zip(given, table.text("value", blanks=True), strict=True) if value}
    for name, value in fields.items():
        with located(table.at(given.index(name), "value")):
            if name in _CHOICES:
                require_known(name, value, _CHOICES[name])
            elif name == "format_version":
                require_version(int(value) if value.isdecimal() and len(value) < 9 else value, VERSION)
    fields.pop("format_version", None)
    repair = [table.number_at(given.index(name), "value") for name in _SETTINGS[-2:] if fields.pop(name, None)]
    objectives = fields.get("objectives", "").replace(",", " ").replace(";", " ").split()
    return fields | {"objectives": objectives, "repair_time": repair or None}


def _times(table: Table, plant: Plant, listing: Table, jobs: list[str]) -> Fields:
    """A row without a machine holds for all machines of the stage, unless another row names one of them."""
    job = table.indices("job", jobs)
    line, stage, machine = plant.machines_in(table, blanks=True)
    table.require_unique("time", zip(job.tolist(), line.tolist(), stage.tolist(), machine.tolist(), strict=True))
    shape = (len(jobs), *plant.counts.shape, plant.counts.max() if machine.max() >= 0 else 1)
    with located(table.place):
        require_shop_within(*shape)
    given = {"time": table.numbers("time")}
    given |= {name: table.numbers(name) for name in TIME_FIELDS if table.optional(name, np.nan) is not None}
    for row in np.flatnonzero(given.get("low", 0) > given.get("high", np.inf))[:1]:
        raise table.error(row, "low", 'it is above the row\'s "high"')
    for column, other in (("low", "high"), ("high", "low")):
        if column in given and other not in given:
            raise table.error(0, column, f'a range needs the column "{other}" too')
    for row in np.setdiff1d(np.arange(len(jobs)), job)[:1]:
        raise listing.error(row, "job", f'job "{jobs[row]}" has no eligible line: it has no row in {table.place}')
    timed: Any = np.zeros(shape[:3], bool)
    timed[job, line, stage] = True
    for row in np.flatnonzero(~timed.all(2)[job, line])[:1]:
        missing, own = plant.stages[timed[job[row], line[row]].argmin()], "/".join(plant.lines[line[row]])
        raise table.error(row, "stage", f'job "{jobs[job[row]]}" has no row for stage "{missing}" on line {own}')
    fields, shared = {}, machine < 0
    for column, values in given.items():
        fields[TIME_FIELDS[column]] = times = np.full(shape, np.nan)
        times[job[shared], line[shared], stage[shared]] = values[shared, None]
        times[job[~shared], line[~shared], stage[~shared], machine[~shared]] = values[~shared]
    return fields
