"""`Calm`, the method: one chain of annealing on whole plans, whose lanes all devices share.

A *round* is a stretch of the run with one aim. It begins from the archive's best plan for that aim.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dhfs_jax.algorithms.auto.calm.focus import Focus, Troubles, by_job, draw_focus
from dhfs_jax.algorithms.auto.calm.judging import Aim, Judged, judged, rises
from dhfs_jax.algorithms.auto.calm.layout import Layout
from dhfs_jax.algorithms.auto.calm.moves import Solution, moved
from dhfs_jax.algorithms.auto.calm.repair import first_solutions
from dhfs_jax.algorithms.auto.calm.tuning import CALM
from dhfs_jax.algorithms.auto.method import Method
from dhfs_jax.algorithms.auto.tuning import SIZING, Ramp
from dhfs_jax.algorithms.base import Limits, Run
from dhfs_jax.device.columns import scatter
from dhfs_jax.device.loops import in_blocks
from dhfs_jax.device.reductions import place_of_least
from dhfs_jax.device.sharding import map_over_devices
from dhfs_jax.device.trees import choose
from dhfs_jax.evaluation.breaches import is_breached
from dhfs_jax.evaluation.evaluator import Evaluator
from dhfs_jax.evaluation.objectives import CHANGES
from dhfs_jax.evaluation.population import Costs, Population, Scored, job_of, line_of
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.evaluation.replanning.price import ChangePrice, default_price
from dhfs_jax.model.schedule import Schedule
from dhfs_jax.operators.draws import Dice, next_seed
from dhfs_jax.operators.selection.archive import spans

_NO_ROUND = -2  # in a new search, so that its first generation begins one
_PLACING = -1  # the number of the round in which only unplaced operations move
_MENDING = 0  # the number of the round after that, which begins from the repaired plan
_PENALTY_WHILE_PLACING = 1e6  # in prices, for each change
_ROUNDS_IN_A_TURN = 3  # of which one is for a single objective
_SHARE_OF_A_NEUTRAL_MARGIN = 1e-6
_FEWEST_LANES = 4
_FOCUS_DRAWS = 2**11  # in a generation. More lanes than this share them.
_LEAST_PRICE = 1e-20  # a divisor, where the default price is a share of a value that may be 0


class State(NamedTuple):
    """What the search carries from one generation to the next."""

    plan: Solution
    troubles: Troubles
    round: Array
    weights: Float[Array, " objective"]  # of that round


class _Outcome(NamedTuple):
    """A lane that a step has taken, or one such lane from each device, along a last axis."""

    plan: Solution
    costs: Array
    ties: Array
    time: Array
    completion: Array
    is_kept: Array
    margin: Array  # by which it has passed Metropolis's test


class _Shared(NamedTuple):
    """What every device needs for a step."""

    evaluator: Evaluator
    plan: Solution
    focus: Focus
    aim: Aim


class Calm(Method):
    """The search for a plan that is good and close to the old one. The problem's evaluator must have that old plan.

    Attributes:
        layout: what the search knows of the operations.
        price: what changes add to the objectives.
        default_prices: each objective's default price of a change. It makes the objectives comparable.
    """

    layout: Any = None
    price: Any = None
    default_prices: Any = None

    @classmethod
    def of(cls, options: Method, problem: Problem, budget: Limits, price: ChangePrice) -> Self:
        """Set the search up for a problem and a budget."""
        method = cls.with_options_of(
            options,
            rules=first_solutions(problem),
            layout=Layout.of(problem),
            price=ChangePrice(*np.array(price, np.float32)),
            default_prices=ChangePrice(*np.array(default_price(problem.instance, problem.objectives), np.float32)),
        )
        return method._sized(problem, budget)

    def _sized(self, problem: Problem, budget: Limits) -> Self:
        """Choose the lanes and the steps, where the user or a checkpoint has not."""
        evaluator = problem.evaluator
        profile = self.profile(problem)
        operations = evaluator.shop.jobs * evaluator.shop.stages
        lanes = min(CALM.lanes_on_cpu if profile.loops_are_cheap else CALM.lanes_on_gpu, profile.block(operations))
        lanes = max(_FEWEST_LANES, lanes // evaluator.scenarios)
        devices = evaluator.devices

        in_a_generation = (budget.evaluations or np.inf) / SIZING.fewest_generations
        if in_a_generation < lanes * devices:
            devices = 1
            lanes = int(np.clip(in_a_generation, _FEWEST_LANES, lanes))
        if self.population:
            devices = devices if self.population % devices == 0 and self.population >= _FEWEST_LANES * devices else 1
            lanes = max(2, self.population // devices)

        if profile.loops_are_cheap:
            steps_in_time = CALM.operations_in_a_generation_on_cpu / (lanes * operations * evaluator.scenarios)
        else:
            steps_in_time = CALM.operations_in_a_generation_on_gpu / operations
        steps = int(np.clip(min(steps_in_time, in_a_generation / (lanes * devices)), 1, CALM.most_steps))
        return self.replace(population=lanes * devices, chains=1, islands=devices, steps=self.steps or steps)

    # What the run loop asks about a method. `Algorithm` says what each answer means.

    def _is_calm(self) -> bool:
        return True

    def _starting_from(self, problem: Problem, schedules: Sequence[Schedule]) -> Self:
        return self.replace(rules=first_solutions(problem, schedules))

    def _methods(self) -> list[str]:
        return ["repair", "calm annealing"]

    def init(self, run: Run, key: Array) -> State:
        """Evaluate the first solutions. Where they leave a machine open, the one that the rule takes is written in."""
        evaluator = run.evaluator.replace(right_shift=False)
        run.evaluations += len(self.rules)
        starts = in_blocks(partial(judged, evaluator, self.layout, self.price), self.rules, evaluator.block)
        machine = jax.vmap(scatter)(jnp.maximum(starts.machine, 0), job_of(self.rules.order))
        population = self.rules.replace(machine=machine)
        run.offer(Scored(population=population, costs=starts.costs, ties=starts.ties))
        return State(
            plan=_plan_in(population, 0),
            troubles=Troubles(is_late=jnp.zeros(run.shop.jobs, bool), is_changed=self.layout.is_unplaced),
            round=jnp.int32(_NO_ROUND),
            weights=jnp.ones(len(run.problem.objectives)),
        )

    def ask(self, run: Run, state: State, key: Array) -> tuple[Scored, State]:
        """Take a generation's steps, and offer the plan after each to the archive."""
        run.evaluations += self.steps * self.population
        dice = Dice(key)
        state = self._in_its_round(run, state, dice)
        is_placing = state.round == _PLACING
        # At the bound, only setups and delays are left to save. They weigh little, so the chain must be colder.
        coldness = jnp.where(run.at_bound, CALM.coldness_at_the_bound, 1)
        aim = Aim(
            weights=state.weights * coldness,
            penalty_per_change=jnp.where(is_placing, _PENALTY_WHILE_PLACING, 0),
            temperature=self._temperature(run) / coldness,
        )
        focus = draw_focus(self.layout, state.plan.order, state.troubles, is_placing, dice, _FOCUS_DRAWS)
        evaluator = run.evaluator.replace(right_shift=False, names_all_machines=True)

        def step(last: _Outcome, seed: Array) -> tuple[_Outcome, Scored]:
            shared = _Shared(evaluator=evaluator, plan=last.plan, focus=focus, aim=aim)
            seeds = next_seed(seed, jnp.arange(self.islands))
            by_device = map_over_devices(self._best_lane, shared, seeds, self.islands)
            taken = _lane(by_device, place_of_least(-by_device.margin))
            return taken, Scored(population=_population_of(taken.plan), costs=taken.costs, ties=taken.ties)

        seeds = next_seed(dice.seed(), jnp.arange(self.steps))
        last, found = lax.scan(step, _blank_outcome(state.plan, len(run.problem.objectives)), seeds)
        state = state._replace(plan=self._sorted_by_time(last), troubles=_troubles(run, self.layout, last))
        return jax.tree.map(lambda by_step: jnp.moveaxis(by_step, 0, -1), found), state

    def tell(self, run: Run, state: State, scored: Scored, key: Array) -> State:
        """Nothing is left to do, because `ask` has evaluated its candidates itself."""
        return state

    def _best_lane(self, shared: _Shared, seed: Array) -> _Outcome:
        """Try one device's moves, and return the one that passes Metropolis's test by most, or else the plan itself."""
        lanes = self.population // self.islands
        dice = Dice(seed[0])
        evaluator = shared.evaluator
        assert evaluator.old_plan is not None
        focus = _lane(shared.focus, dice.below(_FOCUS_DRAWS, lanes))
        population = moved(evaluator.shop, self.layout, evaluator.old_plan, shared.plan, focus, dice)
        tried: Judged = judged(evaluator, self.layout, self.price, population)

        # Metropolis's test passes a move if u < exp(−rise) for a uniform u, that is, if this margin is positive.
        # Many moves change nothing. They would crowd out the others, so they only just pass.
        rise = rises(tried, shared.aim)
        margin = (-rise - jnp.log(dice.uniform(lanes))) * jnp.where(rise == 0, _SHARE_OF_A_NEUTRAL_MARGIN, 1)
        margin = jnp.where(jnp.arange(lanes) == 0, 0, margin)
        outcomes = _Outcome(
            plan=Solution(order=population.order, machine=population.machine, hold=population.hold),  # type: ignore[arg-type]
            costs=tried.costs,
            ties=tried.ties,
            time=tried.time,
            completion=tried.completion,
            is_kept=tried.is_kept,
            margin=margin,
        )
        return jax.tree.map(lambda leaf: leaf[..., None], _lane(outcomes, place_of_least(-margin)))

    def _in_its_round(self, run: Run, state: State, dice: Dice) -> State:
        """Begin a new round if the run has reached one."""
        if len(run.problem.objectives) == 1:
            number = (run.progress >= jnp.array(CALM.round_ends)).sum(dtype=jnp.int32)
        else:
            past_the_mending = (run.progress - CALM.mending_part) / (1 - CALM.mending_part)
            number = jnp.maximum(jnp.ceil(past_the_mending * CALM.rounds), _MENDING).astype(jnp.int32)
        moves_only_unplaced = (run.progress < CALM.placing_part) | run.at_bound
        number = jnp.where(self.layout.is_unplaced.any() & moves_only_unplaced, _PLACING, number)

        weights = self._weights(run, number, dice)
        # A front over the changes may hold a free plan already. Placing and mending still begin from the repaired one.
        preference = weights + jnp.where(_is_changes(run) & (number <= _MENDING), _PENALTY_WHILE_PLACING, 0)
        best = place_of_least((preference[:, None] * _capped(run.archive.costs)).sum(0))
        begun = state._replace(plan=_plan_in(run.archive.population, best), round=number, weights=weights)
        return choose(number == state.round, state, begun)

    def _temperature(self, run: Run) -> Array:
        """Heat scatters changes all over the plan. Undoing them takes many steps, so a long plan gets little of it."""
        if len(run.problem.objectives) > 1:
            return CALM.cool.at(run.progress)
        end_of_cool, end_of_hot = CALM.round_ends
        # The run's steps are estimated from those so far.
        steps_in_the_run = self.steps * run.generation / jnp.maximum(run.progress, end_of_cool)
        steps_per_operation = steps_in_the_run / jnp.maximum(self.layout.is_movable.any(1).sum(), 1)
        heat = jnp.clip(CALM.heat_per_step * steps_per_operation, CALM.cool.first, CALM.hottest)
        hot = Ramp(heat, CALM.end_of_the_heat).at((run.progress - end_of_cool) / (end_of_hot - end_of_cool))
        after_the_cool_round = jnp.where(run.progress < end_of_hot, hot, CALM.polishing)
        return jnp.where(run.progress < end_of_cool, CALM.cool.at(run.progress / end_of_cool), after_the_cool_round)

    def _weights(self, run: Run, round_number: Array, dice: Dice) -> Float[Array, " objective"]:
        """Draw a round's weights. The first rounds weigh all objectives by their default prices.

        After them, every third round is for one objective alone, and the others are for the front between.
        The weights are scaled so that, for the objective that weighs most, its default price counts as 1.
        """
        objectives = len(run.problem.objectives)
        archive = run.archive
        true_costs = jnp.where(is_breached(archive.costs) & (archive.costs < jnp.inf), archive.ties, archive.costs)
        best_costs = _capped(true_costs).min(1, keepdims=True)
        price = jnp.maximum(self.default_prices.each(best_costs)[:, 0], _LEAST_PRICE)
        if objectives == 1:
            return 1 / price

        is_changes = _is_changes(run)
        turn, place_in_the_turn = jnp.divmod(round_number, _ROUNDS_IN_A_TURN)
        favourite = jnp.asarray(np.flatnonzero(~is_changes))[turn % (~is_changes).sum()]
        for_the_favourite = 2 * CALM.weight_spread * (jnp.arange(objectives) == favourite)
        at_random = CALM.weight_spread * dice.uniform(objectives)
        shares = jnp.exp(jnp.where(place_in_the_turn == 0, for_the_favourite, at_random))

        weights = shares / jnp.fmax(spans(archive)[:, 0], price)
        weights /= jnp.where(is_changes, 0, weights * price).max()
        weights = jnp.where(is_changes, jnp.maximum(weights, CALM.least_weight_of_changes), weights)
        return jnp.where(round_number <= _MENDING, 1 / price, weights)

    def _sorted_by_time(self, outcome: _Outcome) -> Solution:
        """Sort each stage's order by time, so that jobs which are near in it are near in the plant too.

        That keeps every machine's sequence. In a group of several stages it might not, so such a group is left alone.
        """
        order = outcome.plan.order
        is_alone = self.layout.group_start == self.layout.group_end
        time = jnp.where(is_alone[:, None], outcome.time, 0)
        _, _, order = lax.sort((line_of(order), time, order), 1, is_stable=True, num_keys=2)
        return outcome.plan._replace(order=order)


def _is_changes(run: Run) -> np.ndarray:
    """Tell for each objective whether it is the count of changes."""
    return np.array([objective == CHANGES for objective in run.evaluator.objectives])


def _troubles(run: Run, layout: Layout, outcome: _Outcome) -> Troubles:
    """A job is late if it misses its deadline, or its due date where that can matter.

    While a hard rule is broken, the jobs that are partly fixed count as late too, since they are the usual cause.
    """
    shop = run.shop
    order = outcome.plan.order
    (completion,) = by_job(order[-1:], outcome.completion[None])
    is_late = layout.is_partly_fixed & is_breached(outcome.costs[0])
    if shop.deadline is not None:
        is_late |= completion > shop.deadline
    if shop.due_date is not None and any("tard" in name for name in run.problem.objectives):
        is_late |= completion > shop.due_date
    return Troubles(is_late=is_late, is_changed=~by_job(order, outcome.is_kept))


def _blank_outcome(plan: Solution, objectives: int) -> _Outcome:
    """The carry before a generation's first step, which reads only its plan."""
    time = jnp.zeros(plan.order.shape, jnp.float32)
    return _Outcome(
        plan=plan,
        costs=jnp.zeros(objectives),
        ties=jnp.zeros(objectives),
        time=time,
        completion=time[0],
        is_kept=time > 0,
        margin=jnp.float32(0),
    )


def _capped(costs: Costs) -> Costs:
    """Make an empty slot's costs finite, so that a weight of 0 gives no NaN."""
    return jnp.minimum(costs, 1e30)


def _lane(tree: Any, lane: Array | int) -> Any:
    return jax.tree.map(lambda leaf: leaf[..., lane], tree)


def _plan_in(population: Population, individual: Array | int) -> Solution:
    return _lane(Solution(order=population.order, machine=population.machine, hold=population.hold), individual)  # type: ignore[arg-type]


def _population_of(plan: Solution) -> Population:
    return Population(code=plan.order[0], order=plan.order, machine=plan.machine, hold=plan.hold)
