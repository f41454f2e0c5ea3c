"""Beam search over whole orders, for the order spread of lines that are one machine each.

A step takes an order and one of its patterns: a way to share its jobs among the lines. One moved job shifts every later
order, so local search does badly here, while a beam only ever adds at the end.
"""

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax.struct import PyTreeNode
from jax import Array, lax
from jaxtyping import Float, Int

from dhfs_jax.device.columns import lookup, positions, scatter
from dhfs_jax.device.loops import sweep
from dhfs_jax.device.trees import take
from dhfs_jax.evaluation.population import Population
from dhfs_jax.evaluation.shop import Shop
from dhfs_jax.operators.draws import hashed_uniform

PATTERNS = 128  # for each order
_KEPT = 32  # of the last nodes
_PRICE = 0.5  # of an order's usual spread. Only spread beyond that counts, or awkward orders would be left to the end.


def _patterns(time: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One order's: when its first and last job end on each line, and each job's line. `time` is [job, line].

    Those are kept that could end together, and among them those that would on lines that are level.
    """
    lines = np.eye(time.shape[1], dtype=bool)
    first, last, chosen = np.full((1, len(lines)), np.inf), np.zeros((1, len(lines))), np.zeros((1, 0), int)
    for own in time:
        parent, line = np.nonzero(np.isfinite(own) & np.ones((len(last), 1), bool))
        last = last[parent] + np.where(lines[line], own, 0)
        first, chosen = (
            np.where(lines[line], np.minimum(first[parent], last), first[parent]),
            np.c_[chosen[parent], line],
        )
        kept = np.argsort((last - first).max(1) + 0.1 * (last.max(1) - first.min(1)))[:PATTERNS]
        first, last, chosen = first[kept], last[kept], chosen[kept]
    kept = np.arange(PATTERNS) % len(last)
    return first[kept], np.where(np.isfinite(first), last, -np.inf)[kept], chosen[kept]


class OrderPatterns(PyTreeNode):
    """On a line that a pattern does not use, `first` is inf and `last` is −inf. An order's long jobs go first."""

    first: Float[Array, "line order pattern"]
    last: Float[Array, "line order pattern"]
    line: Int[Array, "job pattern"]
    order: Int[Array, " job"]
    longest_first: Int[Array, " job"]

    @classmethod
    def of(cls, shop: Shop) -> "OrderPatterns":
        time, order = np.asarray(shop.time)[0, 0, 0].T, np.unique(np.asarray(shop.order), return_inverse=True)[1]
        time = time if shop.eligible is None else np.where(np.asarray(shop.eligible).T, time, np.inf)
        jobs = np.lexsort((-time.min(1), order))
        groups = np.split(jobs, np.bincount(order).cumsum()[:-1])
        first, last, line = zip(*(_patterns(time[own]) for own in groups), strict=True)
        ends: Any = (np.transpose(own, (2, 0, 1)).astype(np.float32) for own in (first, last))
        indices = (np.concatenate(line, 1).T[jobs.argsort()], order, jobs)
        return jax.device_put(cls(*ends, *(own.astype(np.int32) for own in indices)))


class _Beam(NamedTuple):
    free: list[Array]  # each line's
    spread: Array
    is_used: Array  # [order, node]


def _grown(free: list[Array], first: Array, last: Array) -> tuple[list[Array], Array]:
    """When the lines are free after a pattern, and its spread."""
    latest, earliest = jnp.array([-jnp.inf, jnp.inf])
    for start, own_first, own_last in zip(free, first, last, strict=True):
        latest, earliest = jnp.maximum(latest, start + own_last), jnp.minimum(earliest, start + own_first)
    return [start + jnp.maximum(own, 0) for start, own in zip(free, last, strict=True)], latest - earliest


def _best_patterns(patterns: OrderPatterns, free: list[Array], lean: Array) -> tuple[Array, Array]:
    """[order, node]: the least cost, in which uneven lines count by `lean`, and the pattern that has it."""

    def better(best: tuple[Array, Array], own: tuple[Array, ...]) -> tuple[tuple[Array, Array], None]:
        ends, spread = _grown(free, own[1][..., None], own[2][..., None])
        cost = spread + lean * (reduce(jnp.maximum, ends) - reduce(jnp.minimum, ends))
        return (jnp.minimum(cost, best[0]), jnp.where(cost < best[0], own[0], best[1])), None

    shape = (patterns.first.shape[1], len(free[0]))
    rows = (
        jnp.arange(PATTERNS, dtype=jnp.int32),
        *(jnp.moveaxis(own, 2, 0) for own in (patterns.first, patterns.last)),
    )
    return sweep(better, (jnp.full(shape, jnp.inf), jnp.zeros(shape, jnp.int32)), rows, work=10 * len(free))[0]


def order_beam(patterns: OrderPatterns, width: int, lean: Array, seed: Array) -> Population:
    """The best of the last nodes. A node that stands for no child is a copy of the best, and has no children."""
    (lines, orders, _), nodes = patterns.first.shape, jnp.arange(width, dtype=jnp.int32)
    uneven = hashed_uniform(seed, lines * width).reshape(lines, width) * jnp.maximum(patterns.last, 0).max(0).mean()
    price = _PRICE * _best_patterns(patterns, list(uneven), lean)[0].mean(1)

    def deepen(beam: _Beam, _: None) -> tuple[_Beam, tuple[Array, ...]]:
        cost, pattern = _best_patterns(patterns, beam.free, lean)
        guide = jnp.where(beam.is_used, jnp.inf, beam.spread + cost - price[:, None])
        scores, best = lax.top_k(-guide.ravel(), width)
        best = jnp.where(scores > -jnp.inf, best, best[0])
        order, parent, pattern = best // width, best % width, pattern.ravel()[best]
        beam = take(beam, parent)
        free, spread = _grown(beam.free, patterns.first[:, order, pattern], patterns.last[:, order, pattern])
        is_used = beam.is_used | (positions(orders) == order) | (scores == -jnp.inf)
        return _Beam(free, beam.spread + spread - price[order], is_used), (order, pattern, parent)

    root = _Beam([jnp.zeros(width)] * lines, jnp.zeros(width), jnp.broadcast_to(nodes > 0, (orders, width)))
    trail = lax.scan(deepen, root, length=orders)[1]
    last = nodes[:_KEPT]
    order, pattern = lax.scan(
        lambda node, own: (own[2][node], (own[0][node], own[1][node])), last, trail, reverse=True
    )[1]
    depth, pattern = scatter(positions(orders) + 0 * order, order), scatter(pattern, order)
    sequence = patterns.longest_first[jnp.argsort(depth[patterns.order[patterns.longest_first]], 0)]
    line = lookup(patterns.line, positions(len(sequence)), pattern[patterns.order])
    return Population.from_vectors(sequence, line, lines)
