"""Loops, in the form that suits the device."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dhfs_jax.device.profile import profile
from dhfs_jax.device.trees import Tree, choose


def repeat(count: int, step: Callable[[Array, Tree], Tree], start: Tree) -> Tree:
    """A loop whose counter is a 32-bit integer, also in 64-bit mode."""
    return lax.fori_loop(np.int32(0), np.int32(count), step, start)


def _unrolled(length: int, work: int) -> int:
    """How many steps a turn takes. Steps left over would be compiled a second time, so few should be."""
    most = min(max(1, profile().turn_work // work), max(1, length))
    return min(range(most, most * 2 // 3, -1), key=lambda steps: length % steps)


def whole_turns(length: int, work: int) -> int:
    """A length from `length` up that leaves no steps over, for a `sweep` to which more steps do no harm."""
    turns = -(-length // max(1, profile().turn_work // work))
    return turns * -(-length // turns)


def scan(
    step: Callable[[Tree, Any], tuple[Tree, Any]], start: Tree, rows: Any, reverse: bool = False
) -> tuple[Tree, Any]:
    """`lax.scan`. JAX 0.10 would merge writes of one shape, and then copy whole arrays: so each gets its own rank."""

    def with_ranks(carry: Tree, own: Any) -> tuple[Tree, Any]:
        carry, written = step(carry, own)
        leaves, structure = jax.tree.flatten(written)
        return carry, jax.tree.unflatten(structure, [lax.expand_dims(own, range(n)) for n, own in enumerate(leaves)])

    carry, written = lax.scan(with_ranks, start, rows, reverse=reverse)
    leaves, structure = jax.tree.flatten(written)
    return carry, jax.tree.unflatten(structure, [lax.squeeze(own, range(1, n + 1)) for n, own in enumerate(leaves)])


def sweep(
    step: Callable[[Tree, Any], tuple[Tree, Any]], start: Tree, rows: Any, *, work: int, reverse: bool = False
) -> tuple[Tree, Any]:
    """`lax.scan` down the rows, for a step of about `work` vector operations.

    XLA fuses straight code on vectors into one kernel, so a GPU takes many steps in a turn. The carry should be a tuple
    of vectors, not one stacked array, and results that are carried cost less than rows that are written.
    A CPU takes the same steps one a turn under either profile: its compiler needs minutes for such straight code.
    """
    if profile().loops_are_cheap:
        return scan(step, start, rows, reverse)
    unrolled = partial(lax.scan, step, reverse=reverse, unroll=_unrolled(len(jax.tree.leaves(rows)[0]), work))
    return lax.platform_dependent(start, rows, cpu=partial(scan, step, reverse=reverse), default=unrolled)


def pipeline(step: Callable[..., tuple[Tree, Any, Any]], stages: Any, states: Tree, rows: Any, *, work: int) -> Any:
    """Pass the rows through one stage after another, and return what was written, as [stage, row, individual].

    `step(stage, state, row)` gives the stage's new state, the row for the next stage, and what to write. The arrays of
    `stages` and `states` have a first axis for the stage.

    All stages work at once, each on the row that the one before it has just finished. So a GPU launches about as much
    for all stages as a `sweep` does for one.
    """
    count, length = len(jax.tree.leaves(states)[0]), len(jax.tree.leaves(rows)[0])
    steps = whole_turns(length + count - 1, work)

    def on_a_stage(stage: Any, first_state: Tree, state: Tree, row: Any, begins: Array) -> Any:
        """Whatever a stage did before its first row came is forgotten."""
        return step(stage, choose(begins, first_state, state), row)

    def on_all_stages(carry: tuple[Tree, Any], entering: tuple[Array, Any]) -> tuple[tuple[Tree, Any], Any]:
        (old_states, finished), (number, row) = carry, entering
        inputs = jax.tree.map(lambda new, old: jnp.concatenate([new[None], old[:-1]]), row, finished)
        begins = jnp.arange(count) == number
        new_states, finished, written = jax.vmap(on_a_stage)(stages, states, old_states, inputs, begins)
        return (new_states, finished), written

    def by_stage(leaf: Array) -> Array:
        return jnp.stack([leaf[stage : stage + length, stage] for stage in range(count)])

    # Copies of the last row fill the end. They come after all real rows, so they change none of their results.
    entering = jax.tree.map(lambda leaf: jnp.pad(leaf, ((0, steps - length), (0, 0)), mode="edge"), rows)
    idle = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf[0], (count, *leaf.shape[1:])), rows)
    return jax.tree.map(by_stage, sweep(on_all_stages, (states, idle), (jnp.arange(steps), entering), work=work)[1])


def fold(step: Callable[..., Tree], start: Tree, *arrays: Array, work: int = 10) -> Tree:
    """Reduce over rows, in their order."""
    return sweep(lambda carry, rows: (step(carry, *rows), None), start, arrays, work=work)[0]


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


def for_each(function: Callable[[Any], Tree], tree: Any) -> Tree:
    """Apply `function` to each individual alone. It fills a CPU's lanes by itself, so a CPU takes them in turn."""
    if not profile().loops_are_cheap:
        return jax.vmap(function, -1, -1)(tree)
    results = lax.map(function, jax.tree.map(lambda leaf: jnp.moveaxis(leaf, -1, 0), tree))
    return jax.tree.map(lambda leaf: jnp.moveaxis(leaf, 0, -1), results)
