"""The lines and machines that a table's rows name."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dhfs_jax.errors import located, require_known
from dhfs_jax.formats.tables.cells import readings
from dhfs_jax.formats.tables.table import Table, index_among
from dhfs_jax.model.instance import Instance

Line = tuple[str, str]  # a factory's name and a line's
MachineNames = Sequence[Sequence[Sequence[str]]]  # [line][stage][machine]


def lines_of(instance: Instance) -> list[Line]:
    factories = [instance.factory_names[factory] for factory in instance.factory]
    return list(zip(factories, instance.line_names, strict=True))


def line_fields(lines: list[Line]) -> dict[str, Any]:
    """Return the fields of `Instance` for lines that are given as (factory name, line name)."""
    factories = list(dict.fromkeys(factory for factory, _ in lines))
    return {
        "factory": [factories.index(factory) for factory, _ in lines],
        "factory_names": factories,
        "line_names": [line for _, line in lines],
    }


def line_indices(table: Table, lines: Sequence[Line]) -> np.ndarray:
    """Return each row's index among `lines`, from its `factory` and `line`. A column with one choice may be absent."""
    factories = list(dict.fromkeys(factory for factory, _ in lines))
    if "factory" not in table and len(factories) == 1:
        factory_of_row = np.zeros(len(table), int)
    else:
        factory_of_row = table.indices("factory", factories)
    if "line" not in table and len(lines) == len(factories):
        return factory_of_row

    # Factories may use the same names for their lines, so each factory's rows are matched with its lines alone.
    cells = table.text("line")
    line_of_row = np.zeros(len(table), int)
    for factory_index, factory in enumerate(factories):
        rows = np.flatnonzero(factory_of_row == factory_index)
        factory_lines = [index for index, (line_factory, _) in enumerate(lines) if line_factory == factory]
        names = [lines[index][1] for index in factory_lines]
        line_of_row[rows] = np.array(factory_lines)[_indices_among_lines(table, rows, cells, names)]
    return line_of_row


def _indices_among_lines(table: Table, rows: np.ndarray, cells: Sequence[str], names: Sequence[str]) -> np.ndarray:
    """Return the index among `names` of each of these rows' lines, and refuse any other name."""
    index_of = index_among(names, (cells[row] for row in rows))
    if None in index_of.values():
        row = next(row for row in rows if index_of[cells[row]] is None)
        with located(table.at(row, "line")):
            require_known("line", cells[row], names)
    return np.array([index_of[cells[row]] for row in rows], int)


def machine_number(cell: str) -> int | None:
    """Return the whole number that the cell holds, or None if it is rather a name."""
    values = list(readings(cell).values())
    if len(values) == 1 and 0 <= values[0] < 10**6 and values[0] % 1 == 0:
        return int(values[0])
    return None


def is_numbered(names: Sequence[str]) -> bool:
    """Tell whether a stage's machines are just called 1, 2, 3 and so on."""
    return all(name == str(number) for number, name in enumerate(names, 1))


def machine_index(cell: str, names: Sequence[str]) -> int | None:
    """Return the index of the machine that the cell names among a stage's `names`, or None.

    Where the machines are numbered, any number gives an index, even if the stage has fewer machines.
    """
    if not is_numbered(names):
        return index_among(names, [cell])[cell]
    number = machine_number(cell)
    return None if number is None else number - 1


def machine_indices(
    table: Table, line: np.ndarray, stage: np.ndarray, names: MachineNames, cells: Sequence[str], *, must_exist: bool
) -> np.ndarray:
    """Return each row's machine, from its `line`, its `stage` and the `cells` of its column. An empty cell gives −1.

    An unknown name is always refused. A number beyond the stage's machines is refused only if they `must_exist`.
    """
    index_of: dict[tuple[int, int, str], int] = {}
    places = list(zip(line.tolist(), stage.tolist(), cells, strict=True))
    for row, place in enumerate(places):
        if place in index_of:
            continue
        row_line, row_stage, cell = place
        if not cell:
            index_of[place] = -1
            continue
        stage_machines = names[row_line][row_stage]
        index = machine_index(cell, stage_machines)
        if index is None or (must_exist and not 0 <= index < len(stage_machines)):
            with located(table.at(row, "machine")):
                require_known("machine", cell, stage_machines)
        index_of[place] = -1 if index is None else index
    return np.array([index_of[place] for place in places], int)
