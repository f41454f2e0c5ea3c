"""Reads the tables of machines and factories, and finds the machines that the rows of other tables mean."""

from typing import Any, NamedTuple

import numpy as np

from dhfs_jax.errors import located, require_known
from dhfs_jax.formats.plant.doubled import notify_of_doubled_machines, notify_of_doubled_operators
from dhfs_jax.formats.plant.job_table import notify_of_meaning, values_in
from dhfs_jax.formats.plant.layout import MACHINE_COLUMNS
from dhfs_jax.formats.plant.places import (
    is_numbered,
    line_fields,
    line_indices,
    machine_index,
    machine_indices,
    machine_number,
)
from dhfs_jax.formats.tables.cells import is_blank
from dhfs_jax.formats.tables.names import notify_of_look_alikes
from dhfs_jax.formats.tables.table import Table, index_among
from dhfs_jax.model.limits import require_shop_within, require_within
from dhfs_jax.model.rules.common.windows import Place

_ALL = ("*", "any", "all")

Fields = dict[str, Any]  # of an `Instance`


class Scope(NamedTuple):
    """The machines that a row is about. An empty name means all."""

    factory: str
    line: str
    stage: str
    machine: str


class Plant:
    """Factories, lines and machines, in the order in which the table of machines first names them, and the stages.

    Attributes:
        lines: the name of each line's factory, and its own name.
        stages: the stages' names, in the order of the route.
        names: the machines' names, by line and stage.
        counts: [line, stage] numbers of machines.
        fields: what the two tables give of an `Instance`.
    """

    def __init__(self, table: Table, factories: Table | None, route: list[str]) -> None:
        factory_cells = table.names("factory") if "factory" in table else ["1"] * len(table)
        line_cells = table.text("line") if "line" in table else ["1"] * len(table)
        line_of_row = list(zip(factory_cells, line_cells, strict=True))
        self.lines = list(dict.fromkeys(line_of_row))
        self.stages = route
        stage = table.indices("stage", route, table.names("stage"))
        with located(table.place):
            require_shop_within(1, len(self.lines), len(self.stages))
        for factory in dict.fromkeys(factory_cells):
            its_lines = (name for owner, name in self.lines if owner == factory)
            notify_of_look_alikes(f'{table.place}, column "line"', its_lines)

        index_of_line = {name: index for index, name in enumerate(self.lines)}
        line = np.array([index_of_line[name] for name in line_of_row])
        machine = self._name_machines(table, line, stage)
        self.fields: Fields = line_fields(self.lines)
        self.fields |= {"stage_names": self.stages, "machines": self.counts, "machine_names": self.names}
        if factories:
            self.fields |= self._factory_fields(factories, table)
        self.fields |= self._machine_fields(table, line, stage, machine)
        for names in self.names:
            notify_of_doubled_machines(table.place, dict(zip(self.stages, names, strict=True)))
        notify_of_doubled_operators(table, [route[index] for index in stage])

    def _name_machines(self, table: Table, line_of_row: np.ndarray, stage_of_row: np.ndarray) -> np.ndarray:
        """Set `names` and `counts`, and return each row's machine.

        A stage's cells are numbers if they count from 1 without gaps, in any order. Otherwise they are names.
        """
        cells = table.text("machine")
        self.names: list[list[list[str]]] = [[[] for _ in self.stages] for _ in self.lines]
        for line, stage, cell in zip(line_of_row, stage_of_row, cells, strict=True):
            self.names[line][stage].append(cell)
        self.counts = np.array([list(map(len, stages)) for stages in self.names])
        with located(table.place):
            require_within("machines in a stage", self.counts.max())

        for line, stage in np.ndindex(self.counts.shape):
            names = self.names[line][stage]
            if not names:
                message = f'line {"/".join(self.lines[line])} has no machine at stage "{self.stages[stage]}"'
                raise table.error(int((line_of_row == line).argmax()), "stage", message)
            as_numbers = [str(number) for number in sorted(machine_number(name) or 0 for name in names)]
            if is_numbered(as_numbers):
                self.names[line][stage] = as_numbers
            notify_of_look_alikes(f'{table.place}, column "machine"', names)

        machine = machine_indices(table, line_of_row, stage_of_row, self.names, cells, must_exist=True)
        table.require_unique("machine", zip(line_of_row, stage_of_row, machine, strict=True))
        return machine

    def _machine_fields(self, table: Table, line: np.ndarray, stage: np.ndarray, machine: np.ndarray) -> Fields:
        fields = {}
        for column in MACHINE_COLUMNS:
            values = values_in(table, column)
            if values is None:
                continue
            by_machine = np.zeros((*self.counts.shape, self.counts.max()))
            by_machine[line, stage, machine] = np.fmax(values, 0)  # 0 for an empty cell, and for a date before time 0
            fields[column.name] = by_machine
            if by_machine.any():
                notify_of_meaning(table, column)
        return fields

    def _factory_fields(self, listing: Table, machines: Table) -> Fields:
        names = listing.listed("factory")
        factory_of_row = machines.indices("factory", names)
        unused = np.setdiff1d(np.arange(len(names)), factory_of_row)
        if len(unused):
            message = f'factory "{names[unused[0]]}" has no machine in {machines.place}'
            raise listing.error(unused[0], "factory", message)
        factory_of_line = np.zeros(len(self.lines), int)
        factory_of_line[line_indices(machines, self.lines)] = factory_of_row
        standing_power = listing.optional("standing_power", 0)
        return {"factory_names": names, "factory": factory_of_line, "standing_power": standing_power}

    def stages_in(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        """Each row's line and stage."""
        return line_indices(table, self.lines), table.indices("stage", self.stages)

    def machines_in(self, table: Table, *, blanks: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's line, stage and machine. With `blanks`, a row may leave the machine out, which gives −1."""
        line, stage = self.stages_in(table)
        cells = self._machine_cells(table) if blanks else table.text("machine")
        return line, stage, machine_indices(table, line, stage, self.names, cells, must_exist=True)

    def _machine_cells(self, table: Table) -> list[str]:
        return _optional_names(table, "machine", {name for line in self.names for stage in line for name in stage})

    def scopes_in(self, table: Table) -> dict[Scope, list[int]]:
        """The table's rows, grouped by the scope that they name."""
        scopes = map(
            Scope,
            _optional_names(table, "factory", {factory for factory, _ in self.lines}),
            _optional_names(table, "line", {line for _, line in self.lines}),
            _optional_names(table, "stage", set(self.stages)),
            self._machine_cells(table),
        )
        rows: dict[Scope, list[int]] = {}
        for row, scope in enumerate(scopes):
            rows.setdefault(scope, []).append(row)
        return rows

    def machines_meant(self, table: Table, row: int, scope: Scope) -> list[Place]:
        """The machines in a scope. An error names the `row`, which is one that has this scope."""
        stages = self._stages_meant(table, row, scope)
        found = [
            Place(line, stage, machine)
            for line, stage in stages
            for machine in range(self.counts[line, stage])
            if not scope.machine or machine == machine_index(scope.machine, self.names[line][stage])
        ]
        if not found:
            known = dict.fromkeys(name for line, stage in stages for name in self.names[line][stage])
            with located(table.at(row, "machine")):
                require_known("machine", scope.machine, known)
        return found

    def _stages_meant(self, table: Table, row: int, scope: Scope) -> list[tuple[int, int]]:
        """The lines and stages in a scope. Its factory, its line and its stage narrow them down in turn."""
        candidates = {
            (line, stage): Scope(*self.lines[line], self.stages[stage], "")
            for line, stage in np.ndindex(self.counts.shape)
        }
        for column in ("factory", "line", "stage"):
            cell = getattr(scope, column)
            if not cell:
                continue
            known = list(dict.fromkeys(getattr(names, column) for names in candidates.values()))
            index = index_among(known, [cell])[cell]
            name = cell if index is None else known[index]
            with located(table.at(row, column)):
                require_known(column, name, known)
            candidates = {place: names for place, names in candidates.items() if getattr(names, column) == name}
        return list(candidates)


def _optional_names(table: Table, column: str, known: set[str]) -> list[str]:
    """The cells of a column that may be absent. A dash, "*" or "all" counts as empty, unless it is a name."""
    if column not in table:
        return [""] * len(table)
    cells = table.text(column, blanks=True)
    return ["" if (is_blank(cell) or cell.lower() in _ALL) and cell not in known else cell for cell in cells]
