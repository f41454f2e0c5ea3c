"""Dates, shifts, skips and the ways between stages, as planners type them."""

import warnings
from datetime import date, datetime, time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dhfs_jax as dhfs
from dhfs_jax.formats.dates.single_times import time_in
from dhfs_jax.formats.instance_json import identity_text
from dhfs_jax.model.fields import POWERS
from experiments.plants.mixed_rules import RULES, tiny_plant

PLANT = {
    "jobs": "job\nA\nB",
    "machines": "factory,stage,machine\nN,Cut,Saw\nN,Cut,Laser\nN,Weld,1\nS,Cut,Saw\nS,Weld,1",
    "times": "job,factory,stage,Time (h)\nA,N,Cut,2\nA,N,Weld,3\nA,S,Cut,2\nA,S,Weld,3\nB,N,Cut,4\nB,N,Weld,5",
}
START = "setting,value\nstart,2027-03-29 06:00"


@pytest.fixture
def read(tmp_path):
    """The instance, and its notices as one text."""

    def run(**tables):
        for name, text in (PLANT | tables).items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        with warnings.catch_warnings(record=True) as notices:
            warnings.simplefilter("always")
            return dhfs.read(tmp_path), "\n".join(str(notice.message) for notice in notices)

    return run


@pytest.mark.parametrize(
    ("release", "due"),
    [
        ("2027-03-30 06:00", "2027-04-01 18:30"),
        ("2027-03-30T06:00:00Z", "2027-04-01T20:30:00+02:00"),
        ("30.03.2027 06:00", "01.04.2027 18:30"),
        ("3/30/2027 6:00 AM", "4/1/2027 6:30 PM"),
        ("30 Mar 2027 06:00", "Thursday 1 April 2027 18:30"),
        ("2027/3/30 6:00", "2027年4月1日 18:30"),
    ],
)
def test_dates_in_any_usual_spelling(read, release, due):
    instance, _ = read(jobs=f"job,release,deadline\nA,{release},{due}\nB,{release},")
    assert (instance.start, instance.time_unit, instance.deadline[0]) == ("2027-03-30 06:00", "h", 60.5)


def test_conventions_are_stated_and_a_job_may_be_overdue(read):
    instance, said = read(jobs="job,release,due\nA,2027-03-28,2027-03-29\nB,08:00,12", settings=START)
    assert (instance.release.tolist(), instance.due_date.tolist()) == ([0, 2], [-6, 12])
    assert all(part in said for part in ("means 00:00", "count from time 0", "times of 2027-03-29", "before time 0"))
    instance, _ = read(jobs="job,release\nA,03/04/2027\nB,04/04/2027", settings="setting,value\ndate_order,day_first")
    assert (instance.start, instance.release[1]) == ("2027-04-03 00:00", 24)
    given_times = (5, "5.5", date(2027, 4, 4), datetime(2027, 4, 3, 2), time(3))
    assert [time_in(instance, moment) for moment in given_times] == [5, 5.5, 24, 2, 3]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"jobs": "job,release\nA,03/04/2027\nB,05/04/2027"}, r'row 2, column "release".*3 April or 4 March'),
        ({"jobs": "job,release\nA,30/03/2027\nB,03/31/2027"}, "row 3.*day and month swapped"),
        ({"jobs": "job,release\nA,2027-03-30\nB,2027-02-30"}, "row 3.*a number or a date"),
        ({"jobs": "job,release\nA,2027-03-30\nB,30 March"}, "row 3.*a number or a date"),
        ({"jobs": "job,due\nA,2027-03-30\nB,"}, 'setting "start"'),
        ({"jobs": "job,release,due\nA,22:00,01:00\nB,23:00,"}, "later day"),
        ({"jobs": "job,release\nA,2027-03-30\nB,", "times": PLANT["times"].replace(" (h)", "")}, "need a unit"),
        ({"shifts": "weekday,start,end\nMon,06:00,14:00"}, "date of time 0"),
        ({"shifts": "weekday,start,end\nFunday,06:00,14:00", "settings": START}, 'row 2, column "weekday"'),
        ({"shifts": "weekday,start,end\nMon,06:00,25:00", "settings": START}, "00:00 to 24:00"),
        ({"jobs": "job,deadline\nA,9\nB,", "stages": "stage,buffer\nCut,2"}, 'column "buffer".*hard deadlines'),
        ({"stages": "stage,blocking\nCut,maybe"}, "yes or no"),
        ({"downtime": "stage,machine,start,end\nWeld,Laser,1,2"}, 'unknown machine "Laser"'),
        ({"times": PLANT["times"] + "\nB,S,Cut,4"}, 'no row for stage "Weld" on line S/1'),
        ({"times": PLANT["times"].replace("Weld,5", "Weld,")}, "row 7.*To skip"),
    ],
)
def test_what_is_unclear_is_refused_with_its_place(read, tables, message):
    with pytest.raises(dhfs.InputError, match=message):
        read(**tables)


def test_shifts_and_downtime_hold_for_all_that_their_empty_cells_mean(read):
    instance, said = read(
        settings=START,
        shifts="factory,machine,weekday,start,end\nN,,Mon-Tue,06:00,14:00\nN,Laser,Sunday,22:00,6",
        downtime="factory,stage,start,end\n,Weld,2027-03-29 08:00,2027-03-29 09:30\nS,,2027-01-01,2027-03-29 07:00",
        stages="stage,blocking,no-wait,Transport (min)\nCut,yes,,30\nWeld,,x,",
    )
    assert instance.shifts[(instance.shifts[:, :3] == (0, 0, 1)).all(1), 3:].tolist() == [[0, 14], [30, 38], [166, 168]]
    assert len(instance.shifts) == 7
    assert "2 of the machines have no shift" in said
    assert "last one's has no effect" in said
    assert instance.downtime.tolist() == [[0, 1, 0, 2, 3.5], [1, 0, 0, 0, 1], [1, 1, 0, 0, 1], [1, 1, 0, 2, 3.5]]
    assert instance.blocking.tolist() == [True, False]
    assert instance.no_wait is None
    assert instance.transport.tolist() == [0.5, 0]


def test_skips_and_lengths_of_time(read, tmp_path):
    instance, said = read(
        times="job,factory,stage,time (h)\nA,N,Cut,skip\nA,N,Weld,1:30\nA,S,Cut,-\nA,S,Weld,-\nB,S,Weld,2"
    )
    assert instance.skipped.astype(int).tolist() == [[[1, 0], [0, 0]], [[0, 0], [1, 0]]] and "so it skips it" in said
    assert instance.eligible.tolist() == [[True, False], [False, True]] and instance.processing_time[0, 0, 1, 0] == 1.5
    (tmp_path / "wide.txt").write_text("Job,Cut (min),Weld (min),Release,Deadline\nA,5,-,06:00,07:10\nB,-,7,06:30,")
    with pytest.warns(dhfs.Notice):
        wide = dhfs.read(tmp_path / "wide.txt")
    assert (wide.skipped.sum(), wide.start, wide.deadline[0], wide.release[1]) == (2, "06:00", 70, 30)
    assert dhfs.Schedule([0], [0], [0], [0], [30], [1500]).named(wide)["end_at"].tolist() == ["07:00:00 +1d"]


@pytest.mark.parametrize("ending", ["", ".xlsx", ".json"])
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), rules=st.sets(st.sampled_from(RULES[:-1]), min_size=5))
def test_a_plant_reads_back_equal(tmp_path_factory, ending, seed, rules):
    instance = tiny_plant(seed, rules, 5, 2, (2, 1, 2), layout=seed).replace(now=4, fixed=[[4, 1, 1, 0, 2, 3]])
    instance = instance.replace(**dict.fromkeys(POWERS))  # tables leave out the power of machines that do not exist
    path = tmp_path_factory.mktemp("plant") / f"one{ending}"
    dhfs.write(instance, path)
    with warnings.catch_warnings(action="ignore"):
        assert dhfs.read(path) == instance


def test_a_unit_in_a_header_makes_no_other_instance(read):
    with_unit, _ = read()
    without, _ = read(times=PLANT["times"].replace(" (h)", ""))
    assert (with_unit.time_unit, without.time_unit) == ("h", None)
    assert with_unit == without and identity_text(with_unit) == identity_text(without)


def test_a_schedule_is_read_by_its_dates_where_time_zero_has_moved(read, tmp_path):
    instance = read(settings=START)[0]
    header = "job,factory,stage,machine,start,end,start_at,end_at\n"
    file = tmp_path / "plan.txt"
    file.write_text(f"{header}A,N,Cut,Saw,10,12,2027-03-29 07:00,2027-03-29 09:00")
    with pytest.warns(dhfs.Notice, match="another time 0"):
        np.testing.assert_array_equal(dhfs.read_schedules(file, instance)["1"].rows[0, 4:], [1, 3])
    file.write_text(f"{header}A,N,Cut,Saw,1,3,2027-03-29 07:00,2027-03-29 19:00")
    with pytest.warns(dhfs.Notice, match="corrections were taken"):
        assert dhfs.read_schedules(file, instance)["1"].end.tolist() == [13]
