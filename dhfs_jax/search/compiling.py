"""A plan's programs, compiled ahead of time so that the clock can tell compilation from search."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np

from dhfs_jax.device.compiler import search_recipe
from dhfs_jax.device.host import host_device
from dhfs_jax.device.memory import bytes_for, require_memory
from dhfs_jax.device.profile import profile
from dhfs_jax.device.programs import Recipe, prepare, run
from dhfs_jax.device.sharding import exchange_numbers, in_lockstep, on_one_device, replicated
from dhfs_jax.evaluation.population import Population
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.search.generations import Chunk, Search, advance, begin, key_of
from dhfs_jax.search.plan import Plan


class CompiledPlan(NamedTuple):
    """`at_start` and `per_generation` count evaluations."""

    begin: Callable[[], Search]
    advance: Callable[[Search, Chunk], Search]
    shapes: Search
    at_start: int
    per_generation: int


@cache
def _on_devices(function: Callable[..., Any], devices: int, runs_once: bool = False) -> Recipe:
    def everywhere(*arguments: Any) -> Any:
        return in_lockstep(function, devices)(*arguments)

    return search_recipe(function.__name__, everywhere, replicated(devices), runs_once=runs_once)


@cache
def _begin_on_host() -> Recipe:
    return search_recipe("begin", partial(on_one_device, begin), runs_once=True, on_host=True)


@cache
def _exchange(devices: int) -> Recipe:
    return search_recipe("exchange", partial(exchange_numbers, devices), replicated(devices), runs_once=True)


def _connect(devices: int) -> None:
    """GPUs take seconds to set up their first collective, which must not count as search.

    A chunk of no generations would not do, as NCCL may connect two devices only when they first exchange data.
    """
    numbers = jax.device_put(np.zeros(devices, np.int32), replicated(devices))
    jax.block_until_ready(run(_exchange(devices), numbers))


def compile_plan(plan: Plan, seed: int, start: Population | None, answer: Callable[[Population], None]) -> CompiledPlan:
    """A second thread first lets `answer` decode a solution like the search's, and then compiles beside the first."""
    devices = plan.algorithm.devices(plan.problem)
    everywhere = replicated(devices)
    problem = Problem.tree_unflatten(None, (plan.problem.evaluator.replace(devices=devices),))
    inputs = jax.device_put((plan.algorithm, problem, key_of(seed)), everywhere)

    begins_lightly = plan.algorithm._begins_on_host()
    begins_on_host = begins_lightly and not profile().loops_are_cheap and host_device() is not None
    first_inputs = jax.device_put((*inputs, start), host_device() if begins_on_host else everywhere)
    first_recipe = _begin_on_host() if begins_on_host else _on_devices(begin, devices, begins_lightly)

    with ThreadPoolExecutor(1) as beside:
        beginning = prepare(first_recipe, *first_inputs)
        shapes, at_start = beginning.results
        answered = beside.submit(answer, shapes.archive.population)
        beside.submit(beginning.compile)
        shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=everywhere), shapes)
        advancing = prepare(_on_devices(advance, devices), *inputs, shapes, Chunk.of(0, 0, 0, 0, plan.goal))
        programs_on_devices = [advancing] if begins_on_host else [advancing, beginning]
        require_memory(max(bytes_for(program.compile()) for program in programs_on_devices), devices)
        if devices > 1:
            _connect(devices)
        answered.result()
    return CompiledPlan(
        lambda: jax.device_put(beginning(*first_inputs)[0], everywhere),
        lambda search, chunk: advancing(*inputs, jax.device_put(search, everywhere), chunk)[0],
        shapes,
        at_start,
        advancing.results[1],
    )
