"""Data frames as grids, and through `read`."""

from datetime import date, time
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import dhfs_jax as dhfs
from dhfs_jax.formats.tables.cells import MERGED
from dhfs_jax.formats.tables.frames import frame_grid, frame_grids, is_frame_source
from dhfs_jax.model.limits import LIMITS

pytestmark = pytest.mark.filterwarnings("ignore::dhfs_jax.Notice")

TABLE = pd.DataFrame({"Job": ["Gate", "Rail", "Post"], "Cut": [14, 12, 9], "Weld": [19.5, 4, 1.234]})
NUMBERS = np.array([[1, 7], [2, 5], [3, 9]])


def times_of(instance):
    return instance.processing_time[:, 0, :, 0].tolist()


@pytest.mark.parametrize(
    "frame",
    [
        TABLE,
        TABLE.set_index("Job"),
        TABLE.set_index("Job", drop=False),
        TABLE.set_index("Job").rename_axis(None),
        TABLE.set_axis([7, 3, 5]),
        TABLE.convert_dtypes(),
        TABLE.astype("category"),
        TABLE.astype({"Weld": "float32"}),
    ],
)
def test_a_frame_reads_as_its_file_does(frame, tmp_path):
    TABLE.to_csv(tmp_path / "frame.csv", index=False)
    assert dhfs.read(frame) == dhfs.read(tmp_path / "frame.csv")


def test_a_dict_of_frames_reads_as_its_folder_does(tmp_path):
    instance = dhfs.Instance(NUMBERS, [2, 1], due_date=[9, np.nan, 20], blocking=[True, False], setup_time=2)
    dhfs.write(instance, tmp_path)
    frames = {file.stem: pd.read_csv(file) for file in tmp_path.iterdir()}
    frames["times"] = frames["times"].set_index(["job", "stage"])
    assert dhfs.read(frames) == instance


@pytest.mark.parametrize(
    ("frame", "jobs"),
    [
        (pd.DataFrame(NUMBERS), "123"),
        (pd.DataFrame(NUMBERS, columns=["Cut", 2]), "123"),
        (pd.DataFrame(NUMBERS, list("abc")), "abc"),
        (pd.DataFrame(NUMBERS, pd.Index([7, 8, 9], name="SKU")), "789"),
        (pd.DataFrame(NUMBERS).assign(job=list("abc")), "abc"),
        (pd.DataFrame([["Part1", 1, 7], ["Part2", 2, 5], ["Part3", 3, 9]]), ["Part1", "Part2", "Part3"]),
    ],
)
def test_numbers_as_labels_cost_no_row_and_no_column(frame, jobs):
    instance = dhfs.read(frame)
    assert times_of(instance) == NUMBERS.tolist()
    assert instance.job_names == tuple(jobs)


def test_levels_of_columns_become_rows_with_merged_cells():
    columns = pd.MultiIndex.from_tuples([("North", "Cut"), ("North", "Weld"), ("South", "Cut"), ("Due", "")])
    rows = frame_grid(pd.DataFrame([[1, 2, 3, 4]], pd.Index(["Gate"], name="Job"), columns)).rows
    assert rows == [
        ["Job", "North", MERGED, "South", "Due"],
        ["Job", "Cut", "Weld", "Cut", "Due"],
        ["Gate", 1, 2, 3, 4],
    ]
    assert rows[0][2] is MERGED


@pytest.mark.parametrize(
    ("values", "cells"),
    [
        ([0.1 + 0.2, np.nan], [0.1 + 0.2, ""]),
        (pd.array([2**60 + 1, None, 7], "Int64"), [str(2**60 + 1), "", 7.0]),
        (pd.array([True, None, False], "boolean"), ["True", "", "False"]),
        ([" 007 ", None, pd.NA, pd.NaT, Decimal("1.234")], ["007", "", "", "", 1.234]),
        ([date(2027, 3, 30), time(6, 30)], ["2027-03-30", "06:30:00"]),
        (pd.to_datetime(["2027-03-30", None]), ["2027-03-30", ""]),
        (pd.to_datetime(["2027-03-30 06:30", None]), ["2027-03-30 06:30:00", ""]),
        (pd.to_datetime(["2027-03-30"]).tz_localize("Europe/Berlin"), ["2027-03-30 00:00:00+02:00"]),
        (pd.to_timedelta([14, None, 1500], "min"), ["14 min", "", "1500 min"]),
        (pd.to_timedelta([60_000, 90_500, 1234], "ms"), ["60 s", "90.5 s", "1.2340 s"]),
        (["skip", np.timedelta64(180 * 10**9, "ns")], ["skip", "3 min"]),
    ],
)
def test_cells(values, cells):
    assert frame_grid(pd.DataFrame({"Value": values})).rows[1:] == [[cell] for cell in cells]


def test_timestamps_are_read_as_dates():
    release = pd.Timestamp("2027-03-30 06:00") + pd.to_timedelta([0, 30, 90], "min")
    instance = dhfs.read(TABLE.rename(columns={"Cut": "Cut (min)", "Weld": "Weld (min)"}).assign(Release=release))
    assert instance.start == "2027-03-30 06:00"
    assert instance.release.tolist() == [0, 30, 90]


def test_timedeltas_are_read_with_their_unit():
    instance = dhfs.read(TABLE.assign(Cut=pd.to_timedelta([3, 4, 5], "min"), Weld=pd.to_timedelta([30, 90, 6], "s")))
    assert instance.time_unit == "min"
    assert times_of(instance) == [[3, 0.5], [4, 1.5], [5, 0.1]]


def test_infinity_is_refused():
    with pytest.raises(dhfs.InputError, match=r'column "Cut": expected a number.*found "inf"'):
        dhfs.read(TABLE.assign(Cut=[1, np.inf, 2]))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (TABLE.Cut, r"found Series. Make a frame of it with .to_frame\(\)"),
        ({}, "the dict has no frames"),
        ({"jobs": TABLE, "times": [1, 2]}, '"times": expected a data frame, found list'),
    ],
)
def test_other_sources_are_refused(source, message):
    assert is_frame_source(source)
    with pytest.raises(dhfs.InputError, match=message):
        frame_grids(source)


def test_a_path_is_no_frame(tmp_path):
    assert not is_frame_source(tmp_path)
    assert not is_frame_source("shop.csv")


@pytest.mark.parametrize("limit", ["table rows", "table columns", "table cells"])
def test_the_limits_of_size_hold(limit, monkeypatch):
    monkeypatch.setitem(LIMITS, limit, 2)
    with pytest.raises(dhfs.InputError, match=f"too many {limit}"):
        frame_grids(TABLE)


@pytest.mark.filterwarnings("ignore::dhfs_jax.errors.Notice")
def test_the_named_zone_of_the_timestamps_is_the_plants():
    release = pd.to_datetime(["2027-03-26 06:00"]).tz_localize("Europe/Berlin")
    instance = dhfs.read(pd.DataFrame({"Cut (min)": [5], "Release": release, "Due date": ["2027-03-29 06:00"]}))
    assert (instance.time_zone, instance.due_date.tolist()) == ("Europe/Berlin", [71 * 60])


def test_plain_numbers_do_not_take_the_unit_in_which_timedeltas_are_shown():
    with pytest.raises(dhfs.InputError, match='column "Due date" has numbers without one'):
        dhfs.read(pd.DataFrame({"Cut": pd.to_timedelta([1, 2], "h"), "Due date": [5, 9]}))
