"""The beam's guide for one line of single machines, from the first job on: its flow time, or its blocking makespan.

The flow time's guide is that of Libralesso, Focke, Secardin and Jost (2022). Blocking's is profile fitting.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from flax.struct import field
from jax import Array
from jaxtyping import Float, Int

from dhfs_jax.algorithms.auto.beams.guide import Guide, Layer, Traits
from dhfs_jax.algorithms.auto.tuning import TUNING
from dhfs_jax.device.columns import at_least
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.model.features import VALUES, features_of

SUPPORTS = VALUES | {"blocking"}


class _Nodes(NamedTuple):
    free: Float[Array, "node stage"]
    flow_time: Float[Array, " node"]
    waste: Float[Array, " node"]  # weighted idle and blocked time, less the prices of the jobs so far


class _Added(NamedTuple):
    ends: list[Array]
    waste: Array


class ForwardGuide(Guide):
    """`price` is the waste that each job is likely to cause wherever it goes."""

    time: Float[Array, "stage job"]
    price: Float[Array, " job"]
    blocks: bool = field(pytree_node=False)

    @staticmethod
    def supports(problem: Problem) -> bool:
        shop = problem.evaluator.shop
        if not features_of(problem.instance) <= SUPPORTS:
            return False
        if shop.is_coupled:
            return problem.objectives == ("makespan",) and all(shop.blocking[:-1])
        return problem.objectives == ("flow_time",)

    @classmethod
    def of(cls, problem: Problem) -> Self:
        shop = problem.evaluator.shop
        time = np.asarray(shop.time)[:, 0, 0, 0]
        price = _prices_under_blocking(time) if shop.is_coupled else np.zeros_like(time[0])
        return cls(jnp.asarray(time), jnp.asarray(price), shop.is_coupled)

    @property
    def options(self) -> int:
        return self.time.shape[1]

    @property
    def nanoseconds(self) -> float:
        return self.options * (0.5 * len(self.time) + 4)

    def root(self) -> _Nodes:
        return _Nodes(jnp.zeros(len(self.time)), jnp.zeros(()), jnp.zeros(()))

    def scores(self, layer: Layer, depth: Array, traits: Traits, lesson: None) -> Float[Array, "node option"]:
        nodes = layer.nodes
        placed = (depth + 1) / self.options
        added = self._added(list(nodes.free.T[..., None]), list(self.time), placed, traits)
        waste = nodes.waste[:, None] - self.price + added.waste
        if self.blocks:
            return jnp.where(placed < 1, waste, added.ends[-1])
        return placed * (nodes.flow_time[:, None] + added.ends[-1]) + (1 - placed) * waste

    def grown(self, nodes: _Nodes, option: Int[Array, " node"], depth: Array, traits: Traits) -> tuple[_Nodes, Array]:
        added = self._added(list(nodes.free.T), list(self.time.T[option].T), (depth + 1) / self.options, traits)
        waste = nodes.waste - self.price[option] + added.waste
        return _Nodes(jnp.stack(added.ends, 1), nodes.flow_time + added.ends[-1], waste), option

    def costs(self, nodes: _Nodes) -> Float[Array, " node"]:
        return nodes.free[:, -1] if self.blocks else nodes.flow_time

    def _added(self, free: Sequence[Array], times: Sequence[Array], placed: Array, traits: Traits) -> _Added:
        """One more job passes the line. With it, the share `placed` of the jobs are placed."""
        stages, ends, end, waste = len(times), [], free[0], jnp.zeros(())
        for stage, (time, weight) in enumerate(zip(times, self._waste_weights(placed, traits), strict=True)):
            if self.blocks:
                end = at_least(end + time, free[min(stage + 1, stages - 1)])
            else:
                end = at_least(end, free[stage]) + time
            waste += weight * (end - free[stage] - time)
            ends.append(end)
        return _Added(ends, waste)

    def _waste_weights(self, placed: Array, traits: Traits) -> Float[Array, " stage"]:
        """Waste at the first stages delays more of what is to come."""
        stages, jobs = self.time.shape
        stage = jnp.arange(stages)
        if self.blocks:
            tilt = TUNING.blocking_tilt + 0.25 * traits[0]
            return 1 + tilt * (1 - placed) * (stages - 1 - 2 * stage) / stages
        # Idle time delays every later job, but counts once at each stage. This is fitted to random times.
        usual = np.clip(0.5 * (jobs / stages**2) ** 0.75, 0.08, 1.3)
        return usual * jnp.exp(0.5 * traits[0]) * ((1 + placed) * (stages - stage) + stages) / 2


def _prices_under_blocking(time: np.ndarray) -> np.ndarray:
    """The waste that each job is likely to cause, from its misfit with the tenth of the jobs that suit it best.

    Only waste beyond that counts. Otherwise a beam would leave the awkward jobs to the end.
    """
    misfit = np.zeros((time.shape[1],) * 2, np.float32)
    for earlier_stage, later_stage in pairwise(time):
        misfit += np.abs(later_stage[:, None] - earlier_stage)
    np.fill_diagonal(misfit, np.inf)
    tenth = 1 + len(misfit) // 10
    before, after = (np.sort(pairs, 1)[:, :tenth].mean(1) for pairs in (misfit, misfit.T))
    return TUNING.price_of_misfit * (before + after)
