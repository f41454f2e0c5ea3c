"""Turns an instance's dates and clock times into numbers, counted from its time 0.

Columns hold either *lengths* of time, such as processing times, or *points* in time, such as due dates. A date
stays in its cell: the number that it stands for goes into its table's `values`, where `Table.numbers` finds it.
"""

from collections.abc import Sequence
from datetime import datetime, time
from typing import Any

from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.formats.dates.cells import TableCell, distinct_cells, text_cells
from dhfs_jax.formats.dates.day_and_month import settled_moments
from dhfs_jax.formats.dates.moments import length_in, meanings_of
from dhfs_jax.formats.dates.number_columns import (
    DateNumbers,
    date_numbers_in_schedule,
    number_of_setting,
    numbers_of_column,
    start_as_number,
    would_be_written_as_dates,
)
from dhfs_jax.formats.dates.numbers import clock_time_shown_as
from dhfs_jax.formats.dates.offsets import first_offset, require_no_ranges
from dhfs_jax.formats.dates.single_times import remark_on, time_after
from dhfs_jax.formats.tables.cells import readings
from dhfs_jax.formats.tables.units import Column, FilledColumn, filled_columns, settle_units
from dhfs_jax.model.dates import MILLISECONDS, NO_DAY, Clock, is_clock_time, is_dated, text_of
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.timing.zones import checked_zone

_NO_DATE = ("00000000", "0000-00-00", "00.00.0000", "0000-00-00 00:00:00")
# The keys of the columns that say when something is due, and of all that say when something ends.
_DUE_KEYS = ("duedate", "orderduedate", "deadline")
_END_KEYS = (*_DUE_KEYS, "end")
_SETTINGS_OF_TIMES = ("now", "freeze")
SETTINGS_FOR_DATES = ("format_version", "start", *_SETTINGS_OF_TIMES)  # These bear on which numbers are dates.

_Moments = dict[TableCell, datetime]


def settle_times(
    lengths: Sequence[Column],
    points: Sequence[Column],
    *,
    rates: Sequence[Column] = (),
    unit: str | None = None,
    settings: dict[str, TableCell] | None = None,
    order: str | None = None,
    zone: str | None = None,
) -> dict[str, Any]:
    """Prepare an instance's columns of times, so that all read as numbers in one unit.

    Args:
        lengths: the columns of lengths of time.
        points: the columns of points in time. The first is that of the releases.
        rates: the columns of amounts per unit of time.
        unit: the setting "time_unit".
        settings: the cells of those of the `SETTINGS_FOR_DATES` that are given, by their names.
        order: the setting "date_order".
        zone: the setting "time_zone".

    Returns:
        The instance's field `time_unit` and, where they are known, its fields `start` and `time_zone`.
    """
    _empty_dates_of_zeros(points)
    settings = settings or {}
    zone = checked_zone(zone) if zone else _zone_of_frames(settings, points)
    start_cell = settings.get("start")
    start_cells = [start_cell] if start_cell else []
    moments = _read_moments(start_cells + text_cells(points), order, zone)
    if start_cell and start_cell not in moments:
        moments[start_cell] = start_as_number(start_cell)
    zone = zone or first_offset(moments)
    moments |= _date_numbers(lengths, points, unit, settings, moments)
    length_cells = [cell for cell in text_cells(lengths) if length_in(cell.text) is not None]

    columns_with_times = _columns_with_times(points, moments)
    unit = settle_units("time", [*lengths, *columns_with_times], rates, default=unit)
    fields = {"time_unit": unit} if zone is None else {"time_unit": unit, "time_zone": zone}
    if zone is not None and not moments:
        notify('the setting "time_zone" has no effect, as there are no dates. Give the setting "start" too')
    cells_to_convert = [*moments, *length_cells]
    if not cells_to_convert:
        return fields
    if unit is None or unit not in MILLISECONDS:
        raise cells_to_convert[0].error(
            f"with dates or clock times, the other times need a unit: one of {', '.join(MILLISECONDS)}. "
            'Put it in their header, as in "time (min)", or give the setting "time_unit"'
        )
    _convert_lengths(length_cells, unit)
    if not moments:
        return fields

    zero_cell = start_cell or _earliest_release(moments, points[:1], zone)
    clock = _clock_from(zero_cell, moments[zero_cell], unit, zone)
    for column in filled_columns(points):
        column.table.signed.add(column.position)
    _convert_moments(moments, clock)
    if start_cell:
        del moments[start_cell]
    _notify_of_conventions(moments, points, columns_with_times, clock.zero)
    return fields | {"start": text_of(clock.zero)}


def settle_dates_for(instance: Instance, columns: Sequence[Column], *, is_written: bool = False) -> None:
    """Prepare columns of points in time, such as a schedule's, so that their dates read as times of `instance`.

    In a table that `is_written` by the package, a number that could be a count of days is a time.
    """
    moments = _read_moments(text_cells(columns), None, instance.time_zone)
    if is_dated(instance):
        moments |= date_numbers_in_schedule(instance, filled_columns(columns), is_written)
    if not moments:
        return
    if instance.start is None or instance.time_unit is None:
        raise next(iter(moments)).error('this is a date, but the instance has none. Give it the setting "start"')
    _convert_moments(moments, Clock.of(instance))


def _zone_of_frames(settings: dict[str, TableCell], points: Sequence[Column]) -> str | None:
    """The first zone among the tables with points in time. A table has one if a frame's timestamps gave it."""
    tables = [cell.table for cell in settings.values()] + [column.table for column in filled_columns(points)]
    return next((table.time_zone for table in tables if table.time_zone), None)


def _read_moments(cells: Sequence[TableCell], order: str | None, zone: str | None) -> _Moments:
    """Return the moment of each cell that is a date or a clock time. `order` is the setting "date_order"."""
    meanings = {}
    for cell in cells:
        meaning = meanings_of(cell.text)
        if meaning.fault:
            raise cell.error(f'"{cell.text}" {meaning.fault}')
        if meaning.by_order and not readings(cell.content):
            meanings[cell] = meaning
    require_no_ranges(meanings, zone)
    return settled_moments(meanings, order)


def _date_numbers(
    lengths: Sequence[Column],
    points: Sequence[Column],
    unit: str | None,
    settings: dict[str, TableCell],
    moments: _Moments,
) -> _Moments:
    """Return the moments of the numbers that are dates. `moments` has those of the texts, and of the start."""
    is_own_output = "format_version" in settings  # Only the package's writer gives that setting.
    has_dated_start = "start" in settings and not is_clock_time(moments[settings["start"]])
    group_of_column = {}
    for column in filled_columns(points):
        # Numbers that the writer would have written as dates must come from a later edit.
        was_typed_later = is_own_output and has_dated_start and would_be_written_as_dates(column, unit)
        group_of_column[column] = numbers_of_column(column, is_own_output=is_own_output and not was_typed_later)
    setting_groups = [
        number_of_setting(settings[name], is_own_output=is_own_output)
        for name in _SETTINGS_OF_TIMES
        if name in settings
    ]
    judge = DateNumbers([*group_of_column.values(), *setting_groups], filled_columns(lengths), unit)

    release_columns = filled_columns(points[:1])
    zero_cells = [settings["start"]] if "start" in settings else _releases_among(moments, release_columns)
    time_zero = min((moments[cell].replace(tzinfo=None) for cell in zero_cells), default=None)
    time_zero_is_a_number = any(readings(cell.content) for cell in zero_cells)
    if time_zero is None and release_columns:
        due_groups = (group for column, group in group_of_column.items() if _key_of(column) in _DUE_KEYS)
        due_dates = next(due_groups, None)
        time_zero = judge.time_zero_among(group_of_column[release_columns[0]], due_dates, has_dates=bool(moments))
        time_zero_is_a_number = time_zero is not None
    number_moments = judge.dates(time_zero, list(moments.values()), time_zero_is_a_number=time_zero_is_a_number)

    # A setting's number has been judged here, among all the others. So it need not be judged again on its own.
    for group in setting_groups:
        for cell, number in group.numbers.items():
            if cell not in number_moments and len(readings(cell.content)) == 1:
                cell.read_as(number)
    return number_moments


def _empty_dates_of_zeros(points: Sequence[Column]) -> None:
    """Some systems write "00000000" or "0000-00-00" for no date. It would pass for the number 0."""
    for table, position in filled_columns(points):
        for row, cell in enumerate(table.column(position)):
            if cell in _NO_DATE:
                table.rewrite(row, position, "")


def _key_of(column: FilledColumn) -> str:
    return column.table.keys[column.position]


def _columns_with_times(points: Sequence[Column], moments: _Moments) -> list[FilledColumn]:
    """The columns that need a unit, which are all but those of nothing but dates."""
    dated_columns = {cell.column for cell in moments}
    return [
        column
        for column in filled_columns(points)
        if column not in dated_columns
        or any(cell not in moments and readings(cell.content) for cell in distinct_cells(column))
    ]


def _releases_among(moments: _Moments, release_columns: Sequence[FilledColumn]) -> list[TableCell]:
    """The releases that have a date or, if none has, those with a clock time."""
    releases = [cell for cell in moments if cell.column in release_columns]
    return [cell for cell in releases if not is_clock_time(moments[cell])] or releases


def _earliest_release(moments: _Moments, release_columns: Sequence[Column], zone: str | None) -> TableCell:
    releases = _releases_among(moments, filled_columns(release_columns))
    if not releases:
        unread_texts = text_cells(release_columns)
        if unread_texts:
            cell = unread_texts[0]
            raise cell.error(f'expected a number or a date such as 2027-03-30 06:00, found "{cell.text[:40]}"')
        raise next(iter(moments)).error(
            'dates need to know when time 0 is. Give the jobs a column "release" with dates or, in a workbook or a '
            'folder of tables, give the setting "start"'
        )
    if is_clock_time(moments[releases[0]]) and not any(moments[cell].tzinfo for cell in releases):
        return min(releases, key=moments.__getitem__)
    clock = _clock_from(releases[0], moments[releases[0]], "ms", zone)
    return min(releases, key=lambda cell: _time_of_cell(cell, moments[cell], clock))


def _clock_from(cell: TableCell, time_zero: datetime, unit: str, zone: str | None) -> Clock:
    if is_clock_time(time_zero) and time_zero.date() != NO_DAY:
        raise cell.error(f'time 0 cannot be "{cell.text}", on a later day. Give a "start" before 24:00, or write dates')
    with located(cell.place):
        return Clock.starting(time_zero, unit, zone)


def _time_of_cell(cell: TableCell, moment: datetime, clock: Clock) -> float:
    try:
        return time_after(clock, moment)
    except InputError as error:
        raise cell.error(str(error)) from None


def _convert_moments(moments: _Moments, clock: Clock) -> None:
    """Make each cell read as its time. Of the remarks on the cells, only the first in each column is given."""
    remarked_columns = set()
    for cell, moment in moments.items():
        is_due = _key_of(cell.column) in _DUE_KEYS
        # A workbook gives a clock time from 24:00 on as a date in 1900. That is undone, unless time 0 is one too.
        if is_due and clock_time_shown_as(clock.zero) is None:
            moment = moments[cell] = clock_time_shown_as(moment) or moment
        value = _time_of_cell(cell, moment, clock)
        if value < 0 and is_clock_time(moment) and is_due:
            raise cell.error(
                f'"{cell.text}" lies before time 0, {text_of(clock.zero)}. If it is on a later day, write dates'
            )
        cell.read_as(value)
        remark = remark_on(clock, moment)
        if remark and cell.column not in remarked_columns:
            remarked_columns.add(cell.column)
            notify(f"{cell.place}: {remark}")


def _convert_lengths(cells: Sequence[TableCell], unit: str) -> None:
    """Make each cell such as 1:30:00 read as its length in the unit."""
    for cell in cells:
        if cell.text.count(":") == 1 and MILLISECONDS[unit] < MILLISECONDS["h"]:
            raise cell.error(f'"{cell.text}" may be hours and minutes, or minutes and seconds. Write it as 1:30:00')
        length = length_in(cell.text)
        assert length is not None
        milliseconds = round(1000 * length.total_seconds())
        cell.read_as(milliseconds / MILLISECONDS[unit])


def _notify_of_conventions(
    moments: _Moments, columns: Sequence[Column], columns_with_times: Sequence[FilledColumn], time_zero: datetime
) -> None:
    """Say what was assumed for numbers among dates, for clock times without a date, and for dates without a time."""
    for column in filled_columns(columns):
        cells = [cell for cell in moments if cell.column == column]
        dates = [moments[cell] for cell in cells if not is_clock_time(moments[cell])]
        if moments and column in columns_with_times and column.has_numbers:
            notify(
                f"{column.place}: other times are dates, so the numbers here count from time 0, {text_of(time_zero)}"
            )
        if len(dates) < len(cells) and not is_clock_time(time_zero):
            notify(f"{column.place}: clock times without a date are read as times of {time_zero.date()}")
        # A workbook gives a date without a time as one at midnight.
        all_at_midnight = bool(dates) and all(moment.time() == time() for moment in dates)
        has_bare_date = any(":" not in cell.text and moments[cell].time() == time() for cell in cells)
        if (all_at_midnight or has_bare_date) and _key_of(column) in _END_KEYS:
            notify(f"{column.place}: a date without a time means 00:00, when that day begins")
