"""A device's values beside the checker's. Each function returns its faults as messages, so none means agreement."""

import math

import jax
import numpy as np
from jaxtyping import Float

from dhfs_jax.device.trees import take
from dhfs_jax.evaluation.population import Population
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.model.checker import check

_SAMPLE_SIZE = 64
_TOLERANCE = 4 * float(np.finfo(np.float32).eps)  # as a share of the value: the last two of its 32 bits


def population_faults(
    problem: Problem, population: Population, values: Float[np.ndarray, "individual objective"]
) -> list[str]:
    """Compare the `values` of a sample of individuals with those that the checker finds in their schedules."""
    individuals = _sample(len(population))
    schedules = problem.schedules(take(jax.device_get(population), individuals))  # the host's CPU decodes these
    faults = []
    for individual, schedule in zip(individuals, schedules, strict=True):
        verdict = check(problem.instance, schedule)
        if not verdict:
            faults.append(f"individual {individual}: its schedule is infeasible ({verdict.violations[0]})")
            continue
        for objective, value in zip(problem.objectives, values[individual], strict=True):
            differences = value_faults(objective, float(value), verdict.objectives[objective])
            faults += [f"individual {individual}: {difference}" for difference in differences]
    return faults


def value_faults(objective: str, on_device: float, by_checker: float) -> list[str]:
    """Two values agree if they differ by no more than rounding to 32 bits."""
    if math.isclose(on_device, by_checker, rel_tol=_TOLERANCE):
        return []
    return [f"{objective} is {on_device:.10g} on the device, but {by_checker:.10g} by the checker"]


def _sample(size: int) -> np.ndarray:
    """The first individual, the last, and others at even steps between them."""
    return np.unique(np.linspace(0, size - 1, _SAMPLE_SIZE).round().astype(int))
