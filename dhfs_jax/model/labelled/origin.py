"""Settles time 0 and the time zone for an instance that is given timestamps."""

from collections.abc import Mapping
from datetime import UTC, datetime, tzinfo
from typing import Any, NamedTuple

import numpy as np

from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.model.dates import NO_DAY, moment_of, text_of
from dhfs_jax.model.fields import Changes
from dhfs_jax.model.labelled.amounts import MICROSECOND, Amounts, Sort, microseconds_of
from dhfs_jax.model.labelled.detection import is_gap
from dhfs_jax.model.timing.zones import EPOCH, checked_zone, rules_of, zone_of

_GIVE_START = 'Give `start`, such as start="2027-03-30 06:00"'


class Origin(NamedTuple):
    """Time 0. It has a zone if the plant has one. `changes` are the fields that say so."""

    start: datetime
    changes: Changes

    def elapsed(self, amounts: Amounts) -> np.ndarray:
        """The microseconds from time 0 to each timestamp. The other values are left as they are."""
        since_start = _instants(amounts, self.start.tzinfo) - microseconds_of(self.start)
        return np.where(amounts.is_timestamp, since_start, amounts.values)


def settled_origin(fields: Mapping[str, Any], points: Mapping[str, Amounts]) -> Origin:
    """Find time 0. `points` has the points in time of each field, of which some are timestamps."""
    start = None if fields["start"] is None else _given_start(fields["start"])
    zone = _plant_zone(fields["time_zone"], start, points)
    changes: Changes = {}
    if start is None:
        start = _earliest_release(points, zone)
        changes["start"] = text_of(start)
        notify(f"start: time 0 is the earliest release, {changes['start']}")
    if start.tzinfo is None:
        start = start.replace(tzinfo=zone)
    else:
        start = start.astimezone(zone)
        changes["start"] = start
    if zone is not None and fields["time_zone"] is None:
        changes["time_zone"] = zone_of(start)
    return Origin(start, changes)


def _given_start(given: Any) -> datetime:
    """Read `start` with its zone, if it has one."""
    with located("start"):
        if is_gap(given) or moment_of(given).date() == NO_DAY:
            raise InputError(f"timestamps need the day of time 0, found {given}. {_GIVE_START}")
    return moment_of(given)


def _plant_zone(name: str | None, start: datetime | None, points: Mapping[str, Amounts]) -> tzinfo | None:
    """The zone that `time_zone` names, or else that of `start`, of the releases or of the first other timestamps."""
    if name is not None:
        with located("time_zone"):
            return rules_of(checked_zone(name))
    if start is not None and start.tzinfo is not None:
        return _without_pytz(start.tzinfo)
    zoned = [field for field, amounts in points.items() if amounts.zone is not None]
    if not zoned:
        return None
    naive = [field for field, amounts in points.items() if (amounts.sorts == Sort.NAIVE_TIMESTAMP).any()]
    if start is not None or naive:
        raise InputError(
            f"{zoned[0]}: it has timestamps with a time zone, but `{naive[0] if naive else 'start'}` has one without. "
            'Say on which clock that is, as in time_zone="Europe/Berlin"'
        )
    return _without_pytz(points["release" if "release" in zoned else zoned[0]].zone)


def _without_pytz(zone: tzinfo | None) -> tzinfo | None:
    """pandas 2 has the zones of pytz, which keep one offset when they are put on another date."""
    name = getattr(zone, "zone", None)
    return rules_of(name) if name else zone


def _earliest_release(points: Mapping[str, Amounts], zone: tzinfo | None) -> datetime:
    """Return it as the plant's wall clock shows it. It may be time 0 only if nothing else counts from time 0."""
    dated = [field for field, amounts in points.items() if amounts.is_timestamp.any()]
    if "release" not in dated:
        raise InputError(f"{dated[0]}: timestamps need the date of time 0. {_GIVE_START}")
    for field, amounts in points.items():
        if (~amounts.is_timestamp & ~np.isnan(amounts.values)).any():
            raise InputError(
                f"release: it has timestamps, but `{field}` counts from a time 0 without a date. {_GIVE_START}"
            )
    with located("release"):
        earliest = EPOCH.replace(tzinfo=UTC) + MICROSECOND * np.nanmin(_instants(points["release"], zone))
    on_the_wall = earliest if zone is None else earliest.astimezone(zone)
    whole_milliseconds = on_the_wall.microsecond // 1000 * 1000  # `start` holds nothing finer.
    # In an hour that the clock repeats, only the offset tells the second pass from the first.
    is_second_pass = on_the_wall.fold == 1
    return on_the_wall.replace(microsecond=whole_milliseconds, tzinfo=zone if is_second_pass else None)


def _instants(amounts: Amounts, zone: tzinfo | None) -> np.ndarray:
    """Return the values, with the timestamps that have no zone read on the wall clock of `zone`."""
    is_naive = amounts.sorts == Sort.NAIVE_TIMESTAMP
    if zone is None or not is_naive.any():
        return amounts.values
    import pandas as pd

    on_the_wall = pd.DatetimeIndex(amounts.values[is_naive].astype(np.int64).astype("datetime64[us]"))
    zoned = on_the_wall.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if zoned.hasnans:
        raise InputError(
            f"the clocks of {zone} skip or repeat {on_the_wall[zoned.isna()][0]}. Give timestamps with a time zone"
        )
    instants = amounts.values.copy()
    instants[is_naive] = zoned.as_unit("us").asi8
    return instants
