"""Loops, in the form that suits the device."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dhfs_jax.device.columns import row
from dhfs_jax.device.profile import on_cpu
from dhfs_jax.device.trees import Tree


def settled(*arrays: Array) -> tuple[Array, ...]:
    """The same whole numbers, computed once. XLA's CPU fusion would otherwise compute them again for every row.

    JAX 0.10 drops `optimization_barrier` before it fuses, but nothing fuses through a loop. This one never runs.
    The scalar in its carry keeps JAX 0.10 from splitting the loop over threads, which gives invalid LLVM IR.
    """
    if not on_cpu():
        return arrays
    lowest: Any = np.int32(np.iinfo(np.int32).min)
    return lax.while_loop(
        lambda own: own[1].reshape(-1)[0] == own[0], lambda own: tuple(a + 1 for a in own), (lowest, *arrays)
    )[1:]


def repeat(count: int, step: Callable[[Array, Tree], Tree], start: Tree) -> Tree:
    """A loop whose counter is a 32-bit integer, also in 64-bit mode."""
    return lax.fori_loop(np.int32(0), np.int32(count), step, start)


def fold(step: Callable[..., Tree], start: Tree, *arrays: Array) -> Tree:
    """Reduce over rows, one vector operation a row. XLA's own CPU reduction walks down each column instead."""
    return repeat(len(arrays[0]), lambda index, carry: step(carry, *(row(a, index) for a in arrays)), start)


def in_blocks(function: Callable[[Any], Tree], tree: Any, most: int) -> Tree:
    """Apply `function` to at most `most` individuals at a time. The last block overlaps instead of being padded."""
    count = jax.tree.leaves(tree)[0].shape[-1]
    if count <= most:
        return function(tree)
    blocks = -(-count // most)
    size = min(most, -(-count // (16 * blocks)) * 16)

    def block(start: Array | int) -> Any:
        return jax.tree.map(
            lambda leaf: lax.dynamic_slice_in_dim(leaf, start, size, -1, allow_negative_indices=False), tree
        )

    def step(index: Array, results: Tree) -> Tree:
        start = jnp.minimum(index * size, count - size)
        return jax.tree.map(
            lambda whole, part: lax.dynamic_update_slice_in_dim(whole, part, start, -1, allow_negative_indices=False),
            results,
            function(block(start)),
        )

    shapes = jax.eval_shape(lambda: function(block(0)))
    return repeat(blocks, step, jax.tree.map(lambda part: jnp.zeros((*part.shape[:-1], count), part.dtype), shapes))
