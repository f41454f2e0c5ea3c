"""From a search's archive to a front that can be reported: decoded in 64 bits, checked, and filtered again.

The search compares solutions in 32 bits. Their exact values may dominate one another, hence the second filter.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import moocore
import numpy as np
from jaxtyping import Bool, Float, Int

from dhfs_jax.device.trees import take
from dhfs_jax.errors import InputError
from dhfs_jax.evaluation.general.pins.unkept import BROKEN_BY_PINS, unkept_pins
from dhfs_jax.evaluation.objectives import Objective, Timetable
from dhfs_jax.evaluation.population import Population, Scored, with_parts_of
from dhfs_jax.evaluation.problem import Problem, with_old_plan
from dhfs_jax.model.checker import Verdict, check
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import LIMITS
from dhfs_jax.model.measures import measure
from dhfs_jax.model.rules.deadline import past_deadlines
from dhfs_jax.model.schedule import Schedule
from dhfs_jax.model.timeline import Timeline
from dhfs_jax.search.plan import Plan
from dhfs_jax.search.warm_start import can_be_run, solutions_of

_FRESH_SCENARIOS = 1000  # on which a front is valued, if the instance is small enough
_SIGNIFICANT_BITS = 48  # of a float's 53. Costs that agree in these count as equal.
# A decoder cannot always keep these constraints, so the search only penalises solutions that break them.
_BREACHABLE_CONSTRAINTS = ("deadline", "no wait", "freeze")


class Decoded(NamedTuple):
    """Solutions, and their schedules in the same order. Without scenarios, further schedules may follow."""

    population: Population
    schedules: list[Schedule]


class Front(NamedTuple):
    """Checked schedules with their exact values, sorted by the first objective, best first."""

    values: Float[np.ndarray, "solution objective"]
    schedules: list[Schedule]


def decoded_front(plan: Plan, archive: Scored) -> Decoded:
    """Decode the archive's filled slots, which come first. If none is filled, the first still holds a solution."""
    archive = jax.device_get(archive)
    filled_slots = int(np.isfinite(archive.costs[0]).sum())
    population = take(archive.population, slice(max(1, filled_slots)))
    return Decoded(population=population, schedules=plan.problem.schedules(population))


def checked_front(plan: Plan, decoded: Decoded, seed: int, earlier: Sequence[Schedule] = ()) -> Front:
    """Check and value the schedules, and keep the best. If none meets every deadline, keep the best of the nearest.

    `earlier` are schedules that break no rule but deadlines. They compete as they are, and win a tie. Under scenarios
    only solutions can be valued, so there they compete by their lines and job orders.
    """
    problem = plan.problem
    has_scenarios = bool(plan.settings["scenarios"])
    if has_scenarios and earlier and not plan.algorithm._is_calm():  # A calm search has started from them whole.
        decoded = _with_solutions_of(earlier, problem, decoded)
    schedules = decoded.schedules if has_scenarios else [*earlier, *decoded.schedules]
    verdicts = [check(problem.instance, schedule) for schedule in schedules]
    _require_sound_decoding(problem, verdicts)

    usable = [index for index, verdict in enumerate(verdicts) if verdict.feasible]
    misses_deadlines = not usable
    if misses_deadlines:
        usable = _least_late(problem.instance, schedules, verdicts)
    verdicts = [_measured(problem.instance, schedules[index], verdicts[index]) for index in usable]
    schedules = [schedules[index] for index in usable]
    if has_scenarios:
        values = _values_on_fresh_scenarios(plan, take(decoded.population, np.array(usable)), seed)
    else:
        values = np.array([_exact_values(problem, *pair) for pair in zip(schedules, verdicts, strict=True)], float)

    best = _best_in_order(plan, values, verdicts)
    if misses_deadlines:
        best = best[_is_late_like_the_first(problem.instance, [schedules[row] for row in best])]
    return Front(values=values[best], schedules=[schedules[row] for row in best])


def _with_solutions_of(earlier: Sequence[Schedule], problem: Problem, decoded: Decoded) -> Decoded:
    """Put the solutions of earlier schedules first. Each is decoded anew, unless that would miss deadlines by more."""
    instance = problem.instance
    solutions = with_parts_of(decoded.population, solutions_of(instance, earlier))
    schedules = []
    for old, new in zip(earlier, problem.schedules(solutions), strict=True):
        is_as_near = can_be_run(check(instance, new)) and 1 in _nearest(instance, [old, new])
        schedules.append(new if is_as_near else old)
    population = jax.tree.map(lambda *leaves: np.concatenate(leaves, -1), solutions, decoded.population)
    return Decoded(population=population, schedules=[*schedules, *decoded.schedules])


def _require_sound_decoding(problem: Problem, verdicts: Sequence[Verdict]) -> None:
    excused: tuple[str, ...] = _BREACHABLE_CONSTRAINTS if problem.evaluator.shop.can_breach else ()
    if problem.evaluator.shop.pins is not None:
        excused += BROKEN_BY_PINS
    for verdict in verdicts:
        for violation in verdict.violations:
            if violation.constraint not in excused:
                raise RuntimeError(f"a decoded schedule failed its check, which is a fault in dhfs_jax: {violation}")


def _least_late(instance: Instance, schedules: Sequence[Schedule], verdicts: Sequence[Verdict]) -> list[int]:
    """Among infeasible schedules, find those that only miss deadlines, and by the least time in all."""
    only_late = [index for index, verdict in enumerate(verdicts) if can_be_run(verdict)]
    if not only_late:
        raise InputError(_why_none_can_be_run(instance, schedules, verdicts))
    return [only_late[place] for place in _nearest(instance, [schedules[index] for index in only_late])]


def _nearest(instance: Instance, schedules: Sequence[Schedule]) -> list[int]:
    """Return the places of the schedules that miss the deadlines by the least time in all."""
    timelines = [Timeline(instance, schedule) for schedule in schedules]
    totals = np.array([past_deadlines(timeline).sum() for timeline in timelines])
    return np.flatnonzero(totals <= totals.min() + timelines[0].tolerance).tolist()


def _is_late_like_the_first(instance: Instance, schedules: Sequence[Schedule]) -> Bool[np.ndarray, " solution"]:
    """Whether each job misses its deadline by as much as in the first schedule. A result names one set of late jobs."""
    timelines = [Timeline(instance, schedule) for schedule in schedules]
    lateness = np.array([past_deadlines(timeline) for timeline in timelines])
    return (np.abs(lateness - lateness[0]) <= timelines[0].tolerance).all(axis=1)


def _measured(instance: Instance, schedule: Schedule, verdict: Verdict) -> Verdict:
    """The checker measures only feasible schedules, so one that misses a deadline is measured here."""
    return verdict if verdict.feasible else replace(verdict, objectives=measure(Timeline(instance, schedule)))


def _why_none_can_be_run(instance: Instance, schedules: Sequence[Schedule], verdicts: Sequence[Verdict]) -> str:
    """Name a rule that the schedule with the fewest violations breaks."""
    nearest = min(range(len(verdicts)), key=lambda index: len(verdicts[index].violations))
    for unkept in unkept_pins(instance, schedules[nearest]):
        return f"no schedule was found that keeps every pin: {unkept.message}. Move or remove that pin"
    example = next(violation for violation in verdicts[nearest].violations if violation.constraint != "deadline")
    if example.constraint == "freeze":
        return (
            f"no schedule was found that keeps the freeze: {example.message}. "
            "Look for a pin in the frozen time, or a machine that can no longer make the job, or freeze less"
        )
    return (
        f"no schedule was found in which no job waits where it may not: {example.message}. "
        "Look for no-wait stages whose working hours never meet, or for begun work that cannot go on"
    )


def _best_in_order(
    plan: Plan, values: Float[np.ndarray, "solution objective"], verdicts: Sequence[Verdict]
) -> Int[np.ndarray, " kept"]:
    """Return the rows of the non-dominated solutions, sorted by each objective in turn. NaN counts as worst.

    In replanning, a solution must be non-dominated with the price of its changes, and then also without it.
    """
    problem = plan.problem
    costs = _without_noise(np.nan_to_num(values * problem.signs, nan=np.finfo(float).max))
    priced = costs
    if plan.price is not None and not plan.price.is_free:
        changes = np.array([verdict.objectives["changes"] for verdict in verdicts])
        with np.errstate(over="ignore"):
            price = plan.price.of(changes, (costs - plan.offsets).T).T  # as in the search
            priced = _without_noise(np.nan_to_num(costs + price))
    if len(problem.objectives) == 1:
        tie_breakers = _without_noise(_tie_breakers(problem.instance, verdicts))
        return np.lexsort((tie_breakers, priced[:, 0]))[:1]
    non_dominated = np.flatnonzero(moocore.is_nondominated(priced))
    non_dominated = non_dominated[moocore.is_nondominated(costs[non_dominated])]
    sort_keys = costs[non_dominated].T[::-1]  # `lexsort` takes its main key last
    return non_dominated[np.lexsort(sort_keys)]


def _tie_breakers(instance: Instance, verdicts: Sequence[Verdict]) -> np.ndarray:
    """In a tie, less setup time wins. But a running plan is not changed for that alone: fewer changes win there."""
    if instance.now is not None or instance.old_plan is not None:
        return np.array([verdict.objectives.get("changes", 0) for verdict in verdicts], float)
    return np.array([verdict.objectives.get("setup_time", 0) for verdict in verdicts], float)


def _without_noise(costs: np.ndarray) -> np.ndarray:
    """Round away the last bits, in which sums of decimals differ that are equal on paper. That is no trade-off."""
    mantissa, exponent = np.frexp(costs)
    could_overflow = np.abs(costs) >= 1e300  # so these are rounded towards 0
    half = np.where(could_overflow, 0, 0.5 * np.sign(costs))
    rounded = np.trunc(mantissa * 2.0**_SIGNIFICANT_BITS + half)
    return np.ldexp(rounded, exponent - _SIGNIFICANT_BITS)


def _exact_values(problem: Problem, schedule: Schedule, verdict: Verdict) -> list[float]:
    values = []
    for objective in problem.evaluator.objectives:
        if isinstance(objective, Objective):
            values.append(_custom_value(objective, problem.instance, schedule))
        else:
            values.append(verdict.objectives[objective.name])
    return values


def _custom_value(objective: Objective, instance: Instance, schedule: Schedule) -> float:
    """Call a user's objective on a schedule, in 64 bits."""
    line = np.zeros(instance.jobs, int)
    line[schedule.job] = schedule.line

    machine = np.full((instance.jobs, instance.stages), -1)
    start = np.zeros(machine.shape)
    end = np.zeros(machine.shape)
    machine[schedule.job, schedule.stage] = schedule.machine
    start[schedule.job, schedule.stage] = schedule.start
    end[schedule.job, schedule.stage] = schedule.end

    # A skipped stage takes no time, at the end of the job's previous operation or else at its release.
    release = 0 if instance.release is None else instance.release[:, None]
    end = np.maximum(np.maximum.accumulate(end, axis=1), release)
    start = np.where(machine < 0, end, start)
    with jax.enable_x64(True):
        timetable = Timetable(
            line=jnp.asarray(line), machine=jnp.asarray(machine), start=jnp.asarray(start), end=jnp.asarray(end)
        )
        return float(objective.function(timetable))


def _values_on_fresh_scenarios(plan: Plan, population: Population, seed: int) -> np.ndarray:
    """Value solutions on new scenarios. The search has fitted those that it saw, so their values would flatter it."""
    instance = plan.problem.instance
    settings = plan.settings
    scenarios_that_fit = LIMITS["processing times"] // 10 // instance.processing_time.size
    fresh = Problem(
        instance,
        plan.problem.evaluator.objectives,
        settings["dispatch"],
        machine_rule=settings["machine_rule"],
        scenarios=max(settings["scenarios"], min(_FRESH_SCENARIOS, scenarios_that_fit)),
        risk=settings["risk"],
        seed=(seed, 1),
    )
    if plan.problem.evaluator.old_plan is not None:
        fresh = with_old_plan(fresh)
    shop = fresh.evaluator.shop
    if shop.deadline is not None:  # the checker has judged the deadlines, so a missed one must not spoil the values
        fresh.evaluator = fresh.evaluator.replace(shop=shop.replace(deadline=shop.deadline + np.inf))
    return np.asarray(fresh.evaluate(population), float)
