"""The papers' two ways to write a solution for genetic operators: a pair of vectors, or random keys."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from dhfs_jax.device.columns import positions, scatter
from dhfs_jax.device.loops import fold
from dhfs_jax.device.trees import choose, join
from dhfs_jax.evaluation.population import PerJob, Population, Positions
from dhfs_jax.evaluation.random_keys import Keys, to_keys
from dhfs_jax.evaluation.shop import Shop
from dhfs_jax.operators.crossover import pox, sbx, uniform
from dhfs_jax.operators.draws import Dice
from dhfs_jax.operators.initialisation import least_loaded_lines, random_lines, random_sequences, sequences_by_order
from dhfs_jax.operators.mutation import polynomial, reassign, redraw, swap_two


class Vectors(NamedTuple):
    """One order of all jobs, and each job's line."""

    sequence: Positions
    line: PerJob

    @classmethod
    def of(cls, population: Population, lines: int) -> "Vectors":
        """The sequence takes every line's first job, then every line's second, and so on."""
        starts, place, line = population.line_starts(lines), population.places(lines), population.line

        def add_line(rank: Array, other: Array, length: Array) -> Array:
            return rank + jnp.minimum(length, place + (other < line))

        rank = fold(add_line, jnp.zeros_like(place), positions(lines), starts[1:] - starts[:-1])
        return cls(scatter(population.sequence, rank), population.line_by_job)

    def decoded(self, shop: Shop) -> Population:
        return Population.from_vectors(self.sequence, self.line, shop.lines)

    def keys(self, shop: Shop) -> Keys:
        return to_keys(shop, self.sequence, self.line)


def random_vectors(shop: Shop, dice: Dice, size: int) -> Vectors:
    return Vectors(random_sequences(shop, dice, size), random_lines(shop, dice, size))


def half_heuristic_vectors(shop: Shop, dice: Dice, size: int) -> Vectors:
    """Algorithm 1 of Wu et al.: half take the orders one by one, each task to the line that is free first."""
    sequence = sequences_by_order(shop, dice, size - size // 2)
    return join(Vectors(sequence, least_loaded_lines(shop, sequence, 0.0)), random_vectors(shop, dice, size // 2))


def vary_vectors(shop: Shop, dice: Dice, first: Vectors, second: Vectors, crossover: float, mutation: float) -> Vectors:
    """POX and uniform crossover; then a swap in the sequence, and new lines for two jobs."""
    lanes = first.line.shape[1]
    crossed = Vectors(pox(dice, first.sequence, second.sequence), uniform(dice, first.line, second.line))
    sequence, line = choose(dice.chance(crossover, lanes), crossed, first)
    mutates = dice.chance(mutation, lanes)
    return Vectors(swap_two(dice, sequence, mutates), reassign(shop, dice, line, 2, mutates))


def vary_keys(dice: Dice, first: Keys, second: Keys, crossover: float, key_rate: float, line_rate: float) -> Keys:
    """SBX and polynomial mutation of the priorities; uniform crossover and fresh draws of the lines."""
    jobs = len(first) // 2
    crossed = jnp.concatenate([sbx(dice, first[:jobs], second[:jobs]), uniform(dice, first[jobs:], second[jobs:])])
    child = jnp.where(dice.chance(crossover, first.shape[1]), crossed, first)
    return jnp.concatenate([polynomial(dice, child[:jobs], key_rate), redraw(dice, child[jobs:], line_rate)])
