"""A deadline that cannot be met spoils neither the plan for the other jobs nor the user's start."""

from itertools import permutations

import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.algorithms.auto.guides import assess
from dhfs_jax.algorithms.auto.scenarios import on_plain_times
from dhfs_jax.evaluation.breaches import is_breached
from dhfs_jax.operators.selection.archive import add_to_archive, empty_archive
from dhfs_jax.search import running
from dhfs_jax.search.front import Decoded, checked_front
from dhfs_jax.search.plan import make_plan
from dhfs_jax.search.warm_start import warm_start
from experiments.plants.sheet_metal import DAY, Plant

pytestmark = [pytest.mark.xdist_group("deadlines"), pytest.mark.filterwarnings("ignore::dhfs_jax.Notice")]

JOBS = 40
TIMES = np.r_[10, 10, np.random.default_rng(0).permutation(np.arange(100, 100 + JOBS - 2))]
WEIGHTS = np.random.default_rng(1).integers(1, 9, JOBS)


def one_machine(*deadlines, **fields):
    """Return a machine whose first jobs have these deadlines. All jobs are due at time 0."""
    deadline = np.r_[deadlines, np.full(JOBS - len(deadlines), np.nan)]
    return dhfs.Instance(TIMES[:, None], due_date=0, weight=WEIGHTS, deadline=deadline, **fields)


def in_order(sequence):
    job = np.asarray(sequence)
    end = TIMES[job].cumsum()
    zeros = np.zeros(JOBS, int)
    return dhfs.Schedule(job=job, line=zeros, stage=zeros, machine=zeros, start=end - TIMES[job], end=end)


def weighted_tardiness(schedule):
    return (WEIGHTS[schedule.job] * schedule.end).sum()


# By Smith's rule, this is the best order of all that begin with the first two jobs.
SMITH = np.argsort(TIMES / WEIGHTS, kind="stable")
BEST = in_order([*SMITH[SMITH < 2], *SMITH[SMITH >= 2]])
POOR = in_order(range(JOBS))


def plan_for(instance, objectives="weighted_tardiness", **settings):
    return make_plan(instance, objectives, "auto", {}, {"generations": 1}, devices=1, **settings)


def test_the_search_gets_the_earliest_end_and_the_checker_the_true_deadline():
    plan = plan_for(one_machine(4, 50, release=100_000.5, time_low=1, time_high=200), scenarios=2)
    for problem in (plan.problem, on_plain_times(plan.problem)):
        shop = problem.evaluator.shop
        np.testing.assert_allclose(shop.deadline[:3] / shop.unit, [100_010.5, 100_010.5, np.inf], rtol=2e-6)
        assert problem.instance.deadline[:2].tolist() == [4, 50]


def test_the_earliest_end_counts_from_the_shops_origin():
    shop = plan_for(
        dhfs.Instance([[2.5], [1]], release=1e9, deadline=[1e9 + 1, 1e9 + 9]), "makespan"
    ).problem.evaluator.shop
    assert (np.asarray(shop.deadline) / float(shop.unit) - [4.5 - 1, 10]).tolist() == [0, 0]


@pytest.mark.parametrize("deadlines", [(4, 20), (10, 10), (4, 4)], ids=["impossible", "conflicting", "both"])
def test_the_other_jobs_get_their_optimal_order(deadlines):
    # Their due dates make the dispatching rules poor, but no job is early, so the optimum is known.
    instance = one_machine(*deadlines).replace(due_date=np.r_[0, 0, np.arange(JOBS - 2)])
    with pytest.warns(dhfs.Notice, match="no schedule was found that meets every deadline"):
        result = dhfs.solve(instance, "weighted_tardiness", evaluations=200_000, devices=1)
    assert sum(result.missed_deadlines.values()) == 30 - sum(deadlines)
    after_the_urgent_jobs = result.schedules[0].take(np.arange(2, JOBS))
    assert weighted_tardiness(after_the_urgent_jobs) == weighted_tardiness(BEST.take(np.arange(2, JOBS)))


def test_the_archive_tells_equal_breaches_apart_exactly():
    instance = dhfs.Instance([[1], [1], [10_000], [10_001], [10_002]], deadline=[1, 1, np.nan, np.nan, np.nan])
    problem = dhfs.Problem(instance, "flow_time")
    sequences = [(0, 1, *others) for others in permutations([4, 3, 2])]
    scored = assess(problem.evaluator, problem.population([(0, 2, 1, 3, 4), *sequences])).scored
    assert is_breached(scored.costs).all()
    archive = add_to_archive(empty_archive(scored, 1), scored)
    assert archive.population.sequence[:, 0].tolist() == [0, 1, 2, 3, 4]


def test_a_start_that_only_misses_deadlines_competes_without_a_notice(recwarn):
    problem = plan_for(one_machine(10, 10)).problem
    assert warm_start(problem, BEST).feasible[0].job.tolist() == BEST.job.tolist()
    assert not recwarn.list


@pytest.mark.parametrize(("start", "found"), [(BEST, POOR), (POOR, BEST)])
def test_of_two_plans_that_miss_equally_the_better_one_is_kept(start, found):
    front = checked_front(plan_for(one_machine(10, 10)), Decoded(None, [found]), 0, earlier=[start])
    assert front.values.tolist() == [[weighted_tardiness(BEST)]]


def test_a_smaller_miss_comes_before_the_objectives():
    in_time = in_order([JOBS - 1, *range(JOBS - 1)])
    instance = one_machine().replace(deadline=np.r_[np.full(JOBS - 1, np.nan), 1])
    front = checked_front(plan_for(instance), Decoded(None, [BEST]), 0, earlier=[in_time])
    assert front.values.tolist() == [[weighted_tardiness(in_time)]]


def test_a_front_has_the_trade_offs_that_miss_the_same_deadlines():
    shortest_first = in_order([*BEST.job[:2], *np.argsort(TIMES)[2:]])
    other_job_is_late = in_order([*BEST.job[1::-1], *BEST.job[2:-2], *BEST.job[:-3:-1]])
    plan = plan_for(one_machine(10, 10), "weighted_tardiness,flow_time")
    front = checked_front(plan, Decoded(None, [other_job_is_late, shortest_first, BEST]), 0)
    assert front.schedules == [BEST, shortest_first]


@pytest.mark.parametrize("settings", [{}, {"now": 5, "change_cost": 1}, {"scenarios": 2}], ids=str)
def test_ctrl_c_keeps_a_start_that_misses_a_deadline(settings, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(running, "compile_plan", interrupt)
    instance = one_machine(10, 10, time_low=TIMES[:, None], time_high=TIMES[:, None] + 1)
    result = dhfs.solve(instance, "weighted_tardiness", start=BEST, devices=1, **settings)
    assert result.stopped_by == "interrupt"
    assert weighted_tardiness(result.schedules[0]) == weighted_tardiness(BEST)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"scenarios": 2}, {"objectives": "weighted_tardiness,flow_time"}], ids=str)
def test_conflicting_deadlines_under_scenarios_and_with_two_objectives(settings):
    instance = one_machine(10, 10, time_low=TIMES[:, None], time_high=TIMES[:, None] + 1)
    instance = instance.replace(due_date=np.r_[0, 0, np.arange(JOBS - 2)], objectives=["weighted_tardiness"])
    result = dhfs.solve(instance, evaluations=400_000, devices=1, **settings)
    assert sum(result.missed_deadlines.values()) == 10
    assert weighted_tardiness(result.schedules[0]) <= 1.002 * weighted_tardiness(BEST)


@pytest.mark.slow
def test_one_impossible_deadline_gives_the_plan_of_the_tightest_one():
    plant = Plant(120).instance()
    job = np.flatnonzero(plant.release == DAY)[0]
    earliest_end = DAY + plant.processing_time[job].sum()
    tight, impossible = (
        dhfs.solve(plant.replace(deadline=np.where(np.arange(120) == job, time, np.nan)), evaluations=200_000)
        for time in (earliest_end, earliest_end - 70)
    )
    assert (tight.missed_deadlines, list(impossible.missed_deadlines.values())) == ({}, [70])
    assert impossible.values.tolist() == tight.values.tolist()
