"""Setup times, as the kernels that track each machine read them."""

from typing import NamedTuple

from jax import Array

from dhfs_jax.device.columns import Table
from dhfs_jax.evaluation.shop import Shop


class Setups(NamedTuple):
    """A job's *kind* is what its setups depend on: its product type, or the job itself."""

    kinds: Table
    times: Table

    @classmethod
    def of(cls, shop: Shop) -> "Setups | None":
        if shop.setup is None or shop.setup_kind is None:
            return None
        return cls(Table.of(shop.setup_kind), Table.of(shop.setup))

    @property
    def no_kind(self) -> int:
        """What stands for the previous kind before a machine's first job."""
        return self.times.shape[-1]

    def time(self, stage: Array | int, line: Array, machine: Array | int, previous_kind: Array, kind: Array) -> Array:
        sizes = self.times.shape[1:-2]  # of the lines and the machines, where setups depend on them
        place = [index if size > 1 else 0 for index, size in zip((line, machine), sizes, strict=False)]
        return self.times.at(stage, *place, previous_kind, kind)
