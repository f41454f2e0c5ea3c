"""The kernels against the checker, on random mixes of the shop rules."""

from typing import NamedTuple

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dhfs_jax as dhfs
from dhfs_jax.evaluation.breaches import is_breached
from dhfs_jax.evaluation.objectives import BUILT_IN
from dhfs_jax.model.bounds import bounds
from dhfs_jax.model.measures import measure
from dhfs_jax.model.timeline import Timeline
from experiments.plants.mixed_rules import RULES, tiny_plant
from tests.shops import WITHOUT_AN_OLD_PLAN

INDIVIDUALS = 24


class Agreement(NamedTuple):
    problem: dhfs.Problem
    exact_values: list  # the checker's objectives of each schedule that breaks no rule but deadlines


def with_random_choices(population, instance, seed):
    """Name machines and hold jobs back at random, and give a third of the individuals permutation dispatch."""
    random = np.random.default_rng(seed)
    shape = (instance.stages, instance.jobs, INDIVIDUALS)
    hold = random.integers(-1, 9, shape, np.int32) * (random.random(shape) < 0.3)
    machine = random.integers(-1, 3, shape, np.int32)
    return population.replace(machine=machine, hold=hold, in_order=np.arange(INDIVIDUALS) < INDIVIDUALS // 3)


def follows_a_blocked_job_at_once(instance, schedule):
    """Whether an open operation starts just when begun work ends on its machine, at a stage without a buffer."""
    if instance.fixed is None or instance.blocking is None:
        return False
    ends = {(line, stage, machine, end) for _, line, stage, machine, _, end in instance.fixed.tolist()}
    starts = {(line, stage, machine, start) for _, line, stage, machine, start, _ in schedule.rows.tolist()}
    return any(instance.blocking[int(stage)] and time >= instance.now for _, stage, _, time in ends & starts)


def assert_kernels_agree(instance, seed, *, choices=False, **options):
    """Compare the kernel's values of random solutions with the checker's values of their schedules."""
    names = list(WITHOUT_AN_OLD_PLAN)
    if choices:  # with this objective, holds would make no job wait
        names.remove("workload_balance")
    if instance.setup_time is None:
        names.remove("setup_time")
    problem = dhfs.Problem(instance, "energy", devices=1, **options)
    problem.evaluator = problem.evaluator.replace(objectives=tuple(BUILT_IN[name] for name in names))
    population = problem.random_population(jax.random.key(seed), INDIVIDUALS)
    if choices:
        population = with_random_choices(population, instance, seed)
    all_costs = np.asarray(problem.evaluate(population)) * problem.signs

    problem.evaluator = problem.evaluator.replace(risks=() if choices else None)  # keeps every hold
    exact_values = []
    for costs, schedule in zip(all_costs, problem.schedules(population), strict=True):
        verdict = dhfs.check(instance, schedule)
        is_late_at_most = {violation.constraint for violation in verdict.violations} <= {"deadline"}
        if not is_late_at_most and choices and instance.fixed is not None:  # a hold may let a job intrude
            assert is_breached(costs).all()
            continue
        assert is_late_at_most, verdict.violations
        if verdict and choices and is_breached(costs).all() and follows_a_blocked_job_at_once(instance, schedule):
            continue  # The kernel saw an intrusion, as it could not know that the blocked job would leave in time.
        assert is_breached(costs).tolist() == [not verdict] * len(names)
        values = measure(Timeline(instance, schedule))
        exact_values.append(values)
        assert all(values[name] >= bounds(instance)[name] for name in ("makespan", "energy"))
        if verdict:
            np.testing.assert_allclose(costs * problem.signs, [values[name] for name in names], rtol=2e-5, atol=1e-4)
    assert exact_values
    return Agreement(problem=problem, exact_values=exact_values)


def rules_of_mix(number):
    """Mix 0 has all the rules, and any other has about half of them."""
    random = np.random.default_rng(number)
    return {rule for rule in RULES if random.random() < 0.5} if number else set(RULES)


def options_of_mix(number):
    return {
        "dispatch": ("mixed", "permutation", "fifo")[number % 3],
        "machine_rule": ("finish_first", "free_first")[number % 2],
        "choices": number % 4 in (0, 1),
    }


@pytest.mark.parametrize(
    ("number", "profile"),
    [
        (0, "gpu"),
        (1, "cpu"),
        (4, "cpu"),
        pytest.param(2, "cpu", marks=pytest.mark.slow),
        pytest.param(7, "gpu", marks=pytest.mark.slow),
    ],
)
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_random_mixes_of_rules(number, profile, seed):
    machines = (2, 1, 2, 1) if number % 2 else (2, 1, 2)
    instance = tiny_plant(seed, rules_of_mix(number), 6, 2, machines, layout=number)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DHFS_DEVICE_PROFILE", profile)
        assert_kernels_agree(instance, seed, **options_of_mix(number))


def test_a_blocked_job_that_has_begun_keeps_its_resources_while_another_one_passes_it(as_on_a_gpu):
    """In this plant, some solutions hold such a job back, so that the other one is placed first."""
    seed = 443003
    assert_kernels_agree(tiny_plant(seed, rules_of_mix(0), 6, 2, (2, 1, 2), layout=0), seed, **options_of_mix(0))


@pytest.mark.parametrize("profile", ["cpu", "gpu"])
@pytest.mark.parametrize(
    ("rules", "machines", "dispatch"),
    [
        ({"blocking", "no_wait", "transport", "deadlines", "release"}, (2, 3, 1, 2), "permutation"),
        ({"blocking", "no_wait", "deadlines"}, (2, 2, 3, 2, 2), "fifo"),
        ({"blocking", "no_wait", "setups"}, (1, 1, 1), "permutation"),
    ],
)
def test_blocking_and_no_wait_take_the_fast_kernel(rules, machines, dispatch, profile, monkeypatch):
    monkeypatch.setenv("DHFS_DEVICE_PROFILE", profile)
    instance = tiny_plant(1, rules, 8, 1 if "setups" in rules else 2, machines, layout=1)
    assert assert_kernels_agree(instance, 0, dispatch=dispatch).problem.evaluator.shop.ticks is not None


def test_a_job_that_no_wait_pulls_over_a_skipped_stage_waits_for_no_resource():
    """The last machine is free at 11. So the second job starts at 9, and two machines idle for 8 and for 7."""
    instance = dhfs.Instance(
        [[1, 1, 1, 8], [1, 1, 1, 1]],
        skipped=[[False] * 4, [False, True, False, False]],
        no_wait=[True, True, True, False],
        resource_stock=1,
        resource_need=[[[[0]], [[0]], [[1]], [[0]]]],
        idle_power=1,
        waiting_power=100,
    )
    problem = dhfs.Problem(instance, "energy")
    assert problem.evaluate(problem.population([0, 1])).tolist() == [[15]]


def test_the_right_shift_keeps_skips_transport_and_deadlines():
    instance = tiny_plant(2, {"skips", "transport", "deadlines", "release"}, 8, 1, (1, 3, 1))
    before = assert_kernels_agree(instance, 0, dispatch="fifo", right_shift=False).exact_values
    after = assert_kernels_agree(instance, 0, dispatch="fifo", right_shift=True).exact_values
    saved = np.array([plain["energy"] - shifted["energy"] for plain, shifted in zip(before, after, strict=True)])
    assert saved.min() >= 0
    assert saved.max() > 0


@pytest.mark.parametrize("rule", RULES)
def test_the_right_shift_runs_only_under_the_rules_that_it_supports(rule):
    instance = tiny_plant(1, {rule}, 6, 2, (2, 1, 2))
    evaluator = dhfs.Problem(instance, "energy", right_shift=True).evaluator
    is_supported = rule in {"skips", "transport", "deadlines", "setups", "per_machine", "release"}
    assert evaluator.right_shift == is_supported


def test_the_right_shift_is_not_stopped_by_rules_that_bind_nothing():
    """Every job skips the stage that blocks, and the first machine's shift is the whole week."""
    instance = dhfs.Instance(
        [[1, 2, 3], [3, 2, 1]],
        idle_power=1,
        skipped=[[False, True, False]] * 2,
        blocking=[False, True, False],
        shifts=[(0, 0, 0, 0, 168)],
        start="2027-03-29",
        time_unit="h",
    )
    evaluator = dhfs.Problem(instance, "energy", right_shift=True).evaluator
    assert evaluator.right_shift


def test_shifts_repeat_for_ever_and_times_may_be_parts_of_an_hour():
    """Monday to Friday, 06:20 to 14:20. So 1,000 hours end 25 weeks on, on a Friday."""
    shifts = [(0, 0, 0, 24 * day + 19 / 3, 24 * day + 43 / 3) for day in range(5)]
    instance = dhfs.Instance([[600], [400]], shifts=shifts, start="2027-03-29", time_unit="h")
    problem = dhfs.Problem(instance)
    population = problem.population([0, 1])
    assert problem.schedules(population)[0].named(instance)["end_at"].tolist() == [
        "2027-07-09 14:20:00",
        "2027-09-17 14:20:00",
    ]
    np.testing.assert_allclose(problem.evaluate(population), [[24 * 168 + 4 * 24 + 43 / 3]], rtol=1e-6)
    assert bounds(instance)["makespan"] == pytest.approx(24 * 168 + 4 * 24 + 43 / 3)


def test_under_scenarios_deadlines_hold_for_the_plain_times():
    instance = dhfs.Instance([[5], [5]], deadline=[np.nan, 5], time_low=1, time_high=9)
    problem = dhfs.Problem(instance, scenarios=8)
    kept, missed = np.asarray(problem.evaluate(problem.population([[1, 0], [0, 1]])))[:, 0]
    without_deadlines = dhfs.Problem(instance.replace(deadline=None), scenarios=8)
    assert kept == without_deadlines.evaluate(problem.population([1, 0]))
    assert kept < 18
    assert is_breached(missed)
