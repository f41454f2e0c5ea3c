"""Objectives with tie-breaking terms. Where an objective is flat, they tell a search which way leads on."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jax import Array

from dhfs_jax.device.loops import in_blocks
from dhfs_jax.device.reductions import total
from dhfs_jax.evaluation.evaluator import Evaluator, local_costs, worst_if_invalid
from dhfs_jax.evaluation.outcome import Outcome
from dhfs_jax.evaluation.population import Costs, Population
from dhfs_jax.evaluation.shop import Shop


def _typical_work(shop: Shop) -> Array:
    return jnp.mean(shop.work, where=shop.work < jnp.inf) + 1e-9


def _makespan(outcome: Outcome, makespan: Array) -> Array:
    """A soft maximum of the lines' finishes: shortening a line that is nearly the latest makes room for a job.

    Where lines are alike, their mean finish is the best guide. Elsewhere it would send too much to the quick ones.
    """
    shop = outcome.shop
    if shop.lines == 1:
        return makespan
    softness = jnp.where((shop.work == shop.work[0]).all(), 4, 0.3) * _typical_work(shop) / shop.stages / shop.unit
    nearness = jnp.exp((outcome.line_finish / shop.unit - makespan) / softness)
    return makespan + 0.8 * softness * jnp.log(total(nearness))


def _tardy_jobs(outcome: Outcome, count: Array) -> Array:
    """A job that is only just late counts for less."""
    return count + total(outcome.tardiness / (outcome.tardiness + _typical_work(outcome.shop)))


def _max_tardiness(outcome: Outcome, most: Array) -> Array:
    return most + jnp.sqrt(total(outcome.tardiness**2) / outcome.shop.jobs) / outcome.shop.unit


_GUIDES: dict[str, Callable[[Outcome, Array], Array]] = {
    "makespan": _makespan,
    "tardy_jobs": _tardy_jobs,
    "max_tardiness": _max_tardiness,
}


def costs_and_guides(evaluator: Evaluator, population: Population) -> tuple[Costs, Costs]:
    if evaluator.risks is not None:  # a measure over scenarios is seldom flat
        return (local_costs(evaluator, population),) * 2
    return in_blocks(partial(_block, evaluator), population, evaluator.block)


def _block(evaluator: Evaluator, population: Population) -> tuple[Costs, Costs]:
    outcome, _, costs = evaluator.decode(population)
    costs = worst_if_invalid(outcome.shop, population, costs)
    named = zip(evaluator.names, costs, strict=True)
    return costs, jnp.stack([_GUIDES[name](outcome, cost) if name in _GUIDES else cost for name, cost in named])
