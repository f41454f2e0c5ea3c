"""Primitives on arrays with a column per individual. Indices must be in range: nothing tests them."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int, Shaped

from dhfs_jax.device.fusion import apart


def _flat(table: Array, indices: Sequence[Array | int]) -> Array | int:
    flat = indices[0]
    for size, index in zip(table.shape[1:], indices[1:], strict=len(indices) > 1):
        flat = flat * size + index
    return flat


def lookup(table: Array, *indices: Array | int) -> Array:
    """table[indices], through one flat index. A single index counts through the whole table.

    XLA clamps every index. An unsigned one needs only one of the two comparisons, which a CPU makes lane by lane.
    """
    flat = _flat(table, indices)
    flat = flat if isinstance(flat, int) else flat.astype(jnp.uint32)
    return table.reshape(-1).at[flat].get(mode="promise_in_bounds", wrap_negative_indices=False)


def lookup_apart(table: Array, *indices: Array | int) -> Array:
    """`lookup` amid arithmetic that should vectorise."""
    return apart(lookup, table.reshape(-1), jnp.asarray(_flat(table, indices)))


def gather(values: Shaped[Array, "row individual"], rows: Int[Array, "... individual"]) -> Array:
    """From each column, the entries at that column's `rows`."""
    return (lookup_apart if jnp.ndim(rows) > 1 else lookup)(values, rows, jnp.arange(values.shape[1], dtype=jnp.int32))


def _placed(values: Array, flat: Array) -> Array:
    target = jnp.zeros(flat.size, values.dtype).at[flat.reshape(-1)]
    placed = target.set(values.reshape(-1), mode="promise_in_bounds", unique_indices=True, wrap_negative_indices=False)
    return placed.reshape(flat.shape)


def scatter(values: Shaped[Array, "row individual"], rows: Int[Array, "row individual"]) -> Array:
    """Move each entry to its row. Each column of `rows` is a permutation."""
    flat = rows * rows.shape[1] + jnp.arange(rows.shape[1], dtype=jnp.int32)
    return apart(_placed, jnp.broadcast_to(values, rows.shape), flat)


def positions(length: int) -> Int[Array, "position 1"]:
    return jnp.arange(length, dtype=jnp.int32)[:, None]


def row(values: Array, index: Array) -> Array:
    return lax.dynamic_index_in_dim(values, index, keepdims=False, allow_negative_indices=False)


def set_row(values: Array, index: Array, new: Array) -> Array:
    return lax.dynamic_update_index_in_dim(values, new, index, 0, allow_negative_indices=False)


def shifted(values: Array, first: Array | float) -> Array:
    """Each row's predecessor, and `first` before the first row."""
    return jnp.concatenate([jnp.full_like(values[:1], first), values[:-1]])


def at_least(first: Array, second: Array | float) -> Array:
    """A maximum that need not pass NaN on, which makes it one instruction."""
    return jnp.where(first > second, first, second)


def later_of(first: Array, second: Array | float) -> Array:
    """The maximum of two times, of which at most one is negative. Such numbers order as their bits do.

    A CPU then needs no comparison, which its compiler would often turn into a slow masked store.
    """
    bits = f"int{8 * first.dtype.itemsize}"
    both = (lax.bitcast_convert_type(jnp.asarray(time, first.dtype), bits) for time in (first, second))
    return lax.bitcast_convert_type(jnp.maximum(*both), first.dtype)


def one_among(options: Sequence[Any] | Array, index: Array) -> Array:
    """options[index] by a chain of selects, which vectorises where a gather does not."""
    return reduce(lambda kept, own: jnp.where(index == own, options[own], kept), range(1, len(options)), options[0])


def small_lookup(table: Array, index: Array | int) -> Array:
    """table[index], for a vector that is often short enough for selects."""
    return one_among(table, jnp.asarray(index)) if len(table) <= 4 else lookup(table, index)


def small_gather(values: Shaped[Array, "row individual"], rows: Int[Array, " individual"]) -> Array:
    """`gather`, from rows that are often few enough for selects."""
    return one_among(values, rows) if len(values) <= 4 else gather(values, rows)


def first_least(keys: list[Array]) -> Array:
    """The argmin over a few arrays, by a chain of selects."""
    best, choice = keys[0], jnp.zeros(keys[0].shape, jnp.int32)
    for index, key in enumerate(keys[1:], 1):
        best, choice = jnp.where(key < best, key, best), jnp.where(key < best, index, choice)
    return choice


def power(base: Array, exponent: Array | float) -> Array:
    """For a base from 0 and an exponent above it. A CPU vectorises `exp` and `log`, but not `pow`."""
    return jnp.exp(jnp.log(base) * exponent)
