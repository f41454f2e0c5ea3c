"""Calendars: a machine cannot work before it is available, in its downtime, or outside its shifts.

Nothing starts while the machine is down. An operation or a setup that has started pauses, and then goes on.

Shifts follow the plant's wall clock. So a night shift is an hour shorter or longer when that clock changes. A shift
starts and ends when the clock first shows or passes its times.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from dhfs_jax.errors import InputError, located
from dhfs_jax.model.arrays import checked_rows, optional_array, unless_zero
from dhfs_jax.model.dates import MILLISECONDS, Clock, is_dated, time_since
from dhfs_jax.model.fields import Changes, InstanceFields, shifts_follow_clock_changes
from dhfs_jax.model.limits import LIMITS, require_within
from dhfs_jax.model.machines import existing_machines, machine_shape
from dhfs_jax.model.rules.common.facts import Facts
from dhfs_jax.model.rules.common.rule import Column, Field, Kind, Rule, RuleTable
from dhfs_jax.model.rules.common.violations import Violation, violations_where
from dhfs_jax.model.rules.common.windows import (
    END,
    PLACE,
    SPAN,
    START,
    WEEK,
    Calendar,
    Place,
    joined,
    normalised,
    on_single_machines,
    spans_by_machine,
)
from dhfs_jax.model.schedule import fixed_operations

_SECONDS_IN_AN_HOUR = 3600
_WINDOW_COLUMNS = 5  # line, stage, machine, start and end
_SPARE_WEEKS = 3  # that `off_hours` lays out beyond the whole weeks that it is asked for
_MOST_WEEKS_AHEAD = 1 / 7  # by which a wall clock gets ahead of the elapsed time
_ROUNDING = 1e-14  # the share of an up time that may be an error of rounding

ALWAYS_UP = Calendar(begin=np.zeros(0), end=np.zeros(0))  # the calendar of a machine that never stops


class Calendars(Rule):
    fields = (
        Field(
            "downtime",
            "rows of (line, stage, machine, start, end) for windows in which a machine is down. NaN for a line, a "
            "stage or a machine means all of them.",
            version=1,
        ),
        Field("available_from", "[line, stage, machine] when each machine can begin.", version=2, holds_times=True),
        Field(
            "shifts",
            "weekly working hours, as rows like those of `downtime`, in hours from Monday 00:00. A machine without a "
            "row works round the clock. Shifts need `start`.",
            version=2,
        ),
    )
    columns = (
        Column(
            "machines",
            "available_from",
            Kind.POINT_IN_TIME,
            blank=np.nan,
            synonyms=("available at",),
            notice="until then a machine does nothing, not even a setup",
        ),
    )
    tables = (
        RuleTable("downtime", ("start", "end"), points_in_time=("start", "end")),
        RuleTable("shifts", ("weekday", "start", "end")),
    )

    def checked(self, instance: InstanceFields) -> Changes:
        return {
            "downtime": _checked_downtime(instance),
            "shifts": _checked_shifts(instance),
            "available_from": _checked_availability(instance),
        }

    def times(self, instance: InstanceFields) -> list[np.ndarray]:
        return [*stoppages(instance).values(), *off_hours(instance, 0).values()]

    def add_facts(self, facts: Facts) -> None:
        instance = facts.instance
        fixed_end = fixed_operations(instance).end.max(initial=0)
        if instance.shifts is not None and fixed_end >= end_of_calendars(instance):
            with located(f"fixed, {fixed_end:.15g}"):
                require_within("weeks of shifts", fixed_end / week_of(instance) + _SPARE_WEEKS)
        facts.add_calendars(calendars(instance, float(facts.operations.end.max())))

    def violations(self, facts: Facts) -> Iterator[Violation]:
        start = facts.operations.start
        available_from = facts.instance.available_from
        available = np.zeros(len(start)) if available_from is None else available_from[facts.place]
        is_too_soon = (available > 0) & facts.starts_before(available)
        text = "starts at {}, before the machine is available at {}"
        yield from violations_where(facts, is_too_soon, "availability", text, start, available)

        is_down = ~is_too_soon & (facts.still_down(start) > facts.tolerance)
        text = "starts at {}, while the machine is down or off shift"
        yield from violations_where(facts, is_down, "downtime", text, start)


def _checked_downtime(instance: InstanceFields) -> np.ndarray | None:
    rows = checked_rows("downtime", instance.downtime, _WINDOW_COLUMNS, gaps=True)
    if rows is None:
        return None
    rows = normalised(on_single_machines("downtime", rows, instance.machines))
    most_windows = max(spans.shape[1] for spans in spans_by_machine(rows).values())
    require_within("downtime windows on a machine", most_windows)
    return rows


def _checked_shifts(instance: InstanceFields) -> np.ndarray | None:
    """Shifts are rounded to seconds. One that runs past Sunday is cut in two, and goes on from Monday 00:00."""
    rows = checked_rows("shifts", instance.shifts, _WINDOW_COLUMNS, gaps=True)
    if rows is None:
        return None
    is_outside = (rows[:, START] >= WEEK) | (rows[:, END] > rows[:, START] + WEEK)
    if is_outside.any():
        row = is_outside.argmax()
        raise InputError(f"shifts[{row}]: expected hours from Monday 00:00, within one week, found {rows[row, SPAN]}")

    in_seconds = np.c_[rows[:, PLACE], np.rint(_SECONDS_IN_AN_HOUR * rows[:, SPAN])]
    in_seconds = on_single_machines("shifts", in_seconds, instance.machines)
    week = _SECONDS_IN_AN_HOUR * WEEK
    # Each shift is listed again a week earlier, and both are clipped to the week. Of the copy, only what ran past
    # Sunday is left. The empty rows are dropped at the end.
    a_week_earlier = in_seconds - [0, 0, 0, week, week]
    rows = np.concatenate([in_seconds, a_week_earlier])
    rows[:, SPAN] = rows[:, SPAN].clip(0, week) / _SECONDS_IN_AN_HOUR
    if not is_dated(instance):
        raise InputError("shifts: weekly hours need `start`, the date and time of 0")
    return normalised(rows[rows[:, END] > rows[:, START]])


def _checked_availability(instance: InstanceFields) -> np.ndarray | None:
    times = optional_array("available_from", instance.available_from, machine_shape(instance))
    return None if times is None else unless_zero(times * existing_machines(instance.machines))


def has_calendars(instance: InstanceFields) -> bool:
    return Calendars().is_in_force(instance)


def week_of(instance: InstanceFields) -> float:
    """The length of a week in the instance's unit."""
    assert instance.time_unit is not None
    return MILLISECONDS["weeks"] / MILLISECONDS[instance.time_unit]


def end_of_calendars(instance: InstanceFields) -> float:
    """The time before which shifts can be laid out, within the limit on their weeks."""
    return (LIMITS["weeks of shifts"] - _SPARE_WEEKS + 1) * week_of(instance)


def last_exception(instance: InstanceFields) -> float:
    """The end of the last stop that does not repeat. From then on, weeks differ only where the clock changes."""
    ends = [0.0]
    if instance.available_from is not None:
        ends.append(float(instance.available_from.max()))
    if instance.downtime is not None:
        ends.append(float(instance.downtime[:, END].max()))
    return max(ends)


def off_hours(instance: InstanceFields, until: float) -> dict[Place, np.ndarray]:
    """The spans between each machine's shifts, from time 0 until past `until`, and for at least a week."""
    if instance.shifts is None or instance.time_unit is None:
        return {}
    # One more week rounds up, one is for the week before time 0, and one because time 0 need not be on a Monday.
    weeks = int(max(0, until) / week_of(instance)) + _SPARE_WEEKS
    require_within("weeks of shifts", weeks)
    clock = Clock.of(instance)
    changes = None
    if shifts_follow_clock_changes(instance):
        weeks = int(max(0, until) / week_of(instance) + _MOST_WEEKS_AHEAD) + _SPARE_WEEKS
        changes = clock.changes(-_SPARE_WEEKS * MILLISECONDS["weeks"], weeks * MILLISECONDS["weeks"])
    start = clock.wall_zero
    monday = datetime.combine(start.date() - timedelta(start.weekday()), datetime.min.time())
    # The Mondays, in milliseconds from time 0. They begin a week early, as that week's last gap may reach past time 0.
    mondays = np.arange(-1, weeks - 1)[:, None] * MILLISECONDS["weeks"] - time_since(monday, start, "ms")

    found = {}
    for place, (shift_start, shift_end) in spans_by_machine(instance.shifts).items():
        next_shift_start = np.r_[shift_start[1:], shift_start[0] + WEEK]
        gaps_in_a_week = np.rint(np.array([shift_end, next_shift_start]) * MILLISECONDS["h"])
        gaps = (gaps_in_a_week[:, None] + mondays).reshape(2, -1)  # [start or end, week × gap]
        if changes is not None:
            gaps = changes.elapsed(gaps)
        spans = np.maximum(0, gaps) / MILLISECONDS[instance.time_unit]
        has_length = spans[1] > spans[0]
        if has_length.any():
            found[place] = spans[:, has_length]
    return found


def stoppages(instance: InstanceFields) -> dict[Place, np.ndarray]:
    """The spans of each machine's stops that do not repeat: the time before it is available, and its downtime."""
    found = spans_by_machine(instance.downtime)
    if instance.available_from is not None:
        for place in map(Place._make, np.argwhere(instance.available_from).tolist()):
            until_available = np.array([[0], [instance.available_from[place]]])
            found[place] = np.c_[until_available, found.get(place, np.zeros((2, 0)))]
    return found


def calendars(instance: InstanceFields, until: float) -> dict[Place, Calendar]:
    """The calendar of each machine that ever stops. They are complete up to `until`."""
    once = stoppages(instance)
    weekly = off_hours(instance, until)
    found = {}
    for place in sorted(once.keys() | weekly.keys()):
        spans = np.concatenate([source[place] for source in (once, weekly) if place in source], 1)
        found[place] = Calendar(*joined(spans))
    return found


class WorkingHours:
    """Says when a machine can work. The weekly shifts never end, so they are laid out only as far as is asked for."""

    def __init__(self, instance: InstanceFields) -> None:
        self._instance = instance
        self._until = np.inf if instance.shifts is None else week_of(instance)
        self._calendars = calendars(instance, self._until)

    def still_down(self, place: Place, time: float) -> float:
        """How much longer the machine is down."""
        return self.next_up(place, time) - time

    def next_up(self, place: Place, time: float) -> float:
        """The first moment from `time` on at which the machine is up."""
        while True:
            moment = time + float(self._calendar(place, time).still_down(time))
            if not self._extend_to(moment):
                return moment

    def up_time(self, place: Place, since: float, until: float) -> float:
        """How long the machine can work between two times."""
        calendar = self._calendar(place, max(since, until))
        return until - since - float(calendar.lost_before(until) - calendar.lost_before(since))

    def end_of(self, place: Place, since: float, work: float) -> float:
        """When work ends that starts as soon as it can from `since` on, and pauses while the machine is down."""
        while True:
            calendar = self._calendar(place, since)
            up_time = since - float(calendar.lost_before(since)) + work
            # With a little less up time, rounding cannot carry the end across a stop.
            end = max(since, up_time + float(calendar.lost_until(up_time * (1 - _ROUNDING))))
            if not self._extend_to(end):
                return end

    def _calendar(self, place: Place, until: float) -> Calendar:
        self._extend_to(until)
        return self._calendars.get(place, ALWAYS_UP)

    def _extend_to(self, time: float) -> bool:
        """Make the calendars complete up to `time`, and tell whether they had to grow."""
        if time <= self._until:
            return False
        self._until = time + week_of(self._instance)
        self._calendars = calendars(self._instance, self._until)
        return True
