"""Arithmetic on a machine's downtime windows, for many individuals at once."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from dhfs_jax.device.columns import lookup
from dhfs_jax.device.loops import fold


class Windows(NamedTuple):
    """One stage's windows, in order of time, and the machine of each operation among the tables' columns."""

    table: Float[Array, "2 window machine"]
    machine: Array

    def _sweep(self, step: Callable[[Array, Array, Array], Array], start: Array) -> Array:
        return fold(
            lambda carry, begin, length: step(carry, lookup(begin, self.machine), lookup(length, self.machine)),
            start,
            *self.table,
        )

    def next_up(self, time: Array) -> Array:
        """`time`, or the end of the window that it falls in."""
        return self._sweep(
            lambda t, begin, length: jnp.where((begin <= t) & (t < begin + length), begin + length, t), time
        )

    def finish(self, start: Array, duration: Array) -> Array:
        """Windows come in order, so each one that opens before the end so far moves the end by its length."""
        return self._sweep(
            lambda end, begin, length: end + length * ((start < begin) & (begin < end)), start + duration
        )

    def down(self, since: Array, until: Array) -> Array:
        def add(total: Array, begin: Array, length: Array) -> Array:
            return total + jnp.maximum(0, jnp.minimum(until, begin + length) - jnp.maximum(since, begin))

        return self._sweep(add, jnp.zeros_like(since))
