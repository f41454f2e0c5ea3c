"""Setup times, as the numbered kernel and the general kernel read them."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from dhfs_jax.device.columns import Table
from dhfs_jax.evaluation.shop import Shop
from dhfs_jax.model.rules.setups import has_row_per_kind


def setup_row(shape: tuple[int, ...], previous_kind: Array) -> Array:
    """The row with the setups after a kind, in a `Shop.setup` of this shape.

    Before a machine's first job, the previous kind is the number of kinds. Where the previous kind does not matter,
    the table has only two rows: one for after any job, and then one for a first job.
    """
    if has_row_per_kind(shape):
        return previous_kind
    is_first_job = previous_kind == shape[-1]
    return is_first_job.astype(jnp.int32)


class Setups(NamedTuple):
    """A shop's setup times. A job's *kind* is what its setups depend on: its product type, or the job itself."""

    kinds: Table  # [job]
    times: Table  # [stage, row, kind], or [stage, line, machine, row, kind]

    @classmethod
    def of(cls, shop: Shop) -> "Setups | None":
        """Prepare the shop's tables for a loop to read. It gives None for a shop without setups."""
        if shop.setup is None or shop.setup_kind is None:
            return None
        return cls(kinds=Table.of(shop.setup_kind), times=Table.of(shop.setup))

    @property
    def no_kind(self) -> int:
        """The number that stands for the previous kind before a machine's first job."""
        return self.times.shape[-1]

    def time(self, stage: Array | int, line: Array, machine: Array | int, previous_kind: Array, kind: Array) -> Array:
        """How long a machine needs to change over from one kind to another."""
        row = setup_row(self.times.shape, previous_kind)
        if len(self.times.shape) == 3:
            return self.times.at(stage, row, kind)
        lines, machines = self.times.shape[1:3]  # an axis along which the setups do not differ has length 1
        return self.times.at(stage, line if lines > 1 else 0, machine if machines > 1 else 0, row, kind)
