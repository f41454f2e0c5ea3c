"""The default search: annealing chains with unlike weights, which share solutions and feed one archive."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from dhfs_jax.algorithms.auto_beam import beam_width, beams
from dhfs_jax.algorithms.auto_choices import closing_matters, holds_matter, is_small, machines_matter, moves
from dhfs_jax.algorithms.auto_sizes import Sizes, acceptance_for, sizes_for
from dhfs_jax.algorithms.base import Algorithm, Limits, Run
from dhfs_jax.algorithms.options import MOST_PAIRWISE, choice, count, derived
from dhfs_jax.device.profile import PROFILES
from dhfs_jax.device.sharding import spread
from dhfs_jax.device.trees import join, stretch, take
from dhfs_jax.evaluation.evaluator import Evaluator
from dhfs_jax.evaluation.guides import costs_and_guides
from dhfs_jax.evaluation.population import Costs, Population, Scored
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.evaluation.shop import Shop, can_mirror, plain_shop
from dhfs_jax.model.instance import Instance
from dhfs_jax.operators.annealing import Chains, anneal, first_chains, share_solutions
from dhfs_jax.operators.archive import members, spans
from dhfs_jax.operators.choices import first_choices
from dhfs_jax.operators.closing import spare_machines, with_any_closed
from dhfs_jax.operators.draws import Dice, next_seed
from dhfs_jax.operators.initialisation import list_schedules
from dhfs_jax.operators.order_beam import OrderPatterns
from dhfs_jax.operators.rebuild import InsertionTables, can_rebuild, rebuild
from dhfs_jax.operators.weights import spread_weights

_ROUNDS, _SEEN = 20, 0.4  # how often chains share solutions, and how many of the others each one then sees
_APART = 0.4  # the part of the run for which the two ways of decoding do not compete
_JITTER = 0.6  # each generation, a weight varies by up to this power of e
_RUINED = {
    "cpu": 5,
    "gpu": 4,
}  # jobs that a rebuild takes out. Putting one back costs three passes, and their launches.
_POLISHED = 8  # neighbours of each archive member that is picked
CHOICES = ("choose_machines", "hold_jobs", "close_machines")


class State(NamedTuple):
    chains: Chains
    least_scale: Array
    round: Array


class Auto(Algorithm):
    """`population` counts the candidates of one step, over all chains. 0 sizes it, or `chains`, for the device.

    `choose_machines` and `hold_jobs` let each solution name its machines and hold jobs back. "auto": where that pays.
    `close_machines` lets it leave spare machines unused, to save their idle energy.
    """

    population: int = count(0)
    chains: int = count(0, most=MOST_PAIRWISE)
    choose_machines: str = choice("auto", "yes", "no")
    hold_jobs: str = choice("auto", "yes", "no")
    close_machines: str = choice("auto", "no")

    steps: int = derived(0)
    islands: int = derived(0)
    sized_for: str = derived("")
    mixed: bool = derived(False)
    beam: int = derived(0)
    ruined: int = derived(0)
    tables: InsertionTables | None = None
    mirror: Shop | None = None
    spare: Array | None = None
    patterns: OrderPatterns | None = None
    acceptance: Any = None

    def decoding(self, instance: Instance, objectives: tuple[str, ...]) -> dict[str, Any]:
        return {"dispatch": "mixed", "machine_rule": "finish_first", "right_shift": "energy" in objectives}

    def fitted(self, problem: Problem, budget: Limits) -> tuple[Self, Problem]:
        evaluator, shop = problem.evaluator, problem.evaluator.shop
        makespan_only = problem.objectives == ("makespan",) and evaluator.risks is None
        machines = machines_matter(problem) if self.choose_machines == "auto" else self.choose_machines == "yes"
        holds = holds_matter(problem) if self.hold_jobs == "auto" else self.hold_jobs == "yes"
        makespan_only &= not (machines or holds)
        mixed = problem.dispatch == "mixed" and (shop.fifo or (holds and len(shop.segments) > 1))
        mirrors = makespan_only and mixed and can_mirror(problem.instance)
        closes = self.close_machines == "auto" and not machines and closing_matters(problem)
        rebuilds, beam = makespan_only and can_rebuild(shop), beam_width(evaluator, budget)
        own = self.replace(
            choose_machines="yes" if machines else "no",
            hold_jobs="yes" if holds else "no",
            close_machines="auto" if closes else "no",
            mixed=mixed,
            spare=jax.device_put(spare_machines(problem.instance)) if closes else None,
            beam=beam,
            patterns=OrderPatterns.of(shop) if beam and "order_spread" in problem.objectives else None,
            mirror=plain_shop(problem.instance, shop, mirrored=True) if mirrors else None,
            tables=InsertionTables.of(shop) if rebuilds else None,
            ruined=_RUINED[self.sized_for or shop.profile] * rebuilds,
        )
        profile = PROFILES[self.sized_for or shop.profile]
        wanted, is_wide = Sizes(self.population, self.chains, self.steps), (machines or holds) and is_small(shop)
        sizes = sizes_for(evaluator, profile, wanted, own._passes, budget.evaluations, is_wide=is_wide)
        acceptance = acceptance_for(evaluator, budget, rebuilds=rebuilds, has_beam=beam > 0)
        return own.replace(**sizes._asdict(), acceptance=acceptance), problem

    @property
    def sizes(self) -> dict[str, Any]:
        """A checkpoint keeps these, so that it resumes on any device."""
        return {name: getattr(self, name) for name in ("population", "chains", "steps", *CHOICES)}

    def with_sizes(self, sizes: Mapping[str, Any]) -> Self:
        """Take earlier `sizes`, or the device profile that `sized_for` names, where the user has set none."""
        return self.replace(**{name: size for name, size in sizes.items() if getattr(self, name) in (0, "", "auto")})

    def devices(self, problem: Problem) -> int:
        return self.islands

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
        return State(chains, 0.005 * scale, jnp.int32(0))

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
        return jnp.asarray(spread_weights(len(run.problem.objectives), self.chains)) + 0.02

    def _weights(self, run: Run, state: State, dice: Dice) -> Costs:
        """In the scale of the front so far, and shaken a little."""
        weights = self._fixed_weights(run) / jnp.fmax(spans(run.archive), state.least_scale)
        return weights if len(weights) == 1 else weights * jnp.exp(_JITTER * (2 * dice.uniform(*weights.shape) - 1))

    def _shared(self, run: Run, state: State, weights: Costs, dice: Dice) -> State:
        """At the start of each round, a chain takes another's solution if that suits its weights better."""
        round = (run.progress * _ROUNDS).astype(jnp.int32)
        way = jnp.arange(self.chains) % 2 * self.mixed
        is_early = (run.progress < _APART) & is_small(run.shop)  # many chains in many valleys find the deepest
        may_meet = (round > state.round) & ~is_early & ((way == way[:, None]) | (run.progress > _APART))
        return state._replace(chains=share_solutions(dice, state.chains, weights, _SEEN * may_meet), round=round)

    def _annealed(self, run: Run, chains: Chains, weights: Costs, dice: Dice) -> tuple[Chains, Scored]:
        """Each device takes some of the chains."""
        hot, cold = self.acceptance
        shared = (self._evaluator(run), self.tables, self.spare, hot * (cold / hot) ** run.progress)
        seeds = next_seed(dice.seed(), jnp.arange(self.chains))
        run.evaluations += self.steps * self.population * self._passes
        return spread(self._on_an_island, shared, (chains, weights, self._fixed_weights(run), seeds), self.islands)

    def _on_an_island(self, shared: tuple[Any, ...], own: tuple[Any, ...]) -> tuple[Chains, Scored]:
        (evaluator, tables, spare, acceptance), (chains, weights, shares, seeds) = shared, own
        shop, tries = evaluator.shop, self.population // self.chains

        def propose(population: Population, dice: Dice) -> Population:
            if tables is None:
                return moves(evaluator, spare, population, tries, dice)
            draws = dice.uniform(2 * min(self.ruined, shop.jobs), tries * len(population))
            return stretch(population, tries).replace(code=rebuild(shop, tables, population, tries, draws))

        sizes = {"tries": tries, "steps": self.steps}
        return anneal(evaluator, chains, weights, propose, shares=shares, acceptance=acceptance, seed=seeds[0], **sizes)

    def _polished(self, run: Run, dice: Dice) -> Scored:
        """Neighbours of the archive's members fill the gaps between the chains."""
        picked = max(1, min(self.population // 2, self.steps * self.population // 32) // _POLISHED)
        parents = take(run.archive.population, dice.below(members(run.archive), picked))
        return self._assessed(run, moves(run.evaluator, self.spare, parents, _POLISHED, dice))[0]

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
