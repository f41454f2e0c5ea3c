"""What either kernel tells the objectives about a decoded block of individuals."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from dhfs_jax.device.columns import lookup, positions
from dhfs_jax.device.loops import fold
from dhfs_jax.device.reductions import largest
from dhfs_jax.evaluation.population import Positions, job_of, line_of
from dhfs_jax.evaluation.shop import WEIGHT_STEP, Shop

PerPosition = Float[Array, "position individual"]
PerIndividual = Float[Array, " individual"]
Variant = Int[Array, " individual"] | int


def table_entry(shop: Shop, variant: Variant, line: Array, job: Array) -> Array:
    """Where a job on a line stands in the time tables."""
    return (variant * shop.lines + line) * shop.jobs + job


def power_of(table: Array, line: Array, machine: Array | int = 0) -> Array:
    """From one stage's [line, machine] table, which is a single number where all machines are alike."""
    if table.size == 1:
        return table[0, 0]
    return lookup(table, line * (table.shape[0] > 1), machine * (table.shape[1] > 1))


def _bits(times: Array) -> Array:
    """Numbers that are not negative order as their bits do, and whole numbers compare several times faster."""
    return times.view(f"int{8 * times.dtype.itemsize}")


def longest(times: PerPosition) -> PerIndividual:
    return largest(_bits(times)).view(times.dtype)


class Outcome(NamedTuple):
    """Times are in ticks. Positions are in the last stage's order. XLA drops what no objective reads."""

    shop: Shop
    code: Positions
    completion: PerPosition
    setup_time: PerIndividual
    machine_energy: PerIndividual
    variant: Variant

    @property
    def due_date(self) -> PerPosition:
        return self._of_job("due_date", 1)

    @property
    def weight(self) -> PerPosition | float:
        return 1.0 if self.shop.weight is None else self._of_job("weight", WEIGHT_STEP)

    @property
    def tardiness(self) -> PerPosition:
        return jnp.maximum(_bits(self.completion - self.due_date), 0).view(self.completion.dtype)

    @property
    def line_finish(self) -> Float[Array, "line individual"]:
        return self.latest(line_of(self.code), self.shop.lines, [self.completion])[0]

    @staticmethod
    def latest(group: Positions, groups: int, arrays: Sequence[PerPosition]) -> list[Array]:
        """For each array of times, the largest entry of each group; 0 for an empty one."""
        kind, lanes, bits = arrays[0].dtype, group.shape[1], [_bits(values) for values in arrays]
        zeros = jnp.zeros((groups, lanes), bits[0].dtype)
        if groups > 12:  # beyond this, a scatter costs less than a comparison with every group
            slots = zeros.ravel().at[(group * lanes + jnp.arange(lanes, dtype=jnp.int32)).ravel()]
            found = [slots.max(own.ravel(), mode="promise_in_bounds", wrap_negative_indices=False) for own in bits]
        else:

            def step(best: list[Array], current: Array, *values: Array) -> list[Array]:
                own = current == positions(groups)
                return [jnp.maximum(old, jnp.where(own, new, 0)) for old, new in zip(best, values, strict=True)]

            found = fold(step, [zeros] * len(arrays), group, *bits)
        return [part.reshape(groups, lanes).view(kind) for part in found]

    def _of_job(self, name: str, step: float) -> PerPosition:
        ticks, job = self.shop.ticks, job_of(self.code)
        if ticks is None or name not in ticks:
            return lookup(getattr(self.shop, name), job)
        entry = table_entry(self.shop, self.variant, line_of(self.code), job)
        return ticks.get(name, entry).astype(self.completion.dtype) * step
