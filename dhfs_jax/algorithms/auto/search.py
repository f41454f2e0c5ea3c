"""The general method: annealing chains with unlike weights, which share solutions and feed one archive."""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from dhfs_jax.algorithms.auto.annealing import Chains, anneal, first_chains, share_solutions
from dhfs_jax.algorithms.auto.beams.orders import OrderPatterns
from dhfs_jax.algorithms.auto.beams.rounds import beams
from dhfs_jax.algorithms.auto.choice_moves import first_choices
from dhfs_jax.algorithms.auto.choices import is_small, moves
from dhfs_jax.algorithms.auto.closing import spare_machines, with_any_closed
from dhfs_jax.algorithms.auto.guides import costs_and_guides
from dhfs_jax.algorithms.auto.method import Method
from dhfs_jax.algorithms.auto.rebuild import InsertionTables, rebuild
from dhfs_jax.algorithms.auto.sizes import Sizes, acceptance_for, sizes_for
from dhfs_jax.algorithms.auto.tuning import TUNING
from dhfs_jax.algorithms.base import Limits, Run
from dhfs_jax.algorithms.options import derived
from dhfs_jax.device.sharding import spread
from dhfs_jax.device.trees import join, stretch, take
from dhfs_jax.evaluation.evaluator import Evaluator
from dhfs_jax.evaluation.population import Costs, Population, Scored
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.evaluation.shop import Shop, can_mirror, plain_shop
from dhfs_jax.operators.archive import members, spans
from dhfs_jax.operators.draws import Dice, next_seed
from dhfs_jax.operators.initialisation import list_schedules
from dhfs_jax.operators.weights import spread_weights


class State(NamedTuple):
    chains: Chains
    least_scale: Array
    round: Array


class _Shared(NamedTuple):
    """What every device needs for a generation."""

    evaluator: Evaluator
    tables: InsertionTables | None
    spare: Array | None
    acceptance: Array


class ChainInputs(NamedTuple):
    """What a generation divides among the devices. `shares` are the weights before they are scaled and shaken."""

    chains: Chains
    weights: Costs
    shares: Costs
    seeds: Array


class Annealing(Method):
    """It supports every problem.

    Attributes:
        mixed: whether every other chain decodes in a second way.
        beam: the width of the beam search that gives starts, or 0.
        ruined: how many jobs a rebuild takes out, or 0 for plain moves.
        mirror: the shop with its mirror image, where the second way of decoding is backward.
        spare: how many machines of each stage and line may be closed.
    """

    mixed: bool = derived(False)
    beam: int = derived(0)
    ruined: int = derived(0)
    tables: InsertionTables | None = None
    mirror: Shop | None = None
    spare: Array | None = None
    patterns: OrderPatterns | None = None
    acceptance: Any = None

    @classmethod
    def of(cls, options: Method, problem: Problem, budget: Limits, *, rebuilds: bool, beam: int) -> Self:
        evaluator = problem.evaluator
        shop = evaluator.shop
        profile = options.profile(problem)
        holds_jobs = options.hold_jobs == "yes"
        has_choices = holds_jobs or options.choose_machines == "yes"
        jobs_can_overtake = shop.fifo or (holds_jobs and len(shop.segments) > 1)
        mixed = problem.dispatch == "mixed" and jobs_can_overtake
        mirrors = mixed and problem.objectives == ("makespan",) and not has_choices and can_mirror(problem.instance)
        ruined = TUNING.jobs_per_rebuild_on_cpu if profile.loops_are_cheap else TUNING.jobs_per_rebuild_on_gpu
        method = cls.with_options_of(
            options,
            mixed=mixed,
            spare=jax.device_put(spare_machines(problem.instance)) if options.close_machines == "auto" else None,
            beam=beam,
            patterns=OrderPatterns.of(shop) if beam and "order_spread" in problem.objectives else None,
            mirror=plain_shop(problem.instance, shop, mirrored=True) if mirrors else None,
            tables=InsertionTables.of(shop) if rebuilds else None,
            ruined=ruined if rebuilds else 0,
            acceptance=acceptance_for(evaluator, budget, rebuilds=rebuilds, has_beam=beam > 0),
        )
        wanted = Sizes(options.population, options.chains, options.steps)
        is_wide = has_choices and is_small(shop)
        sizes = sizes_for(evaluator, profile, wanted, method._passes, budget.evaluations, is_wide=is_wide)
        return method.replace(**sizes._asdict())

    def _methods(self) -> list[str]:
        return ["beam"] * (self.beam > 0) + ["annealing"] + ["rebuilds"] * (self.ruined > 0)

    def init(self, run: Run, key: Array) -> State:
        dice, chosen = Dice(key), {"machines": self.choose_machines == "yes", "holds": self.hold_jobs == "yes"}
        starts = list_schedules(run.shop, dice, max(self.population, 2))
        starts = (
            join(beams(run, self._plain(run), self.beam, self.patterns, self.islands, dice), starts)
            if self.beam
            else starts
        )
        starts = self._both_ways(run.seeded(starts))
        starts = starts if self.spare is None else with_any_closed(starts, self.spare, dice)
        scored, guides = self._assessed(run, first_choices(run.evaluator, starts, dice, **chosen))
        chains, scale = first_chains(run.offer(scored), guides, self._fixed_weights(run), by_turns=self.mixed)
        return State(chains, TUNING.least_span * scale, jnp.int32(0))

    def ask(self, run: Run, state: State, key: Array) -> tuple[Scored, State]:
        dice = Dice(key)
        weights = self._weights(run, state, dice)
        state = self._shared(run, state, weights, dice)
        chains, found = self._annealed(run, state.chains, weights, dice)
        if len(weights) > 1:
            found = join(found, self._polished(run, dice))
        return found, state._replace(chains=chains)

    def tell(self, run: Run, state: State, scored: Scored, key: Array) -> State:
        return state

    def _both_ways(self, population: Population) -> Population:
        """Every other solution, and so every other chain, decodes backward, or else in permutation order."""
        if not self.mixed:
            return population
        other = jnp.arange(len(population)) % 2 == 1
        return population.replace(in_order=other) if self.mirror is None else population.replace(backward=other)

    def _fixed_weights(self, run: Run) -> Costs:
        """No objective is ever quite ignored."""
        return jnp.asarray(spread_weights(len(run.problem.objectives), self.chains)) + TUNING.least_weight

    def _weights(self, run: Run, state: State, dice: Dice) -> Costs:
        """In the scale of the front so far, and shaken a little."""
        weights = self._fixed_weights(run) / jnp.fmax(spans(run.archive), state.least_scale)
        return (
            weights
            if len(weights) == 1
            else weights * jnp.exp(TUNING.weight_jitter * (2 * dice.uniform(*weights.shape) - 1))
        )

    def _shared(self, run: Run, state: State, weights: Costs, dice: Dice) -> State:
        """At the start of each round, a chain takes another's solution if that suits its weights better."""
        round = (run.progress * TUNING.sharing_rounds).astype(jnp.int32)
        way = jnp.arange(self.chains) % 2 * self.mixed
        is_early = (run.progress < TUNING.rival_part) & is_small(
            run.shop
        )  # many chains in many valleys find the deepest
        may_meet = (round > state.round) & ~is_early & ((way == way[:, None]) | (run.progress > TUNING.rival_part))
        return state._replace(
            chains=share_solutions(dice, state.chains, weights, TUNING.chains_seen * may_meet), round=round
        )

    def _annealed(self, run: Run, chains: Chains, weights: Costs, dice: Dice) -> tuple[Chains, Scored]:
        """Each device takes some of the chains."""
        shared = _Shared(self._evaluator(run), self.tables, self.spare, self.acceptance.at(run.progress))
        seeds = next_seed(dice.seed(), jnp.arange(self.chains))
        inputs = ChainInputs(chains, weights, self._fixed_weights(run), seeds)
        run.evaluations += self.steps * self.population * self._passes
        return spread(self._on_an_island, shared, inputs, self.islands)

    def _on_an_island(self, shared: _Shared, inputs: ChainInputs) -> tuple[Chains, Scored]:
        evaluator, tables, spare, acceptance = shared
        chains, weights, shares, seeds = inputs
        shop = evaluator.shop
        tries = self.population // self.chains

        def propose(population: Population, dice: Dice) -> Population:
            if tables is None:
                return moves(evaluator, spare, population, tries, dice)
            draws = dice.uniform(2 * min(self.ruined, shop.jobs), tries * len(population))
            return stretch(population, tries).replace(code=rebuild(shop, tables, population, tries, draws))

        sizes = {"tries": tries, "steps": self.steps}
        return anneal(evaluator, chains, weights, propose, shares=shares, acceptance=acceptance, seed=seeds[0], **sizes)

    def _polished(self, run: Run, dice: Dice) -> Scored:
        """Neighbours of the archive's members fill the gaps between the chains."""
        picked = max(1, min(self.population // 2, self.steps * self.population // 32) // TUNING.polished_neighbours)
        parents = take(run.archive.population, dice.below(members(run.archive), picked))
        return self._assessed(run, moves(run.evaluator, self.spare, parents, TUNING.polished_neighbours, dice))[0]

    def _assessed(self, run: Run, population: Population) -> tuple[Scored, Costs]:
        run.evaluations += len(population)
        costs, guides = costs_and_guides(self._evaluator(run), population)
        return Scored(population, costs), guides

    def _evaluator(self, run: Run) -> Evaluator:
        """The right shift costs several decodings and hardly changes which solutions are best, so it comes last."""
        return run.evaluator.replace(shop=self.mirror or run.shop, right_shift=False)

    def _plain(self, run: Run) -> Evaluator:
        """Without scenarios."""
        return run.evaluator

    @property
    def _passes(self) -> int:
        return 1 + 3 * self.ruined
