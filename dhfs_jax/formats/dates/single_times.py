"""Reads a point in time that is given on its own, such as `now`, for an instance that is already built."""

from datetime import date, datetime, time, timedelta
from numbers import Real
from typing import Any

import numpy as np

from dhfs_jax.errors import InputError, notify, require_number
from dhfs_jax.formats.columns.measures import UNITS, Unit, is_time_with_unit, terms_in
from dhfs_jax.formats.dates.day_and_month import lone_moment
from dhfs_jax.formats.dates.moments import meanings_of
from dhfs_jax.formats.dates.numbers import (
    FAR_FROM_TIME_ZERO,
    Evidence,
    Verdict,
    doubt_text,
    looks_like_date,
    moment_of_number,
    reading_text,
    unclear_text,
    verdict_on,
)
from dhfs_jax.formats.dates.offsets import leaves_shifts_open, require_no_range, unclear_shifts_text
from dhfs_jax.formats.tables.cells import as_text, readings
from dhfs_jax.model.dates import (
    MILLISECONDS,
    NO_DAY,
    Clock,
    is_clock_time,
    moment_of,
    occurs_twice,
    repetition_text,
    text_of,
)
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import LARGEST_NUMBER
from dhfs_jax.model.rules.calendars import last_exception
from dhfs_jax.model.rules.registry import rules_in_force


def time_in(instance: Instance, given: Any, order: str | None = None) -> float:
    """Turn a number, a timedelta, a date or a clock time, or the text of one, into a time of the instance.

    The text of a number may have a unit, as in "90 min". `order` is the setting "date_order".
    """
    if isinstance(given, timedelta | np.timedelta64):
        milliseconds = float(np.timedelta64(given) / np.timedelta64(1, "ms"))
        value = _in_unit_of(instance, milliseconds, UNITS["ms"], str(given))
    elif isinstance(given, Real):
        value = _time_of_number(instance, float(given), is_typed=False)
    elif isinstance(given, datetime):
        moment = moment_of(given.isoformat())
        value = _time_of_moment(instance, text_of(moment), moment)
    else:
        text = given.isoformat() if isinstance(given, date | time) else str(given).strip()
        value = _time_of_text(instance, text, order)
    require_number("time", value, 0, LARGEST_NUMBER)
    return value


def time_after(clock: Clock, moment: datetime) -> float:
    """Return how many units `moment` lies after time 0. A clock time is taken as one of time 0's day."""
    if is_clock_time(moment):
        try:
            moment += clock.zero.date() - NO_DAY
        except OverflowError:
            raise InputError("this lies after the year 9999. Correct it") from None
    elif is_clock_time(clock.zero):
        raise InputError(
            f'this is a date, but time 0 is only the clock time {text_of(clock.zero)}. Give the setting "start"'
        )
    return clock.time_of(moment)


def remark_on(clock: Clock, moment: datetime) -> str | None:
    """What the user must be told about how the clock reads this moment, if anything."""
    if clock.zone is None and moment.tzinfo is not None:
        return (
            f"{text_of(moment)} has a time zone, but the instance has none to convert it to. So it is read as "
            f'{text_of(moment.replace(tzinfo=None))} on the plant\'s clock. Give the instance the setting "time_zone"'
        )
    if clock.zone is not None and occurs_twice(moment, clock.zone):
        return repetition_text(moment, clock.zone)
    return None


def evidence_of(instance: Instance) -> Evidence:
    """What an instance says about the size of its times."""
    unit_length = MILLISECONDS.get(str(instance.time_unit), 0)
    limits = [times for times in (instance.due_date, instance.order_due_date, instance.deadline) if times is not None]
    latest_limits = [times[times * unit_length <= FAR_FROM_TIME_ZERO].max(initial=0) for times in limits]
    latest_starts = [rule.latest_start(instance) for rule in rules_in_force(instance)]
    longest_times = np.fmax.reduce(instance.processing_time, (1, 3))  # [job, stage], on any line and machine
    return Evidence(
        time_zero=None if instance.start is None else moment_of(instance.start),
        unit=instance.time_unit,
        work=float(longest_times.sum()),
        latest_time=float(max(last_exception(instance), instance.freeze or 0, *latest_limits, *latest_starts)),
    )


def _time_of_text(instance: Instance, text: str, order: str | None) -> float:
    number = _plain_number(text)
    if number is not None:
        return _time_of_number(instance, number, is_typed=True)
    length = _length_with_unit(instance, text)
    if length is not None:
        return length
    meanings = meanings_of(text)
    if meanings.fault:
        raise InputError(f'"{text}" {meanings.fault}')
    if not meanings.by_order:
        raise InputError(f'expected a number, or a date and time, found "{text}"')
    require_no_range(text, meanings, instance.time_zone)
    return _time_of_moment(instance, text, lone_moment(text, meanings, order))


def _plain_number(text: str) -> float | None:
    """Read a number without a unit. Where its decimal mark is in doubt, as in "1.234", that is the point."""
    by_mark = readings(text)
    return next(iter(by_mark.values())) if len(by_mark) == 1 else by_mark.get(".")


def _length_with_unit(instance: Instance, text: str) -> float | None:
    """Read "90 min" or "1 h 30 min" in the instance's unit. Any other text gives None."""
    if not is_time_with_unit(text):
        return None
    total = 0.0
    for term in terms_in(text):
        number = _plain_number(term.number)
        if number is None or term.measure.unit is None or term.measure.per:
            return None
        total += _in_unit_of(instance, number, term.measure.unit, text)
    return total


def _in_unit_of(instance: Instance, number: float, unit: Unit, text: str) -> float:
    if unit.name == instance.time_unit:
        return number
    if unit.size is None or instance.time_unit not in MILLISECONDS:
        raise InputError(f'"{text}" cannot be converted to the unit of the instance\'s times. Give a plain number')
    return number * unit.size / MILLISECONDS[instance.time_unit]


def _time_of_number(instance: Instance, number: float, *, is_typed: bool) -> float:
    """A program that passes a number means a time. So only one that `is_typed` is refused for being unclear."""
    moment = moment_of_number(number)
    if moment is None:
        return number
    evidence = evidence_of(instance)
    fits_a_plan_without_dates = not evidence.has_dates and number <= evidence.reach
    if fits_a_plan_without_dates or not looks_like_date(number, evidence.time_zero):
        return number
    text = as_text(number)
    verdict = verdict_on([number], evidence)
    if verdict is Verdict.DATES:
        value = _time_of_moment(instance, text, moment)
        notify(reading_text(text, number))
        return value
    if verdict is Verdict.UNCLEAR and is_typed:
        cure = f'For a time, add its unit, as in "{text} {instance.time_unit}"'
        raise InputError(f"{unclear_text(text, number, instance.time_unit)}. {cure}")
    notify(doubt_text(text, number, instance.time_unit))
    return number


def _time_of_moment(instance: Instance, text: str, moment: datetime) -> float:
    if instance.start is None or instance.time_unit is None:
        raise InputError(f'"{text}" is a date, but the instance has none. Give a time from time 0 as a number')
    clock = Clock.of(instance)
    if instance.shifts is not None and leaves_shifts_open(clock, moment):
        raise InputError(unclear_shifts_text(text, clock))
    value = time_after(clock, moment)
    if value < 0:
        raise InputError(f'"{text}" lies before the instance\'s time 0, {instance.start}')
    remark = remark_on(clock, moment)
    if remark:
        notify(remark)
    return value
