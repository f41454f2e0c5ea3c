"""The annealing's *guides*: the values that its chains minimise in place of the objectives.

Most moves leave a maximum or a count as it is, so such an objective cannot tell a search which way leads on. Its guide
adds a smooth term that can. For the makespan, that gives a *soft maximum* of some times, which is
softness × log Σ exp(time ÷ softness). It rises with every time that is within about a softness of the latest.

Every other objective is its own guide. The archive always keeps the true costs.

In a shop with deadlines, it may be that every solution misses one. So a solution with a breach has only the level of
that breach for its costs, and its true costs are its tie-breakers. Equal breaches are then told apart exactly.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from dhfs_jax.algorithms.auto.tuning import TUNING
from dhfs_jax.device.loops import in_blocks
from dhfs_jax.device.reductions import total
from dhfs_jax.evaluation.breaches import is_breached, with_breach, with_level_of_breach
from dhfs_jax.evaluation.evaluator import Evaluator, local_costs, worst_if_invalid
from dhfs_jax.evaluation.objectives import MAKESPAN
from dhfs_jax.evaluation.outcome import LINE_FINISHES, Outcome, Tally
from dhfs_jax.evaluation.population import Costs, Population, Scored
from dhfs_jax.evaluation.shop import Shop

_TIE_BREAKERS = 2  # the rows of `Scored.ties`


class Assessed(NamedTuple):
    """Solutions with their costs, and what else steers the annealing.

    Attributes:
        scored: the solutions, with their costs and tie-breakers.
        guides: a row for each objective.
        true_costs: the costs that the solutions would have without hard rules. None in a shop without deadlines.
    """

    scored: Scored
    guides: Costs
    true_costs: Costs | None = None


class _BlockValues(NamedTuple):
    """The values of one block of solutions. `ties` are those of `Scored`."""

    costs: Costs
    ties: Array | None
    guides: Costs
    true_costs: Costs | None = None


class _Guide(NamedTuple):
    """An objective's guide: its `value`, from the outcome and the cost, and the `tally` that the kernel must keep."""

    value: Callable[[Outcome, Array], Array]
    tally: Tally


def assess(evaluator: Evaluator, population: Population) -> Assessed:
    """Decode solutions, and return their costs, tie-breakers and guides.

    Guides take no account of deadlines. Under scenarios they are the costs themselves, and neither setups nor the
    makespan break ties, because a measure over many scenarios is seldom flat and seldom ties.
    """
    if evaluator.risks is None:
        values = in_blocks(partial(_assess_block, evaluator), population, evaluator.block)
    elif evaluator.shop.deadline is None:
        costs = local_costs(evaluator, population)
        values = _BlockValues(costs=costs, ties=None, guides=costs)
    else:
        values = _values_in_scenarios(evaluator, population)
    scored = Scored(population=population, costs=values.costs, ties=values.ties)
    return Assessed(scored=scored, guides=values.guides, true_costs=values.true_costs)


def true_first_cost(scored: Scored) -> Array:
    """Return the first objective's cost, whatever the breach. The shop must have deadlines."""
    assert scored.ties is not None
    return jnp.where(is_breached(scored.costs[0]), scored.ties[0], scored.costs[0])


def setup_time_of(shop: Shop, scored: Scored) -> Array:
    """Return the setup time. A solution with a breach has it on record only if there is a single objective."""
    assert scored.ties is not None
    if shop.deadline is None:
        return scored.ties[0]
    return jnp.where(is_breached(scored.costs[0]), scored.ties[1], scored.ties[0])


def _assess_block(evaluator: Evaluator, population: Population) -> _BlockValues:
    breaks_ties = _breaks_ties(evaluator)
    tallies = [_GUIDES[name].tally for name in evaluator.names if name in _GUIDES]
    if breaks_ties:
        tallies.append(MAKESPAN)
    outcome, _, costs = evaluator.decode(population, tallies=tallies)
    costs = worst_if_invalid(outcome.shop, population, costs, None)

    ties = jnp.stack([outcome.setup_time, outcome.tally(MAKESPAN)]) if breaks_ties else None
    values = _BlockValues(costs=costs, ties=ties, guides=guides_of(evaluator, outcome, costs))
    if evaluator.shop.deadline is None:
        return values._replace(costs=with_breach(costs, outcome.breach))
    return _with_deadlines(values, outcome.breach)


def guides_of(evaluator: Evaluator, outcome: Outcome, costs: Costs) -> Costs:
    """Return the guides of a decoded block. Under scenarios, they are the costs."""
    if evaluator.risks is not None:
        return costs
    guides = [
        _GUIDES[name].value(outcome, cost) if name in _GUIDES else cost
        for name, cost in zip(evaluator.names, costs, strict=True)
    ]
    return jnp.stack(guides)


@jax.jit  # so that a search which assesses in several places traces the kernels once
def _values_in_scenarios(evaluator: Evaluator, population: Population) -> _BlockValues:
    return in_blocks(partial(_assess_block_in_scenarios, evaluator), population, evaluator.block)


def _assess_block_in_scenarios(evaluator: Evaluator, population: Population) -> _BlockValues:
    """Measure the risks in a shop with deadlines. Its last variant has the plain times, on which those are judged."""
    outcome, _, costs = evaluator.decode_in_all_scenarios(population)
    costs = worst_if_invalid(evaluator.shop, population, costs, None)
    breach: Any = outcome.breach
    return _with_deadlines(_BlockValues(costs=costs, ties=None, guides=costs), breach[-len(population) :])


def _with_deadlines(values: _BlockValues, breach: Any) -> _BlockValues:
    """Give each solution with a breach its level for its costs, and let its true costs come first in a tie.

    There are always two tie-breakers, as checkpoints hold that many.
    """
    usual_ties = jnp.zeros((_TIE_BREAKERS, len(breach)), values.costs.dtype) if values.ties is None else values.ties
    ties_in_a_breach = jnp.concatenate([values.costs, usual_ties])[:_TIE_BREAKERS]
    return _BlockValues(
        costs=with_level_of_breach(values.costs, breach),
        ties=jnp.where(breach > 0, ties_in_a_breach, usual_ties),
        guides=values.guides,
        true_costs=values.costs,
    )


def _breaks_ties(evaluator: Evaluator) -> bool:
    """Whether ties are broken: in a shop with setups, and for a single objective that is not the makespan."""
    has_one_other_objective = len(evaluator.names) == 1 and evaluator.names != ("makespan",)
    return evaluator.shop.setup is not None or has_one_other_objective


def _makespan_guide(outcome: Outcome, makespan: Array) -> Array:
    """Return a soft maximum in place of the makespan. One line that ends in a single machine has nothing to soften."""
    shop = outcome.shop
    if shop.lines > 1:
        return _soft_latest_line(outcome, makespan)
    if shop.most_machines[-1] > 1:
        return _soft_latest_job(outcome, makespan)
    return makespan


def _soft_latest_line(outcome: Outcome, makespan: Array) -> Array:
    """Return a soft maximum of the lines' finishes: shortening a line that is nearly the latest makes room for a job.

    Where lines are alike, a maximum so soft that it is nearly their mean is the best guide. Elsewhere that would send
    too much work to the quick lines. Measuring from the makespan keeps every exponent at or below 0.
    """
    shop = outcome.shop
    in_operations = jnp.where(shop.lines_alike, TUNING.softness_of_alike_lines, TUNING.softness_of_unlike_lines)
    # `typical_work` is a mean job's time at all stages. Dividing by `unit` turns ticks into the makespan's unit.
    softness = in_operations * shop.typical_work / shop.stages / shop.unit
    nearness = jnp.exp((outcome.line_finish / shop.unit - makespan) / softness)
    return makespan + TUNING.weight_of_other_lines * softness * jnp.log(total(nearness))


def _soft_latest_job(outcome: Outcome, makespan: Array) -> Array:
    """Return a soft maximum of the completions of one line's last jobs, which end on parallel machines."""
    shop = outcome.shop
    softness = TUNING.softness_of_completions * shop.typical_work / shop.stages / shop.unit
    last_jobs = TUNING.completions_per_machine * shop.most_machines[-1]
    completions = outcome.jobs.completion[-last_jobs:] / shop.unit
    nearness = jnp.exp((completions - makespan) / softness)
    return makespan + softness * jnp.log(total(nearness))


# Each late job adds between 0 and 1 to this count, and one that is only just late adds little.
_SOFT_COUNT = Tally(lambda jobs: jobs.tardiness / (jobs.tardiness + jobs.shop.typical_work))
_SQUARED_TARDINESS = Tally(lambda jobs: jobs.tardiness**2)


def _tardy_jobs_guide(outcome: Outcome, tardy_jobs: Array) -> Array:
    return tardy_jobs + outcome.tally(_SOFT_COUNT)


def _max_tardiness_guide(outcome: Outcome, max_tardiness: Array) -> Array:
    root_mean_square = jnp.sqrt(outcome.tally(_SQUARED_TARDINESS) / outcome.shop.jobs)
    return max_tardiness + root_mean_square / outcome.shop.unit


_GUIDES = {
    "makespan": _Guide(value=_makespan_guide, tally=LINE_FINISHES),
    "tardy_jobs": _Guide(value=_tardy_jobs_guide, tally=_SOFT_COUNT),
    "max_tardiness": _Guide(value=_max_tardiness_guide, tally=_SQUARED_TARDINESS),
}
