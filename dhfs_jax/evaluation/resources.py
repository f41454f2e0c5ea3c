"""When the resources that a machine needs are free."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int

from dhfs_jax.device.columns import at_least, lookup, lookup_apart, positions
from dhfs_jax.device.reductions import largest

_MOST_TABULATED = 10  # machines in a stage, for which a table over all sets of them is small

HeldUp = Callable[[Array, Array, Array], Array]  # whether, on a line, a machine must wait for a set of holders


class Resources(NamedTuple):
    """One stage's resources. A set of machines is a number with a bit for each."""

    stock: Int[Array, "resource line"]
    users: Int[Array, "resource line"]

    def _held_up(self, line: Array, holders: Array) -> Array:
        """The machines that need a resource which `holders` use up."""
        pairs = ((lookup(users, line), lookup(stock, line)) for stock, users in zip(*self, strict=True))
        used_up = (jnp.where(lax.population_count(users & holders) >= stock, users, 0) for users, stock in pairs)
        return reduce(jnp.bitwise_or, used_up)

    def needs_any(self, line: Array, machine: Array) -> Array:
        return lookup(reduce(jnp.bitwise_or, self.users), line) >> machine & 1 == 1

    def held_up(self, machines: int) -> HeldUp:
        """For a narrow stage, a table has the answer as one bit for each set of holders."""
        if machines > _MOST_TABULATED:
            return lambda line, machine, holders: self._held_up(line, holders) >> machine & 1 == 1
        sets = jnp.arange(max(2**machines, 32), dtype=jnp.int32).reshape(-1, 32)
        held = self._held_up(positions(self.stock.shape[1])[..., None, None], sets) >> positions(machines)[..., None]
        words = ((held & 1) << (sets & 31)).sum(-1, dtype=jnp.int32)

        def tabulated(line: Array, machine: Array, holders: Array) -> Array:
            return lookup_apart(words, line, machine, holders >> 5 if machines > 5 else 0) >> (holders & 31) & 1 == 1

        return tabulated


def resources_free(held_up: HeldUp, line: Array, free: list[Array], machine: Array) -> Array:
    """When every resource that `machine` needs has a unit to spare for good.

    Until a machine's free time, every machine that is free no sooner counts as a holder. If these use up a needed
    resource, the start cannot be before that time.
    """
    if len(free) > _MOST_TABULATED:  # as one array, so that the code grows with the machines and not their square
        free = [jnp.stack(free)]
    others = free[0] if free[0].ndim > 1 else free

    def bound(time: Array) -> Array:
        holders = reduce(jnp.bitwise_or, ((own >= time).astype(jnp.int32) << bit for bit, own in enumerate(others)))
        return jnp.where(held_up(line, machine, holders), time, 0)

    latest = reduce(at_least, map(bound, free))
    return largest(latest) if latest.ndim > 1 else latest
