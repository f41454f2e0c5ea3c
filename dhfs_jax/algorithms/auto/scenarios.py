"""The annealing under scenarios, which are random variants of the shop's times and downtime.

Decoding a candidate in every scenario is slow. So the first part of the budget plans on the *plain* times, those of the
instance itself. After that, moves are *screened*: each is decoded in one random scenario, and only the best of every
few in all of them.
"""

from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int

from dhfs_jax.algorithms.auto.annealing import Aims, Chains, Effort, Leeway, anneal, weighted
from dhfs_jax.algorithms.auto.guides import assess
from dhfs_jax.algorithms.auto.islands import ChainInputs
from dhfs_jax.algorithms.auto.moves.proposals import propose_moves
from dhfs_jax.algorithms.auto.search import Annealing, State
from dhfs_jax.algorithms.auto.tuning import SIZING, TUNING
from dhfs_jax.algorithms.base import Run
from dhfs_jax.device.reductions import place_of_largest
from dhfs_jax.device.sharding import map_over_devices
from dhfs_jax.device.trees import take
from dhfs_jax.evaluation.deadlines import with_reachable_deadlines
from dhfs_jax.evaluation.evaluator import Evaluator
from dhfs_jax.evaluation.population import Costs, Population, Scored
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.operators.draws import Dice


class _SharedInputs(NamedTuple):
    """What every island gets in full while moves are screened. The fields are as in `islands.SharedInputs`."""

    evaluator: Evaluator
    spare_machines: Int[Array, "stage line"] | None
    acceptance: Array
    leeway: Leeway | None


def on_plain_times(problem: Problem) -> Problem:
    """Return the same problem without its scenarios."""
    evaluator = problem.evaluator
    settings: dict[str, Any] = {"machine_rule": problem.machine_rule, "devices": evaluator.devices}
    plain = Problem(problem.instance, evaluator.objectives, problem.dispatch, **settings)
    if evaluator.shop.deadline is None:
        return plain
    # A breach counts in typical operations. Both problems must agree on it, as the chains compare their breaches.
    shop = plain.evaluator.shop
    plain_ticks_per_scenario_tick = np.asarray(shop.unit) / np.asarray(evaluator.shop.unit)
    typical_work = jax.device_put(np.asarray(evaluator.shop.typical_work) * plain_ticks_per_scenario_tick)
    plain.evaluator = plain.evaluator.replace(shop=shop.replace(typical_work=typical_work))
    return with_reachable_deadlines(plain)


class UnderScenarios(Annealing):
    """The annealing for every problem with scenarios.

    Attributes:
        plain: the problem on its plain times. The sizes, the moves and any beam are those that suit it.
    """

    plain: Any = None

    @classmethod
    def around(cls, annealing: Annealing, plain: Problem) -> Self:
        """Extend an annealing that was set up for the `plain` problem."""
        settings = {field.name: getattr(annealing, field.name) for field in fields(annealing)}
        method = cls(**settings, plain=plain)
        if method.mirror is None:
            return method
        # The scenarios have no mirror image, so permutation dispatch takes the place of the backward decoding.
        rules = method.rules.replace(in_order=method.rules.backward, backward=None)
        return method.replace(mirror=None, rules=rules)

    def _methods(self) -> list[str]:
        return [*super()._methods(), "scenarios"]

    def init(self, run: Run, key: Array) -> State:
        run.unused_evaluations = 0
        return super().init(run, key)

    def _annealed(
        self, run: Run, chains: Chains, weights: Costs, anneals_on_setups: Array, dice: Dice
    ) -> tuple[Chains, Scored]:
        """Anneal on the plain times or in the scenarios. Each of the two parts cools from hot to cold by itself."""
        seed = dice.seed()

        def on_the_plain_times(chains: Chains) -> tuple[Chains, Scored]:
            plain_run = replace(run, problem=self.plain, progress=run.progress / TUNING.plain_part)
            chains, found = Annealing._annealed(self, plain_run, chains, weights, anneals_on_setups, Dice(seed))
            return chains, _scored_in_scenarios(run.evaluator, found.population)  # The archive holds only such costs.

        def in_the_scenarios(chains: Chains) -> tuple[Chains, Scored]:
            progress = (run.progress - TUNING.plain_part) / (1 - TUNING.plain_part)
            shared = _SharedInputs(
                evaluator=run.evaluator,
                spare_machines=self.spare_machines,
                acceptance=TUNING.scenario_acceptance.at(progress),
                leeway=self._leeway(run),
            )
            inputs = self._chain_inputs(run, chains, weights, seed)
            on_an_island = partial(_anneal_with_screening, effort=self._effort_in_scenarios(run))
            return map_over_devices(on_an_island, shared, inputs, self.islands)

        return lax.cond(run.progress < TUNING.plain_part, on_the_plain_times, in_the_scenarios, chains)

    def _effort_in_scenarios(self, run: Run) -> Effort:
        """Return the effort while moves are screened. Its tries are the moves that pass the screening.

        A group of screened moves takes one decoding each, and its best takes one more in every scenario. So the steps
        are cut in that proportion, and a generation lasts about as long as on the plain times.
        """
        screened = TUNING.screened_moves
        tries = self.population // self.chains // screened
        steps = self.steps * screened // (screened + run.evaluator.scenarios)
        return Effort(tries=max(1, tries), steps=max(SIZING.fewest_steps, steps))

    def _unused_evaluations(self, run: Run) -> Array:
        used_in_scenarios = self._effort_in_scenarios(run).steps * self.population
        unused = max(0, self.annealed_evaluations - used_in_scenarios)
        return jnp.where(run.progress < TUNING.plain_part, 0, unused)


def _scored_in_scenarios(evaluator: Evaluator, population: Population) -> Scored:
    """With deadlines, the archive needs the levels of breach and the true costs, which only `assess` gives."""
    if evaluator.shop.deadline is None:
        return Scored(population=population, costs=evaluator.costs(population))
    return assess(evaluator, population).scored


def _anneal_with_screening(shared: _SharedInputs, inputs: ChainInputs, *, effort: Effort) -> tuple[Chains, Scored]:
    """Take one island's steps in the scenarios. Return its chains after them, and the best that each tried."""
    evaluator = shared.evaluator
    moves_per_chain = effort.tries * TUNING.screened_moves

    def propose(population: Population, dice: Dice) -> Population:
        moved = propose_moves(evaluator, shared.spare_machines, population, moves_per_chain, dice)
        scenario = dice.below(evaluator.scenarios, 1)[0]
        _, _, costs = evaluator.decode(moved, scenario)
        costs_by_chain = costs.reshape(-1, len(population), moves_per_chain)
        score_by_chain = weighted(inputs.weights[..., None], costs_by_chain)
        score_by_group = score_by_chain.reshape(-1, TUNING.screened_moves)  # Each group's best move passes.
        first_of_group = TUNING.screened_moves * jnp.arange(len(score_by_group))
        return take(moved, first_of_group + place_of_largest(-score_by_group.T))

    # The chains' last costs may be those on the plain times.
    present = assess(evaluator, inputs.chains.population)
    chains = inputs.chains._replace(costs=present.scored.costs, guides=present.guides, true_costs=present.true_costs)
    aims = Aims(
        weights=inputs.weights,
        shares=inputs.shares,
        acceptance=shared.acceptance,
        can_breach=evaluator.shop.can_breach,
        leeway=shared.leeway,
    )
    return anneal(partial(assess, evaluator), propose, chains, aims, effort, inputs.seeds[0])
