"""Operations that are fixed in the future: how the kernel plans around them, and how the searches keep them."""

import jax
import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.algorithms.auto.starts.dispatching import earliest_due_date
from dhfs_jax.algorithms.auto.starts.pinned import with_pinned_jobs_in_time
from dhfs_jax.evaluation.breaches import is_breached
from dhfs_jax.evaluation.building.padding import padded_shop, with_fillers
from dhfs_jax.evaluation.general.pins.fixed_work import fixed_work
from dhfs_jax.evaluation.general.pins.unkept import BROKEN_BY_PINS, unkept_pins
from dhfs_jax.evaluation.objectives import BUILT_IN
from experiments.plants.mixed_rules import PINS, RULES, tiny_plant
from experiments.plants.sheet_metal import Plant
from tests.evaluation.general.test_rules import INDIVIDUALS, with_random_choices
from tests.shops import WITHOUT_AN_OLD_PLAN, assert_checked

slow = pytest.mark.slow

WITH_BUFFERS = set(RULES) - {"blocking", "no_wait", "deadlines"}  # Few random solutions would meet deadlines.
OF_JOBS = [name for name in WITHOUT_AN_OLD_PLAN if not name.startswith("order_") and name != "workload_balance"]


def pin(job, stage, start, end, machine=0):
    return [job, 0, stage, machine, start, end]


def starts_at(schedule, stage):
    """The starts at one stage, by job."""
    at_stage = schedule.take(schedule.stage == stage)
    return at_stage.start[np.argsort(at_stage.job)].tolist()


def decoded(instance, sequence, **options):
    problem = dhfs.Problem(instance, "makespan", **options)
    return problem.schedules(problem.population(sequence))[0]


@pytest.mark.parametrize(
    ("fixed", "pinned_jobs"),
    [
        pytest.param([pin(0, 0, 8, 13)], [], id="begun"),
        pytest.param([pin(0, 0, 11, 16)], [], id="its setup is under way"),
        pytest.param([pin(0, 0, 17, 22)], [], id="the gap is too short"),
        pytest.param([pin(0, 0, 18, 23)], [0], id="a job and both setups just fit"),
        pytest.param([pin(0, 0, 11, 16), pin(1, 0, 18, 22)], [], id="straight after settled work"),
        pytest.param([pin(0, 0, 30, 35), pin(1, 0, 37, 41)], [0, 1], id="straight after a pin"),
        pytest.param([pin(2, 1, 17, 20)], [2], id="after an open stage"),
    ],
)
def test_only_what_other_work_could_precede_counts_as_a_pin(fixed, pinned_jobs):
    instance = dhfs.Instance([[5, 9], [4, 9], [4, 3]], setup_time=2, initial_setup=2, now=10, fixed=fixed)
    work = fixed_work(instance)
    assert work.timeline.operations.job[work.is_pin].tolist() == pinned_jobs
    shop = dhfs.Problem(instance).evaluator.shop
    assert (shop.pins is not None) == shop.can_breach == bool(pinned_jobs)


def test_one_pin_and_a_dozen_share_their_programs():
    def shapes(pins):
        fixed = [pin(job, 1, 100 + 20 * job, 105 + 20 * job) for job in range(pins)]
        shop = dhfs.Problem(dhfs.Instance(np.full((14, 2), 5), fixed=fixed)).evaluator.shop
        return jax.tree.map(np.shape, shop.pins)

    assert shapes(1) == shapes(12)


def test_the_first_rules_count_a_pin_as_a_due_date_and_also_try_pinned_jobs_first():
    fixed = [pin(3, 1, 40, 45), pin(0, 1, 60, 65)]
    instance = dhfs.Instance(np.full((4, 2), 5), due_date=[10, 20, 50, 90], fixed=fixed)
    assert np.asarray(earliest_due_date(instance).sequence).T.tolist() == [[1, 3, 2, 0], [3, 0, 1, 2]]


def test_work_fills_the_gaps_that_leave_time_for_the_pins_setup():
    """Job 2 just fits, with the setup after it. Job 3 then passes two pins, as the gap between them is too short."""
    fixed = [pin(0, 0, 7, 10), pin(1, 0, 15, 17)]
    instance = dhfs.Instance([[3], [2], [5], [2]], setup_time=2, fixed=fixed)
    problem = dhfs.Problem(instance, "makespan,setup_time")
    population = problem.population([[0, 1, 2, 3], [3, 2, 1, 0]])
    first, second = problem.schedules(population)
    assert starts_at(first, 0) == [7, 15, 0, 19]
    assert starts_at(second, 0) == [7, 15, 19, 0]
    assert problem.evaluate(population).tolist() == [[21, 6], [24, 6]]


@slow
def test_the_machine_choice_sees_the_pins():
    instance = dhfs.Instance([[50], [4], [9]], 2, fixed=[pin(0, 0, 6, 56)])
    schedule = decoded(instance, [2, 1, 0])
    assert (schedule.job.tolist(), schedule.machine.tolist()) == ([1, 0, 2], [0, 0, 1])


@slow
def test_a_pin_keeps_its_resource():
    instance = dhfs.Instance([[5], [2], [30]], 2, resource_stock=1, resource_need=[1], fixed=[pin(0, 0, 10, 15)])
    assert starts_at(decoded(instance, [1, 2, 0]), 0) == [10, 0, 15]


@slow
def test_a_job_that_would_be_blocked_over_a_pin_comes_after_it():
    instance = dhfs.Instance([[1, 20], [1, 1], [4, 1]], blocking=[True, False], fixed=[pin(2, 0, 30, 34)])
    assert starts_at(decoded(instance, [0, 1, 2]), 0) == [0, 1, 30]
    earlier = instance.replace(fixed=[pin(2, 0, 19, 23)])
    schedule = decoded(earlier, [0, 1, 2])
    assert starts_at(schedule, 0) == [0, 23, 19]


def test_a_broken_pin_is_explained():
    instance = dhfs.Instance([[5, 2], [4, 2]], job_names=["Desk", "Shelf"], fixed=[pin(0, 1, 6, 8)])

    def messages(*rows):
        schedule = dhfs.Schedule(*np.transpose([pin(0, 1, 6, 8), *rows]))
        return [violation.message for violation in unkept_pins(instance, schedule)]

    assert messages(pin(0, 0, 0, 5), pin(1, 0, 5, 9), pin(1, 1, 9, 11)) == []
    (message,) = messages(pin(1, 0, 0, 4), pin(0, 0, 4, 9), pin(1, 1, 4, 6))
    assert message == 'job "Desk" on line 1/1, stage 2, machine 1: it is pinned at 6, but the job arrives only at 9'


def assert_kernel_keeps_pins(instance, seed, *, choices, is_padded, **options):
    """Compare random solutions with the checker, and return how many of them keep every rule."""
    problem = dhfs.Problem(instance, "energy", devices=1, **options)
    shop = problem.evaluator.shop
    population = problem.random_population(jax.random.key(seed), INDIVIDUALS)
    if choices:
        population = with_random_choices(population, instance, seed)
    if is_padded:
        shop = padded_shop(shop, setups_by_job=True)
        population = with_fillers(shop, population)
    problem.evaluator = problem.evaluator.replace(shop=shop, objectives=tuple(BUILT_IN[name] for name in OF_JOBS))
    all_values = np.asarray(problem.evaluate(population))

    problem.evaluator = problem.evaluator.replace(risks=())  # keeps every hold
    for values, schedule in zip(all_values, problem.schedules(population), strict=True):
        verdict = dhfs.check(instance, schedule)
        broken = {violation.constraint for violation in verdict.violations} - {"deadline"}
        assert broken <= set(BROKEN_BY_PINS)
        if not shop.is_coupled:  # Without buffers, the kernel errs on the safe side, and other rules can break too.
            assert is_breached(values[0]) == (not verdict)
            assert bool(unkept_pins(instance, schedule)) == bool(broken)
        if not is_breached(values[0]):
            assert verdict, verdict.violations
            np.testing.assert_allclose(values, [verdict.objectives[name] for name in OF_JOBS], rtol=2e-5, atol=1e-4)
    return int((~is_breached(all_values[:, 0])).sum())


@pytest.mark.parametrize(
    ("rules", "profile", "dispatch", "variation"),
    [
        ({"setups", "transport", "downtime"}, "gpu", "permutation", None),
        pytest.param(WITH_BUFFERS, "cpu", "mixed", "choices", marks=slow),
        pytest.param(WITH_BUFFERS, "gpu", "permutation", "padded", marks=slow),
        pytest.param({"setups", "blocking", "replanning", "transport"}, "cpu", "fifo", "choices", marks=slow),
        pytest.param({"setups", "no_wait", "resources", "skips"}, "gpu", "permutation", None, marks=slow),
    ],
    ids=["setups and stops", "every rule with buffers", "padded", "blocking", "no-wait"],
)
def test_random_mixes_of_rules_with_pins(rules, profile, dispatch, variation, monkeypatch):
    monkeypatch.setenv("DHFS_DEVICE_PROFILE", profile)
    options = {"choices": variation == "choices", "is_padded": variation == "padded", "dispatch": dispatch}
    seeds = range(8)
    kept = 0
    for seed in seeds:
        instance = tiny_plant(seed, rules | {PINS}, 6, 2, (2, 1, 2), layout=1)
        if fixed_work(instance).is_pin.any():
            kept += assert_kernel_keeps_pins(instance, seed, machine_rule="finish_first", **options)
    assert INDIVIDUALS < kept < len(seeds) * INDIVIDUALS


@slow
@pytest.mark.parametrize("algorithm", ["auto", "nsga2"])
def test_four_jobs_are_planned_before_a_pin(algorithm):
    times = [[12, 31, 8], [25, 9, 17], [7, 22, 26], [30, 14, 5], [16, 27, 11]]
    instance = dhfs.Instance(times, now=0, fixed=[pin(3, 0, 80, 110)])
    result = dhfs.solve(instance, "makespan", algorithm=algorithm, evaluations=5000, devices=1)
    assert_checked(result)
    assert result.values.tolist() == [[129]]


@slow
def test_pinned_jobs_find_their_places_in_a_long_order():
    """The pins are taken from the plan by due date. So from any places, the jobs should find a plan like that one."""
    free = Plant(200).instance()
    plan = decoded(free, np.asarray(earliest_due_date(free).sequence).T)
    pins = plan.take(np.flatnonzero(plan.stage == 3)[5::8])
    instance = free.replace(now=0, fixed=pins.rows)
    problem = dhfs.Problem(instance, "makespan")
    sequence = np.asarray(earliest_due_date(free).sequence)[:, 0]
    is_pinned = np.isin(sequence, pins.job)
    pinned, others = sequence[is_pinned], sequence[~is_pinned]
    misplaced = problem.population([np.r_[pinned, others], np.r_[others, pinned]])

    too_early, too_late = np.asarray(problem.evaluate(misplaced))[:, 0]
    assert too_early > 1.3 * plan.end.max()
    assert is_breached(too_late)
    placed = with_pinned_jobs_in_time(problem.evaluator.shop, misplaced)
    assert np.asarray(problem.evaluate(placed)).max() < 1.1 * plan.end.max()
