"""Finds the date numbers in instances' tables and in schedules.

`numbers.py` has the rules for judging them, and defines *date number*, *suspect* and *plain*.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from dhfs_jax.errors import notify
from dhfs_jax.formats.columns.headers import joined
from dhfs_jax.formats.columns.measures import terms_in
from dhfs_jax.formats.dates.cells import TableCell, distinct_cells
from dhfs_jax.formats.dates.moments import length_in
from dhfs_jax.formats.dates.numbers import (
    FAR_FROM_TIME_ZERO,
    SHORT_UNITS,
    Evidence,
    Verdict,
    are_of_like_size,
    doubt_text,
    is_count_of_days,
    looks_like_date,
    moment_in_rare_form,
    moment_of_number,
    number_in,
    reading_text,
    unclear_text,
    verdict_on,
    verdict_on_releases,
)
from dhfs_jax.formats.dates.single_times import evidence_of
from dhfs_jax.formats.tables.cells import Cell, as_text
from dhfs_jax.formats.tables.units import FilledColumn
from dhfs_jax.model.dates import MILLISECONDS, MOST_SECONDS_AS_A_DATE, is_clock_time, time_since
from dhfs_jax.model.instance import Instance

_QUARTER = 91 * MILLISECONDS["days"]


class NumberCells(NamedTuple):
    """The distinct numbers of a column, or the number of a setting, which are judged together.

    Attributes:
        numbers: by their cells.
        are_marked_as_times: whether a unit or the package's own writer says that they are times.
        how_to_mark: what the user can do to say so.
    """

    numbers: Mapping[TableCell, float]
    are_marked_as_times: bool
    how_to_mark: str


def numbers_of_column(column: FilledColumn, *, is_own_output: bool) -> NumberCells:
    """`is_own_output` says that the package wrote the table, in which case its numbers are times."""
    unit = column.measure.unit
    return NumberCells(
        numbers=_numbers(distinct_cells(column)),
        are_marked_as_times=is_own_output or (unit is not None and unit.kind == "time"),
        how_to_mark='For times, put their unit in the header, as in "due_date (min)"',
    )


def would_be_written_as_dates(column: FilledColumn, unit: str | None) -> bool:
    """Tell whether the package would write these numbers as dates, if they were times from a dated time 0."""
    unit_length = MILLISECONDS.get(str(unit), 1)
    numbers = _numbers(distinct_cells(column)).values()
    seconds = [number * unit_length / 1000 for number in numbers]
    return all(time % 1 == 0 and abs(time) < MOST_SECONDS_AS_A_DATE for time in seconds)


def number_of_setting(cell: TableCell, *, is_own_output: bool) -> NumberCells:
    how_to_mark = 'For a time, add its unit, as in "90 min"'
    return NumberCells(numbers=_numbers([cell]), are_marked_as_times=is_own_output, how_to_mark=how_to_mark)


class DateNumbers:
    """Judges all the numbers that stand for an instance's points in time.

    Args:
        groups: the numbers, column by column.
        lengths: the columns of lengths of time. The first has processing times.
        unit: the setting "time_unit".
    """

    def __init__(self, groups: Sequence[NumberCells], lengths: Sequence[FilledColumn], unit: str | None) -> None:
        self._groups = groups
        self._found_to_be_times: list[NumberCells | None] = []  # `time_zero_among` fills this.
        self._processing_columns = [column for column in lengths if column.table is lengths[0].table]
        self._unit = _unit_of_times(lengths[0], unit) if lengths else unit

    def time_zero_among(
        self, releases: NumberCells, due_dates: NumberCells | None, *, has_dates: bool
    ) -> datetime | None:
        """Return the earliest release if the releases are date numbers, and else None.

        If the instance `has_dates` elsewhere, suspects among the releases are dates, as nothing else could be time 0.
        """
        suspects = _suspects(releases, None)
        if not suspects or releases.are_marked_as_times:
            return None
        due_suspects = {} if due_dates is None else _suspects(due_dates, None)
        evidence = self._evidence(None, ())
        verdict = verdict_on_releases(_with_repeats(suspects), _with_repeats(due_suspects), evidence)
        verdict = self._among_its_column(verdict, releases, suspects)
        if verdict is Verdict.DATES or has_dates:
            return min(_moments(suspects).values())
        if verdict is Verdict.UNCLEAR:
            self._refuse(releases, suspects)
        if verdict is Verdict.TIMES_IN_DOUBT:
            self._notify_of_doubt(suspects)
        self._found_to_be_times = [releases, due_dates]
        return None

    def dates(
        self, time_zero: datetime | None, known_dates: Sequence[datetime], *, time_zero_is_a_number: bool
    ) -> dict[TableCell, datetime]:
        """Return the moments of the numbers that are dates, and refuse those that may be either."""
        open_groups = [group for group in self._groups if group not in self._found_to_be_times]
        for group in open_groups:
            self._refuse_rare_forms(group, time_zero)
        suspected = [(group, suspects) for group in open_groups if (suspects := _suspects(group, time_zero))]
        if not suspected:
            return {}
        evidence = self._evidence(time_zero, known_dates)
        moments: dict[TableCell, datetime] = {}
        for group, suspects in suspected:
            verdict = verdict_on(list(suspects.values()), evidence)
            verdict = self._among_its_column(verdict, group, suspects)
            verdict = _in_context(verdict, group, time_zero_is_a_number=time_zero_is_a_number)
            if verdict is Verdict.UNCLEAR:
                self._refuse(group, suspects)
            elif verdict is Verdict.TIMES_IN_DOUBT:
                self._notify_of_doubt(suspects)
            elif verdict is Verdict.DATES:
                moments |= _read_as_dates(group, suspects)
        return moments

    def _refuse_rare_forms(self, group: NumberCells, time_zero: datetime | None) -> None:
        """Refuse numbers that would all lie more than a quarter of a year after time 0, but could all be dates."""
        if time_zero is None or is_clock_time(time_zero):
            return
        unit_length = MILLISECONDS.get(str(self._unit), 0)
        numbers = {cell: number for cell, number in group.numbers.items() if not looks_like_date(number, time_zero)}
        if group.are_marked_as_times or not numbers or min(numbers.values()) * unit_length < _QUARTER:
            return
        moments = [moment_in_rare_form(number, time_zero) for number in numbers.values()]
        cell = next(iter(numbers))
        if all(moments) and len(numbers) == len(group.numbers):
            raise cell.error(
                f"{cell.text} may be the date {moments[0]:%Y-%m-%d}, or a time from time 0. "
                f"For a date, write it like that. {group.how_to_mark}"
            )

    def _among_its_column(self, verdict: Verdict, group: NumberCells, suspects: Mapping[TableCell, float]) -> Verdict:
        """In a short unit, a few numbers like 46511 among plain times are only the column's latest times."""
        plain_count = sum(number != 0 for number in group.numbers.values()) - len(suspects)
        are_few_counts = plain_count >= len(suspects) and all(map(is_count_of_days, suspects.values()))
        stay_times = are_few_counts and self._unit in SHORT_UNITS and verdict is not Verdict.TIMES
        return Verdict.TIMES_IN_DOUBT if stay_times else verdict

    def _refuse(self, group: NumberCells, suspects: Mapping[TableCell, float]) -> None:
        cell, number = next(iter(suspects.items()))
        raise cell.error(f"{unclear_text(cell.text, number, self._unit)}. {group.how_to_mark}")

    def _notify_of_doubt(self, suspects: Mapping[TableCell, float]) -> None:
        cell, number = next(iter(suspects.items()))
        notify(f"{cell.place}: {doubt_text(cell.text, number, self._unit)}")

    def _evidence(self, time_zero: datetime | None, known_dates: Sequence[datetime]) -> Evidence:
        numbers = (number for group in self._groups for number in group.numbers.values())
        plain_numbers = [number for number in numbers if not looks_like_date(number, time_zero)]
        times = list(plain_numbers)
        if self._unit in MILLISECONDS:
            if time_zero is not None and not is_clock_time(time_zero):
                zero = time_zero.replace(tzinfo=None)
                times += [time_since(zero, moment.replace(tzinfo=None), self._unit) for moment in known_dates]
            times = [time for time in times if time * MILLISECONDS[self._unit] <= FAR_FROM_TIME_ZERO]
        return Evidence(
            time_zero=time_zero,
            unit=self._unit,
            work=sum(map(self._work_in, self._processing_columns)),
            latest_time=max(times, default=0),
            plain_numbers=plain_numbers,
        )

    def _work_in(self, column: FilledColumn) -> float:
        """The sum of the column's times, roughly, since its cells have not been checked yet."""
        counts = Counter(column.table.column(column.position))
        return sum(count * self._time_in(column, cell) for cell, count in counts.items())

    def _time_in(self, column: FilledColumn, cell: Cell) -> float:
        """One cell's length of time in the instance's unit. A time per piece counts for a typical quantity."""
        unit_length = MILLISECONDS.get(str(self._unit))
        length = length_in(as_text(cell))
        if length is not None and unit_length:
            return 1000 * length.total_seconds() / unit_length
        terms = terms_in(cell)
        measure = joined(column.measure, terms[0].measure) if terms else column.measure
        time = number_in(terms[0].number if terms else cell) or 0
        if measure.per and time:
            batches = column.table.typical_quantity.get(column.position, 1) / measure.per.number
            time = batches / time if measure.is_rate else batches * time
        cell_unit_length = measure.unit.size if measure.unit and measure.unit.kind == "time" else None
        return time * cell_unit_length / unit_length if cell_unit_length and unit_length else time


def _unit_of_times(processing_times: FilledColumn, setting: str | None) -> str | None:
    """The unit that the column states, or else that of the setting, or else that of cells such as 1:30:00."""
    stated_unit = processing_times.first_unit
    if stated_unit and stated_unit.kind == "time":
        return stated_unit.name
    return processing_times.unit_of_clocks if setting is None else setting


def _in_context(verdict: Verdict, group: NumberCells, *, time_zero_is_a_number: bool) -> Verdict:
    """Numbers that are marked as times stay so. Unclear ones are dates if time 0 is written as they are."""
    if group.are_marked_as_times:
        return Verdict.TIMES_IN_DOUBT if verdict is Verdict.DATES else Verdict.TIMES
    return Verdict.DATES if verdict is Verdict.UNCLEAR and time_zero_is_a_number else verdict


def start_as_number(cell: TableCell) -> datetime:
    """Time 0 cannot be a time from itself, so a number here is a date."""
    number = number_in(cell.content) or 0
    moment = moment_of_number(number)
    if moment is None:
        raise cell.error(f'expected a date and time such as 2027-03-30 06:00, found "{cell.text}"')
    notify(f"{cell.place}: {reading_text(cell.text, number)}")
    return moment


def date_numbers_in_schedule(
    instance: Instance, columns: Sequence[FilledColumn], is_own_output: bool
) -> dict[TableCell, datetime]:
    """A schedule's numbers are dates only if they lie beyond all that its instance's plans could reach."""
    evidence = evidence_of(instance)
    groups = [numbers_of_column(column, is_own_output=False) for column in columns]
    numbers = [number for group in groups for number in group.numbers.values()]
    plain_numbers = [number for number in numbers if not looks_like_date(number, evidence.time_zero)]
    latest_time = max([evidence.latest_time, *plain_numbers])
    reach = evidence._replace(latest_time=latest_time).reach
    moments: dict[TableCell, datetime] = {}
    for group in groups:
        suspects = _suspects(group, evidence.time_zero)
        if is_own_output:
            suspects = {cell: number for cell, number in suspects.items() if not is_count_of_days(number)}
        if not suspects or group.are_marked_as_times:
            continue
        cell, least = min(suspects.items(), key=lambda entry: entry[1])
        if least > reach:
            moments |= _read_as_dates(group, suspects)
        elif not (is_own_output or plain_numbers):
            notify(f"{cell.place}: {doubt_text(cell.text, least, instance.time_unit)}")
    return moments


def _read_as_dates(group: NumberCells, suspects: Mapping[TableCell, float]) -> dict[TableCell, datetime]:
    """Return the moments of the suspects, with a notice. Any other number of their size must be a mistyped date."""
    first_cell, first_number = next(iter(suspects.items()))
    for cell, number in group.numbers.items():
        if cell not in suspects and are_of_like_size(number, first_number):
            raise cell.error(f"{cell.text} is no date, but numbers such as {first_cell.text} here are. Correct it")
    notify(f"{first_cell.place}: {reading_text(first_cell.text, first_number)}")
    return _moments(suspects)


def _numbers(cells: Sequence[TableCell]) -> dict[TableCell, float]:
    return {cell: number for cell in cells if (number := number_in(cell.content)) is not None}


def _suspects(group: NumberCells, time_zero: datetime | None) -> dict[TableCell, float]:
    return {cell: number for cell, number in group.numbers.items() if looks_like_date(number, time_zero)}


def _moments(suspects: Mapping[TableCell, float]) -> dict[TableCell, datetime]:
    return {cell: moment for cell, number in suspects.items() if (moment := moment_of_number(number))}


def _with_repeats(suspects: Mapping[TableCell, float]) -> list[float]:
    """A column's suspects, each as often as it occurs."""
    if not suspects:
        return []
    table, position = next(iter(suspects)).column
    number_of = {cell.content: number for cell, number in suspects.items()}
    return [number_of[row[position]] for row in table.rows if row[position] in number_of]
