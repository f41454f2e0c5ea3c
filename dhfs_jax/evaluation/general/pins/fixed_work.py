"""Which of an instance's fixed operations the kernel has to treat as pins.

A fixed operation is *settled* if nothing could come before it anyway. That is so if it has begun. It is also so if all
that precedes it, in its job and on its machine, is settled, and no movable operation fits in between. An operation
whose setup is under way is the usual case. Settled work costs the kernel nothing, as the machines start after it.

So the kernel has fewer pins than the model, in which every fixed operation from `now` on is one.
"""

from typing import NamedTuple

import numpy as np

from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.common.facts import goes_on
from dhfs_jax.model.rules.common.routes import (
    NO_STAGE,
    coupled_stages,
    fixed_stages,
    open_lines,
    previous_stages,
    visits,
)
from dhfs_jax.model.rules.setups import NO_KIND, row_after, setup_kinds, setup_table
from dhfs_jax.model.schedule import fixed_operations
from dhfs_jax.model.timeline import Timeline


class FixedWork(NamedTuple):
    """The fixed operations, as they would run if there were no others. The masks go by the timeline's rows.

    Attributes:
        timeline: their facts. Unless its next operation is fixed too, a blocked job counts as leaving when it ends.
        is_open: whether the job has no buffer to wait in after the operation, and its next one is not fixed.
        is_blocked: whether it is open, and its job keeps the machine until it goes on.
        follows_movable_work: whether the job's previous operation is not fixed.
        is_pin: whether the operation is not settled.
    """

    timeline: Timeline
    is_open: np.ndarray
    is_blocked: np.ndarray
    follows_movable_work: np.ndarray
    is_pin: np.ndarray


def fixed_work(instance: Instance) -> FixedWork:
    """Work out the facts of the fixed operations. The instance must have some."""
    timeline = Timeline(instance, fixed_operations(instance))
    operations = timeline.operations
    is_fixed = fixed_stages(instance)

    previous_stage = previous_stages(instance)[operations.job, operations.line, operations.stage]
    follows_movable_work = (previous_stage != NO_STAGE) & ~is_fixed[operations.job, previous_stage]
    is_open = goes_on(timeline) & coupled_stages(instance)[operations.stage]
    # Under no-wait, even an open job leaves its machine when it ends.
    is_blocked = is_open if instance.no_wait is None else is_open & ~instance.no_wait[operations.stage]

    is_pin = _with_all_that_follows(timeline, _may_be_preceded(timeline, follows_movable_work, is_blocked))
    # How long a pinned job waits depends on the solution. This arrival leaves that out of the timeline's energy.
    timeline.arrival = np.where(is_pin, operations.start, timeline.arrival)
    return FixedWork(timeline, is_open, is_blocked, follows_movable_work, is_pin)


def has_pins(instance: Instance) -> bool:
    """Whether some fixed operation is not settled."""
    has_all_begun = (fixed_operations(instance).start < (instance.now or 0)).all()
    return bool(not has_all_begun and fixed_work(instance).is_pin.any())


def _may_be_preceded(timeline: Timeline, follows_movable_work: np.ndarray, is_blocked: np.ndarray) -> np.ndarray:
    """Whether the solution decides what happens just before each fixed operation, in its job or on its machine."""
    instance = timeline.instance
    now = instance.now or 0
    is_ahead = ~timeline.has_begun
    follows_blocked_job = timeline.follows & np.roll(is_blocked, 1)
    is_pin = is_ahead & (follows_movable_work | follows_blocked_job)

    # [job, line, stage]
    is_movable = visits(instance) & open_lines(instance)[..., None] & ~fixed_stages(instance)[:, None]
    gap = timeline.up_time(np.maximum(timeline.previous_job_left, now), timeline.operations.start)
    setup_is_under_way = timeline.setup_start < now
    for row in np.flatnonzero(is_ahead & ~is_pin & ~setup_is_under_way & (gap > 0)).tolist():
        is_pin[row] = _shortest_insertion(timeline, row, is_movable) <= gap[row] + timeline.tolerance
    return is_pin


def _with_all_that_follows(timeline: Timeline, is_pin: np.ndarray) -> np.ndarray:
    """Also mark each operation that comes after a pin, in its job or on its machine, unless it has begun."""
    while True:
        follows_on_machine = timeline.follows & np.roll(is_pin, 1)
        follows_in_job = ~timeline.is_first & is_pin[timeline.before]
        added = ~timeline.has_begun & ~is_pin & (follows_on_machine | follows_in_job)
        if not added.any():
            return is_pin
        is_pin = is_pin | added


def _shortest_insertion(timeline: Timeline, row: int, is_movable: np.ndarray) -> float:
    """The least time that a movable operation needs just before a fixed one, with the setups before and after it.

    The times of all the stage's machines count, as work on another one may need the same resources.
    """
    instance = timeline.instance
    line, stage, machine = (column[row] for column in timeline.place)
    jobs = np.flatnonzero(is_movable[:, line, stage])
    time = np.fmin.reduce(instance.processing_time[jobs, line, stage], axis=1)
    if instance.setup_time is not None:
        table = setup_table(instance)
        # The table has only one line, or one machine, if all have the same setups.
        setups = table[line % table.shape[0], stage, machine % table.shape[2]]
        kind = setup_kinds(instance)
        previous_kind = kind[timeline.previous_job[row]] if timeline.follows[row] else NO_KIND
        fixed_kind = kind[timeline.operations.job[row]]
        setup_before = setups[row_after(setups, previous_kind), kind[jobs]]
        setup_after = setups[row_after(setups, kind[jobs]), fixed_kind]
        time = time + setup_before + setup_after
    return float(np.fmin.reduce(time, initial=np.inf))
