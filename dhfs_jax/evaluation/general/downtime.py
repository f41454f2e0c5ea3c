"""Arithmetic on machines' downtime, for many individuals at once, and the tables that it reads.

A *window* is a stretch of time in which a machine is down or off shift. A machine's *up time* at some moment is that
moment less all its downtime before, which the code calls `lost`. Counted in up time, work never pauses. So its end
is one search away, however many windows it spans: add its duration to the up time at its start, and convert back.

For example, a machine is down from 4 to 7, and work of length 5 starts at 2. It ends at the up time 2 + 5 = 7. The
machine has lost 3 by then, so the clock shows 10.

Where the windows span few ticks, a table has the answer to each search. Weekly shifts never end, so a time far ahead is
first *folded*: moved back by whole *periods*, which are weeks, into the part that the tables cover.

Weeks do not repeat across a change to or from summer time. So the tables list every window up to the last change that
a good plan may meet, and fold only after that. They are right until the next change. A schedule that runs past it is
decoded again, on tables that reach further.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dhfs_jax.device.columns import as_index, at_least, later_of, lookup, lookup_unfused, small_lookup
from dhfs_jax.model.dates import MILLISECONDS, Clock
from dhfs_jax.model.fields import shifts_follow_clock_changes
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.calendars import calendars, end_of_calendars, last_exception, week_of
from dhfs_jax.model.timing.plan_length import WEEKS_AFTER_THE_LAST_STOP, likely_end, require_within_weeks

_MOST_TABULATED = 2**22  # ticks in the tables by tick, over all machines
_FEWEST_TICKS = 2**10  # in one machine's table by tick
_HALF_WORD = 16  # bits

# A time that is folded lands between 0.25 and 1.25 periods after the repeats begin, and the tables cover 1.5 periods.
# With these margins, it does no harm if rounding takes off one period too many or too few.
_FOLDING_MARGIN = 0.25
_PERIODS_COVERED = WEEKS_AFTER_THE_LAST_STOP

# A window that begins in the periods covered ends within this many, so no change of the clock may lie in them.
_PERIODS_WITHOUT_A_CHANGE = 3
_PERIODS_AFTER_A_CHANGE = 1 / 7  # A repeated hour is unlike the same hour a week later, so the repeats begin a day on.
_WEEKS_SEARCHED_FOR_A_CHANGE = 60  # more than a year


class Span(NamedTuple):
    """When a piece of work runs, with an entry for each individual."""

    start: Array
    end: Array
    lost_before: Any  # all the machine's downtime before the start. It is None in a shop without downtime.


class Cycle(NamedTuple):
    """How the windows repeat, in a shop with shifts."""

    since: Any  # the time from which they repeat
    period: Any
    up_time: Any  # [stage, variant, line, machine]: the machine's up time at `since`
    lost: Any  # [stage, variant, line, machine]: its downtime in one period


class Windows(NamedTuple):
    """The windows of all machines, as [machine, slot] tables.

    The machines are counted through all stages, variants and lines. Both axes are padded to powers of two, which suits
    the binary search and a CPU's `lookup`. What a *slot* is depends on the layout:

    - **By window**, for a binary search. Slot 0 is an empty window at time 0, the machine's windows follow in order of
      time, and spare slots never begin.
    - **By tick.** Slot t repeats the last window that has begun by tick t. No search is needed, so `begin` and
      `up_time` are None.
    - **By tick and packed**, if all work takes whole ticks, and at least one. `by_tick` then replaces `end` and `lost`.
    """

    begin: Any
    end: Any
    lost: Any  # all downtime up to the window's end
    up_time: Any  # at the window's beginning
    # This converts an up time back. By window, it equals `lost`. By tick, slot u has all downtime before up time u.
    lost_by_up_time: Any
    cycle: Cycle | None = None
    # The packed layout's 32-bit words. The high half has the wait from the tick until the machine is up, and the low
    # half has all downtime before the tick.
    by_tick: Any = None

    def of(self, first_machine: Array, machine: Array | int) -> "Calendar":
        """One machine's calendar. `machine` is its number in a stage whose machines begin at row `first_machine`."""

        def of_machine(table: Array) -> Array:
            if jnp.ndim(first_machine):
                return lookup_unfused(table, first_machine + machine)
            # All individuals are at the same few machines, so selects among these can replace the gather.
            of_stage = lookup(table, first_machine + jnp.arange(table.shape[-1], dtype=jnp.int32))
            return small_lookup(of_stage, machine)

        cycle = self.cycle
        if cycle is not None:
            cycle = cycle._replace(up_time=of_machine(cycle.up_time), lost=of_machine(cycle.lost))
        return Calendar(windows=self, first_slot=(first_machine + machine) * self.slots, cycle=cycle)

    @property
    def slots(self) -> int:
        return self.lost_by_up_time.shape[-1]

    @property
    def depth(self) -> int:
        """How many lookups a search takes."""
        return 1 if self.begin is None else self.slots.bit_length() - 1

    @property
    def is_packed(self) -> bool:
        return self.by_tick is not None


class _Folded(NamedTuple):
    slot: Array  # of the last window that has begun by the folded time
    periods: Any  # by which the time was moved back


class _Tick(NamedTuple):
    wait: Array  # until the machine is up
    lost: Array  # all downtime before the tick


class _Window(NamedTuple):
    end: Array
    lost: Array  # all downtime up to that end


class Calendar(NamedTuple):
    """The windows of one machine for each individual."""

    windows: Windows
    first_slot: Array  # where the machine's row begins in the flattened tables
    cycle: Cycle | None  # with this machine's entries

    def next_up(self, time: Array) -> Array:
        """The first moment from `time` on at which the machine is up."""
        return later_of(time, self._last_window(time).end)

    def lost_before(self, time: Array) -> Array:
        """All the machine's downtime before `time`."""
        if self.windows.is_packed:
            return self._tick(time).lost
        window = self._last_window(time)
        return window.lost - at_least(window.end - time, 0)

    def work(self, earliest: Array, duration: Array) -> Span:
        """Place work of some duration as early as it can run from `earliest` on."""
        window = self._last_window(earliest)
        start = later_of(earliest, window.end)
        lost_before_end = self._lost_until(start - window.lost + duration)
        # The difference can be negative for work of no duration that starts just as a window ends. Its up time is also
        # that of the window's beginning, so `_lost_until` leaves this window out.
        pauses = at_least(lost_before_end - window.lost, 0)
        return Span(start=start, end=start + duration + pauses, lost_before=window.lost)

    def end_of(self, free: Array, setup: Array | None, ready: Array, duration: Array) -> Array:
        """When an operation ends, if its setup can start once the machine is `free` and its job once it is `ready`."""
        if not self.windows.is_packed:
            setup_end = free if setup is None else self.work(free, setup).end
            return self.work(later_of(setup_end, ready), duration).end

        # All times are whole here, so it is exact to stay in up time throughout, and to convert only the end back.
        earliest = later_of(free, ready)
        up_at_start = earliest - self.lost_before(earliest)
        if setup is not None:
            up_at_start = later_of(up_at_start, free - self.lost_before(free) + setup)
        up_at_end = up_at_start + duration
        return up_at_end + self._lost_until(up_at_end)

    def start_for(self, end: Array, duration: Array, least_step: Array) -> Array:
        """The earliest start from which work ends at `end` or later.

        No work ends inside a window, or just as it closes. If `end` lies there, the work ends a `least_step` after the
        window.
        """
        up_at_end = end - self.lost_before(end)
        # Up time stands still in a window. So `end` lies in one if an earlier moment has the same up time. Half a step
        # is the margin for rounding.
        first_moment = up_at_end + self._lost_until(up_at_end)
        is_in_a_window = first_moment < end - least_step / 2
        up_at_possible_end = up_at_end + jnp.where(is_in_a_window, least_step, 0)
        up_at_start = at_least(up_at_possible_end - duration, 0)
        start = jnp.where(duration > 0, up_at_start + self._lost_until(up_at_start), end)
        return self.next_up(start)

    def _lost_until(self, up_time: Array) -> Array:
        """All downtime before the earliest moment with this up time. Adding it converts the up time to that moment."""
        lost_in_periods = None
        if self.cycle is not None:
            up_per_period = self.cycle.period - self.cycle.lost
            periods = _periods_to_fold(up_time - self.cycle.up_time, up_per_period)
            up_time -= periods * up_per_period
            lost_in_periods = periods * self.cycle.lost
        slot = self._last_slot(self.windows.up_time, up_time, strictly_before=True)
        lost = lookup_unfused(self.windows.lost_by_up_time, slot)
        return lost if lost_in_periods is None else lost + lost_in_periods

    def _last_window(self, time: Array) -> _Window:
        """The last window that has begun by `time`.

        If that is over, the packed layout gives `time` as its end. No caller can tell, as no downtime lies between.
        """
        if self.windows.is_packed:
            tick = self._tick(time)
            return _Window(end=time + tick.wait, lost=tick.lost + tick.wait)
        folded = self._folded(time)
        end = lookup_unfused(self.windows.end, folded.slot)
        lost = lookup_unfused(self.windows.lost, folded.slot)
        if self.cycle is not None:
            end += folded.periods * self.cycle.period
            lost += folded.periods * self.cycle.lost
        return _Window(end=end, lost=lost)

    def _tick(self, time: Array) -> _Tick:
        """Read the packed layout at a time, which must be a whole number of ticks."""
        folded = self._folded(time)
        word = lookup_unfused(self.windows.by_tick, folded.slot)
        wait = (word >> _HALF_WORD).astype(time.dtype)
        lost = (word & (2**_HALF_WORD - 1)).astype(time.dtype)
        if self.cycle is not None:
            lost += folded.periods * self.cycle.lost
        return _Tick(wait=wait, lost=lost)

    def _folded(self, time: Array) -> _Folded:
        if self.cycle is None:
            return _Folded(slot=self._last_slot(self.windows.begin, time), periods=0)
        periods = _periods_to_fold(time - self.cycle.since, self.cycle.period)
        return _Folded(slot=self._last_slot(self.windows.begin, time - periods * self.cycle.period), periods=periods)

    def _last_slot(self, keys: Array | None, time: Array, *, strictly_before: bool = False) -> Array:
        """Find the last slot whose key is at most `time`, or strictly before it. It is slot 0 if there is none.

        The layouts by tick have no `keys`, as the time itself is the slot.
        """
        if keys is None:
            return self.first_slot + jnp.minimum(self._whole_tick(time, strictly_before), self.windows.slots - 1)
        slot = self.first_slot
        for bit in reversed(range(self.windows.depth)):  # a binary search, which sets the slot's bits from the highest
            key = lookup_unfused(keys, slot + 2**bit)
            is_passed = key < time if strictly_before else key <= time
            slot += is_passed.astype(jnp.int32) << bit
        return slot

    def _whole_tick(self, time: Array, rounds_up: bool) -> Array:
        """Round a time to its slot in a layout by tick, where all keys are whole.

        A whole key is at most a time exactly if it is at most that time rounded down. It is below a time exactly if it
        is below that time rounded up.
        """
        if self.windows.is_packed:
            return as_index(time)
        return (jnp.ceil(time) if rounds_up else time).astype(jnp.int32)


def _periods_to_fold(time: Array, period: Array) -> Array:
    """How many whole periods to take off a time that counts from where the repeats begin."""
    return later_of(jnp.floor(time / period - _FOLDING_MARGIN), 0)


class WindowTable(NamedTuple):
    """The windows of all machines on the host, in the instance's units."""

    spans: np.ndarray  # [2, stage, variant, line, machine, window]: beginnings and ends. Spare windows are infinite.
    cycle: np.ndarray | None  # with shifts, two numbers: the time from which the windows repeat, and their period


def window_table(variants: Sequence[Instance], reach: float = 0) -> WindowTable | None:
    """Gather the windows of all variants of a shop. It gives None if no machine has any.

    Where the clock changes, the table is right at least until `reach`, and until the likely end of a good plan.
    """
    plant = variants[0]
    cycle = None
    if plant.shifts is not None:
        require_within_weeks(plant)
        cycle = np.array([_repeats(variants, reach).since, week_of(plant)])
    until = 0 if cycle is None else _covered_until(cycle)
    by_variant = [calendars(variant, until) for variant in variants]
    counts = [len(calendar.begin) for by_machine in by_variant for calendar in by_machine.values()]
    if not counts:
        return None

    spans = np.full((2, plant.stages, len(variants), plant.lines, plant.machines.max(), max(counts)), np.inf)
    for variant, by_machine in enumerate(by_variant):
        for (line, stage, machine), calendar in by_machine.items():
            spans[:, stage, variant, line, machine, : len(calendar.begin)] = calendar
    return WindowTable(spans=spans, cycle=cycle)


def right_until(instance: Instance, reach: float) -> float:
    """The time until which the instance's `window_table` for this `reach` has the true windows."""
    return _repeats([instance], reach).until if shifts_follow_clock_changes(instance) else np.inf


class _Repeats(NamedTuple):
    """A stretch of time in which all weeks are alike."""

    since: float
    until: float


def _repeats(variants: Sequence[Instance], reach: float) -> _Repeats:
    plant = variants[0]
    since = max(map(last_exception, variants))
    if not shifts_follow_clock_changes(plant):
        return _Repeats(since=since, until=np.inf)
    week = week_of(plant)
    reach = max(reach, since, likely_end(plant))
    last_change_followed = end_of_calendars(plant) - _PERIODS_WITHOUT_A_CHANGE * week
    searched_until = min(reach + _WEEKS_SEARCHED_FOR_A_CHANGE * week, last_change_followed)
    unit = MILLISECONDS[str(plant.time_unit)]
    for change in Clock.of(plant).changes(0, searched_until * unit).at / unit:
        if change > max(reach, since + _PERIODS_WITHOUT_A_CHANGE * week):
            return _Repeats(since=since, until=change)
        since = max(since, np.ceil(change + _PERIODS_AFTER_A_CHANGE * week))
    return _Repeats(since=since, until=searched_until if searched_until < last_change_followed else np.inf)


def windows_of(spans: np.ndarray, cycle: np.ndarray | None, *, work_is_whole: bool) -> Windows:
    """Bring the two parts of a `WindowTable`, converted to ticks, into the quickest layout that fits them.

    `work_is_whole` says that every time of the shop is a whole number of ticks, and that no operation takes none.
    """
    by_window = _by_window(spans, cycle)
    times = spans[spans < np.inf]
    last_time = times.max() if cycle is None else _covered_until(cycle)
    ticks = max(_FEWEST_TICKS, 2 ** int(last_time + 1).bit_length())  # a power of two past the last time
    machines = spans[0, ..., 0].size
    has_fractions = (times % 1).any()
    if has_fractions or ticks * machines > _MOST_TABULATED:
        return by_window

    by_tick = _by_tick(by_window, ticks)
    wait = np.maximum(by_tick.end - np.arange(ticks), 0)
    fits_a_word = wait.max() < 2 ** (_HALF_WORD - 1) and by_window.lost.max() < 2**_HALF_WORD  # the top bit is the sign
    if not (work_is_whole and fits_a_word):
        return by_tick
    lost_before_tick = by_tick.lost - wait
    words = (wait.astype(np.int32) << _HALF_WORD) | lost_before_tick.astype(np.int32)
    return by_tick._replace(end=None, lost=None, by_tick=words)


def _covered_until(cycle: np.ndarray) -> float:
    since, period = cycle
    return since + _PERIODS_COVERED * period


def _by_window(spans: np.ndarray, cycle: np.ndarray | None) -> Windows:
    most_windows = spans.shape[-1]
    slots = 2 ** most_windows.bit_length()  # the next power of two above, which leaves room for the empty slot 0
    padded = np.full((*spans.shape[:-1], slots), np.inf)
    padded[..., 0] = 0
    padded[..., 1 : 1 + most_windows] = spans

    machines = spans[0, ..., 0].size
    spare_machines = 2 ** (machines - 1).bit_length() - machines
    begin, end = np.pad(padded.reshape(2, machines, slots), ((0, 0), (0, spare_machines), (0, 0)), mode="edge")
    length = np.nan_to_num(end, posinf=0) - np.nan_to_num(begin, posinf=0)  # 0 in the spare slots
    lost = length.cumsum(-1)
    return Windows(
        begin=begin,
        end=end,
        lost=lost,
        up_time=begin - (lost - length),
        lost_by_up_time=lost,
        cycle=None if cycle is None else _cycle(spans, *cycle),
    )


def _cycle(spans: np.ndarray, since: float, period: float) -> Cycle:
    def lost_before(time: float) -> np.ndarray:
        begin, end = np.minimum(spans, time)
        return (end - begin).sum(-1)

    lost_at_first = lost_before(since)
    lost_in_a_period = lost_before(since + period) - lost_at_first
    return Cycle(since=since, period=period, up_time=since - lost_at_first, lost=lost_in_a_period)


def _by_tick(by_window: Windows, ticks: int) -> Windows:
    """Do each machine's search in advance, for every tick."""

    def searched(values: np.ndarray, keys: np.ndarray, side: Literal["left", "right"]) -> np.ndarray:
        rows = []
        for machine_values, machine_keys in zip(values, keys, strict=True):
            slot = np.searchsorted(machine_keys[1:], np.arange(ticks), side)
            rows.append(machine_values[slot])
        return np.array(rows)

    return Windows(
        begin=None,
        end=searched(by_window.end, by_window.begin, "right"),
        lost=searched(by_window.lost, by_window.begin, "right"),
        up_time=None,
        lost_by_up_time=searched(by_window.lost, by_window.up_time, "left"),
        cycle=by_window.cycle,
    )
