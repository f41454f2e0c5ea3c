"""The costs of solutions that break a hard rule, such as a deadline.

A *breach* is the amount by which a solution breaks the rules (see `Outcome.breach`). Its costs are replaced by numbers
above those of all solutions that keep the rules, and which grow with the breach. So every algorithm prefers keeping the
rules, and then breaking them less, without knowing about them.

Such a number has room for only a few bits of the true cost. That is too little where every solution has a breach, as
when deadlines conflict. So `auto` uses `with_level_of_breach`, and keeps the true costs beside it.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

from dhfs_jax.evaluation.population import Costs

BREACHED = 1e16  # Costs above this mark a breach. Its square still fits 32 bits.
_LEAST_FACTOR = 1.001  # It keeps the smallest breach above BREACHED, whatever the tie-breaker takes off.
_TIE_BREAKER_WEIGHT = 2e-5  # of the true costs, which decide between equal breaches when no schedule keeps the rules
_LEVEL_STEP = 2.0**-16  # in the logarithm of a breach. It is well above the rounding of 32 bits.
_LARGEST_LOG_BREACH = 30  # that is read back from a cost, so that an infinite cost gives a finite breach


def with_breach(costs: Costs, breach: Array | None) -> Costs:
    """Replace the finite costs of each individual whose breach is above 0. A breach of None changes nothing."""
    if breach is None:
        return costs
    tie_breaker = _TIE_BREAKER_WEIGHT * jnp.sign(costs) * jnp.log1p(jnp.abs(costs))
    is_replaced = (breach > 0) & (costs < jnp.inf)
    return jnp.where(is_replaced, BREACHED * (_LEAST_FACTOR + jnp.log1p(breach) + tie_breaker), costs)


def with_level_of_breach(costs: Costs, breach: Array) -> Costs:
    """Do as `with_breach`, but give equal breaches equal costs, which are their *level*.

    Levels are rounded to steps, so that two breaches do not differ by the order in which they were summed.
    """
    level = BREACHED * (_LEAST_FACTOR + jnp.round(jnp.log1p(breach) / _LEVEL_STEP) * _LEVEL_STEP)
    return jnp.where((breach > 0) & (costs < jnp.inf), level, costs)


def level_of(cost: Array) -> Array:
    """Return a cost of `with_level_of_breach` if it marks a breach, and otherwise 0."""
    return jnp.where(is_breached(cost), cost, 0)


def is_breached(cost: Any) -> Any:
    """Say whether a cost belongs to a solution that breaks a hard rule."""
    return cost > BREACHED


def breach_in(cost: Array) -> Array:
    """Recover roughly the breach that `with_breach` has put into a cost. An ordinary cost gives 0."""
    return jnp.expm1(jnp.clip(cost / BREACHED - _LEAST_FACTOR, 0, _LARGEST_LOG_BREACH))
