"""The sweep of a window along the plan, as a *prelude*: a method that takes the first part of the budget.

The *timeline* has all jobs in one order, and the *window* is a stretch of it. A *round* anneals the jobs in the window
and writes the best order back. It then *commits* the window's first jobs, which fixes them, and as many new jobs enter
at the window's end. The window follows the run's progress, so it reaches the end of the plan on time.

The first timeline is by due date, because then no urgent job waits far outside the window. Only a plan that beats every
dispatching rule takes its place, such as the user's start or a resumed search's best.
"""

from functools import partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from flax.struct import PyTreeNode, field
from jax import Array, lax
from jaxtyping import Float, Int, UInt32

from dhfs_jax.algorithms.auto.annealing import Aims, Chains, Effort, anneal
from dhfs_jax.algorithms.auto.moves.job_orders import reordered
from dhfs_jax.algorithms.auto.preludes import Turn
from dhfs_jax.algorithms.auto.sizes import Sizes
from dhfs_jax.algorithms.auto.starts.pinned import repaired
from dhfs_jax.algorithms.auto.tuning import TUNING
from dhfs_jax.algorithms.auto.windows.costs import Lateness, assess_window, commit, decode_window, first_states
from dhfs_jax.algorithms.auto.windows.pinned import with_due_pins_in_window, with_pinned_jobs_last
from dhfs_jax.algorithms.auto.windows.sizes import window_sizes
from dhfs_jax.algorithms.auto.windows.timeline import first_timeline, timeline_of
from dhfs_jax.algorithms.base import Limits, Run
from dhfs_jax.device.columns import positions
from dhfs_jax.device.ordering import grouped
from dhfs_jax.device.profile import Profile
from dhfs_jax.device.reductions import place_of_least
from dhfs_jax.device.sharding import map_over_devices
from dhfs_jax.device.trees import stretch, tile
from dhfs_jax.evaluation.general.begun import MachineStates
from dhfs_jax.evaluation.population import Costs, Population, Positions, Scored, line_of
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.evaluation.shop import Shop
from dhfs_jax.model.features import CALENDARS, SETUPS, VALUES, features_of
from dhfs_jax.operators.draws import Dice, next_seed

SUPPORTS = (
    VALUES
    | SETUPS
    | CALENDARS
    | {"several_lines", "parallel_machines", "release", "deadline", "skipped", "transport", "now", "fixed"}
    | {"resource_need", "resource_stock"}
)
# The windows serve the first of these that the problem has.
OBJECTIVES = ("weighted_tardiness", "total_tardiness", "tardy_jobs", "max_tardiness", "flow_time")

_LEAST_DURATION = 1e-6  # as a share of the budget, for a sweep that begins only after it should have ended


class Sweep(NamedTuple):
    """What the windows carry from one generation to the next.

    Attributes:
        timeline: a code of a line and a job at each position.
        committed: how many jobs lie before the window.
        machines: the machines' states after those jobs.
        late_share: the share of the recently committed jobs that are late.
        temperature: each annealing chain's, which goes on from one window to the next.
        offers: how many of the regular offers of the whole timeline have come due.
        best_by_rules: the least cost among the solutions by dispatching rules.
        first_progress: the run's progress when the sweep began, or NaN before that.
        is_on: whether the sweep still has work to do.
    """

    timeline: Int[Array, " position"]
    committed: Array
    machines: MachineStates
    late_share: Array
    temperature: Float[Array, " chain"]
    offers: Array
    best_by_rules: Array
    first_progress: Array
    is_on: Array


class _Shared(NamedTuple):
    """What every device needs to assess a window."""

    shop: Shop
    lateness: Lateness
    machines: MachineStates
    price: Array  # of a tick by which the mean machine is free later


class _ChainInputs(NamedTuple):
    """What a round divides among the devices."""

    chains: Chains
    seeds: UInt32[Array, " chain"]


class _Annealed(NamedTuple):
    """The chains' new temperatures, and the best orders of the window that they tried."""

    temperature: Float[Array, " chain"]
    found: Scored


class Windows(PyTreeNode):
    """The plan of a sweep for one problem and one budget.

    Attributes:
        first_timeline: the jobs by due date.
        lateness: what the windows minimise in place of the objective.
        end: the share of the budget at which the window should reach the end of the plan.
        objective: the index of the objective that the windows serve.
        size: how many jobs a window holds.
        effort: the steps of a round, and the candidates that each chain tries in a step.
        chains: how many annealing chains work on the window.
        rounds: how many rounds a generation has.
        devices: how many devices share the chains.
        patience: the `Population.patience` at every stage, or None if solutions have none.
    """

    first_timeline: Int[Array, " position"]
    lateness: Lateness
    end: np.float32
    objective: int = field(pytree_node=False)
    size: int = field(pytree_node=False)
    effort: Effort = field(pytree_node=False)
    chains: int = field(pytree_node=False)
    rounds: int = field(pytree_node=False)
    devices: int = field(pytree_node=False)
    patience: float | None = field(pytree_node=False)

    name = "windows"

    @staticmethod
    def supports(problem: Problem) -> bool:
        """Whether windows apply. Every stage must keep one job order, so that the jobs before a window stay there."""
        keeps_one_order = problem.dispatch != "fifo" or not problem.evaluator.shop.fifo
        has_objective = any(name in OBJECTIVES for name in problem.objectives)
        return features_of(problem.instance) <= SUPPORTS and keeps_one_order and has_objective

    @classmethod
    def of(
        cls, problem: Problem, budget: Limits, profile: Profile, sizes: Sizes, by_due_date: Positions, is_patient: bool
    ) -> Self | None:
        """Plan a sweep from the solution `by_due_date`, or return None where windows do not pay.

        `sizes` are those of the annealing that follows, and `is_patient` says whether its solutions have patience.
        """
        shop = problem.evaluator.shop
        window = window_sizes(shop, budget, profile, sizes)
        if window is None:
            return None
        objective = next(name for name in OBJECTIVES if name in problem.objectives)
        end = TUNING.window_part if len(problem.objectives) == 1 else TUNING.window_part_for_a_front
        return cls(
            first_timeline=jax.device_put(first_timeline(problem, by_due_date)),
            lateness=Lateness.of(shop, objective),
            end=np.float32(end),
            objective=problem.objectives.index(objective),
            size=window.jobs,
            effort=window.effort,
            chains=window.chains,
            rounds=window.rounds,
            devices=sizes.islands,
            patience=TUNING.patience_in_windows if is_patient else None,
        )

    def first_state(self, shop: Shop, costs_by_rules: Costs) -> Sweep:
        return Sweep(
            timeline=self.first_timeline,
            committed=jnp.int32(shop.fillers_in(self.first_timeline)),  # Fillers need no window.
            machines=first_states(shop),
            late_share=jnp.float32(0),
            temperature=jnp.full(self.chains, TUNING.first_window_temperature * shop.typical_work / shop.stages),
            offers=jnp.int32(0),
            best_by_rules=costs_by_rules[self.objective].min(),
            first_progress=jnp.float32(jnp.nan),
            is_on=jnp.bool_(True),
        )

    def turn(self, run: Run, state: Sweep, dice: Dice) -> Turn:
        """Run a generation's rounds. Return the whole timeline as a solution at the end, and a few times before."""
        shop = run.shop.replace(fifo=False)
        is_first_turn = jnp.isnan(state.first_progress)
        state = lax.cond(is_first_turn, partial(self._with_first_timeline, run), lambda state: state, state)
        state = self._after_rounds(shop, state, self._wanted_place(shop, state, run.progress), dice.seed())

        has_arrived = (state.committed == shop.jobs - self.size) & (run.progress >= self.end)
        is_late = run.progress >= self.end + TUNING.window_overtime
        ends_now = state.is_on & (has_arrived | is_late)
        offers = (run.progress * TUNING.timeline_offers).astype(jnp.int32)
        offer_is_due = state.is_on & (offers > state.offers)
        decoded_windows = self.rounds * self.effort.steps * self.effort.tries * self.chains
        next_state = state._replace(offers=offers, is_on=state.is_on & ~ends_now)
        solution = self._population(shop, state.timeline).replace(in_order=jnp.ones(1, bool))
        has_solution = ends_now | offer_is_due
        if shop.pins is not None:  # Until the sweep is over, some pinned jobs still wait at the timeline's end.
            solution = lax.cond(has_solution, partial(repaired, shop), lambda solution: solution, solution)
        return Turn(
            state=next_state,
            solutions=solution,
            has_solutions=has_solution,
            evaluations=jnp.int32(decoded_windows * self.size // shop.jobs),  # in whole plans
        )

    def _with_first_timeline(self, run: Run, state: Sweep) -> Sweep:
        """Note when the sweep begins, and start from the archive's best plan if that beats every rule."""
        costs = run.archive.costs[self.objective]
        best = timeline_of(run.archive.population.code[:, place_of_least(costs)], run.shop)
        timeline = jnp.where(costs.min() < state.best_by_rules, best, state.timeline)
        if run.shop.pins is not None:
            timeline = with_pinned_jobs_last(run.shop, timeline)
        return state._replace(timeline=timeline, first_progress=run.progress)

    def _wanted_place(self, shop: Shop, state: Sweep, progress: Array) -> Array:
        """Return how many jobs should lie before the window by now.

        The window moves at a steady speed, as if it came from one window's length before the first job. So it rests at
        the plan's start for a while, and the first jobs are in it for as long as any others.
        """
        duration = jnp.maximum(self.end - state.first_progress, _LEAST_DURATION)
        share_done = (progress - state.first_progress) / duration
        first_place = shop.fillers_in(state.timeline)
        last_place = shop.jobs - self.size
        distance = share_done * (shop.jobs - first_place + self.size) - self.size
        return jnp.clip(first_place + distance, first_place, last_place)

    def _after_rounds(self, shop: Shop, state: Sweep, wanted_place: Array, seed: Array) -> Sweep:
        """Anneal and slide by turns, in equal slides that end at `wanted_place`."""

        def run_a_round(number: Array, state: Sweep) -> Sweep:
            if shop.pins is not None:
                state = self._with_due_pins(shop, state)
            state = self._annealed(shop, state, next_seed(seed, number))
            rounds_left = self.rounds - number
            jobs_to_commit = jnp.ceil((wanted_place - state.committed) / rounds_left).astype(jnp.int32)
            slide = partial(self._slid, shop, state, jnp.minimum(jobs_to_commit, self.size))
            return lax.cond(jobs_to_commit > 0, slide, lambda: state)

        rounds = jnp.where(state.is_on, self.rounds, 0)
        return lax.fori_loop(0, rounds, run_a_round, state)

    def _with_due_pins(self, shop: Shop, state: Sweep) -> Sweep:
        window = self._window(state)
        operations = decode_window(shop, state.machines, self._population(shop, window))
        timeline = with_due_pins_in_window(shop, state.timeline, state.committed, window, operations)
        return state._replace(timeline=timeline)

    def _annealed(self, shop: Shop, state: Sweep, seed: Array) -> Sweep:
        """Start all chains from the timeline's window, and replace that by the best order that any of them tried."""
        windows = tile(self._population(shop, self._window(state)), self.chains)
        unknown_costs = jnp.full((1, self.chains), jnp.inf)
        chains = Chains(population=windows, costs=unknown_costs, guides=unknown_costs, temperature=state.temperature)
        price = self._cost_per_tick_of_delay(shop, state)
        shared = _Shared(shop=shop, lateness=self.lateness, machines=state.machines, price=price)
        inputs = _ChainInputs(chains=chains, seeds=next_seed(seed, jnp.arange(self.chains)))
        annealed = map_over_devices(self._on_a_device, shared, inputs, self.devices)

        best = annealed.found.population.code[:, place_of_least(annealed.found.costs[0])]
        timeline = lax.dynamic_update_slice_in_dim(state.timeline, timeline_of(best, shop), state.committed, 0)
        return state._replace(timeline=timeline, temperature=annealed.temperature)

    def _cost_per_tick_of_delay(self, shop: Shop, state: Sweep) -> Array:
        """Estimate what it costs the jobs after the window if the machines are free one tick later.

        A delay costs only for the jobs that are late, and it reaches them only while the plant has no slack. Both grow
        with the share of late jobs, which is therefore squared.
        """
        jobs_after = shop.jobs - self.size - state.committed
        delayed_jobs = TUNING.jobs_delayed_by_a_window + jobs_after * state.late_share**2
        return jnp.minimum(delayed_jobs, jobs_after) * self.lateness.weight.mean()

    def _on_a_device(self, shared: _Shared, inputs: _ChainInputs) -> _Annealed:
        tries = self.effort.tries
        assess = partial(assess_window, shared.shop, shared.lateness, shared.machines, shared.price)

        def propose(windows: Population, dice: Dice) -> Population:
            return stretch(windows, tries).replace(code=reordered(shared.shop, windows, tries, dice))

        weights = jnp.ones_like(inputs.chains.costs)  # A window has one cost, so there is nothing to trade off.
        aims = Aims(weights=weights, shares=weights, acceptance=jnp.float32(TUNING.window_acceptance))
        chains, found = anneal(assess, propose, inputs.chains, aims, self.effort, inputs.seeds[0])
        return _Annealed(temperature=chains.temperature, found=found)

    def _slid(self, shop: Shop, state: Sweep, jobs: Array) -> Sweep:
        """Commit the window's first `jobs`, which moves it on by as many."""
        entries = self._window(state)
        is_committed = positions(self.size) < jobs
        if shop.lines > 1:  # The flags must be grouped by line, as the jobs are.
            is_committed = grouped(line_of(entries)[:, None], shop.lines, is_committed.astype(jnp.int32)) > 0
        after = commit(shop, self.lateness, state.machines, self._population(shop, entries), is_committed)
        # The moving average changes by how many more of these jobs are late than it predicted.
        unexpected_late_jobs = after.late_jobs - jobs * state.late_share
        return state._replace(
            committed=state.committed + jobs,
            machines=after.machines,
            late_share=state.late_share + unexpected_late_jobs / (TUNING.memory_of_late_jobs * self.size),
        )

    def _window(self, state: Sweep) -> Int[Array, " position"]:
        return lax.dynamic_slice_in_dim(state.timeline, state.committed, self.size)

    def _population(self, shop: Shop, entries: Int[Array, " position"]) -> Population:
        """Turn a stretch of the timeline into one solution, whose jobs are grouped by line."""
        code = entries[:, None]
        if shop.lines > 1:
            code = grouped(line_of(code), shop.lines, code)
        patience = None if self.patience is None else jnp.full((shop.stages, 1), self.patience, jnp.float32)
        return Population(code, patience=patience)
