"""hpaEA's survival (Chen et al., 2020): points below their neighbours' hyperplane first, then by angle."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from dhfs_jax.device.columns import row
from dhfs_jax.device.ordering import Indices, order_by
from dhfs_jax.device.reductions import few_smallest
from dhfs_jax.evaluation.population import Costs
from dhfs_jax.operators.draws import Dice
from dhfs_jax.operators.ranking import covers, fronts, last_front, normalised, on_front
from dhfs_jax.operators.survival.geometry import directions, distances, least_where, length, solve_small
from dhfs_jax.operators.weights import spread_weights

_LATE = 0.8


class Standing(NamedTuple):
    favoured: Array  # how many of the population's first individuals are prominent
    nadir: Array  # the least worst costs that any population has had

    @classmethod
    def of(cls, costs: Costs) -> "Standing":
        return cls(jnp.int32(0), costs.max(1, keepdims=True))


def prominent(points: Costs, among: Array) -> Array:
    """Who lies between the ideal point and the hyperplane through its next better neighbour in each objective."""
    better = among & (points[:, None] < points[:, :, None])
    neighbours = points[:, least_where(-points[:, None], better)].transpose(2, 1, 0)
    planes = jax.vmap(solve_small, (0, None))(neighbours, jnp.ones(len(points)))
    return among & better.any(2).all(0) & ((planes.T * points).sum(0) <= 1)


def _first_of_each(group: Array, among: Array, key: Array) -> Array:
    index = jnp.arange(len(key))
    ahead = (key[:, None] < key) | ((key[:, None] == key) & (index[:, None] < index))
    return among & ~((group[:, None] == group) & among[:, None] & ahead).any(0)


def _landmarks(points: Costs, among: Array, count: int, progress: Array) -> Array:
    """The nearest point to each reference vector and, late in the run, a point in each slice of each objective."""
    vectors = directions(jnp.asarray(spread_weights(len(points), count)))
    away = length(directions(points)[:, :, None] - vectors[:, None])
    marked = _first_of_each(away.argmin(1), among, away.min(1))
    for values in points:
        part = jnp.floor(values * max(1, 2 * count // (3 * len(points))))
        marked |= (progress > _LATE) & _first_of_each(part, among, values - marked)
    return marked


def by_hyperplanes(costs: Costs, count: int, standing: Standing, progress: Array) -> tuple[Indices, Standing]:
    """The survivors, with the prominent ones first. Points beyond the nadir come last."""
    given, within = costs, covers(costs, standing.nadir)
    costs = jnp.where(within, costs, jnp.inf)
    front = fronts(costs, count)
    last = last_front(front, count)
    points, distinct = normalised(costs, front <= last), on_front(costs)
    favoured = jnp.where(last == 0, prominent(points, distinct), front < last)
    chosen = favoured | ((last == 0) & _landmarks(points, distinct, count, progress))
    angles = distances(directions(jnp.minimum(points, 1e6)))

    def add_widest(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        chosen, angle = carry
        index = least_where(-jnp.minimum(angle, 9), (front == last) & ~chosen)
        return chosen | (jnp.arange(len(front)) == index), jnp.minimum(angle, row(angles, index))

    chosen, _ = lax.while_loop(lambda c: c[0].sum() < count, add_widest, (chosen, few_smallest(angles, chosen, 1)[0]))
    nadir = jnp.where(within.any(), jnp.where(within, given, -jnp.inf).max(1, keepdims=True), standing.nadir)
    return order_by(~favoured, ~chosen)[:count], Standing(jnp.minimum(favoured.sum(dtype=jnp.int32), count), nadir)


def mating_pool(dice: Dice, size: int, favoured: Array) -> Indices:
    """Every prominent individual and random ones for the rest, shuffled."""
    index = jnp.arange(size, dtype=jnp.int32)
    return jnp.where(index < favoured, index, dice.below(size, size))[order_by(dice.uniform(size))]
