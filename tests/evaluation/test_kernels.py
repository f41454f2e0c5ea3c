"""The kernels against the checker, against a plain decoder, and on small cases with known answers."""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dhfs_jax as dhfs
from dhfs_jax.evaluation.general import downtime
from dhfs_jax.evaluation.objectives import BUILT_IN
from dhfs_jax.model.rules.setups import row_after, setup_table
from tests.shops import WITHOUT_AN_OLD_PLAN, dbcea_example, line_lists, random_instance


def with_every_objective(instance, **options):
    names = [name for name in WITHOUT_AN_OLD_PLAN if name != "setup_time" or instance.setup_time is not None]
    problem = dhfs.Problem(instance, "makespan", **options)
    problem.evaluator = problem.evaluator.replace(objectives=tuple(BUILT_IN[name] for name in names))
    return problem


def checked_values(problem, population):
    verdicts = [dhfs.check(problem.instance, schedule) for schedule in problem.schedules(population)]
    assert [verdict.violations for verdict in verdicts] == [()] * len(verdicts)
    return np.array([[verdict.objectives[name] for name in problem.objectives] for verdict in verdicts])


def plain_setups(instance, line, stage, last_jobs, job):
    """The job's setup time on each machine. `last_jobs` has each machine's last job, or None."""
    if instance.setup_time is None:
        return 0
    kind = np.arange(instance.jobs) if instance.setup_by == "job" else instance.product_type
    previous_kinds = [-1 if last_job is None else kind[last_job] for last_job in last_jobs]
    by_line = setup_table(instance)
    by_machine = by_line[line % len(by_line), stage]
    rows = row_after(by_line, np.array(previous_kinds))
    return by_machine[np.arange(len(last_jobs)) % len(by_machine), rows, kind[job]]


def plain_decoder(instance, sequences, fifo, finish_first):
    """The dispatch rules as the manual states them. Returns {(job, stage): (machine, end)}."""
    result = {}
    for line, jobs in enumerate(sequences):
        ready = {job: 0 if instance.release is None else instance.release[job] for job in jobs}
        for stage in range(instance.stages):
            count = instance.machines[line, stage]
            free = np.zeros(count)
            last_jobs = [None] * count
            by_arrival = sorted(jobs, key=lambda job: (round(ready[job], 9), job))
            for job in by_arrival if fifo and stage > 0 else jobs:
                time = np.broadcast_to(instance.processing_time[job, line, stage], instance.machines.max())[:count]
                end = np.maximum(free + plain_setups(instance, line, stage, last_jobs, job), ready[job]) + time
                key = end if finish_first else np.where(np.isnan(time), np.nan, free)
                machine = np.nanargmin(key.round(9))
                free[machine] = end[machine]
                last_jobs[machine] = job
                ready[job] = end[machine]
                result[job, stage] = machine, end[machine]
    return result


class Case(NamedTuple):
    shape: dict  # for `random_instance`
    options: dict  # for `Problem`
    takes_the_register_kernel: bool


CASES = {
    "whole": Case({}, {}, True),
    "ties under fifo": Case({"times": "ties", "features": ["release"]}, {"dispatch": "fifo"}, True),
    "decimals under fifo": Case({"times": "decimal", "machines": (3, 1, 2, 2)}, {"dispatch": "fifo"}, True),
    "real times": Case({"times": "real", "features": ["release"]}, {}, True),
    "large times": Case({"times": "large"}, {}, True),
    "large times under fifo": Case({"times": "large"}, {"dispatch": "fifo"}, False),
    "zero times": Case({"times": "zeros", "features": ["setups"]}, {"dispatch": "fifo"}, False),
    "one job": Case({"jobs": 1}, {"dispatch": "fifo"}, True),
    "empty lines": Case({"jobs": 3, "lines": 5, "features": ["unlike"]}, {}, True),
    "unlike lines": Case({"features": ["unlike", "eligibility"]}, {}, True),
    "unlike lines under fifo": Case({"features": ["unlike"], "times": "ties"}, {"dispatch": "fifo"}, False),
    "single machines with setups": Case({"machines": (1, 1), "features": ["setups", "release"]}, {}, True),
    "setups by type": Case({"features": ["type_setups"]}, {}, False),
    "setups by line": Case({"machines": (1, 1), "features": ["line_setups"]}, {}, False),
    "setups by machine": Case({"features": ["machine_setups", "unlike"]}, {"machine_rule": "finish_first"}, False),
    "per machine": Case({"features": ["per_machine", "eligibility", "unlike"]}, {}, False),
    "finish first": Case({"features": ["per_machine", "setups"]}, {"machine_rule": "finish_first"}, False),
    "resources": Case({"features": ["resources"], "jobs": 12}, {"dispatch": "fifo"}, False),
    "downtime": Case({"features": ["downtime"], "times": "zeros"}, {}, False),
    "everything": Case(
        {"features": ["resources", "downtime", "per_machine", "setups", "release", "unlike", "eligibility"]},
        {"dispatch": "fifo", "machine_rule": "finish_first"},
        False,
    ),
}


@pytest.mark.parametrize("case", CASES)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6))
def test_kernels_agree_with_the_checker(case, seed):
    shape, options, takes_the_register_kernel = CASES[case]
    instance = random_instance(seed, **shape)
    problem = with_every_objective(instance, **options)
    assert (problem.evaluator.shop.ticks is not None) == takes_the_register_kernel
    population = problem.random_population(jax.random.key(seed), 24)
    noise = 1e-4 * np.nanmean(instance.processing_time) * (np.array(problem.objectives) != "workload_balance")
    expected = checked_values(problem, population)
    assert (np.abs(problem.evaluate(population) - expected) <= noise + 2e-5 * expected).all()

    if instance.downtime is None and instance.resource_need is None:
        for index, schedule in enumerate(problem.schedules(population)):
            sequences = line_lists(population, index, instance.lines)
            wanted = plain_decoder(instance, sequences, problem.dispatch == "fifo", "machine_rule" in options)
            machines, ends = np.transpose([wanted[key] for key in zip(schedule.job, schedule.stage, strict=True)])
            np.testing.assert_array_equal(schedule.machine, machines)
            np.testing.assert_allclose(schedule.end, ends, rtol=1e-12)


@pytest.mark.parametrize("dispatch", ["permutation", "fifo"])
def test_closing_machines_is_like_not_having_them(dispatch):
    instance = random_instance(jobs=12)
    closed = np.array([[0, 1, 0], [2, 1, 0], [0, 0, 0]])
    smaller = instance.replace(machines=instance.machines - closed.T)
    problem = with_every_objective(instance, dispatch=dispatch)
    population = problem.random_population(jax.random.key(0), 24)
    expected = checked_values(with_every_objective(smaller, dispatch=dispatch), population)
    population = population.replace(closed=np.tile(closed[..., None], 24).astype(np.int32))
    np.testing.assert_allclose(checked_values(problem, population), expected)
    np.testing.assert_allclose(problem.evaluate(population), expected, rtol=2e-5)


@pytest.mark.parametrize(("right_shift", "energy"), [(False, 330), (True, 324)])
def test_the_dbcea_papers_example(right_shift, energy):
    instance, sequence, line = dbcea_example()
    problem = dhfs.Problem(instance, ["energy", "weighted_tardiness"], right_shift=right_shift)
    population = problem.population(sequence, line)
    assert problem.evaluate(population).tolist() == [[energy, 6.5]]
    assert checked_values(problem, population).tolist() == [[energy, 6.5]]


@pytest.mark.parametrize(
    ("names", "dispatch", "features"),
    [
        ("energy,weighted_tardiness,tardy_jobs,workload_balance", "permutation", ["per_machine", "unlike"]),
        ("energy,makespan,max_tardiness,setup_time", "fifo", ["setups", "release"]),
        ("energy,flow_time,order_spread,order_earliness_tardiness", "fifo", []),
    ],
)
def test_the_right_shift_saves_energy_and_worsens_nothing(names, dispatch, features):
    instance = random_instance(1, jobs=14, features=features)
    plain = dhfs.Problem(instance, names, dispatch, right_shift=False)
    shifting = dhfs.Problem(instance, names, dispatch, right_shift=True)
    population = plain.random_population(jax.random.key(0), 60)
    before = checked_values(plain, population)
    after = checked_values(shifting, population)
    np.testing.assert_allclose(shifting.evaluate(population), after, rtol=1e-5)
    assert ((after - before) * plain.signs <= 0).all()
    assert (after[:, 0] < before[:, 0]).mean() > 0.5


def test_the_right_shift_spares_a_researchers_objective():
    instance = random_instance(1, jobs=14)
    objectives = ["energy", dhfs.Objective("starts", lambda timetable: timetable.start[0].sum())]
    plain = dhfs.Problem(instance, objectives, right_shift=False)
    shifting = dhfs.Problem(instance, objectives, right_shift=True)
    population = plain.random_population(jax.random.key(0), 60)
    change = shifting.evaluate(population) - plain.evaluate(population)
    assert change.max() == 0
    assert change.min() < 0


@pytest.mark.parametrize("features", [[], ["setups"]])
def test_under_mixed_dispatch_each_solution_chooses_its_rule(features):
    instance = random_instance(features=features)
    mixed = dhfs.Problem(instance, "energy", "mixed")
    population = mixed.random_population(jax.random.key(0), 24)
    under_permutation = dhfs.Problem(instance, "energy", "permutation").evaluate(population)
    under_fifo = dhfs.Problem(instance, "energy", "fifo").evaluate(population)
    in_order = np.arange(24) % 2 == 0
    either = np.where(in_order[:, None], under_permutation, under_fifo)
    assert (either != under_fifo).any()
    np.testing.assert_array_equal(mixed.evaluate(population.replace(in_order=in_order)), either)
    np.testing.assert_array_equal(checked_values(mixed, population.replace(in_order=in_order)), either)


def test_named_machines_are_used_where_they_can_be():
    instance = dhfs.Instance([[[[2, 5]]], [[[3, np.nan]]], [[[4, 4]]]])
    problem = dhfs.Problem(instance)
    population = problem.population([0, 1, 2], machine=[[[1], [1], [-1]]])
    schedule = problem.schedules(population)[0]
    assert schedule.machine[np.argsort(schedule.job)].tolist() == [1, 0, 0]
    assert problem.evaluate(population).tolist() == [[7]]


def test_an_operation_pauses_in_downtime_and_keeps_its_resource():
    instance = dhfs.Instance(
        [[4], [3]],
        2,
        resource_stock=1,
        resource_need=[1],
        downtime=[(0, 0, 0, 2, 7), (0, 0, 1, 8, 10)],
        processing_power=1,
        waiting_power=10,
        breakdown_power=100,
    )
    problem = dhfs.Problem(instance, "makespan,energy")
    population = problem.population([0, 1], machine=[[0], [1]])
    schedule = problem.schedules(population)[0]
    assert (schedule.start.tolist(), schedule.end.tolist()) == ([0, 10], [9, 13])
    assert problem.evaluate(population).tolist() == [[13, 7 + 8 * 10 + 5 * 100]]
    early = replace(schedule, start=[0, 5], end=[9, 8])
    assert [violation.constraint for violation in dhfs.check(instance, early).violations] == ["resource stock"]


@pytest.mark.parametrize("machines", [3, 11])
def test_a_machine_that_lacks_its_resource_is_not_free(machines):
    need = np.arange(machines)[:, None] != 2
    problem = dhfs.Problem(dhfs.Instance([[9], [3], [4]], machines, resource_stock=1, resource_need=need))
    schedule = problem.schedules(problem.population([0, 1, 2]))[0]
    assert (schedule.machine.tolist(), schedule.start.tolist()) == ([0, 2, 2], [0, 0, 3])


def test_downtime_is_the_same_from_a_table_and_by_bisection(monkeypatch):
    def decoded():
        problem = dhfs.Problem(random_instance(features=["downtime"]), "makespan,energy")
        values = problem.evaluate(problem.random_population(jax.random.key(0), 24))
        return problem.evaluator.shop.downtime.depth, values.tolist()

    table_depth, table_values = decoded()
    monkeypatch.setattr(downtime, "_MOST_TABULATED", 0)
    bisection_depth, bisection_values = decoded()
    assert (table_depth, bisection_depth) == (1, 2)
    assert table_values == bisection_values


def test_fifo_is_exact_where_long_times_leave_a_clock_no_room_for_its_line():
    instance = random_instance()
    tags = set()
    for scale in 2 ** np.arange(12, 18):
        problem = dhfs.Problem(instance.replace(processing_time=instance.processing_time * scale + 1), None, "fifo")
        bits = problem.evaluator.shop.tag_bits
        if bits and bits not in tags:
            population = problem.random_population(jax.random.key(0), 24)
            np.testing.assert_allclose(problem.evaluate(population), checked_values(problem, population), rtol=1e-7)
            tags.add(bits)
    assert tags == {4, 6}


def test_a_job_avoids_a_machine_that_is_down():
    problem = dhfs.Problem(dhfs.Instance([[4]], 2, downtime=[(0, 0, 0, 0, 50)]))
    assert problem.evaluate(problem.population([0])).tolist() == [[4]]


def test_times_beyond_32_bits_are_reported_exactly():
    instance = dhfs.Instance([[10**14 + 1, 3], [2, 10**13 + 7]])
    problem = dhfs.Problem(instance)
    population = problem.population([0, 1])
    assert checked_values(problem, population).tolist() == [[10**14 + 10**13 + 11]]
    np.testing.assert_allclose(problem.evaluate(population), [[1.1e14]], rtol=1e-6)


@pytest.mark.parametrize("features", [["release"], ["release", "setups", "downtime"]])
def test_unix_seconds_cost_the_search_no_digit(features):
    early = random_instance(features=features)
    epoch = 1_790_000_000
    dates = {name: getattr(early, name) + epoch for name in ("release", "due_date", "order_due_date")}
    windows = None if early.downtime is None else early.downtime + np.array([0, 0, 0, epoch, epoch])
    problem = with_every_objective(early.replace(downtime=windows, **dates))
    population = problem.random_population(jax.random.key(0), 24)
    expected = checked_values(problem, population)
    np.testing.assert_allclose(problem.evaluate(population), expected, rtol=1e-6)
    assert np.ptp(np.asarray(problem.evaluator.costs(population)[0], float) - expected[:, 0]) == 0


def test_many_orders_use_the_scatter():
    problem = dhfs.Problem(random_instance(jobs=160, machines=(1,)), "order_spread,order_earliness_tardiness")
    population = problem.random_population(jax.random.key(0), 4)
    np.testing.assert_allclose(problem.evaluate(population), checked_values(problem, population), rtol=1e-5)
