"""When a setup and an operation run on a machine.

A setup starts as soon as the machine is free, also if its job has not yet arrived. The operation starts when the setup
has ended and the job is ready. Both pause while the machine is down.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from dhfs_jax.device.columns import later_of, one_among
from dhfs_jax.evaluation.general.begun import NOT_FIXED
from dhfs_jax.evaluation.general.downtime import Calendar, Span
from dhfs_jax.evaluation.general.records import Job, Machines, Visit
from dhfs_jax.evaluation.general.stage import Stage
from dhfs_jax.evaluation.outcome import Variant
from dhfs_jax.evaluation.setups import Setups
from dhfs_jax.evaluation.shop import Shop


class Timing(NamedTuple):
    """The calendars and setups of one stage's machines. A `machine` is one number, or one for each individual."""

    shop: Shop
    stage: Stage
    setups: Setups | None
    variant: Variant

    def calendar(self, line: Array, machine: Array | int) -> Calendar | None:
        """The machine's downtime, or None if the shop has none."""
        return calendar_of(self.shop, self.stage.number, self.variant, line, machine)

    def setup_time(self, job: Job, machine: Array | int, last_kind: Array) -> Array:
        """How long the machine needs to change over to the job from one of `last_kind`. The shop must have setups."""
        assert self.setups is not None and job.kind is not None
        return self.setups.time(self.stage.number, job.line, machine, last_kind, job.kind)

    def usable_from(self, free: Array) -> Array:
        """When a machine can take new work. That is never before time 0, nor before the moment of a replanning."""
        return later_of(free, 0 if self.shop.now is None else self.shop.now)

    def setup_end(self, free: Array, setup: Array | None, calendar: Calendar | None) -> Array:
        """When a setup ends that starts as soon as the machine is usable."""
        return _end_of_setup(self.usable_from(free), setup, calendar)

    def visit(
        self,
        machines: Machines,
        job: Job,
        machine: Array,
        *,
        duration: Array,
        ready: Array,
        previous_end: Array,
        earliest_setup: Array | None = None,
    ) -> Visit:
        """Place a job that is `ready` at some time on its machine, as early as the machine allows.

        `earliest_setup` takes the place of the moment of a replanning, but only for the setup.
        """
        free = one_among(machines.free, machine)
        setup = None
        if job.kind is not None:
            setup = self.setup_time(job, machine, one_among(machines.last_kind, machine))
        calendar = self.calendar(job.line, machine)
        usable = self.usable_from(free)
        if earliest_setup is not None:
            ready = later_of(ready, usable)
            usable = later_of(free, earliest_setup)
        setup_end = _end_of_setup(usable, setup, calendar)

        # `span_from` would find the same end. But where times are whole, `end_of` does not need the start for it. So
        # the compiler can drop the search for the start if nothing else reads that.
        end = None if calendar is None else calendar.end_of(usable, setup, ready, duration)
        earliest = later_of(setup_end, ready)
        return Visit(
            job=job,
            machine=machine,
            calendar=calendar,
            machine_free=free,
            duration=duration,
            setup=jnp.zeros_like(previous_end) if setup is None else setup,
            setup_end=setup_end,
            span=span_from(earliest, job, duration, calendar, previous_end, known_end=end),
        )


def _end_of_setup(start: Array, setup: Array | None, calendar: Calendar | None) -> Array:
    if setup is None:
        return start
    return start + setup if calendar is None else calendar.work(start, setup).end


def calendar_of(shop: Shop, stage: Array, variant: Variant, line: Array, machine: Array | int) -> Calendar | None:
    """A machine's downtime, or None if the shop has none."""
    if shop.downtime is None:
        return None
    # The shop counts its machines through [stage, variant, line, machine].
    stage_and_variant = stage * shop.variants + variant
    stage_variant_and_line = stage_and_variant * shop.lines + (line if shop.lines > 1 else 0)
    first_machine = stage_variant_and_line * max(shop.most_machines)
    return shop.downtime.of(first_machine, machine)


def span_from(
    earliest: Array,
    job: Job,
    duration: Array,
    calendar: Calendar | None,
    previous_end: Array,
    known_end: Array | None = None,
) -> Span:
    """The first span of an operation that does not start before `earliest`.

    A fixed operation keeps its times. A job that skips the stage passes it at `previous_end`, when its
    previous operation ends. A caller that already has the end in this calendar may give it as `known_end`.
    """
    if calendar is None:
        span = Span(start=earliest, end=earliest + duration, lost_before=None)
    else:
        span = calendar.work(earliest, duration)
    start = span.start
    end = span.end if known_end is None else known_end

    if job.skips is not None:
        # A skipped stage's duration is minus the earliest time at which the job may pass. That is 0, except in a padded
        # shop, which writes begun work as skips. The maximum leaves other jobs alone, as they start after they arrive.
        passes_from = -duration
        start = later_of(previous_end, jnp.where(job.skips, passes_from, start))
        end = later_of(previous_end, jnp.where(job.skips, passes_from, end))
    if job.fixed is not None:
        is_fixed = job.fixed.machine != NOT_FIXED
        start = jnp.where(is_fixed, job.fixed.start, start)
        end = jnp.where(is_fixed, job.fixed.end, end)
    return span._replace(start=start, end=end)
