"""A user's settings, checked and completed: everything that decides a run, but its seed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dhfs_jax.algorithms.auto import Auto
from dhfs_jax.algorithms.base import Algorithm
from dhfs_jax.algorithms.options import options_of
from dhfs_jax.algorithms.registry import build_algorithm
from dhfs_jax.errors import located
from dhfs_jax.evaluation.objectives import ObjectiveLike, resolve_objectives
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.model.bounds import bounds
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.limits import require_within
from dhfs_jax.search.budget import Budget


@dataclass(frozen=True)
class Plan:
    algorithm: Algorithm
    problem: Problem
    budget: Budget
    settings: dict[str, Any]

    @property
    def sizes(self) -> dict[str, int]:
        """Whatever the algorithm chose for the device."""
        return self.algorithm.sizes if isinstance(self.algorithm, Auto) else {}

    @cached_property
    def goal(self) -> np.ndarray:
        """Costs that no schedule can beat. Past 2²⁴, 32 bits cannot tell whether a bound is met."""
        known = {} if self.settings["scenarios"] else bounds(self.problem.instance)
        costs = np.array([known.get(name, np.nan) for name in self.problem.objectives]) * self.problem.signs
        return np.where(np.abs(costs) < 2**24, costs, -np.inf).astype(np.float32)[:, None]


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
) -> Plan:
    """A decoding rule comes from the user, or else the instance, or else the algorithm. Only `auto` reads `sizes`."""
    name, method = build_algorithm(algorithm, options)
    budget = (
        Budget(**limits) if any(limit is not None for limit in limits.values()) else Budget(**method.default_budget)
    )
    chosen = resolve_objectives(instance, objectives)
    preferred = method.decoding(instance, tuple(objective.name for objective in chosen))
    rules: dict[str, Any] = {
        "dispatch": dispatch or instance.dispatch or preferred.get("dispatch", "permutation"),
        "machine_rule": machine_rule or preferred.get("machine_rule", "free_first"),
        "right_shift": preferred.get("right_shift", False) and not scenarios if right_shift is None else right_shift,
    }
    problem = Problem(instance, chosen, scenarios=scenarios, risk=risk, seed=scenario_seed, devices=devices, **rules)
    if isinstance(method, Auto):
        method = method.with_sizes(sizes or {})
    with located(name):
        method, problem = method.fitted(problem, budget)
        require_within("numbers in a population", 4 * method.population * instance.jobs)
    settings = {
        "algorithm": name,
        "options": options_of(method),
        "objectives": list(problem.objectives),
        **budget.given,
        **rules,
        "right_shift": problem.evaluator.right_shift,
        "scenarios": scenarios,
        "risk": risk if isinstance(risk, str) else dict(risk),
    }
    return Plan(method, problem, budget, settings)
