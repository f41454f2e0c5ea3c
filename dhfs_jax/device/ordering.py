"""Sorting and ranking. XLA's CPU sort is slow, so a CPU ranks by counting. A GPU sorts, in one launch or a few."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int, Shaped

from dhfs_jax.device.columns import gather, one_among, positions, row, scatter, shifted
from dhfs_jax.device.loops import repeat
from dhfs_jax.device.profile import profile
from dhfs_jax.device.reductions import total

Indices = Int[Array, " individual"]
# Counting takes length² vector steps, and still beats XLA's CPU sort up to about this length.
_LONGEST_COUNTED = 1500


def counting_pays(length: int) -> bool:
    return profile().loops_are_cheap and length <= _LONGEST_COUNTED


def _counted_ranks(keys: Array) -> Array:
    rows = positions(len(keys))

    def count(index: Array, rank: Array) -> Array:
        other = row(keys, index)
        return rank + jnp.where(index < rows, other <= keys, other < keys)

    return repeat(len(keys), count, jnp.zeros(keys.shape, jnp.int32))


def sorted_by(keys: Shaped[Array, "row individual"], values: Array) -> Array:
    """Each column of `values`, from its least key to its greatest. Equal keys keep their order."""
    if counting_pays(len(keys)):
        return scatter(values, _counted_ranks(keys))
    return lax.sort((keys, jnp.broadcast_to(values, keys.shape)), 0, is_stable=True, num_keys=1)[1]


def ranks(keys: Shaped[Array, "row individual"]) -> Int[Array, "row individual"]:
    """Each entry's place in its sorted column. Equal keys keep their order."""
    rows = positions(len(keys))
    return _counted_ranks(keys) if counting_pays(len(keys)) else scatter(rows, sorted_by(keys, rows))


def grouped(group: Int[Array, "row individual"], groups: int, values: Array) -> Array:
    """`sorted_by` for keys from 0 to `groups` − 1. A CPU takes a counting sort."""
    if not profile().loops_are_cheap:
        return sorted_by(group, values)

    def place(cursor: Array, current: Array) -> tuple[Array, Array]:
        return cursor + (current == positions(groups)), gather(cursor, current)

    def place_among_few(cursors: list[Array], current: Array) -> tuple[list[Array], Array]:
        return [cursor + (current == own) for own, cursor in enumerate(cursors)], one_among(cursors, current)

    firsts = total(group[:, None] < positions(groups))
    target = (lax.scan(place_among_few, list(firsts), group) if groups <= 8 else lax.scan(place, firsts, group))[1]
    return scatter(values, target)


def sorted_within(run: Array, key: Array, value: Array) -> tuple[Array, Array]:
    """`key` and `value`, sorted by both within each stretch of equal `run`, which must ascend down each column.

    On a CPU the columns should be nearly in order: odd-even exchange then ends after few passes.
    """
    if not profile().loops_are_cheap:
        _, key, value = lax.sort((run, key, value), 0, is_stable=False, num_keys=3)
        return key, value

    def later(values: Array) -> Array:
        return jnp.concatenate([values[1:], values[-1:]])

    def inverted(key: Array, value: Array) -> Array:
        return ((later(key) < key) | ((later(key) == key) & (later(value) < value))) & together

    def exchange(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        *arrays, wrong, parity = carry
        swap = wrong & ((positions(len(key)) % 2 == 1) == parity)
        arrays = [jnp.where(swap, later(a), jnp.where(shifted(swap, False), shifted(a, 0), a)) for a in arrays]
        return *arrays, inverted(*arrays), ~parity

    together = later(run) == run
    start: tuple[Array, ...] = (key, value, inverted(key, value), jnp.array(False))
    key, value, _, _ = lax.while_loop(lambda carry: carry[2].any(), exchange, start)
    return key, value


def inverse(permutation: Indices) -> Indices:
    """From the individuals in some order, each individual's place in it."""
    index = jnp.arange(len(permutation), dtype=jnp.int32)
    return jnp.zeros_like(index).at[permutation].set(index, mode="promise_in_bounds", unique_indices=True)


def order_by(*keys: Array) -> Indices:
    """The individuals, sorted by the first key, then by the next, and last by their index."""
    count = len(keys[0])
    if not counting_pays(count):
        return jnp.lexsort(keys[::-1]).astype(jnp.int32)
    index = jnp.arange(count, dtype=jnp.int32)

    def count_ahead(other: Array, place: Array) -> Array:
        ahead = other < index
        for key in keys[::-1]:
            ahead = (row(key, other) < key) | ((row(key, other) == key) & ahead)
        return place + ahead

    keys = tuple(jnp.where(jnp.isnan(key), jnp.inf, key) if key.dtype.kind == "f" else key for key in keys)
    return inverse(repeat(count, count_ahead, jnp.zeros_like(index)))
