"""Numbers that stand for dates, and times that only look like them."""

import warnings

import openpyxl
import pytest

import dhfs_jax as dhfs
from dhfs_jax.formats.dates.single_times import time_in

START = "start,2027-05-03 00:00"  # a spreadsheet's day 46510
DAY = 1440  # minutes
LONG_WORK = "job,stage,time (min)\nA,Cut,9000\nA,Weld,9000\nB,Cut,9000\nB,Weld,9000"
IN_HOURS = "job,stage,time (h)\nA,Cut,6\nA,Weld,9\nB,Cut,12\nB,Weld,3"
IN_DAYS = IN_HOURS.replace("(h)", "(days)")
SPELLINGS = [
    ("20270504", DAY),
    ("20270504.0", DAY),
    ("202705041430", DAY + 870),
    ("20270504143030", DAY + 870.5),
    ("46511", DAY),
    ("46511.25", DAY + 360),
    ('"46511,25"', DAY + 360),
]


@pytest.mark.parametrize(("cell", "time"), SPELLINGS)
def test_date_numbers_near_time_zero_are_dates_everywhere(read, cell, time):
    instance, said = read(
        jobs=f"job,release,deadline\nA,{cell},\nB,0,{cell}",
        machines=f"stage,machine,available_from\nCut,1,{cell}\nWeld,1,",
        downtime=f"stage,start,end\nWeld,2027-05-03 08:00,{cell}",
        old_plan=f"job,stage,machine,start,end\nA,Cut,1,{cell},{cell}",
        settings=f"{START}\nnow,{cell}\nfreeze,{cell}",
    )
    found = (instance.release[0], instance.deadline[1], instance.available_from.max(), instance.downtime[0, -1])
    assert (*found, instance.now, instance.freeze) == (time,) * 6
    assert said.count("are read as dates") == 8
    with pytest.warns(dhfs.Notice, match="read as dates"):
        assert time_in(read(settings=START)[0], cell.strip('"')) == time


@pytest.mark.parametrize(("cell", "time"), SPELLINGS)
def test_a_number_as_the_start_is_a_date(read, cell, time):
    instance, said = read(jobs="job,due_date\nA,2027-05-06 00:00\nB,", settings=f"start,{cell}")
    assert instance.due_date[0] == 3 * DAY - time
    assert "read as dates" in said


@pytest.mark.parametrize("cells", [("20270503", "20270505", "20270504", "20270506"), (46510, 46512, 46511, 46513)])
@pytest.mark.parametrize(("tables", "day"), [({}, DAY), ({"times": IN_HOURS}, 24)])
def test_the_earliest_of_such_releases_is_time_zero(read, cells, tables, day):
    instance, said = read(jobs="job,release,due_date\nA,{},{}\nB,{},{}".format(*cells), **tables)
    assert instance.start == "2027-05-03 00:00"
    assert (instance.release.tolist(), instance.due_date.tolist()) == ([0, day], [2 * day, 3 * day])
    assert "read as dates" in said
    assert "count from time 0" not in said


def test_a_wide_workbook_with_numbers_for_dates(tmp_path):
    book = openpyxl.Workbook()
    for row in (("Job", "Cut (h)", "Release", "Due date"), ("A", 5, 46510.25, 20270504), ("B", 7, 46511, 99991231)):
        book.active.append(row)
    book.save(tmp_path / "wide.xlsx")
    with pytest.warns(dhfs.Notice):
        instance = dhfs.read(tmp_path / "wide.xlsx")
    assert (instance.start, instance.release[1], instance.due_date[0]) == ("2027-05-03 06:00", 18, 18)
    assert instance.due_date[1] > 7000 * 365 * 24


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"jobs": "job,due\nA,46511\nB,46512", "times": LONG_WORK, "settings": START}, "may be the date.*header"),
        ({"times": LONG_WORK, "settings": f"{START}\nnow,46511"}, "settings.csv, row 3.*may be the date.*unit"),
        ({"jobs": "job,due\nA,20270504\nB,20270505"}, 'setting "start"'),
        ({"jobs": "job,due\nA,46511\nB,46512", "times": IN_HOURS}, "may be the date 2027-05-04"),
        ({"jobs": "job,release,due\nA,46510,46512\nB,46511,46513", "times": LONG_WORK}, "may be the date"),
        ({"jobs": "job,due\nA,20270504\nB,20270532", "settings": START}, "row 3.*20270532 is no date"),
        ({"settings": f"{START}\nnow,20270502"}, "row 3.*before time 0"),
        ({"settings": "now,20270504"}, 'setting "start"'),
        ({"settings": "start,12"}, "expected a date"),
    ],
)
def test_doubtful_numbers_are_refused_with_the_cure(read, tables, message):
    with pytest.raises(dhfs.InputError, match=message):
        read(**tables)


@pytest.mark.parametrize(
    ("header", "cells", "tables"),
    [
        ("due", (46511, 30000), {"times": LONG_WORK, "settings": START}),
        ("due (min)", (46511, 46512), {"times": LONG_WORK, "settings": START}),
        ("due", (46511, 46512), {"times": LONG_WORK, "settings": "start,2001-01-01"}),
        ("due", (46511, 46512), {"times": LONG_WORK}),
        ("due", (46511, 46512), {"times": IN_DAYS}),
        ("due", (300, 46511), {"settings": START}),
        ("due", (50000, 50000), {}),
        ("due", (1790000300, 1790000360), {}),
    ],
)
def test_times_that_look_like_dates_stay_times(read, header, cells, tables):
    instance, _ = read(jobs="job,{}\nA,{}\nB,{}".format(header, *cells), **tables)
    assert instance.due_date.tolist() == list(cells)


def test_releases_that_leave_time_for_the_work_stay_times_with_a_notice(read):
    instance, said = read(jobs="job,release,due\nA,46510,46900\nB,46511,47000")
    assert (instance.start, instance.release[0]) == (None, 46510)
    assert "could be the date 2027-05-03" in said


def test_a_unit_or_the_other_numbers_mark_a_setting_as_a_time(read):
    assert read(times=LONG_WORK, settings=f"{START}\nnow,46511 min")[0].now == 46511
    instance, _ = read(jobs="job,due\nA,30000\nB,60000", times=LONG_WORK, settings=f"{START}\nnow,46511")
    assert instance.now == 46511
    assert time_in(instance, "1.5 h") == 90
    with pytest.raises(dhfs.InputError, match='"46511 min"'):
        time_in(instance, "46511")
    with pytest.warns(dhfs.Notice, match="could be the date"):
        assert time_in(instance, 46511) == 46511


@pytest.mark.parametrize("ending", ["", ".xlsx"])
@pytest.mark.parametrize("start", [None, "2027-05-03 00:00"])
@pytest.mark.parametrize("time", [46511, 46511.0001, 20270504])
def test_what_the_package_wrote_reads_back_equal(tmp_path, ending, start, time):
    times = {"release": [time, time + 1], "due_date": [time + 2] * 2, "now": time}
    instance = dhfs.Instance([[6], [9]], start=start, time_unit="h", **times)
    dhfs.write(instance, tmp_path / f"plant{ending}")
    with warnings.catch_warnings(action="ignore"):
        assert dhfs.read(tmp_path / f"plant{ending}") == instance


def test_a_date_number_that_is_typed_into_a_template_is_a_date(tmp_path):
    dhfs.write(dhfs.Instance([[6]], start="2027-05-03 00:00", time_unit="min"), tmp_path)
    (tmp_path / "jobs.csv").write_text("job,due_date\n1,20270504")
    with pytest.warns(dhfs.Notice):
        assert dhfs.read(tmp_path).due_date.tolist() == [1440]


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("", "46511.25,202705040700"),
        (",start_at,end_at", "1800,202705040700,,"),
        (",start_at,end_at", ",,46511.25,202705040700"),
    ],
)
def test_date_numbers_in_a_schedule(read, tmp_path, columns, cells):
    instance, _ = read(settings=START)
    (tmp_path / "plan.csv").write_text(f"job,stage,start,end{columns}\nA,Cut,{cells}")
    with warnings.catch_warnings(action="ignore"):
        (schedule,) = dhfs.read_schedules(tmp_path / "plan.csv", instance).values()
    assert (schedule.start[0], schedule.end[0]) == (1800, 1860)
