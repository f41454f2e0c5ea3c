"""What a cell's text can mean as a date, a clock time or a length of time.

A *moment* is a `datetime`. A clock time without a date is a moment on `NO_DAY`, a day long before any real date.
"""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple

from dateutil import parser

from dhfs_jax.formats.dates.weekdays import WEEKDAYS, weekday_named
from dhfs_jax.model.dates import NO_DAY, is_clock_time

DAY_FIRST = "day_first"
MONTH_FIRST = "month_first"
ANY_ORDER = ""  # for a date in which the order of day and month is beyond doubt

_LENGTH = re.compile(r"(?:(\d{1,5}) days?, )?(\d{1,5}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_LATER_DAY = re.compile(r"(.*) \+(\d{1,5})d")
# A negative offset without seconds and without the "T" is left out, as it may be the end of a range.
_ISO_DATE = re.compile(
    r"[1-9]\d{3}-\d\d-\d\d( \d\d:\d\d|(T\d\d:\d\d|[ T]\d\d:\d\d:\d\d)(Z|[+-](0\d|1[0-2]):[0-5]\d)?)?"
)
_MOST_CHARACTERS = 60  # A longer text is no date. It may have twice as many before it is respelled.
# dateutil fills in what a text lacks from a default. These two differ in year, month and day, so any gap shows.
_DEFAULTS = (datetime(2004, 1, 1), datetime(2008, 3, 3))

# Spellings that dateutil does not know or misreads, and what replaces each.
_RESPELLINGS = tuple(
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (r"(\d{4})\s*[年년]\s*(\d\d?)\s*[月월]\s*(\d\d?)\s*[日일]", r"\1-\2-\3 "),
        (r"(\d\d?)\s*[時时시]\s*(\d\d)\s*[分분]\s*(\d\d)\s*[秒초]", r"\1:\2:\3"),
        (r"(\d\d?)\s*[時时시]\s*(\d\d)\s*[分분]", r"\1:\2"),
        (r"(?:上午|午前|오전)\s*([\d:]{4,8})", r" \1 am"),
        (r"(?:下午|午後|오후)\s*([\d:]{4,8})", r" \1 pm"),
        (r"(?<=[+-]\d{4}) \([\w ]+\)$", ""),  # JavaScript adds the zone's long name
        (r"(?:GMT|UTC?) ?(?=[+-]\d)", " "),  # dateutil would turn the offset's sign round
        (r"(\d\.\d{4},? +\d\d?)\.(\d\d)(?![\d.])", r"\1:\2"),  # the clock time in "1.4.2027 14.30"
        (r"(?<=\d)\s*Uhr\b", ""),
        (r"[‐‑–—−]", "-"),
    )
)
# A word of letters, perhaps in brackets or with a stop after it. The "th" of "4th" is none.
_WORD = re.compile(r"\(([^\W\d_]+)\)|(?<![^\W_])([^\W\d_]+)(?![^\W\d_])\.?,?")
_YEAR_LAST = re.compile(
    r"(?<![\d:./+-])(?<!\dh)"  # not inside a clock time, an offset or another date
    r"(?P<first>\d\d?)(?P<mark>[./-] ?| )(?P<second>\d\d?)(?:[./-] ?| )(?P<year>\d{4}|\d\d(?!:))(?!\d)"
)
_YEAR_FIRST = re.compile(r"(?<![\d+-])(\d{4}\W{1,2}\d\d?\W{1,2}\d\d?(?![\d:])|\d{8})")
# A clock time, such as "14:00:30", "2 pm" or "14h30".
_CLOCK = r"(?<![\d:])\d\d?(?::\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\b\.?)?| ?[ap]\.?m\b\.?|h(?:\d\d)?\b)"
_CLOCKS = re.compile(_CLOCK, re.IGNORECASE)
_WITH_OFFSET = re.compile(rf"(?P<clock>{_CLOCK})(?P<gap> *)(?P<sign>[+-])(?P<hours>\d\d?)(:?\d\d)?$", re.IGNORECASE)
# An offset that more text follows, as in "06:00 +02:00 2027".
_INNER_OFFSET = re.compile(r"(\+|(?<= )-|(?<=:\d\d:\d\d)-)\d\d:\d\d(?= )")
_NAME_BEFORE_OFFSET = re.compile(rf"{_CLOCK} *(?![ap]m)[a-z]+[+-]\d", re.IGNORECASE)
# A range of which one end is a bare hour, such as "8-10am".
_RANGE_OF_HOURS = re.compile(rf"{_CLOCK} *- +\d\d?(?![\d./-])|(?<![\d./-])\d\d?-{_CLOCK}$", re.IGNORECASE)
_RANGE_OF_DAYS = re.compile(r"\d\d?\.? ?- ?\d\d?\.? [a-z]{3,}|[a-z]{3,} \d\d? ?- ?\d\d?", re.IGNORECASE)
_END_OF_DAY = re.compile(r"(?<![\d:+-])24:00(?=(:00)?(?![\d:.,]))")
_MOST_HOURS_BEHIND_UTC = 12
_MOST_HOURS_OF_A_SHIFT = 12

_RANGE_FAULT = "is a range of times. Give one point in time"


class Meanings(NamedTuple):
    """What a text can mean.

    Attributes:
        by_order: its moments, by the order of day and month that each assumes. It is empty if the text is no moment.
        has_dots: whether it is written like 01.03.2027, which by custom has the day first.
        may_be_range: whether it reads both as a moment with an offset and as a range, as "2027-03-30 08:00-10:00" does.
        fault: why the text is no moment, if more can be said than that. It continues a sentence about the text.
    """

    by_order: Mapping[str, datetime] = {}
    has_dots: bool = False
    may_be_range: bool = False
    fault: str = ""

    @property
    def first_moment(self) -> datetime:
        """The moments differ only in day and month, so this one stands for all in any other respect."""
        return next(iter(self.by_order.values()))

    @property
    def customary(self) -> dict[str, datetime]:
        """The moments of `by_order`, without the month-first one of a date with dots that may have the day first."""
        if self.has_dots and DAY_FIRST in self.by_order:
            return {DAY_FIRST: self.by_order[DAY_FIRST]}
        return dict(self.by_order)


def length_in(text: str) -> timedelta | None:
    """Read a length of time: "1:30", which is hours and minutes, "1:30:00", or a spreadsheet's "1 day, 2:00:00"."""
    match = _LENGTH.fullmatch(text)
    if not match:
        return None
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups())
    return timedelta(days, hours=hours, minutes=minutes, seconds=seconds)


def moments_in(text: str) -> dict[str, datetime]:
    """Return the moments that the text can mean, by the order of day and month that each assumes.

    "2027-04-03" has one, under `ANY_ORDER`. "30/03/2027" and "03.04.2027" have one, under `DAY_FIRST`. "03/04/2027" has
    one under `DAY_FIRST` and another under `MONTH_FIRST`. A text that is no date or clock time has none.
    """
    return meanings_of(text).customary


@lru_cache(2**15)
def meanings_of(text: str) -> Meanings:
    """Read a text as a date or a clock time, in every way that it allows."""
    if len(text) > 2 * _MOST_CHARACTERS or not re.search(r"\d", text):
        return Meanings()
    moment = _iso_date(text)
    if moment:
        return Meanings({ANY_ORDER: moment})
    text = unicodedata.normalize("NFKC", text)
    for pattern, replacement in _RESPELLINGS:
        text = pattern.sub(replacement, text)
    if len(text) > _MOST_CHARACTERS:
        return Meanings()
    moment = _clock_time(text)
    return Meanings({ANY_ORDER: moment}) if moment else _free_form(text.strip())


def _iso_date(text: str) -> datetime | None:
    """Read by far the most common form, more quickly than dateutil does."""
    if _ISO_DATE.fullmatch(text):
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    return None


def _clock_time(text: str) -> datetime | None:
    """Read "7:30", or "07:30:00 +1d", which is how results give a clock time on a later day."""
    later_day = _LATER_DAY.fullmatch(text)
    since_midnight = length_in(later_day[1] if later_day else text)
    if since_midnight is None:
        return None
    days = int(later_day[2]) if later_day else 0
    return datetime.combine(NO_DAY, time()) + since_midnight + timedelta(days)


def _free_form(text: str) -> Meanings:
    """Read any other spelling. A weekday and "24:00" are taken out before dateutil sees it, and applied afterwards."""
    if _is_range(text):
        return Meanings(fault=_RANGE_FAULT)
    if _NAME_BEFORE_OFFSET.search(text):
        return Meanings(fault="has an offset after a zone's name, which programs read in two ways. Write it as +02:00")
    weekdays = {_weekday_in(word) for word in _WORD.finditer(text)} - {None}
    text = _WORD.sub(lambda word: word[0] if _weekday_in(word) is None else " ", text).strip()
    text, days_to_add = _END_OF_DAY.subn("00:00", text)
    meanings = _in_each_order(text)
    if not meanings.by_order:
        return meanings

    has_date = not is_clock_time(meanings.first_moment)
    if _may_be_range(text):
        meanings = meanings._replace(may_be_range=True) if has_date else Meanings(fault=_RANGE_FAULT)
    for weekday in weekdays:
        meanings = _on_weekday(meanings, weekday) if has_date else Meanings()
    try:
        later = {order: moment + timedelta(days=days_to_add) for order, moment in meanings.by_order.items()}
    except OverflowError:
        return Meanings()
    return meanings._replace(by_order=later)


def _weekday_in(word: re.Match[str]) -> int | None:
    return weekday_named(word[1] or word[2])


def _is_range(text: str) -> bool:
    """Whether the text has two clock times or two days, of which the second cannot be an offset."""
    offset = _WITH_OFFSET.search(text)
    if offset and offset["sign"] == "-" and int(offset["hours"]) > _MOST_HOURS_BEHIND_UTC:
        return True
    without_offset = text[: offset.end("clock")] if offset else text
    without_offset = _INNER_OFFSET.sub("", without_offset)
    has_two_clocks = len(_CLOCKS.findall(without_offset)) > 1
    return has_two_clocks or bool(_RANGE_OF_HOURS.search(without_offset) or _RANGE_OF_DAYS.fullmatch(text))


def _may_be_range(text: str) -> bool:
    """Whether a negative offset could be the end of a shift. People type those without seconds, and without a "T"."""
    match = _WITH_OFFSET.search(text)
    if not match or match["sign"] == "+" or match["gap"] or match["clock"].count(":") > 1:
        return False
    if text[: match.start()].endswith("T"):
        return False
    start_hour = int(re.split(r"\D", match["clock"])[0])
    return (int(match["hours"]) - start_hour) % 24 <= _MOST_HOURS_OF_A_SHIFT


def _in_each_order(text: str) -> Meanings:
    """Read the text with the day first and with the month first, unless its form settles the order."""
    year_first = _YEAR_FIRST.search(text)
    year_last = _YEAR_LAST.search(text)
    if year_last and not (year_first and year_first.start() <= year_last.start()):
        return Meanings(_moments_by_order(text, year_last), has_dots="." in year_last["mark"])
    month_first = _parsed(text, day_first=False)
    if month_first is None:
        return Meanings()
    # Where dateutil has found a day and a month in some other form, its setting for their order shows that.
    day_first = None if year_first or is_clock_time(month_first) else _parsed(text, day_first=True)
    if day_first is not None and day_first.month != month_first.month:
        return Meanings({DAY_FIRST: day_first, MONTH_FIRST: month_first})
    return Meanings({ANY_ORDER: month_first})


def _moments_by_order(text: str, numbers: re.Match[str]) -> dict[str, datetime]:
    """Read a date that has its day and its month before its year, in either order."""
    first = int(numbers["first"])
    second = int(numbers["second"])
    year = int(numbers["year"])
    if len(numbers["year"]) == 2:
        year = parser.parserinfo().convertyear(year)
    rest = f"{text[: numbers.start()]} {text[numbers.end() :]}".strip(" ,.-:").removeprefix("T")
    # The rest is read on an arbitrary date, which is then replaced.
    clock = _parsed(f"2000-01-01 {rest}", day_first=False) if rest else datetime.min
    if clock is None:
        return {}
    fitting = {}
    for order, day, month in ((DAY_FIRST, first, second), (MONTH_FIRST, second, first)):
        with suppress(ValueError):
            if not is_clock_time(datetime(year, month, day)):
                fitting[order] = clock.replace(year, month, day)
    return {ANY_ORDER: fitting[DAY_FIRST]} if fitting and first == second else fitting


def _on_weekday(meanings: Meanings, weekday: int | None) -> Meanings:
    """Keep the moments that fall on the weekday. A date with dots keeps its day first, whatever the weekday."""
    candidates = meanings.customary
    fitting = {order: moment for order, moment in candidates.items() if moment.weekday() == weekday}
    if fitting or not candidates:
        return meanings._replace(by_order=fitting)
    days = [f"{moment.day} {moment:%B %Y} is a {WEEKDAYS[moment.weekday()].title()}" for moment in candidates.values()]
    return Meanings(fault=f"has the wrong weekday: {', and '.join(days)}. Correct the date or the weekday")


@lru_cache(2**12)
def _parsed(text: str, *, day_first: bool) -> datetime | None:
    """Read a whole date or a clock time with dateutil. A part of a date, such as "30 March", gives None."""
    try:
        first, second = (
            parser.parse(text, default=default, dayfirst=day_first, tzinfos=_no_named_zone) for default in _DEFAULTS
        )
        first.utcoffset()  # dateutil takes an offset of a day or more, which fails only when it is used
    except (ValueError, OverflowError, ArithmeticError):
        return None
    has_no_date = first.date() == _DEFAULTS[0].date() and second.date() == _DEFAULTS[1].date()
    if has_no_date:
        shows_clock = re.search(r":|[ap]\.?m", text, re.IGNORECASE)
        return datetime.combine(NO_DAY, first.timetz()) if shows_clock else None
    return first if first == second and not is_clock_time(first) else None


def _no_named_zone(name: str | None, offset: int | None) -> int | None:
    """Refuse a time zone that has only a name, such as CST, which dateutil would otherwise ignore."""
    if name and offset is None:
        raise ValueError(name)
    return offset
