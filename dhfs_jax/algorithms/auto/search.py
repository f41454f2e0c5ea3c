"""`Annealing`, the general method: chains with different weights, which share solutions and feed one archive.

`of` sets it up for a problem, `init` starts the chains, and `_generation` is what they do in each generation.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from dhfs_jax.algorithms.auto.annealing import Chains, Effort, Leeway
from dhfs_jax.algorithms.auto.chains import adopt_from_archive, first_chains, scale_of_starts, share_solutions
from dhfs_jax.algorithms.auto.choices import is_small
from dhfs_jax.algorithms.auto.decodings import decodings_for, in_every_decoding
from dhfs_jax.algorithms.auto.guides import assess, true_first_cost
from dhfs_jax.algorithms.auto.islands import ChainInputs, SharedInputs, anneal_an_island
from dhfs_jax.algorithms.auto.method import Method
from dhfs_jax.algorithms.auto.moves.choice_moves import first_choices
from dhfs_jax.algorithms.auto.moves.closing import spare_machines, with_any_closed
from dhfs_jax.algorithms.auto.moves.patience import with_any_patience
from dhfs_jax.algorithms.auto.moves.proposals import propose_moves
from dhfs_jax.algorithms.auto.moves.rebuild import PASSES_PER_JOB, InsertionTables
from dhfs_jax.algorithms.auto.preludes import Prelude, Turn, only_if
from dhfs_jax.algorithms.auto.sizes import Sizes, acceptance_for, cycles_for, rules_within, sizes_for
from dhfs_jax.algorithms.auto.starts.pinned import with_pinned_jobs_in_time
from dhfs_jax.algorithms.auto.ties import can_save_setups, is_time_for_ties, loses_in_equal_breach, ready_for_ties
from dhfs_jax.algorithms.auto.tuning import SIZING, TUNING
from dhfs_jax.algorithms.base import Limits, Run
from dhfs_jax.algorithms.options import derived
from dhfs_jax.device.sharding import map_over_devices
from dhfs_jax.device.trees import choose, join, take
from dhfs_jax.evaluation.breaches import is_breached, level_of
from dhfs_jax.evaluation.building.padding import fillers_first, shop_like
from dhfs_jax.evaluation.evaluator import Evaluator
from dhfs_jax.evaluation.population import Costs, Population, Scored, with_parts_of
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.evaluation.shop import Shop
from dhfs_jax.operators.draws import Dice, next_seed
from dhfs_jax.operators.selection.archive import members, spans
from dhfs_jax.operators.selection.weights import spread_weights
from dhfs_jax.operators.starts.initialisation import list_schedules


class State(NamedTuple):
    """What the annealing carries from one generation to the next.

    Attributes:
        chains: their solutions and temperatures.
        least_scale: the least that each objective's weights are divided by. Usually they are divided by the front's
            span, but that may be 0.
        round: the round of the chains' last generation. A *round* lasts from one sharing of solutions to the next.
        next_generation: the generation after the chains' last one. If the run is further on, a prelude or a resumed
            search has put newer solutions into the archive.
        anneals_on_setups: whether the chains' last generation lowered the setup time. See ties.py.
        prelude: the prelude's state, or None.
    """

    chains: Chains
    least_scale: Float[Array, "objective 1"]
    round: Array
    next_generation: Array
    anneals_on_setups: Array
    prelude: Any


class Annealing(Method):
    """Simulated annealing of several chains side by side. It supports every problem.

    Attributes:
        has_two_decodings: whether the odd chains decode in a second way. See decodings.py.
        stays_in_order: whether all chains use permutation dispatch, although the problem would allow fifo.
        jobs_per_rebuild: how many jobs a rebuild takes out and puts back, or 0 if the chains make the usual moves.
        tables: the times that rebuilds read, or None.
        mirror: the shop together with its mirror image, if the second decoding is backward.
        spare_machines: how many machines may be closed, or None if solutions close none.
        acceptance: a `Ramp` of the share of worsening moves that a chain takes, over one cycle.
        cycles: how often the chains cool down.
        prelude: the method that takes the first part of the budget, or None.
    """

    has_two_decodings: bool = derived(False)
    stays_in_order: bool = derived(False)
    jobs_per_rebuild: int = derived(0)
    tables: InsertionTables | None = None
    mirror: Shop | None = None
    spare_machines: Int[Array, "stage line"] | None = None
    acceptance: Any = None
    cycles: Any = None
    prelude: Prelude | None = None

    @classmethod
    def of(
        cls, options: Method, problem: Problem, budget: Limits, *, rebuilds: bool, avoids_slow_fifo: bool = False
    ) -> Self:
        """Set the annealing up for a problem and a budget, without a prelude.

        With `rebuilds`, its moves are those of moves/rebuild.py. `avoids_slow_fifo` goes to `decodings_for`.
        """
        evaluator = problem.evaluator
        shop = evaluator.shop
        profile = options.profile(problem)
        decodings = decodings_for(options, problem, avoids_slow_fifo=avoids_slow_fifo)
        rules = in_every_decoding(options.rules, decodings, shop.stages, is_patient=options.wait_for_machines == "yes")
        method = cls.with_options_of(
            options,
            rules=with_pinned_jobs_in_time(shop, rules_within(budget, rules)),
            has_two_decodings=decodings.has_two,
            stays_in_order=decodings.stays_in_order,
            acceptance=acceptance_for(evaluator, budget, rebuilds=rebuilds),
        )
        if decodings.second_is_backward:
            method = method.replace(mirror=shop_like(problem.instance, shop, mirrored=True))
        if options.close_machines == "auto":
            method = method.replace(spare_machines=jax.device_put(spare_machines(problem.instance)))
        if rebuilds:
            jobs = TUNING.jobs_per_rebuild_on_cpu if profile.loops_are_cheap else TUNING.jobs_per_rebuild_on_gpu
            method = method.replace(jobs_per_rebuild=jobs, tables=InsertionTables.of(shop))

        wanted = Sizes(population=options.population, chains=options.chains, steps=options.steps)
        has_many_choices = is_small(shop) and "yes" in (options.choose_machines, options.hold_jobs)
        sizes = sizes_for(
            evaluator,
            profile,
            wanted,
            method._passes_per_candidate,
            budget.evaluations,
            has_many_choices=has_many_choices,
        )
        method = method.replace(**sizes._asdict())
        return method.replace(cycles=cycles_for(evaluator, budget, method.annealed_evaluations))

    @property
    def sizes(self) -> Sizes:
        return Sizes(population=self.population, chains=self.chains, steps=self.steps, islands=self.islands)

    @property
    def annealed_evaluations(self) -> int:
        """How many evaluations the chains take in a generation."""
        return self.steps * self.population * self._passes_per_candidate

    @property
    def _passes_per_candidate(self) -> int:
        """One pass decodes the candidate, and a rebuild takes more for each job. Each counts as an evaluation."""
        return 1 + PASSES_PER_JOB * self.jobs_per_rebuild

    # What the run loop asks about a method. `Algorithm` says what each answer means.

    def _methods(self) -> list[str]:
        names = ["rules"]
        if self.prelude is not None:
            names.append(self.prelude.name)
        names.append("annealing")
        if self.jobs_per_rebuild:
            names.append("rebuilds")
        return names

    def _plans_its_budget(self) -> bool:
        return self.prelude is not None

    def _placeholder_start(self) -> Population | None:
        if self.padding != "yes":
            return None
        first_rule: Any = np.asarray(self.rules.code)[:, :1]
        return Population(first_rule)

    def _gains_by_merging(self) -> bool:
        """A beam's merged loops run slower, and can take minutes to compile."""
        return self.prelude is None or self.prelude.name != "beam"

    def _phase(self, state: State) -> Array | int:
        return 0 if self.prelude is None else state.prelude.is_on

    # The start.

    def init(self, run: Run, key: Array) -> State:
        """Evaluate the rules' solutions and some random ones, and give each chain the one that suits it best."""
        random_starts = self._random_starts(run, Dice(key))
        starts = join(with_parts_of(random_starts, self.rules), random_starts)
        run.evaluations += len(starts)
        assessed = assess(self._evaluator(run), starts)
        run.offer(assessed.scored)

        scale = scale_of_starts(assessed)
        chains = first_chains(assessed, self._shares(run) / scale, has_two_decodings=self.has_two_decodings)
        prelude_state = None
        if self.prelude is not None:
            prelude_state = self.prelude.first_state(run.shop, self._costs_by_rules(run, assessed.scored))
            run.unused_evaluations = 0  # It is None for a method that always uses what it is charged.
        return State(
            chains=chains,
            least_scale=TUNING.least_span * scale,
            round=jnp.int32(0),
            next_generation=jnp.int32(0),
            anneals_on_setups=jnp.bool_(False),
            prelude=prelude_state,
        )

    def _costs_by_rules(self, run: Run, starts: Scored) -> Costs:
        """Return the costs of the rules' solutions, by which a prelude tells whether another start beats them all.

        Between equal breaches the costs cannot show that. So a rule that loses such a tie gets infinite ones.
        """
        count = len(self.rules)
        costs = starts.costs[:, :count]
        if run.shop.deadline is None:
            return costs
        level = starts.costs[0]
        true_cost = true_first_cost(starts)
        loses_to = (level[:count, None] == level[count:]) & (true_cost[:count, None] > true_cost[count:])
        return jnp.where(is_breached(costs) & loses_to.any(1), jnp.inf, costs)

    def _random_starts(self, run: Run, dice: Dice) -> Population:
        """Return random list schedules and the user's start, with the decodings and choices of this search."""
        count = int(np.clip(self.population, 2, SIZING.most_random_starts))
        starts = run.seeded(fillers_first(run.shop, list_schedules(run.shop, dice, count)))
        if self.has_two_decodings:
            is_odd = jnp.arange(len(starts)) % 2 == 1
            starts = starts.replace(in_order=is_odd) if self.mirror is None else starts.replace(backward=is_odd)
        starts = self._kept_in_order(starts)
        if self.spare_machines is not None:
            starts = with_any_closed(starts, self.spare_machines, dice)
        if self.wait_for_machines == "yes":
            starts = with_any_patience(starts, run.shop.stages, dice)
        return first_choices(
            run.evaluator, starts, dice, machines=self.choose_machines == "yes", holds=self.hold_jobs == "yes"
        )

    # A generation.

    def ask(self, run: Run, state: State, key: Array) -> tuple[Scored, State]:
        """Run one generation: the prelude's for as long as that is on, and after that the chains'.

        The count of evaluations is fixed when the generation is traced. So every generation is charged in full, and
        `run.unused_evaluations` gives back what it did not use.
        """
        polishing_evaluations = self._members_to_polish(run) * TUNING.polished_neighbours
        charged = self.annealed_evaluations + polishing_evaluations
        run.evaluations += charged
        dice = Dice(key)
        # The prelude's large arrays stay outside every branch, which would copy them.
        without_prelude = state._replace(prelude=None)
        run_before_prelude = replace(run)  # a copy, as the prelude's offers change `run` itself
        generation = partial(self._generation, run_before_prelude, without_prelude, dice.seed())
        if self.prelude is None:
            if run.unused_evaluations is not None:
                run.unused_evaluations += self._unused_evaluations(run)
            return generation()

        is_preludes_turn = state.prelude.is_on
        turn = self.prelude.turn(run, state.prelude, dice)
        self._offer_solutions_of(turn, run, like=state.chains.population)
        used_by_prelude = turn.evaluations + turn.has_solutions * len(turn.solutions)

        found, annealed = only_if(~is_preludes_turn, generation)
        state = choose(is_preludes_turn, without_prelude, annealed)
        run.unused_evaluations += jnp.where(is_preludes_turn, charged - used_by_prelude, self._unused_evaluations(run))
        return found, state._replace(prelude=turn.state)

    def tell(self, run: Run, state: State, scored: Scored, key: Array) -> State:
        """Nothing is left to do, because `ask` has evaluated its candidates itself."""
        return state

    def _offer_solutions_of(self, turn: Turn, run: Run, like: Population) -> None:
        """If the prelude's turn has solutions, add the optional fields of `like` and offer them to the archive."""
        solutions = with_parts_of(like, turn.solutions)
        if like.in_order is None:
            solutions = solutions.replace(in_order=None)
        scored, _ = only_if(turn.has_solutions, lambda: (assess(self._evaluator(run), solutions).scored, None))
        run.offer(scored)

    def _generation(self, run: Run, state: State, seed: Array) -> tuple[Scored, State]:
        """Let the chains share solutions and then take their steps. Return what they found, and the next state."""
        dice = Dice(seed)
        weights = self._weights(run, state, dice)
        state = self._with_shared_solutions(run, state, weights, dice)
        archive_is_newer = run.generation != state.next_generation
        chains = adopt_from_archive(state.chains, run.archive, weights, archive_is_newer)

        anneals_on_setups = is_time_for_ties(run)
        if can_save_setups(run.evaluator):
            ready = ready_for_ties(run.shop, chains, run.archive, weights, is_first_time=~state.anneals_on_setups)
            chains = choose(anneals_on_setups, ready, chains)

        chains = chains._replace(population=self._kept_in_order(chains.population))
        chains, found = self._annealed(run, chains, weights, anneals_on_setups, dice)
        if len(run.problem.objectives) > 1:
            found = join(found, self._polished(run, dice))
        state = state._replace(chains=chains, next_generation=run.generation + 1, anneals_on_setups=anneals_on_setups)
        return found, state

    def _shares(self, run: Run) -> Costs:
        """Return how much each chain cares for each objective, whatever its scale. None is ever quite ignored."""
        return jnp.asarray(spread_weights(len(run.problem.objectives), self.chains)) + TUNING.least_weight

    def _weights(self, run: Run, state: State, dice: Dice) -> Costs:
        """Return the shares in the present front's scale. They vary at random, so that a chain covers more of it."""
        weights = self._shares(run) / jnp.fmax(spans(run.archive), state.least_scale)
        if len(run.problem.objectives) == 1:
            return weights
        jitter = TUNING.weight_jitter * (2 * dice.uniform(*weights.shape) - 1)
        return weights * jnp.exp(jitter)

    def _part_of_cycle(self, run: Run) -> Array:
        """Return how far the present cooling has come, from 0 to 1."""
        cycles_done = run.progress * self.cycles
        return cycles_done - jnp.minimum(jnp.floor(cycles_done), self.cycles - 1)

    def _with_shared_solutions(self, run: Run, state: State, weights: Costs, dice: Dice) -> State:
        """At the start of each round, a chain takes another's solution if that suits its weights better."""
        this_round = (run.progress * self.cycles * TUNING.sharing_rounds).astype(jnp.int32)
        round_begins = this_round > state.round

        # Early in a cycle, a chain meets only those of its own decoding. Where time is ample, it meets none, so that
        # the chains explore different local optima.
        is_early = self._part_of_cycle(run) < TUNING.separate_part
        decoding = jnp.arange(self.chains) % 2 * self.has_two_decodings  # 0 for all chains if there is only one
        may_compete = (decoding == decoding[:, None]) | ~is_early
        has_ample_time = is_small(run.shop) | (self.cycles > 1)
        explores_alone = is_early & has_ample_time
        may_meet = round_begins & ~explores_alone & may_compete
        chains = share_solutions(dice, state.chains, weights, TUNING.chains_seen * may_meet)

        if len(run.problem.objectives) == 1:
            # The best solution may be of an earlier cycle, so the last cycle ends by going on from it.
            is_final_part = run.progress > 1 - TUNING.final_part / self.cycles
            is_behind = chains.costs[0] > run.archive.costs[0, 0]
            if chains.true_costs is not None:
                is_behind |= loses_in_equal_breach(chains, run.archive)
            chains = adopt_from_archive(chains, run.archive, weights, is_final_part & round_begins & is_behind)
        return state._replace(chains=chains, round=this_round)

    def _annealed(
        self, run: Run, chains: Chains, weights: Costs, anneals_on_setups: Array, dice: Dice
    ) -> tuple[Chains, Scored]:
        """Divide the chains among the islands. Return them after their steps, and the best that each tried."""
        shared = SharedInputs(
            evaluator=self._evaluator(run),
            tables=self.tables,
            spare_machines=self.spare_machines,
            acceptance=self.acceptance.at(self._part_of_cycle(run)),
            anneals_on_setups=anneals_on_setups,
            best_costs=run.archive.costs[:, :1],
            best_true_cost=None if run.shop.deadline is None else true_first_cost(run.archive)[0],
            leeway=self._leeway(run),
        )
        inputs = self._chain_inputs(run, chains, weights, dice.seed())
        effort = Effort(tries=self.population // self.chains, steps=self.steps)
        on_an_island = partial(anneal_an_island, effort=effort, jobs_per_rebuild=self.jobs_per_rebuild)
        return map_over_devices(on_an_island, shared, inputs, self.islands)

    def _leeway(self, run: Run) -> Leeway | None:
        """Say when a chain that misses a deadline works on its objectives. Near the end of the budget, all do."""
        if run.shop.deadline is None:
            return None
        is_last_part = run.progress > 1 - TUNING.part_with_leeway
        least_share = jnp.where(is_last_part, 0, TUNING.least_leeway)
        return Leeway(least_share=least_share, least_breach=level_of(run.archive.costs[0, 0]))

    def _chain_inputs(self, run: Run, chains: Chains, weights: Costs, seed: Array) -> ChainInputs:
        seeds = next_seed(seed, jnp.arange(self.chains))
        return ChainInputs(chains=chains, weights=weights, shares=self._shares(run), seeds=seeds)

    def _polished(self, run: Run, dice: Dice) -> Scored:
        """*Polish* random members of the archive: evaluate neighbours of them, which fill the gaps between chains."""
        picked = dice.below(members(run.archive), self._members_to_polish(run))
        parents = self._kept_in_order(take(run.archive.population, picked))
        neighbours = propose_moves(run.evaluator, self.spare_machines, parents, TUNING.polished_neighbours, dice)
        return assess(self._evaluator(run), neighbours).scored

    def _members_to_polish(self, run: Run) -> int:
        if len(run.problem.objectives) == 1:
            return 0
        half_a_step = self.population // 2
        affordable = self.steps * self.population // SIZING.annealed_tries_per_polished_one
        return max(1, min(half_a_step, affordable) // TUNING.polished_neighbours)

    def _unused_evaluations(self, run: Run) -> Array | int:
        """Return how many of `annealed_evaluations` the chains do not take in this generation."""
        return 0

    def _kept_in_order(self, population: Population) -> Population:
        """Put all solutions under permutation dispatch if the search `stays_in_order`. Resumed ones may use fifo."""
        if not self.stays_in_order:
            return population
        return population.replace(in_order=jnp.ones(len(population), bool))

    def _evaluator(self, run: Run) -> Evaluator:
        """Return the evaluator for the chains' decodings.

        It leaves the right shift to the end of the run, as that costs several decodings and hardly changes which
        solutions are best.
        """
        shop = run.shop
        if self.stays_in_order:
            shop = shop.replace(fifo=False)
        elif self.mirror is not None:
            shop = self.mirror
        return run.evaluator.replace(shop=shop, right_shift=False)
