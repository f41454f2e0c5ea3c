"""Converts the timedeltas and timestamps in an instance's fields into its unit of time, or refuses them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.model.dates import MILLISECONDS, checked_unit
from dhfs_jax.model.fields import Changes
from dhfs_jax.model.labelled.amounts import Amounts
from dhfs_jax.model.labelled.layouts import LAYOUTS, Holds
from dhfs_jax.model.labelled.origin import Origin, settled_origin
from dhfs_jax.model.rules.common.windows import END, START

_MICROSECONDS = {unit: 1000 * milliseconds for unit, milliseconds in MILLISECONDS.items()}
_CUT_OFF_AT_TIME_0 = ("release", "available_from", "downtime")  # What these say about the past changes no plan.


def has_times(amounts: Amounts) -> bool:
    """Tell whether there is any timedelta or timestamp."""
    return not amounts.is_number.all()


def converted_times(fields: Mapping[str, Any], given: Mapping[str, Amounts]) -> Changes:
    """Return the fields that have times as numbers, with the unit, the start and the zone that those need.

    `given` has the values of all fields of numbers, as the plain ones decide what may be chosen.
    """
    timed = {name: amounts for name, amounts in given.items() if has_times(amounts)}
    for name, amounts in timed.items():
        with located(name):
            _require_times_in_place(name, amounts)

    changes: Changes = {}
    if any(amounts.is_timestamp.any() for amounts in timed.values()):
        origin = settled_origin(fields, {name: _points_in_time(name, amounts) for name, amounts in given.items()})
        changes |= origin.changes
        timed = {name: _counted_from(origin, name, amounts) for name, amounts in timed.items()}

    unit = checked_unit(fields["time_unit"], has_dates=False)
    if unit is None:
        _require_no_plain_times(given, timed_field=next(iter(timed)))
        unit = _chosen_unit(timed)
        changes["time_unit"] = unit
    if unit not in _MICROSECONDS:
        raise InputError(f'time_unit: timedeltas and timestamps need one of {", ".join(MILLISECONDS)}, found "{unit}"')
    for name, amounts in timed.items():
        changes[name] = np.where(amounts.is_number, amounts.values, amounts.values / _MICROSECONDS[unit])
    if "downtime" in timed:
        changes["downtime"] = _without_past_windows(changes["downtime"], timed["downtime"])
    return changes


def _is_place_for(name: str, amounts: Amounts, *wanted: Holds) -> np.ndarray:
    """Tell for each of a field's values whether its place is for one of the `wanted` kinds of numbers."""
    layout = LAYOUTS[name]
    shape = amounts.values.shape
    if not layout.columns or not amounts.values.size:
        return np.full(shape, layout.holds in wanted)
    if shape[-1:] != (len(layout.columns),):
        columns = ", ".join(column.name for column in layout.columns)
        raise InputError(f"expected rows of ({columns}), found shape {shape}")
    return np.broadcast_to([column.holds in wanted for column in layout.columns], shape)


def _require_times_in_place(name: str, amounts: Amounts) -> None:
    is_for_points = _is_place_for(name, amounts, Holds.POINTS_IN_TIME)
    is_for_lengths = _is_place_for(name, amounts, Holds.LENGTHS_OF_TIME)
    if (amounts.is_timestamp & is_for_lengths).any():
        raise InputError("expected lengths of time, found a timestamp. Give timedeltas or numbers")
    if (~amounts.is_number & ~is_for_points & ~is_for_lengths).any():
        raise InputError("a timedelta or a timestamp stands where only a plain number can. Give numbers there")


def _points_in_time(name: str, amounts: Amounts) -> Amounts:
    with located(name):
        is_point = _is_place_for(name, amounts, Holds.POINTS_IN_TIME)
    return Amounts(amounts.values[is_point], amounts.sorts[is_point], amounts.zone)


def _counted_from(origin: Origin, name: str, amounts: Amounts) -> Amounts:
    with located(name):
        elapsed = origin.elapsed(amounts)
    is_past = amounts.is_timestamp & (elapsed < 0)
    if name in _CUT_OFF_AT_TIME_0 and is_past.any():
        notify(f"{name}: what lies before `start` was cut off at time 0")
        elapsed = np.where(is_past, 0, elapsed)
    return amounts._replace(values=elapsed)


def _without_past_windows(windows: np.ndarray, amounts: Amounts) -> np.ndarray:
    """Drop the windows of which nothing is left after the cut at time 0."""
    windows = np.atleast_2d(windows)
    ends_at_timestamp = np.atleast_2d(amounts.is_timestamp)[:, END]
    is_empty = (windows[:, [START, END]] == 0).all(1)
    return windows[~(ends_at_timestamp & is_empty)]


def _require_no_plain_times(given: Mapping[str, Amounts], timed_field: str) -> None:
    """Choosing a unit would decide what the plain numbers mean. Only 0 is the same in all units."""
    for name, amounts in given.items():
        with located(name):
            needs_unit = _is_place_for(name, amounts, Holds.LENGTHS_OF_TIME, Holds.POINTS_IN_TIME, Holds.RATES)
        if (needs_unit & amounts.is_number & (np.abs(amounts.values) > 0)).any():
            raise InputError(
                f"{timed_field}: its timedeltas or timestamps cannot be converted, as the numbers in `{name}` have "
                'no unit. Give `time_unit`, such as time_unit="min"'
            )


def _chosen_unit(timed: Mapping[str, Amounts]) -> str:
    """Minutes if all times are whole minutes, and else seconds."""
    microseconds = np.concatenate([amounts.values[~amounts.is_number] for amounts in timed.values()])
    unit = "s" if (microseconds % _MICROSECONDS["min"]).any() else "min"
    notify(f'time_unit: none is given, so all times are counted in "{unit}"')
    return unit
