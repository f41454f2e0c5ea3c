"""The beam's guide for the order spread of lines that are one machine each.

A step takes a whole order and one of its *patterns*: a way to share its jobs among the lines. One moved job shifts
every later order, so local search does badly here, while a beam only ever adds at the end.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from dhfs_jax.algorithms.auto.beams.guide import Guide, Layer, Traits
from dhfs_jax.algorithms.auto.tuning import TUNING
from dhfs_jax.device.columns import lookup, positions, scatter
from dhfs_jax.device.loops import fold
from dhfs_jax.device.reductions import place_of_least
from dhfs_jax.evaluation.population import Population
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.model.features import VALUES, features_of

SUPPORTS = VALUES | {"several_lines"}
_PATTERNS = 128  # for each order
_SAMPLES = 32  # of uneven lines, from which an order's usual cost is estimated


class _Patterns(NamedTuple):
    """One order's: when its first and its last job end on each line, and each job's line."""

    first: Float[np.ndarray, "pattern line"]
    last: Float[np.ndarray, "pattern line"]
    line: Int[np.ndarray, "pattern job"]


class _Nodes(NamedTuple):
    free: Float[Array, "node line"]
    spread: Float[Array, " node"]
    prices: Float[Array, " node"]  # of the orders so far


class OrderGuide(Guide):
    """On a line that a pattern does not use, `first` is inf and `last` is −inf. An order's long jobs go first.

    `price` is a share of each order's usual cost. Only cost beyond it counts, or awkward orders would come last.
    """

    first: Float[Array, "pattern line order"]
    last: Float[Array, "pattern line order"]
    line: Int[Array, "job pattern"]
    order: Int[Array, " job"]
    longest_first: Int[Array, " job"]
    price: Float[Array, " order"]

    @staticmethod
    def supports(problem: Problem) -> bool:
        instance = problem.instance
        is_plain = features_of(instance) <= SUPPORTS and instance.stages == 1 < instance.lines
        return is_plain and "order_spread" in problem.objectives

    @classmethod
    def of(cls, problem: Problem) -> Self:
        shop = problem.evaluator.shop
        time = np.asarray(shop.time)[0, 0, 0].T
        if shop.eligible is not None:
            time = np.where(np.asarray(shop.eligible).T, time, np.inf)
        order = np.unique(np.asarray(shop.order), return_inverse=True)[1]
        longest_first = np.lexsort((-time.min(1), order))
        by_order = [_patterns(time[jobs]) for jobs in np.split(longest_first, np.bincount(order).cumsum()[:-1])]
        first = np.stack([patterns.first for patterns in by_order], 2).astype(np.float32)
        last = np.stack([patterns.last for patterns in by_order], 2).astype(np.float32)
        line = np.concatenate([patterns.line for patterns in by_order], 1).T[longest_first.argsort()]
        indices = (array.astype(np.int32) for array in (line, order, longest_first))
        price = TUNING.price_of_an_order * _usual_costs(first, last)
        return cls(*map(jnp.asarray, (first, last, *indices, price.astype(np.float32))))

    @property
    def options(self) -> int:
        return self.first.shape[2]

    @property
    def nanoseconds(self) -> float:
        return 1.0 * self.first.size

    def root(self) -> _Nodes:
        return _Nodes(jnp.zeros(self.first.shape[1]), jnp.zeros(()), jnp.zeros(()))

    def scores(self, layer: Layer, depth: Array, traits: Traits, lesson: None) -> Float[Array, "node option"]:
        nodes = layer.nodes
        free = list(nodes.free.T)

        def cheaper(least: Array, first: Array, last: Array) -> Array:
            return jnp.minimum(least, _cost(free, first[..., None], last[..., None], traits))

        unknown = jnp.full((self.options, len(nodes.free)), jnp.inf)
        least = fold(cheaper, unknown, self.first, self.last, work=10 * len(free))
        return (nodes.spread - nodes.prices)[:, None] + least.T - self.price

    def grown(self, nodes: _Nodes, option: Int[Array, " node"], depth: Array, traits: Traits) -> tuple[_Nodes, Array]:
        free = list(nodes.free.T)
        first, last = (table.T[option].swapaxes(0, 1) for table in (self.first, self.last))  # [line, node, pattern]
        pattern = place_of_least(_cost([time[:, None] for time in free], first, last, traits), 1)
        node = jnp.arange(len(option))
        ends, spread = _ends_and_spread(free, first[:, node, pattern], last[:, node, pattern])
        grown = _Nodes(jnp.stack(ends, 1), nodes.spread + spread, nodes.prices + self.price[option])
        return grown, option * _PATTERNS + pattern.astype(jnp.int32)

    def costs(self, nodes: _Nodes) -> Float[Array, " node"]:
        return nodes.spread

    def solutions(self, entries: Int[Array, "depth node"], traits: Traits) -> Population:
        order = entries // _PATTERNS
        depth_by_order = scatter(jnp.broadcast_to(positions(self.options), order.shape), order)
        pattern_by_order = scatter(entries % _PATTERNS, order)
        sequence = self.longest_first[jnp.argsort(depth_by_order[self.order[self.longest_first]], 0)]
        line = lookup(self.line, positions(len(sequence)), pattern_by_order[self.order])
        return Population.from_vectors(sequence, line, self.first.shape[1])


def _ends_and_spread(free: Sequence[Array], first: Array, last: Array) -> tuple[list[Array], Array]:
    """When the lines are free after a pattern, and its spread. The first axis of each argument is the line."""
    latest = reduce(jnp.maximum, [start + end for start, end in zip(free, last, strict=True)])
    earliest = reduce(jnp.minimum, [start + end for start, end in zip(free, first, strict=True)])
    return [start + jnp.maximum(end, 0) for start, end in zip(free, last, strict=True)], latest - earliest


def _cost(free: Sequence[Array], first: Array, last: Array, traits: Traits) -> Array:
    """A pattern's spread, and a little for how uneven it leaves the lines."""
    ends, spread = _ends_and_spread(free, first, last)
    unevenness = reduce(jnp.maximum, ends) - reduce(jnp.minimum, ends)
    return spread + TUNING.weight_of_uneven_lines * jnp.exp(0.7 * traits[0]) * unevenness


def _usual_costs(first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Each order's least cost, as a mean over lines that are uneven at random."""
    samples = np.random.default_rng(0).random((_SAMPLES, first.shape[1], 1)) * np.maximum(last, 0).max(1).mean()
    costs = []
    for free in samples:
        spread = (free + last).max(1) - (free + first).min(1)
        unevenness = np.ptp(free + np.maximum(last, 0), axis=1)
        costs.append((spread + TUNING.weight_of_uneven_lines * unevenness).min(0))
    return np.mean(costs, 0)


def _patterns(time: np.ndarray) -> _Patterns:
    """Those are kept that could end together, and among them those that would on lines that are level.

    `time` is [job, line], for the jobs of one order.
    """
    is_line = np.eye(time.shape[1], dtype=bool)
    first, last, lines = np.full((1, len(is_line)), np.inf), np.zeros((1, len(is_line))), np.zeros((1, 0), int)
    for time_by_line in time:
        parent, line = np.nonzero(np.isfinite(time_by_line) & np.ones((len(last), 1), bool))
        last = last[parent] + np.where(is_line[line], time_by_line, 0)
        first = np.where(is_line[line], np.minimum(first[parent], last), first[parent])
        lines = np.c_[lines[parent], line]
        kept = np.argsort((last - first).max(1) + 0.1 * (last.max(1) - first.min(1)))[:_PATTERNS]
        first, last, lines = first[kept], last[kept], lines[kept]
    repeated = np.arange(_PATTERNS) % len(last)
    return _Patterns(first[repeated], np.where(np.isfinite(first), last, -np.inf)[repeated], lines[repeated])
