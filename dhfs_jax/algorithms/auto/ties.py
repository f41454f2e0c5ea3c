"""Saving setups where the objectives have little or nothing left to gain.

Between equal costs, the archive always prefers less setup time, and then a shorter makespan. That alone would hardly
lower the setups. So at times the chains anneal on the setup time, among the solutions that are as good as the best.
"""

import jax.numpy as jnp
from jax import Array

from dhfs_jax.algorithms.auto.annealing import Chains
from dhfs_jax.algorithms.auto.chains import adopt_from_archive
from dhfs_jax.algorithms.auto.tuning import TUNING
from dhfs_jax.algorithms.base import Run
from dhfs_jax.evaluation.breaches import is_breached
from dhfs_jax.evaluation.population import Costs, Scored


def is_time_for_ties(run: Run) -> Array:
    """Once a solution meets its bound, and at the end of a search for one objective that setups do not decide."""
    if run.shop.setup is None or run.archive.ties is None:
        return jnp.bool_(False)
    objectives = run.problem.objectives
    has_many_ties = len(objectives) == 1 and objectives[0] not in ("makespan", "setup_time")
    is_last_part = (run.progress > 1 - TUNING.part_for_ties) & ~is_breached(run.archive.costs[0, 0])
    return run.at_bound | (is_last_part & has_many_ties)


def ready_for_ties(chains: Chains, archive: Scored, weights: Costs, is_first_time: Array) -> Chains:
    """A chain that is worse than the archive's best takes that. At first all do, at a temperature that suits setups."""
    assert archive.ties is not None
    is_worse = (chains.costs > archive.costs[:, :1]).any(0)
    chains = adopt_from_archive(chains, archive, weights, is_first_time | is_worse)
    setup_per_job = jnp.minimum(archive.ties[0, 0], 1e12) / len(archive.population.code)
    temperature = TUNING.first_tie_temperature * setup_per_job * weights.sum(0) + 1e-12
    return chains._replace(temperature=jnp.where(is_first_time, temperature, chains.temperature))


def guided_by_setups(scored: Scored, best_costs: Costs) -> Costs:
    """The setup time of each solution that is as good as the best, and infinity for the others."""
    assert scored.ties is not None
    is_as_good = (scored.costs <= best_costs).all(0)
    return jnp.broadcast_to(jnp.where(is_as_good, scored.ties[0], jnp.inf), scored.costs.shape)
