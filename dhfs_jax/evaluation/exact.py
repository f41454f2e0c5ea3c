"""Solutions as whole schedules: decoded in 64 bits, on the instance's plain times."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from dhfs_jax.device.compiler import kernel
from dhfs_jax.device.trees import take
from dhfs_jax.evaluation.breaches import with_breach
from dhfs_jax.evaluation.evaluator import Evaluator
from dhfs_jax.evaluation.population import Population, job_of, line_of
from dhfs_jax.evaluation.shop import can_mirror, plain_shop
from dhfs_jax.evaluation.station import NO_MACHINE
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.schedule import Schedule

_BLOCK = 64
_MOST_RETRIED = 20_000_000  # operations that are decoded to find needless holds


class _Decoded(NamedTuple):
    code: Any
    machine: Any
    start: Any
    end: Any
    costs: Any
    setup_time: Any


@kernel
def _block(evaluator: Evaluator, population: Population) -> _Decoded:
    outcome, operations, costs = evaluator.decode(population, timetables=True)
    timetable = (operations.code, operations.machine, operations.start, operations.end)
    return _Decoded(*timetable, with_breach(costs, outcome.breach), outcome.setup_time)


def _blocks(evaluator: Evaluator, population: Population) -> Iterator[_Decoded]:
    """One block size, so one compilation."""
    for first in range(0, len(population), _BLOCK):
        block = take(population, np.minimum(first + np.arange(_BLOCK), len(population) - 1))
        yield take(jax.device_get(_block(evaluator, block)), slice(min(_BLOCK, len(population) - first)))


def _without_needless_holds(evaluator: Evaluator, population: Any) -> Population:
    """A search leaves holds that do no harm. They go, in ever smaller groups, wherever no objective suffers."""

    def costs_of(hold: np.ndarray) -> np.ndarray:
        return np.concatenate([block.costs for block in _blocks(evaluator, population.replace(hold=hold))], 1)

    hold, tries = population.hold, _MOST_RETRIED // (population.hold[..., 0].size * max(_BLOCK, len(population)))
    costs, size = costs_of(hold), int((hold != 0).sum((0, 1)).max())
    while size and tries > 0:
        number = (hold != 0).reshape(-1, len(population)).cumsum(0).reshape(hold.shape) - 1
        for group in range(min(tries, -(-int(number.max() + 1) // size))):
            fewer = np.where(number // size == group, 0, hold)
            is_harmless = ((new := costs_of(fewer)) <= costs + 1e-13 * np.abs(costs)).all(0)
            hold, costs, tries = np.where(is_harmless, fewer, hold), np.where(is_harmless, new, costs), tries - 1
        size = size // 4 or int(size > 1)
    return population.replace(hold=hold)


def _in_64_bits(instance: Instance, evaluator: Evaluator, population: Population) -> Evaluator:
    mirrored = population.backward is not None and can_mirror(instance)
    return evaluator.replace(shop=plain_shop(instance, evaluator.shop, mirrored, np.float64), risks=None)


def exact_best(instance: Instance, evaluator: Evaluator, population: Population) -> int:
    """The index of the best individual: by each objective in turn, then by setup time, then by makespan."""
    with jax.enable_x64(True):
        blocks = _blocks(_in_64_bits(instance, evaluator, population), jax.device_get(population))
        keys = [np.vstack([block.costs, block.setup_time, block.end.max((0, 1))]) for block in blocks]
    return int(np.lexsort(np.hstack(keys)[::-1])[0])


def exact_schedules(instance: Instance, evaluator: Evaluator, population: Population) -> list[Schedule]:
    population = jax.device_get(population)
    schedules: list[Schedule] = []
    with jax.enable_x64(True):
        exact = _in_64_bits(instance, evaluator, population)
        mirrored = exact.shop.mirrored
        unit, stages = float(exact.shop.unit), instance.stages
        if population.hold is not None and evaluator.waiting_pays and evaluator.risks is None:
            population = _without_needless_holds(exact, population)
        for arrays in _blocks(exact, population):
            for index in range(arrays[0].shape[-1]):
                code, machine, start, end = (array[..., index].ravel() for array in arrays[:4])
                stage = np.arange(stages).repeat(instance.jobs)
                if mirrored and population.backward is not None and population.backward[len(schedules)]:
                    stage, start, end = stages - 1 - stage, end.max() - end, end.max() - start
                passes = Schedule(
                    np.asarray(job_of(code)), np.asarray(line_of(code)), stage, machine, start / unit, end / unit
                )
                schedules.append(passes.take(np.flatnonzero(machine != NO_MACHINE)).by_machine())
    return schedules
