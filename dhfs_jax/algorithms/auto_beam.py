"""When the default search starts from a beam search, and how wide that is."""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from dhfs_jax.algorithms.auto_choices import FEW_JOBS
from dhfs_jax.algorithms.base import Limits, Run
from dhfs_jax.device.loops import repeat
from dhfs_jax.device.sharding import spread
from dhfs_jax.device.trees import choose
from dhfs_jax.evaluation.evaluator import Evaluator
from dhfs_jax.evaluation.population import Population, Positions
from dhfs_jax.operators.beam import beam_search
from dhfs_jax.operators.draws import Dice, hashed_uniform, next_seed
from dhfs_jax.operators.two_ended_beam import two_ended_beam

_SHARE = 0.5  # of the budget
_NANOSECONDS = (0.7, 6)  # that a child takes on a CPU core: for each stage, and to be ranked
_MOST_CHILDREN, _MOST_JOBS = 2**21, 3000
_LEAST_LEAN = 0.5
_ROUNDS = 8  # of the two-ended beam, each with a new target
_TWO_ENDED_COST = (1.5, 40)  # a child against one at a single end, and a node in children
_FIRST_STEP = 0.015  # by how much of the best makespan the targets lie below it


def _is_two_ended(evaluator: Evaluator) -> bool:
    return evaluator.names == ("makespan",) and not evaluator.shop.is_coupled and evaluator.shop.stages > 2


def beam_width(evaluator: Evaluator, budget: Limits) -> int:
    """0 where a beam does not suit. A node's children at one depth count as one evaluation."""
    shop, blocks = evaluator.shop, all(evaluator.shop.blocking[:-1]) and evaluator.shop.stages > 1
    is_plain = all(own is None for own in (shop.release, shop.setup, shop.lead, shop.deadline)) and shop.variants == 1
    is_wanted = evaluator.names == (("makespan",) if blocks else ("flow_time",)) and (blocks or not shop.is_coupled)
    is_wanted = (is_wanted or _is_two_ended(evaluator)) and FEW_JOBS < shop.jobs <= _MOST_JOBS
    if not (is_wanted and is_plain and shop.ticks is not None and shop.lines == 1 == max(shop.most_machines)):
        return 0
    rounds, cost, node = (_ROUNDS, *_TWO_ENDED_COST) if _is_two_ended(evaluator) else (1, 1, 0)
    children = cost * shop.jobs * (shop.jobs + node)
    seconds = budget.time_limit or (np.inf if budget.generations is None else 0.01 * budget.generations)
    by_time = seconds / (1e-9 * children * (_NANOSECONDS[0] * shop.stages + _NANOSECONDS[1]))
    by_count = (budget.evaluations or np.inf) / (evaluator.devices * shop.jobs)
    width = int(min(_SHARE * min(by_time, by_count) / rounds, _MOST_CHILDREN // shop.jobs))
    return (width // 16 - 1 | 1) * 16 if width > 64 else width // 8 * 8 or width  # rows that share no cache set


def beams(run: Run, width: int, devices: int, dice: Dice) -> Population:
    """One on each device, each with weights of its own."""
    time, evaluations = run.shop.time[:, 0, 0, 0], devices * width * run.shop.jobs
    if _is_two_ended(run.evaluator):
        run.evaluations += _ROUNDS * evaluations
        return Population(_toward_the_optimum(time, width, devices, dice.seed()))

    def search(time: Array, lean: Array) -> Array:
        return beam_search(time, width, lean[0], blocks=run.shop.is_coupled)

    run.evaluations += evaluations
    leans = jnp.asarray(np.geomspace(1, _LEAST_LEAN, devices), jnp.float32)
    return Population(spread(search, time, leans, devices))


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
    return repeat(_ROUNDS, round, (jnp.zeros((jobs, devices), jnp.int32), unknown, jnp.float32(_FIRST_STEP)))[0]
