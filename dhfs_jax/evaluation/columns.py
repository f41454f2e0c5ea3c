"""Primitives on arrays with a column per individual. Indices must be in range: nothing tests them."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int, Shaped

Tree = TypeVar("Tree")

# Counting takes length² vector steps, and still beats XLA's CPU sort up to about this length.
_LONGEST_COUNTED = 1500


def on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def counting_pays(length: int) -> bool:
    return on_cpu() and length <= _LONGEST_COUNTED


def lookup(table: Array, *indices: Array | int) -> Array:
    """table[indices], through one flat index."""
    flat = indices[0]
    for size, index in zip(table.shape[1:], indices[1:], strict=True):
        flat = flat * size + index
    return table.reshape(-1).at[flat].get(mode="promise_in_bounds", wrap_negative_indices=False)


def gather(values: Shaped[Array, "row individual"], rows: Int[Array, "... individual"]) -> Array:
    """From each column, the entries at that column's `rows`."""
    return lookup(values, rows, jnp.arange(values.shape[1], dtype=jnp.int32))


def scatter(values: Shaped[Array, "row individual"], rows: Int[Array, "row individual"]) -> Array:
    """Move each entry to its row. Each column of `rows` is a permutation."""
    flat = (rows * rows.shape[1] + jnp.arange(rows.shape[1], dtype=jnp.int32)).reshape(-1)
    target = jnp.zeros(rows.size, values.dtype).at[flat]
    moved = jnp.broadcast_to(values, rows.shape).reshape(-1)
    return target.set(moved, mode="promise_in_bounds", unique_indices=True, wrap_negative_indices=False).reshape(
        rows.shape
    )


def positions(length: int) -> Int[Array, "position 1"]:
    return jnp.arange(length, dtype=jnp.int32)[:, None]


def row(values: Array, index: Array) -> Array:
    return lax.dynamic_index_in_dim(values, index, keepdims=False, allow_negative_indices=False)


def set_row(values: Array, index: Array, new: Array) -> Array:
    return lax.dynamic_update_index_in_dim(values, new, index, 0, allow_negative_indices=False)


def shifted(values: Array, first: Array | float) -> Array:
    """Each row's predecessor, and `first` before the first row."""
    return jnp.concatenate([jnp.full_like(values[:1], first), values[:-1]])


def settled(*arrays: Array) -> tuple[Array, ...]:
    """The same whole numbers, computed once. XLA's CPU fusion would otherwise compute them again for every row.

    JAX 0.10 drops `optimization_barrier` before it fuses, but nothing fuses through a loop. This one never runs.
    The scalar in its carry keeps JAX 0.10 from splitting the loop over threads, which gives invalid LLVM IR.
    """
    if not on_cpu():
        return arrays
    lowest = np.int32(np.iinfo(np.int32).min)
    return lax.while_loop(
        lambda own: own[1].reshape(-1)[0] == own[0], lambda own: tuple(a + 1 for a in own), (lowest, *arrays)
    )[1:]


def repeat(count: int, step: Callable[[Array, Tree], Tree], start: Tree) -> Tree:
    """A loop whose counter is a 32-bit integer, also in 64-bit mode."""
    return lax.fori_loop(np.int32(0), np.int32(count), step, start)


def fold(step: Callable[..., Tree], start: Tree, *arrays: Array) -> Tree:
    """Reduce over rows, one vector operation a row. XLA's own CPU reduction walks down each column instead."""
    return repeat(len(arrays[0]), lambda index, carry: step(carry, *(row(a, index) for a in arrays)), start)


def total(values: Array) -> Array:
    """Column sums. Booleans are counted."""
    return fold(jnp.add, jnp.zeros_like(values[0], jnp.int32 if values.dtype == bool else None), values)


def largest(values: Array) -> Array:
    return fold(jnp.maximum, values[0], values)


def place_of_largest(values: Array) -> Array:
    """Each column's argmax: the first, on a tie."""
    top = largest(values)
    rows = jnp.expand_dims(jnp.arange(len(values), dtype=jnp.int32), range(1, values.ndim))
    return -largest(jnp.where(values == top, -rows, -len(values))) % len(values)


def count_before(mask: Array) -> Array:
    """For each row, how many earlier rows are true."""
    return lax.scan(lambda count, true: (count + true, count), jnp.zeros(mask.shape[1:], jnp.int32), mask)[1]


def ranks(keys: Shaped[Array, "row individual"]) -> Int[Array, "row individual"]:
    """Each entry's place in its sorted column. Equal keys keep their order."""
    rows = positions(len(keys))
    if not counting_pays(len(keys)):
        return scatter(rows, jnp.argsort(keys, 0).astype(jnp.int32))

    def count(index: Array, rank: Array) -> Array:
        other = row(keys, index)
        return rank + jnp.where(index < rows, other <= keys, other < keys)

    return repeat(len(keys), count, jnp.zeros(keys.shape, jnp.int32))


def take(tree: Tree, individuals: Any) -> Tree:
    """The same individuals from every array of a tree."""
    return jax.tree.map(lambda leaf: leaf[..., individuals], tree)


def join(*trees: Tree) -> Tree:
    return jax.tree.map(lambda *leaves: jnp.concatenate(leaves, -1), *trees)


def tile(tree: Tree, copies: int) -> Tree:
    """All the individuals, then all of them again, `copies` times in all."""
    return jax.tree.map(lambda leaf: jnp.tile(leaf, copies), tree)


def stretch(tree: Tree, copies: int) -> Tree:
    """Each individual `copies` times, then the next."""
    return jax.tree.map(lambda leaf: jnp.repeat(leaf, copies, -1), tree)


def choose(mask: Array, chosen: Tree, other: Tree) -> Tree:
    return jax.tree.map(lambda a, b: jnp.where(mask, a, b), chosen, other)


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
