"""An instance's times as dates: when its time 0 is, and how long its unit."""

from datetime import date, datetime, time
from typing import TYPE_CHECKING, Any

import numpy as np

from dhfs_jax.errors import InputError, require_known

if TYPE_CHECKING:
    from dhfs_jax.model.instance import Instance

MILLISECONDS = {"ms": 1, "s": 1000, "min": 60_000, "h": 3_600_000, "days": 86_400_000, "weeks": 604_800_000}
NO_DAY = date(1, 1, 1)  # stands in where only a clock time is known
_LONG_NAMES = {"second": "s", "minute": "min", "hour": "h", "d": "days", "day": "days", "week": "weeks"}


def moment_of(given: Any) -> datetime:
    """From a date, a date and time or a clock time, or from its ISO text."""
    if isinstance(given, datetime):
        return given.replace(tzinfo=None)
    text = str(given).strip()
    try:
        is_clock = text[2:3] == ":"
        moment = datetime.combine(NO_DAY, time.fromisoformat(text)) if is_clock else datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f'expected a date and time such as "2027-03-30 06:00", found "{text}"') from None
    return moment.replace(tzinfo=None)


def text_of(moment: datetime) -> str:
    precision = "milliseconds" if moment.microsecond else "seconds" if moment.second else "minutes"
    return moment.time().isoformat(precision) if moment.date() == NO_DAY else moment.isoformat(" ", precision)


def checked_unit(unit: str | None, has_dates: bool) -> str | None:
    if unit is None and has_dates:
        raise InputError(f"time_unit: dates need the unit of the other times, one of {', '.join(MILLISECONDS)}")
    if unit is not None:
        unit = _LONG_NAMES.get(str(unit).removesuffix("s"), str(unit))
    if has_dates:
        require_known("time_unit", unit, MILLISECONDS)
    return unit


def time_since(start: datetime, moment: datetime, unit: str) -> float:
    return round(1000 * (moment - start).total_seconds()) / MILLISECONDS[unit]


def is_dated(instance: "Instance") -> bool:
    """Whether its days are known, and not just a clock time."""
    return instance.start is not None and moment_of(instance.start).date() != NO_DAY


def stamps(instance: "Instance", times: Any) -> np.ndarray:
    """Times as dates and times, to the second; empty where not finite. Without days, later ones end in "+1d"."""
    assert instance.time_unit is not None
    times = np.asarray(times, float)
    known, start = np.isfinite(times), np.datetime64(moment_of(instance.start), "ms")
    since = (np.where(known, times, 0) * MILLISECONDS[instance.time_unit] + 500).clip(-1e18, 1e18)
    moments = (start + since.astype("timedelta64[ms]")).astype("datetime64[s]")
    texts = [text.replace("T", " ") for text in np.datetime_as_string(moments).tolist()]
    if not is_dated(instance):
        days = (moments.astype("datetime64[D]") - np.datetime64(NO_DAY)).astype(int).tolist()
        texts = [text[-8:] + f" {day:+}d" * (day != 0) for text, day in zip(texts, days, strict=True)]
    return np.where(known, np.array(texts, object), "")


def time_text(instance: "Instance", value: float) -> str:
    """For a message."""
    return f"{value:.15g}" if instance.start is None else str(stamps(instance, [value])[0]).removesuffix(":00")
