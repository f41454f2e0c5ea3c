"""A table of schedules on its own, as a planner edits it and a spreadsheet saves it."""

import warnings
from pathlib import Path

import pytest

import dhfs_jax as dhfs
from tests.results.plans import result_with

SHOP = dhfs.Instance([[60.5], [30], [45]], job_names="ABC", start="2027-03-02 06:00", time_unit="min")
TABLE = """job,start,end,start_at,end_at
A,0,60.5,2027-03-02 06:00:00,2027-03-02 07:00:30
B,60.5,90.5,2027-03-02 07:00:30,2027-03-02 07:30:30
C,100,145,2027-03-02 07:40:00,2027-03-02 08:25:00
"""
PLANNED = [0, 60.5, 60.5, 90.5, 100, 145]


@pytest.fixture
def read(tmp_path):
    def times_and_notices(text, instance=SHOP):
        (tmp_path / "plan.csv").write_text(text, encoding="utf-8")
        with warnings.catch_warnings(record=True) as notices:
            warnings.simplefilter("always")
            schedule = dhfs.read_schedules(tmp_path / "plan.csv", instance)["1"]
        return schedule.rows[:, 4:].ravel().tolist(), "\n".join(str(notice.message) for notice in notices)

    return times_and_notices


@pytest.mark.parametrize("day", ["3/2/2027", "02.03.2027", "2/3/27", "2027-03-02"])
def test_dates_may_lose_their_seconds_and_take_any_order_of_day_and_month(read, day):
    saved = TABLE.replace("2027-03-02", day).replace(":30,", ",").replace(":00,", ",")
    saved = saved.replace(":30\n", "\n").replace(":00\n", "\n")
    assert read(saved) == (PLANNED, "")
    assert read(saved.replace("08:25", "08:26"))[0] == [*PLANNED[:-1], 146]
    times, said = read(saved.replace("145", "150"), SHOP.replace(start="2027-03-02 05:00"))
    assert times == [60, 120.5, 120.5, 150.5, 160, 210] and "another time 0" in said


@pytest.mark.parametrize("typed", ["2027-03-02 08:30", "2.3.2027 8:30", "8:30", "8:30 AM", "46448.3541666667"])
def test_a_date_is_read_as_it_is_typed(read, typed):
    times, said = read(TABLE.replace("2027-03-02 08:25:00", typed))
    assert times[-1] == 150 and said.endswith("row 4, end_at 2027-03-02 08:30")


def test_the_standard_time_shows_which_column_was_edited_or_else_the_date_counts(read):
    assert read(TABLE.replace("C,100", "C,95"))[0][-2:] == [95, 145]
    times, said = read(TABLE.replace("100,145", "110,155"))
    assert times == PLANNED and "In row 4, nothing shows whether the date or the number was edited" in said


def test_an_empty_cell_leaves_the_time_to_the_other_column(read):
    assert read(TABLE.replace("145", "").replace("2027-03-02 07:40:00", ""))[0] == PLANNED
    with pytest.raises(dhfs.InputError, match='row 4, column "end": expected a time here or in "end_at"'):
        read(TABLE.replace("145", "").replace("2027-03-02 08:25:00", ""))


@pytest.mark.parametrize("version", [1, 2])
def test_a_result_of_an_earlier_version_shows_no_correction(version):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = dhfs.Result.load(Path(__file__).parents[2] / "fixtures" / f"version_{version}" / "result")
    assert len(result.schedules) == len(result.values)


def test_a_solutions_number_may_be_spelled_in_any_way(read):
    lines = zip(["solution", "1.0", "１", "1.0"], TABLE.splitlines(), strict=True)
    assert read("\n".join(map(",".join, lines)))[0] == PLANNED


@pytest.mark.parametrize("start", [None, "2027-03-30 06:00"])
def test_a_result_is_read_in_the_unit_that_its_plant_has_now(start, tmp_path):
    in_hours = dhfs.Instance([[2], [0.1]], time_unit="h", start=start)
    schedule = dhfs.Schedule([0, 1], [0, 0], [0, 0], [0, 0], [0, 2], [2, 2.1])
    result_with(in_hours, schedule).save(tmp_path)
    in_minutes = in_hours.replace(processing_time=[[120], [6]], time_unit="min")
    with pytest.warns(dhfs.Notice) as notices:
        again = dhfs.read_schedules(tmp_path, in_minutes)["1"]
    assert again.end.tolist() == [120, 126]
    assert [str(notice.message).partition(": ")[2] for notice in notices] == [
        "its numbers were converted from h to min"
    ]
