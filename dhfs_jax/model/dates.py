"""An instance's times as dates. Its field `start` says when time 0 is, and `time_unit` how long a unit is.

The start may be a bare clock time, such as "06:00". Times are then shown as clock times, without days.

Times are always elapsed time. Dates are what the wall clock of the field `time_zone` shows, so the two drift apart by
an hour where that clock changes. The *lead* is by how much the clock is then ahead of the elapsed time.
"""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dhfs_jax.errors import InputError, require_known
from dhfs_jax.model.fields import InstanceFields
from dhfs_jax.model.limits import LARGEST_NUMBER
from dhfs_jax.model.timing.zones import clock_changes, is_offset, offset_at, offset_text, offsets_of, utc_seconds_of

MILLISECONDS = {"ms": 1, "s": 1000, "min": 60_000, "h": 3_600_000, "days": 86_400_000, "weeks": 604_800_000}
MOST_SECONDS_AS_A_DATE = 3e9  # This is about a century. Tables get a later time as a number.
NO_DAY = date(1, 1, 1)  # This day stands in where only a clock time is known.
_FIRST_YEAR_OF_DATES = 1000  # Any earlier moment is a clock time, on `NO_DAY` or on a later day.
_SHORT_NAME_OF_UNIT = {"second": "s", "minute": "min", "hour": "h", "d": "days", "day": "days", "week": "weeks"}
_MOST_MILLISECONDS = 1e18  # A 64-bit time stamp still holds this many.
_MILLISECOND = timedelta(milliseconds=1)
_ZERO_SECONDS = re.compile(r"(?<=:\d\d):00(?=$|[+-])")
_LARGEST_CHANGE = MILLISECONDS["days"]  # No clock has ever jumped further.


def moment_of(given: Any) -> datetime:
    """Read a date, a date and time or a clock time, which may be ISO text. It keeps its time zone."""
    if isinstance(given, datetime):
        return given
    text = str(given).strip()
    try:
        is_clock = text[2:3] == ":"
        return datetime.combine(NO_DAY, time.fromisoformat(text)) if is_clock else datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f'expected a date and time such as "2027-03-30 06:00", found "{text}"') from None


def is_clock_time(moment: datetime) -> bool:
    """Tell whether the moment was given without a date."""
    return moment.year < _FIRST_YEAR_OF_DATES


def text_of(moment: datetime) -> str:
    """The shortest ISO text that holds the moment."""
    if moment.microsecond:
        precision = "milliseconds"
    elif moment.second:
        precision = "seconds"
    else:
        precision = "minutes"
    return moment.time().isoformat(precision) if moment.date() == NO_DAY else moment.isoformat(" ", precision)


def checked_unit(unit: str | None, has_dates: bool) -> str | None:
    """The unit's short name. Without dates it is only a label, and may be any text."""
    if unit is None and has_dates:
        raise InputError(f"time_unit: dates need the unit of the other times, one of {', '.join(MILLISECONDS)}")
    if unit is not None:
        unit = _SHORT_NAME_OF_UNIT.get(str(unit).removesuffix("s"), str(unit))
    if has_dates:
        require_known("time_unit", unit, MILLISECONDS)
    return unit


def earliest_date(instance: InstanceFields) -> float:
    """The least due date or deadline that is allowed. Where there are dates, a job may be overdue from the start."""
    return 0 if instance.start is None else -LARGEST_NUMBER


def time_since(start: datetime, moment: datetime, unit: str) -> float:
    """How many units `moment` lies after `start`, to the millisecond. Unlike `Clock.time_of`, it knows no zone."""
    return round(1000 * (moment - start).total_seconds()) / MILLISECONDS[unit]


def is_dated(instance: InstanceFields) -> bool:
    """Whether the day of time 0 is known, and not just its clock time."""
    return instance.start is not None and moment_of(instance.start).date() != NO_DAY


def on_wall_clock(moment: datetime, zone: str | None) -> datetime:
    """Return what the zone's clock shows at a moment. The result has an offset only if the clock shows that twice.

    A moment without an offset is on that clock already. If the clock repeats it, it is the first of the two.
    """
    if zone is None or (is_clock_time(moment) and not is_offset(zone)):
        return moment.replace(tzinfo=None)
    given_offset = _offset_for(moment, zone)
    wall_time = moment.replace(tzinfo=None)
    offset = offset_at(zone, utc_seconds_of(wall_time, given_offset))
    if is_clock_time(moment):
        since_midnight = (wall_time - datetime.min + offset - given_offset) % timedelta(days=1)
        return datetime.min + since_midnight
    try:
        wall_time += offset - given_offset
    except OverflowError:
        raise InputError(f"in the time zone {zone}, {text_of(moment)} lies after the year 9999") from None
    return wall_time.replace(tzinfo=timezone(offset)) if occurs_twice(wall_time, zone) else wall_time


def occurs_twice(moment: datetime, zone: str | None) -> bool:
    """Whether the moment lacks an offset that it needs, because the zone's clock is put back over it."""
    return zone is not None and moment.tzinfo is None and len(offsets_of(zone, moment)) > 1


def repetition_text(moment: datetime, zone: str) -> str:
    """The notice for a moment that `occurs_twice`."""
    second_offset = offset_text(offsets_of(zone, moment)[1])
    return (
        f"{text_of(moment)} occurs twice in {zone}, as the clocks go back, and is read as the first. "
        f"For the second, write {text_of(moment)}{second_offset}"
    )


def _offset_for(moment: datetime, zone: str) -> timedelta:
    """The moment's own offset, or else the zone's on the first occasion on which its clock shows the moment."""
    own_offset = moment.utcoffset()
    if own_offset is not None:
        return own_offset
    offsets = offsets_of(zone, moment)
    if offsets:
        return offsets[0]
    if moment.time() == time():  # A day still begins if the clock skips its midnight.
        day_before = utc_seconds_of(moment) - timedelta(days=1).total_seconds()
        return offset_at(zone, day_before)
    raise InputError(
        f"{text_of(moment)} does not exist in {zone}, as the clocks go forward over it. Give an earlier or a later time"
    )


class ClockChanges(NamedTuple):
    """When a plant's clock changes, in milliseconds.

    Attributes:
        at: the elapsed time of each change, from time 0.
        lead: by how much the clock is ahead of the elapsed time before the first change, and after each.
    """

    at: np.ndarray
    lead: np.ndarray

    def elapsed(self, wall_times: np.ndarray) -> np.ndarray:
        """The time until the clock first shows or passes each of the wall times, which count from time 0's."""
        last_shown_before_change = self.at + self.lead[:-1]
        changes_passed = np.searchsorted(last_shown_before_change, wall_times, "right")
        latest_change = np.r_[-np.inf, self.at][changes_passed]
        return np.maximum(latest_change, wall_times - self.lead[changes_passed])


@dataclass(frozen=True)
class Clock:
    """A plant's wall clock. `zero` is what it shows at time 0, as `on_wall_clock` gives that."""

    zero: datetime
    unit: str
    zone: str | None

    @classmethod
    def of(cls, instance: InstanceFields) -> "Clock":
        """The instance must have a `start`."""
        return cls.starting(str(instance.start), str(instance.time_unit), instance.time_zone)

    @classmethod
    def starting(cls, start: str | datetime, unit: str, zone: str | None) -> "Clock":
        """Without the day of time 0, a zone that has summer time says nothing, and is left out."""
        zero = on_wall_clock(moment_of(start), zone)
        is_of_no_use = zone is not None and is_clock_time(zero) and not is_offset(zone)
        return cls(zero=zero, unit=unit, zone=None if is_of_no_use else zone)

    @property
    def can_change(self) -> bool:
        """Whether the zone has a name, and so may have summer time."""
        return self.zone is not None and not is_offset(self.zone)

    @property
    def wall_zero(self) -> datetime:
        """Time 0 without any offset."""
        return self.zero.replace(tzinfo=None)

    @cached_property
    def offset(self) -> timedelta:
        """The offset from UTC at time 0. Without a zone it is 0."""
        return timedelta() if self.zone is None else _offset_for(self.zero, self.zone)

    def time_of(self, moment: datetime) -> float:
        """The time from time 0 until a moment. A clock without a zone cannot convert an offset, and ignores it."""
        elapsed = moment.replace(tzinfo=None) - self.wall_zero
        if self.zone is not None:
            elapsed -= _offset_for(moment, self.zone) - self.offset
        return round(elapsed / _MILLISECOND) / MILLISECONDS[self.unit]

    def lead_at(self, elapsed: np.ndarray) -> np.ndarray:
        """By how much the clock is ahead of each elapsed time. Both are in milliseconds."""
        if self.zone is None or not self.can_change:
            return np.zeros(np.shape(elapsed))
        distinct, index = np.unique(np.nan_to_num(elapsed), return_inverse=True)
        offsets = [offset_at(self.zone, self._utc_zero + time / 1000) for time in distinct.tolist()]
        leads = np.array([(offset - self.offset) / _MILLISECOND for offset in offsets])
        return leads[index].reshape(np.shape(elapsed))

    def changes(self, since: float, until: float) -> ClockChanges:
        """The changes that bear on the milliseconds between two times, be those elapsed or on the wall clock."""
        since -= _LARGEST_CHANGE
        until += _LARGEST_CHANGE
        if self.zone is None:
            return ClockChanges(at=np.zeros(0), lead=np.zeros(1))
        utc_since = self._utc_zero + since / 1000
        utc_until = self._utc_zero + until / 1000
        changes = clock_changes(self.zone, utc_since, utc_until)
        at = np.rint([1000 * (change.at - self._utc_zero) for change in changes])
        first_offset = offset_at(self.zone, utc_since).total_seconds()
        offsets = np.array([first_offset, *(change.offset_after for change in changes)])
        return ClockChanges(at=at, lead=1000 * (offsets - self.offset.total_seconds()))

    @cached_property
    def _utc_zero(self) -> float:
        return utc_seconds_of(self.zero, self.offset)


def stamps(instance: InstanceFields, times: Any) -> np.ndarray:
    """Write times as dates and clock times, to the nearest second. A time that is not finite gives empty text.

    Where the days are unknown, a time of the next day reads like "06:00:00 +1d". In an hour that the clock repeats, a
    date has its offset, as in "2027-10-31 02:30:00+01:00".
    """
    clock = Clock.of(instance)
    times = np.asarray(times, float)
    is_finite = np.isfinite(times)
    half_a_second = 500  # With this added, cutting the milliseconds off rounds to the nearest second.
    elapsed = np.where(is_finite, times, 0) * MILLISECONDS[clock.unit] + half_a_second
    elapsed = elapsed.clip(-_MOST_MILLISECONDS, _MOST_MILLISECONDS).astype(np.int64)
    lead = clock.lead_at(elapsed).astype(np.int64)
    moments = (np.datetime64(clock.wall_zero, "ms") + (elapsed + lead)).astype("datetime64[s]")
    texts = [text.replace("T", " ") for text in np.datetime_as_string(moments).tolist()]
    if not is_dated(instance):
        days = (moments.astype("datetime64[D]") - np.datetime64(NO_DAY)).astype(int).tolist()
        texts = list(map(_without_date, texts, days))
    elif clock.can_change:
        for index, moment in enumerate(moments.tolist()):  # A year past 9999 gives a number.
            if isinstance(moment, datetime) and occurs_twice(moment, clock.zone):
                texts[index] += offset_text(clock.offset + int(lead[index]) * _MILLISECOND)
    return np.where(is_finite, np.array(texts, object), "")


def _without_date(stamp: str, day: int) -> str:
    clock = stamp[-len("06:00:00") :]
    return f"{clock} {day:+}d" if day else clock


def time_text(instance: InstanceFields, value: float) -> str:
    """A point in time as a message shows it."""
    if instance.start is None:
        return f"{value:.15g}"
    return _ZERO_SECONDS.sub("", stamps(instance, [value])[0])
