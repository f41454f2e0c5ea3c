"""Spreading individuals over devices, and cutting them into blocks that suit each device."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from dhfs_jax.evaluation.columns import Tree, take

AXIS = "individual"
# Operations (individuals × jobs × stages) to decode at once: a CPU's block stays in cache, a GPU's fills the chip.
_BLOCK_OPERATIONS = {"cpu": 2**18, "other": 2**25}
_FEWEST_ON_CPU = 128
_MOST_ON_CPU = 512


def on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def block_size(operations: int) -> int:
    """How many individuals to decode at once, if each has this many operations."""
    fitting = _BLOCK_OPERATIONS["cpu" if on_cpu() else "other"] // operations
    size = 2 ** max(fitting, 1).bit_length() // 2
    return int(np.clip(size, _FEWEST_ON_CPU, _MOST_ON_CPU)) if on_cpu() else int(np.clip(size, 32, 2**16))


@cache
def mesh(devices: int) -> Mesh:
    return Mesh(np.array(jax.local_devices()[:devices]), (AXIS,))


def last_axis(dimensions: int) -> PartitionSpec:
    return PartitionSpec(*[None] * (dimensions - 1), AXIS)


def replicated(devices: int) -> NamedSharding:
    return NamedSharding(mesh(devices), PartitionSpec())


def spread(function: Callable[[Any, Any], Tree], shared: Any, individuals: Any, devices: int) -> Tree:
    """function(shared, individuals), with each device taking an equal share of the last axis of every array."""
    if devices == 1:
        return function(shared, individuals)
    count = jax.tree.leaves(individuals)[0].shape[-1]
    if spare := -count % devices:
        padded = take(individuals, jnp.arange(count + spare) % count)
        return take(spread(function, shared, padded, devices), slice(count))

    def with_leading_axis(shared: Any, part: Any) -> Any:  # one specification then fits results of any rank
        return jax.tree.map(lambda leaf: jnp.moveaxis(leaf, -1, 0), function(shared, part))

    parts = jax.tree.map(lambda leaf: last_axis(leaf.ndim), individuals)
    sharded = jax.shard_map(
        with_leading_axis,
        mesh=mesh(devices),
        in_specs=(PartitionSpec(), parts),
        out_specs=PartitionSpec(AXIS),
        check_vma=False,
    )
    return jax.tree.map(lambda leaf: jnp.moveaxis(leaf, 0, -1), sharded(shared, individuals))
