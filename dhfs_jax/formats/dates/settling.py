"""Turns an instance's dates and clock times into numbers, counted from its time 0.

Columns hold either *lengths* of time, such as processing times, or *points* in time, such as due dates. No cell is
changed here: the number that each text stands for goes into its table's `values`, where `Table.numbers` finds it.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, time
from numbers import Real
from typing import Any, NamedTuple

from dhfs_jax.errors import InputError, notify, require_number
from dhfs_jax.formats.dates.moments import ANY_ORDER, is_clock_time, length_in, moments_in
from dhfs_jax.formats.tables.cells import Cell, Unusable, as_text, is_blank, readings
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.formats.tables.units import Column, FilledColumn, filled_columns, settle_units
from dhfs_jax.model.dates import MILLISECONDS, NO_DAY, moment_of, text_of, time_since
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import LARGEST_NUMBER

# The keys of the columns that say when something is due, and of all that say when something ends.
_DUE_KEYS = ("duedate", "orderduedate", "deadline")
_END_KEYS = (*_DUE_KEYS, "end")


class _TableCell(NamedTuple):
    """A cell by its place, so that a message can name it."""

    table: Table
    row: int
    position: int

    @property
    def column(self) -> FilledColumn:
        return FilledColumn(table=self.table, position=self.position)

    @property
    def text(self) -> str:
        return as_text(self.table.rows[self.row][self.position])

    @property
    def place(self) -> str:
        return self.table.at(self.row, self.position)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")

    def read_as(self, value: float) -> None:
        """Make this text stand for `value` wherever it occurs in the column."""
        self.table.values.setdefault(self.position, {})[self.text] = value


_Moments = dict[_TableCell, datetime]


def settle_times(
    lengths: Sequence[Column],
    points: Sequence[Column],
    *,
    rates: Sequence[Column] = (),
    unit: str | None = None,
    start: tuple[Table, int, int] | None = None,
    order: str | None = None,
    zone: str | None = None,
) -> dict[str, Any]:
    """Prepare an instance's columns of times, so that all read as numbers in one unit.

    Args:
        lengths: the columns of lengths of time.
        points: the columns of points in time. The first is that of the releases.
        rates: the columns of amounts per unit of time.
        unit: the setting "time_unit".
        start: the table, the row and the column of the setting "start".
        order: the setting "date_order".
        zone: the setting "time_zone".

    Returns:
        The instance's field `time_unit` and, if there are dates or clock times, its field `start`.
    """
    start_cell = None if start is None else _TableCell(*start)
    start_cells = [start_cell] if start_cell else []
    moments = _read_moments(start_cells + _text_cells(points), order)
    length_cells = [cell for cell in _text_cells(lengths) if length_in(cell.text) is not None]
    if start_cell and start_cell not in moments:
        raise start_cell.error(f'expected a date and time such as 2027-03-30 06:00, found "{start_cell.text}"')

    # A column of nothing but dates needs no unit.
    dated_columns = {cell.column for cell in moments}
    numeric_points = [column for column in filled_columns(points) if column not in dated_columns or column.has_numbers]
    unit = settle_units("time", [*lengths, *numeric_points], rates, default=unit)
    cells_to_convert = [*moments, *length_cells]
    if not cells_to_convert:
        return {"time_unit": unit}
    if unit is None or unit not in MILLISECONDS:
        raise cells_to_convert[0].error(
            f"with dates or clock times, the other times need a unit: one of {', '.join(MILLISECONDS)}. "
            'Put it in their header, as in "time (min)", or give the setting "time_unit"'
        )
    _convert_lengths(length_cells, unit)
    if not moments:
        return {"time_unit": unit}

    time_zero = moments.pop(start_cell) if start_cell else _earliest_release(moments, points[:1])
    for column in filled_columns(points):
        column.table.signed.add(column.position)
    _convert_moments(moments, time_zero, unit)
    _notify_of_conventions(moments, points, time_zero)
    return {"time_unit": unit, "start": text_of(time_zero)}


def settle_dates_for(instance: Instance, columns: Sequence[Column]) -> None:
    """Prepare columns of points in time, such as a schedule's, so that their dates read as times of `instance`."""
    moments = _read_moments(_text_cells(columns), order=None)
    if not moments:
        return
    if instance.start is None or instance.time_unit is None:
        raise next(iter(moments)).error('this is a date, but the instance has none. Give it the setting "start"')
    _convert_moments(moments, moment_of(instance.start), instance.time_unit)


def time_in(instance: Instance, given: Any) -> float:
    """Turn a number, a date or a clock time, or the text of one, into a time of the instance."""
    value: float
    if isinstance(given, Real):
        value = float(given)
    else:
        text = given.isoformat() if isinstance(given, date | time) else str(given).strip()
        by_mark = readings(text)
        number = by_mark.get("", by_mark.get("."))
        value = _time_of_date(instance, text) if number is None else number
    require_number("time", value, 0, LARGEST_NUMBER)
    return value


def _time_of_date(instance: Instance, text: str) -> float:
    meanings = list(moments_in(text).values())
    if not meanings:
        raise InputError(f'expected a number, or a date and time, found "{text}"')
    if len(meanings) > 1:
        raise InputError(_ambiguity_message(text))
    if instance.start is None or instance.time_unit is None:
        raise InputError(f'"{text}" is a date, but the instance has none. Give a number')
    value = _time_after(moment_of(instance.start), meanings[0].replace(tzinfo=None), instance.time_unit)
    if value < 0:
        raise InputError(f'"{text}" lies before the instance\'s time 0, {instance.start}')
    return value


def _text_cells(columns: Iterable[Column]) -> list[_TableCell]:
    """Return the cells that hold text and no number. Of equal cells in a column, only the first is given."""
    cells = []
    for table, position in filled_columns(columns):
        first_rows: dict[Cell, int] = {}
        for row, row_cells in enumerate(table.rows):
            first_rows.setdefault(row_cells[position], row)
        for cell, row in first_rows.items():
            if not (isinstance(cell, Unusable) or is_blank(cell) or readings(cell)):
                cells.append(_TableCell(table=table, row=row, position=position))
    return cells


def _read_moments(cells: Sequence[_TableCell], order: str | None) -> _Moments:
    """Return the moment of each cell that is a date or a clock time. `order` is the setting "date_order"."""
    meanings = {cell: moments_in(cell.text) for cell in cells}
    meanings = {cell: by_order for cell, by_order in meanings.items() if by_order}
    order = _date_order(meanings, order)
    moments = {cell: by_order.get(ANY_ORDER) or by_order[order] for cell, by_order in meanings.items()}
    return _in_one_zone(moments)


def _date_order(meanings: Mapping[_TableCell, Mapping[str, datetime]], order: str | None) -> str:
    """Return the order of day and month: the given one, or else that of the first date which allows only one."""
    ambiguous = next((cell for cell, by_order in meanings.items() if len(by_order) > 1), None)
    witnesses: dict[str, _TableCell] = {}  # for each order, the first date that allows no other
    for cell, by_order in meanings.items():
        if len(by_order) == 1 and ANY_ORDER not in by_order:
            witnesses.setdefault(next(iter(by_order)), cell)
    if order is None:
        if not witnesses:
            if ambiguous:
                raise ambiguous.error(f'{_ambiguity_message(ambiguous.text)}, or give the setting "date_order"')
            return ANY_ORDER
        order, witness = next(iter(witnesses.items()))
        if ambiguous:
            notify(f'{ambiguous.place}: day and month are read {order.replace("_", " ")}, as "{witness.text}" shows')
    swapped = next((cell for shown_order, cell in witnesses.items() if shown_order != order), None)
    if swapped:
        raise swapped.error(
            f'"{swapped.text}" has day and month swapped: the other dates are {order.replace("_", " ")}'
        )
    return order


def _ambiguity_message(text: str) -> str:
    meanings = " or ".join(f"{moment.day} {moment:%B}" for moment in moments_in(text).values())
    return f'"{text}" may be {meanings}: day and month could be swapped. Write dates as 2027-03-30'


def _in_one_zone(moments: _Moments) -> _Moments:
    """Bring all moments to the first time zone among them, and then drop the zone."""
    first_zoned = next((cell for cell, moment in moments.items() if moment.tzinfo), None)
    if first_zoned is None:
        return moments
    if len({moment.utcoffset() for moment in moments.values()}) > 1:
        notify(
            f'{first_zoned.place}: the dates differ in their time zones. All are taken in that of "{first_zoned.text}"'
        )
    zone = moments[first_zoned].tzinfo
    return {
        cell: moment.astimezone(zone).replace(tzinfo=None) if moment.tzinfo else moment
        for cell, moment in moments.items()
    }


def _earliest_release(moments: _Moments, release_columns: Sequence[Column]) -> datetime:
    """Return the earliest release that has a date or, if none has, the earliest clock time."""
    columns = filled_columns(release_columns)
    releases = [moment for cell, moment in moments.items() if cell.column in columns]
    if not releases:
        raise next(iter(moments)).error(
            'dates need to know when time 0 is. Give the setting "start", or dated releases'
        )
    dated_releases = [moment for moment in releases if not is_clock_time(moment)]
    return min(dated_releases or releases)


def _time_after(time_zero: datetime, moment: datetime, unit: str) -> float:
    """Return how many units `moment` lies after time 0. A clock time is taken as one of time 0's day."""
    if is_clock_time(moment):
        since_midnight = moment - datetime.combine(NO_DAY, time())
        moment = datetime.combine(time_zero.date(), time()) + since_midnight
    elif is_clock_time(time_zero):
        raise InputError(
            f'this is a date, but time 0 is only the clock time {text_of(time_zero)}. Give the setting "start"'
        )
    return time_since(time_zero, moment, unit)


def _convert_moments(moments: _Moments, time_zero: datetime, unit: str) -> None:
    for cell, moment in moments.items():
        try:
            value = _time_after(time_zero, moment, unit)
        except InputError as error:
            raise cell.error(str(error)) from None
        if value < 0 and is_clock_time(moment) and cell.table.keys[cell.position] in _DUE_KEYS:
            raise cell.error(
                f'"{cell.text}" lies before time 0, {text_of(time_zero)}. If it is on a later day, write dates'
            )
        cell.read_as(value)


def _convert_lengths(cells: Sequence[_TableCell], unit: str) -> None:
    for cell in cells:
        if cell.text.count(":") == 1 and MILLISECONDS[unit] < MILLISECONDS["h"]:
            raise cell.error(f'"{cell.text}" may be hours and minutes, or minutes and seconds. Write it as 1:30:00')
        length = length_in(cell.text)
        assert length is not None
        milliseconds = round(1000 * length.total_seconds())
        cell.read_as(milliseconds / MILLISECONDS[unit])


def _notify_of_conventions(moments: _Moments, columns: Sequence[Column], time_zero: datetime) -> None:
    """Say what was assumed for numbers among dates, for clock times without a date, and for dates without a time."""
    for column in filled_columns(columns):
        cells = [cell for cell in moments if cell.column == column]
        dates = [moments[cell] for cell in cells if not is_clock_time(moments[cell])]
        if moments and column.has_numbers:
            notify(
                f"{column.place}: other times are dates, so the numbers here count from time 0, {text_of(time_zero)}"
            )
        if len(dates) < len(cells) and not is_clock_time(time_zero):
            notify(f"{column.place}: clock times without a date are read as times of {time_zero.date()}")
        # A workbook gives a date without a time as one at midnight.
        all_at_midnight = bool(dates) and all(moment.time() == time() for moment in dates)
        lacks_time = all_at_midnight or any(":" not in cell.text for cell in cells)
        if lacks_time and column.table.keys[column.position] in _END_KEYS:
            notify(f"{column.place}: a date without a time means 00:00, when that day begins")
