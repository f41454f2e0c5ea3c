"""Brings all of an instance's columns to one unit, or refuses the mix."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from dhfs_jax.errors import InputError, notify
from dhfs_jax.formats.columns.headers import Unit, unit_named
from dhfs_jax.formats.tables.cells import is_blank, readings
from dhfs_jax.formats.tables.table import Table

# A column that an instance may have: a table, and a header or a position in it. Either may turn out to be absent.
Column = tuple[Table | None, str | int]


class FilledColumn(NamedTuple):
    """A column that exists, and has a cell that is not blank."""

    table: Table
    position: int

    @property
    def place(self) -> str:
        """The file and the header, for messages."""
        return f'{self.table.place}, column "{self.table.header[self.position]}"'

    @property
    def has_numbers(self) -> bool:
        return any(readings(row[self.position]) for row in self.table.rows)


def filled_columns(columns: Iterable[Column]) -> list[FilledColumn]:
    """Return those of the columns that exist and hold anything."""
    filled = []
    for table, name in columns:
        if table and (isinstance(name, int) or name in table):
            position = table.find(name)
            if not all(is_blank(row[position]) for row in table.rows):
                filled.append(FilledColumn(table=table, position=position))
    return filled


def settle_units(
    kind: str, columns: Iterable[Column], rates: Iterable[Column] = (), default: str | None = None
) -> str | None:
    """Choose one unit for the columns, and set their tables' `scales` so that they are read in it.

    Args:
        kind: "time" or "power".
        columns: the columns of amounts of that kind.
        rates: the columns of amounts per unit, such as failures per hour.
        default: the unit of every column that states none.

    Returns:
        The name of the unit, which is that of the first filled column that has one, or else `default`.
    """
    rate_columns = filled_columns(rates)
    present = filled_columns(columns) + rate_columns
    units = _units_by_column(present, kind, default)
    if not units:
        return default
    first, target = next(iter(units.items()))
    without_unit = [column for column in present if column not in units]
    for column, unit in units.items():
        if unit == target:
            continue
        mix = f"{column.place} is in {unit.name}, and {first.place} in {target.name}"
        if unit.size is None or target.size is None:
            raise InputError(f"{mix}. These units cannot be converted: use one of them for both")
        if without_unit:
            raise InputError(f"{mix}, but {without_unit[0].place} has no unit. Add one, as in ({target.name})")
        scale = Fraction(unit.size, target.size)
        column.table.scales[column.position] = 1 / scale if column in rate_columns else scale
        notify(f"{column.place}: converted from {unit.name} to {target.name}, the unit of the results")
    if without_unit:
        places = "; ".join(column.place for column in without_unit)
        notify(f"{places}: no unit is given, so read in {target.name}")
    return target.name


def _units_by_column(columns: Sequence[FilledColumn], kind: str, default: str | None) -> dict[FilledColumn, Unit]:
    """Return each column's unit of this kind. Without a `default`, a column that states none is left out."""
    units = {}
    for column in columns:
        unit = column.table.units[column.position]
        if unit and unit.kind == kind:
            units[column] = unit
        elif default is not None:
            units[column] = _default_unit(default, kind)
    return units


def _default_unit(name: str, kind: str) -> Unit:
    """A name that is no known unit of this kind still serves as a label, but cannot be converted."""
    unit = unit_named(name)
    return unit if unit and unit.kind == kind else Unit(name=name, kind=kind, size=None)
