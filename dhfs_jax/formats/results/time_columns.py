"""The times in a table of schedules. A result gives each of them twice: as a number, and as a date."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

import numpy as np

from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.formats.dates.cells import TableCell
from dhfs_jax.formats.dates.day_and_month import settled_moments
from dhfs_jax.formats.dates.moments import ANY_ORDER, DAY_FIRST, MONTH_FIRST, Meanings, meanings_of
from dhfs_jax.formats.dates.numbers import moment_of_number, time_of_day
from dhfs_jax.formats.dates.offsets import require_no_ranges
from dhfs_jax.formats.dates.settling import settle_dates_for
from dhfs_jax.formats.dates.single_times import remark_on
from dhfs_jax.formats.results.basis import Basis
from dhfs_jax.formats.tables.cells import as_text, is_blank, readings
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.formats.tables.units import settle_units
from dhfs_jax.model.dates import MILLISECONDS, Clock, is_clock_time, on_wall_clock, time_since
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import LARGEST_NUMBER
from dhfs_jax.model.timing.zones import offsets_of

NUMBER_COLUMNS = ("start", "end")
DATE_COLUMNS = ("start_at", "end_at")

_MOST_DATES_COMPARED = 200  # to tell the order of day and month


class Times(NamedTuple):
    """Times of the instance, as [start or end, row], with NaN for none. They may be cut off by up to `precision`."""

    values: np.ndarray
    precision: float

    def differ_from(self, other: np.ndarray) -> np.ndarray:
        """It is false where either time is missing."""
        return np.abs(self.values - other) > self.precision


class NumbersAndDates(NamedTuple):
    numbers: np.ndarray  # [start or end, row], counted from the instance's time 0. NaN leaves it to the date.
    dates: Times


def read_times(table: Table, instance: Instance, basis: Basis | None) -> NumbersAndDates:
    """Read both kinds of columns. The numbers count from the time 0 of the `basis`, or from the one that fits."""
    dates_count = instance.start is not None
    date_columns = [name if dates_count and name in table else None for name in DATE_COLUMNS]
    settle_units("time", [(table, name) for name in NUMBER_COLUMNS])
    settle_dates_for(instance, [(table, name) for name in NUMBER_COLUMNS], is_written=DATE_COLUMNS[0] in table)
    numbers = np.array(
        [
            table.numbers(name, least=-LARGEST_NUMBER, blank=None if date_column is None else np.nan)
            for name, date_column in zip(NUMBER_COLUMNS, date_columns, strict=True)
        ]
    )
    ratio = unit_ratio(basis, instance)
    if basis is not None and ratio != 1:
        notify(f"{table.place}: its numbers were converted from {basis.time_unit} to {instance.time_unit}")
    if not dates_count:
        return NumbersAndDates(numbers=in_new_unit(numbers, ratio), dates=Times(np.full(numbers.shape, np.nan), 0))

    is_typed_date = np.array([_holds_dates(table, name) for name in NUMBER_COLUMNS])
    knows_time_zero = basis is not None and basis.start is not None
    counted_anew = from_basis(numbers, basis, instance)
    dates = read_dates(table, date_columns, instance, near=counted_anew, basis=basis)
    if not knows_time_zero:
        counted_anew = _fitted_to_dates(in_new_unit(numbers, ratio), dates, instance)
    counted_anew = np.where(is_typed_date, numbers, counted_anew)
    if not np.allclose(counted_anew, np.where(is_typed_date, numbers, numbers * ratio), 1e-12, 0, equal_nan=True):
        notify(f"{table.place}: its numbers count from another time 0 than the instance's, so its dates were used")

    for column, row in np.argwhere(np.isnan(numbers) & np.isnan(dates.values))[:1]:
        raise table.error(row, NUMBER_COLUMNS[column], f'expected a time here or in "{DATE_COLUMNS[column]}"')
    return NumbersAndDates(numbers=counted_anew, dates=dates)


def from_basis(times: np.ndarray, basis: Basis | None, instance: Instance) -> np.ndarray:
    """Convert an old result's times to the instance's unit and, where both have dates, to its time 0."""
    times = in_new_unit(times, unit_ratio(basis, instance))
    if basis is None or basis.start is None or instance.start is None:
        return times
    with located("the old result's start"):
        old = Clock.starting(basis.start, str(basis.time_unit), basis.time_zone)
    new = Clock.of(instance)
    old_zero = old.wall_zero
    is_only_one_dated = is_clock_time(old_zero) != is_clock_time(new.zero)
    if is_only_one_dated:
        old_zero = datetime.combine(new.zero.date(), old_zero.time())
    elif old.zone is not None and new.zone is not None:
        return _shifted(times, new.time_of(old_zero.replace(tzinfo=timezone(old.offset))), instance)
    shift = time_since(new.wall_zero, old_zero, new.unit)
    # At most one of the two has a zone, so it is the dates on the wall clock that carry over.
    on_wall = _shifted(_on_wall_clock(times, replace(old, unit=new.unit)), shift, instance)
    return _elapsed_until(on_wall, new)


def _on_wall_clock(times: np.ndarray, clock: Clock) -> np.ndarray:
    """Count the times as the wall clock does, which jumps where it changes."""
    unit_length = MILLISECONDS[clock.unit]
    return times + clock.lead_at(times * unit_length) / unit_length


def _elapsed_until(on_wall: np.ndarray, clock: Clock) -> np.ndarray:
    """The reverse of `_on_wall_clock`."""
    if not clock.can_change or np.isnan(on_wall).all():
        return on_wall
    unit_length = MILLISECONDS[clock.unit]
    milliseconds = on_wall * unit_length
    elapsed = clock.changes(np.nanmin(milliseconds), np.nanmax(milliseconds)).elapsed(milliseconds)
    return on_wall + (elapsed - milliseconds) / unit_length


def _fitted_to_dates(numbers: np.ndarray, dates: Times, instance: Instance) -> np.ndarray:
    """Count the numbers anew, so that most fit their dates. They may be of a plan that knew no summer time."""
    clock = Clock.of(instance)
    candidates = [_shifted(numbers, _common_offset(numbers, dates, instance), instance)]
    if clock.can_change:
        dates_on_wall = dates._replace(values=_on_wall_clock(dates.values, clock))
        on_wall = _shifted(numbers, _common_offset(numbers, dates_on_wall, instance), instance)
        candidates.append(_elapsed_until(on_wall, clock))
    return min(candidates, key=lambda times: dates.differ_from(times).sum())


def unit_ratio(basis: Basis | None, instance: Instance) -> float:
    """How many of the instance's units of time make one of the old result's. Unknown units count as alike."""
    if basis is None or basis.time_unit not in MILLISECONDS or instance.time_unit not in MILLISECONDS:
        return 1
    return MILLISECONDS[basis.time_unit] / MILLISECONDS[instance.time_unit]


def in_new_unit(times: np.ndarray, ratio: float) -> np.ndarray:
    """Multiply by a `unit_ratio`. Rounding drops the error of the product, so that 0.1 h is exactly 6 min."""
    return times if ratio == 1 else np.round(times * ratio, 9 if ratio > 1 else 15)


def read_dates(
    table: Table, columns: Sequence[str | None], instance: Instance, near: np.ndarray, basis: Basis | None
) -> Times:
    """Read a column of starts and one of ends, as a spreadsheet may have saved them or a planner typed them.

    `near` has the times that are expected. They settle the order of day and month, the day of a bare clock time, and
    which is meant of an hour that the clock repeats. The dates are on the wall clock of the `basis`, if it has one.
    """
    positions = {index: table.find(column) for index, column in enumerate(columns) if column is not None}
    entries = {
        TableCell(table, row, position): (index, row)
        for index, position in positions.items()
        for row, text in enumerate(table.text(position, blanks=True))
        if not is_blank(text)
    }
    meanings = {cell: _meanings(cell) for cell in entries}
    expected = {cell: float(near[entry]) for cell, entry in entries.items()}
    reader = _DateReader(instance, basis)
    require_no_ranges(meanings, instance.time_zone)
    moments = settled_moments(meanings, None, lambda: _nearer_order(meanings, expected, reader))

    values = np.full(near.shape, np.nan)
    for cell, moment in moments.items():
        try:
            values[entries[cell]] = reader.time_of(moment, expected[cell])
        except InputError as error:
            raise cell.error(str(error)) from None
    with_offset = next((cell for cell, moment in moments.items() if moment.tzinfo), None)
    if with_offset and reader.clock.zone is None:
        notify(f"{with_offset.place}: {remark_on(reader.clock, moments[with_offset])}")
    # Dates are written to the second, and a spreadsheet saves them to the minute, unless it keeps them as text.
    may_be_cut = [moment for moment in moments.values() if moment.tzinfo is None] or moments.values()
    has_seconds = any(moment.second for moment in may_be_cut)
    return Times(values=values, precision=_second(instance) * (1 if has_seconds else 59.75))


class _DateReader:
    """Turns the moments in a table into times of an instance."""

    def __init__(self, instance: Instance, basis: Basis | None) -> None:
        self.clock = Clock.of(instance)
        self._zone_shown = self.clock.zone
        if self.clock.zone is not None and basis is not None and basis.time_zone is not None:
            self._zone_shown = basis.time_zone
        self._is_dated = not is_clock_time(self.clock.zero)
        self._day = MILLISECONDS["days"] / MILLISECONDS[self.clock.unit]

    def time_of(self, moment: datetime, near: float) -> float:
        """A clock time in a plant with dates, or a date in one without, falls on the day that is nearest to `near`."""
        if is_clock_time(moment) == self._is_dated:
            moment = self._on_nearest_day(moment, near)
        if moment.tzinfo is not None or self._zone_shown is None or not self._is_dated:
            return self.clock.time_of(moment)
        offsets = offsets_of(self._zone_shown, moment)
        if not offsets:
            return self.clock.time_of(on_wall_clock(moment, self._zone_shown))  # which refuses it, unless it is a day
        times = [self.clock.time_of(moment.replace(tzinfo=timezone(offset))) for offset in offsets]
        return min(times, key=lambda time: abs(time - near))

    def _on_nearest_day(self, moment: datetime, near: float) -> datetime:
        on_first_day = datetime.combine(self.clock.zero.date(), moment.timetz())
        time = time_since(self.clock.wall_zero, on_first_day.replace(tzinfo=None), self.clock.unit)
        try:
            return on_first_day + timedelta(days=round(np.nan_to_num(near - time) / self._day))
        except OverflowError:
            return on_first_day


def _meanings(cell: TableCell) -> Meanings:
    """A spreadsheet that has lost a date's format shows it in days, and a clock time as a part of a day."""
    numbers = readings(cell.content).values()
    meanings = Meanings() if numbers else meanings_of(cell.text)
    for number in numbers:
        moment = datetime.min + time_of_day(number) if 0 < number < 1 else moment_of_number(number)
        if moment is not None:
            meanings = Meanings({ANY_ORDER: moment})
    if meanings.fault:
        raise cell.error(f'"{cell.text}" {meanings.fault}')
    if not meanings.by_order:
        raise cell.error(f'expected a date and time such as 2027-03-30 06:00, found "{cell.text[:40]}"')
    return meanings


def _nearer_order(
    meanings: Mapping[TableCell, Meanings], expected: Mapping[TableCell, float], reader: _DateReader
) -> str:
    """Return the order of day and month in which the dates lie nearer to the expected times."""
    ambiguous = [cell for cell, meaning in meanings.items() if len(meaning.by_order) > 1][:_MOST_DATES_COMPARED]
    clock = reader.clock

    def distance(order: str) -> float:
        moments = (meanings[cell].by_order[order].replace(tzinfo=None) for cell in ambiguous)
        times = [time_since(clock.wall_zero, moment, clock.unit) for moment in moments]
        return float(np.abs(times - np.nan_to_num([expected[cell] for cell in ambiguous])).sum())

    return min((DAY_FIRST, MONTH_FIRST), key=distance)


def _common_offset(numbers: np.ndarray, dates: Times, instance: Instance) -> float:
    """Return by how much most dates lie after their numbers. Corrected cells are the few that differ from it."""
    offsets = (dates.values - numbers).ravel()
    offsets = offsets[~np.isnan(offsets)]
    if not len(offsets):
        return 0
    second = _second(instance)
    seconds = np.rint(offsets / second)
    if dates.precision > second:  # the dates lack their seconds, so they lie up to a minute early
        seconds = 60 * np.ceil(seconds / 60)
    candidates, counts = np.unique(seconds, return_counts=True)
    commonest = float(candidates[counts.argmax()]) / (1 / second)
    return max((0.0, commonest), key=lambda offset: (np.abs(offsets - offset) <= dates.precision).sum())


def _shifted(times: np.ndarray, shift: float, instance: Instance) -> np.ndarray:
    """A time that misses a whole second only by the rounding error of the shift is put on that second."""
    if not shift:
        return times
    second = _second(instance)
    shifted = times + shift
    on_second = np.rint(shifted / second) / (1 / second)
    return np.where(np.abs(on_second - shifted) < 1e-6 * second, on_second, shifted)


def _holds_dates(table: Table, column: str) -> list[bool]:
    dates = table.values.get(table.find(column), {})
    return [as_text(cell) in dates for cell in table.cells(column)]


def _second(instance: Instance) -> float:
    """The length of a second in the instance's unit."""
    return 1000 / MILLISECONDS[str(instance.time_unit)]
