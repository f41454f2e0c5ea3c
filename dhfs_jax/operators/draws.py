"""Random numbers for operators, from MurmurHash3's finaliser: ample for search, and far cheaper than threefry."""

import math

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import UInt32


def seed_of(key: Array) -> UInt32[Array, ""]:
    """The key must come from `split` or `fold_in`, whose output is already well mixed."""
    return jax.random.key_data(key)[-1]


def _mixed(bits: Array) -> Array:
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
        bits = (bits ^ bits >> shift) * jnp.uint32(factor)
    return bits ^ bits >> 16


def next_seed(seed: Array, number: Array | int) -> Array:
    return _mixed(seed ^ _mixed(jnp.asarray(number).astype(jnp.uint32) + 1))


def hashed_uniform(seed: UInt32[Array, ""], *shape: int) -> Array:
    """Numbers strictly between 0 and 1."""
    return uniform_at(seed, jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape))


def uniform_at(seed: UInt32[Array, ""], counter: Array) -> Array:
    """The seed's numbers at the places `counter`. Computing one again costs less than looking it up."""
    return ((_mixed(counter.astype(jnp.uint32) * jnp.uint32(0x9E3779B9) + seed) >> 9).astype(jnp.int32) + 0.5).astype(
        jnp.float32
    ) / 2**23


class Dice:
    """Fresh numbers at each call, all from one key. Make a new one inside each step of a `lax` loop."""

    def __init__(self, key: Array) -> None:
        self._seed, self._calls = key if key.dtype == jnp.uint32 and key.ndim == 0 else seed_of(key), 0

    def seed(self) -> Array:
        self._calls += 1
        return next_seed(self._seed, self._calls)

    def uniform(self, *shape: int) -> Array:
        return hashed_uniform(self.seed(), *shape)

    def chance(self, probability: Array | float, *shape: int) -> Array:
        return self.uniform(*shape) < probability

    def below(self, count: Array | int, *shape: int) -> Array:
        return below(self.uniform(*shape), count)


def below(fraction: Array, count: Array | int) -> Array:
    """A number in [0, 1) as a whole number under `count`; 0 if `count` is 0."""
    return jnp.clip((fraction * count).astype(jnp.int32), 0, jnp.maximum(count - 1, 0))


def other_than(taken: Array, count: Array | int, fraction: Array) -> Array:
    """A whole number under `count` that is not `taken`, if there is one."""
    return (taken + 1 + below(fraction, count - 1)) % jnp.maximum(count, 1)
