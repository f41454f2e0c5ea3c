"""Where the annealing's chains get their solutions: from the starts, from each other, and from the archive.

In each case a table of scores is built, with a row for each solution on offer and a column for each chain.
"""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from dhfs_jax.algorithms.auto.annealing import Chains, weighted
from dhfs_jax.algorithms.auto.guides import Assessed
from dhfs_jax.algorithms.auto.tuning import TUNING
from dhfs_jax.device.columns import positions
from dhfs_jax.device.reductions import place_of_largest, place_of_least
from dhfs_jax.device.trees import choose, take
from dhfs_jax.evaluation.breaches import is_breached, level_of
from dhfs_jax.evaluation.population import Costs, Scored
from dhfs_jax.operators.draws import Dice

_LARGEST_COST = 1e18  # It stands in for infinity, and its square still fits 32 bits.


def scale_of_starts(starts: Assessed) -> Float[Array, "objective 1"]:
    """Return each objective's standard deviation among the starts, kept above 0.

    A start that breaks a hard rule has a huge cost, which says nothing of the scale. Its guide stands in for that.
    """
    costs = jnp.minimum(starts.scored.costs, _LARGEST_COST)
    stand_ins = jnp.where(is_breached(starts.guides), 0, starts.guides)
    values = jnp.where(is_breached(costs), stand_ins, costs)
    deviation = values.std(1, keepdims=True)
    # The two small terms give a scale where all starts are equal, and where all are 0.
    return deviation + 1e-6 * jnp.abs(values).mean(1, keepdims=True) + 1e-12


def first_chains(starts: Assessed, weights: Costs, *, has_two_decodings: bool) -> Chains:
    """Give each chain the start that suits its weights best.

    With `has_two_decodings`, the even chains choose among the even starts, and the odd chains among the odd ones.
    So each chain gets a solution of its own decoding.
    """
    count = weights.shape[1]
    scored = starts.scored
    costs = jnp.minimum(scored.costs if starts.true_costs is None else starts.true_costs, _LARGEST_COST)
    score = weighted(weights, costs[:, :, None])
    is_on_offer: Array | bool = True
    if has_two_decodings:
        is_on_offer = positions(len(scored)) % 2 == jnp.arange(count) % 2
        score = jnp.where(is_on_offer, score, jnp.inf)
    if starts.true_costs is not None:
        score = jnp.where(_has_least_breach(scored.costs, is_on_offer), score, jnp.inf)
    best = take(scored, place_of_largest(-score))
    unknown = jnp.full_like(best.costs, jnp.inf)
    temperature = jnp.full(count, TUNING.first_temperature)
    chains = Chains(population=best.population, costs=unknown, guides=unknown, temperature=temperature)
    return chains if starts.true_costs is None else chains._replace(true_costs=unknown)


def _has_least_breach(costs: Costs, is_on_offer: Array | bool) -> Bool[Array, "solution chain"]:
    """Whether a solution is on offer to a chain, and no other such solution has a smaller breach."""
    level = jnp.where(is_on_offer, level_of(costs[0])[:, None], jnp.inf)
    return is_on_offer & (level == level.min(0))


def share_solutions(dice: Dice, chains: Chains, weights: Costs, chance: Float[Array, "chain chain"]) -> Chains:
    """Let each chain see each other one with the given chance, and take the best solution if it beats its own.

    Solutions are compared by their breaches, and then by their guides. A chain keeps its temperature.
    """
    count = weights.shape[1]
    has_levels = chains.true_costs is not None
    # Guides take no account of hard rules. Where breaches have no levels, the cost of a breach stands in for the guide.
    guides = chains.guides if has_levels else jnp.where(is_breached(chains.costs), chains.costs, chains.guides)
    is_seen = jnp.eye(count, dtype=bool) | dice.chance(chance, count, count)
    if has_levels:
        is_seen = _has_least_breach(chains.costs, is_seen)
    score = jnp.where(is_seen, weighted(weights, guides[:, :, None]), jnp.inf)
    sees_better = score.min(0) < weighted(weights, guides)
    if has_levels:
        sees_smaller_breach = ~is_seen.diagonal()  # Only that can have taken a chain's own solution out of its sight.
        sees_better |= sees_smaller_breach & (score.min(0) < jnp.inf)
    chosen = jnp.where(sees_better, place_of_largest(-score), jnp.arange(count))
    return take(chains, chosen)._replace(temperature=chains.temperature)


def adopt_from_archive(chains: Chains, archive: Scored, weights: Costs, adopts: Array) -> Chains:
    """Give each chain that `adopts` the archive's member that suits its weights best. It keeps its temperature."""
    member = place_of_least(weighted(weights, archive.costs[:, :, None]))
    unknown = jnp.full_like(chains.costs, jnp.inf)
    adopted = chains._replace(population=take(archive.population, member), costs=unknown, guides=unknown)
    if chains.true_costs is not None:
        adopted = adopted._replace(true_costs=unknown)
    return choose(adopts, adopted, chains)
