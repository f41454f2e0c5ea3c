"""Roles in the tables of a plant, the user's choices, and what is shown of them."""

import pytest

import dhfs_jax as dhfs
from dhfs_jax.cli import main
from tests.formats.tables.test_silence import PLANT, read_plant, read_table, read_with_notices

PER_PIECE = "job,stage,time (min/pc)\nA,saw,2\nB,saw,0.5\n"


@pytest.mark.parametrize(
    "tables",
    [
        {"jobs": "job,quantity\nA,10\nB,4\n", "times": PER_PIECE},
        {"jobs": "job,Order qty\nB,4\nA,10\n", "times": PER_PIECE},
        {"jobs": "job,qty\nA,10\nB,4\n", "times": "job,stage,Rate (pcs/min)\nA,saw,0.5\nB,saw,2\n"},
        {"times": "job,stage,qty,time_min_per_pc\nA,saw,10,2\nB,saw,4,0.5\n"},
        {"jobs": "Order,Item\nA,x\nB,y\n", "times": "Order,Operation,Duration\nA,saw,20\nB,saw,2\n"},
        {"times": "job,stage,time\nA,saw,20 min\nB,saw,2 min\n"},
    ],
)
def test_a_plants_times_come_out_for_whole_jobs(tables, tmp_path):
    instance, _ = read_plant(tmp_path, **tables)
    assert dict(zip(instance.job_names, instance.processing_time.ravel(), strict=True)) == {"A": 20, "B": 2}


@pytest.mark.parametrize("quantity", ["Qty", "Menge", "Lot size"])
def test_a_range_per_piece_is_multiplied_too_and_survives_a_conversion(quantity, tmp_path):
    times = "job,stage,time (min/pc),low (min/pc),high (s/pc)\nA,saw,2,1,180\nB,saw,1,1,60\n"
    instance, _ = read_plant(tmp_path, jobs=f"job,{quantity}\nA,10\nB,4\n", times=times)
    assert (instance.time_low.ravel().tolist(), instance.time_high.ravel().tolist()) == ([10, 4], [30, 4])
    dhfs.write(instance, tmp_path / "again")
    again, notices = read_with_notices(tmp_path / "again")
    assert again == instance
    assert not any("multiplied" in notice for notice in notices)


def test_a_pct_table_may_be_per_piece(tmp_path):
    instance, _ = read_table(tmp_path, "order,task,quantity,F1/L1 (s/pc),F1/L2 (pcs/h)\n1,1,10,3,3600\n")
    assert instance.processing_time.ravel().tolist() == [30, 10]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"times": PER_PIECE}, "jobs.csv gives no quantity"),
        ({"times": PER_PIECE.replace("min/pc", "min/pc/side")}, "not understood"),
        ({"stages": "stage,transport (min/pc)\nsaw,1\n"}, "does not depend on a quantity"),
        ({"times": "job,stage,time (dmin)\nA,saw,4\nB,saw,6\n", "settings": "setting,value\ntime_unit,h"}, '"dmin"'),
        ({"times": "job,stage,Run time,Duration\nA,saw,4,5\nB,saw,6,7\n"}, '--column "times:Run time=time"'),
        (
            {"jobs": "job,qty\nA,1\nB,1\n", "times": "job,stage,time (min/pc),deviation (min)\nA,saw,2,1\nB,saw,2,1\n"},
            "must be per piece",
        ),
    ],
)
def test_a_plants_unclear_units_are_refused(tables, message, tmp_path):
    with pytest.raises(dhfs.InputError, match=message):
        read_plant(tmp_path, **tables)


def test_a_mass_is_no_weight_of_tardiness(tmp_path):
    assert read_plant(tmp_path, jobs="job,Weight (kg)\nA,70\nB,9\n")[0].weight is None
    assert read_plant(tmp_path, jobs="job,Weight\n,kg\nA,70\nB,9\n")[0].weight is None
    assert read_plant(tmp_path, jobs="job,Weight (1-5)\nA,2\nB,5\n")[0].weight.tolist() == [2, 5]


def test_the_names_in_the_setups_show_the_column_of_product_types(tmp_path):
    setups = "stage,From,To,time\nsaw,Red,Blue,7\n"
    instance, notices = read_plant(tmp_path, jobs="job,Customer,Colour\nA,Acme,Red\nB,Bolt,Blue\n", setups=setups)
    assert (instance.setup_by, instance.setup_time.tolist()) == ("product_type", [[[0, 7], [0, 0]]])
    assert "product_type" in notices[0]


def test_a_choice_goes_before_any_header_and_may_name_its_table(tmp_path):
    jobs = "Key,Due date,Delivery date,Cost\nA,1,30,5\nB,2,60,6\n"
    machines = "stage,Key\nsaw,Band\n"
    for name, text in (PLANT | {"jobs": jobs, "machines": machines}).items():
        (tmp_path / f"{name}.csv").write_text(text)
    columns = {"jobs:key": "job", "machines:#2": "machine", "delivery date": "Due date", "Cost": "ignore"}
    instance, notices = read_with_notices(tmp_path, columns=columns)
    assert (instance.due_date.tolist(), instance.machine_names) == ([30, 60], ((("Band",),),))
    assert instance.job_notes == {"Due date": ("1", "2")}
    assert len(notices) == 1


def test_the_notice_about_an_unread_column_offers_its_flag(tmp_path):
    _, notices = read_plant(tmp_path, jobs="job,Delivery date\nA,30\nB,60\n")
    assert notices[0].endswith('give --column "jobs:Delivery date=due_date"')


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Cutt": "stage"}, 'unknown column "Cutt". Did you mean "Cut"'),
        ({"#4": "stage"}, 'unknown column "#4"'),
        ({"Cut": "due_dat"}, 'unknown role "due_dat". Did you mean "due_date"'),
        ({"Cut": "setup:Saw"}, 'the stage "Saw", but the stages are Weld'),
        ({"Job": "job", "Cut": "job"}, "Keep only one"),
        (["Cut"], "expected roles by their headers"),
    ],
)
def test_a_choice_that_cannot_hold_is_refused(columns, message, tmp_path):
    (tmp_path / "shop.csv").write_text("Job,Cut,Weld\nA,1,2\n")
    with pytest.raises(dhfs.InputError, match=message):
        read_with_notices(tmp_path / "shop.csv", columns=columns)


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    printed = capsys.readouterr()
    return stop.value.code, [" ".join(line.split()) for line in printed.out.splitlines()], printed.err


def test_convert_and_check_show_how_each_column_was_read(tmp_path, capsys):
    shop = tmp_path / "shop.csv"
    shop.write_text("Order,Qty,Cut (min/pc),a=b,Customer\nA,2,3,9,Acme\n")
    status, lines, _ = run(capsys, "convert", shop, tmp_path / "shop", "--column", "a=b=due_date")
    assert status == 0
    assert lines[3:8] == [
        "Order job a guess from its header",
        "Qty quantity its header",
        'Cut (min/pc) time at stage "Cut" min per piece a guess from its values',
        "a=b due_date your choice",
        "Customer a note",
    ]
    (tmp_path / "plan.csv").write_text("job,Begin,Finish\nA,0,6\n")
    status, lines, _ = run(capsys, "check", tmp_path / "shop", tmp_path / "plan.csv")
    assert status == 0
    assert {"due_date due_date its header", "Finish end a guess from its header"} <= set(lines)


def test_reading_shows_the_columns_only_where_it_had_to_infer_one(tmp_path):
    assert read_plant(tmp_path)[1] == []
    (notice,) = read_plant(tmp_path, machines="Work centre,Machine\nsaw,1\n")[1]
    assert "machines.csv: the columns were read as follows" in notice


@pytest.mark.parametrize("flags", [["Cut"], ["=job"], ["Cut=job", "Cut=stage"], ["Cut=stage"]])
def test_a_bad_flag_ends_with_status_2(flags, tmp_path, capsys):
    dhfs.write(dhfs.Instance([[1]]), tmp_path / "shop.json")
    status, _, errors = run(capsys, "solve", tmp_path / "shop.json", *(f"--column={flag}" for flag in flags))
    assert (status, errors[:15]) == (2, "error: --column")


def test_a_star_stands_for_all_places_and_a_timedelta_for_a_clock_time(tmp_path):
    instance, _ = read_plant(
        tmp_path,
        settings="setting,value\nstart,2027-05-03\ntime_unit,h",
        setups="stage,previous,next,time\n*,A,B,30 min\n*,B,A,0\n",
        shifts="stage,weekday,start,end\nall,Mon,360 min,840 min\n",
    )
    assert (instance.setup_time.tolist(), instance.shifts[0, 3:].tolist()) == ([[[0, 0.5], [0, 0]]], [6, 14])


def test_setups_that_fit_both_the_jobs_and_another_column_get_a_notice(tmp_path):
    times = "job,stage,time\n1,saw,1\n2,saw,1\n3,saw,1\n"
    setups = "stage,previous,next,time\nsaw,1,2,7\n"
    _, notices = read_plant(tmp_path, jobs="job,Family\n1,2\n2,1\n3,1\n", times=times, setups=setups)
    assert '--column "jobs:Family=product_type"' in notices[0]


def test_the_times_of_a_plant_may_have_a_setup_for_each_operation(tmp_path):
    times = "job,stage,time (min),Setup time (h)\nA,saw,4,0.5\nB,saw,6,\n"
    assert read_plant(tmp_path, jobs="job\nA\nB\n", times=times)[0].setup_time.tolist() == [[[30, 0], [30, 0]]]
    with pytest.raises(dhfs.InputError, match="Keep one kind"):
        read_plant(tmp_path, times=times, setups="stage,previous,next,time\nsaw,A,B,1\n")
