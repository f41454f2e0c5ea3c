"""Reads the table of setups."""

import numpy as np

from dhfs_jax.errors import InputError, located, require_known
from dhfs_jax.formats.places import machine_index
from dhfs_jax.formats.plant_tables import Fields, Plant
from dhfs_jax.formats.table import Table, index_among
from dhfs_jax.model.limits import require_within

_Scope = tuple[str, str, int, str]  # a factory, a line, a stage and a machine. An empty name means all.


def read_setups(table: Table, plant: Plant, fields: Fields) -> Fields:
    """An empty `previous` means before a machine's first job. A pair without a row needs no setup.

    A row that names a machine goes before one that names only a line, and that before one that names only a factory.
    """
    by = fields.get("setup_by", "job")
    if not (names := fields.get(f"{by}_names")):
        raise InputError(f'{table.place}: setups go by product type, but the jobs have no column "product_type"')
    factory, line = (table.text(own, blanks=True) if own in table else [""] * len(table) for own in ("factory", "line"))
    stage, machine = table.indices("stage", plant.stages), plant.machine_cells(table)
    shape = (len(plant.lines), len(plant.stages), plant.counts.max() if any(machine) else 1)
    shape = shape if any(factory) or any(line) or (any(machine) and _lines_differ(plant)) else (1, *shape[1:])
    with located(table.place):
        require_within("setup times", int(np.prod(shape)) * len(names) ** 2)
    following = table.indices("next", names)
    previous = table.indices("previous", [*names, ""], table.text("previous", blanks=True))
    scopes = list(zip(factory, line, stage.tolist(), machine, strict=True))
    table.require_unique("time", zip(scopes, previous.tolist(), following.tolist(), strict=True))
    rows: dict[_Scope, list[int]] = {}
    for row, scope in enumerate(scopes):
        rows.setdefault(scope, []).append(row)

    values, times = table.numbers("time"), np.zeros((*shape, len(names) + 1, len(names)))
    for scope in sorted(rows, key=lambda own: (own[3] != "", own[1] != "", own[0] != "")):
        own = rows[scope]
        for at, machines in _places(table, own[0], plant, scope):
            times[at % shape[0], scope[2], machines][..., previous[own], following[own]] = values[own]
    return {"setup_time": times[..., :-1, :], "initial_setup": times[..., -1, :]}


def _lines_differ(plant: Plant) -> bool:
    return any(names != plant.names[0] for names in plant.names)


def _places(table: Table, row: int, plant: Plant, scope: _Scope) -> list[tuple[int, int | slice]]:
    """The lines that a row holds for, each with its machines."""
    factory, line, stage, machine = scope
    lines = list(range(len(plant.lines)))
    for part, (column, cell) in enumerate((("factory", factory), ("line", line))):
        if cell:
            names = list(dict.fromkeys(plant.lines[at][part] for at in lines))
            index = index_among(names, [cell])[cell]
            with located(table.at(row, column)):
                require_known(column, name := cell if index is None else names[index], names)
            lines = [at for at in lines if plant.lines[at][part] == name]
    if not machine:
        return [(at, slice(None)) for at in lines]
    indices = ((at, machine_index(machine, plant.names[at][stage])) for at in lines)
    found = [(at, own) for at, own in indices if own is not None and 0 <= own < plant.counts[at, stage]]
    if not found:
        with located(table.at(row, "machine")):
            require_known("machine", machine, dict.fromkeys(name for at in lines for name in plant.names[at][stage]))
    return [*found]
