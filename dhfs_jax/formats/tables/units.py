"""Brings all of an instance's columns to one unit, or refuses the mix."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from dhfs_jax.errors import InputError, notify
from dhfs_jax.formats.columns.measures import Measure, Term, Unit, terms_in, unit_named
from dhfs_jax.formats.tables.cells import Cell, is_blank, readings
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.limits import LARGEST_NUMBER

# A column that an instance may have: a table, and a role or a position in it. Either may turn out to be absent.
Column = tuple[Table | None, str | int]

_KNOWN_UNITS = {"time": "ms, s, min, h, days or weeks", "power": "W, kW or MW"}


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

    @property
    def needs_unit(self) -> bool:
        """Whether any cell depends on the column's unit. 0, "14 min" and "1:30:00" do not, but "1:30" does."""
        cells = set(self.table.column(self.position))
        return any(any(readings(cell).values()) or str(cell).count(":") == 1 for cell in cells)

    @property
    def unit_of_clocks(self) -> str | None:
        """The unit in which a column of nothing but cells like "1:30:00" is read, if nothing else gives one."""
        has_clocks = any(str(cell).count(":") == 2 for cell in self.table.column(self.position))
        return "min" if has_clocks and not self.needs_unit else None

    @property
    def may_be_per_piece(self) -> bool:
        """Whether the reader takes these as the times of operations, which alone may depend on a quantity."""
        return self.position in self.table.typical_quantity

    @property
    def measure(self) -> Measure:
        return self.table.measures[self.position]

    @property
    def first_unit(self) -> Unit | None:
        """The unit in the header, or else that of the first cell which has one."""
        of_cells = (term.measure.unit for row in self.table.rows for term in terms_in(row[self.position]))
        return self.measure.unit or next(of_cells, None)


class _CellWithUnit(NamedTuple):
    """A cell such as "14 min". `row` is the first in which it stands."""

    row: int
    text: Cell
    terms: tuple[Term, ...]
    units: list[Unit]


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
    """Choose one unit for the columns, and prepare their tables so that they are read in it.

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
    cells = {column: _cells_with_units(column, kind) for column in present}
    for column in present:
        _require_clear_ratios(column, cells[column])
        _require_understood(column, kind, is_frequency=column in rate_columns)

    stated = _stated_units(present, kind, default)
    units = {column: _units_in(column, stated, cells[column]) for column in present}
    first = next((column for column in present if units[column]), None)
    without_unit = [column for column in present if column not in stated and column.needs_unit]
    if first is None:
        of_clocks = [column.unit_of_clocks for column in present if column.unit_of_clocks]
        return of_clocks[0] if of_clocks and not without_unit else default
    target = units[first][0]
    _require_convertible(units, first, without_unit)
    if without_unit and not stated:
        _require_assumable(cells, without_unit, target)
    _notify_of_assumed_unit(without_unit, target)
    for column in present:
        is_inverse = column in rate_columns or column.measure.is_rate
        _convert(column, stated.get(column, target), cells[column], target, is_inverse=is_inverse)
    return target.name


def _cells_with_units(column: FilledColumn, kind: str) -> list[_CellWithUnit]:
    found = []
    for cell, row in column.table.first_rows(column.position).items():
        terms = terms_in(cell)
        units = [term.measure.unit for term in terms if term.measure.unit and term.measure.unit.kind == kind]
        if terms and len(units) == len(terms):
            found.append(_CellWithUnit(row=row, text=cell, terms=terms, units=units))
    return found


def _require_clear_ratios(column: FilledColumn, cells: Sequence[_CellWithUnit]) -> None:
    """Cells may each say that they are per piece, as "2 min/pc" does. Plain numbers among them would be unclear."""
    for cell in cells:
        has_ratio = any(term.measure.per for term in cell.terms)
        if has_ratio and not column.may_be_per_piece:
            message = f'"{cell.text}" is per piece or a rate, but this column does not depend on a quantity'
            raise column.table.error(cell.row, column.position, message)
        is_among_plain_numbers = column.needs_unit and not column.measure.is_time
        if (has_ratio and (len(cell.terms) > 1 or is_among_plain_numbers)) or (
            column.measure.is_rate and not has_ratio
        ):
            raise InputError(
                f"{column.place}: some cells are per piece or rates, and others are not. "
                'Give them all one unit, best in the header, as in "(min/pc)"'
            )


def _require_understood(column: FilledColumn, kind: str, *, is_frequency: bool) -> None:
    """Refuse a unit of which only a part could be read, or one that does not belong in this column."""
    measure = column.measure
    if measure.is_garbled or (measure.other and not measure.unit and not is_frequency):
        raise _not_understood(column, kind)
    may_be_ratio = column.may_be_per_piece or (is_frequency and measure.is_rate)
    if measure.per and not may_be_ratio:
        raise InputError(
            f'{column.place}: its unit is "{measure}", but this column does not depend on a quantity. '
            f"Give it a plain unit: {_KNOWN_UNITS[kind]}"
        )


def _not_understood(column: FilledColumn, kind: str) -> InputError:
    text = column.measure.unknown or column.measure.other
    return InputError(
        f'{column.place}: the unit "{text}" is not understood. Use {_KNOWN_UNITS[kind]}. '
        "If it is only a remark, add the unit in a bracket of its own"
    )


def _stated_units(columns: Sequence[FilledColumn], kind: str, default: str | None) -> dict[FilledColumn, Unit]:
    """Return the unit of each column's plain numbers. Without a `default`, a column that states none is left out."""
    units = {}
    for column in columns:
        unit = column.measure.unit
        if unit and unit.kind == kind:
            units[column] = unit
        elif default is not None and column.measure.unknown in ("", default.lower()):
            units[column] = _default_unit(default, kind)
        elif default is not None and column.has_numbers:
            raise _not_understood(column, kind)
    return units


def _default_unit(name: str, kind: str) -> Unit:
    """A name that is no known unit of this kind still serves as a label, but cannot be converted."""
    unit = unit_named(name)
    return unit if unit and unit.kind == kind else Unit(name=name, kind=kind, size=None)


def _units_in(column: FilledColumn, stated: Mapping[FilledColumn, Unit], cells: Sequence[_CellWithUnit]) -> list[Unit]:
    """Return the column's own unit, and then those of its cells, the smallest first."""
    of_cells = sorted({unit for cell in cells for unit in cell.units}, key=lambda unit: (unit.size or 0, unit.name))
    return [stated[column], *of_cells] if column in stated else of_cells


def _require_convertible(
    units: Mapping[FilledColumn, Sequence[Unit]], first: FilledColumn, without_unit: Sequence[FilledColumn]
) -> None:
    target = units[first][0]
    others = [(column, unit) for column, found in units.items() for unit in found if unit != target]
    for column, unit in others:
        mix = f"{column.place} is in {unit.name}, and {first.place} in {target.name}"
        if column == first:
            mix = f"{column.place} has cells in {unit.name} and in {target.name}"
        if unit.size is None or target.size is None:
            raise InputError(f"{mix}. These units cannot be converted: use one of them for both")
        if without_unit:
            lacking = without_unit[0]
            what = "also has numbers without a unit" if units[lacking] else "has no unit"
            raise InputError(f"{mix}, but {lacking.place} {what}. Add one to its header, as in ({target.name})")


def _require_assumable(
    cells: Mapping[FilledColumn, Sequence[_CellWithUnit]], without_unit: Sequence[FilledColumn], unit: Unit
) -> None:
    """Refuse to read plain numbers in a unit that only other cells have, unless that is safe.

    Someone who types "2 h" among plain times means that the others are not hours. With "14 min" they are alike.
    The unit of a data frame's timedeltas is not the user's choice at all, so it holds for no other number.
    """
    is_frame = without_unit[0].table.row_labels is not None
    without_unit = [column for column in without_unit if is_frame or column.may_be_per_piece]
    if not without_unit or (unit.name == "min" and not is_frame):
        return
    column, cell = next((column, found[0]) for column, found in cells.items() if found)
    raise column.table.error(
        cell.row,
        column.position,
        f'"{cell.text}" has a unit, but {without_unit[0].place} has numbers without one. '
        'Put their unit in its header, as in "(min)"',
    )


def _notify_of_assumed_unit(without_unit: Sequence[FilledColumn], target: Unit) -> None:
    for column in without_unit:
        if column.measure.unknown:
            raise _not_understood(column, target.kind)
    if without_unit:
        places = "; ".join(column.place for column in without_unit)
        notify(f"{places}: no unit is given, so read in {target.name}")


def _convert(
    column: FilledColumn, unit: Unit, cells: Sequence[_CellWithUnit], target: Unit, *, is_inverse: bool
) -> None:
    """Make the column read in the `target` unit. `unit` is that of its plain numbers."""
    table, position = column

    def scale_of(source: Unit, is_rate: bool) -> Fraction:
        scale = Fraction(source.size or 1, target.size or 1)
        return 1 / scale if is_rate else scale

    if unit != target:
        table.scales[position] = scale_of(unit, is_inverse)
        notify(f"{column.place}: converted from {unit.name} to {target.name}, the unit of the results")
    for cell in cells:
        value = sum(
            table.scaled_number(term.number, cell.row, position, scale_of(source, term.measure.is_rate))
            for term, source in zip(cell.terms, cell.units, strict=True)
        )
        if value <= LARGEST_NUMBER:  # a larger one stays text, and is refused when it is read
            table.values.setdefault(position, {})[cell.text] = value
    if any(source != target for cell in cells for source in cell.units):
        notify(f"{column.place}: the cells' own units were converted to {target.name}, the unit of the results")
