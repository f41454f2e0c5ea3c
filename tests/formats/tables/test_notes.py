"""Columns that the model does not use are carried along, through every format, and change nothing."""

import json
import pickle
from datetime import date, datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest

import dhfs_jax as dhfs
from dhfs_jax.formats.instance_json import identity_text, json_text
from tests.formats.tables.test_silence import read_plant, read_table, read_with_notices

AWKWARD_NOTES = {
    "Customer": ("柜子 <b>&</b>", 'a, "b"; c\nd'),
    "=SUM(A1)": ("=1+1", "#N/A"),
    "#REF!": ("'=x", "-"),
    "Drawing": ("007", "1e3"),
    "Price": ("1,5", ""),  # it must not make 1234 of the weight 1.234
    "Ordered": ("2027-03-30 00:00:00", "06:30:00"),
    "job_note (x)": ("Total", "h"),
    **dict.fromkeys(("Job No.", "task", "Due", "release_h", "Weight (kg)", "priority", "Order", "Qty"), ("2", "3")),
    **dict.fromkeys(("order_due_date", "Product type", "F1/L9", "PCT in F1(L9) sd"), ("2", "3")),
}
TASKS = {"order": [0, 1], "product_type": [0, 0], "weight": [1.234, 1]}


def test_the_notes_of_jobs_orders_and_types_reach_each_job(tmp_path):
    instance, notices = read_plant(
        tmp_path,
        jobs="job,order,product_type,Dew date,Comment,Empty,Comment,,\nA,o2,door,30,rush,,x,y,\nB,o1,door,007,,,,,\n",
        orders="order,Customer,Comment\no1,Acme,call\no2,Bolt,\n",
        product_types="product_type,Colour\nshelf,red\ndoor,blue\n",
    )
    assert instance.due_date is None
    assert instance.job_notes == {
        "Dew date": ("30", "007"),
        "Comment": ("rush", ""),
        "Comment (2)": ("x", ""),
        "Customer": ("Bolt", "Acme"),
        "Comment (order)": ("", "call"),
        "Colour": ("blue", "blue"),
    }
    assert notices[0].endswith(
        'have no effect: "Dew date", "Comment", "Empty", "Comment", 8 (no header). '
        'Of them, these are carried along as notes on the jobs: "Dew date", "Comment", "Comment"'
    )
    assert notices[1].endswith('no effect: "Customer", "Comment". They are only carried along, as notes on the jobs')


def test_a_listing_that_no_job_refers_to_gives_no_notes(tmp_path):
    instance, notices = read_plant(tmp_path, orders="order,Customer\no1,Acme\n")
    assert instance.job_notes is None
    assert "carried" not in notices[0]


@pytest.mark.parametrize(
    "text",
    [
        "Job,Cut,Customer,job_note (Bay)\nMachines,2,,\nA,1,Acme,7\nB,2,,8\n",
        "order,task,Customer,F1/L1,job_note (Bay)\n1,A,Acme,1,7\n1,B,,2,8\n",
    ],
)
def test_a_single_table_carries_its_other_columns(text, tmp_path):
    instance, notices = read_table(tmp_path, text)
    assert instance.job_notes == {"Customer": ("Acme", ""), "Bay": ("7", "8")}
    assert instance.processing_time.ravel().tolist() == [1, 2]
    assert "carried along" in notices[-1]


def test_the_cells_of_a_workbook_read_as_they_are_shown(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Job", "Cut", "Order date", "Call date", "Call", "Code", "Price", "Customer"])
    book.active.append(["A", 1, date(2027, 3, 30), datetime(2027, 3, 30, 6, 30), time(6), 7, 0.1 + 0.2, "#N/A"])
    book.active.append(["B", 2, "soon", datetime(2027, 3, 31), None, 12, 5, "Acme"])
    book.active["F2"].number_format = "000"
    book.save(tmp_path / "shop.xlsx")
    instance, notices = read_with_notices(tmp_path / "shop.xlsx")
    assert instance.job_notes == {
        "Order date": ("2027-03-30", "soon"),
        "Call date": ("2027-03-30 06:30", "2027-03-31 00:00"),
        "Call": ("06:00", ""),
        "Code": ("007", "12"),
        "Price": ("0.3", "5"),
        "Customer": ("", "Acme"),
    }
    assert any('row 2, column "Customer": this note is left empty' in notice for notice in notices)


@pytest.mark.parametrize("name", ["shop.json", "shop.xlsx", "shop", "shop.csv"])
def test_awkward_notes_survive_each_format(name, tmp_path):
    objectives = ("workload_balance", "order_spread")
    instance = dhfs.Instance([[1], [2]], name="shop", objectives=objectives, job_notes=AWKWARD_NOTES, **TASKS)
    dhfs.write(instance, tmp_path / name)
    again, _ = read_with_notices(tmp_path / name)
    assert again.job_notes == AWKWARD_NOTES
    assert json_text(again) == json_text(instance)


def test_a_workbook_shows_plain_headers_and_runs_no_note(tmp_path):
    dhfs.write(dhfs.Instance([[1], [2]], job_notes=AWKWARD_NOTES), tmp_path / "shop.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "shop.xlsx")["jobs"].iter_rows(max_col=4))
    assert [cell.value for cell in rows[0]] == ["job", "Customer", "=SUM(A1)", "#REF!"]
    assert {cell.data_type for row in rows for cell in row} == {"s"}


@pytest.mark.parametrize("name", ["orders.csv", "orders.xlsx"])
def test_an_order_book_keeps_its_notes(name, tmp_path):
    dhfs.pct.OrderBook("orders", TASKS | {"job_notes": AWKWARD_NOTES}, np.array([4, 5])).write(tmp_path / name)
    with pytest.warns(dhfs.Notice, match="carried along"):
        book = dhfs.pct.OrderBook.read(tmp_path / name)
    tasks = dhfs.Instance([[1], [1]], **book.fields)
    assert tasks.job_notes == AWKWARD_NOTES
    assert (book.quantity.tolist(), tasks.weight.tolist()) == ([4, 5], [1.234, 1])


def test_notes_make_no_other_instance_and_only_they_need_version_3():
    plain = dhfs.Instance([[1], [2]])
    noted = plain.replace(job_notes={"Customer": ["Acme", ""]})
    assert noted == plain
    assert identity_text(noted) == json_text(plain)
    assert json.loads(json_text(noted))["format_version"] == 3
    assert json_text(plain.replace(job_notes={"Customer": ["", " "]})) == json_text(plain)


def test_an_instance_keeps_its_own_read_only_texts():
    customers = [" Acme ", "a\r\nb"]
    given = {"Customer": customers, "Pieces": np.array([3, np.nan]), "Day": [date(2027, 3, 30), None]}
    instance = dhfs.Instance([[1], [2]], job_notes=given | {"Bay": pd.Series([None, "x"], dtype="string")})
    customers[0] = "Other"
    expected = {"Customer": ("Acme", "a\nb"), "Pieces": ("3", ""), "Day": ("2027-03-30", ""), "Bay": ("", "x")}
    assert instance.job_notes == expected
    assert pickle.loads(pickle.dumps(instance)).job_notes == expected
    with pytest.raises(TypeError):
        instance.job_notes["Customer"] = ("a", "b")


@pytest.mark.parametrize(
    ("notes", "message"),
    [
        (["a", "b"], "job_notes: expected lists of texts by their headers"),
        ({1: ["a", "b"]}, "job_notes: expected lists of texts by their headers"),
        ({"Customer": "ab"}, '"Customer": expected a list with a text for each job, found str'),
        ({"Customer": {"a", "b"}}, "found set"),
        ({"Customer": ["a", ["b"]]}, "expected a text, a number, a date or None for each job, found list"),
        ({" ": ["a", "b"]}, "a name is empty"),
        ({"Bay": ["a", "b"], "Bay ": ["c", "d"]}, '"Bay" stands 2 times'),
        (dhfs.Instance([[1]], job_notes={"Bay": ["a"]}).job_notes, "expected 2 texts, one for each job, found 1"),
    ],
)
def test_bad_notes_are_refused(notes, message):
    with pytest.raises(dhfs.InputError, match=message):
        dhfs.Instance([[1], [2]], job_notes=notes)
