"""The general kernel: it turns a block of solutions into timetables, under any mix of the shop's rules.

An *individual* is one solution of the block, and is the last axis of every array, so all of them are decoded side by
side. A *position* is a place in an individual's job order, which lists the first line's jobs, then the second line's,
and so on. A *code* is the line and the job at a position, in one number. Times are in the shop's ticks, and in its
floating-point type. A *hold* is a solution's choice to let a job count as arriving later at a stage.

The kernel takes one *segment* after another. That is a run of stages with no buffer between them, so a stage with a
buffer on both sides is a segment by itself. Each job passes a whole segment before the next job enters it.

The other modules, in the order in which to read them:

- `stage`: what one stage knows of the shop and of the solutions, and a job's time on its way there.
- `records`: the job, the machines and the operations, as the modules pass them to each other.
- `segment`: the loop over the jobs.
- `station`: the steps of one job at one stage. It draws on `machine_choice`, `timing` and `energy`.
- `job_order`: the order in which a segment takes the jobs.
- `coupling`, `downtime`, `resources` and `begun`: what blocking and no-wait, calendars, resources and replanning need.
- `pins/`: how operations are placed around those that are fixed in the future.
- `right_shift`: an optional pass over the finished timetable, which saves energy.

These modules use stand-ins for plain JAX operations, which compile to quicker code and which `device/` explains.
Read `lookup`, `lookup_unfused`, `small_lookup` and `one_among` as indexing, `later_of` and `at_least` as a maximum,
`choose` as `where` on a whole record, and `sweep` as `lax.scan`. `gather` and `scatter` work within each individual's
column.
"""

from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from dhfs_jax.device.columns import lookup
from dhfs_jax.device.loops import pipeline, scan
from dhfs_jax.device.profile import profile
from dhfs_jax.device.reductions import total
from dhfs_jax.evaluation.general.begun import MachineStates
from dhfs_jax.evaluation.general.job_order import by_arrival, open_jobs_first
from dhfs_jax.evaluation.general.pins.waiting import energy_of_waits
from dhfs_jax.evaluation.general.records import Machines, Operations, Queue
from dhfs_jax.evaluation.general.segment import pass_segment, work_of_a_visit
from dhfs_jax.evaluation.general.stage import Stage, stages_of
from dhfs_jax.evaluation.general.station import Station, Tables
from dhfs_jax.evaluation.outcome import Finished, Outcome, Variant, packed_entry
from dhfs_jax.evaluation.population import Population, Positions, job_of, line_of
from dhfs_jax.evaluation.shop import Shop


class _Decoding(NamedTuple):
    """What stays the same from the first stage to the last."""

    shop: Shop
    stages: Stage  # all of them, along a first axis
    station_of: Callable[..., Station]  # makes a stage's station
    sorts: bool  # whether stages after the first may take the jobs by arrival
    keeps_order: Array | bool  # [individual]: under mixed dispatch, whether the solution chooses permutation


class _Buffer(NamedTuple):
    """The jobs between two stages, in the order in which the earlier stage took them."""

    queue: Queue
    previous_machine: Positions  # each job's machine at the earlier stage


def sorts(shop: Shop, population: Population) -> bool:
    """Whether the stages after the first may take the jobs in order of arrival.

    `shop.fifo` is off where single machines keep the jobs in order anyway. But a hold changes the order even there,
    if the dispatch is mixed.
    """
    is_mixed_dispatch = population.in_order is not None
    return shop.fifo or (is_mixed_dispatch and population.hold is not None)


def decode_general(
    shop: Shop,
    population: Population,
    variant: Variant,
    *,
    holds_delay: bool = False,
    before: MachineStates | None = None,
) -> Operations:
    """Place every operation of every individual as early as the rules allow.

    Args:
        shop: the instance, as device arrays.
        population: the block of solutions.
        variant: which of the shop's copies, such as its scenarios, each individual runs in.
        holds_delay: whether a solution's holds make its jobs wait. Otherwise they only change the order of arrival.
        before: the machines' states after earlier jobs. If these are given and the dispatch is permutation, the
            population need not list all of the shop's jobs.
    """
    code = population.code
    release = jnp.zeros(code.shape, shop.time.dtype) if shop.release is None else lookup(shop.release, job_of(code))
    queue = Queue(code=code, previous_end=release)
    decoding = _Decoding(
        shop=shop,
        station_of=partial(Station, shop=shop, tables=Tables.of(shop), variant=variant, holds_delay=holds_delay),
        stages=stages_of(shop, population, before),
        sorts=sorts(shop, population),
        keeps_order=False if population.in_order is None else population.in_order,
    )
    if shop.is_coupled:
        return _segment_by_segment(decoding, queue)
    if profile().loops_are_cheap or decoding.sorts or shop.stages == 1:  # loops are cheap on a CPU
        return _stage_by_stage(decoding, queue)
    return _all_stages_at_once(decoding, queue)


def _stage_by_stage(decoding: _Decoding, released: Queue) -> Operations:
    """Decode a shop in which every stage has a buffer. It loops over the stages, so one stage's code is compiled."""
    shop = decoding.shop

    def pass_stage(buffer: _Buffer, stage: Stage) -> tuple[_Buffer, Operations]:
        queue = buffer.queue
        if decoding.sorts:
            queue = lax.cond(
                stage.number > 0,
                lambda: by_arrival(shop, stage, buffer.queue, buffer.previous_machine, decoding.keeps_order),
                lambda: buffer.queue,
            )
        station = decoding.station_of(stage, width=max(shop.most_machines))
        operations = pass_segment(shop, [station], queue, no_wait=[False]).operations
        passed = Queue(code=queue.code, previous_end=operations.end)
        return _Buffer(queue=passed, previous_machine=operations.machine), operations

    first_buffer = _Buffer(queue=released, previous_machine=jnp.zeros_like(released.code))
    _, operations = scan(pass_stage, first_buffer, decoding.stages)
    return _with_breach_of_pins(operations)


def _all_stages_at_once(decoding: _Decoding, released: Queue) -> Operations:
    """Decode a shop in which every stage has a buffer, and all stages take the jobs in one order.

    A stage then needs only the job that the stage before it has just finished. So all stages can work at once, each
    one job behind its predecessor. The result is that of `_stage_by_stage`, but a GPU needs fewer launches for it.
    """
    station_of = partial(decoding.station_of, width=max(decoding.shop.most_machines))

    def first_state(stage: Stage) -> Machines:
        return station_of(stage).first_state(line_of(released.code[0]), jnp.zeros_like(released.previous_end[0]))

    def pass_job(stage: Stage, machines: Machines, job: Queue) -> tuple[Machines, Queue, Operations]:
        station = station_of(stage)
        machines, visit = station.enter(machines, job.code, job.previous_end)
        machines, operation = station.leave(machines, visit, job.previous_end, departure=None)
        return machines, Queue(code=job.code, previous_end=operation.end), operation

    states = jax.vmap(first_state)(decoding.stages)
    work = work_of_a_visit(decoding.shop, max(decoding.shop.most_machines))
    operations = pipeline(pass_job, decoding.stages, states, released, work=work)
    return _with_breach_of_pins(operations._replace(code=jnp.broadcast_to(released.code, operations.end.shape)))


def _with_breach_of_pins(operations: Operations) -> Operations:
    """Sum up the breach of a shop in which each stage is a segment. Only pins can cause one there."""
    if operations.job_breach is None:
        return operations
    return operations._replace(breach=total(operations.job_breach.reshape(-1, operations.end.shape[-1])))


def _segment_by_segment(decoding: _Decoding, released: Queue) -> Operations:
    """Decode a shop with blocking or no-wait. Its segments differ in length, so each is compiled by itself."""
    shop = decoding.shop
    buffer = _Buffer(queue=released, previous_machine=jnp.zeros_like(released.code))
    breach = jnp.zeros_like(released.previous_end[0])
    by_segment = []
    for segment in shop.segments:
        stages = [jax.tree.map(itemgetter(number), decoding.stages) for number in segment]
        queue = buffer.queue
        if segment.start > 0 and decoding.sorts:
            queue = by_arrival(shop, stages[0], queue, buffer.previous_machine, decoding.keeps_order)
        if shop.begun is not None and len(segment) > 1:
            queue = open_jobs_first(shop, stages[0], queue)

        stations = [
            decoding.station_of(stage, width=shop.most_machines[number], blocks=shop.blocking[number])
            for number, stage in zip(segment, stages, strict=True)
        ]
        passage = pass_segment(shop, stations, queue, no_wait=shop.no_wait[segment.start : segment.stop])
        operations = with_stage_first(passage.operations)
        by_segment.append(operations)
        passed = Queue(code=queue.code, previous_end=operations.end[-1])
        buffer = _Buffer(queue=passed, previous_machine=operations.machine[-1])
        breach += passage.breach
    return jax.tree.map(lambda *arrays: jnp.concatenate(arrays), *by_segment)._replace(breach=breach)


def with_stage_first(operations: Operations) -> Operations:
    """Give a segment's operations the axes [stage, position, individual]."""
    code = operations.code
    jobs, individuals = code.shape
    operations = jax.tree.map(lambda rows: rows.reshape(jobs, -1, individuals).swapaxes(0, 1), operations)
    return operations._replace(code=jnp.broadcast_to(code, operations.end.shape))


def outcome_of(shop: Shop, operations: Operations, variant: Variant) -> Outcome:
    """Sum up a timetable as the objectives need it: the jobs' completions, the setup time and the energy."""
    line = line_of(operations.code[-1])
    job = job_of(operations.code[-1])
    individuals = job.shape[1]
    setup_time = total(operations.setup.reshape(-1, individuals))
    energy = total(operations.energy.reshape(-1, individuals))

    # Fixed work by itself costs the same for all individuals. A padded shop keeps these sums in its `padding`.
    begun_work = shop.padding if shop.begun is None else shop.begun
    if begun_work is not None:
        setup_time += begun_work.setup_time
        energy += begun_work.energy
    if shop.pins is not None and shop.pins.holders is not None:
        energy += energy_of_waits(shop, shop.pins.holders, operations, variant)

    # If the shop has a fast kernel's table, the objectives read the due dates and the weights from that.
    ticks = shop.packed_ticks
    packed = None if ticks is None else ticks.reader(packed_entry(shop, variant, line, job))
    jobs = Finished(shop=shop, line=line, job=job, packed=packed, completion=operations.end[-1])
    return Outcome(jobs=jobs, setup_time=setup_time, machine_energy=energy, carried={}, waited=operations.breach)
