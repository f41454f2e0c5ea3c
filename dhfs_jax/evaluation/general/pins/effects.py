"""What one finished visit does to the pins.

`Begun` has the setup time and the energy of all fixed work, as if nothing came before any pin. An operation that does
come before one replaces that pin's setup and the gap before it, so it is charged the difference. When several come
before one pin, these differences add up to the right total.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from dhfs_jax.device.columns import lookup_unfused
from dhfs_jax.device.trees import choose
from dhfs_jax.evaluation.general.begun import UNUSED
from dhfs_jax.evaluation.general.coupling import time_past
from dhfs_jax.evaluation.general.energy import energy_while_idle
from dhfs_jax.evaluation.general.pins.gaps import Gap, Gaps
from dhfs_jax.evaluation.general.records import NO_MACHINE, Machines, PinWaits, Visit


class Stay(NamedTuple):
    """A job's time on a machine, as far as it changes the machine's state."""

    machine: Array  # or NO_MACHINE, if it changes nothing
    gap: Gap  # the one that it shortens
    leaves_at: Array
    breach: Array  # for how long a pinned job stays although its machine has gone on


class Effects(NamedTuple):
    """What a visit adds to the setup time and the energy of its machine's next pin, and by how much it breaks pins."""

    setup_time: Array
    energy: Array
    breach: Array
    waits: PinWaits | None


def stay_of(gaps: Gaps, machines: Machines, visit: Visit, occupied: Array, departure: Array | None) -> Stay:
    """Describe a visit that has `occupied` a machine. `departure` is when its job sets out, if the stage blocks.

    A fixed operation changes its machine only by being blocked. It then shortens the gap after itself. A pinned job
    can do that only while its machine has not passed the pin, as later work is in place otherwise.
    """
    job = visit.job
    end = visit.span.end
    gap = Gap.on(machines, visit.machine, ready=visit.span.start)
    if departure is None:
        return Stay(machine=occupied, gap=gap, leaves_at=end, breach=jnp.zeros_like(end))

    slot_after_pin = lookup_unfused(gaps.pins.by_job.number, gaps.timing.stage.number, job.number)
    is_pin = slot_after_pin > 0
    overstay = jnp.where(is_pin & (occupied != NO_MACHINE), time_past(departure, end), 0)
    machine_has_passed = gap.next_pin >= slot_after_pin
    next_pin = jnp.where(is_pin, slot_after_pin, gap.next_pin)
    gap_after_visit = gap._replace(free=end, last_kind=job.kind, next_pin=next_pin)
    changes_nothing = is_pin & (machine_has_passed | (overstay == 0))
    return Stay(
        machine=jnp.where(changes_nothing, NO_MACHINE, occupied),
        gap=choose(visit.is_movable, gap, gap_after_visit),
        leaves_at=departure,
        breach=jnp.where(machine_has_passed, overstay, 0),
    )


def effects_of(gaps: Gaps, machines: Machines, visit: Visit, stay: Stay, previous_end: Array) -> Effects:
    """Work out a visit's effects. `previous_end` is when the job's previous operation ends."""
    job = visit.job
    shop = gaps.timing.shop
    stage = gaps.timing.stage
    zeros = jnp.zeros_like(previous_end)
    pin = gaps.pin(job.line, visit.machine, stay.gap.next_pin)
    precedes_pin = (stay.machine != NO_MACHINE) & (pin.start < jnp.inf)
    pin_start = jnp.where(precedes_pin, pin.start, stay.leaves_at)

    new_setup = old_setup = zeros
    if job.kind is not None and stay.gap.last_kind is not None:
        new_setup = gaps.setup_for(pin, job.line, visit.machine, job.kind)
        old_setup = gaps.setup_for(pin, job.line, visit.machine, stay.gap.last_kind)

    # A machine that was off until its pin now idles until then. Any other was charged for the whole gap already.
    was_off = stay.gap.free == UNUSED
    since = jnp.where(was_off, stay.leaves_at, stay.gap.free)
    idle_energy = energy_while_idle(stage, visit, since, until=jnp.where(was_off, pin_start, stay.leaves_at))

    # If the operation is no pin, its pinned start is infinite, so the job is never late for it.
    pinned_start = lookup_unfused(gaps.pins.by_job.start, stage.number, job.number)
    arrival = job.arrival_after(previous_end)
    breach = stay.breach + time_past(arrival, pinned_start)
    if shop.is_coupled:  # Only blocking and no-wait can keep a job on a machine beyond the span that fitted.
        breach += jnp.where(precedes_pin, gaps.overrun(job, visit.machine, pin, stay.leaves_at), 0)
    if any(shop.no_wait) and gaps.pins.holders is not None:  # No-wait may have pulled the span to another time.
        wait_until = gaps.wait_for_resources(machines, job.line, visit.machine, visit.span)
        breach += jnp.where(visit.is_movable, time_past(wait_until, visit.span.start), 0)

    waits = None
    if gaps.pins.holders is not None:
        waits = PinWaits(
            next_pin_start=jnp.where(precedes_pin, pin.start, jnp.inf),
            spare_time=_up_time(visit, stay.leaves_at, pin_start) - new_setup,
            arrival=arrival,
        )
    return Effects(
        setup_time=jnp.where(precedes_pin, new_setup - old_setup, 0),
        energy=jnp.where(precedes_pin, jnp.where(was_off, idle_energy, -idle_energy), 0),
        breach=breach,
        waits=waits,
    )


def _up_time(visit: Visit, since: Array, until: Array) -> Array:
    """For how long the visit's machine is up between two times."""
    if visit.calendar is None:
        return until - since
    return until - since - (visit.calendar.lost_before(until) - visit.calendar.lost_before(since))
