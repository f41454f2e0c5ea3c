"""Where pinned jobs belong in a job order.

A pinned job that comes too late in the order misses its pin. One that comes too early is costly too, if all stages keep
one order: its machine at the next stage then waits for it, and takes none of the later jobs meanwhile. So it belongs
just before the first job that ends after it at the pinned stage. Only decoding can tell which job that is, so unlike
the other starts, this runs on the device.

A job may have several pins. The one that decides its place is its *anchor*: see `Anchors`.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from dhfs_jax.device.columns import gather, positions
from dhfs_jax.device.compilation.compiler import Polish, kernel
from dhfs_jax.device.trees import choose
from dhfs_jax.evaluation.general.decode import decode_general
from dhfs_jax.evaluation.general.pins.tables import NO_JOB, Anchors
from dhfs_jax.evaluation.general.records import Operations
from dhfs_jax.evaluation.population import Population, Positions, job_of, line_of
from dhfs_jax.evaluation.shop import Shop

NOT_PINNED = -1  # the anchor of a job without a pin

_PLAIN_TIMES = 0  # the variant of the shop that is decoded
_MOST_TURNS = 24  # each of which decodes the solutions once
_PLACING_TURNS = 2  # The second corrects for the work of the jobs that the first has placed.
_LONGEST_STEP_BITS = 16  # A job that misses its pin again and again moves forward by up to 2 to this power.


class _Repair(NamedTuple):
    """The job orders after some turns. One `is_broken` until a turn has found that it keeps all pins."""

    turn: Array
    code: Positions
    misses: Int[Array, "job individual"]  # how often each job has broken a pin
    is_broken: Bool[Array, " individual"]


def with_pinned_jobs_in_time(shop: Shop, solutions: Population) -> Population:
    """Move the pinned jobs to their places, unless a solution would then break a pin. The codes are a NumPy array."""
    if shop.pins is None:
        return solutions
    code: Any = np.asarray(_placed_anew(shop, solutions))
    return solutions.replace(code=code)


def repaired(shop: Shop, solutions: Population) -> Population:
    """Move the jobs that break their pins forward, until they keep them."""
    return solutions.replace(code=_repair(shop, solutions, placing_turns=0).code)


def anchor_of(shop: Shop, code: Array) -> Array:
    """For each code, its job's index in the shop's anchors, or NOT_PINNED. The indices rise with the pins' times."""
    job = _anchors(shop).job
    job = jnp.where(job == NO_JOB, shop.jobs, job)  # A spare slot gets an index out of range, which is dropped.
    index = jnp.arange(len(job), dtype=jnp.int32)
    index_by_job = jnp.full(shop.jobs, NOT_PINNED, jnp.int32).at[job].set(index, mode="drop")
    return index_by_job[job_of(code)]


def right_places(shop: Shop, code: Positions, operations: Operations) -> Int[Array, "anchor individual"]:
    """For each anchor, the position of the first job without a pin that ends after it, on its line and at its stage.

    `operations` are those of the jobs in `code`, in any order. If there is no such job, it is the number of positions.
    """
    end_by_job = _by_job(shop, operations, operations.end)
    end = jax.vmap(gather, (0, None))(end_by_job, job_of(code))  # [stage, position, individual]
    is_not_pinned = anchor_of(shop, code) == NOT_PINNED

    def right_place(anchor: Anchors) -> Array:
        ends_later = is_not_pinned & (line_of(code) == anchor.line) & (end[anchor.stage] > anchor.end)
        return jnp.where(ends_later, positions(len(code)), len(code)).min(0)

    return lax.map(right_place, _anchors(shop))


def moved(shop: Shop, code: Positions, place: Positions, *, by_line: bool) -> Positions:
    """Move each pinned job to just before the position `place`. Those that come together go in order of time.

    For a job without a pin, `place` must be its position. `by_line` keeps each line's jobs together.
    """
    anchor = anchor_of(shop, code)
    rank_at_place = jnp.where(anchor == NOT_PINNED, shop.jobs, anchor)
    line = line_of(code) if by_line else jnp.zeros_like(code)
    return lax.sort((line, place, rank_at_place, code), 0, num_keys=3)[-1]


def moved_to_the_end(shop: Shop, code: Positions, *, by_line: bool) -> Positions:
    """Move the pinned jobs behind all others, or with `by_line` behind all others of their lines."""
    place = jnp.where(anchor_of(shop, code) == NOT_PINNED, positions(len(code)), len(code))
    return moved(shop, code, place, by_line=by_line)


@partial(kernel, polish=Polish.BRIEF)
def _placed_anew(shop: Shop, solutions: Population) -> Positions:
    """At the end of their lines, the pinned jobs disturb no others. So that is where they start from."""
    pinned_jobs_last = solutions.replace(code=moved_to_the_end(shop, solutions.code, by_line=True))
    repair = _repair(shop, pinned_jobs_last, _PLACING_TURNS)
    return jnp.where(repair.is_broken, solutions.code, repair.code)


def _repair(shop: Shop, solutions: Population, placing_turns: int) -> _Repair:
    """Decode and move by turns. In the first `placing_turns` all pinned jobs move, later only those that break a pin.

    Jobs only ever move forward, and further each time that they fail. So the turns soon end, although each move
    changes the times of all later jobs.
    """
    position = positions(len(solutions.code))
    first_place = shop.fillers_in(solutions.code)  # The filler jobs of a padded shop stay in front.

    def turn(repair: _Repair) -> _Repair:
        code = repair.code
        operations = decode_general(shop, solutions.replace(code=code), _PLAIN_TIMES)
        anchor = anchor_of(shop, code)
        is_pinned = anchor != NOT_PINNED
        is_placing = repair.turn < placing_turns
        breaks_a_pin = (_by_job(shop, operations, operations.job_breach).sum(0) > 0) & ~is_placing
        fails = is_pinned & gather(breaks_a_pin, job_of(code))

        doublings = jnp.minimum(gather(repair.misses, job_of(code)), _LONGEST_STEP_BITS)
        step = jnp.where(fails, 1 << doublings, 0)
        right_place = gather(right_places(shop, code, operations), jnp.maximum(anchor, 0))
        place = jnp.maximum(jnp.minimum(right_place, position - step), first_place)
        moves = fails | (is_pinned & is_placing)
        new_code = moved(shop, code, jnp.where(moves, place, position), by_line=True)
        is_broken = fails.any(0) | is_placing
        return _Repair(
            turn=repair.turn + 1,
            code=choose(is_broken, new_code, code),
            misses=repair.misses + breaks_a_pin,
            is_broken=is_broken,
        )

    first = _Repair(
        turn=jnp.int32(0),
        code=solutions.code,
        misses=jnp.zeros_like(solutions.code),
        is_broken=jnp.ones(len(solutions), bool),
    )
    return lax.while_loop(lambda repair: (repair.turn < _MOST_TURNS) & repair.is_broken.any(), turn, first)


def _by_job(shop: Shop, operations: Operations, values: Array) -> Float[Array, "stage job individual"]:
    """Bring values from the order of each stage's positions into that of the jobs. A job that is not listed gets 0."""
    stages, _, individuals = values.shape
    place = (jnp.arange(stages)[:, None, None], job_of(operations.code), jnp.arange(individuals))
    return jnp.zeros((stages, shop.jobs, individuals), values.dtype).at[place].set(values)


def _anchors(shop: Shop) -> Anchors:
    assert shop.pins is not None
    return shop.pins.anchors
