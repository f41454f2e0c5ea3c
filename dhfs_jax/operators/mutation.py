"""Mutations that know nothing of the schedule."""

import jax.numpy as jnp
from jax import Array

from dhfs_jax.device.columns import gather, lookup, positions
from dhfs_jax.device.fusion import settled
from dhfs_jax.evaluation.population import PerJob, Population, Positions
from dhfs_jax.evaluation.random_keys import eligible_line
from dhfs_jax.evaluation.shop import Shop
from dhfs_jax.operators.draws import Dice, other_than
from dhfs_jax.operators.moves import swap


def swap_two(dice: Dice, code: Positions, where: Array | bool = True) -> Positions:
    """Two jobs change places, in a sequence or in a population's codes."""
    rows, lanes = code.shape
    first = dice.below(rows, lanes)
    return swap(code, first, jnp.where(where, other_than(first, rows, dice.uniform(lanes)), first))


def reassign(shop: Shop, dice: Dice, line: PerJob, jobs: int, where: Array | bool = True) -> PerJob:
    """Draw a new eligible line for each of `jobs` random jobs."""
    picked = dice.below(shop.jobs, jobs, line.shape[1])
    drawn = jnp.stack([eligible_line(shop, job, dice.uniform(len(job))) for job in picked])
    for job, new in zip(*settled(jnp.where(where, picked, -1), drawn), strict=True):
        line = jnp.where(positions(shop.jobs) == job, new, line)
    return line


def polynomial(dice: Dice, keys: Array, rate: Array | float, index: float = 20) -> Array:
    """Deb's polynomial mutation in [0, 1], of each key with probability `rate`."""
    draw = dice.uniform(*keys.shape)
    tail, room = jnp.minimum(draw, 1 - draw), jnp.where(draw < 0.5, keys, 1 - keys)
    step = 1 - (2 * tail + (1 - 2 * tail) * (1 - room) ** int(index + 1)) ** (1 / (index + 1))
    return jnp.where(dice.chance(rate, *keys.shape), jnp.clip(keys + jnp.where(draw < 0.5, -step, step), 0, 1), keys)


def redraw(dice: Dice, keys: Array, rate: Array | float) -> Array:
    return jnp.where(dice.chance(rate, *keys.shape), dice.uniform(*keys.shape), keys)


def other_machine(shop: Shop, dice: Dice, population: Population, where: Array | bool = True) -> Population:
    """One random operation names another machine of its stage."""
    assert population.machine is not None
    lanes, named = len(population), population.machine.reshape(shop.stages * shop.jobs, -1)
    stage, position = dice.below(shop.stages, lanes), dice.below(shop.jobs, lanes)
    operation = stage * shop.jobs + gather(population.sequence, position)
    count, old = lookup(shop.machines, stage, gather(population.line, position)), gather(named, operation)
    new = jnp.where((old < 0) | (old >= count), dice.below(count, lanes), other_than(old, count, dice.uniform(lanes)))
    named = jnp.where((positions(len(named)) == operation) & where, new, named)
    return population.replace(machine=named.reshape(population.machine.shape))


def repaired(shop: Shop, dice: Dice, population: Population) -> Population:
    """Send each job that is on a line that cannot make it to a random one that can."""
    if shop.eligible is None:
        return population
    job, line = positions(shop.jobs), population.line_by_job
    line = jnp.where(shop.allows(line, job), line, eligible_line(shop, job, dice.uniform(*line.shape)))
    return population.replace(code=Population.from_vectors(population.sequence, line, shop.lines).code)
