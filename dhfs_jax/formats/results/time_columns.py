"""The times in a table of schedules. A result gives each of them twice: as a number, and as a date."""

from collections.abc import Mapping, Sequence
from datetime import datetime, time, timedelta
from typing import NamedTuple

import numpy as np

from dhfs_jax.errors import notify
from dhfs_jax.formats.dates.moments import ANY_ORDER, DAY_FIRST, MONTH_FIRST, is_clock_time, moments_in
from dhfs_jax.formats.dates.settling import settle_dates_for
from dhfs_jax.formats.results.basis import Basis
from dhfs_jax.formats.tables.cells import as_text, is_blank, readings
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.formats.tables.units import settle_units
from dhfs_jax.model.dates import MILLISECONDS, NO_DAY, is_dated, moment_of, time_since
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import LARGEST_NUMBER

NUMBER_COLUMNS = ("start", "end")
DATE_COLUMNS = ("start_at", "end_at")

_SPREADSHEET_DAY_ZERO = datetime(1899, 12, 30)
_SPREADSHEET_DAYS = (20_000, 100_000)  # the numbers that are taken for a spreadsheet's dates: 1954 to 2173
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
    settle_dates_for(instance, [(table, name) for name in NUMBER_COLUMNS])
    numbers = np.array(
        [
            table.numbers(name, least=-LARGEST_NUMBER, blank=None if date_column is None else np.nan)
            for name, date_column in zip(NUMBER_COLUMNS, date_columns, strict=True)
        ]
    )
    if not dates_count:
        return NumbersAndDates(numbers=numbers, dates=Times(np.full(numbers.shape, np.nan), 0))

    is_typed_date = np.array([_holds_dates(table, name) for name in NUMBER_COLUMNS])
    knows_time_zero = basis is not None and basis.start is not None
    counted_anew = from_basis(numbers, basis, instance)
    dates = read_dates(table, date_columns, instance, near=counted_anew)
    if not knows_time_zero:
        counted_anew = _shifted(numbers, _common_offset(numbers, dates, instance), instance)
    counted_anew = np.where(is_typed_date, numbers, counted_anew)
    if not np.array_equal(counted_anew, numbers, equal_nan=True):
        notify(f"{table.place}: its numbers count from another time 0 than the instance's, so its dates were used")

    for column, row in np.argwhere(np.isnan(numbers) & np.isnan(dates.values))[:1]:
        raise table.error(row, NUMBER_COLUMNS[column], f'expected a time here or in "{DATE_COLUMNS[column]}"')
    return NumbersAndDates(numbers=counted_anew, dates=dates)


def from_basis(times: np.ndarray, basis: Basis | None, instance: Instance) -> np.ndarray:
    """Convert an old result's times to the instance's time 0 and unit, where both have dates."""
    if basis is None or basis.start is None or instance.start is None:
        return times
    old_zero = moment_of(basis.start)
    new_zero = moment_of(instance.start)
    if is_clock_time(old_zero) != is_clock_time(new_zero):
        old_zero = datetime.combine(new_zero.date(), old_zero.time())
    shift = time_since(new_zero, old_zero, str(instance.time_unit))
    return _shifted(times * unit_ratio(basis, instance), shift, instance)


def unit_ratio(basis: Basis, instance: Instance) -> float:
    """How many of the instance's units of time make one of the old result's."""
    if basis.start is None or instance.start is None:
        return 1
    return MILLISECONDS[str(basis.time_unit)] / MILLISECONDS[str(instance.time_unit)]


def read_dates(table: Table, columns: Sequence[str | None], instance: Instance, near: np.ndarray) -> Times:
    """Read a column of starts and one of ends, as a spreadsheet may have saved them or a planner typed them.

    `near` has the times that are expected. They settle the order of day and month, and the day of a bare clock time.
    """
    meanings = {
        (index, row): _meanings(table, row, column, text)
        for index, column in enumerate(columns)
        if column is not None
        for row, text in enumerate(table.text(column, blanks=True))
        if not is_blank(text)
    }
    clock = _Clock(instance)
    order = _order_of_day_and_month(meanings, near, clock)
    values = np.full(near.shape, np.nan)
    has_seconds = False
    for cell, by_order in meanings.items():
        moment = by_order.get(order) or next(iter(by_order.values()))
        values[cell] = clock.time_of(moment, near[cell])
        has_seconds |= moment.second > 0
    # Dates are written to the second, and a spreadsheet saves them to the minute.
    return Times(values=values, precision=_second(instance) * (1 if has_seconds else 59.75))


class _Clock:
    """Turns moments into times of an instance."""

    def __init__(self, instance: Instance) -> None:
        self._zero = moment_of(instance.start)
        self._unit = str(instance.time_unit)
        self._is_dated = is_dated(instance)
        self._day = MILLISECONDS["days"] / MILLISECONDS[self._unit]

    def time_of(self, moment: datetime, near: float) -> float:
        """A clock time in a plant with dates, or a date in one without, falls on the day that is nearest to `near`."""
        moment = moment.replace(tzinfo=None)
        if is_clock_time(moment) != self._is_dated:
            return time_since(self._zero, moment, self._unit)
        on_first_day = time_since(self._zero, datetime.combine(self._zero.date(), moment.time()), self._unit)
        return on_first_day + self._day * round(np.nan_to_num(near - on_first_day) / self._day)


def _meanings(table: Table, row: int, column: str, text: str) -> dict[str, datetime]:
    """Return the moments that a cell can mean. A spreadsheet that has lost a date's format shows it in days."""
    meanings = {}
    for days in readings(text).values():
        since_midnight = timedelta(seconds=round(days % 1 * 86_400))
        if 0 < days < 1:
            meanings[ANY_ORDER] = datetime.combine(NO_DAY, time()) + since_midnight
        elif _SPREADSHEET_DAYS[0] <= days <= _SPREADSHEET_DAYS[1]:
            meanings[ANY_ORDER] = _SPREADSHEET_DAY_ZERO + timedelta(days=int(days)) + since_midnight
    if not readings(text):
        meanings = moments_in(text)
    if not meanings:
        raise table.error(row, column, f'expected a date and time such as 2027-03-30 06:00, found "{text[:40]}"')
    return meanings


def _order_of_day_and_month(
    meanings: Mapping[tuple[int, int], Mapping[str, datetime]], near: np.ndarray, clock: _Clock
) -> str:
    """Return the order that some date demands, or else the one in which the dates lie nearer to the expected times."""
    demanded = {order for by_order in meanings.values() if len(by_order) == 1 for order in by_order} - {ANY_ORDER}
    if len(demanded) == 1:
        return demanded.pop()
    ambiguous = [cell for cell, by_order in meanings.items() if len(by_order) > 1][:_MOST_DATES_COMPARED]
    expected = np.nan_to_num(near)

    def distance(order: str) -> float:
        return sum(abs(clock.time_of(meanings[cell][order], 0) - expected[cell]) for cell in ambiguous)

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
