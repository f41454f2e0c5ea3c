"""Beam search from the first job on, for one line of single machines: its flow time, or its makespan under blocking.

The flow time's guide is that of Libralesso, Focke, Secardin and Jost (2022). Blocking's is profile fitting.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from dhfs_jax.device.columns import at_least, lookup_apart, positions
from dhfs_jax.device.trees import take
from dhfs_jax.evaluation.population import Positions

_PRICE = 0.7


class _Beam(NamedTuple):
    free: list[Array]  # each machine's
    flow_time: Array
    waste: Array  # weighted idle and blocked time
    is_used: Array  # [job, node]


def _grown(beam: _Beam, times: list[Array], share: Array, lean: Array, blocks: bool) -> _Beam:
    """With one more job, which takes `times`. `share` of the jobs are placed, and `lean` varies the weights."""
    stages, free, waste, end = len(times), [], beam.waste, beam.free[0]
    for stage, time in enumerate(times):
        if blocks:
            end = at_least(end + time, beam.free[min(stage + 1, stages - 1)])
            weight = 1 + (1 - lean) * (1 - share) * (stages - 1 - 2 * stage) / stages
        else:
            end = at_least(end, beam.free[stage]) + time
            weight = lean * ((1 + share) * (stages - stage) + stages) / 2
        waste += weight * (end - beam.free[stage] - time)
        free.append(end)
    return _Beam(free, beam.flow_time + end, waste, beam.is_used)


def _prices(time: Array) -> Any:
    """The waste that each job is likely to cause under blocking, from its misfit with the tenth that suit it best.

    Only waste beyond that counts. Otherwise a beam would leave the awkward jobs to the end.
    """
    misfit = sum(jnp.abs(later[:, None] - earlier) for later, earlier in zip(time[1:], time[:-1], strict=True))
    misfit = jnp.where(jnp.eye(time.shape[1], dtype=bool), jnp.inf, misfit)
    return -_PRICE * sum(lax.top_k(-own, 1 + time.shape[1] // 10)[0].mean(1) for own in (misfit, misfit.T))


def beam_search(time: Array, width: int, lean: Array, *, blocks: bool) -> Positions:
    """The best sequence of a beam of `width`, as one column. `time` is [stage, job]."""
    (stages, jobs), price = time.shape, _prices(time) if blocks else 0 * time[0]

    def deepen(beam: _Beam, depth: Array) -> tuple[_Beam, tuple[Array, Array]]:
        share = (depth + 1) / jobs
        children = _grown(beam._replace(waste=beam.waste - price[:, None]), list(time[:, :, None]), share, lean, blocks)
        if blocks:
            guide = jnp.where(share < 1, children.waste, children.free[-1])
        else:
            guide = share * children.flow_time + (1 - share) * children.waste
        scores, best = lax.top_k(jnp.where(beam.is_used, -jnp.inf, -guide).ravel(), width)
        job, parent = best // width, best % width
        beam = take(beam, parent)
        beam = _grown(
            beam._replace(waste=beam.waste - lookup_apart(price, job)),
            [lookup_apart(own, job) for own in time],
            share,
            lean,
            blocks,
        )
        # A node that stands for no child has no job left, so it has no children either.
        return beam._replace(is_used=beam.is_used | (positions(jobs) == job) | (scores == -jnp.inf)), (job, parent)

    zeros = jnp.zeros(width, time.dtype)
    root = _Beam([zeros] * stages, zeros, zeros, jnp.broadcast_to(jnp.arange(width) > 0, (jobs, width)))
    trail = lax.scan(deepen, root, jnp.arange(jobs, dtype=jnp.int32))[1]
    return lax.scan(lambda node, own: (own[1][node], own[0][node]), jnp.int32(0), trail, reverse=True)[1][:, None]
