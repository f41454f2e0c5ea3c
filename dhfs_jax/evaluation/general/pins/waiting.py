"""The energy of pinned operations that wait, on machines that need resources.

Such a machine draws its waiting power once it is set up and its job is there. For a pin, these two moments follow from
the visits of two different jobs. So this energy is found from the finished timetable.
"""

import jax
import jax.numpy as jnp
from jax import Array

from dhfs_jax.device.columns import at_least
from dhfs_jax.evaluation.general.pins.tables import NO_JOB, Holders
from dhfs_jax.evaluation.general.records import Operations
from dhfs_jax.evaluation.general.timing import calendar_of
from dhfs_jax.evaluation.outcome import PerIndividual, Variant, power_of
from dhfs_jax.evaluation.population import job_of, line_of
from dhfs_jax.evaluation.shop import Shop


def energy_of_waits(shop: Shop, holders: Holders, operations: Operations, variant: Variant) -> PerIndividual:
    """What the pins' waits add to the energy. The kernel has counted them as idle time, or not at all."""

    def of_pin(stage: Array, pin: Holders, at_stage: Operations) -> PerIndividual:
        waits = at_stage.pin_waits
        assert waits is not None
        is_on_machine = (line_of(at_stage.code) == pin.line) & (at_stage.machine == pin.machine)
        precedes = is_on_machine & (waits.next_pin_start == pin.start)
        predecessor = jnp.where(precedes, at_stage.end, -1).argmax(0, keepdims=True)  # the last one to end
        has_new_predecessor = precedes.any(0)
        spare_after_predecessor = jnp.take_along_axis(waits.spare_time, predecessor, 0)[0]
        machine_waits = jnp.where(has_new_predecessor, spare_after_predecessor, pin.spare_time)

        arrival = jnp.where(job_of(at_stage.code) == pin.job, waits.arrival, 0).max(0)
        job_waits = pin.start - arrival
        calendar = calendar_of(shop, stage, variant, pin.line, pin.machine)
        if calendar is not None:
            start = jnp.broadcast_to(pin.start, arrival.shape)
            job_waits -= calendar.lost_before(start) - calendar.lost_before(arrival)

        def power(name: str) -> Array | float:
            return power_of(shop.power[name][stage], pin.line, pin.machine) if name in shop.power else 0.0

        was_idle = has_new_predecessor | pin.follows
        more_power = power("waiting_power") - jnp.where(was_idle, power("idle_power"), 0)
        both_wait = at_least(jnp.minimum(machine_waits, job_waits), 0)
        return jnp.where(pin.job == NO_JOB, 0, more_power * both_wait)

    of_stage = jax.vmap(of_pin, (None, 0, None))
    stages = jnp.arange(shop.stages, dtype=jnp.int32)
    by_stage = operations._replace(breach=None)  # The breach has no axis for the stage.
    return jax.vmap(of_stage)(stages, holders, by_stage).sum((0, 1))
