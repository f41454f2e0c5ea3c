"""The costs of the *arcs*: by how much a route, which is a line or a machine, ends later with its next job.

The nodes are the jobs, and then the *marker*, which stands for the start and the end of a route.
"""

from collections.abc import Iterator

import jax
import numpy as np
from flax.struct import PyTreeNode, field
from jax import Array
from jaxtyping import Float, Int

from dhfs_jax.algorithms.auto.tuning import TUNING
from dhfs_jax.device.columns import lookup_unfused
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.setups import NO_KIND, row_after, setup_kinds, setup_table

_FORBIDDEN = 1e9  # the cost of an arc to a job that the route cannot make
_TINY_COST = 1e-9  # It keeps a scale above 0 where all arcs cost the same.
_LARGEST_EXPONENT = 50  # A weight of exp(−50) already adds nothing to a sum that is at least 1.

CostTable = Float[np.ndarray, "previous next"]


class Arcs(PyTreeNode):
    """The arcs of all routes, on the device.

    Attributes:
        cost: a table for each route, or a single one if the routes are alike.
        near: each node's most promising successors, best first. Only a search on a single route uses them.
        scale: how much the first few of those typically differ in cost. It is that search's unit of temperature.
        routes: how many routes there are.
    """

    cost: Float[Array, "route previous next"]
    near: Int[Array, "node rank"]
    scale: Float[Array, ""]
    routes: int = field(pytree_node=False)

    @classmethod
    def of(cls, cost_by_route: Float[np.ndarray, "route previous next"]) -> "Arcs":
        """Take each route's `arc_costs`."""
        routes = len(cost_by_route)
        routes_are_alike = (cost_by_route == cost_by_route[:1]).all()
        cost = np.nan_to_num(cost_by_route[:1] if routes_are_alike else cost_by_route, nan=_FORBIDDEN)
        excess = _reduced_costs(cost[0]) if routes == 1 else cost[0]
        near = np.argsort(excess, 1)[:, : TUNING.promising_successors]
        excess_of_nearest = np.take_along_axis(excess, near[:, : TUNING.successors_in_the_scale], 1)
        scale = np.ptp(excess_of_nearest, axis=1).mean() + _TINY_COST
        return cls(
            cost=jax.device_put(cost.astype(np.float32)),
            near=jax.device_put(near.astype(np.int32)),
            scale=jax.device_put(np.float32(scale)),
            routes=routes,
        )

    @property
    def marker(self) -> int:
        """The marker's number, which is also the number of jobs."""
        return self.cost.shape[1] - 1

    def between(self, route: Array, previous: Array, following: Array) -> Array:
        """Return the cost of the arc from the node `previous` to the node `following` on a route."""
        has_table_per_route = len(self.cost) > 1
        table = route * has_table_per_route  # Alike routes all read table 0.
        return lookup_unfused(self.cost, table, previous, following)


def arc_costs(instance: Instance, line: int, machine: int) -> CostTable:
    """Work out one route's arcs. An arc to a job that the route cannot make is NaN, and one to the marker is 0.

    Let rest[j, s] be the time from job j's start at stage s to its end, which is fixed, as jobs never wait. A job j can
    start at stage s only after its predecessor i has left that stage, and after the setup there. So

        end[j] − end[i] ≥ rest[j, s] + setup[i, j, s] − rest[i, s + 1]

    The arc's cost is the largest of these bounds over the stages. The marker is a job that takes no time.
    """
    times = instance.processing_time
    time = times[:, line, :, machine % times.shape[3]]  # [job, stage]. Alike machines share one entry.
    rest = np.cumsum(time[:, ::-1], 1)[:, ::-1]
    rest = np.pad(rest, ((0, 1), (0, 1)))  # zeros for the marker, and for after the last stage
    cost = np.zeros((len(rest), len(rest)))
    for stage, setup in enumerate(_setups_by_stage(instance, line, machine)):
        rest_of_next = rest[:-1, stage]
        rest_of_previous = np.nan_to_num(rest[:, stage + 1, None])
        cost[:, :-1] = np.maximum(cost[:, :-1], rest_of_next + setup - rest_of_previous)
    return cost


def _setups_by_stage(instance: Instance, line: int, machine: int) -> Iterator[np.ndarray | int]:
    """Yield each stage's setups on one route, as [previous node, next job], or 0 if the instance has none."""
    if instance.setup_time is None:
        yield from [0] * instance.stages
        return
    table = setup_table(instance)  # Its axes for lines and machines have length 1 where those are alike.
    kind = setup_kinds(instance)
    rows = row_after(table, np.append(kind, NO_KIND))  # After the marker come the setups before a first job.
    for by_kind in table[line % len(table), :, machine % table.shape[2]]:
        yield by_kind[rows][:, kind]


def _reduced_costs(cost: CostTable) -> CostTable:
    """Take a price for leaving each node, and one for entering it, off the costs.

    A tour leaves and enters every node once, so such prices change no tour's rank. But with the dual prices of the
    assignment problem, the arcs of good tours come near 0, and so the cheapest arcs are the promising ones. Sinkhorn's
    iteration approaches those prices: it takes a soft minimum off each row and then off each column, ever less softly.
    """
    cost = np.where(np.eye(len(cost), dtype=bool), _FORBIDDEN, cost)
    deviation = cost[cost < _FORBIDDEN].std() + _TINY_COST
    further_passes = TUNING.sinkhorn_arc_visits // cost.size
    passes = min(TUNING.most_sinkhorn_passes, TUNING.fewest_sinkhorn_passes + further_passes)
    in_deviations = np.geomspace(TUNING.first_sinkhorn_softness, TUNING.last_sinkhorn_softness, passes)
    for softness in in_deviations * deviation:
        for axis in (1, 0):
            cost = cost - cost.min(axis, keepdims=True)
            weights = np.exp(-np.minimum(cost / softness, _LARGEST_EXPONENT))
            cost += softness * np.log(weights.sum(axis, keepdims=True))
    return cost
