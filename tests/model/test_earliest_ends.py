"""The earliest end of a job that has the plant to itself, and what the message makes of it."""

from itertools import product

import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.model.earliest_ends import quickest_passages, reachable_deadlines
from dhfs_jax.results.missed import missed_text
from experiments.plants.mixed_rules import tiny_plant

NAN = np.nan
DAY = 1440
MONDAY = {"start": "2027-03-01 06:00", "time_unit": "min"}
SHIFTS = [(NAN, NAN, NAN, 24 * day + 6, 24 * day + 14) for day in range(5)]


def rush(deadline, **fields):
    """Return a plant of two stages, in which "Rush" takes 315 and another job 160."""
    return dhfs.Instance([[200, 115], [100, 60]], job_names=["Rush", "Other"], deadline=[deadline, NAN], **fields)


def cause(instance):
    return missed_text(instance, {"Rush": 70}).partition('"Rush" by 70')[2].removeprefix(" min").strip()


@pytest.mark.parametrize(
    ("instance", "earliest_end", "text"),
    [
        (rush(180), 315, "needs 315, has 180; it cannot end before 315"),
        (rush(180, time_unit="takt"), 315, "takt (needs 315 takt, has 180; it cannot end before 315"),
        (rush(180, **MONDAY), 315, "needs 315 minutes, has 180; it cannot end before 2027-03-01 11:15"),
        (rush(320, transport=[10, 0]), 325, "needs 325, has 320; it cannot end before 325"),
        (rush(180, release=[30, 0]), 345, "needs 315, has 150; it cannot end before 345"),
        (rush(20, release=[30, 0]), 345, "needs 315, has 0, as it must wait until 30; it cannot end before 345"),
        (rush(180, skipped=[[False, True], [False, False]]), 200, "needs 200, has 180; it cannot end before 200"),
        (
            rush(7 * DAY + 120, release=[4 * DAY + 420, 0], shifts=SHIFTS, **MONDAY),
            7 * DAY + 255,
            "needs 315 minutes, has 180 of working time; it cannot end before 2027-03-08 10:15",
        ),
        (
            rush(330, now=10, fixed=[[1, 0, 0, 0, 0, 100]]),
            415,
            "needs 315, has 230 while its machines are free; it cannot end before 415",
        ),
        (rush(190, now=10, fixed=[[1, 0, 0, 0, 0, 100]]), 415, "needs 315, has 180; it cannot end before 415"),
        (
            rush(300, now=10, fixed=[[0, 0, 0, 0, 0, 200]]),
            315,
            "needs 115, has 100 for its remaining operations; it cannot end before 315",
        ),
        (
            rush(300, now=250, fixed=[[0, 0, 0, 0, 0, 200], [0, 0, 1, 0, 200, 315]]),
            315,
            "its last operation is fixed, and ends at 315",
        ),
        (rush(300, now=400, fixed=[[0, 0, 0, 0, 0, 200], [0, 0, 1, 0, 200, 315]]), 315, "it already ended at 315"),
    ],
)
def test_a_deadline_that_cannot_be_met_gives_way_and_is_explained(instance, earliest_end, text):
    np.testing.assert_array_equal(reachable_deadlines(instance), [earliest_end, NAN])
    assert cause(instance).removeprefix("(") == f"{text})"


@pytest.mark.parametrize(
    "instance",
    [
        rush(315),
        rush(315, initial_setup=5),
        rush(315, fixed=[[1, 0, 0, 0, 200, 300]]),  # The job fits before another one's pin.
        rush(400, now=400, fixed=[[0, 0, 0, 0, 0, 200], [0, 0, 1, 0, 200, 315]]),
        dhfs.Instance([[0.1, 0.2]], deadline=0.3, job_names=["Rush"]),
        dhfs.Instance([[0.1, 0.2]], deadline=0.3, downtime=[(0, 1, 0, 0.3, 9)], job_names=["Rush"]),
    ],
)
def test_no_cause_is_given_without_a_proof(instance):
    np.testing.assert_array_equal(reachable_deadlines(instance), instance.deadline)
    assert cause(instance) == ""


def test_a_job_takes_its_best_line_and_the_machine_on_which_it_ends_first():
    time = [[[[4, 6], [1, NAN]], [[9, 9], [9, 9]], [[NAN, NAN], [NAN, NAN]]]]
    instance = dhfs.Instance(time, deadline=1, downtime=[(0, 0, 0, 2, 10)])
    assert reachable_deadlines(instance).tolist() == [7]


def test_a_long_job_is_followed_through_many_weeks_of_shifts():
    instance = dhfs.Instance([[30 * 5 * 480 + 1]], deadline=1, shifts=SHIFTS, **MONDAY)
    assert reachable_deadlines(instance).tolist() == [30 * 7 * DAY + 1]


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_is_the_best_end_of_a_job_that_is_decoded_first(seed):
    rules = {"skips", "transport", "release", "per_machine", "downtime", "shifts"}
    instance = tiny_plant(seed, rules, 4, 2, (2, 1, 2)).replace(deadline=0)
    problem = dhfs.Problem(instance, "makespan")
    ways = list(product(range(4), range(2), range(2), range(2)))
    sequences = [np.roll(np.arange(4), -job) for job, *_ in ways]
    lines = [[line] * 4 for _, line, _, _ in ways]
    machines = [[[first, 0, last]] for _, _, first, last in ways]
    best_end = np.full(4, np.inf)
    for (job, *_), schedule in zip(
        ways, problem.schedules(problem.population(sequences, lines, machines)), strict=True
    ):
        best_end[job] = min(best_end[job], schedule.end[schedule.job == job].max())
    np.testing.assert_allclose(quickest_passages(instance, np.arange(4)).end, best_end)
