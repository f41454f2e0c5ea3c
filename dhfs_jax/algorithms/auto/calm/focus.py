"""Where moves begin. In a long plan nearly all moves are useless, so most begin where the plan hurts.

That is at a late job, or at the work just before it, which makes it wait. It is also at an operation that has changed,
since its change may no longer be needed.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Int

from dhfs_jax.algorithms.auto.calm.layout import Layout
from dhfs_jax.algorithms.auto.calm.tuning import CALM
from dhfs_jax.evaluation.population import job_of, line_of
from dhfs_jax.operators.draws import Dice, below


class Troubles(NamedTuple):
    """Where a plan hurts. Both tables go by job, so they stay true enough while moves shift the positions."""

    is_late: Bool[Array, " job"]
    is_changed: Bool[Array, "stage job"]  # or new


class Focus(NamedTuple):
    """Operations at which moves begin."""

    stage: Int[Array, " draw"]
    job: Int[Array, " draw"]


def positions_of_jobs(order: Int[Array, "stage position"]) -> Int[Array, "stage job"]:
    return by_job(order, jnp.broadcast_to(jnp.arange(order.shape[1], dtype=jnp.int32), order.shape))


def by_job(order: Int[Array, "stage position"], by_position: Array) -> Array:
    """Rearrange one plan's [stage, position] table into a [stage, job] table."""
    stage = jnp.arange(len(order))[:, None]
    table = jnp.zeros_like(by_position).at[stage, job_of(order)]
    return table.set(by_position, mode="promise_in_bounds", unique_indices=True)


def draw_focus(
    layout: Layout,
    order: Int[Array, "stage position"],
    troubles: Troubles,
    only_unplaced: Array,
    dice: Dice,
    count: int,
) -> Focus:
    """Draw `count` operations. A draw that finds none of its kind that may move takes any that may."""
    stages, jobs = order.shape
    line = by_job(order[:1], line_of(order[:1]))[0]
    may_move = layout.is_movable[:, line, jnp.arange(jobs)] & ~layout.is_frozen
    may_move &= layout.is_unplaced | ~only_unplaced

    # An operation's number is stage × jobs + job.
    anywhere = _one_of(may_move.reshape(-1), dice.uniform(count))
    at_a_change = _one_of((may_move & troubles.is_changed).reshape(-1), dice.uniform(count))
    late_job = _one_of(troubles.is_late, dice.uniform(count))
    stage = dice.below(stages, count)
    steps_back = jnp.where(dice.chance(CALM.at_the_late_job, count), 0, CALM.reach_back * -jnp.log(dice.uniform(count)))
    position = jnp.maximum(positions_of_jobs(order)[stage, late_job] - steps_back.astype(jnp.int32), 0)
    near_a_late_job = stage * jobs + job_of(order[stage, position])

    kind = dice.uniform(count)
    number = jnp.where(kind < CALM.at_changes, at_a_change, anywhere)
    number = jnp.where((kind > 1 - CALM.near_late_jobs) & troubles.is_late.any(), near_a_late_job, number)
    number = jnp.where(may_move.reshape(-1)[number], number, anywhere)
    return Focus(stage=number // jobs, job=number % jobs)


def _one_of(is_candidate: Bool[Array, " entry"], fraction: Array) -> Array:
    """Turn each fraction into the index of a candidate. If there is none, the index is 0."""
    (candidates,) = jnp.nonzero(is_candidate, size=len(is_candidate))
    return candidates[below(fraction, is_candidate.sum(dtype=jnp.int32))].astype(jnp.int32)
