"""The default search: annealing chains with unlike weights, which share solutions and feed one archive."""

from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from dhfs_jax.algorithms.base import Algorithm, Limits, Run
from dhfs_jax.algorithms.options import MOST_PAIRWISE, count, derived
from dhfs_jax.device.profile import profile
from dhfs_jax.device.reductions import place_of_largest
from dhfs_jax.device.sharding import spread
from dhfs_jax.device.trees import join, stretch, take
from dhfs_jax.evaluation.evaluator import Evaluator
from dhfs_jax.evaluation.guides import costs_and_guides
from dhfs_jax.evaluation.population import Costs, Population, Positions, Scored
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.evaluation.shop import Shop, can_mirror, plain_shop
from dhfs_jax.model.instance import Instance
from dhfs_jax.operators.annealing import Chains, anneal, share_solutions, weighted
from dhfs_jax.operators.archive import members
from dhfs_jax.operators.draws import Dice, next_seed
from dhfs_jax.operators.initialisation import list_schedules
from dhfs_jax.operators.neighbours import neighbours
from dhfs_jax.operators.rebuild import InsertionTables, can_rebuild, rebuild
from dhfs_jax.operators.weights import spread_weights

_ACCEPTANCE, _REBUILD_ACCEPTANCE = (0.05, 0.002), (0.15, 0.01)  # of worsening moves, at the start and at the end
_ROUNDS, _SEEN = 20, 0.4  # how often chains share solutions, and how many of the others each one then sees
_APART = 0.4  # the part of the run for which the two ways of decoding do not compete
_JITTER = 0.6  # each generation, a weight varies by up to this power of e
_RUINED = 3  # jobs that a rebuild takes out. Putting one back costs three passes over the schedule.
_OPERATIONS_IN_A_GENERATION = 1e7  # on a CPU core
_FEWEST_GENERATIONS = 100
_POLISHED = 8  # neighbours of each archive member that is picked


class State(NamedTuple):
    chains: Chains
    least_scale: Array
    round: Array


class Auto(Algorithm):
    """`population` counts the candidates of one step, over all chains. 0 sizes it, or `chains`, for the device."""

    population: int = count(0)
    chains: int = count(0, most=MOST_PAIRWISE)

    steps: int = derived(1)
    islands: int = derived(1)
    mixed: bool = derived(False)
    tables: InsertionTables | None = None
    mirror: Shop | None = None

    def decoding(self, instance: Instance, objectives: tuple[str, ...]) -> dict[str, Any]:
        return {"dispatch": "mixed", "machine_rule": "finish_first", "right_shift": "energy" in objectives}

    def fitted(self, problem: Problem, budget: Limits) -> tuple[Self, Problem]:
        shop, rules = problem.evaluator.shop, problem.evaluator
        makespan_only, mixed = (
            problem.objectives == ("makespan",) and rules.risks is None,
            problem.dispatch == "mixed" and shop.fifo,
        )
        mirrors = makespan_only and mixed and can_mirror(problem.instance)
        mirror = plain_shop(problem.instance, shop, mirrored=True) if mirrors else None
        tables = InsertionTables.of(shop) if makespan_only and can_rebuild(shop) else None
        return self.replace(tables=tables, mirror=mirror, mixed=mixed)._sized(problem, budget), problem

    def _sized(self, problem: Problem, budget: Limits) -> Self:
        """Few long chains anneal best, so a CPU core gets just enough lanes for its vectors. A GPU gets a block."""
        shop, objectives, islands = problem.evaluator.shop, len(problem.objectives), problem.evaluator.devices
        scenarios = 1 if problem.evaluator.risks is None else shop.variants
        chains = 1 if self.tables else (2, 4, 8, 8)[objectives - 1]
        lanes = max(4 * chains, min(128, 32 * chains) * min(scenarios, 4) // scenarios)
        if not profile().loops_are_cheap:
            lanes = max(lanes, problem.evaluator.block)
            chains = max(chains, min(lanes // 256, 64))
        allowed = (budget.evaluations or 10**15) // (_FEWEST_GENERATIONS * self._passes)
        if allowed < 8 * lanes * islands:
            islands, lanes = 1, min(lanes, max(4 * chains, allowed // 8))
        if self.population:
            islands = min(islands, self.population)
            lanes = self.population // islands
        chains = min(-(-self.chains // islands) or chains * (2 if islands == 1 < objectives else 1), lanes)
        steps = _OPERATIONS_IN_A_GENERATION / (min(lanes, 128) * shop.jobs * shop.stages * scenarios * self._passes)
        steps = int(np.clip(min(steps, allowed / (lanes * islands)), 2, 128))
        return self.replace(
            population=lanes // chains * chains * islands, chains=chains * islands, islands=islands, steps=steps
        )

    @property
    def _passes(self) -> int:
        return 1 if self.tables is None else 1 + 3 * _RUINED

    def devices(self, problem: Problem) -> int:
        return self.islands

    def _evaluator(self, run: Run) -> Evaluator:
        """The right shift costs several decodings and hardly changes which solutions are best, so it comes last."""
        return run.evaluator.replace(shop=self.mirror or run.shop, right_shift=False)

    def _weights(self, run: Run) -> Costs:
        """No objective is ever quite ignored."""
        return jnp.asarray(spread_weights(len(run.problem.objectives), self.chains)) + 0.02

    def _assessed(self, run: Run, population: Population) -> Scored:
        run.evaluations += len(population)
        return Scored(population, costs_and_guides(self._evaluator(run), population)[0])

    def init(self, run: Run, key: Array) -> State:
        """Every other chain decodes the other way: backward, or else in permutation order."""
        size = max(self.population, 2)
        population, other = run.seeded(list_schedules(run.shop, Dice(key), size)), jnp.arange(size) % 2 == 1
        if self.mixed:
            population = population.replace(**{"in_order" if self.mirror is None else "backward": other})
        scored = run.offer(self._assessed(run, population))
        costs = jnp.minimum(scored.costs, 1e18)
        scale = costs.std(1, keepdims=True) + 1e-6 * jnp.abs(costs).mean(1, keepdims=True) + 1e-12
        score = weighted(self._weights(run) / scale, costs[:, :, None])
        if self.mixed:
            score = jnp.where(other[:, None] == (jnp.arange(self.chains) % 2 == 1), score, jnp.inf)
        best = take(scored, place_of_largest(-score))
        unknown = jnp.full_like(best.costs, jnp.inf)
        return State(
            Chains(best.population, unknown, unknown, jnp.full(self.chains, 0.01)), 0.005 * scale, jnp.int32(0)
        )

    def ask(self, run: Run, state: State, key: Array) -> tuple[Scored, State]:
        dice, archive, several = Dice(key), run.archive, len(run.problem.objectives) > 1
        worst = jnp.max(archive.costs, 1, keepdims=True, where=archive.costs < jnp.inf, initial=-jnp.inf)
        weights = self._weights(run) / jnp.fmax(worst - archive.costs.min(1, keepdims=True), state.least_scale)
        if several:
            weights *= jnp.exp(_JITTER * (2 * dice.uniform(*weights.shape) - 1))
        round = (run.progress * _ROUNDS).astype(jnp.int32)
        way = jnp.arange(self.chains) % 2 * self.mixed
        may_meet = (round > state.round) & ((way == way[:, None]) | (run.progress > _APART))
        chains = share_solutions(dice, state.chains, weights, _SEEN * may_meet)

        hot, cold = _ACCEPTANCE if self.tables is None else _REBUILD_ACCEPTANCE
        shared = (self._evaluator(run), self.tables, hot * (cold / hot) ** run.progress)
        seeds = next_seed(dice.seed(), jnp.arange(self.chains))
        chains, found = spread(self._annealed, shared, (chains, weights, seeds), self.islands)
        run.evaluations += self.steps * self.population * self._passes
        if several:  # neighbours of the archive's members fill the gaps between the chains
            picked = max(1, min(self.population // 2, self.steps * self.population // 32) // _POLISHED)
            parents = take(archive.population, dice.below(members(archive), picked))
            nearby = stretch(parents, _POLISHED).replace(code=neighbours(run.shop, parents, _POLISHED, dice))
            found = join(found, self._assessed(run, nearby))
        return found, State(chains, state.least_scale, round)

    def _annealed(self, shared: tuple[Any, ...], own: tuple[Chains, Costs, Array]) -> tuple[Chains, Scored]:
        (evaluator, tables, acceptance), (chains, weights, seeds) = shared, own
        shop, tries = evaluator.shop, self.population // self.chains

        def propose(population: Population, dice: Dice) -> Positions:
            if tables is None:
                return neighbours(shop, population, tries, dice)
            return rebuild(
                shop, tables, population, tries, dice.uniform(2 * min(_RUINED, shop.jobs), tries * len(population))
            )

        marks = 1 if len(weights) == 1 else 2
        return anneal(
            evaluator,
            chains,
            weights,
            propose,
            tries=tries,
            steps=self.steps,
            marks=marks,
            acceptance=acceptance,
            seed=seeds[0],
        )

    def tell(self, run: Run, state: State, scored: Scored, key: Array) -> State:
        return state
