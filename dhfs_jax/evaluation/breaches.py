"""Costs of solutions that break a hard rule: above those of all that keep them, and in the order of the breach."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from dhfs_jax.evaluation.population import Costs

BREACHED = 1e16  # its square still fits 32 bits


def with_breach(costs: Costs, breach: Array | None) -> Costs:
    if breach is None:
        return costs
    tie_breaker = 2e-5 * jnp.sign(costs) * jnp.log1p(jnp.abs(costs))  # for when no schedule can keep the rules
    return jnp.where((breach > 0) & (costs < jnp.inf), BREACHED * (1.001 + jnp.log1p(breach) + tie_breaker), costs)


def is_breached(cost: Any) -> Any:
    return cost > BREACHED


def breach_in(cost: Array) -> Array:
    """About what `with_breach` was given."""
    return jnp.expm1(jnp.clip(cost / BREACHED - 1.001, 0, 30))
