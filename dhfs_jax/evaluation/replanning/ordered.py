"""The general kernel for solutions that give each stage its own job order (`Population.order`).

Together with a machine for each operation, such a solution can hold any plan. The stations and the loop over the jobs
are those of `general/`, so every shop rule holds here too. Stages with no buffer between them take the order of the
first of them.
"""

from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from dhfs_jax.device.columns import gather, later_of, lookup_unfused, scatter, small_lookup
from dhfs_jax.device.loops import scan
from dhfs_jax.evaluation.general.begun import NOT_FIXED
from dhfs_jax.evaluation.general.decode import with_stage_first
from dhfs_jax.evaluation.general.records import Job, Machines, Operations, Queue
from dhfs_jax.evaluation.general.segment import pass_segment
from dhfs_jax.evaluation.general.stage import Stage, stages_of
from dhfs_jax.evaluation.general.station import Station, Tables
from dhfs_jax.evaluation.outcome import PerIndividual, Variant
from dhfs_jax.evaluation.population import UNTIL_OLD_START, Population, Positions, job_of
from dhfs_jax.evaluation.replanning.tables import OldPlanTables
from dhfs_jax.evaluation.shop import Shop


class _OrderedStation(Station):
    """A station that knows the old plan.

    Args:
        old_plan: the old plan, if there is one.
        names_all_machines: whether every operation names a machine that can do it. No others are then looked at.
    """

    def __init__(self, stage: Stage, *, old_plan: OldPlanTables | None, names_all_machines: bool, **more: Any) -> None:
        super().__init__(stage, **more)
        self.old_plan = old_plan
        self.names_all_machines = names_all_machines

    def choose_machine(self, machines: Machines, job: Job, resources_free: list[Array] | None) -> Array:
        if not self.names_all_machines or job.named_machine is None:
            return super().choose_machine(machines, job, resources_free)
        if job.fixed is None:
            return job.named_machine
        return jnp.where(job.fixed.machine == NOT_FIXED, job.named_machine, job.fixed.machine)

    def earliest_setup(self, job: Job, machine: Array) -> Array | None:
        """A setup that was under way for this job on this machine goes on."""
        begun = None if self.old_plan is None else self.old_plan.begun_setups
        if begun is None or self.shop.now is None:
            return None
        place = machine if self.shop.lines == 1 else job.line * begun.job.shape[2] + machine
        is_for_this_job = small_lookup(begun.job[self.stage.number].reshape(-1), place) == job.number
        setup_start = small_lookup(begun.start[self.stage.number].reshape(-1), place)
        return jnp.where(is_for_this_job, setup_start, self.shop.now)

    def earliest_start(self, job: Job, machine: Array, duration: Array, resources_free: list[Array] | None) -> Array:
        """An operation also waits for its old start if it is frozen, or if the solution holds it until then."""
        ready = super().earliest_start(job, machine, duration, resources_free)
        old_plan = self.old_plan
        if old_plan is None or (old_plan.is_frozen is None and job.hold is None):
            return ready
        waits: Any = False if job.hold is None else job.hold == UNTIL_OLD_START
        if old_plan.is_frozen is not None:
            waits |= lookup_unfused(old_plan.is_frozen, self.stage.number, job.number)
        old_start = lookup_unfused(old_plan.start, self.stage.number, job.number)
        return later_of(ready, jnp.where(waits, old_start, 0))


class _Progress(NamedTuple):
    """What one segment hands to the next."""

    previous_end: Float[Array, "job individual"]  # by job, as the next segment has another order
    breach: PerIndividual


def decode_ordered(
    shop: Shop,
    population: Population,
    variant: Variant,
    old_plan: OldPlanTables | None,
    *,
    holds_delay: bool,
    names_all_machines: bool,
) -> Operations:
    """Place every operation as early as the rules and its stage's order allow. See `decode_general`."""
    assert population.order is not None
    station_of = partial(
        _OrderedStation,
        shop=shop,
        tables=Tables.of(shop),
        variant=variant,
        holds_delay=holds_delay,
        old_plan=old_plan,
        names_all_machines=names_all_machines,
    )
    zeros = jnp.zeros(population.code.shape, shop.time.dtype)
    released = _Progress(previous_end=zeros if shop.release is None else zeros + shop.release[:, None], breach=zeros[0])
    walk = _segment_by_segment if shop.is_coupled else _stage_by_stage
    finished, operations = walk(shop, station_of, stages_of(shop, population, None), population.order, released)
    return operations._replace(breach=finished.breach if shop.can_breach else None)


def _stage_by_stage(
    shop: Shop, station_of: Callable[..., Station], stages: Stage, order: Array, released: _Progress
) -> tuple[_Progress, Operations]:
    """Every stage has a buffer, so one stage's code is compiled and used for all."""

    def pass_stage(progress: _Progress, stage_and_order: tuple[Stage, Positions]) -> tuple[_Progress, Operations]:
        stage, code = stage_and_order
        station = station_of(stage, width=max(shop.most_machines))
        passage = pass_segment(shop, [station], _queue(progress, code), no_wait=[False])
        passed = _Progress(scatter(passage.operations.end, job_of(code)), progress.breach + passage.breach)
        return passed, passage.operations._replace(code=None)

    finished, operations = scan(pass_stage, released, (stages, order))
    return finished, operations._replace(code=order)


def _segment_by_segment(
    shop: Shop, station_of: Callable[..., Station], stages: Stage, order: Array, progress: _Progress
) -> tuple[_Progress, Operations]:
    by_segment = []
    for segment in shop.segments:
        code = order[segment.start]
        stations = [
            station_of(
                jax.tree.map(itemgetter(number), stages), width=shop.most_machines[number], blocks=shop.blocking[number]
            )
            for number in segment
        ]
        no_wait = shop.no_wait[segment.start : segment.stop]
        passage = pass_segment(shop, stations, _queue(progress, code), no_wait=no_wait)
        operations = with_stage_first(passage.operations)
        by_segment.append(operations)
        progress = _Progress(scatter(operations.end[-1], job_of(code)), progress.breach + passage.breach)
    return progress, jax.tree.map(lambda *arrays: jnp.concatenate(arrays), *by_segment)


def _queue(progress: _Progress, code: Positions) -> Queue:
    return Queue(code=code, previous_end=gather(progress.previous_end, job_of(code)))
