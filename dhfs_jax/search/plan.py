"""A user's settings, checked and completed: everything that decides a run, but its seed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float

from dhfs_jax.algorithms.base import Algorithm
from dhfs_jax.algorithms.options import options_of
from dhfs_jax.algorithms.registry import build_algorithm
from dhfs_jax.device.memory import require_memory
from dhfs_jax.errors import InputError, located, notify
from dhfs_jax.evaluation.building.origin import origin_of
from dhfs_jax.evaluation.deadlines import with_reachable_deadlines
from dhfs_jax.evaluation.objectives import ObjectiveLike, resolve_objectives
from dhfs_jax.evaluation.problem import MACHINE_RULES, Problem
from dhfs_jax.evaluation.replanning.price import ChangePrice, price_for
from dhfs_jax.model.bounds import bounds
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import require_within
from dhfs_jax.search.budget import Budget

# Any algorithm takes at least this much for each job of each individual. The compiler later tells the true need.
_LEAST_BYTES_PER_JOB = 28
_EXACT_IN_32_BITS = 2**24  # from here on, a 32-bit float cannot hold every whole number
_COARSE_SHARE = 1e-3  # the user is told if times are rounded by more than this share of the mean processing time


@dataclass(frozen=True)
class Plan:
    """What to run.

    A user sees an objective's *value*. The search minimises its *cost*, which is (value − offset) × sign.

    Attributes:
        algorithm: The algorithm, fitted to the problem and the budget.
        problem: The problem, as the algorithm has adapted it. In its shop, a deadline that cannot be met has given way
            to the job's earliest end.
        budget: When the search ends.
        settings: All choices as plain data, for run.json and for a checkpoint's identity.
        price: What changes to the instance's old plan add to the objectives, or None if it has no old plan.
    """

    algorithm: Algorithm
    problem: Problem
    budget: Budget
    settings: dict[str, Any]
    price: ChangePrice | None = None

    @property
    def sizes(self) -> dict[str, Any]:
        """Whatever the algorithm chose for the device."""
        return self.algorithm._sizes()

    @property
    def offsets(self) -> Float[np.ndarray, " objective"]:
        """The search counts time from the shop's origin. That is the offset of the makespan; other offsets are 0."""
        return origin_of(self.problem.instance) * self.problem.evaluator.from_origin

    @cached_property
    def ideal(self) -> Float[np.ndarray, " objective"]:
        """The values that no schedule can beat, with NaN where no bound is known."""
        known = {} if self.settings["scenarios"] else bounds(self.problem.instance)
        return np.array([known.get(name, np.nan) for name in self.problem.objectives])

    @cached_property
    def goal(self) -> Float[np.ndarray, "objective 1"]:
        """The ideal values as costs. A bound that is unknown, or too large for 32 bits, becomes −∞ and is never met."""
        costs = (self.ideal - self.offsets) * self.problem.signs
        is_usable = np.abs(costs) < _EXACT_IN_32_BITS
        return np.where(is_usable, costs, -np.inf).astype(np.float32)[:, None]


def make_plan(
    instance: Instance,
    objectives: ObjectiveLike | Iterable[ObjectiveLike] | None,
    algorithm: str | Algorithm,
    options: Mapping[str, Any],
    limits: Mapping[str, Any],
    *,
    dispatch: str | None = None,
    machine_rule: str | None = None,
    right_shift: bool | None = None,
    scenarios: int = 0,
    risk: str | Mapping[str, str] = "mean",
    scenario_seed: int = 0,
    devices: int | None = None,
    sizes: Mapping[str, Any] | None = None,
    stored_sizes: Mapping[str, Any] | None = None,
    change_cost: float | None = None,
) -> Plan:
    """Check and complete the arguments of `solve`, which describes most of them.

    A decoding rule comes from the user, or else from the instance, or else from the algorithm.

    Args:
        limits: The fields of a `Budget`. If all are None, the algorithm's usual budget holds.
        scenario_seed: The seed from which scenarios are sampled.
        sizes: For an algorithm that sizes itself, the sizes to take in place of those for this device.
        stored_sizes: The sizes in the checkpoint from which the run resumes.
    """
    name, searcher = build_algorithm(algorithm, options)
    resolved = resolve_objectives(instance, objectives)
    if all(limit is None for limit in limits.values()):
        limits = searcher._usual_budget(instance)
    budget = Budget(**limits)

    preferred = searcher.decoding(instance, tuple(objective.name for objective in resolved))
    if right_shift is None:
        right_shift = preferred.get("right_shift", False) and not scenarios
    decoding_rules: dict[str, Any] = {
        "dispatch": dispatch or instance.dispatch or preferred.get("dispatch", "permutation"),
        "machine_rule": machine_rule or preferred.get("machine_rule", "free_first"),
        "right_shift": right_shift,
    }
    problem = Problem(
        instance, resolved, scenarios=scenarios, risk=risk, seed=scenario_seed, devices=devices, **decoding_rules
    )
    problem = with_reachable_deadlines(problem)
    _notify_of_coarse_times(instance)

    price = price_for(instance, problem.evaluator, change_cost)
    searcher = _told_of_the_run(searcher, sizes, stored_sizes, machine_rule, price)
    with located(name):
        searcher, problem = searcher.fitted(problem, budget)
        _require_room(searcher, problem, instance.jobs)
    if price is not None:
        _check_replanning(name, searcher, instance, price, dispatch or instance.dispatch, machine_rule)

    settings = {
        "algorithm": name,
        "options": options_of(searcher),
        "objectives": list(problem.objectives),
        **budget.given,
        **decoding_rules,
        "right_shift": problem.evaluator.right_shift,  # which is off where the shop does not allow it
        "scenarios": scenarios,
        "risk": risk if isinstance(risk, str) else dict(risk),
    }
    if price is not None:
        settings["change_cost"] = "relative" if price.relative[0] else price.absolute[0].item()
    if methods := searcher._methods():
        settings["methods"] = methods
    return Plan(algorithm=searcher, problem=problem, budget=budget, settings=settings, price=price)


def _told_of_the_run(
    algorithm: Algorithm,
    sizes: Mapping[str, Any] | None,
    stored_sizes: Mapping[str, Any] | None,
    machine_rule: str | None,
    price: ChangePrice | None,
) -> Algorithm:
    """Pass on what an algorithm must know before it is fitted, beside the problem and the budget."""
    algorithm = algorithm._with_sizes(sizes or {})
    if stored_sizes is not None:
        algorithm = algorithm._resuming(stored_sizes)
    if machine_rule:
        algorithm = algorithm._keeping_machine_rule()
    return algorithm if price is None else algorithm._replanning(price)


def _check_replanning(
    name: str,
    algorithm: Algorithm,
    instance: Instance,
    price: ChangePrice,
    dispatch: str | None,
    machine_rule: str | None,
) -> None:
    """The calm search ignores machine rules and fifo dispatch. Any other ignores the price, and keeps no freeze."""
    if instance.freeze is not None and not algorithm._is_calm():
        raise InputError(f'{name}: its solutions cannot keep a freeze. Use the algorithm "auto"')
    ignored_rules = [rule for rule in (dispatch, machine_rule) if rule in ("fifo", *MACHINE_RULES)]
    if algorithm._is_calm() and ignored_rules:
        notify(
            f"calm replanning starts from the old plan's machines and orders, so {' and '.join(ignored_rules)} need "
            "not hold. Only a search without a price on changes, a freeze or the objective `changes` keeps such rules"
        )
    if not algorithm._is_calm() and not price.is_free:
        notify(
            f"{name} does not try to keep the old plan, so the repaired plan wins unless its changes are worth their "
            'price. Use the algorithm "auto", or give a `change_cost` (--change-cost) of 0'
        )


def _require_room(algorithm: Algorithm, problem: Problem, jobs: int) -> None:
    """Refuse a population that is plainly too large, before any time goes into compiling it."""
    jobs_in_population = algorithm.population * jobs
    require_within("numbers in a population", 4 * jobs_in_population)
    require_memory(_LEAST_BYTES_PER_JOB * jobs_in_population, algorithm.devices(problem))


def _notify_of_coarse_times(instance: Instance) -> None:
    """The later a time, the coarser its 32-bit float. A stray date can so blur all processing times."""
    if instance.release is None:
        return
    last_release = np.float32(instance.release.max() - origin_of(instance))
    resolution = float(np.spacing(last_release))
    if resolution > _COARSE_SHARE * np.nanmean(instance.processing_time) > 0:
        notify(
            f"the releases and due dates lie so far apart that the search tells times only to about {resolution:g}. "
            "The values that it reports are exact. Look for a date that is empty, 0 or in another unit"
        )
