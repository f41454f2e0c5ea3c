"""Sums, maxima and ranks down the columns of an array.

XLA's CPU reductions walk down one column after another, and its sort is slow. So a CPU takes one vector operation a
row, and ranks by counting. That would cost a GPU a launch a row, so it takes the plain operations.
"""

from collections.abc import Sequence
from functools import reduce

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int, Shaped

from dhfs_jax.device.columns import gather, one_among, positions, row, scatter, shifted
from dhfs_jax.device.loops import fold, repeat
from dhfs_jax.device.profile import profile
from dhfs_jax.device.trees import choose

# Counting takes length² vector steps, and still beats XLA's CPU sort up to about this length.
_LONGEST_COUNTED = 1500
_FEW_ROWS = 4  # straight code over so few rows fuses with what surrounds it, on either device


def counting_pays(length: int) -> bool:
    return profile().loops_are_cheap and length <= _LONGEST_COUNTED


def total(values: Array) -> Array:
    """Column sums. Booleans are counted."""
    kind = jnp.int32 if values.dtype == bool else values.dtype
    if 0 < len(values) <= _FEW_ROWS:
        return reduce(jnp.add, values.astype(kind))
    if not profile().loops_are_cheap:
        return values.sum(0, dtype=kind)
    return fold(jnp.add, jnp.zeros(values.shape[1:], kind), values)


def largest(values: Array) -> Array:
    if len(values) <= _FEW_ROWS:
        return reduce(jnp.maximum, values)
    return fold(jnp.maximum, values[0], values) if profile().loops_are_cheap else values.max(0)


def place_of_largest(values: Array) -> Array:
    """Each column's argmax: the first, on a tie."""
    if not profile().loops_are_cheap:
        return lax.argmax(values, 0, jnp.int32)

    def step(best: tuple[Array, Array], value: Array, index: Array) -> tuple[Array, Array]:
        return choose(value > best[0], (value, index), best)

    start = (values[0], jnp.zeros(values.shape[1:], jnp.int32))
    return fold(step, start, values, jnp.arange(len(values), dtype=jnp.int32))[1]


def count_before(mask: Array) -> Array:
    """For each row, how many earlier rows are true."""
    if not profile().loops_are_cheap:
        return jnp.cumsum(mask, 0, dtype=jnp.int32) - mask
    return lax.scan(lambda count, true: (count + true, count), jnp.zeros(mask.shape[1:], jnp.int32), mask)[1]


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


def largest_by_group(group: Int[Array, "row individual"], groups: int, arrays: Sequence[Array]) -> list[Array]:
    """For each array of whole numbers from 0, each group's largest entry; 0 for an empty group."""
    lanes = group.shape[1]
    if groups <= 12:  # beyond this, a scatter costs less than a comparison with every group
        return [largest(jnp.where(group[:, None] == positions(groups), own[:, None], 0)) for own in arrays]
    slots = jnp.zeros(groups * lanes, arrays[0].dtype).at[(group * lanes + jnp.arange(lanes, dtype=jnp.int32)).ravel()]
    return [
        slots.max(own.ravel(), mode="promise_in_bounds", wrap_negative_indices=False).reshape(groups, lanes)
        for own in arrays
    ]
