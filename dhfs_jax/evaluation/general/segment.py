"""The loop that takes all jobs through one segment, which is a run of stages with no buffer between them.

A job first enters every stage, which gives it a machine and its earliest span there. No-wait may then move these spans
to later times. Only after that does the job leave the stages, as a blocked machine is free only when the job can go on.
If either rule keeps the job on a machine that a pin needs, that machine passes the pin, and the job enters again.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from dhfs_jax.device.loops import sweep
from dhfs_jax.device.trees import choose
from dhfs_jax.evaluation.general.coupling import departures, forbidden_wait, without_waits
from dhfs_jax.evaluation.general.records import Machines, Operations, Queue, Visit
from dhfs_jax.evaluation.general.station import Station
from dhfs_jax.evaluation.outcome import PerIndividual
from dhfs_jax.evaluation.population import line_of
from dhfs_jax.evaluation.shop import Shop

# A job *intrudes* if it takes a machine on which a blocked job still stands. Such a plan cannot be run. So this counts
# as a forbidden wait of this many times a typical job's work, and ranks behind any plan that only misses deadlines.
_INTRUSION_PENALTY = 1e9

# Rough counts of vector operations. They only decide how many jobs a GPU takes in one turn of its loop.
_WORK_PER_VISIT = 20
_WORK_PER_MACHINE = 12
_RESOURCE_WORK_PER_MACHINE = 10
_SEARCHES_PER_VISIT = 4  # in a calendar, besides one for each machine
_WORK_PER_SEARCH_STEP = 4
_NO_WAIT_WORK_FACTOR = 10  # for the inner loop that no-wait needs across downtime


class Passage(NamedTuple):
    """The result of one segment."""

    operations: Operations  # [position, individual] for one stage, and [position, stage, individual] for several
    breach: PerIndividual  # how long jobs wait where they may not, and by how much they break pins


class _Carry(NamedTuple):
    machines: list[Machines]  # for each stage of the segment
    breach: PerIndividual | None  # None where no job can be made to wait


class _Try(NamedTuple):
    """One try to take a job through a segment with pins. It has failed if any individual must try again."""

    machines: list[Machines]  # after the job
    operations: Operations
    retry_from: list[Machines]  # before the job, but past the pins that it has overrun
    has_failed: Array


def work_of_a_visit(shop: Shop, width: int) -> int:
    """Estimate how many vector operations one job takes at a stage of `width` machines."""
    work = _WORK_PER_VISIT + width * _WORK_PER_MACHINE
    if shop.resources is not None:
        work += width * _RESOURCE_WORK_PER_MACHINE
    if shop.downtime is not None:
        work += (width + _SEARCHES_PER_VISIT) * shop.downtime.depth * _WORK_PER_SEARCH_STEP
    return work


def pass_segment(shop: Shop, stations: Sequence[Station], queue: Queue, *, no_wait: Sequence[bool]) -> Passage:
    """Take the jobs through the stations in the queue's order. `no_wait` has an entry for each station."""
    # A *breach* is a wait that the rules forbid. A later start always removes it, unless downtime or work that has
    # begun stands in the way.
    no_wait_meets_downtime = any(no_wait) and shop.downtime is not None
    can_breach = no_wait_meets_downtime or (shop.begun is not None and len(stations) > 1)

    def pass_job(carry: _Carry, job: Queue) -> tuple[_Carry, Operations]:
        machines, visits = _placed(shop, stations, carry.machines, job, no_wait)
        breach = None if carry.breach is None else _add_breach(shop, carry.breach, visits, no_wait)
        machines, operations = _leave_all(stations, machines, visits, job.previous_end)
        return _Carry(machines=machines, breach=breach), operations

    def pass_job_among_pins(carry: _Carry, job: Queue) -> tuple[_Carry, Operations]:
        assert carry.breach is not None
        passed = _pass_among_pins(shop, stations, carry.machines, job, no_wait)
        job_breach = jnp.atleast_2d(passed.operations.job_breach)[0]  # All the segment's stages have the same.
        return _Carry(machines=passed.machines, breach=carry.breach + job_breach), passed.operations

    zeros = jnp.zeros_like(queue.previous_end[0])
    first_carry = _Carry(
        machines=[station.first_state(line_of(queue.code[0]), zeros) for station in stations],
        breach=zeros if can_breach or shop.pins is not None else None,
    )
    work = sum(work_of_a_visit(shop, station.width) for station in stations)
    if no_wait_meets_downtime:
        work *= _NO_WAIT_WORK_FACTOR
    step = pass_job if shop.pins is None else pass_job_among_pins
    last_carry, operations = sweep(step, first_carry, queue, work=work)
    breach = zeros if last_carry.breach is None else last_carry.breach
    return Passage(operations=operations._replace(code=queue.code), breach=breach)


def _placed(
    shop: Shop, stations: Sequence[Station], states: list[Machines], job: Queue, no_wait: Sequence[bool]
) -> tuple[list[Machines], list[Visit]]:
    """Give one job its machines, and the earliest spans on them that no-wait allows."""
    states, visits = _enter_all(stations, states, job)
    if any(no_wait):
        least_step = jnp.minimum(shop.grain, 1)  # one tick, or one grain if that is shorter
        visits = without_waits(visits, no_wait, job.previous_end, least_step=least_step)
    return states, visits


def _pass_among_pins(
    shop: Shop, stations: Sequence[Station], states: list[Machines], job: Queue, no_wait: Sequence[bool]
) -> _Try:
    """Take one job through a segment. Try again while blocking or no-wait makes it overrun a pin."""

    def try_from(states: list[Machines]) -> _Try:
        entered, visits = _placed(shop, stations, states, job, no_wait)
        machines, operations = _leave_all(stations, entered, visits, job.previous_end)
        if len(stations) == 1:
            return _Try(machines=machines, operations=operations, retry_from=states, has_failed=jnp.bool_(False))
        job_breach = _add_breach(shop, operations.job_breach.sum(0), visits, no_wait)
        past_pins, must_retry = _past_overrun_pins(stations, entered, visits)
        return _Try(
            machines=machines,
            operations=operations._replace(job_breach=jnp.broadcast_to(job_breach, operations.end.shape)),
            retry_from=choose(must_retry, past_pins, states),
            has_failed=must_retry.any(),
        )

    if len(stations) == 1:  # With a buffer on both sides, the gap that `enter` finds is final.
        return try_from(states)
    # The first try runs inside the loop too, so that its code is compiled once.
    blank = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), jax.eval_shape(try_from, states))
    untried = blank._replace(retry_from=states, has_failed=jnp.bool_(True))
    return lax.while_loop(lambda last: last.has_failed, lambda last: try_from(last.retry_from), untried)


def _past_overrun_pins(
    stations: Sequence[Station], states: list[Machines], visits: list[Visit]
) -> tuple[list[Machines], Array]:
    """Let each machine pass its next pin if the job would stay there too long. Say for which individuals any did."""
    new_states = []
    passes = []
    for station, machines, visit, departure in zip(stations, states, visits, departures(visits), strict=True):
        assert station.gaps is not None
        leaves_at = departure if station.blocks else visit.span.end
        passing = station.gaps.past_pin_if_overrun(machines, visit, leaves_at)
        new_states.append(passing.machines)
        passes.append(passing.has_passed)
    return new_states, reduce(jnp.logical_or, passes)


def _enter_all(stations: Sequence[Station], states: list[Machines], job: Queue) -> tuple[list[Machines], list[Visit]]:
    """Give one job its machine and its earliest span at each station."""
    new_states = []
    visits = []
    previous_end = job.previous_end
    for station, machines in zip(stations, states, strict=True):
        machines, visit = station.enter(machines, job.code, previous_end)
        new_states.append(machines)
        visits.append(visit)
        previous_end = visit.span.end
    return new_states, visits


def _add_breach(shop: Shop, breach: Array, visits: list[Visit], no_wait: Sequence[bool]) -> Array:
    """Add one job's forbidden waits to the `breach` so far, and a penalty wherever it intrudes."""
    breach += forbidden_wait(visits, no_wait, counts_open=True)
    if shop.begun is not None:
        breach += sum(jnp.where(visit.intrudes, _INTRUSION_PENALTY * shop.typical_work, 0) for visit in visits)
    return breach


def _leave_all(
    stations: Sequence[Station], states: list[Machines], visits: list[Visit], previous_end: Array
) -> tuple[list[Machines], Operations]:
    """Make one job's visits final. Several stations' operations are stacked along a first axis."""
    new_states = []
    operations = []
    for station, machines, visit, departure in zip(stations, states, visits, departures(visits), strict=True):
        machines, operation = station.leave(machines, visit, previous_end, departure if station.blocks else None)
        new_states.append(machines)
        operations.append(operation)
        previous_end = visit.span.end
    if len(operations) == 1:
        return new_states, operations[0]
    return new_states, jax.tree.map(lambda *rows: jnp.stack(rows), *operations)
