"""Series and frames as the fields of an instance."""

import subprocess
import sys
import warnings
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

from dhfs_jax import InputError, Instance, Notice
from dhfs_jax.model.fields import InstanceFields, Numbers
from dhfs_jax.model.labelled.layouts import LAYOUTS, Holds, Layout, layout_of
from dhfs_jax.model.rules.common.rule import Field

pytestmark = pytest.mark.filterwarnings("error")

JOBS = ("Gate", "Rail", "Post")
STAGES = ("Cut", "Weld")
PLAIN = [[3, 5], [4, 2], [6, 1]]
TIMES = pd.DataFrame(PLAIN, JOBS, STAGES)
DUE = pd.Series([30, 10, 20], JOBS)
TABLE = TIMES.assign(due=DUE).rename_axis("job").reset_index()
SETUPS = pd.DataFrame(np.arange(9).reshape(3, 3), JOBS, JOBS)
SHOP = Instance(PLAIN, job_names=JOBS, stage_names=STAGES)


def backwards(labelled):
    return labelled.iloc[::-1] if labelled.ndim == 1 else labelled.iloc[::-1, ::-1]


def with_levels(values, index=JOBS, **levels):
    columns = pd.MultiIndex.from_arrays(list(levels.values()), names=list(levels))
    return pd.DataFrame(values, index, columns)


def test_a_frame_names_the_jobs_and_the_stages():
    assert Instance(TIMES) == SHOP
    assert Instance(TIMES.rename_axis(index="job", columns="machine")) == SHOP
    assert Instance(TIMES.rename_axis(index="job", columns="stage").T) == SHOP
    assert Instance(TIMES.rename_axis(index="job", columns="stage").stack()) == SHOP


def test_row_numbers_are_no_names_unless_the_index_has_a_title():
    frame = pd.DataFrame(PLAIN, [7, 3, 5])
    assert Instance(pd.DataFrame(PLAIN)) == Instance(frame) == Instance(PLAIN)
    assert Instance(frame.rename_axis("id")).job_names == ("7", "3", "5")


def test_the_levels_of_an_index_of_jobs_are_joined():
    index = pd.MultiIndex.from_tuples([("A", 1), ("A", 2), ("B", 1)], names=["order", "task"])
    instance = Instance(TIMES.set_axis(index), due_date=backwards(DUE.set_axis(index)))
    assert instance.job_names == ("A/1", "A/2", "B/1")
    assert instance.due_date.tolist() == [30, 10, 20]


@pytest.mark.parametrize(
    "given",
    [
        *({name: DUE} for name in ("due_date", "release", "weight", "deadline", "initial_setup")),
        *({name: pd.Series([0, 1, 1], JOBS)} for name in ("order", "product_type")),
        *({name: pd.Series([True, False], STAGES)} for name in ("blocking", "no_wait")),
        *({name: pd.Series([2, 1], STAGES)} for name in ("machines", "transport")),
        {"skipped": TIMES == 5},
        {"time_low": TIMES - 1, "time_high": TIMES * 2},
        {"time_deviation": TIMES / 10},
        {"setup_time": SETUPS, "initial_setup": TIMES.T},
        {"processing_time": TIMES * 2},
    ],
    ids="+".join,
)
def test_each_field_is_aligned_by_its_labels(given):
    expected = SHOP.replace(**{name: value.to_numpy() for name, value in given.items()})
    reordered = {name: backwards(value) for name, value in given.items()}
    assert SHOP.replace(**reordered) == expected
    assert Instance(**{"processing_time": TIMES} | reordered, job_names=JOBS, stage_names=STAGES) == expected


def test_labels_tell_which_axis_is_meant():
    instance = Instance(
        TIMES,
        machines=2,
        idle_power=pd.Series({"Weld": 7, "Cut": 1}),
        time_deviation=TIMES.T,
        initial_setup=pd.Series({"Weld": 2, "Cut": 9}),
        due_date=backwards(DUE).to_frame(),
    )
    assert instance.idle_power.tolist() == [[[1, 1], [7, 7]]]
    assert instance.time_deviation[:, 0, :, 0].tolist() == PLAIN
    assert instance.initial_setup.tolist() == [[9, 9, 9], [2, 2, 2]]
    assert instance.due_date.tolist() == [30, 10, 20]


@pytest.mark.parametrize(
    ("labels", "fault"),
    [
        (["Gate", "Rail"], 'missing: "Post"'),
        (["Gate", "Rail", "Pots"], 'missing: "Post"; unknown: "Pots"'),
        (["Gate", "Rail", "Post", "Door"], 'unknown: "Door"'),
        (["Gate", "Rail", "Post", "Rail"], 'repeated: "Rail"'),
    ],
)
def test_wrong_labels_are_refused_by_name(labels, fault):
    with pytest.raises(InputError, match=f"due_date: expected one label for each job .{fault}"):
        SHOP.replace(due_date=pd.Series(1, labels))


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (TIMES.set_axis(["A", "B", "A"]), 'repeated: "A"'),
        (TIMES.set_axis(["A", None, "B"]), "a job has an empty label"),
        (TABLE, 'column "job": .* found the text "Gate"'),
        (DUE, "expected a frame with a row for each job"),
        (with_levels(PLAIN, plant=["N", "N"], stage=STAGES), "must each be named as one of job, line, stage"),
        (with_levels(PLAIN, line=["N", "N"], stage=["Cut", "Cut"]), 'repeated: "N/Cut"'),
        ({"Cut": DUE}, "found a dict"),
    ],
)
def test_unusable_processing_times_are_refused(times, message):
    with pytest.raises(InputError, match=f"processing_time: .*{message}"):
        Instance(times)


def test_given_names_reorder_or_replace_the_labels_but_never_swap_them():
    reordered = Instance(TIMES, job_names=JOBS[::-1], weight=[1, 2, 3])
    assert reordered == Instance(PLAIN[::-1], job_names=JOBS[::-1], stage_names=STAGES, weight=[1, 2, 3])
    with pytest.warns(Notice, match="job_names: they replace the labels"):
        renamed = Instance(TIMES, job_names=["a", "b", "c"], due_date=backwards(DUE))
    assert renamed == SHOP.replace(job_names=["a", "b", "c"], due_date=[30, 10, 20])
    with pytest.raises(InputError, match=r'job_names: they disagree with `processing_time`.*missing: "Door"'):
        Instance(TIMES, job_names=["Rail", "Gate", "Door"])


def test_a_series_of_names_is_aligned_too():
    new_names = pd.Series({"Post": "c", "Gate": "a", "Rail": "b"})
    assert Instance(TIMES, job_names=new_names).job_names == ("a", "b", "c")
    assert SHOP.replace(job_names=new_names).job_names == ("a", "b", "c")
    assert Instance(TABLE[list(STAGES)], job_names=backwards(TABLE.job)) == SHOP


def test_a_copy_takes_new_names_only_in_place_of_numbers():
    assert Instance(PLAIN).replace(processing_time=TIMES) == SHOP
    other = TIMES.set_axis(["a", "b", "c"])
    with pytest.raises(InputError, match=r'processing_time: .*unknown: "a"'):
        SHOP.replace(processing_time=other)
    assert SHOP.replace(processing_time=other, job_names=()).job_names == ("a", "b", "c")


@pytest.mark.parametrize(
    "table",
    [TABLE, TABLE.sort_values("due"), TABLE[TABLE.due > 10], pd.concat([TABLE[:2], TABLE[2:].reset_index(drop=True)])],
    ids=["default", "sorted", "filtered", "concatenated"],
)
def test_the_columns_of_one_table_stay_together(table):
    times = table[list(STAGES)]
    expected = Instance(times.to_numpy(), due_date=list(table.due), job_names=list(table.job), stage_names=STAGES)
    assert Instance(times, due_date=table.due, job_names=table.job) == expected
    assert Instance(times.to_numpy(), due_date=table.due, job_names=table.job, stage_names=STAGES) == expected
    assert Instance(times, due_date=pd.Series(list(table.due)).set_axis(table.index)).due_date.tolist() == list(
        table.due
    )


def test_row_numbers_align_a_column_that_was_sorted_apart():
    assert Instance(TABLE[list(STAGES)], due_date=TABLE.due.sort_values()).due_date.tolist() == [30, 10, 20]
    with pytest.warns(Notice, match="due_date: aligned by its index"):
        instance = Instance(TABLE.sort_values("due")[list(STAGES)], due_date=TABLE.due)
    assert instance.due_date.tolist() == [10, 20, 30]


@pytest.mark.parametrize(("due", "fault"), [(TABLE.due[1:], 'missing: "0"; unknown: "1"'), (TABLE.due, 'unknown: "1"')])
def test_a_column_that_was_filtered_otherwise_is_refused(due, fault):
    with pytest.raises(InputError, match=fault):
        Instance(TABLE[TABLE.due > 10][list(STAGES)], due_date=due)


def test_beside_a_bare_array_a_series_keeps_its_order():
    assert Instance(PLAIN[:2], due_date=TABLE.due[TABLE.due > 10]).due_date.tolist() == [30, 20]
    with pytest.warns(Notice, match="taken in their order"):
        assert Instance(PLAIN, due_date=TABLE.due.sort_values()).due_date.tolist() == [10, 20, 30]
    with pytest.warns(Notice, match="taken in their order"):
        assert Instance(PLAIN, due_date=DUE, weight=DUE).job_names == JOBS


@pytest.mark.parametrize("column", [DUE, TABLE.due.sort_values(), DUE.set_axis([2, 5, 7])])
def test_beside_a_bare_array_two_orders_are_refused(column):
    warnings.simplefilter("ignore", Notice)
    with pytest.raises(InputError, match="labels of `weight` in another order"):
        Instance(PLAIN, weight=column, due_date=backwards(column))


def test_integers_match_names_that_are_integers():
    instance = Instance(PLAIN, job_names=[101, 102, 103])
    assert instance.replace(weight=pd.Series({103: 3, 101: 1, 102: 2})).weight.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match='missing: "103"; unknown: "130"'):
        instance.replace(weight=pd.Series({130: 3, 101: 1, 102: 2}))


def test_row_numbers_that_lie_one_below_the_ids_are_not_taken_for_them():
    table = pd.DataFrame({"id": [1, 2, 3, 4], "Cut": [5, 6, 7, 8]})[1:]
    assert Instance(table.set_index("id"), weight=table.Cut).weight.tolist() == [6, 7, 8]


def test_columns_by_line_and_stage():
    values = [[1, 2, 3, 4], [5, 6, None, None], [7, 8, 9, 10]]
    instance = Instance(
        with_levels(values, line=["N", "N", "S", "S"], stage=["Cut", "Weld", "Weld", "Cut"]),
        machines=pd.DataFrame({"Weld": {"S": 4, "N": 2}, "Cut": {"S": 3, "N": 1}}),
        factory=pd.Series({"S": "Bonn", "N": "Kiel"}),
        standing_power=pd.Series({"Bonn": 2, "Kiel": 1}),
        idle_power=pd.Series({"S": 6, "N": 5}),
    )
    assert instance.line_labels == ["Kiel/N", "Bonn/S"]
    assert instance.processing_time[0, :, :, 0].tolist() == [[1, 2], [4, 3]]
    assert instance.eligible[1].tolist() == [True, False]
    assert instance.machines.tolist() == [[1, 2], [3, 4]]
    assert instance.standing_power.tolist() == [1, 2]
    assert instance.idle_power[:, 0, 0].tolist() == [5, 6]
    by_full_name = pd.Series({("Bonn", "S"): 8, ("Kiel", "N"): 7}).rename_axis(["factory", "line"])
    assert instance.replace(idle_power=by_full_name).idle_power[:, 0, 0].tolist() == [7, 8]


def test_columns_by_stage_and_machine():
    times = with_levels([[1, 2, 3]] * 3, stage=["Cut", "Weld", "Cut"], machine=["Saw", "Torch", "Laser"])
    instance = Instance(
        times, idle_power=pd.Series({"Torch": 9, "Laser": 8, "Saw": 7}), time_deviation=backwards(times)
    )
    assert instance.machines.tolist() == [[2, 1]]
    assert instance.machine_names == ((("Saw", "Laser"), ("Torch",)),)
    np.testing.assert_equal(instance.processing_time[0, 0], [[1, 3], [2, np.nan]])
    np.testing.assert_equal(instance.time_deviation, instance.processing_time)
    assert instance.idle_power.tolist() == [[[7, 8], [9, 0]]]
    assert instance.replace(processing_time=backwards(times)) == instance
    with pytest.raises(InputError, match=r'idle_power: expected one label for each machine .missing: "Laser"'):
        instance.replace(idle_power=pd.Series({"Torch": 9, "Saw": 7}))


@pytest.mark.parametrize("numbers", [[2, 1, 1], [1, 0, 0]])
def test_machines_with_numbers_are_put_in_order(numbers):
    instance = Instance(with_levels([[1, 2, 3]] * 3, stage=["Cut", "Cut", "Weld"], machine=numbers))
    assert instance.machine_names == ()
    np.testing.assert_equal(instance.processing_time[0, 0], [[2, 1], [3, np.nan]])


def test_a_machine_without_a_value_is_refused():
    power = pd.Series({("Cut", 1): 1, ("Cut", 2): 2, ("Weld", 1): 3}).rename_axis(["stage", "machine"])
    assert SHOP.replace(machines=[2, 1], idle_power=power).idle_power.tolist() == [[[1, 2], [3, 0]]]
    with pytest.raises(InputError, match="no value for machine 2 of stage 2 on line 1"):
        SHOP.replace(machines=2, idle_power=power)


def test_machine_names_by_stage():
    names = pd.Series({"Weld": ["Torch"], "Cut": ["Saw"]})
    for given in (names, [names], names.to_frame().T):
        assert SHOP.replace(machine_names=given).machine_names == ((("Saw",), ("Torch",)),)


def test_setups_for_each_stage():
    expected = SHOP.replace(setup_time=[SETUPS.to_numpy(), 2 * SETUPS.to_numpy()])
    by_stage = {"Weld": 2 * SETUPS, "Cut": backwards(SETUPS)}
    long = pd.concat(by_stage).stack().rename_axis(["stage", "previous", "next"])
    for given in ([backwards(SETUPS), 2 * SETUPS], by_stage, long, long.swaplevel()):
        assert SHOP.replace(setup_time=given) == expected
    with pytest.raises(InputError, match='no value for stage "Weld", previous "Gate", next "Gate"'):
        SHOP.replace(setup_time=long.iloc[1:])


def test_the_header_of_a_matrix_of_setups_names_its_rows_too():
    expected = SHOP.replace(setup_time=SETUPS.to_numpy())
    header_only = backwards(SETUPS).reset_index(drop=True)
    for given in (header_only, [header_only] * 2, dict.fromkeys(STAGES, header_only)):
        assert SHOP.replace(setup_time=given) == expected


def test_lines_that_have_only_numbers_take_names_from_new_times():
    times = with_levels([[1, 2]] * 3, line=["N", "S"], stage=["Cut", "Cut"])
    assert Instance(np.ones((3, 2, 1))).replace(processing_time=times).line_names == ("N", "S")


def test_resources_are_aligned_with_each_other():
    stock = pd.DataFrame({"Jig": [1, 2], "Crane": [3, 4]}, STAGES)
    instance = SHOP.replace(resource_stock=stock, resource_need=pd.Series({"Crane": 1, "Jig": 0}))
    assert instance == SHOP.replace(resource_stock=stock.to_numpy(), resource_need=[0, 1])


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_text_gives_groups_and_their_names(dtype):
    orders = pd.Series({"Post": "B", "Rail": "B", "Gate": "A"}, dtype=dtype)
    instance = SHOP.replace(order=orders, order_due_date=pd.Series({"B": 9, "A": 5}))
    assert instance == SHOP.replace(order=[0, 1, 1], order_names=["A", "B"], order_due_date=[5, 9])


def test_groups_by_ids_and_by_indices():
    assert SHOP.replace(order=pd.Series([4711, 12, 4711])).order_names == ("4711", "12")
    table = TABLE.assign(order=[1, 0, 1])
    instance = SHOP.replace(order=table.order, order_due_date=table.groupby("order", sort=False).due.max())
    assert instance == SHOP.replace(order=[1, 0, 1], order_due_date=[10, 30])


def test_setups_may_cover_product_types_that_no_job_has():
    types = ["door", "frame", "panel"]
    setups = SETUPS.set_axis(types).set_axis(types, axis=1)
    instance = Instance(TIMES, product_type=["panel", "door", "panel"], setup_by="product_type", setup_time=setups)
    assert instance.product_type_names == ("panel", "door", "frame")
    assert instance.setup_time[0].tolist() == [[8, 6, 7], [2, 0, 1], [5, 3, 4]]


def test_plain_arrays_never_follow_new_groups_in_silence():
    with pytest.warns(Notice, match='order_due_date: it has no labels, so it was taken in the order "B", "A"'):
        instance = SHOP.replace(order=["B", "A", "A"], order_due_date=[1, 2])
    assert instance.replace(order=["A", "B", "B"]).order.tolist() == [1, 0, 0]
    with pytest.raises(InputError, match="`order_due_date` goes by the old names"):
        instance.replace(order=["C", "A", "A"])
    with pytest.raises(InputError, match='order: entry "Rail" is empty'):
        SHOP.replace(order=pd.Series(["A", None, "B"], JOBS))
    with pytest.raises(InputError, match='unknown order "C"'):
        SHOP.replace(order=["A", "C", "A"], order_names=["A", "B"])


def test_notes_are_aligned():
    notes = pd.DataFrame({"Customer": ["Acme", None, "Bolt"], "Lead": pd.to_timedelta([1, 2, 3], "h")}, JOBS)
    for given in (backwards(notes), dict(backwards(notes).items())):
        assert SHOP.replace(job_notes=given).job_notes["Customer"] == ("Acme", "", "Bolt")
        assert SHOP.replace(job_notes=given).job_notes["Lead"][0] == "0 days 01:00:00"


def test_rows_go_by_their_headers():
    expected = SHOP.replace(downtime=[[0, 1, 0, 5, 9]])
    windows = pd.DataFrame({"end": [9], "start": 5, "machine": 0, "stage": 1, "line": 0})
    for given in (windows, [windows.iloc[0]], pd.DataFrame([[0, 1, 0, 5, 9]])):
        assert SHOP.replace(downtime=given) == expected
    with pytest.raises(InputError, match=r'downtime: .*missing: "end"; unknown: "to"'):
        SHOP.replace(downtime=windows.rename(columns={"end": "to"}))
    with pytest.raises(InputError, match='column "stage": expected numbers, found text'):
        SHOP.replace(downtime=windows.assign(stage="1"))


def test_nullable_gaps_are_nan():
    for given in (pd.Series([1, None, 3], dtype="Int64"), [1, pd.NA, 3], pd.Series([1, None, 3], dtype="category")):
        np.testing.assert_equal(SHOP.replace(due_date=given).due_date, [1, np.nan, 3])


def test_the_users_data_stay_their_own():
    times = TIMES.astype(float)
    instance = Instance(times)
    times.iloc[0, 0] = 99
    assert instance == SHOP


def test_every_field_of_numbers_has_a_layout():
    numeric = {field.name for field in fields(InstanceFields) if field.type is Numbers}
    assert numeric <= LAYOUTS.keys()
    assert {name for name in numeric if not LAYOUTS[name].forms and not LAYOUTS[name].columns} == {"repair_time"}


def test_a_new_rule_needs_only_its_declaration():
    cooling = Field("cooling", "[stage] how long a job must cool.", version=3, holds_times=True)
    assert layout_of(cooling) == Layout((("stage",),), Holds.LENGTHS_OF_TIME)


def test_plain_numbers_do_not_import_pandas():
    program = """
import sys, numpy, dhfs_jax
dhfs_jax.Instance(numpy.ones((2, 2)), due_date=[1, None], order=["A", "B"]).replace(weight=[1, 2])
print("pandas" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "False\n"


def test_a_column_of_due_dates_among_the_times_gets_a_notice():
    with pytest.warns(Notice, match='"Due date" was taken as a stage'):
        Instance(pd.DataFrame({"Cut": [1], "Due date": [9]}))
