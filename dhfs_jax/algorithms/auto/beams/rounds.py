"""When the default search starts from a beam search, and how wide that is."""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from dhfs_jax.algorithms.auto.beams.forward import beam_search
from dhfs_jax.algorithms.auto.beams.orders import PATTERNS, OrderPatterns, order_beam
from dhfs_jax.algorithms.auto.beams.two_ended import two_ended_beam
from dhfs_jax.algorithms.auto.choices import FEW_JOBS
from dhfs_jax.algorithms.auto.sizes import seconds_of
from dhfs_jax.algorithms.auto.tuning import TUNING
from dhfs_jax.algorithms.base import Limits, Run
from dhfs_jax.device.loops import repeat
from dhfs_jax.device.sharding import spread
from dhfs_jax.device.trees import choose
from dhfs_jax.evaluation.evaluator import Evaluator
from dhfs_jax.evaluation.population import Population, Positions
from dhfs_jax.evaluation.problem import Problem
from dhfs_jax.operators.draws import Dice, hashed_uniform, next_seed

_NANOSECONDS = (0.7, 6)  # that a child takes on a CPU core: for each stage, and to be ranked
_MOST_CHILDREN, _MOST_JOBS = 2**21, 3000
_PATTERN_NANOSECONDS = 2  # for each order and line
_TWO_ENDED_COST = (1.5, 40)  # a child against one at a single end, and a node in children


def _is_two_ended(evaluator: Evaluator) -> bool:
    return evaluator.names == ("makespan",) and not evaluator.shop.is_coupled and evaluator.shop.stages > 2


def _work(evaluator: Evaluator) -> tuple[int, int, float] | None:
    """For the beam that suits, if any: its rounds or patterns, its depth, and a node's nanoseconds for one of each."""
    shop, blocks = evaluator.shop, all(evaluator.shop.blocking[:-1]) and evaluator.shop.stages > 1
    extras = (shop.release, shop.setup, shop.lead, shop.deadline, shop.downtime, shop.resources, shop.skipped, shop.now)
    is_plain = all(own is None for own in extras) and shop.variants == 1 == max(shop.most_machines)
    if not (is_plain and FEW_JOBS < shop.jobs <= _MOST_JOBS):
        return None
    if "order_spread" in evaluator.names and shop.stages == 1 < shop.lines:
        orders = len(np.unique(np.asarray(shop.order)))
        return PATTERNS, orders, _PATTERN_NANOSECONDS * orders * shop.lines
    if shop.ticks is None or shop.lines > 1:
        return None
    child = _NANOSECONDS[0] * shop.stages + _NANOSECONDS[1]
    if _is_two_ended(evaluator):
        return TUNING.two_ended_rounds, shop.jobs, child * _TWO_ENDED_COST[0] * (shop.jobs + _TWO_ENDED_COST[1])
    is_wanted = evaluator.names == (("makespan",) if blocks else ("flow_time",)) and (blocks or not shop.is_coupled)
    return (1, shop.jobs, child * shop.jobs) if is_wanted else None


def beam_width(problem: Problem, budget: Limits) -> int:
    """0 where no beam suits. A node's children at one depth count as one evaluation, for each round or pattern."""
    evaluator = problem.evaluator
    if (work := _work(evaluator)) is None:
        return 0
    rounds, depth, nanoseconds = work
    by_time = seconds_of(budget) / (1e-9 * depth * nanoseconds)
    by_count = (budget.evaluations or np.inf) / (evaluator.devices * depth)
    width = int(min(TUNING.beam_part * min(by_time, by_count) / rounds, _MOST_CHILDREN // depth))
    return (width // 16 - 1 | 1) * 16 if width > 64 else width // 8 * 8 or width  # rows that share no cache set


def beams(
    run: Run, evaluator: Evaluator, width: int, patterns: OrderPatterns | None, devices: int, dice: Dice
) -> Population:
    """One on each device, each with weights of its own."""
    if patterns is not None:
        run.evaluations += devices * width * PATTERNS * patterns.first.shape[1]
        own = (
            jnp.asarray(np.geomspace(*TUNING.uneven_line_weights, devices), jnp.float32),
            next_seed(dice.seed(), jnp.arange(devices)),
        )
        return spread(lambda patterns, own: order_beam(patterns, width, own[0][0], own[1][0]), patterns, own, devices)
    time, evaluations = evaluator.shop.time[:, 0, 0, 0], devices * width * run.shop.jobs
    if _is_two_ended(evaluator):
        run.evaluations += TUNING.two_ended_rounds * evaluations
        return Population(_toward_the_optimum(time, width, devices, dice.seed()))

    def search(time: Array, lean: Array) -> Array:
        return beam_search(time, width, lean[0], blocks=run.shop.is_coupled)

    run.evaluations += evaluations
    stages, jobs = time.shape
    leans = (
        np.geomspace(1, TUNING.least_blocking_idle_weight, devices)
        if run.shop.is_coupled
        else _idle_weights(stages, jobs, devices)
    )
    return Population(spread(search, time, jnp.asarray(leans, jnp.float32), devices))


def _idle_weights(stages: int, jobs: int, devices: int) -> np.ndarray:
    """For the flow time. Idle time delays every later job, but counts once at each stage. Fitted to random times."""
    usual = np.clip(0.5 * (jobs / stages**2) ** 0.75, 0.08, 1.3)
    return usual * 3 ** ((np.arange(devices) + 0.5) / devices - 0.5)


def _one_beam(width: int, time: Array, own: tuple[Array, Array]) -> tuple[Positions, Array]:
    sequence, makespan = two_ended_beam(time, width, own[0][0], own[1][0])
    return sequence, makespan[None]


def _toward_the_optimum(time: Array, width: int, devices: int, seed: Array) -> Positions:
    """A beam does best with a target that it can just meet. So targets lie below the best so far, by a step that
    shrinks when no beam meets its own. Idle time counts for less the more jobs there are to a stage."""
    stages, jobs = time.shape
    depths = jnp.asarray((np.arange(devices) + 1) / devices, jnp.float32)

    def round(number: Array, carry: tuple[Positions, Array, Array]) -> tuple[Positions, Array, Array]:
        sequences, makespans, step = carry
        targets = makespans.min() * (1 - step * depths)
        leans = 3 * min(stages / jobs, 0.5) ** 3 * 4 ** (2 * hashed_uniform(next_seed(seed, number), devices) - 1)
        found = spread(partial(_one_beam, width), time, (targets, leans), devices)
        met = ((found[1] < targets) | (number == 0)).mean()
        return *choose(found[1] < makespans, found, (sequences, makespans)), step * (0.5 + 0.5 * met)

    unknown = jnp.full(devices, 2 * time.sum())
    return repeat(
        TUNING.two_ended_rounds,
        round,
        (jnp.zeros((jobs, devices), jnp.int32), unknown, jnp.float32(TUNING.first_target_step)),
    )[0]
