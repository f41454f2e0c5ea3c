"""Time zones in instances, and shifts that follow their wall clocks in the checker, the bounds and the kernels."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import jax
import numpy as np
import pandas as pd
import pytest

import dhfs_jax as dhfs
from dhfs_jax.evaluation.general.downtime import right_until, window_table
from dhfs_jax.formats.instance_json import identity_text
from dhfs_jax.model.bounds import bounds
from dhfs_jax.model.rules.calendars import WorkingHours, calendars
from dhfs_jax.model.rules.common.windows import Place

ALL = [np.nan] * 3
DAY_SHIFTS = [[*ALL, 24 * day + 6, 24 * day + 14] for day in range(5)]
SATURDAY_NIGHT = [[*ALL, 5 * 24 + 22, 6 * 24 + 6]]
MACHINE = Place(0, 0, 0)


def plant(times=((1,),), start="2027-03-26 06:00", time_zone="Europe/Berlin", **fields):
    return dhfs.Instance(times, start=start, time_unit="h", time_zone=time_zone, **fields)


@pytest.mark.parametrize(
    ("start", "zone", "stored"),
    [
        ("2027-03-30 06:00", "Europe/Berlin", ("2027-03-30 06:00", "Europe/Berlin")),
        ("2027-03-30 06:00", "+02:00", ("2027-03-30 06:00", "+02:00")),
        ("2027-03-30 06:00", "UTC-3", ("2027-03-30 06:00", "-03:00")),
        ("2027-03-30T06:00+02:00", None, ("2027-03-30 06:00", "+02:00")),
        (datetime(2027, 3, 30, 4, tzinfo=UTC), "Europe/Berlin", ("2027-03-30 06:00", "Europe/Berlin")),
        (datetime(2027, 3, 30, 6, tzinfo=ZoneInfo("Asia/Tokyo")), None, ("2027-03-30 06:00", "Asia/Tokyo")),
        (pd.Timestamp("2027-03-30 06:00", tz="Europe/Berlin"), None, ("2027-03-30 06:00", "Europe/Berlin")),
        ("2027-10-31T01:30Z", "Europe/Berlin", ("2027-10-31 02:30+01:00", "Europe/Berlin")),
    ],
)
def test_the_start_is_stored_on_the_plants_wall_clock(start, zone, stored):
    instance = plant(start=start, time_zone=zone).replace(name="copy")
    assert (instance.start, instance.time_zone) == stored


@pytest.mark.parametrize(
    ("zone", "message"),
    [
        ("Europe/Berln", '"Europe/Berlin"[?]'),
        ("new york", '"America/New_York"[?]'),
        *((zone, "IANA name") for zone in ("+25:00", "Europe", "", "../Berlin", "localtime", 2)),
    ],
)
def test_an_unknown_zone_is_refused(zone, message):
    with pytest.raises(dhfs.InputError, match=f"time_zone: unknown time zone.*{message}"):
        plant(time_zone=zone)


def test_a_zone_makes_another_problem_only_if_it_moves_shifts():
    assert identity_text(plant()) == identity_text(plant(time_zone=None))
    assert identity_text(plant(shifts=DAY_SHIFTS)) != identity_text(plant(shifts=DAY_SHIFTS, time_zone=None))
    assert plant(shifts=DAY_SHIFTS) != plant(shifts=DAY_SHIFTS, time_zone="Europe/London")


@pytest.mark.parametrize(("start", "hours"), [("2027-03-27", 7), ("2027-10-30", 9), ("2027-06-05", 8)])
def test_a_night_shift_is_shorter_or_longer_when_the_clock_changes(start, hours):
    assert WorkingHours(plant(start=start, shifts=SATURDAY_NIGHT)).up_time(MACHINE, 0, 48) == hours


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe", "Africa/Casablanca"])
def test_machines_work_when_the_wall_clock_says_so(zone):
    shifts = [*DAY_SHIFTS, [*ALL, 143.5, 145.5], [*ALL, 146.25, 146.75], [*ALL, 166, 170]]
    instance = plant(start="2027-01-03 23:30", time_zone=zone, shifts=shifts)
    zero = datetime(2027, 1, 3, 23, 30, tzinfo=ZoneInfo(zone)).astimezone(UTC)
    times = np.arange(0.125, 400 * 24, 0.25)
    shown = [(zero + timedelta(hours=time)).astimezone(ZoneInfo(zone)) for time in times]
    hour = np.array([24 * moment.weekday() + moment.hour + moment.minute / 60 for moment in shown])
    has_shift = ((instance.shifts[:, 3] <= hour[:, None]) & (hour[:, None] < instance.shifts[:, 4])).any(1)
    is_up = calendars(instance, times[-1])[MACHINE].still_down(times) == 0
    is_first_occasion = np.array([not moment.fold for moment in shown])
    assert (is_up == has_shift)[is_first_occasion].all()


def test_the_bound_is_not_rounded_up_where_a_change_makes_fractions():
    instance = plant([[201]], start="2027-03-01 06:00", time_zone="Australia/Lord_Howe", shifts=DAY_SHIFTS)
    end = WorkingHours(instance).end_of(MACHINE, 0, 201)
    assert end % 1 == 0.5
    assert bounds(instance)["makespan"] == pytest.approx(end)


def test_a_zone_costs_nothing_while_no_change_is_near():
    with_zone, without = (
        plant(start="2027-06-01", time_zone=zone, shifts=DAY_SHIFTS) for zone in ("Europe/Berlin", None)
    )
    jax.tree.map(np.testing.assert_array_equal, window_table([with_zone]), window_table([without]))


@pytest.mark.parametrize("start", ["2027-03-26 06:00", "2027-10-31T02:30+01:00", "2027-10-01"])
def test_the_kernels_agree_with_the_checker_over_years(start):
    times = np.random.default_rng(0).integers(100, 900, (6, 2))
    instance = plant(times, start=start, shifts=[*DAY_SHIFTS, *SATURDAY_NIGHT])
    problem = dhfs.Problem(instance, "makespan")
    population = problem.population(np.random.default_rng(1).random((8, 6)).argsort(1))
    checked = [dhfs.check(instance, schedule).objectives["makespan"] for schedule in problem.schedules(population)]
    assert checked == problem.evaluate(population)[:, 0].tolist()
    assert bounds(instance)["makespan"] <= min(checked)


def test_a_plan_far_longer_than_a_good_one_is_still_valid():
    setups = np.zeros((1, 4, 4))
    setups[0, 0, 1] = 2950
    instance = plant(np.full((4, 1), 5), start="2027-06-01", shifts=DAY_SHIFTS, setup_time=setups)
    problem = dhfs.Problem(instance, "makespan")
    (schedule,) = problem.schedules(problem.population([0, 1, 2, 3]))
    assert schedule.end.max() > right_until(instance, 0)
    assert dhfs.check(instance, schedule).feasible


def test_a_plan_and_its_replanning_meet_monday_morning_after_the_change(tmp_path):
    instance = plant([[8], [2], [3]], shifts=DAY_SHIFTS, due_date=[8, 73, 76])
    result = dhfs.solve(instance, "total_tardiness", generations=5)
    assert result.values.tolist() == [[0]]
    result.save(tmp_path)
    assert "2027-03-29 06:00:00,2027-03-29 08:00:00" in (tmp_path / "dispatch.csv").read_text()
    replanned = dhfs.solve(instance, "total_tardiness", generations=5, start=tmp_path, now="2027-03-29T05:00Z")
    assert (replanned.instance.now, replanned.values.tolist()) == (72, [[0]])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"release": [0, 2e6]}, 'release, job "2", 2000000'),
        ({"processing_time": [[1], [5e5]]}, 'processing_time, job "2", stage 1, 500000'),
        ({"downtime": [[*ALL, 0, 2e6]]}, "downtime, 2000000"),
        ({"fixed": [[0, 0, 0, 0, 2e6, 2e6 + 1]]}, "fixed"),
        ({"now": 2e6}, "now"),
    ],
)
def test_a_plan_past_the_limit_of_weeks_is_refused_by_its_field(fields, message):
    with pytest.raises(dhfs.InputError, match=f"^{message}.*too many weeks of shifts"):
        dhfs.solve(plant([[1], [1]], shifts=DAY_SHIFTS).replace(**fields))


def test_replanning_past_the_limit_of_weeks_is_refused():
    old_plan = dhfs.Schedule([0], [0], [0], [0], [0], [1])
    with pytest.raises(dhfs.InputError, match=r"^now.*too many weeks of shifts"):
        dhfs.solve(plant(shifts=DAY_SHIFTS), start=old_plan, now="2227-01-01")
    mistyped = dhfs.Schedule([0], [0], [0], [0], [0], [2e6])
    with pytest.raises(dhfs.InputError, match=r"^start.*2255-.*too many weeks of shifts"):
        dhfs.solve(plant(shifts=DAY_SHIFTS), start=mistyped, now=1)
