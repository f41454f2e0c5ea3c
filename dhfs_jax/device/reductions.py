"""Sums and maxima down the columns of an array, whole or running.

XLA's CPU reductions walk down one column after another. So a CPU takes one vector operation a row instead.
That would cost a GPU a launch a row, so it takes the plain operations.
"""

from collections.abc import Callable, Sequence
from functools import reduce

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int

from dhfs_jax.device.columns import positions, row, set_row, shifted
from dhfs_jax.device.loops import fold, in_blocks, repeat
from dhfs_jax.device.profile import profile
from dhfs_jax.device.trees import choose

_PAIRS_AT_ONCE = 2**28
_FEW_ROWS = 4  # straight code over so few rows fuses with what surrounds it, on either device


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


def place_of_least(values: Array, axis: int = 0) -> Array:
    """The argmin: the first, on a tie. On a CPU, a plain `argmin` would switch off the merging of loops in its whole
    program (see `compiler._merging_where_safe`).
    """
    if not profile().loops_are_cheap:
        return jnp.argmin(values, axis).astype(jnp.int32)
    places = lax.broadcasted_iota(jnp.int32, values.shape, axis % values.ndim)
    return jnp.where(values > values.min(axis, keepdims=True), values.shape[axis] - 1, places).min(axis)


def count_before(mask: Array) -> Array:
    """For each row, how many earlier rows are true."""
    if not profile().loops_are_cheap:
        return jnp.cumsum(mask, 0, dtype=jnp.int32) - mask
    return lax.scan(lambda count, true: (count + true, count), jnp.zeros(mask.shape[1:], jnp.int32), mask)[1]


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


def least_before(values: Array) -> Array:
    """For each entry of a vector, the least one before it."""
    if profile().loops_are_cheap:
        return lax.scan(lambda least, value: (jnp.minimum(least, value), least), jnp.float32(jnp.inf), values)[1]
    return shifted(lax.cummin(values), jnp.inf)


def running_soft_maximum(values: Array) -> Array:
    """For each row, the logarithm of the sum of exp(value) over it and the rows before it."""
    if not profile().loops_are_cheap:
        return lax.cumlogsumexp(values, 0)

    def step(so_far: Array, value: Array) -> tuple[Array, Array]:
        so_far = jnp.maximum(so_far, value) + jnp.log(1 + jnp.exp(-jnp.abs(so_far - value)))
        return so_far, so_far

    return lax.scan(step, jnp.full_like(values[0], -jnp.inf), values)[1]


def few_smallest(values: Array, among: Array, count: int) -> Array:
    """Each column's `count` least entries in the rows `among`, in order. None is negative."""
    if not profile().loops_are_cheap:
        values = jnp.where(among[:, None], values, jnp.inf)
        if count == 1:
            return values.min(0, keepdims=True)
        return jnp.sort(jnp.pad(values, ((0, max(0, count - len(values))), (0, 0)), constant_values=jnp.inf), 0)[:count]

    def merge(least: Array, value: Array, counts: Array) -> Array:
        return jnp.minimum(least, jnp.maximum(shifted(least, 0), jnp.where(counts, value, jnp.inf)))

    return fold(merge, jnp.full((count, values.shape[1]), jnp.inf), values, among)


def has_rival(beats: Callable[..., Array], columns: Array, skipped: tuple[Array | int, int]) -> Array:
    """For each column, whether `beats(rival, its index, the column, its index)` for some column as the rival.

    The columns in the range `skipped` beat none that matters, so a CPU saves their turns.
    """
    index = jnp.arange(columns.shape[1], dtype=jnp.int32)
    if not profile().loops_are_cheap:
        most = max(16, _PAIRS_AT_ONCE // len(index))
        return in_blocks(lambda own: beats(columns[:, :, None], index[:, None], *own).any(0), (columns, index), most)
    spared = skipped[1] - skipped[0]

    def challenge(other: Array, beaten: Array) -> Array:
        other += spared * (other >= skipped[0])
        return beaten | beats(row(columns.T, other), other, columns, index)

    return lax.fori_loop(0, len(index) - spared, challenge, jnp.zeros(len(index), bool))


def queue_ends(ready: Array, time: Array, gap: Array | None, backward: bool) -> Array:
    """Down each column, or up it: end = max(the end before + gap, ready) + time, in whole numbers.

    That is the work so far plus the longest wait so far, so a GPU needs only a running sum and a running maximum.
    """
    if not profile().loops_are_cheap:
        work = lax.cumsum(time if gap is None else time + gap, 0, backward)
        return work + lax.cummax(ready + time - work, 0, backward)

    def step(count: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        ends, free = carry
        position = len(ready) - 1 - count if backward else count
        free = free if gap is None else free + row(gap, position)
        ends = set_row(ends, position, jnp.maximum(free, row(ends, position)) + row(time, position))
        return ends, row(ends, position)

    return repeat(len(ready), step, (ready, jnp.zeros_like(ready[0])))[0]
