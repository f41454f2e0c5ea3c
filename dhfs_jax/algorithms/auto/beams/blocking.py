"""The beam's guide for the makespan of one line of single machines without buffers, from the first job on.

It is profile fitting (McCormick, Pinedo, Shenker and Wolf, 1989): the next job should waste little machine time.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from dhfs_jax.algorithms.auto.beams.guide import Guide, Layer, Traits
from dhfs_jax.algorithms.auto.tuning import TUNING
from dhfs_jax.device.columns import at_least
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.model.features import VALUES, features_of

SUPPORTS = VALUES | {"blocking"}
_TILT, _PRICE = range(2)  # the traits that this guide uses


class _Nodes(NamedTuple):
    free: Float[Array, "node stage"]
    waste: Float[Array, " node"]  # weighted idle and blocked time, less the prices of the jobs so far


class _Added(NamedTuple):
    departures: list[Array]
    waste: Array


class BlockingGuide(Guide):
    """`price` is the waste that each job is likely to cause wherever it goes."""

    time: Float[Array, "stage job"]
    price: Float[Array, " job"]

    @staticmethod
    def supports(problem: Problem) -> bool:
        shop = problem.evaluator.shop
        always_blocks = shop.is_coupled and all(shop.blocking[:-1])
        return problem.objectives == ("makespan",) and always_blocks and features_of(problem.instance) <= SUPPORTS

    @classmethod
    def of(cls, problem: Problem) -> Self:
        time = np.asarray(problem.evaluator.shop.time)[:, 0, 0, 0]
        return cls(jnp.asarray(time), jnp.asarray(_misfits(time)))

    @property
    def options(self) -> int:
        return self.time.shape[1]

    @property
    def nanoseconds(self) -> float:
        return self.options * (0.5 * len(self.time) + 4)

    def root(self) -> _Nodes:
        return _Nodes(jnp.zeros(len(self.time)), jnp.zeros(()))

    def scores(self, layer: Layer, depth: Array, traits: Traits, lesson: None) -> Float[Array, "node option"]:
        added = self._added(list(layer.nodes.free.T[..., None]), list(self.time), depth, traits)
        waste = layer.nodes.waste[:, None] - self._prices(traits) + added.waste
        return jnp.where(depth + 1 < self.options, waste, added.departures[-1])

    def grown(self, nodes: _Nodes, option: Int[Array, " node"], depth: Array, traits: Traits) -> tuple[_Nodes, Array]:
        added = self._added(list(nodes.free.T), list(self.time.T[option].T), depth, traits)
        waste = nodes.waste - self._prices(traits)[option] + added.waste
        return _Nodes(jnp.stack(added.departures, 1), waste), option

    def costs(self, nodes: _Nodes) -> Float[Array, " node"]:
        return nodes.free[:, -1]

    def _prices(self, traits: Traits) -> Float[Array, " job"]:
        return (TUNING.price_of_misfit + 0.1 * traits[_PRICE]) * self.price

    def _added(self, free: Sequence[Array], times: Sequence[Array], depth: Array, traits: Traits) -> _Added:
        """One more job passes the line. Waste at the first stages counts for more, as it delays more work."""
        stages = len(times)
        tilt = (TUNING.blocking_tilt + 0.25 * traits[_TILT]) * (1 - (depth + 1) / self.options)
        departures, departure, waste = [], free[0], jnp.zeros(())
        for stage, time in enumerate(times):
            departure = at_least(departure + time, free[min(stage + 1, stages - 1)])
            waste += (1 + tilt * (stages - 1 - 2 * stage) / stages) * (departure - free[stage] - time)
            departures.append(departure)
        return _Added(departures, waste)


def _misfits(time: np.ndarray) -> np.ndarray:
    """The waste that each job is likely to cause, from its misfit with the tenth of the jobs that suit it best.

    Only waste beyond that counts. Otherwise a beam would leave the awkward jobs to the end.
    """
    misfit = np.zeros((time.shape[1],) * 2, np.float32)
    for earlier_stage, later_stage in pairwise(time):
        misfit += np.abs(later_stage[:, None] - earlier_stage)
    np.fill_diagonal(misfit, np.inf)
    tenth = 1 + len(misfit) // 10
    as_predecessor, as_successor = (np.sort(pairs, 1)[:, :tenth].mean(1) for pairs in (misfit, misfit.T))
    return as_predecessor + as_successor
