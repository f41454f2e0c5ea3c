"""The manual's workshop, from its workbook to a new plan after a breakdown; and replanning's rules, one by one."""

import csv
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import dhfs_jax as dhfs
from dhfs_jax.search.replanning import count_moved, replanning

WORKSHOP = Path(__file__).parents[2] / "docs" / "workshop"
PLAIN = dhfs.Instance([[2, 5], [3, 1], [4, 4]], job_names="ABC")
OLD = dhfs.Schedule([0, 0, 1, 1, 2, 2], [0] * 6, [0, 1] * 3, [0] * 6, [0, 2, 4, 7, 7, 11], [2, 7, 7, 8, 11, 15])


def rows_of(file):
    with file.open(encoding="utf-8-sig") as text:
        return list(csv.DictReader(text))


def test_the_workshop_from_its_workbook_to_a_new_plan(dhfs_command, tmp_path):
    book = tmp_path / "workshop.xlsx"
    old = tmp_path / "monday"
    new = tmp_path / "tuesday"
    assert dhfs_command("convert", WORKSHOP, book)[0] == 0
    status, output, _ = dhfs_command("solve", book, "--generations", 10, "--out", old)
    assert status == 0 and "total_tardiness (min)" in output and "ends at 2027-0" in output
    listed = rows_of(old / "dispatch.csv")
    assert [row["position"] for row in listed if row["machine"] == "Saw"] == [str(number) for number in range(1, 17)]
    assert all("06:00" <= row["start"][11:16] < "16:00" for row in listed)

    sheets = openpyxl.load_workbook(book)
    now = "2027-03-30 05:00"
    sheets["downtime"].append(["1", "1", "Cut", "Saw", "2027-03-30 09:00", "2027-03-30 11:00"])
    sheets["jobs"].insert_rows(2)
    for column, value in enumerate(["Rush", "Gate", now, None, "2027-03-30 06:30"], 1):
        sheets["jobs"].cell(2, column, value)
    sheets["times"].append(["Rush", "1", "1", "Cut", 40])
    sheets.save(book)
    status, output, _ = dhfs_command("solve", book, "--generations", 10, "--start", old, "--now", now, "--out", new)
    assert status == 1 and "misses the deadlines of: Rush" in output and "operations moved" in output
    before = [row for row in rows_of(old / "schedules.csv") if row["start_at"] < now]
    after = [row for row in rows_of(new / "schedules.csv") if row["start_at"] < now]
    assert len(before) > 20 and before == after
    result = dhfs.Result.load(new)
    assert result.missed_deadlines["Rush"] == 70 and result.moved[0] > 0
    assert "deadline" in dhfs_command("check", book, new / "schedules.csv")[1]


def replanned(instance, now, is_thorough=False):
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        result = dhfs.Result(
            instance=PLAIN, objectives=("makespan",), maximised=(False,), values=np.ones((1, 1)), schedules=[OLD],
            settings={}, seed=0, evaluations=0, generations=0, search_seconds=0, compile_seconds=0, stopped_by="budget",
        )  # fmt: skip
        with_fixed_work = replanning(instance, result, now, None, is_thorough=is_thorough).instance
    return with_fixed_work, " ".join(str(notice.message) for notice in notices)


def test_jobs_go_by_name_and_a_cancelled_one_keeps_its_machine_to_the_end():
    instance, said = replanned(dhfs.Instance([[4, 4], [1, 1], [3, 1]], job_names=["C", "Rush", "B"]), 5)
    assert instance.fixed.tolist() == [[2, 0, 0, 0, 4, 7]] and instance.now == 5
    assert instance.downtime.tolist() == [[0, 1, 0, 5, 7]] and 'cancelled job "A"' in said


def test_what_follows_from_begun_work_stays_while_it_fits():
    tight = PLAIN.replace(no_wait=True)
    assert replanned(tight, 5)[0].fixed[:, [0, 2]].tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert len(replanned(tight, 5, is_thorough=True)[0].fixed) == 3
    assert len(replanned(tight.replace(downtime=[(0, 1, 0, 7, 9)]), 5)[0].fixed) == 3
    with_setup = PLAIN.replace(setup_time=[[[0, 2, 0], [0] * 3, [0] * 3], [[0] * 3] * 3])
    assert [len(replanned(with_setup, now)[0].fixed) for now in (2, 3)] == [1, 3]


def test_moved_operations_are_counted_and_bad_requests_refused():
    assert count_moved(OLD, OLD.by_machine()) == 0
    assert (
        count_moved(OLD.take(np.arange(4)), dhfs.Schedule(*(OLD.rows + np.outer(OLD.job > 0, [0, 0, 0, 0, 1, 1])).T))
        == 2
    )
    for options, message in (
        ({"now": 3}, "old plan"),
        ({"now": "2027-03-30", "start": OLD}, "instance has none"),
        ({"now": 3, "start": [OLD, OLD]}, "which one is running"),
        ({"solution": 1}, "only matters in replanning"),
    ):
        with pytest.raises(dhfs.InputError, match=message):
            dhfs.solve(PLAIN, **options)


def test_the_search_holds_a_job_back_only_as_far_as_that_pays():
    instance = dhfs.Instance([[2, 3], [4, 1], [1, 1]], order=[0, 1, 1], order_due_date=[20, 9])
    result = dhfs.solve(instance, "order_earliness_tardiness", generations=20, devices=1)
    assert result.values.tolist() == [[0]] and result.schedules[0].start.min() == 0
