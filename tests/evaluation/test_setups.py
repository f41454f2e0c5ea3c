"""Kernels and searches on setups that do not depend on the previous job, whose table has a single row for that."""

import jax
import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.algorithms.auto.moves import blocks, rebuild
from dhfs_jax.algorithms.auto.starts import atcs
from dhfs_jax.algorithms.auto.tours.arcs import arc_costs
from dhfs_jax.evaluation.building.padding import padded_shop, with_fillers
from tests.evaluation.test_kernels import checked_values
from tests.shops import random_instance

OBJECTIVES = ("makespan", "total_tardiness", "setup_time")


def with_own_setups(instance, place=None):
    """The setups before a first job differ from the others, so that reading the wrong row shows."""
    shape = (*(place or (instance.stages,)), instance.jobs)
    after_any, initial = np.random.default_rng(0).integers(1, 30, (2, *shape))
    return instance.replace(setup_time=after_any[..., None, :], initial_setup=initial)


def with_a_row_per_job(instance):
    """The same problem in a full table. No job follows itself, so the diagonal is free to differ."""
    return instance.replace(setup_time=instance.setup_time + np.eye(instance.jobs))


@pytest.mark.parametrize(
    ("kernel", "shape", "place"),
    [
        ("register", {"machines": (1, 1)}, None),
        ("numbered", {"machines": (2, 1)}, (3, 2, 2)),
        ("general", {"machines": (2, 1), "features": ["downtime"]}, None),
        ("padded", {"machines": (2, 1), "jobs": 9}, None),
    ],
)
def test_kernels_agree_with_the_checker(kernel, shape, place):
    instance = with_own_setups(random_instance(**shape), place)
    problem = dhfs.Problem(instance, OBJECTIVES, devices=1)
    population = problem.random_population(jax.random.key(0), 24)
    expected = checked_values(dhfs.Problem(with_a_row_per_job(instance), OBJECTIVES, devices=1), population)
    shop = problem.evaluator.shop
    if kernel == "padded":
        shop = padded_shop(shop, setups_by_job=True)
        problem.evaluator = problem.evaluator.replace(shop=shop)
        population = with_fillers(shop, population)
    assert shop.setup.shape[-2:] == (2, shop.jobs)
    assert (shop.ticks is not None) == (kernel == "register")
    assert (shop.packed_ticks is not None) == (kernel in ("register", "numbered"))
    np.testing.assert_allclose(problem.evaluate(population), expected, rtol=1e-5)
    np.testing.assert_array_equal(checked_values(problem, population), expected)


def test_moves_read_the_same_setups_as_from_a_full_table():
    instance = with_own_setups(random_instance(machines=(1, 1)))
    problem = dhfs.Problem(instance, "makespan", devices=1)
    population = problem.random_population(jax.random.key(0), 8)

    def setups_in(shop):
        tables = rebuild.InsertionTables.of(shop)
        marker = np.full((1, 8), instance.jobs)
        code = np.concatenate([population.code[1:4], marker, population.code[4:]])
        around_insertions = rebuild._setups_by_stage(shop, tables, code, population.sequence[0])
        return jax.tree.leaves([around_insertions, blocks._setups_before(shop, population)[1:]])

    full = dhfs.Problem(with_a_row_per_job(instance), "makespan", devices=1)
    for found, expected in zip(setups_in(problem.evaluator.shop), setups_in(full.evaluator.shop), strict=True):
        np.testing.assert_array_equal(found, expected)


def test_tours_have_the_arcs_of_a_full_table():
    instance = with_own_setups(random_instance(machines=(1, 1)))
    is_an_arc = ~np.eye(instance.jobs + 1, dtype=bool)
    assert (arc_costs(instance, 0, 0) == arc_costs(with_a_row_per_job(instance), 0, 0))[is_an_arc].all()


def test_the_dispatching_rule_counts_the_single_row_once_for_each_job():
    assert atcs._mean_over_pairs(np.array([[1.0, 2, 3], [10, 10, 10]])) == (3 * 6 + 30) / 12


def test_work_around_a_pin_has_the_setups_of_a_full_table():
    begun_work = [0, 0, 0, 0, 30, 35]
    pin = [1, 0, 0, 0, 150, 155]
    plant = dhfs.Instance(np.full((6, 2), 5), due_date=100, now=40, fixed=[begun_work, pin])
    instance = with_own_setups(plant)
    problem = dhfs.Problem(instance, OBJECTIVES, devices=1)
    assert problem.evaluator.shop.pins is not None
    population = problem.random_population(jax.random.key(0), 24)
    full = dhfs.Problem(with_a_row_per_job(instance), OBJECTIVES, devices=1)
    np.testing.assert_allclose(problem.evaluate(population), checked_values(full, population), rtol=1e-5)
