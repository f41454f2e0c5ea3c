"""The default search under scenarios: on the plain times first, and then with few moves decoded in all scenarios."""

from dataclasses import fields, replace
from functools import partial
from typing import Any, Self

import jax.numpy as jnp
from jax import Array, lax

from dhfs_jax.algorithms.auto import CHOICES, Auto, State
from dhfs_jax.algorithms.auto_choices import moves
from dhfs_jax.algorithms.base import Limits, Run
from dhfs_jax.device.reductions import place_of_largest
from dhfs_jax.device.sharding import spread
from dhfs_jax.device.trees import take
from dhfs_jax.evaluation.evaluator import Evaluator
from dhfs_jax.evaluation.guides import costs_and_guides
from dhfs_jax.evaluation.population import Costs, Population, Scored
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.operators.annealing import Chains, anneal, weighted
from dhfs_jax.operators.draws import Dice, next_seed

_PLAIN_PART = 0.5  # of the budget
_SCREENED = 8  # moves for each one that is decoded in all scenarios
_ACCEPTANCE = (0.07, 0.007)  # of screened moves that worsen, at the start and at the end


class UnderScenarios(Auto):
    """Its sizes and special methods are those of the problem on `plain` times."""

    plain: Any = None

    @classmethod
    def of(cls, auto: Auto, given: Auto, problem: Problem, budget: Limits) -> Self:
        """`given` has the sizes of the user or of a checkpoint, and `auto` all that it then chose."""
        rules: dict[str, Any] = {"machine_rule": problem.machine_rule, "devices": problem.evaluator.devices}
        plain = Problem(problem.instance, problem.evaluator.objectives, problem.dispatch, **rules)
        choices = {name: getattr(auto, name) for name in CHOICES}
        own, _ = given.replace(**choices).fitted(plain, budget)
        return cls(**{item.name: getattr(own, item.name) for item in fields(own)}, plain=plain).replace(mirror=None)

    def init(self, run: Run, key: Array) -> State:
        run.spared = 0
        return super().init(run, key)

    def _plain(self, run: Run) -> Evaluator:
        return self.plain.evaluator

    def _annealed(self, run: Run, chains: Chains, weights: Costs, dice: Dice) -> tuple[Chains, Scored]:
        """A generation in the scenarios takes fewer steps, so that it lasts about as long."""
        steps = max(2, self.steps * _SCREENED // (_SCREENED + run.evaluator.scenarios))
        seed, is_early = dice.seed(), run.progress < _PLAIN_PART

        def on_plain_times(chains: Chains) -> tuple[Chains, Scored]:
            early = replace(run, problem=self.plain, progress=run.progress / _PLAIN_PART)
            chains, found = Auto._annealed(self, early, chains, weights, Dice(seed))
            return chains, found.replace(costs=run.evaluator.costs(found.population))

        def in_scenarios(chains: Chains) -> tuple[Chains, Scored]:
            (hot, cold), progress = _ACCEPTANCE, (run.progress - _PLAIN_PART) / (1 - _PLAIN_PART)
            shared = (run.evaluator, self.spare, hot * (cold / hot) ** progress)
            own = (chains, weights, self._fixed_weights(run), next_seed(seed, jnp.arange(self.chains)))
            return spread(partial(self._screened, steps), shared, own, self.islands)

        most = self.steps * self.population * self._passes
        run.evaluations += most
        run.spared += jnp.where(is_early, 0, max(0, most - steps * self.population))
        return lax.cond(is_early, on_plain_times, in_scenarios, chains)

    def _screened(self, steps: int, shared: tuple[Any, ...], own: tuple[Any, ...]) -> tuple[Chains, Scored]:
        (evaluator, spare, acceptance), (chains, weights, shares, seeds) = shared, own
        count, tries = len(chains.population), max(1, self.population // self.chains // _SCREENED)

        def propose(population: Population, dice: Dice) -> Population:
            """Of each few moves, the one that does best in one random scenario."""
            tried = moves(evaluator, spare, population, tries * _SCREENED, dice)
            costs = evaluator.decode(tried, dice.below(evaluator.scenarios, 1)[0])[2]
            score = weighted(weights[..., None], costs.reshape(-1, count, tries * _SCREENED)).reshape(-1, _SCREENED)
            return take(tried, place_of_largest(-score.T) + _SCREENED * jnp.arange(len(score)))

        costs, guides = costs_and_guides(evaluator, chains.population)  # the last ones may be of the plain times
        chains, sizes = chains._replace(costs=costs, guides=guides), {"tries": tries, "steps": steps}
        return anneal(evaluator, chains, weights, propose, shares=shares, acceptance=acceptance, seed=seeds[0], **sizes)
