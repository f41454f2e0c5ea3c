"""Solutions as whole schedules: decoded in 64 bits, on the instance's plain times, by the host's CPU.

A search decodes in 32 bits, and keeps only the objectives. What a user is shown comes from here.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import jax
import numpy as np

from dhfs_jax.device.compilation.compiler import Polish, kernel
from dhfs_jax.device.host import on_host
from dhfs_jax.device.trees import take
from dhfs_jax.evaluation.breaches import with_breach
from dhfs_jax.evaluation.building.mirror import can_mirror
from dhfs_jax.evaluation.building.padding import shop_like
from dhfs_jax.evaluation.evaluator import Evaluator
from dhfs_jax.evaluation.general.downtime import right_until
from dhfs_jax.evaluation.general.records import NO_MACHINE
from dhfs_jax.evaluation.population import Population, job_of, line_of
from dhfs_jax.evaluation.replanning.tables import old_plan_tables
from dhfs_jax.evaluation.shop import Shop
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.schedule import Schedule, fixed_operations

_BLOCK = 64  # individuals. There is one size, so a search's first answer and its front share a compilation.
_MOST_IN_A_FRONT = 256  # A smaller population counts as this many, so that it chooses the same program as a front does.
_MOST_UNPOLISHED = 200_000  # operations for code that is not optimised, which decodes them in a fifth of a second
_MOST_RETRIED = 20_000_000  # operations that are decoded to find needless holds
_GROUP_SHRINKAGE = 4  # by which the groups of holds that are dropped together get smaller from round to round
_ROUNDING_ERROR = 1e-13  # A cost that grows by no more than this part of itself is no worse.


class _Block(NamedTuple):
    """A decoded block. The first four arrays are [stage, position, individual], and times are in ticks."""

    code: Any
    machine: Any
    start: Any
    end: Any
    costs: Any  # [objective, individual]
    setup_time: Any  # [individual]


class Best(NamedTuple):
    """The best of a population, as a population of one and as a schedule."""

    solution: Population
    schedule: Schedule


def exact_best(instance: Instance, evaluator: Evaluator, population: Population) -> Best:
    """Find the best individual: by each objective in turn, then by setup time, and then by makespan."""
    population = jax.device_get(population)
    with _in_64_bits(instance, evaluator, population) as exact:
        index = _index_of_best(exact, population)
        solution = take(population, slice(index, index + 1))
        schedules = _schedules(instance, exact, solution, _drops_needless_holds(evaluator))
    (schedule,) = _across_clock_changes(instance, evaluator, solution, schedules)
    return Best(solution=solution, schedule=schedule)


def exact_schedules(instance: Instance, evaluator: Evaluator, population: Population) -> list[Schedule]:
    """Decode each individual into a schedule."""
    population = jax.device_get(population)
    with _in_64_bits(instance, evaluator, population) as exact:
        schedules = _schedules(instance, exact, population, _drops_needless_holds(evaluator))
    return _across_clock_changes(instance, evaluator, population, schedules)


def _across_clock_changes(
    instance: Instance, evaluator: Evaluator, population: Population, schedules: list[Schedule]
) -> list[Schedule]:
    """Decode the population again while its `schedules` run past a change of the clock that the shop's tables lack."""
    reach = 0.0
    while True:
        last_end = max((schedule.end.max(initial=0) for schedule in schedules), default=0)
        if not last_end > right_until(instance, reach):
            return schedules
        reach = last_end
        with _in_64_bits(instance, evaluator, population, reach) as exact:
            schedules = _schedules(instance, exact, population, _drops_needless_holds(evaluator))


@contextmanager
def _in_64_bits(
    instance: Instance, evaluator: Evaluator, population: Population, reach: float = 0
) -> Iterator[Evaluator]:
    """Give the evaluator for exact decoding, which works only inside this context."""
    mirrored = population.backward is not None and can_mirror(instance)
    with jax.enable_x64(True), on_host():
        shop = shop_like(instance, evaluator.shop, mirrored, np.float64, reach)
        old_plan = None if evaluator.old_plan is None else old_plan_tables(instance, shop)
        yield evaluator.replace(shop=shop, old_plan=old_plan, risks=None, devices=1)


def _decode_exactly(evaluator: Evaluator, population: Population) -> _Block:
    outcome, operations, costs = evaluator.decode(population, timetables=True)
    return _Block(
        code=operations.code,
        machine=operations.machine,
        start=operations.start,
        end=operations.end,
        costs=with_breach(costs, outcome.breach),
        setup_time=outcome.setup_time,
    )


_decode_much = kernel(_decode_exactly, on_host=True)
_decode_little = kernel(_decode_exactly, on_host=True, polish=Polish.NONE)


def _blocks(exact: Evaluator, population: Population) -> Iterator[_Block]:
    """Decode a population block by block, into NumPy arrays."""
    count = len(population)
    operations = max(count, _MOST_IN_A_FRONT) * exact.shop.jobs * exact.shop.stages
    is_little_work = operations <= _MOST_UNPOLISHED and population.hold is None  # Holds are decoded many times.
    decode = _decode_little if is_little_work else _decode_much
    for first in range(0, count, _BLOCK):
        individuals = np.minimum(first + np.arange(_BLOCK), count - 1)  # Copies of the last one fill the last block.
        block = jax.device_get(decode(exact, take(population, individuals)))
        yield take(block, slice(min(_BLOCK, count - first)))


def _index_of_best(exact: Evaluator, population: Population) -> int:
    if len(population) == 1:
        return 0
    keys_by_block = []
    for block in _blocks(exact, population):
        makespan = block.end.max((0, 1))
        keys_by_block.append(np.vstack([block.costs, block.setup_time, makespan]))
    keys = np.hstack(keys_by_block)
    return int(np.lexsort(keys[::-1])[0])  # `lexsort` sorts by its last key first.


def _drops_needless_holds(evaluator: Evaluator) -> bool:
    """A hold that is needless on the plain times may still pay in scenarios."""
    return evaluator.waiting_pays and evaluator.risks is None


def _without_needless_holds(exact: Evaluator, population: Any) -> Population:
    """Drop the holds that do no good. A *hold* delays an operation, and a search leaves many that merely do no harm.

    The first round tries to drop all of an individual's holds at once, and later rounds ever smaller groups of them.
    A group goes if no objective suffers. The rounds end after single holds, or when the decodings allowed are used up.
    """

    def costs_with(hold: np.ndarray) -> np.ndarray:
        return np.concatenate([block.costs for block in _blocks(exact, population.replace(hold=hold))], 1)

    hold = population.hold
    stages, jobs, individuals = hold.shape
    tries_left = _MOST_RETRIED // (stages * jobs * max(_BLOCK, individuals))
    costs = costs_with(hold)
    most_holds = int((hold != 0).sum((0, 1)).max())
    for group_size in _group_sizes(most_holds):
        # Each individual's remaining holds are numbered from 0.
        hold_number = (hold != 0).reshape(-1, individuals).cumsum(0).reshape(hold.shape) - 1
        group_of_hold = hold_number // group_size
        groups = min(tries_left, int(group_of_hold.max()) + 1)
        for group in range(groups):
            fewer_holds = np.where(group_of_hold == group, 0, hold)
            new_costs = costs_with(fewer_holds)
            is_no_worse = (new_costs <= costs + _ROUNDING_ERROR * np.abs(costs)).all(0)
            hold = np.where(is_no_worse, fewer_holds, hold)
            costs = np.where(is_no_worse, new_costs, costs)
        tries_left -= groups
    return population.replace(hold=hold)


def _group_sizes(largest: int) -> Iterator[int]:
    """Count down from `largest` to 1, as in 40, 10, 2, 1. There are no sizes if it is 0."""
    size = largest
    while size > 1:
        yield size
        size = max(1, size // _GROUP_SHRINKAGE)
    if size == 1:
        yield size


def _schedules(instance: Instance, exact: Evaluator, population: Population, drops_holds: bool) -> list[Schedule]:
    if population.hold is not None and drops_holds:
        population = _without_needless_holds(exact, population)
    backward = population.backward if exact.shop.mirrored else None
    schedules: list[Schedule] = []
    for block in _blocks(exact, population):
        for index in range(block.code.shape[-1]):
            is_backward = backward is not None and bool(backward[len(schedules)])
            schedule = _schedule_in(block, index, exact.shop, is_backward)
            if exact.shop.padding is not None:  # In a padded shop, work that has begun takes no machine.
                schedule = Schedule(*np.concatenate([fixed_operations(instance).rows, schedule.rows]).T)
            schedules.append(schedule.by_machine())
    return schedules


def _schedule_in(block: _Block, index: int, shop: Shop, is_backward: bool) -> Schedule:
    """List the operations of one individual of a block, without the stages that jobs skip."""
    code = block.code[..., index].ravel()
    machine = block.machine[..., index].ravel()
    start = block.start[..., index].ravel()
    end = block.end[..., index].ravel()
    stage = np.arange(shop.stages).repeat(shop.jobs)
    if is_backward:  # It was decoded on the shop's mirror image, so both its stages and its time run the other way.
        makespan = end.max()
        stage = shop.stages - 1 - stage
        start, end = makespan - end, makespan - start
    unit = float(shop.unit)
    with_skipped_stages = Schedule(
        job=np.asarray(job_of(code)),
        line=np.asarray(line_of(code)),
        stage=stage,
        machine=machine,
        start=start / unit,
        end=end / unit,
    )
    return with_skipped_stages.take(np.flatnonzero(machine != NO_MACHINE))
