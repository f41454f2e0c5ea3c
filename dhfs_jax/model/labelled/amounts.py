"""Takes a field's values apart into numbers, timedeltas and timestamps, wherever they stand."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from dhfs_jax.errors import InputError, located
from dhfs_jax.model.labelled.detection import NUMBER_KINDS, is_frame, is_gap, is_series, plain_array
from dhfs_jax.model.timing.zones import EPOCH

MICROSECOND = timedelta(microseconds=1)
_UNITS_OF_NO_FIXED_SIZE = ("Y", "M", "generic")
_OBJECT_AND_TEXT_KINDS = "OUT"  # These are NumPy's codes for objects, and for its two kinds of strings.
_NOT_RECTANGULAR = "expected a rectangular array of numbers"


class Sort(IntEnum):
    """What one value is. A gap counts as the number NaN. A naive timestamp is one without a time zone."""

    NUMBER = 0
    TIMEDELTA = 1
    NAIVE_TIMESTAMP = 2
    ZONED_TIMESTAMP = 3


class Amounts(NamedTuple):
    """An array of values, each with its sort.

    Attributes:
        values: timedeltas in microseconds, and timestamps in microseconds since 1970. A float holds these exactly.
        sorts: the `Sort` of each value.
        zone: the time zone of the first timestamp that has one.
    """

    values: np.ndarray
    sorts: np.ndarray
    zone: tzinfo | None = None

    @property
    def is_timestamp(self) -> np.ndarray:
        return self.sorts >= Sort.NAIVE_TIMESTAMP

    @property
    def is_number(self) -> np.ndarray:
        """Whether each value is a plain number or a gap, and so neither a timedelta nor a timestamp."""
        return self.sorts == Sort.NUMBER


def amounts_in(given: Any) -> Amounts:
    """Read a value, an array, a Series, a frame or nested lists of these. Labels play no part."""
    if is_frame(given):
        return _of_frame(given)
    if is_series(given):
        return _of_series(given)
    if isinstance(given, timedelta | date | time | str) or is_gap(given):
        return _of_scalar(given)
    if isinstance(given, Mapping):
        raise InputError("expected an array, a Series or a frame, found a dict. Make a Series or a frame of it")
    if isinstance(given, Sequence) and not isinstance(given, bytes):
        numbers = plain_array(given)
        return _stacked(list(map(amounts_in, given))) if numbers is None else _of_numbers(numbers)
    return _of_array(np.asarray(given))


def microseconds_of(moment: datetime) -> float:
    """The time since 1970. A moment without a zone is counted on its own wall clock."""
    return (moment.replace(tzinfo=None) - EPOCH - (moment.utcoffset() or timedelta())) / MICROSECOND


def _all_of_sort(sort: Sort, values: Any, zone: tzinfo | None = None) -> Amounts:
    values = np.array(values, float)
    return Amounts(values, np.where(np.isnan(values), Sort.NUMBER, sort).astype(np.int8), zone)


def _of_numbers(given: Any) -> Amounts:
    try:
        return _all_of_sort(Sort.NUMBER, given)
    except (TypeError, ValueError, OverflowError):
        raise InputError(_NOT_RECTANGULAR) from None


def _of_scalar(value: Any) -> Amounts:
    if is_gap(value):
        return _of_numbers(np.nan)
    if isinstance(value, timedelta):
        return _all_of_sort(Sort.TIMEDELTA, value / MICROSECOND)
    if isinstance(value, datetime):
        sort = Sort.NAIVE_TIMESTAMP if value.tzinfo is None else Sort.ZONED_TIMESTAMP
        return _all_of_sort(sort, microseconds_of(value), value.tzinfo)
    if isinstance(value, date):
        return _of_scalar(datetime.combine(value, time()))
    if isinstance(value, time):
        raise InputError(f"the clock time {value} has no day. Give a timestamp or a timedelta")
    try:
        return _of_numbers(float(value))
    except ValueError:
        raise InputError(
            f'{_NOT_RECTANGULAR}, found the text "{value[:40]}". '
            "Move names into the index with .set_index(), convert times with pd.to_datetime or pd.to_timedelta, "
            "or give a whole table to dhfs.read"
        ) from None


def _of_array(array: np.ndarray) -> Amounts:
    kind = array.dtype.kind
    if kind == "m":
        return _of_timedeltas(array)
    if kind == "M":
        return _all_of_sort(Sort.NAIVE_TIMESTAMP, _microseconds_since_1970(array))
    if kind in NUMBER_KINDS:
        return _of_numbers(array)
    if kind not in _OBJECT_AND_TEXT_KINDS:
        raise InputError(_NOT_RECTANGULAR)
    if array.ndim > 0:
        return amounts_in(array.tolist())
    value = array.item()
    is_known = isinstance(value, timedelta | date | time | str | np.generic)
    return amounts_in(value) if is_known else _of_numbers(value)


def _of_timedeltas(array: np.ndarray) -> Amounts:
    if np.isnat(array).all():
        return _of_numbers(np.full(array.shape, np.nan))
    if np.datetime_data(array.dtype)[0] in _UNITS_OF_NO_FIXED_SIZE:
        raise InputError(f"a {array.dtype} has no fixed length. Give it in weeks or a shorter unit")
    return _all_of_sort(Sort.TIMEDELTA, array / np.timedelta64(1, "us"))


def _microseconds_since_1970(timestamps: np.ndarray) -> np.ndarray:
    return (timestamps.astype("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "us")


def _of_series(series: Any) -> Amounts:
    if isinstance(series.dtype, np.dtype):
        return _of_array(series.to_numpy())
    if series.dtype.kind in NUMBER_KINDS:
        return _of_numbers(series.to_numpy(float, na_value=np.nan))
    zone = getattr(series.dtype, "tz", None)
    if zone is not None:
        in_utc = series.dt.tz_convert(None).to_numpy()
        return _all_of_sort(Sort.ZONED_TIMESTAMP, _microseconds_since_1970(in_utc), zone)
    return amounts_in(series.tolist())


def _of_frame(frame: Any) -> Amounts:
    if frame.empty:
        return _of_numbers(np.zeros(frame.shape))
    columns = []
    for label, column in frame.items():
        with located(f'column "{label}"'):
            columns.append(_of_series(column))
    return _stacked(columns, axis=1)


def _stacked(parts: Sequence[Amounts], axis: int = 0) -> Amounts:
    if len({part.values.shape for part in parts}) != 1:
        raise InputError(_NOT_RECTANGULAR)
    return Amounts(
        values=np.stack([part.values for part in parts], axis),
        sorts=np.stack([part.sorts for part in parts], axis),
        zone=next((part.zone for part in parts if part.zone is not None), None),
    )
