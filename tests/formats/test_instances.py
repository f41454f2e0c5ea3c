import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dhfs_jax as dhfs
from dhfs_jax.formats.instance_json import json_text
from tests.shops import random_instance

TEXTS = {
    "dhhfsp": "3 2 2\n2 1\n1\n1 2 3\n4 5 6\n2\n7 8 9\n10 11 12\n1 2 3\n5 6 7\n",
    "hfsp": "3\n2\n2 1\n1 4\n2 5\n3 6\n",
    "hfsp_by_stage": "3 2\n2 1\n1 2 3\n4 5 6\n",
    "dpfsp": "3\n2\n2\n1 4\n2 5\n3 6\n",
    "dpfsp_due": "3 2\n2\n0 1 1 4\n1 5 0 2\n0 3 1 6\nDuedate\n5\n6\n7\n",
    "sdst": "3\n2\n1 4\n2 5\n3 6\n0 1 2\n3 0 4\n5 6 0\n0 7 8\n9 0 1\n2 3 0\n",
}
FACTS = {
    "dhhfsp": {"weight": [2.5, 1.5, 1], "due_date": [5, 6, 7], "machines": [[2, 1], [2, 1]]},
    "hfsp": {"machines": [[2, 1]]},
    "hfsp_by_stage": {"machines": [[2, 1]]},
    "dpfsp": {"factory": [0, 1]},
    "dpfsp_due": {"due_date": [5, 6, 7], "factory": [0, 1]},
    "sdst": {"setup_time": [[[0, 1, 2], [3, 0, 4], [5, 6, 0]], [[0, 7, 8], [9, 0, 1], [2, 3, 0]]]},
}
NAMES = ["007", "=SUM(A1)", "<b>é</b>", "柜子", "a,b", "1e3"]


def whole_model(features=("resources", "downtime", "per_machine", "setups", "release", "eligibility")):
    instance = random_instance(jobs=6, machines=(2, 2), times="decimal", features=features)
    return instance.replace(
        job_names=NAMES,
        time_deviation=instance.processing_time / 8,
        failure_rate=0.01,
        repair_time=(1, 2.5),
        dispatch="fifo",
    )


@pytest.mark.parametrize("layout", TEXTS)
def test_layouts_are_found_from_the_content(layout, tmp_path):
    path = tmp_path / "shop.dat"
    path.write_bytes(TEXTS[layout].replace("\n", " \r\n").encode())
    instance = dhfs.read(path)
    assert instance == dhfs.read(path, layout)
    assert instance.processing_time[:, 0, :, 0].tolist() == [[1, 4], [2, 5], [3, 6]]
    assert {name: getattr(instance, name).tolist() for name in FACTS[layout]} == FACTS[layout]
    path.write_text(TEXTS[layout].rstrip()[:-2])
    with pytest.raises(dhfs.InputError, match=r"shop\.dat, line \d+: the file is cut off"):
        dhfs.read(path)


@pytest.mark.filterwarnings("ignore::dhfs_jax.errors.Notice")
def test_every_published_file_reads(benchmarks):
    folders = ("dhhfsp", "dpfsp", "dpfsp_due", "hfsp", "other_layouts", "sdst", "taillard", "unrelated")
    for path in (path for folder in folders for path in (benchmarks / folder).glob("*.txt")):
        instance = dhfs.read(path)
        assert instance.jobs == int(path.read_text().split()[0])
        assert (instance.setup_time is not None) == (path.parent.name in ("sdst", "unrelated"))
        assert (instance.lines > 1) == (path.parent.name[0] == "d" or path.stem == "Ta001_4")


@pytest.mark.parametrize("name", ["shop.json", "shop.xlsx", "shop"])
@pytest.mark.parametrize("instance", [whole_model(), whole_model(["type_setups"]), dhfs.Instance([[1]])])
def test_the_whole_model_survives_each_format(name, instance, tmp_path):
    dhfs.write(instance, tmp_path / name)
    assert json_text(dhfs.read(tmp_path / name)) == json_text(instance)


def test_names_do_not_become_formulas(tmp_path):
    dhfs.write(whole_model(), tmp_path / "shop.xlsx")
    cells = [row[0] for row in openpyxl.load_workbook(tmp_path / "shop.xlsx")["jobs"].iter_rows(min_row=2)]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in NAMES]
    dhfs.write(whole_model(), tmp_path / "shop")
    assert "\n'=SUM(A1)," in (tmp_path / "shop" / "jobs.csv").read_text(encoding="utf-8")


def test_three_small_tables_are_an_instance(tmp_path):
    (tmp_path / "Jobs.csv").write_text("Job;Due date;Priority\nA;7,5;1\nB;;3\n")
    (tmp_path / "machines.csv").write_text("factory,stage,machine\nNorth,saw,1\nNorth,saw,2\n")
    (tmp_path / "times.csv").write_text("job,stage,machine,time\nA,saw,,4\nA,saw,2,5\nB,saw,1,3\n")
    instance = dhfs.read(tmp_path)
    np.testing.assert_array_equal(instance.processing_time[:, 0, 0], [[4, 5], [3, np.nan]])
    np.testing.assert_array_equal([instance.due_date, instance.weight], [[7.5, np.nan], [2.5, 1]])
    (tmp_path / "times.csv").write_text("job,stage,time\nA,saw,4\nB,sew,3\n")
    with pytest.raises(dhfs.InputError, match=r'times\.csv, row 3, column "stage": unknown stage "sew"'):
        dhfs.read(tmp_path)


def test_a_pct_table_survives_with_its_spread(tmp_path):
    furniture = dhfs.read("furniture")
    assert (furniture.jobs, len(furniture.order_names), furniture.factories, furniture.lines) == (76, 23, 2, 5)
    instance = replace(furniture, time_deviation=furniture.processing_time / 4, order_due_date=np.arange(23))
    dhfs.write(instance, tmp_path / "furniture.csv")
    assert dhfs.read(tmp_path / "furniture.csv") == instance


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("99999999 5 3\n", "too many jobs"),
        ("20000\n100\n250\n", "too many processing times"),
        ("2\n2\n1 1\n3 -4\n5 6\n", 'line 4: expected a number from 0 to 1e.15 for the times of job 1, found "-4"'),
        ('{"format": "dhfs-instance", "format_version": 99}', "Upgrade"),
        ('{"format": "dhfs-instance", "format_version": 1, "due_dates": []}', 'Did you mean "due_date"'),
        ('{"format": "dhfs-instance", ', "line 1, column 29"),
        ("order,task,F/L\n1,1,\n", "no eligible line"),
        ("order,task,product_type,quantity\n1,1,A,3\n", "--model"),
        ("hello", "not an instance"),
        ("", "empty"),
    ],
)
def test_bad_files_are_named(text, message, tmp_path):
    (tmp_path / "bad").write_text(text)
    with pytest.raises(dhfs.InputError, match=message):
        dhfs.read(tmp_path / "bad")


PIECES = st.sampled_from(
    [b"", b"-1", b"0", b"1e999", b"99999999999", b"nan", b"\n", b",", b'"', b"[", b"null", b"\xff", b"x", b".5"]
)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), PIECES), min_size=1, max_size=3)


def damaged(data, edits):
    for place, length, piece in edits:
        start = int(place * len(data))
        data = data[:start] + piece + data[start + length :]
    return data


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    for layout, text in TEXTS.items():
        (folder / layout).write_text(text)
    for name in ("shop.json", "shop.xlsx", "shop"):
        dhfs.write(whole_model(), folder / name)
    for path in (Path(__file__).parents[1] / "cases").glob("*.[tc][xs][tv]"):
        shutil.copy(path, folder)
    dhfs.write(dhfs.read("furniture"), folder / "pct.csv")
    dhfs.pct.simulate(products=30, longest=5).write(folder / "history.csv")
    dhfs.pct.OrderBook.random(2).write(folder / "orders.csv")
    dhfs.pct.CycleTimes.furniture(1).write(folder / "cycles.csv")
    (folder / "schedules.csv").write_text(
        "job,factory,line,stage,machine,start,end\n007,1,1,1,1,0,2\n1e3,2,1,2,1,3,4\n"
    )
    algorithms = 'algorithms = [{name = "nsga2", levels = {crossover = [0.5]}}]'
    (folder / "study.toml").write_text(f'instances = ["furniture"]\n{algorithms}\nseeds = 2\ngenerations = 3\n')
    readers = {
        "history.csv": dhfs.pct.History.read,
        "orders.csv": dhfs.pct.OrderBook.read,
        "cycles.csv": dhfs.pct.CycleTimes.read,
        "study.toml": dhfs.Study.read,
        "schedules.csv": lambda path: [
            dhfs.check(whole_model(), schedule) for schedule in dhfs.read_schedules(path, whole_model()).values()
        ],
    }
    files = [(path, readers.get(path.name, dhfs.read)) for path in sorted(folder.iterdir()) if path.is_file()]
    return files + [(path, lambda path: dhfs.read(path.parent)) for path in sorted((folder / "shop").iterdir())]


@settings(max_examples=500)
@given(choice=st.integers(0, 10**6), edits=EDITS)
def test_damaged_files_are_read_or_refused_by_name(samples, choice, edits):
    path, read = samples[choice % len(samples)]
    clean = path.read_bytes()
    path.write_bytes(damaged(clean, edits))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", dhfs.Notice)
            assert read(path) is not None
    except dhfs.InputError as error:
        assert str(path.parent) in str(error)
    finally:
        path.write_bytes(clean)
