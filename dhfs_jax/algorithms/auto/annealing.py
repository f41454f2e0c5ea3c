"""Simulated annealing of many chains at once, each on its own weighting of the objectives.

Late in a run nearly every move is refused. So in a *step* each chain tries several moves side by side and takes at most
one, which fills the device's lanes and loses little against trying them in turn. The first chain's tries lie in the
first lanes, the second chain's in the next, and so on.

This module knows no shop. Its caller says how to propose candidates and how to judge them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from dhfs_jax.algorithms.auto.guides import Assessed
from dhfs_jax.algorithms.auto.tuning import TUNING
from dhfs_jax.device.columns import row, set_row
from dhfs_jax.device.fusion import fusion_barrier
from dhfs_jax.device.loops import repeat
from dhfs_jax.device.reductions import place_of_largest
from dhfs_jax.device.trees import choose, stretch
from dhfs_jax.evaluation.breaches import breach_in, is_breached, level_of
from dhfs_jax.evaluation.population import Costs, Population, Scored
from dhfs_jax.operators.draws import Dice, next_seed

ByTry = Float[Array, "try chain"]
CostsByTry = Float[Array, "objective try chain"]
Judge = Callable[[Population], Assessed]  # gives the costs and guides of candidates
Proposer = Callable[[Population, Dice], Population]  # gives all the tries of each chain's solution, chain by chain

_HUGE = 1e30  # It stands in for an infinite cost, which would give NaN in a difference or with a weight of 0.
_LEAST_TEMPERATURE = 1e-12
_MOST_TEMPERATURE = 1e12


class Chains(NamedTuple):
    """The chains' present solutions and temperatures. The last axis of every array is the chain.

    Attributes:
        population: one solution for each chain.
        costs: their costs. They are infinite while they are unknown, as after a chain has taken a new solution.
        guides: the values that the chains minimise in place of the costs. They may be unknown too.
        temperature: in the units of each chain's weighted sum.
        true_costs: the costs without hard rules, as in `Assessed`. They are unknown whenever `costs` are.
    """

    population: Population
    costs: Costs
    guides: Costs
    temperature: Float[Array, " chain"]
    true_costs: Costs | None = None


class Leeway(NamedTuple):
    """A chain that misses a deadline has *leeway* if many of its tries leave the breach as it is.

    Attributes:
        least_share: the share of a step's tries that must do so.
        least_breach: the level of the least breach so far, which is 0 once some solution meets every deadline.
    """

    least_share: Array
    least_breach: Array


class Aims(NamedTuple):
    """What the chains aim for.

    Attributes:
        weights: each chain's weights for the objectives, in the objectives' scales.
        shares: the same weights before they were scaled. A chain's largest share marks its *main objective*.
        acceptance: the share of the worsening moves that a chain should take.
        anneals_on_setups: whether the guides are setup times, and not the objectives. See ties.py.
        can_breach: whether a solution can break a hard rule, such as a deadline.
        leeway: what the chains do while they miss a deadline, or None in a shop without deadlines.
    """

    weights: Costs
    shares: Costs
    acceptance: Array
    anneals_on_setups: Any = False
    can_breach: bool = False
    leeway: Leeway | None = None


class Effort(NamedTuple):
    """How much work one call of `anneal` does: each chain makes `tries` tries in each of `steps` steps."""

    tries: int
    steps: int


class _Carry(NamedTuple):
    """What one step hands to the next.

    Attributes:
        chains: the chains so far.
        best: the best solution that each chain has tried. Its first axis has a row for each *part* of the steps: one
            for all of them or, with several objectives, one for each half.
        worsening: how many of each lane's tries were worse than their chain's solution.
        accepted: the sum of those tries' chances to pass Metropolis's test.
    """

    chains: Chains
    best: Scored
    worsening: ByTry
    accepted: ByTry


class _Rises(NamedTuple):
    """By how many `temperatures` each try lies above its chain's solution, and whether it counts as worsening."""

    temperatures: ByTry
    is_worsening: Bool[Array, "try chain"]


def weighted(weights: Costs, costs: Costs) -> Array:
    """Return the weighted sum over the objectives, which are the first axis of both. The other axes broadcast."""
    terms = (weight * jnp.minimum(cost, _HUGE) for weight, cost in zip(weights, costs, strict=True))
    return sum(terms)  # type: ignore[return-value]


def anneal(
    judge: Judge, propose: Proposer, chains: Chains, aims: Aims, effort: Effort, seed: Array
) -> tuple[Chains, Scored]:
    """Take the steps of one generation. Return the chains after them, and the best solution that each one tried.

    With several objectives, each chain gives two solutions: the best of the first half of its steps, and of the second.
    """
    parts = min(len(aims.weights), 2)
    first_lanes = effort.tries * jnp.arange(len(chains.population))
    judge = jax.jit(judge)  # so that it is traced once, for its shapes and for the loop

    def step(number: Array, carry: _Carry) -> _Carry:
        dice = Dice(next_seed(seed, number))
        tried = judge(propose(carry.chains.population, dice))
        rises = _rises(carry.chains, aims, tried, effort.tries)

        # Metropolis's test passes a try if u < exp(-rise) for a uniform u, that is, if this margin is positive.
        # Of several tries that pass, the one with the largest margin is taken.
        margin = -rises.temperatures - jnp.log(dice.uniform(effort.tries, len(first_lanes)))
        best_try = _best_try(aims.weights, tried.scored, effort.tries)
        taken_lanes, best_lanes = fusion_barrier(first_lanes + place_of_largest(margin), first_lanes + best_try)

        taken = _in_lanes(tried.scored, taken_lanes, carry.chains)
        moved = carry.chains._replace(
            population=taken.population, costs=taken.costs, guides=tried.guides[:, taken_lanes]
        )
        if tried.true_costs is not None:
            moved = moved._replace(true_costs=tried.true_costs[:, taken_lanes])
        chains_after = choose(margin.max(0) > 0, moved, carry.chains)
        best_of_step = _in_lanes(tried.scored, best_lanes, chains_after)
        part = number * parts // effort.steps
        return _Carry(
            chains=chains_after,
            best=_with_better(carry.best, part, best_of_step, aims.weights),
            worsening=carry.worsening + rises.is_worsening,
            accepted=carry.accepted + jnp.where(rises.is_worsening, jnp.exp(-rises.temperatures), 0),
        )

    last = repeat(effort.steps, step, _first_carry(judge, chains, effort.tries, parts))
    temperature = _steered(chains.temperature, aims.acceptance, last)
    found = jax.tree.map(lambda by_part: jnp.concatenate(list(by_part), -1), last.best)
    return last.chains._replace(temperature=temperature), found


def _first_carry(judge: Judge, chains: Chains, tries: int, parts: int) -> _Carry:
    """Return the carry before the first step. Its best solutions have infinite costs, so any try replaces them."""
    count = len(chains.population)
    shapes = jax.eval_shape(lambda: judge(stretch(chains.population, tries))).scored
    ties = None if shapes.ties is None else jnp.full((len(shapes.ties), count), jnp.inf)
    blank = Scored(population=chains.population, costs=jnp.full_like(chains.costs, jnp.inf), ties=ties)
    best = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (parts, *leaf.shape)), blank)
    zeros = jnp.zeros((tries, count))
    return _Carry(chains=chains, best=best, worsening=zeros, accepted=zeros)


def _steered(temperature: Array, acceptance: Array, last: _Carry) -> Array:
    """Heat each chain that accepted too few of its worsening tries, and cool each that accepted too many.

    So the temperature finds its level with no knowledge of the objectives' scale.
    """
    wanted = acceptance * last.worsening.sum(0)
    accepted = last.accepted.sum(0)
    # The shortfall is relative. The added 1 damps it where both counts are too small to tell.
    shortfall = jnp.clip((wanted - accepted) / (jnp.maximum(wanted, accepted) + 1), -1, 1)
    steered = temperature * jnp.exp(TUNING.temperature_gain * shortfall)
    return jnp.clip(steered, _LEAST_TEMPERATURE, _MOST_TEMPERATURE)


def _by_try(by_lane: Array, tries: int) -> Array:
    """Split the last axis, that of the lanes, into one for the try and one for the chain."""
    *other_axes, lanes = by_lane.shape
    return jnp.swapaxes(by_lane.reshape(*other_axes, lanes // tries, tries), -1, -2)


def _in_lanes(tried: Scored, lanes: Int[Array, " chain"], chains: Chains) -> Scored:
    """Return each chain's try in the given lane. No move changes a decoding, so the chain's own is kept."""
    scored = jax.tree.map(lambda leaf: leaf[..., lanes], tried)
    population = scored.population.replace(in_order=chains.population.in_order, backward=chains.population.backward)
    return scored.replace(population=population)


def _rises(chains: Chains, aims: Aims, tried: Assessed, tries: int) -> _Rises:
    """Compare each try with its chain's solution. A chain that does not know its guide measures from its first try."""
    costs = _by_try(tried.scored.costs, tries)
    guides = _by_try(tried.guides, tries)
    present = jnp.where(chains.guides < jnp.inf, chains.guides, guides[:, 0])
    present = jnp.minimum(present, _HUGE)
    rise = weighted(aims.weights, guides - present[:, None]) / chains.temperature

    # Only some rises steer the temperature. While the chains anneal on setups, they are those of the tries that keep
    # the objectives, whose guide is finite.
    present_costs = chains.costs if chains.true_costs is None else chains.true_costs
    true_costs = costs if tried.true_costs is None else _by_try(tried.true_costs, tries)
    steers = jnp.where(aims.anneals_on_setups, guides[0] < jnp.inf, _costs_more(present_costs, aims, true_costs))
    rises = _Rises(temperatures=rise, is_worsening=(rise > 0) & steers)
    if aims.leeway is not None:
        return _with_levels_of_breach(rises, chains.costs[0], costs[0], aims.leeway)
    if aims.can_breach:
        return _with_breaches(rises, chains.costs[0], costs[0])
    return rises


def _costs_more(present_costs: Costs, aims: Aims, costs: CostsByTry) -> Bool[Array, "try chain"]:
    """Whether a try worsens both its chain's weighted cost and its main objective.

    Small rises in a guide or in a minor objective pass easily. If they counted, they would keep the chain too cold.
    """
    costs_more = weighted(aims.weights, costs) > weighted(aims.weights, present_costs)
    if len(costs) == 1:
        return costs_more
    is_main = aims.shares == aims.shares.max(0)
    is_worse = costs > present_costs[:, None]
    worsens_main = weighted(is_main, is_worse) > 0  # A sum of flags above 0 means any of them.
    return costs_more & worsens_main


def _with_breaches(rises: _Rises, present_cost: Float[Array, " chain"], tried_cost: ByTry) -> _Rises:
    """Where a chain or its try breaks a hard rule, let the breach outweigh the guide, which adds at most ±1.

    A breach is a finite number of temperatures high, so a chain may pass through one. Such tries steer no temperature.
    """
    before = _height_of_breach(present_cost)
    after = _height_of_breach(tried_cost)
    rise_by_breach = after - before + jnp.nan_to_num(rises.temperatures).clip(-1, 1)
    return _Rises(
        temperatures=jnp.where(before + after > 0, rise_by_breach, rises.temperatures),
        is_worsening=rises.is_worsening & (before + after == 0),
    )


def _height_of_breach(cost: Array) -> Array:
    """Return how many temperatures a cost's breach of a hard rule counts as, or 0 if it has none."""
    height = TUNING.height_of_any_breach + TUNING.height_per_breached_operation * breach_in(cost)
    return jnp.where(is_breached(cost), height, 0)


def _with_levels_of_breach(
    rises: _Rises, present_cost: Float[Array, " chain"], tried_cost: ByTry, leeway: Leeway
) -> _Rises:
    """Do as `_with_breaches`, but let a chain that has leeway work on its objectives although it misses a deadline.

    Such a chain treats the least breach so far as if it were none, and a try that leaves its breach as it is goes by
    the guide alone. A chain without leeway is better off drifting, as it then finds more ways to meet the deadlines.
    """
    # A *level* is a cost that depends on the breach alone, and is 0 without one. See `with_level_of_breach`.
    after = level_of(tried_cost)
    before = level_of(present_cost)
    keeps_breach = after == before
    has_leeway = keeps_breach.mean(0) >= leeway.least_share
    tolerated_level = jnp.where(has_leeway, leeway.least_breach, 0)

    def height(level: Array) -> Array:
        threshold = TUNING.height_of_any_breach * jnp.sign(level - tolerated_level)
        return threshold + TUNING.height_per_breached_operation * breach_in(level)

    rise_by_breach = height(after) - height(before) + jnp.nan_to_num(rises.temperatures).clip(-1, 1)
    goes_by_guide = keeps_breach & (has_leeway | (before == 0))
    return _Rises(
        temperatures=jnp.where(goes_by_guide, rises.temperatures, rise_by_breach),
        is_worsening=rises.is_worsening & goes_by_guide,
    )


def _keys(weights: Costs, scored: Scored) -> list[Array]:
    """Return the values that rank solutions, from the most important on: the weighted cost, then any tie-breakers."""
    keys = [weighted(weights, scored.costs)]
    if scored.ties is not None:
        keys.extend(scored.ties)
    return keys


def _best_try(weights: Costs, tried: Scored, tries: int) -> Int[Array, " chain"]:
    """Return each chain's try with the least keys. Each key decides only among the tries that tied on all before it."""
    weights_by_lane = jnp.repeat(weights, tries, 1)
    key, *tie_breakers = [_by_try(by_lane, tries) for by_lane in _keys(weights_by_lane, tried)]
    for tie_breaker in tie_breakers:
        key = jnp.where(key == key.min(0), tie_breaker, jnp.inf)
    return place_of_largest(-key)


def _with_better(best: Scored, part: Array, candidates: Scored, weights: Costs) -> Scored:
    """Put each chain's candidate into row `part` of `best`, if it ranks before the solution there."""
    so_far = jax.tree.map(lambda leaf: row(leaf, part), best)
    is_better = _precedes(_keys(weights, candidates), _keys(weights, so_far))
    better = choose(is_better, candidates, so_far)
    return jax.tree.map(lambda leaf, new_row: set_row(leaf, part, new_row), best, better)


def _precedes(keys: list[Array], other_keys: list[Array]) -> Array:
    """Compare lexicographically, from the last key to the first, so that an earlier key overrules the later ones."""
    precedes = jnp.zeros((), bool)
    for key, other_key in zip(reversed(keys), reversed(other_keys), strict=True):
        precedes = (key < other_key) | ((key == other_key) & precedes)
    return precedes
