"""The checker on each shop rule, and the instance's own checks of their data."""

from dataclasses import replace

import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.model.bounds import bounds

PLAIN = dhfs.Instance([[2, 5], [3, 1]], idle_power=1)
# Job 2 waits from 5 to 7.
SCHEDULE = dhfs.Schedule([0, 0, 1, 1], [0] * 4, [0, 1, 0, 1], [0] * 4, [0, 2, 2, 7], [2, 7, 5, 8])
DATED = {"start": "2027-03-29 06:00", "time_unit": "h"}


def broken(schedule=SCHEDULE, instance=PLAIN, **fields):
    return {violation.constraint for violation in dhfs.check(instance.replace(**fields), schedule).violations}


@pytest.mark.parametrize(
    ("constraint", "breaking", "keeping"),
    [
        ("deadline", {"deadline": [7, 7.9]}, {"deadline": [7, 8]}),
        ("no wait", {"no_wait": True}, {"no_wait": [False, True]}),
        ("transport", {"transport": 0.5}, {"transport": [0, 9]}),
        ("availability", {"available_from": [[[0], [2.5]]]}, {"available_from": [[[0], [2]]]}),
        ("skipped stage", {"skipped": [[0, 0], [0, 1]]}, {"skipped": False}),
        ("now", {"now": 3, "fixed": SCHEDULE.rows[:2]}, {"now": 3, "fixed": SCHEDULE.rows[:3]}),
        ("fixed operation", {"now": 0, "fixed": [[0, 0, 0, 0, 1, 3]]}, {"now": 0, "fixed": [[0, 0, 0, 0, 0, 2]]}),
        ("processing time", {"downtime": [[np.nan] * 3 + [3, 4]]}, {"downtime": [[np.nan] * 3 + [8, 9]]}),
        ("processing time", {"shifts": [[0, 1, 0, 6, 12]], **DATED}, {"shifts": [[0, 1, 0, 6, 14]], **DATED}),
    ],
)
def test_a_rule_is_kept_or_broken_at_its_edge(constraint, breaking, keeping):
    assert constraint in broken(**breaking) and broken(**keeping) == set()


def test_a_blocked_job_keeps_its_machine_until_it_sets_out_and_the_machine_idles():
    instance = dhfs.Instance([[2, 5], [3, 1], [1, 1]], blocking=True, idle_power=1)
    columns = ([0, 0, 1, 1, 2, 2], [0] * 6, [0, 1] * 3, [0] * 6)
    assert broken(dhfs.Schedule(*columns, [0, 2, 2, 7, 6, 8], [2, 7, 5, 8, 7, 9]), instance) == {"blocking"}
    assert (
        dhfs.check(instance, dhfs.Schedule(*columns, [0, 2, 2, 7, 7, 8], [2, 7, 5, 8, 8, 9])).objectives["energy"] == 2
    )
    assert broken(dhfs.Schedule(*columns, [0, 3, 2, 8, 7, 9], [2, 8, 5, 9, 8, 10]), instance, transport=1) == set()


def test_a_setup_pauses_in_downtime_and_does_not_begin_in_the_past():
    instance = dhfs.Instance([[2], [1]], setup_time=3, downtime=[(0, 0, 0, 3, 10)])
    one, other = (dhfs.Schedule([0, 1], [0, 0], [0, 0], [0, 0], [0, start], [2, start + 1]) for start in (11, 12))
    assert (broken(one, instance), broken(other, instance)) == ({"setup"}, set())
    assert broken(other, instance, now=3, fixed=other.rows[:1]) == {"setup"}


def test_nothing_starts_off_shift_and_a_job_must_visit_all_that_it_does_not_skip():
    assert "downtime" in broken(shifts=[[0, 0, 0, 7, 20]], **DATED)
    short = SCHEDULE.take(np.arange(3))
    assert (broken(short), broken(short, skipped=[[0, 0], [0, 1]])) == ({"missing operation"}, set())
    assert dhfs.check(PLAIN.replace(skipped=[[0, 0], [0, 1]]), short).objectives["flow_time"] == 7 + 5
    late = replace(short, start=[0, 2, 2], end=[2, 7, 5])
    assert broken(late, skipped=[[0, 0], [0, 1]], deadline=[7, 4]) == {"deadline"}


def test_bounds_know_transport_calendars_and_now():
    assert [bounds(PLAIN.replace(**rule))["makespan"] for rule in ({}, {"transport": 4}, {"now": 10})] == [8, 12, 18]
    assert bounds(PLAIN.replace(downtime=[(0, 1, 0, 4, 20)]))["makespan"] == 24


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"shifts": [[0, 0, 0, 6, 14]]}, "need `start`"),
        ({"start": "2027-03-29"}, "time_unit"),
        ({"start": "03/04/2027", "time_unit": "h"}, "start: expected a date"),
        ({"shifts": [[0, 0, 0, 170, 180]], **DATED}, r"shifts\[0\]"),
        ({"downtime": [[np.nan, np.nan, 4, 0, 1]]}, "no machine 4"),
        ({"skipped": [[1, 1], [0, 0]]}, "no eligible line"),
        ({"blocking": 2}, "true or false"),
        ({"fixed": [[5, 0, 0, 0, 0, 1]], "now": 1}, "no such job"),
        ({"due_date": [-1, 3]}, "from 0"),
    ],
)
def test_bad_data_are_refused(fields, message):
    with pytest.raises(dhfs.InputError, match=message):
        PLAIN.replace(**fields)


def test_a_rule_that_never_applies_is_none():
    idle = {
        "skipped": 0,
        "transport": [0, 3],
        "blocking": [0, 1],
        "no_wait": 0,
        "available_from": 0,
        "deadline": np.nan,
    }
    assert PLAIN.replace(**idle, time_unit="min") == PLAIN
