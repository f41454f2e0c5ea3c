"""Reads the whole model from the sheets of a workbook, or the tables of a folder."""

from pathlib import Path
from typing import Any

import numpy as np

from dhfs_jax.errors import InputError, located, notify, require_known
from dhfs_jax.formats.files import PathLike, require_version
from dhfs_jax.formats.grids import Cell
from dhfs_jax.formats.instance_tables import ESSENTIAL, MACHINE_FIELDS, TABLES, TIME_FIELDS, VERSION
from dhfs_jax.formats.pct_table import dates_and_weights, line_fields
from dhfs_jax.formats.schedule_table import line_indices
from dhfs_jax.formats.table import Table, column_key, find_table, read_table
from dhfs_jax.model.instance import PRIORITY_WEIGHTS, Instance
from dhfs_jax.model.limits import require_shop_within, require_within

_BY_KEY = {column_key(name): name for name in TABLES}
_SETTINGS = ("format_version", "name", "objectives", "dispatch", "setup_by", "shortest_repair", "longest_repair")
Fields = dict[str, Any]


def holds_instance(sheets: dict[str, list[list[Cell]]]) -> bool:
    return sum(_BY_KEY.get(column_key(title)) in ESSENTIAL for title in sheets) >= 2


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


def read_sheets(sheets: dict[str, list[list[Cell]]], path: PathLike) -> Instance:
    found = _recognised({title: (title, "", rows) for title, rows in sheets.items() if rows}, path)
    return _instance({name: find_table(str(path), [grid], TABLES[name]) for name, grid in found.items()}, path)


def read_folder(path: PathLike) -> Instance:
    files = {
        file.name: file for file in sorted(Path(path).iterdir()) if file.suffix.lower() in (".csv", ".tsv", ".xlsx")
    }
    found = _recognised(files, path)
    return _instance({name: read_table(file, TABLES[name], may_be_empty=True) for name, file in found.items()}, path)


def _instance(tables: dict[str, Table], path: PathLike) -> Instance:
    for name in ESSENTIAL:
        if not len(tables[name]):
            raise InputError(f"{tables[name].place}: there are no rows under the header")
    tables = {name: table for name, table in tables.items() if len(table)}
    fields: Fields = {"name": Path(path).stem} | (_settings(tables["settings"]) if "settings" in tables else {})
    fields |= _jobs(tables)
    plant = _Plant(tables)
    fields |= plant.fields | _times(tables["times"], plant, fields["job_names"])
    if "setups" in tables:
        fields |= _setups(tables["setups"], fields)
    if "stocks" in tables or "needs" in tables:
        fields |= _resources(tables, plant, path)
    if table := tables.get("downtime"):
        start, end = table.numbers("start"), table.numbers("end")
        for row in np.flatnonzero(end <= start)[:1]:
            raise table.error(row, "end", "the window must end after it starts")
        fields["downtime"] = np.c_[*plant.machines_in(table), start, end]
    with located(path):
        return Instance(**fields)


def _settings(table: Table) -> Fields:
    names = {column_key(name): name for name in _SETTINGS}
    given = [names.get(column_key(name), name) for name in table.text("setting")]
    table.indices("setting", _SETTINGS, given)
    table.require_unique("setting", given)
    fields: Fields = {name: value for name, value in zip(given, table.text("value", blanks=True), strict=True) if value}
    with located(table.place):
        version = fields.pop("format_version", "1")
        require_version(int(version) if version.isdecimal() and len(version) < 9 else version, VERSION)
    repair = [table.number_at(given.index(name), "value") for name in _SETTINGS[-2:] if fields.pop(name, None)]
    objectives = fields.get("objectives", "").replace(",", " ").replace(";", " ").split()
    return fields | {"objectives": objectives, "repair_time": repair or None}


def _listed(table: Table, column: str) -> list[str]:
    table.require_unique(column, names := table.text(column))
    return names


def _jobs(tables: dict[str, Table]) -> Fields:
    table = tables["jobs"]
    fields: Fields = {"job_names": _listed(table, "job")}
    fields |= dates_and_weights(table)
    if fields["weight"] is None and table.optional("priority", 3) is not None:
        fields["weight"] = np.array([*PRIORITY_WEIGHTS.values()])[
            table.indices("priority", [*map(str, PRIORITY_WEIGHTS)])
        ]
    for column in ("order", "product_type"):
        if column not in table or not any(table.text(column, blanks=True)):
            continue
        listing = tables.get(f"{column}s")
        names = _listed(listing, column) if listing else table.groups(column)[1]
        fields |= {column: table.indices(column, names), f"{column}_names": names}
        if listing and column == "order":
            for row in np.setdiff1d(np.arange(len(names)), fields[column])[:1]:
                raise listing.error(row, column, f'no job belongs to order "{names[row]}"')
            fields["order_due_date"] = listing.optional("due_date", np.nan)
    return fields


class _Plant:
    """Factories, lines, stages and machines, in the order in which the machines table first names them."""

    def __init__(self, tables: dict[str, Table]) -> None:
        table = tables["machines"]
        own = table.text("line") if "line" in table else ["1"] * len(table)
        lines = list(dict.fromkeys(zip(table.text("factory"), own, strict=True)))
        self.labels, self.stages = ["/".join(line) for line in lines], table.groups("stage")[1]
        self.fields: Fields = line_fields(lines) | {"stage_names": self.stages}
        if listing := tables.get("factories"):
            names = _listed(listing, "factory")
            table.indices("factory", names)
            self.fields |= {"factory_names": names, "factory": [names.index(factory) for factory, _ in lines]}
            self.fields["standing_power"] = listing.optional("standing_power", 0)
        number = table.numbers("machine", whole=True, least=1)
        with located(table.place):
            require_shop_within(1, len(lines), len(self.stages), number.max())
        place = (*self.stages_in(table), number.astype(int) - 1)
        table.require_unique("machine", zip(*place, strict=True))
        self.counts = np.zeros((len(lines), len(self.stages)), int)
        np.add.at(self.counts, place[:2], 1)
        for line, stage in np.argwhere(self.counts == 0)[:1]:
            raise InputError(f"{table.place}: line {self.labels[line]} has no machine at stage {self.stages[stage]}")
        for row in np.flatnonzero(number > self.counts[place[:2]])[:1]:
            raise table.error(row, "machine", "number each stage's machines from 1, without gaps")
        self.fields["machines"] = self.counts
        for name in MACHINE_FIELDS:
            if (values := table.optional(name, 0)) is not None:
                self.fields[name] = np.zeros((*self.counts.shape, self.counts.max()))
                self.fields[name][place] = values

    def stages_in(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        return line_indices(table, self.labels, self.fields["factory_names"]), table.indices("stage", self.stages)

    def machines_in(self, table: Table, blank: float | None = None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        line, stage = self.stages_in(table)
        number = table.numbers("machine", whole=True, least=1, blank=blank)
        for row in np.flatnonzero(number > self.counts[line, stage])[:1]:
            raise table.error(row, "machine", f"this stage has only {self.counts[line[row], stage[row]]} machines")
        return line, stage, number.astype(int) - 1


def _times(table: Table, plant: _Plant, jobs: list[str]) -> Fields:
    """A row without a machine holds for all machines of the stage, unless another row names one of them."""
    job = table.indices("job", jobs)
    line, stage, machine = plant.machines_in(table, 0) if "machine" in table else (*plant.stages_in(table), 0 * job - 1)
    table.require_unique("time", zip(job.tolist(), line.tolist(), stage.tolist(), machine.tolist(), strict=True))
    shape = (len(jobs), *plant.counts.shape, plant.counts.max() if machine.max() >= 0 else 1)
    with located(table.place):
        require_shop_within(*shape)
    fields, shared = {}, machine < 0
    for column, name in TIME_FIELDS.items():
        values = table.numbers(column) if column == "time" else table.optional(column, np.nan)
        if values is not None:
            fields[name] = np.full(shape, np.nan)
            fields[name][job[shared], line[shared], stage[shared]] = values[shared, None]
            fields[name][job[~shared], line[~shared], stage[~shared], machine[~shared]] = values[~shared]
    return fields


def _setups(table: Table, fields: Fields) -> Fields:
    """An empty `previous` means before a machine's first job. A pair without a row needs no setup."""
    with located(table.place):
        require_known("setup_by", by := fields.get("setup_by", "job"), ("job", "product_type"))
        names, stages = fields.get(f"{by}_names", []), fields["stage_names"]
        require_within("setup times", len(stages) * len(names) ** 2)
    following = table.indices("next", names)
    place = (
        table.indices("stage", stages),
        table.indices("previous", [*names, ""], table.text("previous", blanks=True)),
        following,
    )
    table.require_unique("time", zip(*(part.tolist() for part in place), strict=True))
    times = np.zeros((len(stages), len(names) + 1, len(names)))
    times[place] = table.numbers("time")
    return {"setup_time": times[:, :-1], "initial_setup": times[:, -1]}


def _resources(tables: dict[str, Table], plant: _Plant, path: PathLike) -> Fields:
    if "stocks" not in tables:
        raise InputError(f'{path}: machines need resources, but the table "stocks" has no rows')
    table = tables["stocks"]
    resource, names = table.groups("resource")
    with located(table.place):
        require_within("resource types", len(names))
    place = (*plant.stages_in(table), resource)
    table.require_unique("resource", zip(*place, strict=True))
    stock, need = (
        np.zeros((*plant.counts.shape, len(names))),
        np.zeros((*plant.counts.shape, plant.counts.max(), len(names))),
    )
    stock[place] = table.numbers("stock", whole=True)
    if needs := tables.get("needs"):
        need[*plant.machines_in(needs), needs.indices("resource", names)] = 1
    return {"resource_stock": stock, "resource_need": need}
