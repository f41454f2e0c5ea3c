"""Beam search from both ends of the sequence, for the makespan of one line of single machines.

The bound, the guide and the choice of end follow Libralesso, Focke, Secardin and Jost (2022). A machine cannot finish
before its first jobs, its remaining work and its last jobs have passed, so the largest such sum bounds the makespan.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from dhfs_jax.device.columns import at_least, lookup_apart, positions, scatter
from dhfs_jax.device.fusion import apart
from dhfs_jax.device.reductions import largest, queue_ends, total
from dhfs_jax.device.trees import take
from dhfs_jax.evaluation.population import Positions

ByStage = Float[Array, "stage node"]
_LAST_RESORT = 1e4  # a child that cannot meet the target only fills the beam


class _Nodes(NamedTuple):
    """Each is seen from one end, and lists its stages in the order in which a job added there passes them."""

    near: ByStage  # how long the jobs at this end keep each machine
    far: ByStage
    near_idle: ByStage
    far_idle: ByStage
    work_left: ByStage

    def turned(self, where: Array | bool = True) -> "_Nodes":
        other = (self.far, self.near, self.far_idle, self.near_idle, self.work_left)
        return _Nodes(*(jnp.where(where, new[::-1], old) for new, old in zip(other, self, strict=True)))


def _bounds(near: ByStage, to_come: ByStage, time: Array) -> Array:
    """[job, node], with that job added."""
    end, bound = near[0], to_come[0]
    for free, rest, own in zip(near, to_come, time[:, :, None], strict=True):
        start = at_least(end, free)
        end, bound = start + own, at_least(bound, start + rest)
    return jnp.broadcast_to(bound, end.shape)


def _idle_shares(nodes: _Nodes, time: Array, is_back: Array) -> Array:
    """[job, node]: the share of its time for which a machine has idled, summed over machines and ends."""
    end, shares = nodes.near[0], total(nodes.far_idle / (nodes.far + 1))
    for free, idle, first, last in zip(nodes.near, nodes.near_idle, time[:, :, None], time[::-1, :, None], strict=True):
        start = at_least(end, free)
        end = start + jnp.where(is_back, last, first)
        shares += (start + (idle - free)) / (end + 1)
    return shares


def two_ended_beam(time: Array, width: int, target: Array, lean: Array) -> tuple[Positions, Array]:
    """The best sequence, as one column, and its makespan. `time` is [stage, job].

    The nearer `target` is to what can be reached, the more children it cuts off. `lean` is the weight of idle time.
    """
    stages, jobs = time.shape

    def deepen(beam: tuple[_Nodes, Array], depth: Array) -> tuple[tuple[_Nodes, Array], tuple[Array, ...]]:
        (nodes, is_used), share = beam, (depth + 1) / jobs
        front = _bounds(nodes.near, nodes.work_left + nodes.far, time)
        back = _bounds(nodes.far[::-1], (nodes.work_left + nodes.near)[::-1], time[::-1])
        front, back = apart(lambda own, _: own, (front, back), depth)
        room = at_least(target - front, 0) - at_least(target - back, 0) + 1e-3 * (back - front)
        is_back = jnp.where(depth < 2, depth == 1, total(jnp.where(is_used, 0, room)) > 0)  # branch where least is open
        nodes, bound = nodes.turned(is_back), jnp.where(is_back, back, front)
        guide = bound * (share + (1 - share) * lean * _idle_shares(nodes, time, is_back))
        guide = jnp.where(is_used, jnp.inf, jnp.where(bound < target, guide, _LAST_RESORT * guide))
        scores, best = lax.top_k(-guide.ravel(), width)
        job, parent = best // width, best % width

        nodes, is_used, is_back = take((nodes, is_used, is_back), parent)
        own = lookup_apart(time, jnp.where(is_back, stages - 1 - positions(stages), positions(stages)), job)
        ends = queue_ends(nodes.near, own, None, backward=False)
        idle = nodes.near_idle + ends - own - nodes.near
        nodes = nodes._replace(near=ends, near_idle=idle, work_left=nodes.work_left - own).turned(is_back)
        # A node that stands for no child has no job left, so it has no children either.
        return (nodes, is_used | (positions(jobs) == job) | (scores == -jnp.inf)), (job, parent, is_back)

    zeros = jnp.zeros((stages, width), time.dtype)
    root = _Nodes(zeros, zeros, zeros, zeros, zeros + time.sum(1, keepdims=True))
    is_used = jnp.broadcast_to(jnp.arange(width) > 0, (jobs, width))
    (nodes, _), trail = lax.scan(deepen, (root, is_used), jnp.arange(jobs, dtype=jnp.int32))

    def back(node: Array, own: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
        return own[1][node], (own[0][node], own[2][node])

    job, is_back = lax.scan(back, jnp.int32(0), trail, reverse=True)[1]
    place = jnp.where(is_back, jobs - jnp.cumsum(is_back), jnp.cumsum(~is_back) - 1).astype(jnp.int32)
    return scatter(job[:, None], place[:, None]), largest(nodes.near + nodes.far)[0]
