"""When the resources that a machine needs are free.

Each line has a stock of each resource at each stage. While a machine works, it holds one unit of every resource that it
needs. The *holders* at some time are the machines that count as busy then. A machine is *held up* if it needs a
resource that the holders use up. A set of machines is a number with one bit for each machine.
"""

from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int

from dhfs_jax.device.columns import later_of, lookup, lookup_unfused, positions, small_lookup
from dhfs_jax.device.reductions import largest
from dhfs_jax.model.instance import Instance

_MOST_TABULATED = 10  # machines in a stage, for which a table over all sets of them is small
_MOST_IN_A_WORD = 5  # machines in a stage, for which a 32-bit word has a bit for each set of them


class Resources(NamedTuple):
    """One stage's resources. In the shop, each array has a first axis for the stage.

    The width of the shop's widest stage decides how the kernel tells whether a machine is held up:

    - Up to 5 machines, bit h of `waits_for[machine, line]` says whether the set of holders h holds the machine up.
    - Up to 10, `held_up[line, h]` is the set of machines that h holds up.
    - Beyond that, both are None, and the kernel counts each resource's users among the holders.
    """

    stock: Int[Array, "resource line"]
    users: Int[Array, "resource line"]  # the set of machines that need the resource
    held_up: Int[Array, "line holders"] | None
    waits_for: Int[Array, "machine line"] | None

    def needs_any(self, line: Array, machine: Array) -> Array:
        """Whether the machine needs any resource."""
        all_users = lookup(reduce(jnp.bitwise_or, self.users), line)
        return _lowest_bit(all_users >> machine)

    def holds_up(self, line: Array, machine: Array | int, holders: Array) -> Array:
        """Whether the machines in `holders`, which has a bit for each, use up a resource that this machine needs."""
        return _lowest_bit(self._held_up_by_counting(line, holders) >> machine)

    def _held_up_by_counting(self, line: Array, holders: Array) -> Array:
        """The set of machines that the `holders` hold up."""
        held_up_by_resource = []
        for stock_by_line, users_by_line in zip(self.stock, self.users, strict=True):
            users = lookup(users_by_line, line)
            is_used_up = lax.population_count(users & holders) >= lookup(stock_by_line, line)
            held_up_by_resource.append(jnp.where(is_used_up, users, 0))
        return reduce(jnp.bitwise_or, held_up_by_resource)

    def free_from(self, line: Array, busy_until: list[Array]) -> list[Array]:
        """For each machine, the time from which every resource that it needs has a unit to spare for good.

        The kernel knows only until when each machine is busy, so a machine counts as a holder at all times before that.
        The holders then grow fewer with time, and change only at the moments in `busy_until`. So it is enough to ask,
        for each such moment, whether the holders just before it hold the machine up. The answer is the latest moment
        for which they do, or 0 if there is none.
        """
        machines = range(len(busy_until))
        # In both tables, a shift brings the bit that says "held up" to the lowest place, for `_latest_marked` to read.
        if self.waits_for is not None:
            holders = [_holders_until(moment, busy_until) for moment in busy_until]
            words = [small_lookup(self.waits_for[machine], line) for machine in machines]
            return [_latest_marked(busy_until, [word >> holder_set for holder_set in holders]) for word in words]
        if self.held_up is not None:
            held_up = [lookup_unfused(self.held_up, line, _holders_until(moment, busy_until)) for moment in busy_until]
            return [_latest_marked(busy_until, [waiting >> machine for waiting in held_up]) for machine in machines]
        return self._free_from_by_counting(line, busy_until)

    def _free_from_by_counting(self, line: Array, busy_until: list[Array]) -> list[Array]:
        """`free_from` for stages that are too wide for a table.

        The moments form one array here, so that the traced code grows with the number of machines and not its square.
        """
        moments = jnp.stack(busy_until)  # [moment, individual]
        held_up = self._held_up_by_counting(line, _holders_until(moments, busy_until))
        is_held_up = _lowest_bit(held_up[:, None] >> positions(len(busy_until)))  # [moment, machine, individual]
        return list(largest(jnp.where(is_held_up, moments[:, None], 0)))


def _lowest_bit(number: Array) -> Array:
    return (number & 1) == 1


def _holders_until(moment: Array, busy_until: list[Array]) -> Array:
    """The set of machines that are busy until `moment` or longer."""
    bits = (jnp.where(end >= moment, 1 << machine, 0) for machine, end in enumerate(busy_until))
    return reduce(jnp.bitwise_or, bits).astype(jnp.int32)


def _latest_marked(moments: list[Array], marks: list[Array]) -> Array:
    """The latest of the moments whose mark has its lowest bit set, and at least 0."""
    marked = (jnp.where(_lowest_bit(mark), moment, 0) for moment, mark in zip(moments, marks, strict=True))
    return reduce(later_of, marked, jnp.zeros_like(moments[0]))


def resources_of(instance: Instance) -> Resources:
    """Tabulate the resources of all stages, on the host."""
    need = instance.resource_need  # [line, stage, machine, resource]
    width = int(instance.machines.max())
    stock: Any = instance.resource_stock.transpose(1, 2, 0).astype(np.int32)  # [stage, resource, line]
    machine_bit = 1 << np.arange(need.shape[2])
    users = np.einsum("lsmr,m->srl", need, machine_bit).astype(np.int32)  # [stage, resource, line]
    if width > _MOST_TABULATED:
        return Resources(stock=stock, users=users, held_up=None, waits_for=None)

    holders = np.arange(2**width, dtype=np.int32)  # every set of machines
    is_used_up = np.bitwise_count(users[..., None] & holders) >= stock[..., None]  # [stage, resource, line, holders]
    held_up = np.bitwise_or.reduce(users[..., None] * is_used_up, axis=1)  # [stage, line, holders]
    if width > _MOST_IN_A_WORD:
        return Resources(stock=stock, users=users, held_up=held_up, waits_for=None)

    machine = np.arange(width, dtype=np.int32)[:, None, None]
    is_held_up = (held_up[:, None] >> machine) & 1  # [stage, machine, line, holders]
    waits_for = np.bitwise_or.reduce(is_held_up << holders, axis=-1)
    return Resources(stock=stock, users=users, held_up=None, waits_for=waits_for)
