"""Dates that carry an offset from UTC: whether they do, and whether they fit the plant's shifts."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta

from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.formats.dates.cells import TableCell, text_cells
from dhfs_jax.formats.dates.moments import Meanings, meanings_of
from dhfs_jax.formats.tables.units import Column
from dhfs_jax.model.dates import Clock, is_clock_time
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.timing.zones import is_offset, offset_at, offset_text, offsets_of, utc_seconds_of

# In these zones, and in those that change with them, the wall clock shows UTC for a part of the year.
_ZONES_THAT_MEET_UTC = ("Europe/London", "Atlantic/Azores")
_CURE = 'Give the setting "time_zone" the name of the plant\'s zone, such as Europe/Berlin'


def first_offset(moments: Mapping[TableCell, datetime]) -> str | None:
    """The first offset among the moments. It stands in for the time zone of a plant that names none."""
    first_zoned = next((cell for cell, moment in moments.items() if moment.tzinfo), None)
    if first_zoned is None:
        return None
    offset = moments[first_zoned].utcoffset()
    assert offset is not None
    if len({moment.utcoffset() for moment in moments.values()}) > 1:
        notify(
            f'{first_zoned.place}: the dates differ in their time zones. All are taken in that of "{first_zoned.text}"'
        )
    return offset_text(offset)


def require_no_ranges(meanings: Mapping[TableCell, Meanings], zone: str | None) -> None:
    """Refuse a cell such as "2027-03-30 08:00-10:00", unless another date or the plant's zone has that offset."""
    certain = [meaning.first_moment for meaning in meanings.values() if not meaning.may_be_range]
    certain_offsets = {moment.utcoffset() for moment in certain}
    for cell, meaning in meanings.items():
        if meaning.may_be_range and meaning.first_moment.utcoffset() not in certain_offsets:
            with located(cell.place):
                require_no_range(cell.text, meaning, zone)


def require_no_range(text: str, meanings: Meanings, zone: str | None) -> None:
    """Refuse a text that may be a range, unless the plant's zone has the offset as which its end can be read."""
    if not meanings.may_be_range:
        return
    moments = meanings.by_order.values()
    if zone is None or not any(moment.utcoffset() in offsets_of(zone, moment) for moment in moments):
        raise InputError(
            f'"{text}" may be a range of times, or a time with an offset from UTC. '
            "Give one point in time, or write an offset as in 2027-03-30T08:00-10:00"
        )


def require_one_wall_clock(instance: Instance, columns: Sequence[Column], cells: Iterable[TableCell]) -> None:
    """Refuse offsets that leave open which clock the shifts follow, in a plant that names no time zone.

    `columns` are those of its points in time, and `cells` are further dates.
    """
    if instance.shifts is None or instance.time_zone is None:
        return
    clock = Clock.of(instance)
    zoned = {}
    for cell in (*cells, *text_cells(columns)):
        meanings = meanings_of(cell.text)
        if meanings.by_order and meanings.first_moment.tzinfo:
            zoned[cell] = meanings.first_moment
    for cell, moment in zoned.items():
        if leaves_shifts_open(clock, moment):
            raise cell.error(unclear_shifts_text(cell.text, clock))
    if zoned and not clock.offset:
        notify(f"{next(iter(zoned)).place}: the dates are in UTC, so the shifts are read in UTC too. {_CURE}")


def leaves_shifts_open(clock: Clock, moment: datetime) -> bool:
    """Whether the moment's offset differs from the clock's fixed one in a way that could move the shifts.

    Programs often write UTC whatever the plant's zone is. So UTC does no harm, unless it could be the wall clock too.
    """
    offset = moment.utcoffset()
    has_fixed_offset = clock.zone is not None and is_offset(clock.zone)
    if not has_fixed_offset or offset in (None, clock.offset) or is_clock_time(moment):
        return False
    is_in_utc = offset == timedelta()
    if not is_in_utc:
        return True
    utc_seconds = utc_seconds_of(moment)
    return any(
        clock.offset in offsets_of(zone, clock.zero) and not offset_at(zone, utc_seconds)
        for zone in _ZONES_THAT_MEET_UTC
    )


def unclear_shifts_text(text: str, clock: Clock) -> str:
    return (
        f'"{text}" has another offset than time 0, {clock.zone}. Shifts follow the wall clock, '
        f"so they depend on whether and when summer time begins or ends. {_CURE}"
    )
