"""`solve`, which turns a user's arguments into a plan, and runs it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import partial
from typing import Any

from dhfs_jax.algorithms.base import Algorithm
from dhfs_jax.algorithms.registry import build_algorithm
from dhfs_jax.errors import InputError, notify, require_count, require_seed
from dhfs_jax.evaluation.objectives import ObjectiveLike, listed_objectives, require_instance
from dhfs_jax.formats.files import PathLike
from dhfs_jax.model.instance import Instance
from dhfs_jax.results.missed import missed_text
from dhfs_jax.results.result import Result
from dhfs_jax.search.checkpoint import Checkpoint
from dhfs_jax.search.plan import make_plan
from dhfs_jax.search.replanning import replanning
from dhfs_jax.search.replanning.runs import run_replanning
from dhfs_jax.search.replanning.settings import freeze_in_force, time_of_replanning, with_freeze
from dhfs_jax.search.running import run_plan
from dhfs_jax.search.warm_start import Start

Objectives = ObjectiveLike | Iterable[ObjectiveLike]


def solve(
    instance: Instance,
    objectives: Objectives | None = None,
    *,
    algorithm: str | Algorithm = "auto",
    population: int | None = None,
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    evaluations: int | None = None,
    generations: int | None = None,
    seed: int = 0,
    dispatch: str | None = None,
    machine_rule: str | None = None,
    right_shift: bool | None = None,
    scenarios: int = 0,
    risk: str | Mapping[str, str] = "mean",
    start: Start | None = None,
    checkpoint: PathLike | None = None,
    devices: int | None = None,
    progress: bool = False,
    now: float | str | datetime | None = None,
    solution: int | None = None,
    change_cost: float | None = None,
    freeze: float | str | datetime | None = None,
) -> Result:
    """Search for the schedules with the best trade-offs between the objectives.

    Give at most one budget: `time_limit`, `evaluations` or `generations`. Without one, the algorithm takes its usual
    budget, which is 10 seconds for "auto". The search ends early once it has proved a schedule optimal. Ctrl-C ends
    it too, and returns the best schedules so far.

    Example:
        import dhfs_jax as dhfs

        instance = dhfs.Instance([[3, 2], [1, 4], [2, 2]])  # three jobs pass two stages
        result = dhfs.solve(instance, ["makespan", "flow_time"], time_limit=2)
        print(result.to_frame())

    Args:
        instance: The shop and its jobs, from `dhfs.read` or `dhfs.Instance`.
        objectives: One to four objectives. Each is a name such as "makespan", an `Objective`, or a function of a
            `Timetable`. Names may also stand in one string, with commas. The default is the instance's objectives,
            or else the makespan.
        algorithm: A name such as "auto" or "nsga2", or an `Algorithm`. The command `dhfs info` lists the names.
        population: How many solutions the algorithm works with at a time. By default, the algorithm decides.
        options: The algorithm's parameters, by name.
        time_limit: A budget in seconds of search. Compilation does not count.
        evaluations: A budget in evaluated solutions. The first population is evaluated even if it exceeds this.
        generations: A budget in generations after the first population.
        seed: The seed of all random choices. It repeats a result on the same devices, unless there is a time limit.
        dispatch: The order in which later stages take their jobs: "permutation" keeps the solution's order, "fifo"
            goes by arrival, and "mixed" lets each solution choose. By default, the instance decides, or else the
            algorithm.
        machine_rule: "free_first" gives an operation to the machine that is free first, and "finish_first" to the one
            that would end it first. By default, the algorithm decides.
        right_shift: Whether to delay operations where that saves energy. By default, the algorithm decides.
        scenarios: How many scenarios to sample from an instance with uncertain times or failures. With 0, the search
            uses the instance's plain times.
        risk: How an objective is summed up over the scenarios: "mean", "quantile:LEVEL" or "cvar:LEVEL". A mapping
            gives a measure for each objective's name.
        start: Earlier schedules to start from: a `Result`, one or more `Schedule`s, or the path of a result folder or
            a schedule table. The new front is at least as good as those that break no rule but deadlines. Under
            scenarios, they compete by their lines and job orders.
        checkpoint: A file that gets the search's state every few seconds. If it exists, the run resumes from it.
        devices: How many of this machine's devices the search may use. The default is all.
        progress: Whether to show a progress bar and the first schedule's values on standard error.
        now: The time from which to replan, as a number or a date. The operations of `start` that began before it
            keep their actual times. The others are repaired first, and then change only where that pays.
        solution: In replanning, which of the schedules in `start` is running, counted from 1. The default is the
            balanced one.
        change_cost: In replanning, what a change must gain in the first objective. An operation has changed if it has
            another machine, or another of the old plan's operations before it. The default follows from the
            instance's scale, rises steeply once about 15% of the open operations have changed, and keeps the old plan
            if nothing has happened. 0 replans freely.
        freeze: In replanning, a time or a date. The old operations that start before it keep their machine and their
            order, and may only start later.

    Returns:
        A `Result` with the front: schedules of which none is as good as another in every objective. With one objective,
        that is a single schedule. Each has passed `dhfs.check`, with one exception: if no schedule was found that
        meets every deadline, the result holds the best of the nearest ones, and `Result.missed_deadlines` names their
        late jobs.

    Raises:
        InputError: If an argument is invalid, the instance lacks an objective's data, the algorithm cannot take the
            instance, the search needs too much memory, or the checkpoint is of another run. Also if no schedule was
            found that keeps the instance's no-wait rules, its pins and the freeze.
    """
    require_seed(seed)
    if population is not None:
        require_count("population", population, 1, 10**9)
    require_instance(instance)
    objectives = None if objectives is None else listed_objectives(objectives)
    now = time_of_replanning(
        instance, objectives, has_start=start is not None, now=now, change_cost=change_cost, freeze=freeze
    )
    if solution is not None and now is None:
        raise InputError("solution: it only matters in replanning. Give `now` (--now) too")
    checkpoint_file = None if checkpoint is None else Checkpoint(checkpoint)

    replanned = None
    if now is not None:
        is_thorough = not (machine_rule or options) and _places_every_operation(algorithm, instance)
        replanned = replanning(instance, start, now, solution, is_thorough=is_thorough)
        freeze = freeze_in_force(instance, freeze, replanned.instance.now)
        instance = replanned.instance
        gives_no_price_or_freeze = change_cost is None and freeze is None
        if checkpoint_file is not None and checkpoint_file.knows_no_old_plan and gives_no_price_or_freeze:
            instance = instance.replace(old_plan=None)  # so that the run goes on as it began, which was freely
    instance = with_freeze(instance, freeze)

    plan_for = partial(
        make_plan,
        instance,
        algorithm=algorithm,
        options=dict(options or {}) | ({} if population is None else {"population": population}),
        dispatch=dispatch,
        machine_rule=machine_rule,
        right_shift=right_shift,
        scenarios=scenarios,
        risk=risk,
        scenario_seed=seed,
        devices=devices,
    )
    plan = plan_for(
        objectives,
        limits={"time_limit": time_limit, "evaluations": evaluations, "generations": generations},
        stored_sizes=None if checkpoint_file is None else checkpoint_file.sizes,
        change_cost=change_cost,
    )
    if checkpoint_file is not None:
        checkpoint_file.bind(plan, int(seed))

    if replanned is None:
        result = run_plan(plan, int(seed), start, checkpoint_file, progress)
    else:
        result = run_replanning(
            plan,
            replanned,
            int(seed),
            checkpoint_file,
            progress,
            has_default_price=change_cost is None,
            free_planner=partial(plan_for, change_cost=0),
        )
    if result.missed_deadlines:
        notify(missed_text(instance, result.missed_deadlines))
    return result


def _places_every_operation(algorithm: str | Algorithm, instance: Instance) -> bool:
    _, built = build_algorithm(algorithm, {})
    return built._places_every_operation(instance)
