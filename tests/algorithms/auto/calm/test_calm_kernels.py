"""The repair, the calm search's moves and their decoding against the checker, on random mixes of the shop rules."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.algorithms.auto.calm.focus import Troubles, draw_focus
from dhfs_jax.algorithms.auto.calm.layout import Layout, groups_of
from dhfs_jax.algorithms.auto.calm.moves import Solution, moved
from dhfs_jax.algorithms.auto.calm.repair import first_solutions
from dhfs_jax.device.profile import under_profile
from dhfs_jax.evaluation.breaches import is_breached
from dhfs_jax.evaluation.population import job_of, line_of
from dhfs_jax.model.rules.old_plan import compare_with_old_plan
from dhfs_jax.operators.draws import Dice
from experiments.plants.mixed_rules import PINS, RULES, tiny_plant

LANES = 64
OBJECTIVES = ("changes", "weighted_tardiness", "energy", "makespan")


def rules_of_mix(number):
    """Mix 0 has all the rules, and mix 1 all with buffers. Any other has about half of them."""
    if number < 2:
        return set(RULES) - ({"blocking", "no_wait"} if number else set())
    random = np.random.default_rng(number)
    return {rule for rule in (*RULES, PINS) if random.random() < 0.5} | {"replanning"}


@partial(jax.jit, static_argnums=4)
def after_moves(evaluator, layout, plan, seed, turns):
    """Take the last lane's move a few times over, and return all lanes of the last turn."""

    def lanes_from(plan, seed):
        dice = Dice(seed)
        troubles = Troubles(is_late=jnp.ones(plan.order.shape[1], bool), is_changed=layout.is_unplaced)
        focus = draw_focus(layout, plan.order, troubles, jnp.bool_(False), dice, LANES)
        return moved(evaluator.shop, layout, evaluator.old_plan, plan, focus, dice)

    def turn(plan, seed):
        lanes = lanes_from(plan, seed)
        return Solution(lanes.order[..., -1], lanes.machine[..., -1], lanes.hold[..., -1]), lanes

    _, by_turn = jax.lax.scan(turn, plan, seed + jnp.arange(turns, dtype=jnp.uint32))
    return jax.tree.map(lambda leaf: leaf[-1], by_turn)


def assert_sound(problem, population):
    order = np.asarray(population.order)
    assert (np.sort(job_of(order), 1) == np.arange(order.shape[1])[:, None]).all()
    assert (np.diff(line_of(order), axis=1) >= 0).all()
    assert (np.sort(order, 1) == np.sort(order[0], 0)).all()  # a job has one line at all stages
    for group in groups_of(problem):
        assert (order[group] == order[group[0]]).all()


def assert_agreement(problem, population, *, counts_exactly):
    """Return how many of the solutions are feasible."""
    instance = problem.instance
    problem.evaluator = problem.evaluator.replace(names_all_machines=True, risks=None)
    all_values = np.asarray(problem.evaluate(population))
    problem.evaluator = problem.evaluator.replace(risks=())  # keeps every hold
    feasible = 0
    for values, schedule in zip(all_values, problem.schedules(population), strict=True):
        verdict = dhfs.check(instance, schedule)
        if is_breached(values[0]):
            assert not verdict or instance.fixed is not None  # around fixed work, the kernel errs on the safe side
            continue
        assert verdict, verdict.violations
        first = 0 if counts_exactly else 1
        assert values[first:] == pytest.approx([verdict.objectives[name] for name in OBJECTIVES][first:], rel=2e-5)
        feasible += 1
    return feasible


@pytest.mark.parametrize(
    ("number", "profile"),
    [
        (1, "cpu"),
        pytest.param(0, "cpu", marks=pytest.mark.slow),
        *(pytest.param(number, ("cpu", "gpu")[number % 2], marks=pytest.mark.slow) for number in range(2, 14)),
    ],
)
def test_the_repair_changes_nothing_and_moves_from_it_decode_as_the_checker_says(number, profile):
    instance = tiny_plant(number, rules_of_mix(number), 9, 1 + (number + 1) % 2, (2, 1, 2), layout=number)
    instance = instance.replace(deadline=None, freeze=instance.now + 4 if number % 3 == 1 else None)
    with under_profile(profile):
        problem = dhfs.Problem(instance, OBJECTIVES, "permutation" if number % 5 == 4 else "mixed", devices=1)
        starts = first_solutions(problem)
        plan = Solution(starts.order[..., 0], np.maximum(starts.machine[..., 0], 0), starts.hold[..., 0])
        layout = Layout.of(problem)
        counts_exactly = problem.evaluator.shop.pins is None

        one_move = after_moves(problem.evaluator, layout, plan, np.uint32(1), 1)
        assert_sound(problem, one_move)
        assert assert_agreement(problem, one_move, counts_exactly=counts_exactly) > LANES / 8
        comparison = compare_with_old_plan(instance, problem.schedules(one_move)[0])  # the lane without a move
        assert not comparison.is_changed.any()
        assert comparison.new.start.tolist() == comparison.old.start.tolist()

        many_moves = after_moves(problem.evaluator, layout, plan, np.uint32(2), 6)
        assert_sound(problem, many_moves)
        assert_agreement(problem, many_moves, counts_exactly=counts_exactly)
        assert len(np.unique(np.asarray(many_moves.order), axis=-1).T) > LANES / 4


def test_the_repair_keeps_the_turns_at_a_resource_across_stages_without_a_buffer():
    """Job 0 skips the blocking stage, so it is ready first. But job 1 had the last stage's only tool before it."""
    old_plan = [[0, 0, 0, 0, 0, 1], [1, 0, 0, 0, 1, 2], [1, 0, 1, 0, 2, 3], [1, 0, 2, 1, 3, 4], [0, 0, 2, 0, 4, 5]]
    instance = dhfs.Instance(
        np.ones((2, 3)),
        [1, 1, 2],
        skipped=[[False, True, False], [False, False, False]],
        blocking=[False, True, False],
        resource_stock=1,
        resource_need=[1],
        old_plan=old_plan,
    )
    starts = first_solutions(dhfs.Problem(instance, ("changes", "makespan"), "mixed", devices=1))
    assert job_of(starts.order[..., 0]).tolist() == [[0, 1], [1, 0], [1, 0]]
