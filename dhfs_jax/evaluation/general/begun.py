"""Work that has begun in a plant that is replanned: its operations' times, its costs, and the state that it leaves.

All this is the same for every solution, so it is worked out once, on the host. That uses the checker's `Timeline` and
its measure of energy. So for begun work, the kernel and the checker are not independent of each other.

*Fixed* is the instance's word for an operation that has begun or is pinned. Such an operation is *open* if its job has
yet to move on from it, and has no buffer to wait in. Pins have their times and their costs here too. But other work may
come before them, so they are no part of the machines' first state: see `pins/`.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from dhfs_jax.device.columns import lookup_unfused
from dhfs_jax.evaluation.general.pins.fixed_work import fixed_work
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.measures import machine_energy
from dhfs_jax.model.rules.setups import setup_kinds
from dhfs_jax.model.timeline import Timeline

# Two marks that stand in place of the time from which a machine is free. Both are before time 0.
UNUSED = -1.0  # the machine has had no job
HELD = -2.0  # a blocked job stands on it, and the new plan has yet to say when that leaves

NOT_FIXED = -1  # the machine of an operation that is not fixed

# `in_ticks` may round to whole ticks. Converting so long a time shows the ticks per unit with hardly any error.
_LONG_TIME = np.float64(2**20)


class MachineStates(NamedTuple):
    """The machines after some earlier jobs, as [stage, line, machine] arrays."""

    free: Any  # from when each is free, or UNUSED
    last_kind: Any  # the kind of its last job, on which the next setup depends


class FixedOperation(NamedTuple):
    """What is fixed of one job at one stage, with an entry for each individual. `Fixed` explains the fields."""

    machine: Array
    start: Array
    end: Array
    is_open: Array


class Fixed(NamedTuple):
    """The fixed operations of one stage. In the shop, each array has a first axis for the stage."""

    machine: Any  # [job], or NOT_FIXED
    start: Any  # [job]
    end: Any  # [job]
    is_open: Any  # [job]: whether the job has yet to move on from here, and has no buffer to wait in
    rank: Any  # [job]: open jobs enter the stage's segment in this order. The others get the number of jobs.
    free: Any  # [line, machine]: from when each machine is free, or UNUSED, or HELD
    last_kind: Any  # [line, machine]: the kind of its last job
    busy_until: Any  # [line, machine]: as `free`, but in place of HELD it has the end of the blocked job's operation

    def operation_of(self, job: Array) -> FixedOperation:
        return FixedOperation(
            machine=lookup_unfused(self.machine, job),
            start=lookup_unfused(self.start, job),
            end=lookup_unfused(self.end, job),
            is_open=lookup_unfused(self.is_open, job),
        )


class Begun(NamedTuple):
    """The fixed operations, and the sums of their costs. Times are in ticks, and energy in power × ticks."""

    fixed: Fixed
    setup_time: Any
    energy: Any


def begun_of(instance: Instance, segments: Sequence[range], in_ticks: Callable[[Any], Any], origin: float) -> Begun:
    """Tabulate the instance's fixed operations. Times count from `origin`, and `in_ticks` converts them."""
    work = fixed_work(instance)
    timeline = work.timeline
    operations = timeline.operations
    is_settled = ~work.is_pin  # No movable operation can come before these.
    leave = in_ticks(timeline.leave - origin)  # for a blocked job this is its end, as its next start is unknown
    free = np.where(work.is_blocked, HELD, leave)

    # An unused machine's kind is the setup table's extra row, which has the setups before a first job.
    no_kind = 0 if instance.setup_time is None else instance.setup_time.shape[-1]
    kind = operations.job if instance.setup_time is None else setup_kinds(instance)[operations.job]

    fixed = Fixed(
        machine=_by_job(timeline, operations.machine, otherwise=NOT_FIXED),
        start=_by_job(timeline, in_ticks(operations.start - origin), otherwise=0.0),
        end=_by_job(timeline, in_ticks(operations.end - origin), otherwise=0.0),
        is_open=_by_job(timeline, work.is_open, otherwise=False),
        rank=_ranks(timeline, work.is_open & is_settled, segments),
        free=_by_machine(timeline, is_settled, free, otherwise=UNUSED),
        last_kind=_by_machine(timeline, is_settled, kind, otherwise=no_kind),
        busy_until=_by_machine(timeline, is_settled, leave, otherwise=UNUSED),
    )
    energy = machine_energy(timeline) * in_ticks(_LONG_TIME) / _LONG_TIME
    return Begun(fixed=fixed, setup_time=in_ticks(timeline.setup).sum(), energy=energy)


def _ranks(timeline: Timeline, is_open: np.ndarray, segments: Sequence[range]) -> np.ndarray:
    """[stage, job]: the order in which open jobs go on. The one that is furthest on is first, as it frees the way."""
    operations = timeline.operations
    jobs = timeline.instance.jobs
    # The last key decides first: open operations, then later stages, then earlier ends.
    in_turn = np.lexsort((operations.end, -operations.stage, ~is_open))
    turn = in_turn.argsort()  # each operation's place in that order
    rank = _by_job(timeline, np.where(is_open, turn, jobs), otherwise=jobs)
    for stages in segments:  # a job is open at one stage at most, and the whole segment gets its rank from there
        rank[stages] = rank[stages].min(0)
    return rank


def _by_job(timeline: Timeline, values: np.ndarray, otherwise: Any) -> np.ndarray:
    """Spread a value for each operation over a [stage, job] table."""
    instance = timeline.instance
    table = np.full((instance.stages, instance.jobs), otherwise)
    table[timeline.operations.stage, timeline.operations.job] = values
    return table


def _by_machine(timeline: Timeline, is_settled: np.ndarray, values: np.ndarray, otherwise: Any) -> np.ndarray:
    """Put the value of each machine's last settled operation into a [stage, line, machine] table."""
    instance = timeline.instance
    operations = timeline.operations
    # The rows are sorted by machine and by time, so a machine's next operation is in the row below.
    is_next_settled = np.roll(timeline.follows & is_settled, -1)
    is_last = is_settled & ~is_next_settled
    table = np.full((instance.stages, instance.lines, instance.machines.max()), otherwise)
    table[operations.stage[is_last], operations.line[is_last], operations.machine[is_last]] = values[is_last]
    return table
