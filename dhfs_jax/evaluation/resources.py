"""When the resources that a machine needs are free."""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int

from dhfs_jax.device.columns import at_least, lookup, lookup_apart, positions
from dhfs_jax.device.reductions import largest

_MOST_TABULATED = 10  # machines in a stage, for which a table over all sets of them is small

HeldUp = Callable[[Array, Array], Array]  # on a line, the set of machines that must wait for a set of holders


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
        """For a narrow stage, a table has the answer for each set of holders."""
        if machines > _MOST_TABULATED:
            return self._held_up
        table = self._held_up(positions(self.stock.shape[1]), jnp.arange(2**machines, dtype=jnp.int32))
        return partial(lookup_apart, table)


def resources_free(held_up: HeldUp, line: Array, free: list[Array]) -> list[Array]:
    """For each machine, when every resource that it needs has a unit to spare for good.

    Until a machine's free time, every machine that is free no sooner counts as a holder. If these use up a needed
    resource, the start cannot be before that time.
    """

    def waiting_until(time: Array) -> Array:
        return held_up(
            line, reduce(jnp.bitwise_or, ((own >= time).astype(jnp.int32) << bit for bit, own in enumerate(free)))
        )

    if len(free) > _MOST_TABULATED:  # as one array, so that the code grows with the machines and not their square
        times = jnp.stack(free)
        return list(
            largest(jnp.where(waiting_until(times)[:, None] >> positions(len(free)) & 1 == 1, times[:, None], 0))
        )
    sets = [waiting_until(time) for time in free]
    return [
        reduce(at_least, (jnp.where(own >> machine & 1 == 1, time, 0) for own, time in zip(sets, free, strict=True)))
        for machine in range(len(free))
    ]
