"""Sums, maxima and ranks down the columns of an array."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int, Shaped

from dhfs_jax.device.columns import positions, row, scatter
from dhfs_jax.device.loops import fold, repeat
from dhfs_jax.device.profile import on_cpu

# Counting takes length² vector steps, and still beats XLA's CPU sort up to about this length.
_LONGEST_COUNTED = 1500


def counting_pays(length: int) -> bool:
    return on_cpu() and length <= _LONGEST_COUNTED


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
