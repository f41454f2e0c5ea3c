"""The setting "time_zone", and dates with offsets, in instances' tables and in results."""

import json
import re
import warnings

import pytest

import dhfs_jax as dhfs
from dhfs_jax.formats.dates.single_times import time_in
from dhfs_jax.formats.instance_json import identity_text, json_text
from dhfs_jax.formats.results.basis import basis_of, plant_digest
from dhfs_jax.formats.results.saved_plan import Record, SavedPlan
from dhfs_jax.formats.results.schedule_table import schedule_columns, schedule_table, schedules_of
from dhfs_jax.formats.tables.grids import csv_text

BERLIN = "time_zone,Europe/Berlin"
SHIFTS = "weekday,start,end\nMon-Fri,06:00,14:00"
OVER_THE_WEEKEND = "job,release,due\nA,2027-03-26T06:00+01:00,2027-03-29T08:00+02:00\nB,2027-03-26T06:00+01:00,"


def test_times_are_elapsed_time_across_a_change(read):
    jobs = "job,due\nA,2027-03-28 06:00\nB,2027-03-28T04:00Z"
    assert read(jobs=jobs, settings=f"start,2027-03-27 06:00\n{BERLIN}")[0].due_date.tolist() == [23 * 60] * 2
    instance, _ = read(jobs="job,due\nA,06:00\nB,", settings=f"start,2027-10-30T22:00Z\n{BERLIN}")
    assert (instance.start, instance.due_date[0]) == ("2027-10-31 00:00", 7 * 60)


def test_a_time_that_occurs_twice_is_the_first_unless_it_has_an_offset(read):
    instance, said = read(jobs="job,release\nA,2027-10-31 02:30+01:00\nB,2027-10-31 02:45", settings=BERLIN)
    assert (instance.start, instance.release.tolist()) == ("2027-10-31 02:45+02:00", [45, 0])
    assert re.search("row 3.*occurs twice.*write 2027-10-31 02:45\\+01:00", said)


def test_a_day_begins_even_if_the_clock_skips_its_midnight(read):
    settings = "start,2027-09-04\ntime_zone,America/Santiago"
    assert read(jobs="job,due\nA,2027-09-05\nB,2027-09-06", settings=settings)[0].due_date.tolist() == [1440, 2820]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"settings": "time_zone,berlin"}, 'settings.csv, row 2.*Did you mean "Europe/Berlin"'),
        ({"settings": f"start,2027-03-28 02:30\n{BERLIN}"}, "settings.csv, row 2.*does not exist"),
        ({"jobs": "job,release\nA,2027-03-27\nB,2027-03-28 02:30", "settings": BERLIN}, "row 3.*does not exist"),
        ({"jobs": OVER_THE_WEEKEND, "shifts": SHIFTS}, 'row 2, column "due".*summer time.*"time_zone"'),
        ({"settings": "start,2027-10-29T06:00+01:00\nnow,2027-11-01T06:00Z", "shifts": SHIFTS}, 'row 3.*"time_zone"'),
    ],
)
def test_what_leaves_the_clock_open_is_refused(read, tables, message):
    with pytest.raises(dhfs.InputError, match=message):
        read(**tables)


@pytest.mark.parametrize("tables", [{}, {"shifts": SHIFTS}])
def test_an_offset_converts_now_and_makes_no_other_instance(read, tables):
    instance, _ = read(settings="start,2027-05-03T06:00+02:00\nnow,2027-05-03T07:00Z", **tables)
    plain, _ = read(settings="start,2027-05-03 06:00\nnow,2027-05-03 09:00", **tables)
    assert (instance.time_zone, instance.now, time_in(instance, "2027-05-03T08:00Z")) == ("+02:00", 180, 240)
    assert instance == plain
    assert plain == instance
    assert (identity_text(instance), plant_digest(instance)) == (json_text(plain), plant_digest(plain))
    with pytest.warns(dhfs.Notice, match="none to convert it to"):
        assert time_in(plain, "2027-05-03T08:00Z") == 120


def test_a_zone_that_has_no_effect_gets_a_notice(read):
    assert '"time_zone" has no effect' in read(settings=BERLIN)[1]
    shifts = "weekday,start,end\nMon,06:00Z,14:00"
    assert 'offset of "06:00Z" is ignored' in read(settings=f"start,2027-05-03\n{BERLIN}", shifts=shifts)[1]


def test_shifts_among_dates_in_utc_get_a_notice(read):
    assert "shifts are read in UTC" in read(settings="start,2027-05-03T06:00Z", shifts=SHIFTS)[1]


@pytest.mark.parametrize("ending", ["", ".xlsx", ".json"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "-03:00"])
def test_a_zone_is_written_and_read_back(read, tmp_path, ending, zone):
    plain, _ = read(settings="start,2027-10-31 02:30", shifts=SHIFTS)
    times = {"release": [0, 60], "due_date": [7 * 1440 - 60, 7 * 1440]}
    with warnings.catch_warnings(action="ignore"):
        instance = plain.replace(time_zone=zone, **times)
    dhfs.write(instance, tmp_path / f"copy{ending}")
    copy = dhfs.read(tmp_path / f"copy{ending}")
    assert (copy, copy.time_zone) == (instance, zone)
    assert [json.loads(json_text(each))["format_version"] for each in (plain, instance)] == [2, 3]


AUTUMN = dhfs.Instance([[50.5], [60], [60]], start="2027-10-31 01:30", time_unit="min", time_zone="Europe/Berlin")
PLAN = dhfs.Schedule([0, 1, 2], [0] * 3, [0] * 3, [0] * 3, [0.25, 50.75, 110.75], [50.75, 110.75, 170.75])


def read_back(tmp_path, instance, edit=str, planned_for=AUTUMN):
    (tmp_path / "plan.csv").write_text(edit(csv_text(schedule_columns(planned_for, [PLAN]))))
    plan = SavedPlan(schedule_table(tmp_path / "plan.csv"), Record(basis=basis_of(planned_for)))
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        schedule = schedules_of(plan, instance)["1"]
    return schedule.end.tolist(), any("corrections" in str(notice.message) for notice in notices)


def test_a_plan_in_the_repeated_hour_reads_back(tmp_path):
    ends = ["2027-10-31 02:20:45+02:00", "2027-10-31 02:20:45+01:00", "2027-10-31 03:20:45"]
    assert PLAN.named(AUTUMN)["end_at"].tolist() == ends
    as_planned = (PLAN.end.tolist(), False)
    assert read_back(tmp_path, AUTUMN) == as_planned
    assert read_back(tmp_path, AUTUMN, lambda text: re.sub(r"\+0\d:00", "", text)) == as_planned
    assert read_back(tmp_path, AUTUMN, lambda text: re.sub(r"(:\d\d):\d\d(?![+\d])", r"\1", text)) == as_planned


@pytest.mark.parametrize(("typed", "end"), [("2:25", 115), ("31.10.2027 02:25", 115), ("2027-10-31 02:55+02:00", 85)])
def test_a_correction_in_the_repeated_hour_is_the_nearest_unless_it_has_an_offset(tmp_path, typed, end):
    found = read_back(tmp_path, AUTUMN, lambda text: text.replace("2027-10-31 02:20:45+01:00", typed, 1))
    assert found == ([50.75, end, 170.75], True)


def test_a_plan_keeps_its_dates_when_time_zero_or_the_zone_changes(tmp_path):
    assert read_back(tmp_path, AUTUMN.replace(start="2027-10-31 03:00")) == ((PLAN.end - 150).tolist(), False)
    in_utc = AUTUMN.replace(start="2027-10-30 23:30", time_zone="UTC")
    assert read_back(tmp_path, in_utc) == (PLAN.end.tolist(), False)
    without_zone = AUTUMN.replace(time_zone=None)
    assert read_back(tmp_path, AUTUMN, planned_for=without_zone) == ([50.75, 170.75, 230.75], False)
    assert read_back(tmp_path, without_zone) == ([50.75, 50.75, 110.75], False)


def test_a_lone_table_from_before_the_zone_was_set_keeps_its_dates(tmp_path):
    plain = dhfs.Instance([[30], [30]], start="2027-03-28 00:00", time_unit="min")
    plan = dhfs.Schedule([0, 1], [0, 0], [0, 0], [0, 0], [0, 360], [30, 390])
    (tmp_path / "plan.csv").write_text(csv_text(plan.named(plain)))
    with pytest.warns(dhfs.Notice, match="its dates were used") as notices:
        (schedule,) = dhfs.read_schedules(tmp_path / "plan.csv", plain.replace(time_zone="Europe/Berlin")).values()
    assert (schedule.start.tolist(), len(notices)) == ([0, 300], 1)
