"""The steps of one run: compile a plan, search, check and report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter

import numpy as np

from dhfs_jax.device.tuning import in_32_bits
from dhfs_jax.errors import notify
from dhfs_jax.model.schedule import Schedule
from dhfs_jax.progress import progress_bar
from dhfs_jax.results.result import Result
from dhfs_jax.search.checkpoint import Checkpoint
from dhfs_jax.search.compiling import compile_plan
from dhfs_jax.search.first_answer import FirstAnswer
from dhfs_jax.search.front import Decoded, checked_front, decoded_front
from dhfs_jax.search.logbook import Logbook, environment
from dhfs_jax.search.loop import run_search
from dhfs_jax.search.plan import Plan
from dhfs_jax.search.warm_start import Start, WarmStart, warm_start

_BOUND_TOLERANCE = 1e-12  # the share of a bound by which a checked value may miss it, and still count as optimal


@in_32_bits
def run_plan(
    plan: Plan, seed: int, start: Start | None = None, checkpoint: Checkpoint | None = None, progress: bool = False
) -> Result:
    """Compile a plan, search until it ends, and check what was found. Ctrl-C during compilation gives a result too."""
    if start is None:
        earlier = WarmStart(population=plan.algorithm._placeholder_start(), feasible=[])
    else:
        earlier = warm_start(plan.problem, start)
    if start is not None and plan.algorithm._is_calm():  # It takes whole schedules, and not only their job orders.
        plan = replace(plan, algorithm=plan.algorithm._starting_from(plan.problem, earlier.feasible))
        earlier = earlier._replace(population=None)
    first_answer = FirstAnswer(plan, is_printed=progress)

    with progress_bar(plan.settings["algorithm"], progress) as show_progress:
        show_progress(0, "compiling")
        began_at = perf_counter()
        try:
            compiled = compile_plan(plan, seed, earlier.population, first_answer.prepare)
        except KeyboardInterrupt:
            return result_of(
                plan,
                seed,
                first_answer.decoded(),
                logbook=Logbook(evaluations=1),
                stopped_by="interrupt",
                compile_seconds=perf_counter() - began_at,
                earlier=[*earlier.feasible, *first_answer.repaired],
            )
        compile_seconds = perf_counter() - began_at

        ended = run_search(plan, compiled, checkpoint, show_progress)

        show_progress(1, "checking")
        decoded = decoded_front(plan, ended.search.archive)
        if first_answer.competes:
            decoded = decoded._replace(schedules=decoded.schedules + first_answer.decoded().schedules)
        return result_of(
            plan,
            seed,
            decoded,
            logbook=ended.logbook,
            stopped_by=ended.stopped_by,
            compile_seconds=compile_seconds,
            earlier=[*earlier.feasible, *first_answer.repaired],
        )


def result_of(
    plan: Plan,
    seed: int,
    decoded: Decoded,
    *,
    logbook: Logbook,
    stopped_by: str,
    compile_seconds: float,
    earlier: Sequence[Schedule] = (),
) -> Result:
    """Check a search's schedules, and report the best of them and of the `earlier` ones."""
    problem = plan.problem
    front = checked_front(plan, decoded, seed, earlier)
    if stopped_by == "bound" and not _has_optimal_solution(plan, front.values):
        stopped_by = "precision"
        notify("the search ended, as 32 bits cannot tell its best schedule from the bound. It is not proven optimal")
    return Result(
        instance=problem.instance,
        objectives=problem.objectives,
        maximised=tuple((problem.signs < 0).tolist()),
        values=front.values,
        schedules=front.schedules,
        settings=plan.settings,
        seed=seed,
        evaluations=logbook.evaluations,
        generations=logbook.generation,
        search_seconds=logbook.seconds,
        compile_seconds=compile_seconds,
        stopped_by=stopped_by,
        history=logbook.history(problem.signs, plan.offsets),
        environment=environment(plan.algorithm.devices(problem)),
    )


def _has_optimal_solution(plan: Plan, values: np.ndarray) -> bool:
    """Tell whether a row of the checked [solution, objective] values meets the bound in every objective."""
    shortfall = (values - plan.ideal) * plan.problem.signs
    meets_bound = shortfall <= _BOUND_TOLERANCE * np.abs(plan.ideal)
    return bool(meets_bound.all(axis=1).any())
