"""From a search's archive to a front that can be reported: decoded in 64 bits, checked, and filtered again."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import moocore
import numpy as np

from dhfs_jax.device.trees import take
from dhfs_jax.evaluation.objectives import Objective, Timetable
from dhfs_jax.evaluation.population import Population, Scored
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.model.checker import check
from dhfs_jax.model.limits import LIMITS
from dhfs_jax.model.schedule import Schedule
from dhfs_jax.search.plan import Plan

_FRESH_SCENARIOS = 1000


class Decoded(NamedTuple):
    population: Population
    schedules: list[Schedule]


def decoded_front(plan: Plan, archive: Scored) -> Decoded:
    """If nothing finite was found, the first slot still holds a valid solution."""
    archive = jax.device_get(archive)
    population = take(archive.population, slice(max(1, int(np.isfinite(archive.costs[0]).sum()))))
    return Decoded(population, plan.problem.schedules(population))


def checked_front(
    plan: Plan, decoded: Decoded, seed: int, earlier: Sequence[Schedule] = ()
) -> tuple[np.ndarray, list[Schedule]]:
    """Values and schedules. `earlier` are feasible schedules that compete as they are."""
    problem, (population, schedules) = plan.problem, decoded
    if plan.settings["scenarios"]:
        _checked_values(problem, schedules)
        values = _on_fresh_scenarios(plan, population, seed)
    else:
        schedules = [*earlier, *schedules]
        values = _checked_values(problem, schedules)
    costs = _without_noise(np.nan_to_num(values * problem.signs, nan=np.finfo(float).max))
    standing = np.flatnonzero(moocore.is_nondominated(costs)) if costs.shape[1] > 1 else costs.argmin(0)
    kept = standing[np.lexsort(costs[standing].T[::-1])]
    return values[kept], [schedules[index] for index in kept]


def _without_noise(costs: np.ndarray) -> np.ndarray:
    """Sums of decimals that are equal on paper differ in their last bits. Such a difference is no trade-off."""
    mantissa, exponent = np.frexp(costs)
    return np.ldexp(np.trunc(mantissa * 2.0**48 + 0.5 * (np.abs(costs) < 1e300) * np.sign(costs)), exponent - 48)


def _checked_values(problem: Problem, schedules: Sequence[Schedule]) -> np.ndarray:
    rows = []
    for schedule in schedules:
        verdict = check(problem.instance, schedule)
        if not verdict:
            raise RuntimeError(
                f"a decoded schedule failed its check, which is a fault in dhfs_jax: {verdict.violations[0]}"
            )
        rows.append(
            [
                _own_value(item, schedule) if isinstance(item, Objective) else verdict.objectives[item.name]
                for item in problem.evaluator.objectives
            ]
        )
    return np.array(rows, float)


def _own_value(objective: Objective, schedule: Schedule) -> float:
    by_job = schedule.take(np.lexsort((schedule.stage, schedule.job)))
    with jax.enable_x64(True):
        line, *rest = (
            jnp.asarray(column.reshape(-1, schedule.stage.max() + 1))
            for column in (by_job.line, by_job.machine, by_job.start, by_job.end)
        )
        return float(objective.function(Timetable(line[:, 0], *rest)))


def _on_fresh_scenarios(plan: Plan, population: Population, seed: int) -> np.ndarray:
    """The search has fitted its own scenarios, so their values would flatter it."""
    instance, settings = plan.problem.instance, plan.settings
    fitting = LIMITS["processing times"] // 10 // instance.processing_time.size
    fresh = Problem(
        instance,
        plan.problem.evaluator.objectives,
        settings["dispatch"],
        machine_rule=settings["machine_rule"],
        scenarios=max(settings["scenarios"], min(_FRESH_SCENARIOS, fitting)),
        risk=settings["risk"],
        seed=(seed, 1),
    )
    return np.asarray(fresh.evaluate(population), float)
