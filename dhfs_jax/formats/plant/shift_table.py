"""Weekly working hours as a table, in both directions."""

import re
from datetime import datetime, timedelta

import numpy as np

from dhfs_jax.errors import notify
from dhfs_jax.formats.columns.measures import is_time_with_unit
from dhfs_jax.formats.dates.moments import moments_in
from dhfs_jax.formats.dates.numbers import clock_time_shown_as
from dhfs_jax.formats.dates.weekdays import WEEKDAYS, weekday_named
from dhfs_jax.formats.tables.cells import Cell, as_text, is_blank, readings
from dhfs_jax.formats.tables.margins import milliseconds_in
from dhfs_jax.formats.tables.table import Table
from dhfs_jax.model.dates import MILLISECONDS, is_clock_time
from dhfs_jax.model.rules.common.windows import PLACE, SPAN, WEEK

_GROUPS = {"all": "mo-su", "daily": "mo-su", "every day": "mo-su", "weekdays": "mo-fr", "weekend": "sa-su"}
_BETWEEN_DAYS = re.compile(r"[,;/&+]| and ")
_IN_A_RANGE = re.compile(r"[-–—]|\.\.| to ")


def _day(word: str) -> int:
    """The weekday, from 0 on Monday, of a number or of at least two letters of a name. Else it raises a ValueError."""
    word = word.strip(" .")
    if re.fullmatch(r"[1-7](\.0)?", word):
        return int(word[0]) - 1
    day = weekday_named(word)
    if day is None:
        raise ValueError(word)
    return day


def _days(table: Table, row: int, text: str) -> list[int]:
    """The weekdays of a cell such as "Mon", "Mon-Fri" or "Sat, Sun". An empty cell means every day."""
    days: list[int] = []
    for part in _BETWEEN_DAYS.split("all" if is_blank(text) else text.lower()):
        words = _IN_A_RANGE.split(_GROUPS.get(part.strip(), part), maxsplit=1)
        try:
            first, last = _day(words[0]), _day(words[-1])
        except ValueError:
            message = f'expected days such as "Mon", "Mon-Fri" or 1 to 7, found "{text[:40]}"'
            raise table.error(row, "weekday", message) from None
        count = (last - first) % 7 + 1  # a range may run past Sunday
        days += [(first + step) % 7 for step in range(count)]
    return days


def _hours_of_a_clock_time(cell: Cell) -> float:
    """NaN if the cell holds no clock time."""
    if is_time_with_unit(cell):  # the time since midnight, as a data frame's timedelta gives it
        return milliseconds_in(cell) / MILLISECONDS["h"]
    moment = moments_in(as_text(cell)).get("")
    if moment is not None and not is_clock_time(moment):
        moment = clock_time_shown_as(moment)
    return np.nan if moment is None else (moment.replace(tzinfo=None) - datetime.min) / timedelta(hours=1)


def _hours(table: Table, column: str) -> np.ndarray:
    """A column of clock times, or of hours as numbers."""
    hours = []
    for row, cell in enumerate(table.cells(column)):
        value = table.number_at(row, column) if readings(cell) else _hours_of_a_clock_time(cell)
        if np.isnan(value) or value > 24:
            raise table.error(row, column, f'expected a clock time from 00:00 to 24:00, found "{as_text(cell)[:40]}"')
        hours.append(value)
    for row, text in enumerate(table.text(column)):
        if any(moment.tzinfo for moment in moments_in(text).values()):
            notify(
                f'{table.at(row, column)}: the offset of "{text}" is ignored, as shifts follow the plant\'s own clock'
            )
            break
    return np.array(hours)


def weekly_hours(table: Table) -> list[np.ndarray]:
    """Each row's shifts, as rows of (start, end) in hours from Monday 00:00. An early end is on the next day."""
    weekdays = table.text("weekday", blanks=True)
    start = _hours(table, "start")
    end = _hours(table, "end")
    if max(start.max(), end.max()) <= 1 and any(map(readings, table.cells("end"))):
        raise table.error(0, "end", "these numbers may be hours or parts of a day. Write clock times, such as 14:00")
    numbered = [row for row, cell in enumerate(weekdays) if re.search(r"\d", cell)]
    if numbered:
        notify(f"{table.at(numbered[0], 'weekday')}: day 1 is read as Monday, and day 7 as Sunday")

    end = np.where(end <= start, end + 24, end)
    by_row = []
    for row, cell in enumerate(weekdays):
        shifts = 24 * np.array(_days(table, row, cell))[:, None] + [start[row], end[row]]
        shifts[shifts[:, 0] >= WEEK] -= WEEK  # Sunday 24:00 is Monday 00:00
        by_row.append(shifts)
    return by_row


def _clock_text(hours: float) -> str:
    minutes, seconds = divmod(round(3600 * hours), 60)
    text = f"{minutes // 60:02}:{minutes % 60:02}"
    return f"{text}:{seconds:02}" if seconds else text


def by_day(shifts: np.ndarray) -> tuple[np.ndarray, dict[str, list[str]]]:
    """Cut an instance's shifts at midnight. Return each part's (line, stage, machine), and the parts' other columns."""
    midnights = 24 * np.arange(7)[:, None]
    within_day = (shifts[:, None, SPAN] - midnights).clip(0, 24)  # [shift, day, start or end]
    shift, day = np.nonzero(within_day[..., 1] > within_day[..., 0])
    start, end = within_day[shift, day].T.tolist()
    columns = {
        "weekday": [WEEKDAYS[index].title() for index in day],
        "start": list(map(_clock_text, start)),
        "end": list(map(_clock_text, end)),
    }
    return shifts[shift, PLACE].astype(int), columns
