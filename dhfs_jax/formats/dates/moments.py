"""What a cell's text can mean as a date, a clock time or a length of time.

A *moment* is a `datetime`. A clock time without a date is a moment on `NO_DAY`, a day long before any real date.
"""

import re
import unicodedata
from contextlib import suppress
from datetime import datetime, time, timedelta
from functools import lru_cache

from dateutil import parser

from dhfs_jax.model.dates import NO_DAY

DAY_FIRST = "day_first"
MONTH_FIRST = "month_first"
ANY_ORDER = ""  # for a date in which the order of day and month is beyond doubt

_LENGTH = re.compile(r"(?:(\d{1,5}) days?, )?(\d{1,5}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_LATER_DAY = re.compile(r"(.*) \+(\d{1,5})d")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")
_EAST_ASIAN_DATE = re.compile(r"(\d{4})\s*[年년]\s*(\d+)\s*[月월]\s*(\d+)\s*[日일]")
_YEAR_LAST_DATE = re.compile(r"(\d\d?)[./-] ?(\d\d?)[./-] ?\d\d")
_LONGEST_DATE = 60  # characters
# dateutil fills in what a text lacks from a default. These two differ in year, month and day, so any gap shows.
_DEFAULTS = (datetime(2004, 1, 1), datetime(2008, 3, 3))


def length_in(text: str) -> timedelta | None:
    """Read a length of time: "1:30", which is hours and minutes, "1:30:00", or a spreadsheet's "1 day, 2:00:00"."""
    match = _LENGTH.fullmatch(text)
    if not match:
        return None
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups())
    return timedelta(days, hours=hours, minutes=minutes, seconds=seconds)


@lru_cache(2**12)
def moments_in(text: str) -> dict[str, datetime]:
    """Return the moments that the text can mean, by the order of day and month that each assumes.

    "2027-04-03" has one, under `ANY_ORDER`. "30/03/2027" has one, under `DAY_FIRST`. "03/04/2027" has one under
    `DAY_FIRST` and another under `MONTH_FIRST`. A text that is no date or clock time has none.
    """
    text = _EAST_ASIAN_DATE.sub(r"\1-\2-\3 ", unicodedata.normalize("NFKC", text))
    if len(text) > _LONGEST_DATE or not re.search(r"\d", text):
        return {}
    moment = _iso_date(text) or _clock_time(text)
    if moment:
        return {ANY_ORDER: moment}
    year_last = _YEAR_LAST_DATE.match(text)
    if year_last:
        return _moments_by_order(text, first_number=int(year_last[1]), second_number=int(year_last[2]))
    moment = _parsed(text, day_first=False)
    return {ANY_ORDER: moment} if moment else {}


def is_clock_time(moment: datetime) -> bool:
    """Tell whether the moment was given without a date."""
    return moment.year < 1000


def _iso_date(text: str) -> datetime | None:
    """Read by far the most common form, more quickly than dateutil does. 24:00 is the start of the next day."""
    if _ISO_DATE.fullmatch(text):
        with suppress(ValueError):
            if text[11:] in ("24:00", "24:00:00"):
                return datetime.fromisoformat(text[:10]) + timedelta(days=1)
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


def _moments_by_order(text: str, first_number: int, second_number: int) -> dict[str, datetime]:
    """Read a date that starts with its day and its month, in either order."""
    fitting = {}
    for order, day in ((DAY_FIRST, first_number), (MONTH_FIRST, second_number)):
        moment = _parsed(text, day_first=order == DAY_FIRST)
        if moment and moment.day == day:  # dateutil swaps the two silently where the order does not fit
            fitting[order] = moment
    if len(fitting) == 2 and first_number == second_number:
        return {ANY_ORDER: fitting[DAY_FIRST]}
    return fitting


def _parsed(text: str, *, day_first: bool) -> datetime | None:
    """Read a whole date or a clock time with dateutil. A part of a date, such as "30 March", gives None."""
    try:
        first, second = (
            parser.parse(text, default=default, dayfirst=day_first, tzinfos=_no_named_zone) for default in _DEFAULTS
        )
    except (ValueError, OverflowError, ArithmeticError):
        return None
    has_no_date = first.date() == _DEFAULTS[0].date() and second.date() == _DEFAULTS[1].date()
    if has_no_date:
        shows_clock = re.search(r":|[ap]\.?m", text, re.IGNORECASE)
        return datetime.combine(NO_DAY, first.timetz()) if shows_clock else None
    return first if first == second else None


def _no_named_zone(name: str | None, offset: int | None) -> int | None:
    """Refuse a time zone that has only a name, such as CST, which dateutil would otherwise ignore."""
    if name and offset is None:
        raise ValueError(name)
    return offset
