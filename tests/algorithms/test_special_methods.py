"""The methods that `auto` takes for special structures, and its first answer."""

from itertools import permutations

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.algorithms.auto_tours import Tours
from dhfs_jax.operators.beam import beam_search
from dhfs_jax.search import solver
from dhfs_jax.search.plan import make_plan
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


def test_only_plain_lines_get_a_beam_and_it_stays_within_its_budget():
    line = dhfs.Instance(TIMES[:, 0])
    plants = (line, line.replace(machines=2), line.replace(release=1), line.replace(no_wait=True))
    widths = [
        make_plan(own, "flow_time", "auto", {}, {"evaluations": 3200}, devices=1).algorithm.beam for own in plants
    ]
    assert widths == [96, 0, 0, 0]


def test_ctrl_c_while_compiling_returns_the_first_schedule_which_was_shown(monkeypatch, capsys):
    def interrupt(lowered):
        raise KeyboardInterrupt

    monkeypatch.setattr(solver, "compile_search", interrupt)
    result = dhfs.solve(small_instance(), algorithm="random", progress=True)
    assert_checked(result)
    assert (result.stopped_by, result.evaluations) == ("interrupt", 1)
    assert f"while the search compiles: weighted_tardiness {result.values[0, 0]:g}," in capsys.readouterr().err
