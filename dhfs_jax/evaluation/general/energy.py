"""The energy that a machine draws for one operation.

A machine is on from its first start until its last job leaves. At each moment it is processing, waiting for a resource,
down, or else idle, and each state has its power. An operation is charged for the gap since the machine's previous job
left, for its own span, and for the time for which it is blocked. Together, these cover all the time that the machine is
on. A wait for a resource is charged even before a machine's first start.
"""

import jax.numpy as jnp
from jax import Array

from dhfs_jax.device.columns import later_of
from dhfs_jax.evaluation.general.begun import UNUSED
from dhfs_jax.evaluation.general.records import Visit
from dhfs_jax.evaluation.general.stage import Stage
from dhfs_jax.evaluation.outcome import power_of


def energy_until_end(stage: Stage, visit: Visit, previous_end: Array, *, may_start_late: bool) -> Array:
    """The energy of the gap before an operation, and of the operation itself.

    `previous_end` is when the job's previous operation ends. `may_start_late` says that something other than a resource
    can delay a start, as a hold or no-wait does.
    """
    span = visit.span
    zeros = jnp.zeros_like(span.start)
    is_first = visit.machine_free == UNUSED  # then there is no gap, as the machine was off
    down_in_gap = jnp.where(is_first, 0, _downtime_until_start(visit, since=visit.machine_free))
    idle = jnp.where(is_first, 0, span.start - visit.machine_free) - down_in_gap

    waiting = zeros
    if stage.resources is not None:
        # Once the job is there and the setup is done, any up time before the start counts as a wait for a resource.
        possible_start = later_of(visit.setup_end, visit.job.arrival_after(previous_end))
        waiting = span.start - possible_start - _downtime_until_start(visit, since=possible_start)
        # A machine that needs no resource only idles. Unless a start may be late, its wait is 0 without the mask.
        if may_start_late:
            waiting *= stage.resources.needs_any(visit.job.line, visit.machine)
        idle -= jnp.where(is_first, 0, waiting)

    down = zeros
    if visit.calendar is not None:
        pauses = span.end - span.start - visit.duration
        down = down_in_gap + pauses
    return _drawn(
        stage, visit, processing_power=visit.duration, idle_power=idle, waiting_power=waiting, breakdown_power=down
    )


def energy_while_idle(stage: Stage, visit: Visit, since: Array, until: Array) -> Array:
    """The energy of the visit's machine while it does no work, as when it is blocked. It idles, unless it is down."""
    if visit.calendar is None:
        down = jnp.zeros_like(since)
    else:
        down = visit.calendar.lost_before(until) - visit.calendar.lost_before(since)
    return _drawn(stage, visit, idle_power=until - since - down, breakdown_power=down)


def _downtime_until_start(visit: Visit, since: Array) -> Array:
    if visit.calendar is None:
        return jnp.zeros_like(visit.span.start)
    return visit.span.lost_before - visit.calendar.lost_before(later_of(since, 0))


def _drawn(stage: Stage, visit: Visit, **time_by_power: Array) -> Array:
    """The sum of power × time, over those of the named powers that the shop has."""
    energy = jnp.zeros_like(visit.span.start)
    for name, time in time_by_power.items():
        if name in stage.power:
            energy += power_of(stage.power[name], visit.job.line, visit.machine) * time
    return energy
