"""The first gap between a machine's pins that fits an operation.

An operation fits if it ends so early that the machine can still be set up for its next pin. It must also leave the pins
on the stage's other machines the resources that these need.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from dhfs_jax.device.columns import later_of, lookup_unfused, one_among, positions, with_one_replaced
from dhfs_jax.device.trees import choose
from dhfs_jax.evaluation.general.begun import HELD
from dhfs_jax.evaluation.general.coupling import time_past
from dhfs_jax.evaluation.general.downtime import Span
from dhfs_jax.evaluation.general.pins.tables import Holders, Pins
from dhfs_jax.evaluation.general.records import Job, Machines, Visit
from dhfs_jax.evaluation.general.timing import Timing


class Pin(NamedTuple):
    """One pin for each individual. `ByMachine` explains the fields."""

    start: Array
    free: Array
    kind: Array


class Gap(NamedTuple):
    """One machine as a job finds it, and when the job is ready to start there."""

    free: Array
    last_kind: Array | None
    next_pin: Array
    ready: Array

    @classmethod
    def on(cls, machines: Machines, machine: Array, ready: Array) -> "Gap":
        """The gap in which a machine is at present."""
        last_kind = one_among(machines.last_kind, machine) if machines.last_kind else None
        return cls(one_among(machines.free, machine), last_kind, one_among(machines.next_pin, machine), ready)

    def after(self, pin: Pin) -> "Gap":
        """The next gap, which begins when the machine has passed the pin that ends this one."""
        last_kind = None if self.last_kind is None else pin.kind
        return Gap(free=pin.free, last_kind=last_kind, next_pin=self.next_pin + 1, ready=self.ready)

    def entered_into(self, machines: Machines, machine: Array) -> Machines:
        """The machines, with this gap as the state of one of them."""
        return machines._replace(
            free=with_one_replaced(machines.free, machine, self.free),
            last_kind=with_one_replaced(machines.last_kind, machine, self.last_kind),
            next_pin=with_one_replaced(machines.next_pin, machine, self.next_pin),
        )


class Passing(NamedTuple):
    """The machines after some have passed a pin, and for each individual whether one has."""

    machines: Machines
    has_passed: Array


class _Option(NamedTuple):
    """A machine that the job may take, and how long the job needs there."""

    machine: Array
    duration: Array


class _Search(NamedTuple):
    """The gap to try next. The search goes on while the last try has moved the gap of any individual."""

    gap: Gap
    goes_on: Array


class Gaps(NamedTuple):
    """The gaps between the pins of one stage's machines."""

    timing: Timing
    pins: Pins

    def pin(self, line: Array, machine: Array, slot: Array) -> Pin:
        tables = self.pins.by_machine
        place = (self.timing.stage.number, line, machine, slot)
        return Pin(*(lookup_unfused(table, *place) for table in (tables.start, tables.free, tables.kind)))

    def on_every_machine(self, machines: Machines, job: Job, resources_free: list[Array] | None) -> Gap:
        """The gap that the job would get on each machine, as [machine, individual] arrays. One loop finds them all."""
        width = len(machines.free)
        free = jnp.stack(machines.free)
        ready = job.arrival if resources_free is None else later_of(job.arrival, jnp.stack(resources_free))
        gap = Gap(
            free=free,
            last_kind=jnp.stack(machines.last_kind) if machines.last_kind else None,
            next_pin=jnp.stack(machines.next_pin),
            ready=jnp.broadcast_to(ready, free.shape),
        )
        return self._first_that_fits(machines, job, _Option(positions(width), jnp.stack(job.durations)), gap)

    def on_machine(self, machines: Machines, job: Job, machine: Array, duration: Array, ready: Array) -> Gap:
        """The gap that the job gets on its machine."""
        return self._first_that_fits(machines, job, _Option(machine, duration), Gap.on(machines, machine, ready))

    def past_pin_if_overrun(self, machines: Machines, visit: Visit, leaves_at: Array) -> Passing:
        """Let the machine pass its next pin if blocking or no-wait keeps the job on it too long."""
        job = visit.job
        gap = Gap.on(machines, visit.machine, ready=visit.span.start)
        pin = self.pin(job.line, visit.machine, gap.next_pin)
        passes = _may_pass(job, gap, visit.duration) & (self.overrun(job, visit.machine, pin, leaves_at) > 0)
        gap = choose(passes, gap.after(pin), gap)
        return Passing(machines=gap.entered_into(machines, visit.machine), has_passed=passes)

    def overrun(self, job: Job, machine: Array, pin: Pin, leaves_at: Array) -> Array:
        """By how much the machine is set up too late for the pin, if the job leaves it at that time."""
        setup = None if job.kind is None else self.setup_for(pin, job.line, machine, job.kind)
        setup_end = self.timing.setup_end(leaves_at, setup, self.timing.calendar(job.line, machine))
        return time_past(setup_end, pin.start)

    def setup_for(self, pin: Pin, line: Array, machine: Array, last_kind: Array) -> Array:
        """The setup from a kind to the pin. The shop must have setups."""
        assert self.timing.setups is not None
        return self.timing.setups.time(self.timing.stage.number, line, machine, last_kind, pin.kind)

    def wait_for_resources(self, machines: Machines, line: Array, machine: Array, span: Span) -> Array:
        """When to try again, if work in this span could take a resource that a pin needs. Otherwise 0.

        The holders are the other machines with a pin in the span, and those that are still busy when the first of these
        pins runs. They count as holding all at once, which errs on the safe side.
        """
        resources = self.timing.stage.resources
        assert self.pins.holders is not None and resources is not None
        slots_first = (-1, *[1] * span.start.ndim)  # a shape that compares every slot with every span
        pins = Holders(*(table[self.timing.stage.number].reshape(slots_first) for table in self.pins.holders))
        is_on_other_machine = (pins.line == line) & (pins.machine != machine)
        overlaps = is_on_other_machine & (time_past(span.end, pins.start) > 0) & (pins.end > span.start)
        first_start = later_of(jnp.where(overlaps, pins.start, jnp.inf).min(0), span.start)
        first_end = jnp.where(overlaps, pins.end, jnp.inf).min(0)

        holder_bits = []  # `Resources` takes a set of machines as one bit for each.
        for other, busy_until in enumerate(machines.last_end or machines.free):
            is_busy = (busy_until > first_start) & (other != machine)
            has_a_pin = (overlaps & (pins.machine == other)).any(0)
            holder_bits.append(jnp.where(is_busy | has_a_pin, 1 << other, 0))
            first_end = jnp.where(is_busy, jnp.minimum(first_end, busy_until), first_end)
        holders = reduce(jnp.bitwise_or, holder_bits).astype(jnp.int32)
        is_held_up = resources.holds_up(line, machine, holders)
        return jnp.where(overlaps.any(0) & is_held_up, first_end, 0)

    def _first_that_fits(self, machines: Machines, job: Job, option: _Option, gap: Gap) -> Gap:
        """Move the gap on until it fits. The loop ends, as each turn passes a pin or waits for a holder's end."""

        def turn(search: _Search) -> _Search:
            return self._try_gap(machines, job, option, search.gap)

        # Most operations are far from any pin, and then the loop takes no turn. But any holder may be in the way.
        is_near = self._is_near(job, option.machine, gap).any() if self.pins.holders is None else jnp.bool_(True)
        return lax.while_loop(lambda search: search.goes_on, turn, _Search(gap=gap, goes_on=is_near)).gap

    def _is_near(self, job: Job, machine: Array, gap: Gap) -> Array:
        """Whether the next pin is so near that the operation might not fit before it."""
        safe_until = self.pins.by_machine.safe_until
        earliest = later_of(self.timing.usable_from(gap.free), gap.ready)
        if job.held_until is not None:
            earliest = later_of(earliest, job.held_until)
        return earliest >= lookup_unfused(safe_until, self.timing.stage.number, job.line, machine, gap.next_pin)

    def _try_gap(self, machines: Machines, job: Job, option: _Option, gap: Gap) -> _Search:
        """Keep the gap if the operation fits. Otherwise pass the pin, or wait for the resources."""
        machine = option.machine
        span = self._span_in(gap, job, option)
        pin = self.pin(job.line, machine, gap.next_pin)
        # A job that the solution holds back lets a pin go first, as it does other jobs.
        counts_from = span.start if job.held_until is None else later_of(span.start, job.held_until)
        is_too_late = (counts_from >= pin.start) | (self.overrun(job, machine, pin, span.end) > 0)
        may_pass = _may_pass(job, gap, option.duration)
        passes = may_pass & is_too_late & (pin.start < jnp.inf)
        gap = choose(passes, gap.after(pin), gap)
        if self.pins.holders is None:
            return _Search(gap=gap, goes_on=passes.any())

        wait_until = self.wait_for_resources(machines, job.line, machine, span)
        waits = may_pass & ~passes & (wait_until > gap.ready)
        gap = gap._replace(ready=jnp.where(waits, wait_until, gap.ready))
        return _Search(gap=gap, goes_on=(passes | waits).any())

    def _span_in(self, gap: Gap, job: Job, option: _Option) -> Span:
        """When the operation would run if there were no further pin."""
        calendar = self.timing.calendar(job.line, option.machine)
        setup = None if gap.last_kind is None else self.timing.setup_time(job, option.machine, gap.last_kind)
        earliest = later_of(self.timing.setup_end(gap.free, setup, calendar), gap.ready)
        if calendar is None:
            return Span(start=earliest, end=earliest + option.duration, lost_before=None)
        return calendar.work(earliest, option.duration)


def _may_pass(job: Job, gap: Gap, duration: Array) -> Array:
    """Whether the job looks for a gap on this machine.

    A machine on which a blocked job still stands must stay HELD, or `Visit.intrudes` could not tell that it is taken.
    """
    return job.is_movable & (duration < jnp.inf) & (gap.free != HELD)
