"""Simulated annealing of many chains at once, each on its own weighting of the objectives.

Late in a run nearly every move is refused. So each chain tries several moves side by side and takes one, which
fills the device's lanes and loses little against trying them in turn.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from dhfs_jax.algorithms.auto.guides import costs_and_guides
from dhfs_jax.device.columns import positions, row, set_row
from dhfs_jax.device.fusion import settled
from dhfs_jax.device.loops import repeat
from dhfs_jax.device.reductions import place_of_largest
from dhfs_jax.device.trees import choose, take
from dhfs_jax.evaluation.breaches import breach_in, is_breached
from dhfs_jax.evaluation.evaluator import Evaluator
from dhfs_jax.evaluation.population import Costs, Population, Scored
from dhfs_jax.operators.draws import Dice, next_seed

PerChain = Float[Array, " chain"]
Proposer = Callable[[Population, Dice], Population]
_HUGE = 1e30
_INTO_BREACH, _DEEPER = 6.0, 10.0  # in temperatures: to break a hard rule at all, and by one more typical operation


class Chains(NamedTuple):
    population: Population
    costs: Costs
    guides: Costs
    temperature: PerChain


def weighted(weights: Costs, costs: Costs) -> Array:
    """The axes after the first broadcast."""
    return sum(weight * jnp.minimum(cost, _HUGE) for weight, cost in zip(weights, costs, strict=True))  # type: ignore[return-value]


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
    return Chains(best.population, unknown, unknown, jnp.full(count, 0.01)), scale


def share_solutions(dice: Dice, chains: Chains, weights: Costs, chance: Array) -> Chains:
    """Each chain sees each other one with probability `chance`, and takes the best solution if it beats its own."""
    own = jnp.eye(weights.shape[1], dtype=bool)
    guides = jnp.where(is_breached(chains.costs), chains.costs, chains.guides)
    score = weighted(weights, guides[:, :, None])
    score = jnp.where(own, score, jnp.where(dice.chance(chance, *own.shape), score, jnp.inf))
    chosen = jnp.where(score.min(0) < weighted(weights, guides), place_of_largest(-score), jnp.arange(len(own)))
    return take(chains, chosen)._replace(temperature=chains.temperature)


def _height(cost: Array) -> Array:
    return jnp.where(is_breached(cost), _INTO_BREACH + _DEEPER * breach_in(cost), 0)


def anneal(
    evaluator: Evaluator,
    chains: Chains,
    weights: Costs,
    propose: Proposer,
    *,
    shares: Costs,
    tries: int,
    steps: int,
    acceptance: Array,
    seed: Array,
) -> tuple[Chains, Scored]:
    """Returns the chains after `steps` steps, and the best that each one tried in them: with several
    objectives, in each half of them.

    Each chain's temperature then moves toward the one at which it would take the share `acceptance` of the moves that
    worsen its score and its main objective, the one with the largest of `shares`. Small steps in a minor one would keep
    it too cold. That needs no knowledge of the objectives' scale.
    """
    count, marks = len(chains.population), min(len(weights), 2)

    def by_try(values: Array) -> Array:
        return jnp.swapaxes(values.reshape(*values.shape[:-1], count, tries), -1, -2)

    def step(number: Array, carry: tuple[Chains, Scored, Array, Array]) -> tuple[Chains, Scored, Array, Array]:
        chains, trail, uphill, taken = carry
        dice = Dice(next_seed(seed, number))
        tried = propose(chains.population, dice)
        costs, guides = costs_and_guides(evaluator, tried)
        score = weighted(weights, by_try(costs))
        rise = weighted(weights, by_try(guides) - jnp.minimum(chains.guides, _HUGE)[:, None]) / chains.temperature
        worse = (score > weighted(weights, chains.costs)) & (rise > 0)
        if len(weights) > 1:
            worse &= weighted(shares == shares.max(0), by_try(costs) > chains.costs[:, None]) > 0
        if evaluator.shop.can_breach:  # a breach outweighs all else, but not for good: a chain may pass through one
            before, after = _height(chains.costs[0]), _height(by_try(costs)[0])
            rise = jnp.where(before + after > 0, after - before + jnp.nan_to_num(rise).clip(-1, 1), rise)
            worse &= before + after == 0
        margin = -rise - jnp.log(dice.uniform(tries, count))
        lane, top = settled(*(place_of_largest(v) + tries * jnp.arange(count) for v in (margin, -score)))

        def solutions(lanes: Array) -> Population:  # a chain keeps its way of decoding
            return jax.tree.map(lambda own, new: own if own.ndim == 1 else new[..., lanes], chains.population, tried)

        moved = Chains(solutions(lane), costs[:, lane], guides[:, lane], chains.temperature)

        slot = number * marks // steps
        kept = jax.tree.map(lambda leaf: row(leaf, slot), trail)
        best = Scored(solutions(top), costs[:, top])
        best = choose(score.min(0) < weighted(weights, kept.costs), best, kept)
        trail = jax.tree.map(lambda leaf, new: set_row(leaf, slot, new), trail, best)
        return (
            choose(margin.max(0) > 0, moved, chains),
            trail,
            uphill + worse,
            taken + jnp.where(worse, jnp.exp(-rise), 0),
        )

    blank = Scored(chains.population, jnp.full_like(chains.costs, jnp.inf))
    trail = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (marks, *leaf.shape)), blank)
    none = jnp.zeros((tries, count))
    chains, trail, uphill, taken = repeat(steps, step, (chains, trail, none, none))
    wanted, taken = acceptance * uphill.sum(0), taken.sum(0)
    correction = jnp.clip((wanted - taken) / (jnp.maximum(wanted, taken) + 1), -1, 1)
    temperature = jnp.clip(chains.temperature * jnp.exp(0.5 * correction), 1e-12, 1e6)
    return chains._replace(temperature=temperature), jax.tree.map(lambda leaf: jnp.concatenate(list(leaf), -1), trail)
