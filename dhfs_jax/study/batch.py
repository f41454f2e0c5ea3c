"""A study's runs on this machine, in *batches*: runs of one shape that go through the devices together.

Runs have one shape if they are on one instance, and their algorithms differ only in numbers such as rates. They then
share one compilation.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from operator import itemgetter
from time import perf_counter
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import lax
from jax.sharding import NamedSharding, PartitionSpec

from dhfs_jax.device.compilation.compiler import search_recipe
from dhfs_jax.device.compilation.programs import Program, Recipe, prepare
from dhfs_jax.device.profile import profile
from dhfs_jax.device.sharding import AXIS, mesh, replicated
from dhfs_jax.device.tuning import in_32_bits
from dhfs_jax.errors import InputError
from dhfs_jax.model.instance import Instance
from dhfs_jax.results.result import Result
from dhfs_jax.search.front import decoded_front
from dhfs_jax.search.generations import Chunk, Search, advance, begin, key_of
from dhfs_jax.search.logbook import Logbook
from dhfs_jax.search.plan import Plan
from dhfs_jax.search.running import result_of, run_plan
from dhfs_jax.study.runs import Run

Unchecked = Callable[[], Result]  # a search that has ended: calling it checks its front, on the host

_RUNS_PER_CPU = 3
_MOST_RUNS_PER_GPU = 256
_BYTES_PER_OPERATION = 100  # working memory for each operation of each individual, with room to spare
_ASSUMED_DEVICE_BYTES = 2**32  # for a device that does not tell its memory
_LONGEST_MESSAGE = 500
_GROUPS_KEPT_COMPILED = 24

_compiled_for: set[tuple[str, str]] = set()  # the instances and methods whose programs this process holds


class Outcome(NamedTuple):
    """A run with its result, or with a message that says why it failed."""

    run: Run
    result: Result | str


class _Searched(NamedTuple):
    """A run with its search's end, or with a message that says why it failed."""

    run: Run
    unchecked: Unchecked | str


def outcomes(instance: Instance, runs: Sequence[Run], size: int | None) -> Iterator[Outcome]:
    """Do runs of one shape in batches of `size`, and yield their outcomes as each batch ends.

    Any fault stays with the run that caused it. Runs with a time limit go one at a time, each on all devices.
    """
    _forget_old_programs(runs[0])
    has_time_limit = runs[0].has_time_limit
    plans: dict[str, Plan] = {}  # by the label of the method
    planned = []
    for run in runs:
        try:
            if run.method.label not in plans:
                plans[run.method.label] = run.plan(instance, devices=None if has_time_limit else 1)
            planned.append(run)
        except Exception as error:
            yield Outcome(run, _message(error))
    if has_time_limit:
        yield from _one_at_a_time(planned, plans)
    elif planned:
        first_plan = plans[planned[0].method.label]
        yield from _in_batches(planned, plans, size or min(batch_size(first_plan), len(planned)))


def batch_size(plan: Plan) -> int:
    """A CPU takes a few runs a core. Any other device takes as many as fit in half of its memory."""
    if profile().loops_are_cheap:
        return jax.local_device_count() * _RUNS_PER_CPU
    instance = plan.problem.instance
    population = plan.algorithm.population
    operations = population * instance.jobs * instance.stages * max(1, plan.settings["scenarios"])
    comparisons = population * population
    bytes_per_run = _BYTES_PER_OPERATION * (operations + comparisons)
    memory = (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit", _ASSUMED_DEVICE_BYTES)
    runs_per_device = int(np.clip(memory // 2 // bytes_per_run, 1, _MOST_RUNS_PER_GPU))
    return jax.local_device_count() * runs_per_device


def _one_at_a_time(runs: list[Run], plans: dict[str, Plan]) -> Iterator[Outcome]:
    for run in runs:
        result = _result_or_message(partial(run_plan, plans[run.method.label], run.run_seed))
        if isinstance(result, Result) and result.stopped_by == "interrupt":
            raise KeyboardInterrupt  # a run that was cut short must not be stored as finished
        yield Outcome(run, result)


def _in_batches(runs: list[Run], plans: dict[str, Plan], size: int) -> Iterator[Outcome]:
    """Another thread has the next batch searched, while this one checks the fronts of the last."""
    batches = _searched_batches(runs, plans, size)
    with ThreadPoolExecutor(1) as other_thread:
        batch = next(batches, None)
        while batch is not None:
            next_batch = other_thread.submit(next, batches, None)
            for run, unchecked in batch:
                yield Outcome(run, unchecked if isinstance(unchecked, str) else _result_or_message(unchecked))
            batch = next_batch.result()


def _searched_batches(runs: list[Run], plans: dict[str, Plan], size: int) -> Iterator[list[_Searched]]:
    """A batch that fails is halved, as it may have been too large, or one of its runs may be at fault."""
    waiting = deque((runs[first : first + size], size) for first in range(0, len(runs), size))
    while waiting:
        batch, slots = waiting.popleft()
        seeds = [run.run_seed for run in batch]
        try:
            ends: Sequence[Unchecked | str] = search_together([plans[run.method.label] for run in batch], seeds, slots)
        except Exception as error:
            if len(batch) > 1:
                half = (len(batch) + 1) // 2
                waiting.appendleft((batch[half:], half))
                waiting.appendleft((batch[:half], half))
                continue
            ends = [_message(error)]
        yield [_Searched(run, end) for run, end in zip(batch, ends, strict=True)]


def _result_or_message(finish: Callable[[], Result]) -> Result | str:
    try:
        return finish()
    except Exception as error:
        return _message(error)


def _message(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    return f"{type(error).__name__}: {error}"[:_LONGEST_MESSAGE]


def _forget_old_programs(run: Run) -> None:
    """Free all compiled programs now and then, so that the memory of the process that does the runs stays flat."""
    _compiled_for.add((run.content, run.method.label))
    if len(_compiled_for) > _GROUPS_KEPT_COMPILED:
        _compiled_for.clear()
        jax.clear_caches()


@in_32_bits
def search_together(
    plans: Sequence[Plan], seeds: Sequence[int], size: int, side_by_side: bool | None = None
) -> list[Unchecked]:
    """Run plans of one shape to the end of their budget, in a batch with room for `size` runs.

    With `side_by_side`, a device takes its runs under `vmap`, and otherwise in turn. By default, its profile decides.
    The runs share the batch's time equally in their records.
    """
    if side_by_side is None:
        side_by_side = not profile().loops_are_cheap
    began_at = perf_counter()
    batch = _Batch(plans, seeds, size, side_by_side)
    searches = batch.run()
    search_seconds = perf_counter() - began_at - batch.compile_seconds

    ends: list[Unchecked] = []
    for slot, (plan, seed) in enumerate(zip(plans, seeds, strict=True)):
        search = jax.tree.map(itemgetter(slot), searches)
        logbook = Logbook(
            seconds=search_seconds / len(plans),
            evaluations=search.evaluations(batch.evaluations_at_start, batch.evaluations_per_generation),
            generation=int(search.generation),
        )
        logbook.note(search.archive.costs)
        has_spent_budget = search.position(batch.by_evaluations) >= batch.last_position
        check_front = partial(
            result_of,
            plan,
            seed,
            decoded_front(plan, search.archive),
            logbook=logbook,
            stopped_by="budget" if has_spent_budget else "bound",
            compile_seconds=batch.compile_seconds / len(plans),
        )
        ends.append(check_front)
    return ends


class _Batch:
    """Runs stacked along a leading axis of *slots*, of which every device gets equally many.

    Spare slots hold copies of the last run, and run no generation. So a smaller batch can use the same programs.
    """

    def __init__(self, plans: Sequence[Plan], seeds: Sequence[int], size: int, side_by_side: bool) -> None:
        self._plans = plans
        self._seeds = seeds
        self._side_by_side = side_by_side
        self._devices = min(jax.local_device_count(), size)
        self._slots = size + (-size) % self._devices  # rounded up to a multiple of the devices
        self.by_evaluations = plans[0].budget.evaluations is not None
        # `run` finds these.
        self.compile_seconds = 0.0
        self.evaluations_at_start = 0
        self.evaluations_per_generation = 0
        self.last_position = 0

    def run(self) -> Search:
        """Return the ended searches on the host, without their algorithms' states."""
        plan = self._plans[0]
        problem = jax.device_put(plan.problem, replicated(self._devices))
        algorithms = self._stacked([plan.algorithm for plan in self._plans])
        keys = self._stacked([key_of(seed) for seed in self._seeds])
        starts = self._stacked([plan.algorithm._placeholder_start() for plan in self._plans])

        recipe = _batched(begin, self._devices, self._side_by_side)
        begin_program = self._compiled(recipe, problem, (algorithms, keys, starts))
        searches, self.evaluations_at_start = jax.block_until_ready(begin_program(problem, (algorithms, keys, starts)))

        recipe = _batched(advance, self._devices, self._side_by_side, plan.algorithm._gains_by_merging())
        advance_program = self._compiled(recipe, problem, (algorithms, keys, searches, self._chunks(0)))
        _, self.evaluations_per_generation = advance_program.results
        self.last_position = plan.budget.in_generations(self.evaluations_at_start, self.evaluations_per_generation)
        searches, _ = advance_program(problem, (algorithms, keys, searches, self._chunks(self.last_position)))
        return jax.device_get(searches._replace(state=None))

    def _compiled(self, recipe: Recipe, *arguments: Any) -> Program:
        began_at = perf_counter()
        program = prepare(recipe, *arguments)
        program.compile()
        self.compile_seconds += perf_counter() - began_at
        return program

    def _chunks(self, last_position: int) -> Chunk:
        spare_slots = self._slots - len(self._plans)
        stops = [last_position] * len(self._plans) + [0] * spare_slots
        goal = self._plans[0].goal
        chunks = [Chunk.of_counted_budget(stop, last_position, goal, self.by_evaluations) for stop in stops]
        return self._stacked(chunks)

    def _stacked(self, trees: list[Any]) -> Any:
        by_slot = trees + [trees[-1]] * (self._slots - len(trees))
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *by_slot)
        return jax.device_put(stacked, NamedSharding(mesh(self._devices), PartitionSpec(AXIS)))


@cache
def _batched(function: Callable[..., Any], devices: int, side_by_side: bool, merging: bool = True) -> Recipe:
    """Map `function(algorithm, problem, ...)` over a leading axis of all but the problem, shared among the devices.

    One run already fills a CPU's vector lanes, so `vmap` gains nothing there. A CPU takes its runs in turn, which also
    makes each one's arithmetic that of a single solve.
    """

    def on_a_device(problem: Any, runs: tuple[Any, ...]) -> Any:
        def single_run(arguments: tuple[Any, ...]) -> Any:
            algorithm, *others = arguments
            return function(algorithm, problem, *others)

        return jax.vmap(single_run)(runs) if side_by_side else lax.map(single_run, runs)

    def on_all_devices(problem: Any, runs: tuple[Any, ...]) -> Any:
        whole = PartitionSpec()
        divided = PartitionSpec(AXIS)
        shared_out = jax.shard_map(
            on_a_device, mesh=mesh(devices), in_specs=(whole, divided), out_specs=divided, check_vma=False
        )
        return shared_out(problem, runs)

    return search_recipe(f"{function.__name__}_batch", on_all_devices, merging=merging)
