"""The tables of a running plant: pins, work that has begun, and the old plan."""

import json

import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.formats.instance_json import json_text
from tests.formats.tables.test_silence import read_plant, read_with_notices

SHOP = {
    "jobs": "job\nA\nB\nC",
    "machines": "stage,machine\nCut,Saw\nCut,Laser\nWeld,1",
    "times": "job,stage,machine,time (h)\nA,Cut,,2\nA,Weld,,3\nB,Cut,Saw,4\nB,Weld,,50\nC,Cut,,-\nC,Weld,,0.2",
}
HEADER = "job,stage,machine,start,end\n"
MONDAY = "setting,value\nstart,2027-03-29 06:00\n"


def read(folder, **tables):
    """The instance, and its notices as one text."""
    instance, notices = read_plant(folder, **(SHOP | tables))
    return instance, "\n".join(notices)


def test_without_now_all_rows_are_pins_and_their_ends_are_computed(tmp_path):
    instance, said = read(tmp_path, fixed="job,stage,machine,start\nA,Cut,Laser,8\nC,Weld,1,0.1")
    assert instance.now == 0
    assert instance.fixed.tolist() == [[2, 0, 1, 0, 0.1, 0.3], [0, 0, 0, 1, 8, 10]]
    assert 'there is no setting "now", so each row is a pin' in said
    assert "row 2: no end is given. By the processing time and the machine's calendar, it is 10" in said


@pytest.mark.parametrize(
    ("row", "end"),
    [
        ("A,Cut,Saw,2027-03-29 12:00,", 8),  # just as the shift ends
        ("A,Cut,Saw,2027-03-29 13:00,", 7 * 24 + 1),
        ("A,Cut,Laser,2027-03-29 06:30,", 3.5),  # an hour of downtime
        ("B,Weld,1,2027-03-29 06:00,", 6 * 7 * 24 + 2),  # six shifts of eight hours, and two hours
    ],
)
def test_a_computed_end_pauses_for_stops(row, end, tmp_path):
    instance, _ = read(
        tmp_path,
        settings=MONDAY,
        shifts="weekday,start,end\nMon,06:00,14:00",
        downtime="machine,start,end\nLaser,1,2",
        fixed=HEADER + row,
    )
    assert instance.fixed[0, 5] == end


def test_begun_work_has_its_actual_times_and_runs_at_least_until_now_if_it_has_no_end(tmp_path):
    rows = "A,Cut,Saw,0,\nB,Cut,Saw,2,\nC,Weld,1,0,7\nA,Weld,1,9,"
    instance, said = read(tmp_path, settings="setting,value\nnow,10", fixed=HEADER + rows)
    assert instance.fixed[:, 4:].tolist() == [[0, 2], [0, 7], [2, 10], [9, 12]]
    assert "row 3: this work should be over but has no end, so it is taken to run until now, 10." in said
    assert "each row is a pin" not in said


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"fixed": HEADER + "A,Cut,Saw,5,4"}, 'fixed.csv, row 2, column "end": the operation ends before it starts'),
        ({"fixed": HEADER + "B,Cut,Saw,3,7\nC,Weld,1,0,1\nA,Cut,Saw,2,4"},
         r'fixed.csv, rows 2 and 4: two jobs are on one machine at once: job "B" at stage Cut \(row 2\) starts at 3, '
         r'before job "A" at stage Cut \(row 4\) ends at 4. Correct one of these times, or the machine'),
        ({"fixed": HEADER + "A,Weld,1,1,4\nA,Cut,Saw,0,"},
         "rows 2 and 3: a job's stages are out of order.*ends at 2, as follows from its processing time. Correct"),
        ({"fixed": HEADER + "B,Cut,Laser,0,"}, 'row 2, column "machine": job "B" has no processing time here'),
        ({"fixed": HEADER + "C,Cut,Saw,0,"}, 'row 2, column "machine": job "C" has no processing time here'),
        ({"fixed": HEADER + "A,Cut,Saw,2027-03-28 06:00,", "settings": MONDAY}, 'column "start".*before time 0'),
        ({"old_plan": HEADER + "C,Cut,Saw,0,1"}, 'old_plan.csv, row 2, column "stage": job "C" has no operation here'),
        ({"old_plan": HEADER + "A,Cut,Axe,0,1"}, 'row 2, column "machine": unknown machine "Axe"'),
        ({"old_plan": HEADER + "A,Cut,Saw,0,2\nA,Cut,,3,5"}, "row 3.*repeats the one in row 2"),
        ({"old_plan": HEADER + "A,Cut,Saw,0,"}, 'row 2, column "end": expected a number'),
        ({"settings": "setting,value\nfreeze,4"}, 'settings.csv, row 2, column "value": there is no table "old_plan"'),
    ],
)  # fmt: skip
def test_what_cannot_be_is_refused_with_its_rows(tables, message, tmp_path):
    with pytest.raises(dhfs.InputError, match=message):
        read(tmp_path, **tables)


def test_a_job_that_is_fixed_on_two_lines_is_refused(tmp_path):
    dhfs.write(dhfs.Instance(np.ones((1, 2, 2)), fixed=[[0, 0, 0, 0, 0, 1], [0, 1, 1, 0, 1, 2]]), tmp_path)
    with pytest.raises(dhfs.InputError, match='rows 2 and 3: job "1" is on the lines 1/1 and 2/1'):
        dhfs.read(tmp_path)


@pytest.mark.parametrize(
    ("last_row", "message"),
    [
        ("1,1,1,3,1,4,5", "rows 2 and 3: a job's stages are out of order"),
        ("1,2,1,3,1,20,21", 'rows 2 and 3: job "1" is on the lines 1/1 and 2/1'),
    ],
)
def test_pins_that_conflict_are_named_although_a_stage_lies_between_them(last_row, message, tmp_path):
    dhfs.write(dhfs.Instance(np.ones((1, 2, 3))), tmp_path)
    (tmp_path / "fixed.csv").write_text(f"job,factory,line,stage,machine,start,end\n1,1,1,1,1,10,11\n{last_row}\n")
    with pytest.raises(dhfs.InputError, match=message):
        read_with_notices(tmp_path)


@pytest.mark.parametrize("freeze", ["2027-04-01 06:30", "01/04/2027 06:30", '"72,5"'])
def test_an_old_plan_and_its_freeze_may_be_typed(freeze, tmp_path):
    settings = f"{MONDAY}date_order,day_first\nfreeze,{freeze}"
    rows = "A,Cut,,2027-03-29 07:00,2027-03-29 09:00\nB,Cut,Saw,2027-03-29 06:00,2027-03-29 10:00"
    instance, _ = read(tmp_path, settings=settings, old_plan=HEADER + rows)
    assert instance.freeze == 72.5
    np.testing.assert_array_equal(instance.old_plan, [[1, 0, 0, 0, 0, 4], [0, 0, 0, np.nan, 1, 3]])


@pytest.mark.parametrize("name", ["shop.json", "shop.xlsx", "shop"])
@pytest.mark.parametrize(
    "labels", [{}, {"start": "2027-03-29 06:00", "time_unit": "min", "machine_names": [[["Saw", "-"], ["Bay"]]]}]
)
def test_an_old_plan_survives_each_format(name, labels, tmp_path):
    old_plan = [[0, 0, 1, 0, 2, 5], [1, 0, 0, np.nan, 1.5, 4], [2, 0, 0, 1, 1, 3]]
    running = {"now": 1, "fixed": [[0, 0, 0, 0, 0, 2]], "old_plan": old_plan, "freeze": 0}
    instance = dhfs.Instance(np.full((3, 2), 2), [2, 1], **running, **labels)
    dhfs.write(instance, tmp_path / name)
    again, notices = read_with_notices(tmp_path / name)
    assert (again, notices) == (instance, [])
    assert json.loads(json_text(again))["format_version"] == 3


def test_a_folder_has_an_old_plan_only_while_its_instance_has_one(tmp_path):
    plain = dhfs.Instance([[1]])
    dhfs.write(plain, tmp_path)
    assert not (tmp_path / "old_plan.csv").exists()
    assert "freeze" not in (tmp_path / "settings.csv").read_text()
    dhfs.write(plain.replace(old_plan=[[0, 0, 0, 0, 0, 1]], freeze=1), tmp_path)
    dhfs.write(plain, tmp_path)
    assert dhfs.read(tmp_path) == plain
