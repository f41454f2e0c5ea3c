"""Whatever a table's reader leaves out, converts or assumes, it says."""

import io
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dhfs_jax as dhfs
from dhfs_jax.model import limits
from dhfs_jax.model.fields import POWERS
from tests.shops import random_instance

PLANT = {
    "jobs": "job,due_date\nA,30\nB,60\n",
    "machines": "factory,stage,machine\nN,saw,1\nN,saw,2\n",
    "times": "job,stage,time\nA,saw,4\nB,saw,6\n",
}


def read_with_notices(path, **options):
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        instance = dhfs.read(path, **options)
    return instance, [str(notice.message).replace(str(path), "") for notice in notices]


def read_plant(folder, encoding="utf-8", **tables):
    for name, text in (PLANT | tables).items():
        (folder / f"{name}.csv").write_bytes(text.encode(encoding))
    return read_with_notices(folder)


def read_table(folder, text):
    (folder / "shop.csv").write_text(text, encoding="utf-8")
    return read_with_notices(folder / "shop.csv")


@pytest.mark.parametrize(
    ("tables", "notice", "field", "value"),
    [
        ({"jobs": "job,Rush,,quantity\nA,y,3,1\nB,n,,2\n"}, '"Rush", 3 .no header., "quantity"', "due_date", None),
        ({"jobs": "job,due_date_h\nA,1.1\nB,2\n", "times": PLANT["times"].replace("time", "Time in minutes")},
         "converted from h to min", "due_date", [66, 120]),
        ({"jobs": "job,due date\n,[h]\nA,1\nB,2\n", "times": PLANT["times"].replace("time", "time (s)")},
         "row 2: skipped as a row of units", "due_date", [3600, 7200]),
        ({"times": PLANT["times"].replace("time", "time [h]")}, "no unit is given, so read in h", "due_date", [30, 60]),
        ({"jobs": "job,weight\nA,2\nB,3\nTotal:,5\n"}, "row 4: skipped as a row of totals", "weight", [2, 3]),
        ({"times": PLANT["times"] + ",,10\n"}, "row 4: skipped as a row of totals", "due_date", [30, 60]),
        ({"machines": "stage,machine,idle_power\nsaw,1,2\nsaw,2,\n"},
         'row 3, column "idle_power": the empty cell was read as 0', "idle_power", [[[2, 0]]]),
        ({"machines": "stage,machine,processing_power (kW),idle_power (W)\nsaw,1,2,500\n"},
         "converted from W to kW", "idle_power", [[[0.5]]]),
        ({"jobs": "job,product_type\nA,door\nB,DOOR.\n"}, '"door" and "DOOR." differ only', "product_type", [0, 1]),
    ],
)  # fmt: skip
def test_a_notice_says_what_was_done(tables, notice, field, value, tmp_path):
    instance, notices = read_plant(tmp_path, **tables)
    assert sum(bool(re.search(notice, message)) for message in notices) == 1
    np.testing.assert_array_equal(getattr(instance, field), value)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"factories": "factory\nN\nS\n"}, 'factories.csv, row 3, column "factory": factory "S" has no machine'),
        ({"jobs": "Job\nA\nB\nC\n"}, 'jobs.csv, row 4, column "Job": job "C" has no eligible line'),
        ({"jobs": "job,due_date\nA,#REF!\nB,1\n"}, 'row 2, column "due_date": the cell holds the error #REF!'),
        ({"jobs": "job,due (shifts)\nA,1\nB,1\n", "times": PLANT["times"].replace("time", "time (h)")}, "cannot be"),
        ({"jobs": "job,due (h),release (min)\nA,1,1\nB,1,1\n"}, 'column "time" has no unit'),
        ({"downtime": "stage,machine,start,end\nsaw,Band,1,2\n"}, 'row 2, column "machine": unknown machine "Band"'),
        ({"stocks": "stage,resource,stock\nsaw,007,1\n", "needs": "stage,machine,resource\nsaw,1,7\n"}, 'resource "7"'),
        ({"stocks": "stage,resource,stock\nsaw,jig,0\n", "needs": "stage,machine,resource\nsaw,1,jig\n"}, 'of "jig"'),
        ({"setups": "factory,stage,previous,next,time\nS,saw,A,B,1\n"}, 'row 2, column "factory": unknown factory "S"'),
        ({"settings": "setting,value\ndispatch,lifo\n"}, 'row 2, column "value": unknown dispatch "lifo"'),
    ],
)  # fmt: skip
def test_an_error_names_the_file_the_row_and_the_column(tables, message, tmp_path):
    with pytest.raises(dhfs.InputError, match=message):
        read_plant(tmp_path, **tables)


def test_a_whole_number_is_one_name_with_or_without_its_decimals(tmp_path):
    needs = "stage,machine,resource\nsaw,2.0,1.0\n"
    instance, notices = read_plant(tmp_path, stocks="stage,resource,stock\nsaw,1,1\n", needs=needs)
    assert instance.resource_need.ravel().tolist() == [0, 1] and not notices


def test_a_job_may_be_called_total(tmp_path):
    instance, notices = read_plant(tmp_path, jobs="job,due\nA,1\nTotal,9\n", times=PLANT["times"].replace("B", "Total"))
    assert instance.job_names == ("A", "Total") and "read as data" in notices[0]


@pytest.mark.parametrize(("last_row", "jobs"), [("Total,3,9", 2), ("Total,3,8", 3), ("Total,4,9", 3), ("B,3,9", 3)])
def test_a_row_of_totals_may_sum_the_numbers_of_the_tasks_too(last_row, jobs, tmp_path):
    instance, _ = read_table(tmp_path, f"order,task,F1/L1\nA,1,4\nA,2,5\n{last_row}\n")
    assert instance.jobs == jobs


def test_a_machines_own_setup_goes_before_its_stages(tmp_path):
    machines = "stage,machine\nsaw,Band\nsaw,Panel\n"
    setups = "stage,machine,previous,next,time\nsaw,Panel,A,B,9\nsaw,,A,B,2\n"
    instance, _ = read_plant(tmp_path, machines=machines, setups=setups)
    assert instance.setup_time[0, 0, :, 0, 1].tolist() == [2, 9]
    (tmp_path / "plan.txt").write_text("job,machine,start,end\nA,Panel,0,4\nB,Panel,6,12\n")
    (violation,) = dhfs.check(instance, dhfs.read_schedules(tmp_path / "plan.txt", instance)["1"]).violations
    assert "machine Panel: starts at 6, before its setup can end at 13" in violation.message


@pytest.mark.parametrize("name", ["shop.json", "shop.xlsx", "shop"])
@settings(max_examples=12)
@given(
    seed=st.integers(0, 10**6),
    features=st.sets(st.sampled_from(["unlike", "downtime", "resources", "per_machine", "eligibility", "release"])),
    lines=st.sampled_from([1, 3]),
    machines=st.sampled_from([1, 2]),
    named=st.booleans(),
)
def test_named_machines_and_their_setups_read_back_equal(
    name, seed, features, lines, machines, named, tmp_path_factory
):
    instance = random_instance(seed, jobs=3, machines=(2, 2), features=features)
    names = [
        [[f"00{stage}7", f"Säge {line}.{stage}"][:count] for stage, count in enumerate(counts)]
        for line, counts in enumerate(instance.machines)
    ]
    setups = np.random.default_rng(seed).integers(0, 4, (lines, 2, machines, 3, 3))
    instance = instance.replace(**dict.fromkeys(POWERS), standing_power=None)
    instance = instance.replace(
        machine_names=names if named else [], setup_time=setups, initial_setup=[[1, 2, 3], [0, 0, 1]]
    )
    path = tmp_path_factory.mktemp("shop") / name
    dhfs.write(instance, path)
    assert read_with_notices(path) == (instance, [])


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Дверь", "Шкаф"]),
        ("cp932", ["ドア", "切断"]),
        ("cp949", ["책상", "의자"]),
        ("gbk", ["衣柜", "桌子"]),
        ("cp1252", ["Säge", "Pièce"]),
    ],
)
def test_a_folder_has_one_encoding_and_one_notice(encoding, names, tmp_path):
    tables = {name: text.replace("A", names[0]).replace("B", names[1]) for name, text in PLANT.items()}
    instance, notices = read_plant(tmp_path, encoding, **tables)
    assert list(instance.job_names) == names and len(notices) == 1 and "--encoding" in notices[0]
    assert read_with_notices(tmp_path, encoding=encoding) == (instance, [])
    with pytest.raises(dhfs.InputError, match="unknown encoding"):
        dhfs.read(tmp_path, encoding="cp12")


@pytest.mark.parametrize("header", ["Pcs/Box", "Boards/Pallet", "EUR/h", "Sales/Region"])
def test_a_slash_does_not_make_a_line(header, tmp_path):
    cell = "North" if "Region" in header else 1
    instance, notices = read_table(tmp_path, f"order,task,{header},F1/L1 (h),F1/L2 (min)\n1,1,{cell},2,30\n")
    assert instance.line_labels == ["F1/L1", "F1/L2"] and instance.processing_time.ravel().tolist() == [2, 0.5]
    assert f'have no effect: "{header}"' in notices[-1]


def test_doubtful_lines_are_named_and_written_so_that_none_is(tmp_path):
    instance, notices = read_table(tmp_path, "order,task,f1/l1,F1/L2,Old/Shed\n1,1,2,3,4\n")
    assert '"Old/Shed" was read as a line' in notices[0] and '"f1" and "F1" differ only' in notices[1]
    instance = instance.replace(factory_names=["Price", "B", "C"], line_names=["unit", "h", "Shed"])
    dhfs.write(instance, tmp_path / "again.csv")
    again, notices = read_with_notices(tmp_path / "again.csv")
    assert sorted(again.line_labels) == sorted(instance.line_labels) and not notices


@pytest.mark.parametrize(
    "text",
    [
        "Job,Cut,Weld\nA,1,2\nB,3,4\n",
        "Week 12\n\n;Cut [min];Weld [min]\nA;1;2,0\nB;3;4\n",
        "Cut\tCustomer\tPart no.\tWeld\tTotal\n1\tAcme\tA\t2\t3\n3\tBolt\tB\t4\t7\n",
        "Plan,May,\nName,Cut,Weld\n,min,min\nA,1,2\nB,3,4\nSum,4,6\n",
    ],
)
def test_a_wide_table_reads_however_it_was_typed(text, tmp_path):
    instance, notices = read_table(tmp_path, text)
    names = {"job_names": ["A", "B"], "stage_names": ["Cut", "Weld"]}
    assert instance == dhfs.Instance([[1, 2], [3, 4]], name="shop", objectives="makespan", **names)
    assert any("the stages Cut, Weld" in notice for notice in notices)


@pytest.mark.parametrize("text", ["Job,Cut (2 machines),Weld\nA,1,2\n", "Job,Cut,Weld\nMachines,2,1\nA,1,2\n"])
def test_a_wide_table_may_count_its_machines(text, tmp_path):
    instance, _ = read_table(tmp_path, text)
    assert (instance.machines.tolist(), instance.stage_names, instance.jobs) == ([[2, 1]], ("Cut", "Weld"), 1)


@pytest.mark.parametrize("header", ["Machine,A,B", ",J1,J2", "Job,F1/L1,F1/L2", "Stage,A,B", ",Part 1,Part 2"])
def test_other_tables_are_not_taken_for_wide_ones(header, tmp_path):
    with pytest.raises(dhfs.InputError, match="--format wide"):
        read_table(tmp_path, f"{header}\nx,1,2\ny,3,4\n")


def read_workbook(folder, change):
    book = openpyxl.Workbook()
    for row in (["Job", "Cut", "Due date", "Note"], ["A", 1, 5, "#N/A"], ["B", 2, None, "=1+1"]):
        book.active.append(row)
    change(book.active)
    book.save(folder / "shop.xlsx")
    return read_with_notices(folder / "shop.xlsx")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda sheet: sheet.cell(3, 3, "=B3*2"), "no stored value"),
        (lambda sheet: sheet.cell(3, 3, "#DIV/0!"), "holds the error #DIV/0!"),
        (lambda sheet: sheet.merge_cells("B3:C3"), "merged with the one to its left"),
    ],
)
def test_a_cell_without_a_value_is_no_empty_cell(change, message, tmp_path):
    with pytest.raises(dhfs.InputError, match=f'sheet "Sheet", row 3, column "Due date": .*{message}'):
        read_workbook(tmp_path, change)


def test_merged_and_hidden_rows_are_read_with_a_notice(tmp_path):
    def change(sheet):
        sheet.merge_cells("C2:C3")
        sheet.row_dimensions[3].hidden = True

    instance, notices = read_workbook(tmp_path, change)
    assert instance.due_date.tolist() == [5, 5] and "hidden rows" in notices[0] and "C2:C3" in notices[1]


@pytest.mark.parametrize(
    "row", [b'<row><c r="ALL1"><v>1</v></c></row>', b"<row>" + b"<c><v>1</v></c>" * 1000 + b"</row>"]
)
def test_a_large_workbook_is_refused_before_it_is_parsed(row, tmp_path, monkeypatch):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b"<worksheet><sheetData>" + row * 21)
    (tmp_path / "large.xlsx").write_bytes(data.getvalue())
    monkeypatch.setitem(limits.LIMITS, "table cells", 20_000)
    with pytest.raises(dhfs.InputError, match="too many table cells: 21,000"):
        dhfs.read(tmp_path / "large.xlsx")
