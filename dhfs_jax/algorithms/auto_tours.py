"""The default search for a makespan that is a sum of arcs: no-wait lines, and one stage of unlike machines."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dhfs_jax.algorithms.auto import Auto
from dhfs_jax.algorithms.auto_choices import FEW_JOBS
from dhfs_jax.algorithms.base import Limits, Run
from dhfs_jax.algorithms.options import derived
from dhfs_jax.device.columns import scatter
from dhfs_jax.device.loops import for_each
from dhfs_jax.device.profile import PROFILES
from dhfs_jax.device.sharding import spread
from dhfs_jax.device.trees import choose, take
from dhfs_jax.evaluation.population import Population, Scored, encode, job_of, line_of
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.model.calendars import has_calendars
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.machines import setup_table
from dhfs_jax.operators.crossover import compacted
from dhfs_jax.operators.draws import Dice, next_seed
from dhfs_jax.operators.tours import Arcs, Walk, walked

_MOST_ARCS = 30_000_000
_LANES, _MOST_STEPS = 128, 2048
_ONE_ROUTE, _ROUTES = (0.6, 0.1), (0.6, 0.2)  # first and last temperature: of the arcs' scale, or of a mean arc
_STRICTNESS = (0.3, 3)  # at first the routes may differ in length, so that jobs find their best ones
_ROUNDS = 10  # after each, every chain goes on from the best one


def suits_tours(auto: Auto, problem: Problem) -> bool:
    instance = problem.instance
    others = (
        instance.release,
        instance.deadline,
        instance.skipped,
        instance.transport,
        instance.resource_need,
        instance.now,
    )
    is_plain = all(own is None for own in others) and not has_calendars(instance) and problem.evaluator.risks is None
    never_waits = instance.no_wait is not None and instance.no_wait[:-1].all() and instance.machines.max() == 1
    is_one_stage = instance.stages == 1 and auto.choose_machines == "yes"
    fits = instance.jobs > FEW_JOBS and instance.machines[:, 0].sum() * instance.jobs**2 <= _MOST_ARCS
    return (
        problem.objectives == ("makespan",)
        and is_plain
        and fits
        and auto.hold_jobs == "no"
        and bool(never_waits or is_one_stage)
    )


def arc_costs(instance: Instance, line: int, machine: int) -> np.ndarray:
    """[previous, next]: by how much a route ends later with the next job. The last node is its start and its end."""
    time = instance.processing_time[:, line, :, machine % instance.processing_time.shape[3]]
    left = np.pad(np.cumsum(time[:, ::-1], 1)[:, ::-1], ((0, 1), (0, 1)))  # from each stage's start to the job's end
    cost = np.zeros((len(left), len(left)))
    setups = None if instance.setup_time is None else setup_table(instance)
    kind = np.arange(instance.jobs) if instance.setup_by == "job" else instance.product_type
    for stage in range(instance.stages):
        setup = (
            0
            if setups is None
            else setups[line % len(setups), stage, machine % setups.shape[2]][np.append(kind, -1)][:, kind]
        )
        cost[:, :-1] = np.maximum(cost[:, :-1], left[:-1, stage] + setup - np.nan_to_num(left[:, stage + 1, None]))
    return cost


class Tours(Auto):
    """`places` has each route's line and machine."""

    arcs: Any = None
    places: Any = None
    first_tour: Any = None
    names_machines: bool = derived(False)

    @classmethod
    def of(cls, auto: Auto, given: Auto, problem: Problem, budget: Limits) -> Self:
        """`given` has the sizes of the user or of a checkpoint, and `auto` all that it then chose."""
        instance, profile = problem.instance, PROFILES[auto.sized_for or problem.evaluator.shop.profile]
        places = np.argwhere(np.arange(instance.machines.max()) < instance.machines[:, :1])
        costs = np.stack([arc_costs(instance, *place) for place in places])
        route = np.nan_to_num(costs[:, -1, :-1], nan=np.inf).argmin(0)
        tour = np.concatenate(
            [
                *(own << 16 | np.r_[instance.jobs, np.flatnonzero(route == own)] for own in range(len(places))),
                [instance.jobs],
            ]
        )
        chains = given.chains or problem.evaluator.devices * profile.most_chains
        lanes = max(1, given.population // chains) if given.population else _LANES
        steps = given.steps or int(np.clip((budget.evaluations or 10**15) // (100 * chains * lanes), 1, _MOST_STEPS))
        return cls(
            population=chains * lanes,
            chains=chains,
            steps=steps,
            islands=max(count for count in range(1, problem.evaluator.devices + 1) if chains % count == 0),
            choose_machines=auto.choose_machines,
            hold_jobs=auto.hold_jobs,
            close_machines=auto.close_machines,
            arcs=Arcs.of(costs[:1] if (costs == costs[:1]).all() else costs, len(places)),
            places=jax.device_put(places.T.astype(np.int32)),
            first_tour=jax.device_put(tour.astype(np.int32)),
            names_machines=bool(instance.machines.max() > 1),
        )

    def _scored(self, walks: Walk) -> Scored:
        code = compacted(walks.tour, job_of(walks.tour) < self.arcs.marker)[: self.arcs.marker]
        line, machine = self.places[:, line_of(code)]
        named = scatter(machine, job_of(code))[None] if self.names_machines else None
        return Scored(Population(encode(line, job_of(code)), named), walks.loads.max(0, keepdims=True))

    def init(self, run: Run, key: Array) -> Any:
        walks = jax.tree.map(lambda leaf: jnp.tile(leaf[:, None], self.chains), Walk.of(self.arcs, self.first_tour))
        run.evaluations += 1
        run.offer(self._scored(walks))
        return walks, walks, jnp.int32(0)

    def ask(self, run: Run, state: Any, key: Array) -> tuple[Scored, Any]:
        (walks, best, before), round = state, (run.progress * _ROUNDS).astype(jnp.int32)
        walks = choose((round > before) & (2 * round > _ROUNDS), take(best, best.loads.max(0).argsort()[:1]), walks)
        hot, cold = _ONE_ROUTE if self.arcs.routes == 1 else _ROUTES
        mild, strict = _STRICTNESS
        scale = self.arcs.scale if self.arcs.routes == 1 else best.loads.sum(0).min() / self.arcs.marker
        shared = (self.arcs, scale * hot * (cold / hot) ** run.progress, mild * (strict / mild) ** run.progress / scale)
        seeds = next_seed(Dice(key).seed(), jnp.arange(self.chains))
        walks, best = spread(self._on_a_device, shared, (walks.tour, best.tour, seeds), self.islands)
        run.evaluations += self.steps * self.population
        return self._scored(best), (walks, best, round)

    def _on_a_device(self, shared: tuple[Arcs, Array, Array], chains: Any) -> Any:
        def one(own: tuple[Array, Array, Array]) -> tuple[Walk, Walk]:
            """Loads are summed afresh, so that rounding cannot build up."""
            (arcs, temperature, strictness), sizes = (
                shared,
                {"steps": self.steps, "lanes": self.population // self.chains},
            )
            return walked(arcs, Walk.of(arcs, own[0]), Walk.of(arcs, own[1]), own[2], temperature, strictness, **sizes)

        return for_each(one, chains)
