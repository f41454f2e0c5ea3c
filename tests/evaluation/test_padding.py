"""Padded shops give the values and schedules of the true ones, and share their programs."""

import warnings

import jax
import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.algorithms.auto.moves.job_orders import reordered
from dhfs_jax.algorithms.auto.windows.timeline import timeline_of
from dhfs_jax.device.compilation import programs
from dhfs_jax.evaluation.building.padding import fillers_first, padded_shop, padded_size, with_fillers
from dhfs_jax.operators.starts.initialisation import list_schedules
from dhfs_jax.search.checkpoint import Checkpoint
from dhfs_jax.search.plan import make_plan
from dhfs_jax.study.batch import search_together
from experiments.plants.mixed_rules import RULES, tiny_plant
from experiments.plants.sheet_metal import Plant
from tests.shops import WITHOUT_AN_OLD_PLAN, assert_checked, dice, random_instance

WITH_BUFFERS = set(RULES) - {"blocking", "no_wait"}
OF_JOBS = tuple(objective for name, objective in WITHOUT_AN_OLD_PLAN.items() if not name.startswith("order_"))


def test_sizes_are_few_and_waste_little():
    assert [padded_size(jobs) for jobs in (17, 20, 21, 112, 113, 120, 1200)] == [20, 20, 24, 112, 120, 120, 1280]
    assert all(jobs <= padded_size(jobs) < 1.125 * jobs for jobs in range(32, 5000))


@pytest.mark.parametrize(
    ("rules", "options"),
    [
        (WITH_BUFFERS, {"dispatch": "fifo", "machine_rule": "finish_first"}),
        ({"setups", "transport", "release"}, {"right_shift": True}),
        pytest.param({"replanning", "setups"}, {}, marks=pytest.mark.slow),
    ],
    ids=["a running plan with every rule", "the right shift", "a running plan"],
)
def test_a_padded_shop_gives_the_same_values_and_schedules(rules, options):
    for seed in range(3):
        instance = tiny_plant(seed, rules, 9, 2, (2, 1, 2))
        problem = dhfs.Problem(instance, "energy", devices=1, **options)
        problem.evaluator = problem.evaluator.replace(objectives=OF_JOBS)
        population = problem.random_population(jax.random.key(seed), 24)
        values, schedules = problem.evaluate(population), problem.schedules(population)

        shop = padded_shop(problem.evaluator.shop, setups_by_job=True)
        assert shop.jobs == 12
        problem.evaluator = problem.evaluator.replace(shop=shop)
        population = with_fillers(shop, population)
        np.testing.assert_allclose(problem.evaluate(population), values, rtol=1e-5)
        for found, wanted in zip(problem.schedules(population), schedules, strict=True):
            np.testing.assert_array_equal(found.rows, wanted.rows)


def test_starts_and_moves_leave_the_fillers_first():
    instance = random_instance(jobs=17, features=["setups"])
    shop = padded_shop(dhfs.Problem(instance).evaluator.shop, setups_by_job=True)

    @jax.jit
    def starts_and_neighbours(shop):
        starts = fillers_first(shop, list_schedules(shop, dice(), 16))
        return starts.code, reordered(shop, starts, 64, dice(1))

    starts, neighbours = map(np.asarray, starts_and_neighbours(shop))
    assert (np.sort(starts[:3], 0) == np.arange(17, 20)[:, None]).all()
    assert (neighbours[:3] == starts[:3].repeat(64, 1)).all()
    assert (neighbours[3] != starts[3].repeat(64)).any()
    assert (np.sort(neighbours % 2**16, 0) == np.arange(20)[:, None]).all()


def test_more_orders_and_a_new_plan_compile_nothing(monkeypatch):
    first = dhfs.solve(Plant(21).instance(), generations=2, devices=1)
    traced = []
    monkeypatch.setattr(programs, "_lowered", lambda recipe, *_: traced.append(recipe.name))
    assert_checked(dhfs.solve(Plant(24).instance(), generations=2, devices=1))
    with warnings.catch_warnings(action="ignore"):
        replanned = dhfs.solve(first.instance, generations=2, devices=1, start=first, now=200)
    assert_checked(replanned)
    assert len(replanned.instance.fixed) > 0
    assert not traced


def test_a_checkpoint_of_a_search_without_fillers_resumes_without_them(tmp_path):
    instance = Plant(21).instance()
    plan = make_plan(instance, None, "auto", {}, {"generations": 2}, devices=1)
    assert plan.problem.evaluator.shop.jobs == 24
    older = {name: size for name, size in plan.sizes.items() if name != "padding"}
    resumed = make_plan(instance, None, "auto", {}, {"generations": 2}, devices=1, stored_sizes=older)
    assert resumed.problem.evaluator.shop.jobs == 21

    dhfs.solve(instance, generations=2, devices=1, checkpoint=tmp_path / "kept")
    assert Checkpoint(tmp_path / "kept").sizes["padding"] == "yes"
    assert_checked(dhfs.solve(instance, generations=3, devices=1, checkpoint=tmp_path / "kept"))


def test_a_padded_shop_is_also_decoded_from_its_last_stage():
    instance = dhfs.Instance(np.random.default_rng(0).random((17, 3)), 2)
    plan = make_plan(instance, "makespan", "auto", {}, {"generations": 2}, devices=1)
    assert plan.algorithm.mirror.jobs == 20
    assert_checked(dhfs.solve(instance, "makespan", generations=2, devices=1))


def test_fillers_do_not_delay_the_first_line_in_a_timeline():
    shop = padded_shop(dhfs.Problem(random_instance(jobs=18, lines=2)).evaluator.shop, setups_by_job=False)
    code = np.r_[18, 19, 0:9, 2**16 + np.arange(9, 18)].astype(np.int32)
    assert (timeline_of(jax.numpy.asarray(code), shop) >> 16).tolist() == [0, 0] + [0, 1] * 9


def test_a_run_of_a_study_is_the_solve_of_its_seed():
    instance = Plant(21).instance()
    plan = make_plan(instance, None, "auto", {}, {"generations": 2}, devices=1)
    (in_a_batch,) = search_together([plan], [0], 1, False)
    alone = dhfs.solve(instance, generations=2, devices=1)
    np.testing.assert_array_equal(in_a_batch().schedules[0].rows, alone.schedules[0].rows)
