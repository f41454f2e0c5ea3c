"""Fixed operations: begun work has its actual times, and pins keep the rules."""

import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.model.bounds import bounds
from dhfs_jax.model.checker import contradictions

PLAIN = dhfs.Instance([[2, 5, 1], [3, 1, 2]], job_names="AB")
DATED = {"start": "2027-03-29 06:00", "time_unit": "h"}
A, B = 0, 1


def rows(*operations):
    """Each operation is (job, stage, start, end), on the first machine unless a fifth entry names another."""
    return np.array([[job, 0, stage, *(other or [0]), start, end] for job, stage, start, end, *other in operations])


PLAN = rows((A, 0, 0, 2), (A, 1, 2, 7), (A, 2, 7, 8), (B, 0, 2, 5), (B, 1, 7, 8), (B, 2, 8, 10))


def verdict_at(now, plan=PLAN, instance=PLAIN, **fields):
    return dhfs.check(instance.replace(now=now, fixed=plan[plan[:, 4] < now], **fields), dhfs.Schedule(*plan.T))


def broken(verdict):
    return {violation.constraint for violation in verdict.violations}


def contradicted(now, *operations, instance=PLAIN, **fields):
    return " ".join(map(str, contradictions(instance.replace(now=now, fixed=rows(*operations), **fields))))


@pytest.mark.parametrize(
    ("constraint", "fields"),
    [
        ("processing time", {"processing_time": [[2, 4, 1], [3, 1, 3]]}),
        ("release", {"release": [1, 3]}),
        ("setup", {"setup_time": 1}),
        ("transport", {"transport": 1}),
        ("downtime", {"downtime": [(0, 1, 0, 1, 3)]}),
        ("downtime", {"shifts": [(0, 1, 0, 9, 20)], **DATED}),
        ("availability", {"available_from": 3}),
        ("no wait", {"no_wait": True}),
        ("eligibility", {"processing_time": PLAIN.processing_time * [np.nan, 1], "machines": 2}),
    ],
)
def test_a_rule_holds_for_open_work_but_not_for_begun_work(constraint, fields):
    assert constraint in broken(verdict_at(0, **fields))
    assert verdict_at(9, **fields).violations == ()


def test_begun_work_may_exceed_a_stock_but_open_work_may_not_join_it():
    instance = dhfs.Instance([[4], [4]], 2, resource_stock=1, resource_need=[[1], [1]])
    plan = rows((A, 0, 0, 4), (B, 0, 2, 6, 1))
    assert [broken(verdict_at(now, plan, instance)) for now in (1, 3)] == [{"resource stock"}, set()]


def test_open_work_keeps_the_rules_against_begun_work():
    assert broken(verdict_at(7, setup_time=[[[0]], [[1]], [[0]]])) == {"setup"}
    assert broken(verdict_at(7, transport=[0, 1, 0])) == {"transport"}
    assert broken(verdict_at(9, deadline=[7, 20])) == {"deadline"}


@pytest.mark.parametrize(
    ("constraint", "operations"),
    [
        ("machine overlap", [(A, 0, 0, 3), (B, 0, 2, 5)]),
        ("precedence", [(A, 0, 0, 3), (A, 1, 2, 7)]),
        ("precedence", [(A, 0, 10, 12), (A, 1, 2, 7)]),
        ("missing operation", [(A, 1, 2, 7)]),
        ("end before start", [(A, 0, 3, 2)]),
    ],
)
def test_what_cannot_have_happened_is_a_contradiction(constraint, operations):
    assert contradicted(9, *operations).startswith(constraint)


def test_a_job_keeps_to_one_line_that_can_finish_it():
    two_lines = dhfs.Instance(np.ones((1, 2, 3)))
    (violation,) = contradictions(two_lines.replace(fixed=[[0, 0, 0, 0, 0, 1], [0, 1, 2, 0, 5, 6]]))
    assert violation.constraint == "one line per job"
    barred = dhfs.Instance([[[np.nan] * 2, [1, 1]]], now=1, fixed=[[0, 0, 0, 0, 0, 1]])
    assert "has no time for it at stage 2" in contradictions(barred)[0].message


def test_a_pin_keeps_the_rules_and_may_stand_in_the_middle_of_its_route():
    assert contradicted(1, (A, 1, 20, 25), (B, 2, 30, 32), no_wait=True, blocking=True, transport=2) == ""
    assert contradicted(1, (A, 0, 0, 2), (A, 2, 30, 31), (B, 0, 9, 12), blocking=True, no_wait=True) == ""
    assert "its end should be 28" in contradicted(1, (A, 1, 20, 25), downtime=[(0, 1, 0, 21, 24)])
    assert contradicted(1, (A, 1, 20, 26), downtime=[(0, 1, 0, 19, 21)]).startswith("downtime")
    assert contradicted(1, (A, 0, 5, 7), release=6).startswith("release")
    assert contradicted(1, (A, 0, 5, 7), (A, 1, 8, 13), no_wait=True).startswith("no wait")


def test_a_pin_that_its_job_cannot_reach_is_refused_with_the_numbers():
    assert contradicted(1, (A, 2, 10, 11), transport=1) == ""
    message = "pinned at 9, but the job cannot be there before 10: from 1 on, its earlier stages need 7 of work"
    assert message in contradicted(1, (A, 2, 9, 10), transport=1)
    assert "before 12" in contradicted(1, (A, 0, 0, 4), (A, 2, 10, 11), downtime=[(0, 1, 0, 5, 8)])


def test_energy_counts_the_actual_work_and_the_bounds_stay_below_it():
    powers = {"processing_power": 10, "breakdown_power": 1}
    instance = dhfs.Instance([[50], [3]], downtime=[(0, 0, 0, 2, 4), (0, 0, 0, 5, 7)], **powers)
    plan = rows((A, 0, 0, 6), (B, 0, 7, 10))  # A pauses from 2 to 4, and ends an hour into the next stop
    objectives = verdict_at(6, plan, instance).objectives
    assert objectives["energy"] == 10 * (4 + 3) + 2 + 1
    best = bounds(instance.replace(now=6, fixed=plan[:1], release=[40, 0]))
    assert (best["makespan"], best["energy"]) == (10, 70)


def test_a_bound_ignores_now_once_all_is_done_and_knows_a_pin():
    assert bounds(PLAIN.replace(now=50, fixed=PLAN))["makespan"] == 10
    assert bounds(PLAIN.replace(fixed=rows((A, 1, 20, 25))))["makespan"] == 26


@pytest.mark.parametrize(
    ("now", "fields", "is_waived"),
    [
        (4, {}, True),  # A runs at the second stage until 7, so B has no machine at 5
        (6, {"machines": 2}, True),  # B is waiting already
        (4, {"machines": 2}, False),
        (4, {"machines": 2, "downtime": [(0, 1, 1, 4, 6)]}, True),
        (4, {"machines": 2, "downtime": [(0, 2, np.nan, 5, 7)]}, True),  # it would have to wait a stage later
    ],
)
def test_no_wait_is_waived_only_for_a_begun_job_that_cannot_keep_it(now, fields, is_waived):
    assert broken(verdict_at(now, no_wait=True, **fields)) == (set() if is_waived else {"no wait"})


def test_of_two_begun_jobs_that_need_one_machine_the_later_may_wait():
    instance = dhfs.Instance([[2, 3], [3, 1]], [2, 1], no_wait=True)
    assert verdict_at(1, rows((A, 0, 0, 2), (B, 0, 0, 3, 1), (A, 1, 2, 5), (B, 1, 5, 6)), instance)
    assert not verdict_at(1, rows((A, 0, 0, 2), (B, 0, 0, 3, 1), (A, 1, 4, 7), (B, 1, 3, 4)), instance)


@pytest.mark.parametrize("rule", ["no_wait", "blocking"])
def test_the_kernel_goes_on_from_a_job_that_was_set_aside(rule):
    begun = rows((A, 0, 0, 1), (B, 0, 1, 6))
    instance = dhfs.Instance([[2, 5], [3, 1], [1, 1]], now=4, fixed=begun, idle_power=1, processing_power=2)
    problem = dhfs.Problem(instance.replace(**{rule: True}), ["makespan", "energy"], devices=1)
    population = problem.population([0, 1, 2])
    (schedule,) = problem.schedules(population)
    verdict = dhfs.check(problem.instance, schedule)
    assert verdict.violations == ()
    assert np.ravel(problem.evaluate(population)).tolist() == [verdict.objectives[name] for name in problem.objectives]
