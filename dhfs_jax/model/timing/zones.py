"""Time zones: their names, and what their wall clocks show.

A zone is an IANA name such as "Europe/Berlin", whose clock may change, or a fixed *offset* from UTC, such as "+02:00".
A *wall time* is what a zone's clock shows. An *instant* is the same everywhere, and is given in seconds of UTC.
"""

import difflib
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from dhfs_jax.errors import InputError

EPOCH = datetime(1970, 1, 1)  # Seconds of UTC count from here.
_SECONDS_PER_DAY = 86_400
# Python cannot convert the first and the last days of its calendar, so the offsets of these moments stand in for them.
_EARLIEST = (datetime(1, 1, 3) - EPOCH).total_seconds()
_LATEST = (datetime(9999, 12, 29) - EPOCH).total_seconds()
_DAYS_PER_BLOCK = 366  # A zone's changes are sought and cached for one such block at a time.
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
_LARGEST_OFFSET = timedelta(hours=14)
_OWN_ZONE_OF_A_COMPUTER = "localtime"  # With it, a plan would depend on where it is made.


class ClockChange(NamedTuple):
    at: int  # in seconds of UTC
    offset_after: int  # in seconds


def checked_zone(given: object) -> str:
    """Return the zone's name in its stored form, or refuse it with a suggestion."""
    name = str(given).strip()
    offset = _offset_in(name)
    if offset is not None and abs(offset) <= _LARGEST_OFFSET:
        return offset_text(offset)
    if offset is None and _is_known(name):
        return name
    raise InputError(
        f'unknown time zone "{name[:60]}".{_suggestion(name)} '
        'Give an IANA name such as "Europe/Berlin", or an offset from -14:00 to +14:00'
    )


def is_offset(zone: str) -> bool:
    """Whether a checked zone is a fixed offset, and so has no summer time."""
    return zone.startswith(("+", "-"))


def zone_of(moment: datetime) -> str | None:
    """The name of the moment's zone or, failing that, its offset. A moment without a zone gives None."""
    offset = moment.utcoffset()
    if offset is None:
        return None
    name = getattr(moment.tzinfo, "key", None) or getattr(moment.tzinfo, "zone", None)  # of zoneinfo, or of pytz
    return name if name and _is_known(name) else offset_text(offset)


def offset_text(offset: timedelta) -> str:
    hours, minutes = divmod(round(abs(offset) / timedelta(minutes=1)), 60)
    sign = "-" if offset < timedelta() else "+"
    return f"{sign}{hours:02}:{minutes:02}"


def utc_seconds_of(wall_time: datetime, offset: timedelta = timedelta()) -> float:
    """The instant at which a clock that is `offset` ahead of UTC shows this time. The time's own zone is ignored."""
    return (wall_time.replace(tzinfo=None) - EPOCH - offset).total_seconds()


def offset_at(zone: str, utc_seconds: float) -> timedelta:
    """By how much the zone's clock is ahead of UTC at an instant."""
    instant = EPOCH + timedelta(seconds=min(max(utc_seconds, _EARLIEST), _LATEST))
    return instant.replace(tzinfo=UTC).astimezone(rules_of(zone)).utcoffset() or timedelta()


def offsets_of(zone: str, wall_time: datetime) -> list[timedelta]:
    """The offset for each occasion on which the zone's clock shows this time, in order of time.

    There is none for a time that the clock skips, and there are two for one that it repeats.
    """
    # Around a change, Python's `fold` chooses between the offsets before and after it.
    before, after = (wall_time.replace(tzinfo=rules_of(zone), fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    if before == after:
        return [before]
    is_put_back = before > after
    return [before, after] if is_put_back else []


def clock_changes(zone: str, since: float, until: float) -> list[ClockChange]:
    """The zone's changes between two instants, which are seconds of UTC."""
    if is_offset(zone):
        return []
    block_length = _SECONDS_PER_DAY * _DAYS_PER_BLOCK
    first = int(max(since, _EARLIEST) // block_length)
    last = int(min(until, _LATEST) // block_length)
    changes = (change for block in range(first, last + 1) for change in _changes_in_block(zone, block))
    return [change for change in changes if since <= change.at <= until]


@lru_cache(2**10)
def _changes_in_block(zone: str, block: int) -> list[ClockChange]:
    """zoneinfo does not list a zone's changes, so each day's offset is compared with the next one's."""
    first_day = block * _DAYS_PER_BLOCK
    midnights = [_SECONDS_PER_DAY * day for day in range(first_day, first_day + _DAYS_PER_BLOCK + 1)]
    offsets = [offset_at(zone, midnight) for midnight in midnights]
    days = [day for day in range(_DAYS_PER_BLOCK) if offsets[day] != offsets[day + 1]]
    return [_change_on(zone, midnights[day]) for day in days]


def _change_on(zone: str, midnight: int) -> ClockChange:
    """Find the second of a day's change by bisection."""
    before = midnight
    after = midnight + _SECONDS_PER_DAY
    old_offset = offset_at(zone, before)
    while after - before > 1:
        middle = (before + after) // 2
        if offset_at(zone, middle) == old_offset:
            before = middle
        else:
            after = middle
    return ClockChange(at=after, offset_after=round(offset_at(zone, after).total_seconds()))


@cache
def rules_of(zone: str) -> tzinfo:
    """Return a checked zone as Python's own object."""
    offset = _offset_in(zone)
    return ZoneInfo(zone) if offset is None else timezone(offset)


def _offset_in(name: str) -> timedelta | None:
    match = _OFFSET.fullmatch(name)
    if not match:
        return None
    size = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return -size if match[1] == "-" else size


def _is_known(name: str) -> bool:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return False
    return name != _OWN_ZONE_OF_A_COMPUTER


def _suggestion(name: str) -> str:
    """The nearest name is sought in any case, and by its city alone too."""
    known = sorted(available_timezones() - {_OWN_ZONE_OF_A_COMPUTER})
    if not known:
        return ' This computer has no table of time zones: install the package "tzdata".'
    by_spelling = {spelling.lower(): zone for zone in known for spelling in (zone.rpartition("/")[2], zone)}
    nearest = difflib.get_close_matches(name[:60].lower().replace(" ", "_"), by_spelling, n=1, cutoff=0.7)
    return f' Did you mean "{by_spelling[nearest[0]]}"?' if nearest else ""
