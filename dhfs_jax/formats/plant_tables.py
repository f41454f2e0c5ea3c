"""Reads the tables that describe the plant: machines, factories, resources and downtime."""

from typing import Any

import numpy as np

from dhfs_jax.errors import InputError, located
from dhfs_jax.formats.cells import is_blank
from dhfs_jax.formats.instance_tables import MACHINE_FIELDS
from dhfs_jax.formats.names import notify_of_look_alikes
from dhfs_jax.formats.pct_table import line_fields
from dhfs_jax.formats.places import is_numbered, line_indices, machine_indices, machine_number
from dhfs_jax.formats.table import Table
from dhfs_jax.model.limits import require_shop_within, require_within

Fields = dict[str, Any]


class Plant:
    """Factories, lines, stages and machines, in the order in which the machines table first names them."""

    def __init__(self, table: Table, factories: Table | None) -> None:
        factory = table.names("factory") if "factory" in table else ["1"] * len(table)
        own = table.text("line") if "line" in table else ["1"] * len(table)
        index = {line: at for at, line in enumerate(dict.fromkeys(zip(factory, own, strict=True)))}
        self.lines, (stage, self.stages) = list(index), table.groups("stage")
        with located(table.place):
            require_shop_within(1, len(self.lines), len(self.stages))
        for name in dict.fromkeys(factory):
            notify_of_look_alikes(f'{table.place}, column "line"', (line for of, line in self.lines if of == name))
        line = np.array([index[pair] for pair in zip(factory, own, strict=True)])
        machine = self._name_machines(table, line, stage)
        self.fields: Fields = line_fields(self.lines) | {"stage_names": self.stages}
        self.fields |= {"machines": self.counts, "machine_names": self.names}
        if factories:
            self.fields |= self._factories(factories, table)
        for name in MACHINE_FIELDS:
            if (values := table.optional(name, 0)) is not None:
                self.fields[name] = np.zeros((*self.counts.shape, self.counts.max()))
                self.fields[name][line, stage, machine] = values

    def _name_machines(self, table: Table, line: np.ndarray, stage: np.ndarray) -> np.ndarray:
        """A stage's cells are numbers if they count from 1 without gaps, and else names. Returns each row's index."""
        cells = table.text("machine")
        self.names: list[list[list[str]]] = [[[] for _ in self.stages] for _ in self.lines]
        for own, at, cell in zip(line, stage, cells, strict=True):
            self.names[own][at].append(cell)
        self.counts = np.array([[len(names) for names in own] for own in self.names])
        with located(table.place):
            require_within("machines in a stage", self.counts.max())
        for own, at in np.ndindex(self.counts.shape):
            if not (names := self.names[own][at]):
                message = f'line {"/".join(self.lines[own])} has no machine at stage "{self.stages[at]}"'
                raise table.error(int((line == own).argmax()), "stage", message)
            if is_numbered(numbers := [str(number) for number in sorted(machine_number(name) or 0 for name in names)]):
                self.names[own][at] = numbers
            notify_of_look_alikes(f'{table.place}, column "machine"', names)
        machine = machine_indices(table, line, stage, self.names, cells, must_exist=True)
        table.require_unique("machine", zip(line, stage, machine, strict=True))
        return machine

    def _factories(self, listing: Table, machines: Table) -> Fields:
        names = listing.listed("factory")
        factory = machines.indices("factory", names)
        for row in np.setdiff1d(np.arange(len(names)), factory)[:1]:
            raise listing.error(row, "factory", f'factory "{names[row]}" has no machine in {machines.place}')
        of_line = dict(zip(line_indices(machines, self.lines).tolist(), factory.tolist(), strict=True))
        fields = {"factory_names": names, "factory": [of_line[line] for line in range(len(self.lines))]}
        return fields | {"standing_power": listing.optional("standing_power", 0)}

    def stages_in(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        return line_indices(table, self.lines), table.indices("stage", self.stages)

    def machines_in(self, table: Table, *, blanks: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With `blanks`, a row without a machine gets −1."""
        line, stage = self.stages_in(table)
        cells = self.machine_cells(table) if blanks else table.text("machine")
        return line, stage, machine_indices(table, line, stage, self.names, cells, must_exist=True)

    def machine_cells(self, table: Table) -> list[str]:
        cells = table.text("machine", blanks=True) if "machine" in table else [""] * len(table)
        names = {name for line in self.names for stage in line for name in stage}
        return ["" if is_blank(cell) and cell not in names else cell for cell in cells]

    def downtime(self, table: Table) -> Fields:
        start, end = table.numbers("start"), table.numbers("end")
        for row in np.flatnonzero(end <= start)[:1]:
            raise table.error(row, "end", "the window must end after it starts")
        return {"downtime": np.c_[*self.machines_in(table), start, end]}

    def resources(self, stocks: Table | None, needs: Table | None) -> Fields:
        if stocks is None:
            assert needs is not None
            raise InputError(f'{needs.place}: machines need resources, but the table "stocks" has no rows')
        resource, names = stocks.groups("resource")
        with located(stocks.place):
            require_within("resource types", len(names))
        place = (*self.stages_in(stocks), resource)
        stocks.require_unique("resource", zip(*place, strict=True))
        stock = np.zeros((*self.counts.shape, len(names)))
        need = np.zeros((*self.counts.shape, self.counts.max(), len(names)))
        stock[place] = stocks.numbers("stock", whole=True)
        if needs:
            (line, stage, machine), resource = self.machines_in(needs), needs.indices("resource", names)
            for row in np.flatnonzero(stock[line, stage, resource] == 0)[:1]:
                raise needs.error(row, "resource", f'this stage has no stock of "{names[resource[row]]}"')
            need[line, stage, machine, resource] = 1
        return {"resource_stock": stock, "resource_need": need}
