"""Where the annealing's chains get their solutions: from the starts, from each other, and from the archive."""

import jax.numpy as jnp
from jax import Array

from dhfs_jax.algorithms.auto.annealing import Chains, weighted
from dhfs_jax.device.columns import positions
from dhfs_jax.device.reductions import place_of_largest, place_of_least
from dhfs_jax.device.trees import choose, take
from dhfs_jax.evaluation.breaches import is_breached
from dhfs_jax.evaluation.population import Costs, Scored
from dhfs_jax.operators.draws import Dice

_FIRST_TEMPERATURE = 0.01  # it soon finds its own level


def first_chains(starts: Scored, guides: Costs, weights: Costs, *, by_turns: bool) -> tuple[Chains, Costs]:
    """Each chain takes the start that suits its weights. With `by_turns`, odd chains choose among the odd starts.

    Also returns the scale of the starts' costs, in which `guides` stand in where a hard rule is broken.
    """
    costs, count = jnp.minimum(starts.costs, 1e18), weights.shape[1]
    sizes = jnp.where(is_breached(costs), jnp.where(is_breached(guides), 0, guides), costs)
    scale = sizes.std(1, keepdims=True) + 1e-6 * jnp.abs(sizes).mean(1, keepdims=True) + 1e-12
    score = weighted(weights / scale, costs[:, :, None])
    if by_turns:
        score = jnp.where(positions(len(starts)) % 2 == jnp.arange(count) % 2, score, jnp.inf)
    best = take(starts, place_of_largest(-score))
    unknown = jnp.full_like(best.costs, jnp.inf)
    return Chains(best.population, unknown, unknown, jnp.full(count, _FIRST_TEMPERATURE)), scale


def share_solutions(dice: Dice, chains: Chains, weights: Costs, chance: Array) -> Chains:
    """Each chain sees each other one with probability `chance`, and takes the best solution if it beats its own."""
    is_itself = jnp.eye(weights.shape[1], dtype=bool)
    guides = jnp.where(is_breached(chains.costs), chains.costs, chains.guides)
    score = weighted(weights, guides[:, :, None])
    score = jnp.where(is_itself | dice.chance(chance, *is_itself.shape), score, jnp.inf)
    sees_better = score.min(0) < weighted(weights, guides)
    chosen = jnp.where(sees_better, place_of_largest(-score), jnp.arange(len(is_itself)))
    return take(chains, chosen)._replace(temperature=chains.temperature)


def adopt_from_archive(chains: Chains, archive: Scored, weights: Costs, adopts: Array) -> Chains:
    """Each chain that `adopts` takes the member that suits its weights best."""
    member = place_of_least(weighted(weights, archive.costs[:, :, None]))
    unknown = jnp.full_like(chains.costs, jnp.inf)
    return choose(adopts, Chains(take(archive.population, member), unknown, unknown, chains.temperature), chains)
