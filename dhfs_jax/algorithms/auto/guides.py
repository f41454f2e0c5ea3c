"""Objectives with tie-breaking terms. Where an objective is flat, they tell a search which way leads on."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from dhfs_jax.algorithms.auto.tuning import TUNING
from dhfs_jax.device.loops import in_blocks
from dhfs_jax.device.reductions import total
from dhfs_jax.evaluation.breaches import with_breach
from dhfs_jax.evaluation.evaluator import Evaluator, local_costs, worst_if_invalid
from dhfs_jax.evaluation.objectives import MAKESPAN
from dhfs_jax.evaluation.outcome import LINE_FINISHES, Outcome, Tally
from dhfs_jax.evaluation.population import Costs, Population, Scored


def _makespan(outcome: Outcome, makespan: Array) -> Array:
    """A soft maximum of the lines' finishes: shortening a line that is nearly the latest makes room for a job.

    Where lines are alike, their mean finish is the best guide. Elsewhere it would send too much to the quick ones.
    On one line with parallel machines, the last jobs' completions take the place of the finishes.
    """
    shop = outcome.shop
    if shop.lines == 1:
        if shop.most_machines[-1] == 1:
            return makespan
        softness = TUNING.softness_of_completions * shop.typical_work / shop.stages / shop.unit
        last = outcome.jobs.completion[-TUNING.completions_per_machine * shop.most_machines[-1] :] / shop.unit
        return makespan + softness * jnp.log(total(jnp.exp((last - makespan) / softness)))
    operations = jnp.where(shop.lines_alike, TUNING.softness_of_alike_lines, TUNING.softness_of_unlike_lines)
    softness = operations * shop.typical_work / shop.stages / shop.unit
    nearness = jnp.exp((outcome.line_finish / shop.unit - makespan) / softness)
    return makespan + TUNING.weight_of_other_lines * softness * jnp.log(total(nearness))


# A job that is only just late counts for less.
_SOFT_COUNT = Tally(lambda jobs: jobs.tardiness / (jobs.tardiness + jobs.shop.typical_work))
_SQUARES = Tally(lambda jobs: jobs.tardiness**2)


def _tardy_jobs(outcome: Outcome, count: Array) -> Array:
    return count + outcome.tally(_SOFT_COUNT)


def _max_tardiness(outcome: Outcome, most: Array) -> Array:
    return most + jnp.sqrt(outcome.tally(_SQUARES) / outcome.shop.jobs) / outcome.shop.unit


_GUIDES: dict[str, tuple[Callable[[Outcome, Array], Array], Tally]] = {
    "makespan": (_makespan, LINE_FINISHES),
    "tardy_jobs": (_tardy_jobs, _SOFT_COUNT),
    "max_tardiness": (_max_tardiness, _SQUARES),
}


class Assessed(NamedTuple):
    scored: Scored
    guides: Costs


def assess(evaluator: Evaluator, population: Population) -> Assessed:
    """Guides take no account of hard rules, except under scenarios."""
    if evaluator.risks is not None:  # a measure over scenarios is seldom flat, and seldom ties
        costs = local_costs(evaluator, population)
        return Assessed(Scored(population, costs), costs)
    costs, ties, guides = in_blocks(partial(_block, evaluator), population, evaluator.block)
    return Assessed(Scored(population, costs, ties), guides)


def _has_ties(evaluator: Evaluator) -> bool:
    """The setup time breaks ties wherever there is one. The makespan alone does so for one other objective."""
    has_other_objective = len(evaluator.names) == 1 and evaluator.names != ("makespan",)
    return evaluator.shop.setup is not None or has_other_objective


def _block(evaluator: Evaluator, population: Population) -> tuple[Costs, Array | None, Costs]:
    tallies = [_GUIDES[name][1] for name in evaluator.names if name in _GUIDES]
    outcome, _, costs = evaluator.decode(population, tallies=tallies + [MAKESPAN] * _has_ties(evaluator))
    costs = worst_if_invalid(outcome.shop, population, costs, None)
    ties = jnp.stack([outcome.setup_time, outcome.tally(MAKESPAN)]) if _has_ties(evaluator) else None
    named = zip(evaluator.names, costs, strict=True)
    guides = [_GUIDES[name][0](outcome, cost) if name in _GUIDES else cost for name, cost in named]
    return with_breach(costs, outcome.breach), ties, jnp.stack(guides)
