"""Exports with a row per operation."""

import random

import numpy as np
import pandas as pd
import pytest

import dhfs_jax as dhfs
from tests.formats.single.test_wide_table import NAN, flags_in, read, times_of  # noqa: F401
from tests.formats.tables.test_silence import PLANT, read_plant, read_with_notices

# ruff: noqa: F811

ROWS = ["7001,10,Saw,15,2,10", "7001,20,Booth,5,3,10", "7002,10,Saw,30,0.5,20", "7002,20,Booth,0,1,20"]


@pytest.mark.parametrize(
    "header",
    [
        "Order,Operation,Work centre,Setup (min),Run time (min/pc),Quantity",
        "Prod. Order,Operation No.,Work Center No.,Setup Time (min),Run Time per Unit (min),Order Qty",
        "JobNum,Op Seq,Resource,Set-up [min],Cycle time [min],Qty",
        "job,sequence,stage,setup_min,time_min_per_pc,quantity",
        "Auftrag,Vorgang,Arbeitsplatz,Rüstzeit (min),Stückzeit (min),Menge",
        "OF,Opération,Poste de charge,Réglage (min),Temps (min/pièce),Quantité",
        "Auftrag,AVO,Arbeitsplatz,tr [min],te [min],Vorgangsmenge",
        "Order,Pos,Work centre,SetupMinutes,Cycle time (min),Batch qty",
        "Prod. Order No.,Operation No.,No.,Setup Time (min),Run Time (min/pc),Input Quantity",
        "WO,Step,Machine,Changeover (min),Unit time (min),Lot size",
    ],
)
@pytest.mark.parametrize("seed", range(2))
def test_the_route_follows_the_operation_numbers_however_the_rows_are_sorted(read, header, seed):
    instance, _ = read("|".join([header, *random.Random(seed).sample(ROWS, 4)]))
    jobs = np.argsort(instance.job_names)
    assert (sorted(instance.job_names), instance.stage_names) == (["7001", "7002"], ("Saw", "Booth"))
    assert instance.processing_time[jobs, 0, :, 0].tolist() == [[20, 30], [10, 20]]
    assert instance.initial_setup[:, jobs].tolist() == [[15, 30], [5, 0]]
    assert (instance.setup_time == instance.initial_setup[:, None]).all()


@pytest.mark.parametrize(
    "text",
    [
        "Order,Op,Description,Work centre,Minutes|A,10,3 m,4010,1|A,20,Red,3200,2|B,5,2 m,4010,3|B,6,Blue,3200,4",
        "Order,Operation,Workstation,Hours|A,Cut long,Saw,1|A,Paint,Booth,2|B,Cut short,Saw,3|B,Paint,Booth,4",
        "Order,Task,Duration|A,Cut,1|A,Paint,2|B,Cut,3|B,Paint,4",
        "Job,Operation,Time|A,20,2|A,10,1|B,10,3|B,20,4",
        "Job,Operation,Machine,Time|A,Op20,Booth,2|A,Op10,Saw,1|B,Op10,Saw,3|B,Op20,Booth,4",
        "Job,Stage,Machine,Time|A,Cut,M1,1|A,Paint,M1,2|B,Cut,M1,3|B,Paint,M1,4",
        "JobNum,OprSeq,OpCode,EstSetHours,EstProdHours|A,20,MILL,0,2|A,10,SAW,0,1|B,10,SAW,0,3|B,20,MILL,0,4",
        "Reference,Work Orders/Work Center,Work Orders/Expected Duration|A,Saw,1|,Booth,2|B,Saw,3|,Booth,4",
        "Order,Work centre,Setup,Run time|A,Saw,0,1 min|A,Booth,0,120 s|B,Saw,15 min,3 min|B,Booth,0,4 min",
        "Order,Work centre,Run,Run unit,Qty|A,Saw,30,s/pc,2|A,Booth,2,min,2|B,Saw,3,min/pc,1|B,Booth,4,min,1",
        "Order,WC,Run (min),Basis,Qty|A,Saw,0.5,per piece,2|A,Booth,2,per lot,2|B,Saw,3,,9|B,Booth,4,per piece,1",
        "Job,Operation,Time|A,5-axis mill,1|A,3D scan,2|B,5-axis mill,3|B,3D scan,4",
        "Job,Machine,Vorgabe|A,Saw,1|A,Booth,2|B,Saw,3|B,Booth,4",
        "Order,Sequence,Operation,Work centre,Time|A,0,0020,Booth,2|A,0,0010,Saw,1|B,0,0010,Saw,3|B,0,0020,Booth,4",
        "Order,Work centre,Qty,Run (min/pc)|A,Saw,2,0.5|,Booth,,1|B,Saw,1,3|,Booth,,4",
        "Order,Work centre,Qty,Run (min/pc)|A,,2,|,Saw,,0.5|,Booth,,1|Total A,,,1.5|B,,1,|,Saw,,3|,Booth,,4|Total,,,7",
        "Order,Work centre,Time,Unit|A,Saw,1,MIN|A,Booth,120,S|B,Saw,0.05,H|B,Booth,4,MIN",
        "Order,Work centre,Machine time (min),Base quantity,Qty|A,Saw,50,100,2|A,Booth,1,1,2|B,Saw,3,1,1|B,Booth,4,1,1",
        "Order,Work centre,Qty,Rate (pcs/min)|A,Saw,6,6|A,Booth,6,3|B,Saw,12,4|B,Booth,12,3",
        "Order,Work centre,Time,Total time,Priority|A,Saw,1,9,High|A,Booth,2,9,High|B,Saw,3,9,7|B,Booth,4,9,7",
    ],
)
def test_exports_of_one_shop_agree(read, text):
    instance, said = read(text)
    minutes = 1 / 60 if instance.time_unit == "s" else 1
    assert instance.job_names == ("A", "B")
    np.testing.assert_allclose(np.array(times_of(instance)) * minutes, [[1, 2], [3, 4]])
    assert "read as a row per operation" in said
    assert "several stages" not in said


def test_a_job_skips_the_stages_that_it_has_no_row_for(read):
    instance, _ = read("Order,Op,Work centre,Time|A,10,Saw,1|A,20,Booth,2|B,10,Saw,3|B,20,Drill,5|B,30,Booth,4")
    assert instance.stage_names == ("Saw", "Drill", "Booth")
    assert instance.skipped[:, 0].tolist() == [[False, True, False], [False, False, False]]


@pytest.mark.parametrize(
    ("text", "stage"),
    [
        (
            "Order,Op,Work centre,Time|A,10,Saw 2,5|A,10,Saw 1,4|A,20,Booth,2|B,10,Saw 2,3|B,20,Booth,1",
            "Saw 1 or Saw 2",
        ),
        (
            "Order,Operation,Machine,Time|A,Cut,Saw 2,5|A,Cut,Saw 1,4|A,Paint,Booth,2|B,Cut,Saw 2,3|B,Paint,Booth,1",
            "Cut",
        ),
    ],
)
def test_rows_of_one_operation_are_alternative_machines(read, text, stage):
    instance, said = read(text)
    assert (instance.stage_names[0], instance.machine_names[0][0]) == (stage, ("Saw 1", "Saw 2"))
    np.testing.assert_array_equal(instance.processing_time[:, 0], [[[4, 5], [2, NAN]], [[NAN, 3], [1, NAN]]])
    assert "only on the machines that its rows name" in said


def test_a_column_may_count_each_work_centres_machines(read):
    instance, _ = read("Order,Work centre,No. of machines,Time|A,Saw,3,1|A,Booth,,2|B,Saw,3,3")
    assert (instance.machines.tolist(), instance.processing_time.shape[3]) == ([[3, 1]], 1)


def test_operations_in_a_row_on_one_work_centre_become_one(read):
    instance, said = read("Order,Op,Work centre,Setup,Time|A,10,Saw,7,1|A,20,Saw,2,4|A,30,Booth,0,2|B,10,Saw,1,3")
    assert (times_of(instance)[0], instance.initial_setup[0].tolist()) == ([7, 2], [7, 1])
    assert 'row 3: this operation follows another of its job on "Saw"' in said


def test_plants_keep_their_own_machines(read):
    instance, _ = read("Order,Plant,Work centre,Time|A,N,Saw,1|A,N,Booth,2|A,S,Saw,5|A,S,Booth,6|B,S,Saw,3|B,S,Booth,4")
    assert instance.factory_names == ("N", "S")
    np.testing.assert_array_equal(instance.processing_time[..., 0], [[[1, 2], [5, 6]], [[NAN, NAN], [3, 4]]])


def test_each_item_of_an_order_is_a_job(read):
    instance, _ = read("Order,Item,Op,Work centre,Time|S1,Gate,10,Saw,1|S1,Rail,10,Saw,3|S1,Gate,20,Booth,2")
    assert instance.job_names == ("S1/Gate", "S1/Rail")


def test_what_the_rows_say_of_a_job_becomes_its_data_and_its_notes(read):
    header = "Work order,Customer,Work centre,Operator,Time (h),Release,Delivery date,Weight (kg)"
    rows = "A,Acme,Saw,Ann,1,2027-03-30,2027-03-31,9|A,,Booth,Ann,2,,2027-04-01,9|B,Bolt,Booth,Bo,3,2027-03-31,,4"
    instance, said = read(f"{header}|{rows}")
    np.testing.assert_array_equal([instance.release, instance.due_date], [[0, 24], [48, NAN]])
    assert (instance.weight, instance.job_notes["Customer"]) == (None, ("Acme", "Bolt"))
    assert "the latest counts" in said
    assert 'one operator is named in several stages: "Ann" at Saw and Booth' in said


def test_due_dates_without_a_first_day_are_set_aside_with_a_notice(read):
    instance, said = read("Order,Work centre,Time (h),Due date|A,Saw,1,2027-03-31|A,Booth,2,2027-03-31")
    assert instance.due_date is None
    assert 'add a column "release"' in said


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Order,Op,Work centre,Time|A,10,Booth,1|A,20,Sander,2|A,30,Booth,3", 'row 4: job "A" comes back to "Booth"'),
        ("Order,Operation,Machine,Time|A,Prime,Booth,1|A,Sand,Sander,2|A,Coat,Booth,3", 'comes back to "Booth"'),
        ("Order,Machine,Time|A,Saw,1|A,Mill,2|B,Mill,3|B,Saw,4", 'no flow shop.*job "B" .row 4. goes from "Mill" to'),
        ("Order,Op,Machine,Time|A,10,Saw,1|A,20,Mill,2|A,20,Mill,2", "row 4.*repeats the one in row 3"),
        ("Order,Seq,Operation,Time|A,1,Cut,1|A,1,Drill,2", "row 3.*a number of its own"),
        ("Order,Op,Resource,Type,Time|A,10,Saw,Machine,2|A,10,Tom,Labor,2", "row 3.*cannot need an operator"),
        ("Order,Work centre,Alpha,Beta|A,Saw,7,3|A,Mill,8,5", '--column "Alpha=time" or --column "Beta=time"'),
        ("Order,Op,Machine,Time|A,10,Saw,1|A,20,,2", 'row 3, column "Machine": expected a name'),
        ("Order,Op,Machine,Time|A,10,Saw,1|A,20,Mill,", "row 3.*To skip the stage"),
        ("Order,Machine,Time,Weight|A,Saw,1,2|A,Mill,2,3", "row 3.*another value"),
        ("Order,Machine,Time,Unit|A,Saw,1,MIN|A,Mill,2,TMU", 'row 3, column "Unit": the unit "TMU" is not understood'),
        ("Order,Plant,Machine,Time|A,N,Saw,1|A,S,Mill,2", 'job "A" has no row for stage "Mill" on line N/1'),
    ],
)
def test_what_is_no_flow_shop_is_refused_with_its_row(read, text, message):
    with pytest.raises(dhfs.InputError, match=message):
        read(text)


def test_two_columns_of_times_are_refused_until_one_is_chosen(read):
    text = "Order,Work centre,Run time,Duration|A,Saw,1,5|A,Booth,2,6"
    with pytest.raises(dhfs.InputError) as error:
        read(text)
    assert [times_of(read(text, **dict([flag]))[0]) for flag in flags_in(error)] == [[[1, 2]], [[5, 6]]]


def test_unknown_headers_are_named_by_the_user(read):
    text = "AUFNR,VORNR,ARBPL,VGW02|1,20,77,2|1,10,88,1|2,10,88,3|2,20,77,4"
    instance, _ = read(text, AUFNR="job", VORNR="sequence", ARBPL="stage", VGW02="time")
    assert (instance.stage_names, times_of(instance)) == (("88", "77"), [[1, 2], [3, 4]])


def test_a_frame_goes_through_the_same_reader():
    minutes = pd.to_timedelta([3, 4, 5, 6], "min")
    frame = pd.DataFrame({"order": [7, 7, 8, 8], "work_centre": ["Saw", "Booth"] * 2, "duration": minutes})
    instance, _ = read_with_notices(frame)
    assert (instance.job_names, instance.time_unit, times_of(instance)) == (("7", "8"), "min", [[3, 4], [5, 6]])
    with pytest.raises(dhfs.InputError, match=r"row 3 \(index 2\), column \"duration\""):
        read_with_notices(frame.assign(duration=[3, 4, -5, 6])[::-1])


def test_the_times_of_a_plant_are_not_read_without_its_other_tables(tmp_path):
    read_plant(tmp_path, **PLANT)
    with pytest.raises(dhfs.InputError, match="give its folder"):
        dhfs.read(tmp_path / "times.csv")
    assert read_with_notices(tmp_path / "times.csv", format="operations")[0].machines.tolist() == [[1]]


def test_a_header_that_is_only_a_unit_has_that_unit(read):
    instance, _ = read("Order,Work centre,Hours,Setup (min)|A,Saw,2,30|A,Mill,1,15")
    assert (instance.time_unit, instance.initial_setup.tolist()) == ("h", [[0.5], [0.25]])


def test_numbers_under_machine_may_be_its_time_for_a_base_quantity(read):
    text = "Order,Work center,Setup,Machine,Labor,Op Qty,Base Quantity|A,Saw,15,30,10,200,100|A,Mill,5,7,9,200,1"
    with pytest.raises(dhfs.InputError, match='--column "Machine=time"'):
        read(text)
    assert times_of(read(text, Machine="time")[0]) == [[60, 1400]]


def test_jobs_of_one_operation_stay_on_their_own_work_centres(read):
    instance, _ = read("Order,Work centre,Run time,Due date (s)|A,Saw,80,46800|B,Mill,15,50400")
    assert (instance.stage_names, instance.due_date.tolist()) == (("Saw", "Mill"), [46800, 50400])


@pytest.mark.parametrize(("role", "cells", "weights"), [("Priority", "1,,3", [2.5, 1]), ("Weight", "2,2.0,3", [2, 3])])
def test_a_jobs_weight_may_stand_in_one_of_its_rows_or_in_all(read, role, cells, weights):
    instance, _ = read("Order,Work centre,Time,{}|A,Saw,5,{}|A,Drill,3,{}|B,Saw,2,{}".format(role, *cells.split(",")))
    assert instance.weight.tolist() == weights
