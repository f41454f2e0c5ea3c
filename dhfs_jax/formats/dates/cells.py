"""The cells of columns of times, each with its place."""

from collections.abc import Iterable
from typing import NamedTuple

from dhfs_jax.errors import InputError
from dhfs_jax.formats.tables.cells import Cell, Unusable, as_text, is_blank, readings
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.formats.tables.units import Column, FilledColumn, filled_columns


class TableCell(NamedTuple):
    """A cell by its place, so that a message can name it."""

    table: Table
    row: int
    position: int

    @property
    def column(self) -> FilledColumn:
        return FilledColumn(table=self.table, position=self.position)

    @property
    def content(self) -> Cell:
        return self.table.rows[self.row][self.position]

    @property
    def text(self) -> str:
        return as_text(self.content)

    @property
    def place(self) -> str:
        return self.table.at(self.row, self.position)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")

    def read_as(self, value: float) -> None:
        """Make this cell stand for `value` wherever it occurs in the column."""
        values = self.table.values.setdefault(self.position, {})
        values[self.content] = value
        values[self.text] = value


def distinct_cells(column: FilledColumn) -> list[TableCell]:
    """Return the cells that hold anything usable. Of equal ones, only the first is given."""
    return [
        TableCell(table=column.table, row=row, position=column.position)
        for cell, row in column.table.first_rows(column.position).items()
        if not (isinstance(cell, Unusable) or is_blank(cell))
    ]


def text_cells(columns: Iterable[Column]) -> list[TableCell]:
    """Return the `distinct_cells` that hold text and no number."""
    return [cell for column in filled_columns(columns) for cell in distinct_cells(column) if not readings(cell.content)]
