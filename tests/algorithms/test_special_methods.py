"""The methods that `auto` takes for special structures, and its first answer."""

from itertools import permutations, product

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.algorithms.auto.beams.forward import beam_search
from dhfs_jax.algorithms.auto.beams.orders import OrderPatterns, order_beam
from dhfs_jax.algorithms.auto.beams.rounds import _idle_weights
from dhfs_jax.algorithms.auto.beams.two_ended import two_ended_beam
from dhfs_jax.algorithms.auto.tours.search import Tours
from dhfs_jax.search import solver
from dhfs_jax.search.plan import make_plan
from dhfs_jax.search.warm_start import warm_start
from tests.shops import assert_checked, generation_for_cuda, small_instance

RANDOM = np.random.default_rng(0)
TIMES = RANDOM.integers(1, 50, (16, 2, 3)).astype(float)
PLANTS = {
    "no-wait": dhfs.Instance(TIMES[:, 0], no_wait=True, setup_time=RANDOM.integers(0, 9, (3, 16, 16)), initial_setup=5),
    "unrelated": dhfs.Instance(
        np.where(TIMES > 45, np.nan, TIMES)[:, :, None],
        [[3], [2]],
        setup_time=RANDOM.integers(0, 20, (2, 1, 3, 16, 16)),
    ),
}


@pytest.mark.parametrize("name", PLANTS)
def test_a_tours_sum_of_arcs_is_its_checked_makespan_and_falls(name, monkeypatch):
    result = dhfs.solve(PLANTS[name], evaluations=200_000, devices=1)
    assert_checked(result)
    (first,), *_, (last,) = result.history["best"]
    assert result.values.tolist() == [[last]] and last < 0.9 * first
    monkeypatch.setenv("DHFS_DEVICE_PROFILE", "gpu")
    plan = make_plan(PLANTS[name], None, "auto", {}, {"generations": 1}, devices=1)
    assert isinstance(plan.algorithm, Tours) and "callback" not in generation_for_cuda(plan)


@pytest.mark.parametrize(("objective", "blocks"), [("flow_time", False), ("makespan", True)])
def test_a_beam_that_is_wide_enough_finds_the_optimum(objective, blocks):
    problem = dhfs.Problem(dhfs.Instance(TIMES[:5, 0], blocking=blocks), objective)
    values = problem.evaluate(problem.population(orders := list(permutations(range(5)))))
    found = jax.jit(lambda time: beam_search(time, 128, jnp.float32(1), blocks=blocks))(
        jnp.asarray(TIMES[:5, 0].T, jnp.float32)
    )
    assert values[orders.index(tuple(found[:, 0].tolist()))] == values.min()


def test_on_a_line_of_many_stages_a_beam_for_flow_time_gains_by_minding_idle_time_less():
    lines = np.random.default_rng(1).integers(1, 100, (8, 20, 50)).astype(np.float32)
    search = jax.jit(lambda time, lean: beam_search(time, 128, lean, blocks=False)[:, 0])

    def flow_time(time, lean):
        problem = dhfs.Problem(dhfs.Instance(time.T), "flow_time")
        return problem.evaluate(problem.population([search(time, np.float32(lean)).tolist()]))[0, 0]

    ours, plain = (sum(flow_time(time, lean) for time in lines) for lean in (_idle_weights(20, 50, 1)[0], 1))
    assert ours < 0.995 * plain


def test_a_wide_beam_at_both_ends_finds_the_least_makespan():
    problem = dhfs.Problem(dhfs.Instance(TIMES[:5].reshape(5, 6)), "makespan")
    values = problem.evaluate(problem.population(orders := list(permutations(range(5)))))
    search = jax.jit(lambda time: two_ended_beam(time, 128, values.min() + 1, jnp.float32(0.1)))
    found, makespan = search(jnp.asarray(TIMES[:5].reshape(5, 6).T, jnp.float32))
    assert values[orders.index(tuple(found[:, 0].tolist()))] == makespan == values.min() < values.max()


def test_a_beam_over_orders_finds_the_least_spread_of_orders_made_in_turn():
    time, order = TIMES[:6, :, 0].copy(), np.array([1, 0, 2, 0, 1, 2])
    time[2, 0] = np.nan
    problem = dhfs.Problem(dhfs.Instance(time[..., None], order=order), "order_spread")
    sequences = [np.lexsort((-np.nanmin(time, 1), np.take(turn, order))) for turn in permutations(range(3))]
    values = problem.evaluate(problem.population(*zip(*product(sequences, product(range(2), repeat=6)), strict=True)))
    search = jax.jit(lambda patterns: order_beam(patterns, 64, jnp.float32(0), jnp.uint32(0)))
    found = problem.evaluate(search(OrderPatterns.of(problem.evaluator.shop)))
    assert found[0] == values.min() and np.isfinite(found).all()


@pytest.mark.slow
def test_planning_for_the_worst_tenth_beats_the_plan_on_mean_times_in_fresh_scenarios():
    plain = dhfs.read("furniture")
    instance, same = (
        plain.replace(time_deviation=0.15 * plain.processing_time),
        {"evaluations": 2_000_000, "devices": 1},
    )
    result = dhfs.solve(instance, "order_spread", scenarios=32, risk="cvar:0.9", **same)
    on_means = dhfs.solve(instance, "order_spread", **same)
    judge = dhfs.Problem(instance, "order_spread", scenarios=500, risk="cvar:0.9", seed=99)
    ours, theirs = (judge.evaluate(warm_start(judge, own)[0])[0, 0] for own in (result, on_means))
    assert ours < 0.95 * theirs and on_means.values[0, 0] < 20
    assert result.evaluations == pytest.approx(2_000_000, rel=0.02)


def test_a_spare_machine_stays_off_where_that_saves_energy():
    """Jobs come every 4 and take 1 at the middle stage. One machine there idles for 19 × 3, three for 17 × 11."""
    time = np.stack([np.full(20, 4.0), np.full(20, 1.0), np.full(20, 4.0)], 1)
    instance = dhfs.Instance(time, [1, 3, 1], processing_power=1, idle_power=1)
    result = dhfs.solve(instance, "energy", right_shift=False, evaluations=20_000, devices=1)
    assert_checked(result)
    assert result.values.tolist() == [[180 + 19 * 3]]


def test_only_plain_lines_get_a_beam_and_it_stays_within_its_budget():
    line = dhfs.Instance(TIMES[:, 0])
    plants = (line, line.replace(machines=2), line.replace(release=1), line.replace(no_wait=True))
    widths = [
        make_plan(own, "flow_time", "auto", {}, {"evaluations": 3200}, devices=1).algorithm.beam for own in plants
    ]
    assert widths == [80, 0, 0, 0]


def test_ctrl_c_while_compiling_returns_the_first_schedule_which_was_shown(monkeypatch, capsys):
    def interrupt(lowered):
        raise KeyboardInterrupt

    monkeypatch.setattr(solver, "compile_search", interrupt)
    result = dhfs.solve(small_instance(), algorithm="random", progress=True)
    assert_checked(result)
    assert (result.stopped_by, result.evaluations) == ("interrupt", 1)
    assert f"while the search compiles: weighted_tardiness {result.values[0, 0]:g}," in capsys.readouterr().err
