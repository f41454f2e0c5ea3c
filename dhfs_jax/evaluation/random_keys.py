"""Solutions as numbers in [0, 1]: a priority for each job, then a choice among each job's eligible lines."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from dhfs_jax.device.columns import lookup, positions, scatter
from dhfs_jax.device.ordering import sorted_by
from dhfs_jax.evaluation.population import Population
from dhfs_jax.evaluation.shop import Shop

Keys = Float[Array, "2*job individual"]


def eligible_line(shop: Shop, job: Array, key: Array) -> Array:
    """Cut [0, 1] into a part for each line that can make the job, and return the line of the key's part."""
    count = shop.lines if shop.eligible is None else lookup(shop.eligible.sum(0, dtype=jnp.int32), job)
    choice = jnp.clip((key * count).astype(jnp.int32), 0, count - 1)
    if shop.eligible is None:
        return choice
    return lookup(jnp.argsort(~shop.eligible, 0).astype(jnp.int32), choice, job)


def sequence_from(priority: Array) -> Array:
    """The jobs of each column, from the least key to the greatest."""
    return sorted_by(priority, positions(len(priority)))


def from_keys(shop: Shop, keys: Keys) -> Population:
    line = eligible_line(shop, positions(shop.jobs), keys[shop.jobs :])
    return Population.from_vectors(sequence_from(jnp.nan_to_num(keys[: shop.jobs])), line, shop.lines)


def to_keys(shop: Shop, sequence: Array, line_by_job: Array) -> Keys:
    """Keys in the middle of their parts, which `from_keys` turns back into the same solutions."""
    priority = scatter((positions(shop.jobs) + 0.5) / shop.jobs, sequence)
    eligible = jnp.ones((shop.lines, shop.jobs), bool) if shop.eligible is None else shop.eligible
    choice = (eligible.cumsum(0) - 0.5) / eligible.sum(0)
    return jnp.concatenate([priority, lookup(choice, line_by_job, positions(shop.jobs))]).astype(jnp.float32)
