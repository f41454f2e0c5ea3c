"""The run of a replanning, which may need no search, or two."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dhfs_jax.errors import notify
from dhfs_jax.evaluation.objectives import CHANGES
from dhfs_jax.results.result import Result
from dhfs_jax.search.checkpoint import Checkpoint
from dhfs_jax.search.first_answer import FirstAnswer
from dhfs_jax.search.front import Decoded
from dhfs_jax.search.logbook import Logbook
from dhfs_jax.search.plan import Plan
from dhfs_jax.search.replanning.prepare import Replanning, count_moved
from dhfs_jax.search.running import result_of, run_plan

FreePlanner = Callable[..., Plan]  # `make_plan` with the user's settings, but with changes that cost nothing

_FREE_PART = 0.4  # of the budget, for the free end of a front over the changes


def run_replanning(
    plan: Plan,
    replanning: Replanning,
    seed: int,
    checkpoint: Checkpoint | None,
    progress: bool,
    *,
    has_default_price: bool,
    free_planner: FreePlanner,
) -> Result:
    """Replan, and count for each new schedule how many operations have moved."""
    counts_changes = CHANGES in plan.problem.evaluator.objectives
    needs_free_end = counts_changes and len(plan.problem.objectives) > 1 and plan.problem.instance.freeze is None
    can_be_kept = has_default_price and not counts_changes and not plan.settings["scenarios"] and plan.price is not None
    if replanning.is_eventless and can_be_kept:
        result = _unchanged(plan, replanning, seed)
    elif needs_free_end and plan.algorithm._is_calm():
        result = _front_with_a_free_end(plan, replanning, seed, checkpoint, progress, free_planner)
    else:
        result = run_plan(plan, seed, replanning.old_plan, checkpoint, progress)
    return replace(result, moved=tuple(count_moved(replanning.old_plan, schedule) for schedule in result.schedules))


def _unchanged(plan: Plan, replanning: Replanning, seed: int) -> Result:
    """If nothing has happened, the old plan stays. More search might improve it, but people have prepared for it."""
    if replanning.knows_old_plant:
        reason = "nothing has happened since the old plan was made"
    else:
        reason = "the old plan still fits, and a bare schedule cannot show whether due dates or other data have changed"
    notify(f"start: {reason}, so the plan stays as it is. To search for gains, give `change_cost` (--change-cost)")
    no_solutions: Any = None
    return result_of(
        plan,
        seed,
        Decoded(population=no_solutions, schedules=[]),
        logbook=Logbook(),
        stopped_by="unchanged",
        compile_seconds=0,
        earlier=[replanning.old_plan.by_machine()],
    )


def _front_with_a_free_end(
    plan: Plan,
    replanning: Replanning,
    seed: int,
    checkpoint: Checkpoint | None,
    progress: bool,
    free_planner: FreePlanner,
) -> Result:
    """Replan freely first, and then calmly from both ends. Small moves alone may not get far from a poor old plan."""
    free_budget, calm_budget = plan.budget.split(_FREE_PART)
    calm_plan = replace(plan, budget=calm_budget)
    if checkpoint is not None and checkpoint.stored is not None:  # Its search has started from both ends already.
        return run_plan(calm_plan, seed, replanning.old_plan, checkpoint, progress)

    other_objectives = [objective for objective in plan.problem.evaluator.objectives if objective != CHANGES]
    risk = plan.settings["risk"]
    if not isinstance(risk, str):
        risk = {name: measure for name, measure in risk.items() if name != CHANGES.name}
    free_plan = free_planner(other_objectives, limits=free_budget.given, risk=risk)
    free = run_plan(free_plan, seed, replanning.old_plan, None, progress)
    if free.stopped_by == "interrupt":
        calm = result_of(
            plan,
            seed,
            FirstAnswer(plan, is_printed=False).decoded(),
            logbook=Logbook(),
            stopped_by="interrupt",
            compile_seconds=0,
            earlier=free.schedules,
        )
    else:
        calm = run_plan(calm_plan, seed, [replanning.old_plan, *free.schedules], checkpoint, progress)
    history = calm.history | {
        "seconds": [free.search_seconds + seconds for seconds in calm.history["seconds"]],
        "evaluations": [free.evaluations + evaluations for evaluations in calm.history["evaluations"]],
    }
    return replace(
        calm,
        evaluations=free.evaluations + calm.evaluations,
        generations=free.generations + calm.generations,
        search_seconds=free.search_seconds + calm.search_seconds,
        compile_seconds=free.compile_seconds + calm.compile_seconds,
        history=history,
    )
