"""The pins as arrays. Each list is padded to one of a few lengths, so that another pin seldom needs another program."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dhfs_jax.evaluation.general.pins.fixed_work import FixedWork, fixed_work
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.calendars import calendars
from dhfs_jax.model.rules.common.windows import Place
from dhfs_jax.model.rules.setups import setup_kinds, setup_table

NO_JOB = -1  # in a spare slot

_FEWEST_SLOTS = 16
_FEWEST_HOLDERS = 4  # The kernel reads all of a stage's holders for each operation, so spare ones cost time.

_Convert = Callable[[Any], Any]


class ByMachine(NamedTuple):
    """Each machine's pins in order of time, as [stage, line, machine, slot] arrays.

    A *slot* holds one pin, or is *spare*. The last one is always spare, so that every pin has a slot after it.
    """

    start: Any  # It is infinite in a spare slot.
    free: Any  # when the pinned job leaves the machine, unless it is blocked there until a movable operation
    kind: Any  # what its setups depend on
    safe_until: Any  # An operation surely fits before the pin if the machine and the job are ready before this time.


class ByJob(NamedTuple):
    """The pins as [stage, job] arrays."""

    start: Any  # It is infinite where the operation is no pin.
    number: Any  # Each machine's pins are numbered from 1, so this is the slot after the pin. It is 0 for no pin.


class Anchors(NamedTuple):
    """For each pinned job, the pin that says where the job belongs in a job order. The arrays are in order of time.

    That is its first pin after a movable operation, as the job must reach that one in time. If it has no such pin, it
    is its last one.
    """

    job: Any  # or NO_JOB
    line: Any
    stage: Any
    end: Any


class Holders(NamedTuple):
    """The pins on machines that need resources, as [stage, slot] arrays."""

    job: Any  # or NO_JOB
    line: Any
    machine: Any
    start: Any  # It is infinite in a spare slot.
    end: Any
    follows: Any  # whether its machine has fixed work before it
    spare_time: Any  # the up time from the end of its setup to its start, if no movable operation comes before it


class Pins(NamedTuple):
    """The fixed operations that are not settled. Times are in ticks."""

    by_machine: ByMachine
    by_job: ByJob
    anchors: Anchors
    holders: Holders | None  # None in a shop without resources


def pins_of(instance: Instance, in_ticks: _Convert, from_origin: _Convert, *, times_vary: bool) -> Pins | None:
    """Tabulate the pins, or return None if there are none.

    `in_ticks` converts lengths of time, and `from_origin` points in time. `times_vary` says that the shop has
    scenarios, whose times and downtime are not the instance's.
    """
    if instance.fixed is None:
        return None
    work = fixed_work(instance)
    if not work.is_pin.any():
        return None
    timeline = work.timeline
    operations = timeline.operations
    rows = np.flatnonzero(work.is_pin)
    pins = operations.take(rows)
    start = from_origin(pins.start)

    slot = _counted_within(pins.line, pins.stage, pins.machine)
    most_pins = slot.max() + 1
    slots = _length_for(most_pins + 1, _FEWEST_SLOTS)  # with the spare one
    shape = (instance.stages, instance.lines, instance.machines.max(), slots)
    place = (pins.stage, pins.line, pins.machine, slot)
    kind = pins.job if instance.setup_time is None else setup_kinds(instance)[pins.job]
    # The instance's times promise nothing about a scenario, so there every gap has to be tried.
    safe_until = 0.0 if times_vary else from_origin(_safe_until(work, rows))
    by_machine = ByMachine(
        start=_spread(start, place, shape, np.inf),
        free=_spread(from_origin(timeline.leave[rows]), place, shape, np.inf),
        kind=_spread(kind, place, shape, 0),
        safe_until=_spread(safe_until, place, shape, np.inf),
    )
    by_job = ByJob(
        start=_spread(start, (pins.stage, pins.job), (instance.stages, instance.jobs), np.inf),
        number=_spread(slot + 1, (pins.stage, pins.job), (instance.stages, instance.jobs), 0),
    )
    holders = None if instance.resource_need is None else _holders(work, in_ticks, from_origin)
    return Pins(by_machine=by_machine, by_job=by_job, anchors=_anchors(work, from_origin), holders=holders)


def anchor_rows(work: FixedWork) -> np.ndarray:
    """The timeline's rows of the pins that `Anchors` describes, in order of time."""
    operations = work.timeline.operations
    rows = np.flatnonzero(work.is_pin)
    # The pins that must be reached come first, by rising stage. The others follow by falling stage.
    must_be_reached = work.follows_movable_work[rows]
    preference = np.where(must_be_reached, operations.stage[rows], -operations.stage[rows])
    rows = rows[np.lexsort((preference, ~must_be_reached))]
    _, first_of_each_job = np.unique(operations.job[rows], return_index=True)
    rows = rows[first_of_each_job]
    return rows[np.argsort(operations.start[rows], kind="stable")]


def _anchors(work: FixedWork, from_origin: _Convert) -> Anchors:
    anchors = work.timeline.operations.take(anchor_rows(work))
    place = (np.arange(len(anchors.job)),)
    shape = (_length_for(len(anchors.job), _FEWEST_SLOTS),)
    return Anchors(
        job=_spread(anchors.job, place, shape, NO_JOB),
        line=_spread(anchors.line, place, shape, 0),
        stage=_spread(anchors.stage, place, shape, 0),
        end=_spread(from_origin(anchors.end), place, shape, np.inf),
    )


def _holders(work: FixedWork, in_ticks: _Convert, from_origin: _Convert) -> Holders:
    timeline = work.timeline
    instance = timeline.instance
    rows = np.flatnonzero(work.is_pin & instance.resource_need[timeline.place].any(1))
    pins = timeline.operations.take(rows)
    slot = _counted_within(pins.stage)
    place = (pins.stage, slot)
    shape = (instance.stages, _length_for(slot.max(initial=0) + 1, _FEWEST_HOLDERS))
    spare_time = timeline.up_time(timeline.set_up, timeline.operations.start)
    return Holders(
        job=_spread(pins.job, place, shape, NO_JOB),
        line=_spread(pins.line, place, shape, 0),
        machine=_spread(pins.machine, place, shape, 0),
        start=_spread(from_origin(pins.start), place, shape, np.inf),
        end=_spread(from_origin(pins.end), place, shape, np.inf),
        follows=_spread(timeline.follows[rows], place, shape, False),
        spare_time=_spread(in_ticks(spare_time[rows]), place, shape, 0.0),
    )


def _safe_until(work: FixedWork, rows: np.ndarray) -> np.ndarray:
    """For each pin, the time from which its stage's longest operation and two longest setups would just fit."""
    instance = work.timeline.instance
    pins = work.timeline.operations.take(rows)
    longest = np.nan_to_num(instance.processing_time).max((0, 1, 3))  # [stage]
    if instance.setup_time is not None:
        longest = longest + 2 * setup_table(instance).max((0, 2, 3, 4))
    safe_until = pins.start - longest[pins.stage]
    calendar_by_place = calendars(instance, float(pins.start.max()))
    for pin in range(len(rows)):
        calendar = calendar_by_place.get(Place.of(pins, pin))
        if calendar is not None:  # Count back in up time, as work pauses while the machine is down.
            up_time = safe_until[pin] - calendar.lost_before(pins.start[pin])
            safe_until[pin] = up_time + calendar.lost_until(up_time)
    return safe_until


def _counted_within(*keys: np.ndarray) -> np.ndarray:
    """For each row, how many earlier rows have the same keys."""
    _, group = np.unique(np.stack(keys, 1), axis=0, return_inverse=True)
    group = group.ravel()
    by_group = np.argsort(group, kind="stable")
    count = np.empty(len(group), int)
    count[by_group] = np.arange(len(group)) - np.searchsorted(group[by_group], group[by_group])
    return count


def _length_for(count: int, least: int) -> int:
    """The least power of two that holds `count` entries, and is at least `least`."""
    return max(least, 2 ** int(count - 1).bit_length())


def _spread(values: Any, place: tuple[np.ndarray, ...], shape: tuple[int, ...], otherwise: Any) -> np.ndarray:
    """A table with the values at the indices `place`, and with `otherwise` everywhere else."""
    table = np.full(shape, otherwise)
    table[place] = values
    return table
