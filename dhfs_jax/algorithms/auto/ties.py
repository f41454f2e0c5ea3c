"""Saving setups where the objectives have little or nothing left to gain.

Between equal costs, the archive always prefers less setup time, and then a shorter makespan: these are the two rows of
`Scored.ties`. That alone would hardly lower the setups. So at times the chains anneal on the setup time, among the
solutions that are as good as the best. If the best misses a deadline, they must match its breach and its true cost.
"""

import jax.numpy as jnp
from jax import Array

from dhfs_jax.algorithms.auto.annealing import Chains
from dhfs_jax.algorithms.auto.chains import adopt_from_archive
from dhfs_jax.algorithms.auto.guides import setup_time_of, true_first_cost
from dhfs_jax.algorithms.auto.tuning import TUNING
from dhfs_jax.algorithms.base import Run
from dhfs_jax.evaluation.breaches import is_breached
from dhfs_jax.evaluation.evaluator import Evaluator
from dhfs_jax.evaluation.population import Costs, Scored
from dhfs_jax.evaluation.shop import Shop

_LARGEST_SETUP_TIME = 1e12  # It stands in for an unknown one, which is infinite.


def can_save_setups(evaluator: Evaluator) -> bool:
    """Whether the shop has setups and the solutions record their time. Under scenarios they do not."""
    return evaluator.shop.setup is not None and evaluator.risks is None


def is_time_for_ties(run: Run) -> Array:
    """Whether the chains should anneal on the setup time in this generation.

    They do once a solution is known to be optimal. They also do at the end of a search for one objective other than
    the makespan and the setup time. That takes the true cost of the best solution. A breach hides this cost, except in
    a shop with deadlines, where it is kept beside the breach.
    """
    if not can_save_setups(run.evaluator):
        return jnp.bool_(False)
    objectives = run.problem.objectives
    has_many_ties = len(objectives) == 1 and objectives[0] not in ("makespan", "setup_time")
    is_last_part = run.progress > 1 - TUNING.part_for_ties
    knows_true_costs = ~is_breached(run.archive.costs[0, 0]) if run.shop.deadline is None else True
    return run.at_bound | (is_last_part & knows_true_costs & has_many_ties)


def loses_in_equal_breach(chains: Chains, archive: Scored) -> Array:
    """Whether each chain has the breach of the archive's first member, but is worse in the first objective."""
    assert chains.true_costs is not None
    has_same_breach = is_breached(archive.costs[0, 0]) & (chains.costs[0] == archive.costs[0, 0])
    return has_same_breach & (chains.true_costs[0] > true_first_cost(archive)[0])


def ready_for_ties(shop: Shop, chains: Chains, archive: Scored, weights: Costs, is_first_time: Array) -> Chains:
    """Give each chain that is worse than the archive's first member a solution from the archive.

    The first time, every chain gets one, and also a temperature in the scale of the setups.
    """
    is_worse = (chains.costs > archive.costs[:, :1]).any(0)
    if chains.true_costs is not None:
        is_worse |= loses_in_equal_breach(chains, archive)
    chains = adopt_from_archive(chains, archive, weights, is_first_time | is_worse)

    jobs = len(archive.population.code)
    setup_per_job = jnp.minimum(setup_time_of(shop, archive)[0], _LARGEST_SETUP_TIME) / jobs
    # The setup time takes the place of every objective, so a chain weights it by the sum of its weights.
    temperature = TUNING.first_tie_temperature * setup_per_job * weights.sum(0) + 1e-12
    return chains._replace(temperature=jnp.where(is_first_time, temperature, chains.temperature))


def guided_by_setups(shop: Shop, scored: Scored, best_costs: Costs, best_true_cost: Array | None) -> Costs:
    """Return as guides the setup time of each solution that is as good as the best, and infinity for the others.

    `best_true_cost` is the best solution's `true_first_cost`, or None in a shop without deadlines.
    """
    is_as_good = (scored.costs <= best_costs).all(0)
    if best_true_cost is not None:
        is_as_good &= true_first_cost(scored) <= best_true_cost
    setup_time = jnp.where(is_as_good, setup_time_of(shop, scored), jnp.inf)
    return jnp.broadcast_to(setup_time, scored.costs.shape)
